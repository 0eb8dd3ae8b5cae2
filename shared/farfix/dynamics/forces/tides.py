"""Solid tides, as harmonics of a body's field that change with time. `environment/tides.py` works them out."""

from typing import NamedTuple

import numpy as np

from farfix.core.arrays import Ints
from farfix.core.compiled import kernel
from farfix.core.series import Series, locate, offset_at
from farfix.core.vectors import ZERO, Vector, add
from farfix.dynamics.forces.harmonics import Fields, harmonic_km_s2


class Tides(NamedTuple):
    harmonics: Ints = np.zeros((0, 3), dtype=np.int64)  # field, degree and order
    # A vector for each, with its cosine and sine coefficients; by TDB.
    coefficients: Series = Series(0.0, np.array([0.0, 1.0]), np.zeros((1, 1, 3)), np.zeros((1, 1, 2, 3)))


@kernel
def tide_km_s2(tides: Tides, fields: Fields, field: int, whole_s: float, rest_s: float, r: Vector) -> Vector:
    """Vectors are in the body's axes."""
    total = ZERO
    piece, x = locate(tides.coefficients, whole_s, rest_s)
    for each in range(len(tides.harmonics)):
        if tides.harmonics[each, 0] == field:
            cosine, sine, _ = offset_at(tides.coefficients, piece, x, each)
            degree, order = tides.harmonics[each, 1], tides.harmonics[each, 2]
            total = add(total, harmonic_km_s2(fields, field, degree, order, cosine, sine, r))
    return total
