"""Solar pressure on flat plates, which may turn on hinges."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats, Ints
from farfix.dynamics.forces.solar_pressure import fill_plate_terms, plate_coefficients
from farfix.dynamics.small_impulses import SmallImpulses
from farfix.environment.bodies import EARTH, SUN
from farfix.mission.keys import Spacecraft
from farfix.mission.names import require_distinct
from farfix.mission.values import Angle, Direction, Name, Positive, Share, SigmaOrFixed, Table, Time
from farfix.models.attitude import directions_to
from farfix.models.forces.area import AREAS, AreaKeys
from farfix.models.intervals import Intervals, require_few_impulses
from farfix.models.parameters import Parameter
from farfix.models.terms import AttitudeNeed, ForceContext, SmallForce, Term
from farfix.timekeeping.calendar import parse_seconds

_QUANTITIES = ("area_m2", "mu", "nu")


class Articulation(Table):
    start: Time | None = None
    target: Literal["SUN", "EARTH"] | None = None
    angle_deg: Angle = 0.0


class Plate(Table):
    name: Name
    normal_body: Direction
    area_m2: Positive
    mu: Annotated[float, Field(ge=0.0, le=0.5)] | None = None
    nu: Annotated[float, Field(ge=-1.0, le=1.0)] | None = None
    gamma: Share | None = None
    beta: Share | None = None
    kappa: Annotated[float, Field(ge=-1.0, le=1.0)] | None = None
    sigma_area_m2: SigmaOrFixed = 0.0
    sigma_mu: SigmaOrFixed = 0.0
    sigma_nu: SigmaOrFixed = 0.0
    hinge_body: Direction | None = None
    articulation: list[Articulation] = []

    @model_validator(mode="after")
    def _can_turn(self) -> Self:
        if self.hinge_body is None and any(each.angle_deg for each in self.articulation):
            raise ValueError("an angle_deg needs a hinge_body to turn about")
        return self

    @model_validator(mode="after")
    def _one_set(self) -> Self:
        given = {name for name in ("mu", "nu", "gamma", "beta", "kappa") if getattr(self, name) is not None}
        if given not in ({"mu", "nu"}, {"gamma", "beta", "kappa"}):
            raise ValueError("give either mu and nu, or gamma, beta and kappa")
        return self


class _Spacecraft(Spacecraft):
    plates: list[Plate] = []
    plates_cr: Positive = 1.0
    sigma_plates_cr: SigmaOrFixed = 0.0

    @property
    def has_surfaces(self) -> bool:
        return bool(self.plates) or super().has_surfaces

    @property
    def plates_cross_section_m2(self) -> float:
        """Return its mean over all directions. No plate hides another."""
        return 0.5 * sum(each.area_m2 for each in self.plates)

    @property
    def cross_section_m2(self) -> float:
        return self.plates_cross_section_m2 + (self.sphere.area_m2 if self.sphere else 0.0)


class PlateKeys(AreaKeys):
    spacecraft: _Spacecraft


def _stated(plate: Plate) -> tuple[float, float, float]:
    if plate.mu is not None and plate.nu is not None:
        return plate.area_m2, plate.mu, plate.nu
    return plate.area_m2, *plate_coefficients(plate.gamma or 0.0, plate.beta or 0.0, plate.kappa or 0.0)


def _start_s(setting: Articulation) -> float:
    return parse_seconds(setting.start) if setting.start else -np.inf


def _normals(plate: Plate, intervals: Intervals) -> Floats:
    """Return a plate's normal in J2000. On a hinge it faces its target as best it can, and then turns by its angle."""
    normals = (intervals.matrices.reshape(-1, 3) @ plate.normal_body).reshape(-1, 3)
    times_s, stowed = intervals.times_s + intervals.zero.whole_s, normals.copy()
    settings = sorted(plate.articulation, key=_start_s)
    numbers = np.searchsorted([_start_s(each) for each in settings], times_s, side="right") - 1
    for number, setting in enumerate(settings):
        own = numbers == number
        wanted = normal = stowed[own]
        if setting.target:
            wanted = directions_to(SUN if setting.target == "SUN" else EARTH, times_s[own], intervals.trajectory)
        if plate.hinge_body:
            hinge = np.einsum("nij,j->ni", intervals.matrices[own], plate.hinge_body)
            level = normal - hinge * np.dot(plate.hinge_body, plate.normal_body)
            side = np.cross(hinge, level)
            facing = np.arctan2(np.einsum("ij,ij->i", side, wanted), np.einsum("ij,ij->i", level, wanted))
            angles = (facing + np.radians(setting.angle_deg))[:, None]
            wanted = normal + (np.cos(angles) - 1.0) * level + np.sin(angles) * side
        normals[own] = wanted
    return np.asarray(normals)


