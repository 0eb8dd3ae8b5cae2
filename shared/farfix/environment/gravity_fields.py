"""Spherical harmonics of bodies' gravity, beyond their point masses."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from farfix.core.arrays import Floats
from farfix.core.constants import DAY_S, YEAR_S
from farfix.core.errors import InputError
from farfix.core.stored import stored
from farfix.environment.bodies import Body
from farfix.environment.poles import planet_id
from farfix.timekeeping.calendar import format_seconds

# Reference radius in km, and J2 to J4: EGM96; MRO120D; Iess and others (2018); Iess and others (2019).
_ZONALS = {
    399: (6378.1363, (1.08262668e-3, -2.53265649e-6, -1.61962159e-6)),
    499: (3396.0, (1.956609e-3, 3.14766e-5, -1.53873e-5)),
    599: (71492.0, (14696.572e-6, -0.042e-6, -586.609e-6)),
    699: (60330.0, (16290.573e-6, 0.059e-6, -935.314e-6)),
}
_SAME_BODY = 1e-3  # of its GM, which may be with its moons' or without
# A term of a coefficient that changes with time. Its kind is constant, trend (by the year), cosine or sine.
CHANGE = np.dtype(
    [(name, np.int64) for name in ("line", "degree", "order")]
    + [("kind", "U8")]
    + [(name, np.float64) for name in ("cosine", "sine", "epoch_s", "start_s", "stop_s", "period_years")]
)


@stored("Harmonics", "gm_km3_s2 radius_km cosines sines tide_system")
@dataclass(frozen=True)
class Harmonics:
    gm_km3_s2: float
    radius_km: float
    cosines: Floats  # by degree and order, fully normalised, and zero at degree 0
    sines: Floats
    tide_system: str = ""  # 'tide_free', 'zero_tide' or 'mean_tide'; '' where the file does not say

    def is_of(self, body: Body) -> bool:
        """The files do not name their body, but its GM does."""
        return abs(self.gm_km3_s2 - body.gm_km3_s2) < _SAME_BODY * body.gm_km3_s2

    def copy(self) -> "Harmonics":
        return replace(self, cosines=self.cosines.copy(), sines=self.sines.copy())

    def cut(self, degree: int, order: int) -> "Harmonics":
        kept = (slice(degree + 1), slice(order + 1))
        return replace(self, cosines=self.cosines[kept].copy(), sines=self.sines[kept].copy())

    def at(self, _tdb_s: float, /) -> "Harmonics":
        """Return the field on a date."""
        return self


@dataclass(frozen=True)
class ChangingHarmonics(Harmonics):
    """A field as its file has it. Its tables are zero where a coefficient changes, so only `at` gives one to use."""

    changes: NDArray[np.void] = field(kw_only=True)  # of CHANGE

    def at(self, tdb_s: float, /) -> Harmonics:
        """G(t) = gfct + trnd (t - t0) + asin sin(2 pi (t - t0) / p) + acos cos(2 pi (t - t0) / p), as ICGEM has it."""
        every = self.changes[self.changes["degree"] < len(self.cosines)]
        every = every[every["order"] < self.cosines.shape[1]]
        terms = every[(every["start_s"] <= tdb_s) & (tdb_s < every["stop_s"])]
        has_value = np.zeros(self.cosines.shape, dtype=np.bool_)
        constants = terms[terms["kind"] == "constant"]
        has_value[constants["degree"], constants["order"]] = True
        if len(lacking := every[~has_value[every["degree"], every["order"]]]):
            problem = f"no interval of this coefficient holds {format_seconds(tdb_s)[:10]}. Use a field that covers it."
            raise InputError(problem, place=f"line {lacking['line'][0]}")
        years = (tdb_s - terms["epoch_s"]) / YEAR_S
        angles = 2.0 * np.pi * years / terms["period_years"]
        kinds = [terms["kind"] == each for each in ("trend", "cosine", "sine")]
        factors = np.select(kinds, [years, np.cos(angles), np.sin(angles)], 1.0)
        cosines, sines = self.cosines.copy(), self.sines.copy()
        np.add.at(cosines, (terms["degree"], terms["order"]), factors * terms["cosine"])
        np.add.at(sines, (terms["degree"], terms["order"]), factors * terms["sine"])
        return Harmonics(self.gm_km3_s2, self.radius_km, cosines, sines, self.tide_system)


@dataclass(frozen=True)
class FieldRequest:
    body: str
    degree: int = 0  # 0 for all that there is
    order: int = -1  # -1 for as many as the degree
    frame: str = ""  # a SPICE frame that turns with the body; '' for the usual one


@stored("GravityField", "body harmonics")
@dataclass(frozen=True)
class GravityField:
    body: int  # as an index in the environment
    harmonics: Harmonics


def built_in_zonals(body: Body) -> tuple[float, tuple[float, ...]] | None:
    """Return the reference radius in km, and J2 to J4. A barycentre that holds its planet's mass has the planet's."""
    return _ZONALS.get(planet_id(body.naif_id)) if body.gm_km3_s2 else None


def harmonics_for(
    request: FieldRequest, body: Body, files: Sequence[tuple[str, Harmonics]], tdb_s: float
) -> tuple[str, Harmonics]:
    """Return the name of the last file that is of a body, or '' for its built-in J2 to J4, and what is asked of it.

    A field that changes with time is taken at the noon nearest to `tdb_s`.
    """
    name, whole = next(((name, each) for name, each in reversed(files) if each.is_of(body)), ("", None))
    if whole is None and (known := built_in_zonals(body)):
        radius_km, zonals = known
        cosines = -np.array([0.0, 0.0, *zonals]) / np.sqrt(2.0 * np.arange(5) + 1.0)
        whole = Harmonics(body.gm_km3_s2, radius_km, cosines[:, None], np.zeros((5, 1)))
    if whole is None:
        raise InputError(f"no field of {body.name} is built in. Add its file to inputs.gravity.", place="gravity")
    most_degree, most_order = (size - 1 for size in whole.cosines.shape)
    degree = request.degree or most_degree
    if degree > most_degree or request.order > most_order:
        source = name or f"the built-in field of {body.name}"
        problem = f"{source} ends at degree {most_degree} and order {most_order}. Ask for less, or add a larger file."
        raise InputError(problem, place="gravity")
    order = min(degree, most_order) if request.order < 0 else request.order
    try:
        return name, whole.cut(degree, order).at(DAY_S * round(tdb_s / DAY_S))
    except InputError as error:
        raise error.within(name) from error
