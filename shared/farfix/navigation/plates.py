"""Solar pressure on flat plates, and an error of a sphere's area, as kicks."""

from collections.abc import Callable

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.core.constants import C_KM_S
from farfix.dynamics.kicks import Kicks
from farfix.dynamics.solar_pressure import fill_plate_terms, plate_coefficients
from farfix.environment.bodies import EARTH, SUN
from farfix.navigation.cells import Cells
from farfix.navigation.mission import Mission, Sphere
from farfix.navigation.mission_forces import Articulation, Plate
from farfix.navigation.parameters import Parameter
from farfix.navigation.pointing import directions_to
from farfix.timekeeping.calendar import parse_seconds

_QUANTITIES = ("area_m2", "mu", "nu")
_Masses = Callable[[Floats], Floats]


def _stated(plate: Plate) -> tuple[float, float, float]:
    if plate.mu is not None and plate.nu is not None:
        return plate.area_m2, plate.mu, plate.nu
    return plate.area_m2, *plate_coefficients(plate.gamma or 0.0, plate.beta or 0.0, plate.kappa or 0.0)


def _start_s(setting: Articulation) -> float:
    return parse_seconds(setting.start) if setting.start else -np.inf


def _normals(plate: Plate, cells: Cells) -> Floats:
    """Return a plate's normal in J2000. On a hinge it faces its target as best it can, and then turns by its angle."""
    normals = (cells.matrices.reshape(-1, 3) @ plate.normal_body).reshape(-1, 3)
    times_s, stowed = cells.times_s + cells.trajectory.zero.whole_s, normals.copy()
    settings = sorted(plate.articulation, key=_start_s)
    numbers = np.searchsorted([_start_s(each) for each in settings], times_s, side="right") - 1
    for number, setting in enumerate(settings):
        own = numbers == number
        wanted = normal = stowed[own]
        if setting.target:
            wanted = directions_to(SUN if setting.target == "SUN" else EARTH, times_s[own], cells.trajectory)
        if plate.hinge_body:
            hinge = np.einsum("nij,j->ni", cells.matrices[own], plate.hinge_body)
            level = normal - hinge * np.dot(plate.hinge_body, plate.normal_body)
            side = np.cross(hinge, level)
            facing = np.arctan2(np.einsum("ij,ij->i", side, wanted), np.einsum("ij,ij->i", level, wanted))
            angles = (facing + np.radians(setting.angle_deg))[:, None]
            wanted = normal + (np.cos(angles) - 1.0) * level + np.sin(angles) * side
        normals[own] = wanted
    return np.asarray(normals)


def _strengths_km_s2(mission: Mission, masses_kg: _Masses, cells: Cells) -> Floats:
    """Return the acceleration of a black square metre that faces the Sun, as a column."""
    pressure_n_m2 = mission.dynamics.solar_flux_w_m2 / (1e3 * C_KM_S)
    return np.asarray(1e-3 * pressure_n_m2 * cells.sunlight[1] / masses_kg(cells.times_s))[:, None]


