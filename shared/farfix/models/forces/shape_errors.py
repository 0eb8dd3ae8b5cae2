"""What a sphere or a few plates get wrong of the radiation pressure on an orbiter of another body than Earth.

The attitude follows the orbit, so the error is nearly steady in the orbit's axes, or goes round once an orbit. Both are
stochastic accelerations, with a batch for each orbit, whose sigma is a share of the solar pressure.
"""

from collections.abc import Iterator

import numpy as np

from farfix.dynamics.forces.solar_pressure import sphere_strength_km3_s2
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.bodies import EARTH, SUN
from farfix.mission.spans import Spans
from farfix.models.forces.accelerations import Acceleration, AccelerationKeys, EmpiricalAcceleration
from farfix.models.forces.plates import PlateKeys
from farfix.models.orbit_counting import apriori_orbit
from farfix.models.terms import AutomaticForce, ForceContext, SmallForce, Term
from farfix.timekeeping.epochs import Epochs

_OF_A_SPHERE, _OF_PLATES = 0.15, 0.05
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


def _sigma_km_s2(mission: ShapeKeys, context: ForceContext, body: int) -> float:
    environment, spacecraft = context.environment, mission.spacecraft
    from_sun_km = environment.states(Epochs.of([context.spans.epoch], "TDB"), body, environment.index(SUN))[0, :3]
    sphere_m2 = spacecraft.sphere.area_m2 * spacecraft.sphere.cr if spacecraft.sphere else 0.0
    area_m2 = _OF_A_SPHERE * sphere_m2 + _OF_PLATES * spacecraft.plates_cross_section_m2
    strength_km3_s2 = sphere_strength_km3_s2(mission.dynamics.solar_flux_w_m2, area_m2) / (spacecraft.mass_kg or np.inf)
    return float(f"{strength_km3_s2 / (from_sun_km @ from_sun_km):.2g}")


def _forces(mission: ShapeKeys, context: ForceContext) -> Iterator[SmallForce]:
    environment, settings = context.environment, mission.dynamics
    has_its_own = any(each.role == "stochastic" and not each.after_data for each in mission.accelerations)
    if not (settings.has("shape_errors") and settings.solar_pressure) or (has_its_own and not settings.shape_errors):
        return
    for index in (each.body for each in environment.fields):
        body, orbit = environment.bodies[index], apriori_orbit(mission, environment, index)
        is_close = orbit and orbit.apoapsis_radius_km < _FARTHEST_RADII * body.radius_km
        is_wanted = body.naif_id != EARTH or settings.shape_errors
        if orbit and is_close and is_wanted and (sigma_km_s2 := _sigma_km_s2(mission, context, index)):
            batch_s = float(f"{orbit.period_s:.2g}")
            steady = Acceleration(
                name="shape error",
                frame="RTN",
                sigma_km_s2=[sigma_km_s2] * 3,
                batch_s=batch_s,
                correlation_s=_CORRELATED_ORBITS * batch_s,
            )
            message = (
                f"Accelerations of {sigma_km_s2:g} km/s^2, steady and once an orbit, are estimated for each orbit, "
                "for what the spacecraft's stated shape gets wrong."
            )
            yield _Named(steady, context.spans, AutomaticForce("shape_errors", body.name, message))
            yield EmpiricalAcceleration(steady.model_copy(update={"shape": "once_an_orbit"}), context.spans)
            return


TERM = Term(
    keys=ShapeKeys, example=("dynamics.shape_errors=true", "spacecraft.sphere={area_m2=2000}"), small_forces=_forces
)
