"""The mission file's keys for flight near a body: its gravity field, and relays."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from farfix.core.arrays import Floats
from farfix.estimation.covariance import independent_terms
from farfix.mission.values import (
    BodyName,
    Covariance,
    Name,
    Names,
    NotNegative,
    NotNegativeTriple,
    Table,
    Time,
    Triple,
)


class GravitySettings(Table):
    body: BodyName
    degree: Annotated[int, Field(ge=2, le=1200)] | None = None
    order: Annotated[int, Field(ge=0, le=1200)] | None = None
    frame: Name | None = None

    @model_validator(mode="after")
    def _within_the_degree(self) -> Self:
        if self.order is not None and self.order > (self.degree or -1):
            raise ValueError("the order cannot be greater than the degree: give both")
        return self


class Relay(Table):
    name: Name
    aliases: Names = []
    epoch: Time
    center: BodyName = "EARTH"
    position_km: Triple
    velocity_km_s: Triple
    cr_area_over_mass_m2_kg: NotNegative = 0.0
    role: Literal["given", "estimated", "considered"] = "given"
    sigma_position_km: NotNegativeTriple = [0.0, 0.0, 0.0]
    sigma_velocity_km_s: NotNegativeTriple = [0.0, 0.0, 0.0]
    sigma_frame: Literal["J2000", "RTN"] = "J2000"
    covariance: Covariance | None = None

    @property
    def state(self) -> Floats:
        return np.array([*self.position_km, *self.velocity_km_s], dtype=np.float64)

    @model_validator(mode="after")
    def _has_errors_as_its_role_says(self) -> Self:
        has_sigmas = any((*self.sigma_position_km, *self.sigma_velocity_km_s))
        if self.covariance and has_sigmas:
            raise ValueError("covariance replaces the sigmas: keep one or the other")
        if (self.role == "given") == bool(self.covariance or has_sigmas):
            raise ValueError(
                'a role of "estimated" or "considered" goes with sigmas or a covariance, and "given" with none'
            )
        if self.covariance:
            independent_terms(np.array(self.covariance))
        if not np.cross(self.position_km, self.velocity_km_s).any():
            raise ValueError("position_km and velocity_km_s do not define an orbit: correct them")
        return self