class Plates:
    derived = None

    def __init__(self, mission: Mission, masses_kg: _Masses) -> None:
        self._mission, self._plates, self._masses_kg = mission, mission.spacecraft.plates, masses_kg
        self._stated = np.array([_stated(plate) for plate in self._plates])
        own = np.array([(plate.sigma_area_m2, plate.sigma_mu, plate.sigma_nu) for plate in self._plates])
        sigmas = np.where(own > 0.0, own, self._stated * [mission.consider.area_fraction, 0.0, 0.0])
        self._varied = sigmas > 0.0
        self.parameters = tuple(
            Parameter(
                f"{self._plates[number].name}/{_QUANTITIES[which]}",
                float(self._stated[number, which]),
                float(sigmas[number, which]),
                "constant" if own[number, which] else mission.estimate.role("areas"),
                source="solar_pressure" if own[number, which] else "areas",
            )
            for number, which in np.argwhere(self._varied)
        )
        if sigma := mission.spacecraft.sigma_plates_cr:
            self.parameters += (Parameter("plates_cr", mission.spacecraft.plates_cr, sigma, source="solar_pressure"),)
        # TDB past J2000
        self.jumps_s = np.array([_start_s(each) for plate in self._plates for each in plate.articulation if each.start])

    def _cr(self, values: Floats) -> float:
        return float(values[-1]) if self._mission.spacecraft.sigma_plates_cr else self._mission.spacecraft.plates_cr

    def _terms(self, cells: Cells) -> Floats:
        """Return the accelerations per square metre that 1, mu and nu multiply, (3 x plates, nodes x 3)."""

        def compute() -> Floats:
            strengths_km_s2 = _strengths_km_s2(self._mission, self._masses_kg, cells)
            terms = np.empty((len(self._plates), 3, len(strengths_km_s2), 3))
            for plate, own in zip(self._plates, terms, strict=True):
                fill_plate_terms(cells.sunlight[0], _normals(plate, cells), strengths_km_s2.ravel(), own)
            return terms.reshape(3 * len(terms), -1)

        return cells.once("plates", compute)

    def _factors(self, values: Floats) -> tuple[Floats, Floats]:
        """Return each plate's area, and its 1, mu and nu."""
        quantities = self._stated.copy()
        quantities[self._varied] = values[: self._varied.sum()]
        return quantities[:, :1], np.column_stack([np.ones(len(quantities)), quantities[:, 1:]])

    def accelerations_km_s2(self, values: Floats, cells: Cells) -> Floats:
        areas_m2, factors = self._factors(values)
        return ((self._cr(values) * areas_m2 * factors).ravel() @ self._terms(cells)).reshape(-1, 3)

    def kicks(self, values: Floats, cells: Cells) -> Kicks:
        return cells.kicks(self.accelerations_km_s2(values, cells))

    def unit_kicks(self, values: Floats, cells: Cells) -> tuple[Kicks, Ints]:
        (areas_m2, factors), terms = self._factors(values), self._terms(cells).reshape(len(self._plates), 3, -1)
        kicks = []
        for number, which in np.argwhere(self._varied):
            partials = areas_m2[number] * terms[number, which] if which else factors[number] @ terms[number]
            kicks.append(cells.kicks(self._cr(values) * partials.reshape(-1, 3)))
        if self._mission.spacecraft.sigma_plates_cr:
            kicks.append(cells.kicks(self.accelerations_km_s2(np.append(values[:-1], 1.0), cells)))
        return Kicks.join(kicks), np.repeat(np.arange(len(kicks)), len(cells.edges_s) - 1)


class SphereArea:
    """The integrator has the sphere at its stated area. This adds what the area differs by, at the stated Cr."""

    derived = None

    def __init__(self, mission: Mission, sphere: Sphere, masses_kg: _Masses) -> None:
        self._mission, self._sphere, self._masses_kg = mission, sphere, masses_kg
        sigma_m2 = mission.consider.area_fraction * sphere.area_m2
        self.parameters = (
            Parameter("area_m2", sphere.area_m2, sigma_m2, mission.estimate.role("areas"), source="areas"),
        )

    def _of_area(self, area_m2: float, cells: Cells) -> Kicks:
        strengths_km_s2 = _strengths_km_s2(self._mission, self._masses_kg, cells)
        return cells.kicks(-area_m2 * self._sphere.cr * strengths_km_s2 * cells.sunlight[0])

    def kicks(self, values: Floats, cells: Cells) -> Kicks:
        return self._of_area(values[0] - self._sphere.area_m2, cells)

    def unit_kicks(self, _values: Floats, cells: Cells) -> tuple[Kicks, Ints]:
        return self._of_area(1.0, cells), np.zeros(len(cells.edges_s) - 1, dtype=np.int64)
