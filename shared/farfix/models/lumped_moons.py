"""Says when an orbit goes among moons that are only lumped into their planet."""

from collections.abc import Iterator

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.series import evaluate
from farfix.dynamics.forces.unnamed_moons import wobbles_of
from farfix.dynamics.trajectory import Trajectory

_NEAR_ORBITS = 3.0  # further out, the moons pull as one mass with the planet, to a tenth of their share
_LEAST_SHARE = 3e-5  # of the planet's mass: more than Saturn's moons hold, once Titan is named


def lumped_moons_alarms(trajectory: Trajectory) -> Iterator[Alarm]:
    """The planet's wobble, over the size of the moons' orbits, is their share of its mass."""
    environment, times = trajectory.environment, trajectory.breaks()
    planets, orbits_km, offsets = wobbles_of(environment, environment.gms_km3_s2())
    for number, (planet, orbit_km) in enumerate(zip(planets.tolist(), orbits_km.tolist(), strict=True)):
        wobble_km = np.linalg.norm(evaluate(offsets, *times.parts(), number, rates=False), axis=1).max()
        least_km = np.linalg.norm(trajectory.positions(times, planet), axis=1).min()
        if wobble_km > _LEAST_SHARE * orbit_km and least_km < _NEAR_ORBITS * orbit_km:
            message = (
                f"The orbit comes within {least_km:.0f} km of {environment.bodies[planet].name}, whose centre is "
                f"moved {wobble_km:.0f} km by moons that are not modelled separately. List its large moons in "
                "dynamics.gm_km3_s2."
            )
            yield Alarm("moons_not_named", message)
