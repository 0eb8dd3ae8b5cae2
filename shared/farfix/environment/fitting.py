"""Turns any sampled function of time into a piecewise Chebyshev series."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.chebyshev import chebint, chebvander

from farfix.core.arrays import Floats
from farfix.core.series import Series

_TERMS = 16  # DE440 has at most 14
_NODES = -np.cos(np.linspace(0.0, np.pi, _TERMS))  # with both ends, so that neighbouring pieces meet
_CHECKS = 0.5 * (_NODES[:-1] + _NODES[1:])[::2]
_GRID_START_S = -43200  # DE440's pieces begin at multiples of four days from here, so none of ours straddles a joint
_SHORTEST_S = 64.0
_MOST_PIECES_AT_ONCE = 200_000


def _rounding(values: Floats) -> Floats:
    """Return what rounding alone may put into each component, from the size of its vector."""
    size = np.abs(values).reshape(len(values), values.shape[1], -1, 3).max(axis=(1, 3))
    return np.repeat(16 * np.spacing(size), 3, axis=1)


def _from_rates(basis: Floats, values: Floats, rates: Floats) -> Floats:
    """Return coefficients from rates, per unit of the argument.

    A polynomial through rounded positions has a velocity that is off by 1e-10 km/s, and by far more on a short piece.
    """
    coefficients = np.asarray(chebint(np.linalg.pinv(basis[:, :, :-1]) @ rates, axis=1), dtype=np.float64)
    coefficients[:, 0] += np.mean(values - basis @ coefficients, axis=1)
    return coefficients


def fit_series(
    sample: Callable[[Floats], Floats], start_s: int, stop_s: int, *, piece_s: int, tolerance: float, grid: float = 0.0
) -> tuple[Series, Floats]:
    """Return a series for `sample`, which maps s past J2000 to (times, vectors, 3), and each piece's largest misfit.

    Samples may have three more components, their rates, which are used wherever they agree with the values.
    A piece is halved until it meets the tolerance. That eases with the root of the halving, or a source with kinks or
    noise of its own would be split without end. With `grid`, each piece's origin is a multiple of it.
    """
    first_s = start_s + (_GRID_START_S - start_s) % piece_s
    breaks_s = np.unique([start_s, *range(first_s, stop_s, piece_s), stop_s]).astype(np.float64)
    starts_s, stops_s = breaks_s[:-1], breaks_s[1:]
    kept = []
    while len(starts_s):
        middle_s, half_s = 0.5 * (starts_s + stops_s)[:, None], 0.5 * (stops_s - starts_s)[:, None]
        # SPICE takes time as one float. So fit at the times that it really got, not at those that were meant.
        times_s = middle_s + half_s * np.concatenate([_NODES, _CHECKS])
        basis = chebvander((times_s - middle_s) / half_s, _TERMS - 1)
        samples = sample(times_s.ravel())
        values, *rates = (part.reshape(*times_s.shape, -1) for part in np.split(samples, samples.shape[2] // 3, axis=2))
        origins = grid * np.round(values[:, _TERMS // 2] / grid) if grid else np.zeros_like(values[:, 0])
        offsets = values - origins[:, None]
        coefficients = np.linalg.solve(basis[:, :_TERMS], offsets[:, :_TERMS])
        if rates:
            integrated = _from_rates(basis, offsets, rates[0] * half_s[:, :, None])
            faithful = np.abs(basis @ integrated - offsets).max(axis=1) <= tolerance + _rounding(values)
            coefficients = np.where(faithful[:, None], integrated, coefficients)
        misfit = np.max(np.abs(basis @ coefficients - offsets).max(axis=1) - _rounding(values), axis=1, initial=0.0)
        length_s = stops_s - starts_s
        done = (misfit <= tolerance * np.sqrt(piece_s / length_s)) | (length_s <= _SHORTEST_S)
        done |= len(done) > _MOST_PIECES_AT_ONCE
        kept.append((starts_s[done], origins[done], coefficients[done], misfit[done]))
        middles_s = middle_s[~done, 0]
        starts_s = np.concatenate([starts_s[~done], middles_s])
        stops_s = np.concatenate([middles_s, stops_s[~done]])
    starts_s, origins, coefficients, misfit = (np.concatenate(part) for part in zip(*kept, strict=True))
    order, count = np.argsort(starts_s), len(starts_s)
    series = Series(
        reference_s=float(start_s),
        breaks_s=np.append(starts_s[order], stop_s) - start_s,
        origins=origins[order].reshape(count, -1, 3),
        coefficients=np.ascontiguousarray(coefficients[order].reshape(count, _TERMS, -1, 3).transpose(0, 2, 1, 3)),
    )
    return series, misfit[order]
