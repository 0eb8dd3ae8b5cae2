"""Drag by air whose density goes by height alone: that of Mars, Venus or Titan, or the user's own profile.

The profile has one scale for the whole arc, and a further one for each orbit.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats, Ints
from farfix.core.errors import InputError
from farfix.core.limits import require_at_most
from farfix.dynamics.forces.drag import Drag, fill_drags
from farfix.dynamics.propagation import Dynamics
from farfix.dynamics.small_impulses import SmallImpulses
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.air_profiles import AIRS, profile_cubics
from farfix.environment.bodies import SUN
from farfix.environment.model import Environment
from farfix.environment.poles import planet_id, polar_radius_km
from farfix.mission.values import BodyName, Positive, SigmaOrFixed, Table
from farfix.models.forces.drag import DragKeys
from farfix.models.forces.plates import PlateKeys
from farfix.models.intervals import Intervals
from farfix.models.orbit_counting import apriori_orbit
from farfix.models.parameters import Parameter
from farfix.models.terms import AutomaticForce, ForceContext, IntegratedForce, SmallForce, Term

_MOST_ORBITS = 50_000
_Row = Annotated[list[Annotated[float, Field(ge=0.0, le=1e6)]], Field(min_length=2, max_length=2)]


class AirSettings(Table):
    body: BodyName | None = None
    area_m2: Positive | None = None
    cd: Positive | None = None
    scale: Positive = 1.0
    sigma_scale: SigmaOrFixed = 1.5
    sigma_each_orbit: SigmaOrFixed = 0.3
    profile: Annotated[list[_Row], Field(min_length=2, max_length=10_000)] | None = None

    @model_validator(mode="after")
    def _thins_upwards(self) -> Self:
        for number, (lower, higher) in enumerate(itertools.pairwise(self.profile or ()), start=2):
            if not (higher[0] > lower[0] and 0.0 < higher[1] < lower[1]):
                raise ValueError(
                    f"row {number} of profile must have a greater height in km than the row before, and a lower "
                    "density in kg/m^3, above 0"
                )
        return self


class AirKeys(PlateKeys, DragKeys):
    air: AirSettings | None = None

    @property
    def named_bodies(self) -> tuple[str, ...]:
        return (*super().named_bodies, *([self.air.body] if self.air and self.air.body else []))

    @property
    def air_area_m2(self) -> float:
        """Return the area that the air pushes on, or 0 if nothing says."""
        return (self.air and self.air.area_m2) or self.spacecraft.drag_area_m2 or self.spacecraft.cross_section_m2


def air_of(mission: AirKeys, environment: Environment) -> tuple[int, AirSettings] | None:
    """Return the body whose air acts: the one in [air], or else one whose air the a priori orbit dips into."""
    if mission.air:
        return environment.named[str(mission.air.body or mission.apriori.center)], mission.air
    if mission.dynamics.has("air") and mission.air_area_m2 and mission.spacecraft.mass_kg and not mission.drag:
        for index, body in enumerate(environment.bodies):
            orbit = (known := AIRS.get(planet_id(body.naif_id))) and apriori_orbit(mission, environment, index)
            if known and orbit and orbit.periapsis_radius_km < body.radius_km + known.top_km:
                return index, AirSettings()
    return None


def _drag(mission: AirKeys, environment: Environment, index: int, settings: AirSettings) -> Drag:
    """Return it with the scale in the place of Cd, and Cd in the area."""
    body, fields = environment.bodies[index], [each.body for each in environment.fields]
    known = AIRS.get(planet_id(body.naif_id))
    if body.naif_id == SUN:
        raise InputError(
            "the atmosphere would be the Sun's, which is the central body. Name the planet or moon in air.body.",
            place="air",
        )
    if not (profile := settings.profile or (known and [list(each) for each in known.densities_kg_m3.items()])):
        raise InputError(
            f"no air of {body.name} is built in, so drag needs a density profile. Give air.profile, or use [drag] "
            "for Earth.",
            place="air",
        )
    if not body.radius_km:
        raise InputError(f"the radius of {body.name} is unknown. Add a PCK that has it to inputs.kernels.", place="air")
    heights_km, cubics = profile_cubics(profile)
    turns = index in fields
    return Drag(
        field=fields.index(index) if turns else -1,
        area_m2=float(mission.air_area_m2 * (settings.cd or mission.spacecraft.drag_cd or 2.2)),
        cd=float(settings.scale),
        body=index,
        equator_km=float(body.radius_km),
        flattening=turns * (1.0 - (polar_radius_km(body.naif_id) or body.radius_km) / body.radius_km),
        spin_rad_s=turns * (known.spin_rad_s if known else 0.0),
        lowest_km=float(heights_km[0]),
        heights_km=heights_km,
        cubics=cubics,
    )


class ProfileDrag(IntegratedForce):
    def __init__(self, mission: AirKeys, environment: Environment, index: int, settings: AirSettings) -> None:
        self._stated, self._is_named = _drag(mission, environment, index, settings), mission.air is not None
        self._area_m2 = mission.air_area_m2
        if settings.sigma_scale:
            self.parameters = (Parameter("air_scale", settings.scale, settings.sigma_scale, source="drag"),)

    def added_to(self, dynamics: Dynamics, values: Floats, columns: Ints) -> Dynamics:
        own = self._stated._replace(cd=float(values[0]), cd_column=int(columns[0])) if self.parameters else self._stated
        return replace(dynamics, drag=own)

    def automatic(self, trajectory: Trajectory) -> Iterator[AutomaticForce]:
        if not self._is_named:
            body = trajectory.environment.bodies[self._stated.body]
            message = (
                f"Drag acts on {self._area_m2:g} m2, with the density from {AIRS[planet_id(body.naif_id)].source}. A "
                "scale factor on the density is estimated for the arc and for each orbit."
            )
            yield AutomaticForce("drag", body.name, message)


class OrbitScales(SmallForce):
    """What each orbit's scale differs by from the arc's. Orbits are counted from apoapsis, on the a priori ellipse."""

    def __init__(self, drag: Drag, sigma: float, edges_s: Floats, context: ForceContext) -> None:
        self._drag, self._masses_kg, self.edges_s = drag, context.masses_kg, edges_s - context.spans.epoch.whole_s
        self.parameters = tuple(
            Parameter(f"air_scale/{number}", 0.0, sigma, "stochastic", "air_scale", *span_s, source="drag")
            for number, span_s in enumerate(itertools.pairwise(edges_s.tolist()), start=1)
        )

    def _unit(self, intervals: Intervals) -> SmallImpulses:
        trajectory, times_s = intervals.trajectory, intervals.times_s
        states = trajectory.states(trajectory.epochs(times_s), self._drag.body)
        drags = np.empty((len(times_s), 3))
        fill_drags(self._drag, intervals.compiled.near.fields, trajectory.series.reference_s, times_s, states, drags)
        return intervals.impulses(drags / self._masses_kg(times_s)[:, None])

    def impulses(self, values: Floats, intervals: Intervals) -> SmallImpulses:
        unit, orbits = self.impulse_partials(values, intervals)
        return unit._replace(delta_vs_km_s=values[orbits, None] * unit.delta_vs_km_s)

    def impulse_partials(self, _values: Floats, intervals: Intervals) -> tuple[SmallImpulses, Ints]:
        unit = intervals.once("drag", lambda: self._unit(intervals))
        return unit, np.searchsorted(self.edges_s[1:-1], 0.5 * (unit.starts_s + unit.stops_s))


def _check(mission: AirKeys) -> list[Alarm]:
    if mission.air and mission.drag:
        raise InputError("[drag] and [air] both give drag. Keep one.", place="air")
    if mission.air and not (mission.spacecraft.mass_kg and mission.air_area_m2):
        raise InputError("drag needs spacecraft.mass_kg and air.area_m2. Add them.", place="air")
    return []


def _forces(mission: AirKeys, environment: Environment) -> Iterator[IntegratedForce]:
    if air := air_of(mission, environment):
        yield ProfileDrag(mission, environment, *air)


def _orbit_scales(mission: AirKeys, context: ForceContext) -> Iterator[SmallForce]:
    environment, spans = context.environment, context.spans
    air = air_of(mission, environment)
    if air and air[1].sigma_each_orbit and (orbit := apriori_orbit(mission, environment, air[0])):
        first, last = ((each.seconds() - orbit.apoapsis_s) / orbit.period_s for each in (spans.start, spans.limit))
        require_at_most(last - first, _MOST_ORBITS, "orbits", "Set air.sigma_each_orbit = 0.", place="air")
        edges_s: Floats = np.rint(orbit.apoapsis_s + orbit.period_s * np.arange(first // 1.0, last // 1.0 + 2.0))
        yield OrbitScales(_drag(mission, environment, *air), air[1].sigma_each_orbit, edges_s, context)


TERM = Term(
    keys=AirKeys,
    example=("air={area_m2=200, profile=[[200, 2.5e-10], [400, 3e-12], [1000, 3e-15]], sigma_scale=0.2}",),
    check=_check,
    integrated_forces=_forces,
    small_forces=_orbit_scales,
)
