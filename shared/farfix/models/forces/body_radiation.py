"""The pressure of the sunlight that a body in [[gravity]] reflects, and of the heat that it gives off.

It acts on the sphere, with the Cr of sunlight. A sphere of the same mean cross-section stands in for plates.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.dynamics.forces.body_radiation import BodyRadiation
from farfix.dynamics.forces.solar_pressure import sphere_strength_km3_s2
from farfix.dynamics.propagation import Dynamics
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.model import Environment
from farfix.environment.poles import planet_id
from farfix.models.forces.plates import PlateKeys
from farfix.models.terms import AutomaticForce, IntegratedForce, Term

# The Bond albedo, and the share of the absorbed heat that is given off evenly round the globe. The rest is given off
# where it fell. The shares give the ground at night some 100 K on the Moon and Mercury, and 180 K on Mars.
_SURFACES = {
    199: (0.07, 0.003),
    299: (0.77, 1.0),
    399: (0.3, 1.0),
    301: (0.11, 0.02),
    499: (0.25, 0.5),
    606: (0.27, 1.0),
}
_PLATES_CR = 1.2


class RadiationPressure(IntegratedForce):
    def __init__(self, mission: PlateKeys, environment: Environment) -> None:
        surfaces = np.zeros((len(environment.fields), 3))
        for surface, field in zip(surfaces, environment.fields, strict=True):
            if known := _SURFACES.get(planet_id(environment.bodies[field.body].naif_id)):
                evenly = (1.0 - known[0]) * known[1]
                surface[:] = environment.bodies[field.body].radius_km, 1.0 - evenly, 0.25 * evenly
        plates_m2 = _PLATES_CR * mission.spacecraft.plates_cross_section_m2
        self._radiation = BodyRadiation(surfaces, sphere_strength_km3_s2(mission.dynamics.solar_flux_w_m2, plates_m2))
        self._is_named = bool(mission.dynamics.body_radiation)

    def added_to(self, dynamics: Dynamics, _values: Floats, _columns: Ints) -> Dynamics:
        return replace(dynamics, radiation=self._radiation)

    def automatic(self, trajectory: Trajectory) -> Iterator[AutomaticForce]:
        for field, surface in zip(trajectory.environment.fields, self._radiation.surfaces, strict=True):
            if surface.any() and field.body in trajectory.centers and not self._is_named:
                name = trajectory.environment.bodies[field.body].name
                yield AutomaticForce(
                    "body_radiation", name, f"The albedo and the thermal radiation pressure of {name} are modelled."
                )


def _forces(mission: PlateKeys, environment: Environment) -> Iterator[IntegratedForce]:
    settings = mission.dynamics
    if (
        settings.has("body_radiation")
        and settings.solar_pressure
        and mission.spacecraft.has_surfaces
        and environment.fields
    ):
        yield RadiationPressure(mission, environment)


TERM = Term(
    keys=PlateKeys,
    example=("dynamics.body_radiation=true", "spacecraft.sphere={area_m2=200}"),
    integrated_forces=_forces,
)
