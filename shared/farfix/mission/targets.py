"""The mission file's keys for where the spacecraft is going: prediction, corridor, and maneuvers to be designed."""

import itertools
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from farfix.mission.values import (
    Angle,
    BodyName,
    Latitude,
    Limits,
    Name,
    NotNegative,
    Number,
    Positive,
    Table,
    Time,
)
from farfix.timekeeping.calendar import parse_epoch

_Probability = Annotated[float, Field(ge=1e-12, lt=0.5)]


class Pole(Table):
    ra_deg: Angle
    dec_deg: Latitude


class PredictionSettings(Table):
    until: Time | None = None
    days: Annotated[float, Field(ge=0.0, le=36525.0)] | None = None
    periapsis: BodyName | None = None
    after: Time | None = None
    step_s: Annotated[float, Field(ge=1.0, le=1e7)] = 3600.0
    tolerance_m: Annotated[float, Field(ge=1e-4, le=1e6)] | None = None
    b_plane: Literal["J2000", "ecliptic", "equator"] = "J2000"
    pole: Pole | None = None
    radius_km: Positive | None = None
    impact_altitude_km: NotNegative = 0.0

    @property
    def is_open_ended(self) -> bool:
        """Tell whether it ends at a periapsis."""
        return self.periapsis is not None and self.until is None and self.days is None

    @model_validator(mode="after")
    def _one_end(self) -> Self:
        if self.until is not None and self.days is not None:
            raise ValueError("give until or days, not both")
        return self


class Corridor(Table):
    altitude_km: Limits | None = None
    inclination_deg: Limits | None = None
    impact_probability: _Probability | None = None
    sigmas: NotNegative = 3.0
    least_margin_km: NotNegative = 0.0

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if not (self.altitude_km or self.inclination_deg or self.impact_probability):
            raise ValueError("give altitude_km, inclination_deg or impact_probability")
        return self


class PointingError(Table):
    delta_v_m_s: Positive
    fraction: Positive


class Execution(Table):
    """The defaults are Odyssey's: Antreasian and others (2005), Table A1."""

    by_default: bool = False
    quoted_sigmas: Positive = 1.0
    magnitude_m_s: Positive = 0.02
    magnitude_fraction: NotNegative = 0.02
    least_pointing_m_s: Positive = 0.004
    pointing: Annotated[list[PointingError], Field(min_length=1)] = [
        PointingError(delta_v_m_s=5.0, fraction=0.1),
        PointingError(delta_v_m_s=20.0, fraction=0.02),
    ]


class PlannedManeuver(Table):
    name: Name
    epoch: Time


class DesignSettings(Table):
    maneuvers: Annotated[list[PlannedManeuver], Field(min_length=1, max_length=8)]
    b_dot_r_km: Number
    b_dot_t_km: Number
    periapsis_time: Time | None = None
    impact_probability: _Probability | None = None
    specific_impulse_s: Positive | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        epochs = [parse_epoch(each.epoch) for each in self.maneuvers]
        if not all(earlier < later for earlier, later in itertools.pairwise(epochs)):
            raise ValueError("list the maneuvers in order of time")
        if not (self.b_dot_r_km or self.b_dot_t_km):
            raise ValueError(
                "a path through the body's exact centre has no B-plane: give a B.R or B.T that is not zero"
            )
        return self