class Plates(SmallForce):
    def __init__(self, mission: PlateKeys, context: ForceContext) -> None:
        self._spacecraft, self._plates = mission.spacecraft, mission.spacecraft.plates
        self._flux_w_m2, self._masses_kg = mission.dynamics.solar_flux_w_m2, context.masses_kg
        self._stated = np.array([_stated(plate) for plate in self._plates])
        own = np.array([(plate.sigma_area_m2, plate.sigma_mu, plate.sigma_nu) for plate in self._plates])
        sigmas = np.where(own > 0.0, own, self._stated * [mission.consider.area_fraction, 0.0, 0.0])
        self._varied = sigmas > 0.0
        self.parameters = tuple(
            Parameter(
                f"{self._plates[number].name}/{_QUANTITIES[which]}",
                float(self._stated[number, which]),
                float(sigmas[number, which]),
                "constant" if own[number, which] else mission.estimate.role(AREAS),
                source="solar_pressure" if own[number, which] else AREAS.name,
            )
            for number, which in np.argwhere(self._varied)
        )
        if sigma := mission.spacecraft.sigma_plates_cr:
            overall = Parameter("plates_cr", mission.spacecraft.plates_cr, sigma, source="solar_pressure")
            self.parameters = (*self.parameters, overall)
        jumps_s = [_start_s(each) for plate in self._plates for each in plate.articulation if each.start]
        self.edges_s = np.array(jumps_s) - context.spans.zero.whole_s

    def attitude_needs(self) -> Iterable[AttitudeNeed]:
        return [(-np.inf, np.inf, "the plates")]

    def _cr(self, values: Floats) -> float:
        return float(values[-1]) if self._spacecraft.sigma_plates_cr else self._spacecraft.plates_cr

    def _terms(self, intervals: Intervals) -> Floats:
        """Return the accelerations per square metre that 1, mu and nu multiply, (3 x plates, nodes x 3)."""

        def compute() -> Floats:
            strengths_km_s2 = intervals.black_area_km_s2(self._flux_w_m2, self._masses_kg)
            terms = np.empty((len(self._plates), 3, len(strengths_km_s2), 3))
            for plate, own in zip(self._plates, terms, strict=True):
                fill_plate_terms(intervals.sunlight[0], _normals(plate, intervals), strengths_km_s2.ravel(), own)
            return terms.reshape(3 * len(terms), -1)

        return intervals.once("plates", compute)

    def _factors(self, values: Floats) -> tuple[Floats, Floats]:
        """Return each plate's area, and its 1, mu and nu."""
        quantities = self._stated.copy()
        quantities[self._varied] = values[: self._varied.sum()]
        return quantities[:, :1], np.column_stack([np.ones(len(quantities)), quantities[:, 1:]])

    def accelerations_km_s2(self, values: Floats, intervals: Intervals) -> Floats:
        areas_m2, factors = self._factors(values)
        return ((self._cr(values) * areas_m2 * factors).ravel() @ self._terms(intervals)).reshape(-1, 3)

    def impulses(self, values: Floats, intervals: Intervals) -> SmallImpulses:
        return intervals.impulses(self.accelerations_km_s2(values, intervals))

    def impulse_partials(self, values: Floats, intervals: Intervals) -> tuple[SmallImpulses, Ints]:
        (areas_m2, factors), terms = self._factors(values), self._terms(intervals).reshape(len(self._plates), 3, -1)
        impulses = []
        for number, which in np.argwhere(self._varied):
            partials = areas_m2[number] * terms[number, which] if which else factors[number] @ terms[number]
            impulses.append(intervals.impulses(self._cr(values) * partials.reshape(-1, 3)))
        if self._spacecraft.sigma_plates_cr:
            impulses.append(intervals.impulses(self.accelerations_km_s2(np.append(values[:-1], 1.0), intervals)))
        return SmallImpulses.join(impulses), np.repeat(np.arange(len(impulses)), len(intervals.edges_s) - 1)


def _check(mission: PlateKeys) -> Iterable[Alarm]:
    require_distinct(each.name for each in mission.spacecraft.plates)
    return ()


def _forces(mission: PlateKeys, context: ForceContext) -> Iterator[SmallForce]:
    if mission.spacecraft.plates and mission.dynamics.solar_pressure:
        span_s = context.spans.limit - context.spans.start
        require_few_impulses(len(mission.spacecraft.plates) * span_s, "spacecraft.plates")
        yield Plates(mission, context)


TERM = Term(
    keys=PlateKeys,
    example=(
        'spacecraft.plates=[{name="array", normal_body=[0.6, 0, 0.8], area_m2=8, mu=0.1, nu=0.2, sigma_area_m2=1, '
        'sigma_mu=0.05, sigma_nu=0.05, hinge_body=[0, 1, 0], articulation=[{start="$time", angle_deg=30}]}]',
        "spacecraft.sigma_plates_cr=0.1",
    ),
    check=_check,
    small_forces=_forces,
)
