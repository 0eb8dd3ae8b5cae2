"""The bodies' gravity: point masses, their harmonics, and the relativistic terms of the Sun and of the centre.

Its keys, [dynamics] and [[gravity]], decide what the environment holds, so they are in `mission/`.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats, Ints
from farfix.dynamics.propagation import Dynamics
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.bodies import EARTH
from farfix.environment.gravity_fields import built_in_zonals
from farfix.environment.model import Environment
from farfix.mission.keys import Mission
from farfix.models.lumped_moons import lumped_moons_alarms
from farfix.models.terms import AutomaticForce, IntegratedForce, Term

_NEAR_EARTH_KM = 50_000.0
_WORTH_NAMING_KM_S2 = 1e-14  # 30 m in a month


def _least_km(trajectory: Trajectory, body: int) -> float:
    return float(np.linalg.norm(trajectory.positions(trajectory.breaks(), body), axis=1).min())


class Gravity(IntegratedForce):
    def __init__(self, mission: Mission, environment: Environment) -> None:
        self._settings = mission.dynamics
        stated = self._settings.central_relativity
        self._has_central_relativity = self._settings.has("central_relativity") and (
            stated or self._settings.relativity
        )
        self._omitted = tuple(environment.named[name] for name in mission.dynamics.omit_bodies)
        self._with_fields = [environment.named[each.body] for each in mission.gravity]
        self._tt_center = environment.index(EARTH) if mission.is_geocentric else -1
        self._local_frames = mission.has_local_frames

    def added_to(self, dynamics: Dynamics, _values: Floats, _columns: Ints) -> Dynamics:
        return replace(
            dynamics,
            relativity=self._settings.relativity,
            central_relativity=self._has_central_relativity,
            change_center=self._settings.change_center,
            omitted=self._omitted,
            tt_center=self._tt_center,
            local_frames=self._local_frames,
            zonals=self._settings.automatic_forces,
        )

    def alarms(self, trajectory: Trajectory) -> Iterator[Alarm]:
        yield from lumped_moons_alarms(trajectory)
        environment = trajectory.environment
        earth = environment.index(EARTH)
        if earth not in trajectory.centers or earth in self._with_fields:
            return
        if (least_km := _least_km(trajectory, earth)) <= _NEAR_EARTH_KM:
            shape = "has only its built-in J2 to J4" if self._settings.automatic_forces else "is a point mass"
            message = f"The orbit comes within {least_km:.0f} km of Earth's centre, and Earth {shape}."
            yield Alarm("no_gravity_field", f"{message} Add it to [[gravity]].")

    def automatic(self, trajectory: Trajectory) -> Iterator[AutomaticForce]:
        for index, body in enumerate(trajectory.environment.bodies if self._settings.automatic_forces else ()):
            if (known := built_in_zonals(body)) and index not in (*self._omitted, *self._with_fields):
                (radius_km, (j2, *_)), least_km = known, _least_km(trajectory, index)
                if 3.0 * j2 * body.gm_km3_s2 * radius_km**2 > _WORTH_NAMING_KM_S2 * least_km**4:
                    message = f"The built-in J2 to J4 of {body.name} are modelled, since the orbit comes near it."
                    yield AutomaticForce("zonals", body.name, message)


TERM = Term(
    keys=Mission,
    example=("dynamics.relativity=true",),
    integrated_forces=lambda mission, environment: [Gravity(mission, environment)],
)
