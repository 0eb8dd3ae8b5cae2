"""What a sphere or a few plates get wrong of an orbiter, whose attitude follows its orbit.

The error of the radiation pressure is then nearly steady in the orbit's axes, or goes round once an orbit. Both are
stochastic accelerations, with a batch for each orbit, whose sigma is a share of the solar pressure. Errors of the
field's low degrees and of its axes look the same, so a share of gravity is added.

An antenna whose place is not given is taken to be fixed in those axes, with a sigma of the spacecraft's mean radius.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from farfix.core.arrays import Floats
from farfix.dynamics.forces.solar_pressure import sphere_strength_km3_s2
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.bodies import EARTH, SUN
from farfix.environment.model import Environment
from farfix.mission.keys import Mission
from farfix.mission.spans import Spans
from farfix.models.biases.antenna import AntennaKeys, per_metre
from farfix.models.forces.accelerations import Acceleration, AccelerationKeys, EmpiricalAcceleration
from farfix.models.forces.plates import PlateKeys
from farfix.models.orbit_counting import Orbit, apriori_orbit
from farfix.models.parameters import Parameter
from farfix.models.signal_paths import SignalPaths
from farfix.models.terms import AutomaticForce, ForceContext, MeasurementError, SmallForce, Term
from farfix.timekeeping.epochs import Epochs

_OF_A_SPHERE, _OF_PLATES = 0.15, 0.05
_OF_GRAVITY = 1e-8  # Mars's seasons change its low harmonics by a few 1e-9, and its pole is known to some 10 m
_CORRELATED_ORBITS = 3.0
_FARTHEST_RADII = 20.0


class ShapeKeys(AccelerationKeys, PlateKeys):
    pass


class _Named(EmpiricalAcceleration):
    """The first of the two, which speaks for both."""

    def __init__(self, settings: Acceleration, spans: Spans, note: AutomaticForce) -> None:
        super().__init__(settings, spans)
        self._note = note

    def automatic(self, _trajectory: Trajectory) -> Iterator[AutomaticForce]:
        yield self._note


def _orbited(mission: ShapeKeys, environment: Environment) -> tuple[int, Orbit] | None:
    """Return the body with a field that the a priori is in close orbit about, and the orbit."""
    for index in (each.body for each in environment.fields if mission.spacecraft.has_surfaces):
        radius_km, orbit = environment.bodies[index].radius_km, apriori_orbit(mission, environment, index)
        is_above = orbit and orbit.periapsis_radius_km > 0.5 * radius_km
        if orbit and is_above and orbit.apoapsis_radius_km < _FARTHEST_RADII * radius_km:
            return index, orbit
    return None


def with_shape_errors(mission: Mission, environment: Environment) -> Mission | None:
    """Return the mission with them, if it is a real orbiter's that leaves them to `automatic_forces`."""
    mission, settings = ShapeKeys.of(mission), mission.dynamics
    has_its_own = mission.has_stochastic_accelerations
    if mission.simulated or has_its_own or settings.shape_errors is not None or not settings.automatic_forces:
        return None
    if not (orbited := _orbited(mission, environment)) or environment.bodies[orbited[0]].naif_id == EARTH:
        return None
    return mission.model_copy(update={"dynamics": settings.model_copy(update={"shape_errors": True})})


def _sigma_km_s2(mission: ShapeKeys, context: ForceContext, body: int, orbit: Orbit) -> float:
    environment, spacecraft = context.environment, mission.spacecraft
    from_sun_km = environment.states(Epochs.of([context.spans.epoch], "TDB"), body, environment.index(SUN))[0, :3]
    sphere_m2 = spacecraft.sphere.area_m2 * spacecraft.sphere.cr if spacecraft.sphere else 0.0
    area_m2 = _OF_A_SPHERE * sphere_m2 + _OF_PLATES * spacecraft.plates_cross_section_m2
    strength_km3_s2 = sphere_strength_km3_s2(mission.dynamics.solar_flux_w_m2, area_m2) / (spacecraft.mass_kg or np.inf)
    gravity_km_s2 = environment.bodies[body].gm_km3_s2 / (orbit.periapsis_radius_km * orbit.apoapsis_radius_km)
    return float(f"{math.hypot(strength_km3_s2 / (from_sun_km @ from_sun_km), _OF_GRAVITY * gravity_km_s2):.2g}")


def _forces(mission: ShapeKeys, context: ForceContext) -> Iterator[SmallForce]:
    if mission.dynamics.shape_errors and (orbited := _orbited(mission, context.environment)):
        sigma, batch_s = _sigma_km_s2(mission, context, *orbited), max(60.0, float(f"{orbited[1].period_s:.2g}"))
        steady = Acceleration(
            name="shape error",
            frame="RTN",
            sigma_km_s2=[sigma] * 3,
            batch_s=batch_s,
            correlation_s=_CORRELATED_ORBITS * batch_s,
        )
        message = (
            f"Accelerations of {sigma:g} km/s^2, constant and once per revolution, are estimated for each orbit, to "
            "absorb errors in the spacecraft's shape model and in the gravity field."
        )
        note = AutomaticForce("shape_errors", context.environment.bodies[orbited[0]].name, message)
        yield _Named(steady, context.spans, note)
        yield EmpiricalAcceleration(steady.model_copy(update={"shape": "once_an_orbit"}), context.spans)


def _along(axis: int, paths: SignalPaths) -> Floats:
    return per_metre(paths, "RTN")[:, axis]


def _antenna(mission: ShapeKeys, environment: Environment) -> Iterator[MeasurementError]:
    is_unknown = AntennaKeys.of(mission).spacecraft.antenna is None
    if mission.dynamics.shape_errors and is_unknown and _orbited(mission, environment):
        sigma_m = math.sqrt(mission.spacecraft.cross_section_m2 / math.pi)
        for axis, name in enumerate(("radial", "along_track", "normal")):
            parameter = Parameter(f"antenna/{name}_m", 0.0, sigma_m, source="antenna")
            yield MeasurementError((parameter,), partial(_along, axis))


TERM = Term(
    keys=ShapeKeys,
    example=("dynamics.shape_errors=true", "spacecraft.sphere={area_m2=2000}"),
    small_forces=_forces,
    environment_errors=_antenna,
)
