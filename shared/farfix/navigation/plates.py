"""Solar pressure on flat plates, as kicks."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.core.constants import C_KM_S
from farfix.dynamics.kicks import Kicks
from farfix.dynamics.solar_pressure import plate_coefficients, plate_terms
from farfix.navigation.cells import Cells
from farfix.navigation.mission_forces import Plate
from farfix.navigation.parameters import Parameter

_QUANTITIES = ("area_m2", "mu", "nu")


def _stated(plate: Plate) -> tuple[float, float, float]:
    if plate.mu is not None and plate.nu is not None:
        return plate.area_m2, plate.mu, plate.nu
    return plate.area_m2, *plate_coefficients(plate.gamma or 0.0, plate.beta or 0.0, plate.kappa or 0.0)


class Plates:
    derived = None

    def __init__(self, plates: Sequence[Plate], flux_w_m2: float, masses_kg: Callable[[Floats], Floats]) -> None:
        self._plates, self._masses_kg, self._pressure_n_m2 = plates, masses_kg, flux_w_m2 / (1e3 * C_KM_S)
        self._stated = np.array([_stated(plate) for plate in plates])
        sigmas = np.array([(plate.sigma_area_m2, plate.sigma_mu, plate.sigma_nu) for plate in plates])
        self._estimated = sigmas > 0.0
        self.parameters = tuple(
            Parameter(
                f"{plates[number].name}/{_QUANTITIES[which]}",
                float(self._stated[number, which]),
                float(sigmas[number, which]),
            )
            for number, which in np.argwhere(self._estimated)
        )

    def _each(self, values: Floats, cells: Cells) -> Iterator[tuple[float, Floats, Floats]]:
        """Yield each plate's area, its acceleration per square metre, and the terms of that."""
        quantities = self._stated.copy()
        quantities[self._estimated] = values
        sunward, light = cells.sunlight
        strength_km_s2 = (1e-3 * self._pressure_n_m2 * light / self._masses_kg(cells.times_s))[:, None]
        for plate, (area_m2, mu, nu) in zip(self._plates, quantities, strict=True):
            terms = strength_km_s2 * plate_terms(sunward, np.einsum("nij,j->ni", cells.matrices, plate.normal_body))
            yield area_m2, terms[0] + mu * terms[1] + nu * terms[2], terms

    def accelerations_km_s2(self, values: Floats, cells: Cells) -> Floats:
        return np.asarray(sum(area_m2 * per_area for area_m2, per_area, _ in self._each(values, cells)))

    def kicks(self, values: Floats, cells: Cells) -> Kicks:
        return cells.kicks(self.accelerations_km_s2(values, cells))

    def unit_kicks(self, values: Floats, cells: Cells) -> tuple[Kicks, Ints]:
        partials = [
            each
            for area_m2, per_area, terms in self._each(values, cells)
            for each in (per_area, *(area_m2 * terms[1:]))
        ]
        kicks = [cells.kicks(partials[index]) for index in np.flatnonzero(self._estimated)]
        return Kicks.join(kicks), np.repeat(np.arange(len(kicks)), len(cells.edges_s) - 1)
