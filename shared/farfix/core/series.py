"""Piecewise Chebyshev series of several three-vectors: planets, Earth's axes, a trajectory with its partials.

Time comes in two parts, whole seconds past J2000 and a rest, and the large parts cancel before the rest is added.
"""

from typing import NamedTuple

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.core.compiled import kernel
from farfix.core.vectors import ZERO, Vector, add, scale, set_row, sub


class Series(NamedTuple):
    reference_s: float  # a whole number of seconds past J2000
    breaks_s: Floats  # (pieces + 1,) increasing, from the reference
    origins: Floats  # (pieces, vectors, 3) added to the polynomial; for positions, multiples of GRID_KM
    coefficients: Floats  # (pieces, vectors, terms, 3)


@kernel
def covers(series: Series, whole_s: float, rest_s: float) -> bool:
    elapsed_s = (whole_s - series.reference_s) + rest_s
    return bool(series.breaks_s[0] <= elapsed_s <= series.breaks_s[-1])


@kernel
def argument(series: Series, piece: int, whole_s: float, rest_s: float) -> float:
    """Return the time as the piece's polynomial takes it: -1 at its start and 1 at its end."""
    start_s: float = series.breaks_s[piece]
    length_s: float = series.breaks_s[piece + 1] - start_s
    return 2.0 * (((whole_s - series.reference_s) - start_s) + rest_s) / length_s - 1.0


@kernel
def last_not_after(times_s: Floats, low: int, high: int, time_s: float) -> int:
    """Return the last index from `low` to before `high` whose time is not after this one, or else `low`."""
    while high - low > 1:
        middle = (low + high) // 2
        if times_s[middle] <= time_s:
            low = middle
        else:
            high = middle
    return low


@kernel
def locate(series: Series, whole_s: float, rest_s: float) -> tuple[int, float]:
    """Return the piece that holds a time, and its argument. Outside the series, the nearest piece: check `covers`."""
    piece = last_not_after(series.breaks_s, 0, len(series.breaks_s) - 1, (whole_s - series.reference_s) + rest_s)
    return piece, argument(series, piece, whole_s, rest_s)


@kernel
def _term(series: Series, piece: int, vector: int, degree: int) -> Vector:
    c = series.coefficients
    return c[piece, vector, degree, 0], c[piece, vector, degree, 1], c[piece, vector, degree, 2]


@kernel
def origin_at(series: Series, piece: int, vector: int) -> Vector:
    return series.origins[piece, vector, 0], series.origins[piece, vector, 1], series.origins[piece, vector, 2]


@kernel
def offset_at(series: Series, piece: int, x: float, vector: int) -> Vector:
    """Return the polynomial alone, by Clenshaw's recurrence."""
    b1, b2 = ZERO, ZERO
    for degree in range(series.coefficients.shape[2] - 1, 0, -1):
        b1, b2 = add(sub(_term(series, piece, vector, degree), b2), scale(2.0 * x, b1)), b1
    return add(sub(_term(series, piece, vector, 0), b2), scale(x, b1))


@kernel
def value_at(series: Series, piece: int, x: float, vector: int) -> Vector:
    return add(origin_at(series, piece, vector), offset_at(series, piece, x, vector))


@kernel
def rate_at(series: Series, piece: int, x: float, vector: int) -> Vector:
    """Return the derivative per second, from dT_k/dx = k U_(k-1)."""
    b1, b2 = ZERO, ZERO
    for degree in range(series.coefficients.shape[2] - 1, 0, -1):
        b1, b2 = add(sub(scale(float(degree), _term(series, piece, vector, degree)), b2), scale(2.0 * x, b1)), b1
    return scale(2.0 / (series.breaks_s[piece + 1] - series.breaks_s[piece]), b1)


@kernel
def second_rate_at(series: Series, piece: int, x: float, vector: int) -> Vector:
    """Return the second derivative, from the derivative of the recurrence in `rate_at`."""
    b1, b2, d1, d2 = ZERO, ZERO, ZERO, ZERO
    for degree in range(series.coefficients.shape[2] - 1, 0, -1):
        d1, d2 = add(sub(scale(2.0, b1), d2), scale(2.0 * x, d1)), d1
        b1, b2 = add(sub(scale(float(degree), _term(series, piece, vector, degree)), b2), scale(2.0 * x, b1)), b1
    per_s = 2.0 / (series.breaks_s[piece + 1] - series.breaks_s[piece])
    return scale(per_s * per_s, d1)


@kernel
def _fill(series: Series, pieces: Ints, whole_s: Floats, rest_s: Floats, vectors: Ints, out: Floats) -> None:
    for i in range(len(pieces)):
        x = argument(series, pieces[i], whole_s[i], rest_s[i])
        set_row(out[i], 0, value_at(series, pieces[i], x, vectors[i]))
        set_row(out[i], 1, rate_at(series, pieces[i], x, vectors[i]))


def pieces_at(series: Series, whole_s: Floats, rest_s: Floats, *, before: bool = False) -> Ints:
    """Return the piece that holds each time. At a break that is the later piece, unless `before`."""
    elapsed_s = (whole_s - series.reference_s) + rest_s
    rounding_s = 1e-6
    if not np.all((elapsed_s >= series.breaks_s[0] - rounding_s) & (elapsed_s <= series.breaks_s[-1] + rounding_s)):
        raise ValueError("a series was asked for a time outside its span")
    found = np.searchsorted(series.breaks_s, elapsed_s, side="left" if before else "right") - 1
    return np.clip(found, 0, len(series.breaks_s) - 2)


def evaluate(series: Series, whole_s: Floats, rest_s: Floats, vector: int | Ints, *, before: bool = False) -> Floats:
    """Return a vector and its rate at each time, (n, 6). `vector` can differ from time to time."""
    pieces = pieces_at(series, whole_s, rest_s, before=before)
    out = np.empty((len(pieces), 2, 3))
    vectors = np.array(np.broadcast_to(vector, pieces.shape), dtype=np.int64)
    _fill(series, pieces, np.array(whole_s, dtype=np.float64), np.array(rest_s, dtype=np.float64), vectors, out)
    return out.reshape(-1, 6)
