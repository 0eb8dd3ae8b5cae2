"""Finds where a smooth function of time is negative, however briefly."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from farfix.core.arrays import Floats

Margin: TypeAlias = Callable[[Floats], Floats]
_CLOSE_S = 1e-4
_SECTIONS = 8  # at each round, since a call costs more than its points


def _sections(low_s: Floats, high_s: Floats) -> Floats:
    return np.linspace(low_s, high_s, _SECTIONS + 1, axis=1)


def least_times_s(margin: Margin, low_s: Floats, high_s: Floats, signs: Floats | float = 1.0) -> Floats:
    """Return the time in each span at which the function, times its sign, is least. It must dip only once there."""
    rows = np.arange(len(low_s))
    while np.any(high_s - low_s > _CLOSE_S):
        times_s = _sections(low_s, high_s)
        least = np.argmin(np.reshape(signs, (-1, 1)) * margin(times_s.ravel()).reshape(times_s.shape), axis=1)
        low_s, high_s = times_s[rows, np.maximum(least - 1, 0)], times_s[rows, np.minimum(least + 1, _SECTIONS)]
    return 0.5 * (low_s + high_s)


def _near_misses_s(margin: Margin, grid_s: Floats, values: Floats) -> Floats:
    """Return the extremes that may cross zero and come back between two samples."""
    sizes, steps_s = np.abs(values), np.pad(np.diff(grid_s), 1, mode="edge")
    slopes = np.pad(np.abs(np.diff(values)) / np.diff(grid_s), 1, mode="edge")
    reaches = 2.0 * np.maximum(slopes[:-1], slopes[1:]) * np.maximum(steps_s[:-1], steps_s[1:])
    signs, beside = np.where(values < 0.0, -1.0, 1.0), np.pad(values, 1, mode="edge")
    rows = np.flatnonzero((sizes <= signs * beside[:-2]) & (sizes <= signs * beside[2:]) & (sizes < reaches))
    low_s, high_s = grid_s[np.maximum(rows - 1, 0)], grid_s[np.minimum(rows + 1, len(grid_s) - 1)]
    return least_times_s(margin, low_s, high_s, signs[rows])


def negative_spans_s(margin: Margin, grid_s: Floats, values: Floats | None = None) -> Floats:
    """Return (n, 2). A span that is open at an end of the grid is cut there.

    The grid must be fine enough that the function turns at most once in two steps. `values` are any known on it.
    """
    values = margin(grid_s) if values is None else values
    if len(turns_s := _near_misses_s(margin, grid_s, values)):
        grid_s, order = np.unique(np.append(grid_s, turns_s), return_index=True)
        values = np.append(values, margin(turns_s))[order]
    is_below = values < 0.0
    edges = np.flatnonzero(np.diff(is_below))
    low_s, high_s, rows = grid_s[edges], grid_s[edges + 1], np.arange(len(edges))
    while np.any(high_s - low_s > _CLOSE_S):
        times_s = _sections(low_s, high_s)
        is_early = (margin(times_s[:, 1:-1].ravel()).reshape(len(rows), -1) < 0.0) == is_below[edges, None]
        last_early = np.cumprod(is_early, axis=1).sum(axis=1)
        low_s, high_s = times_s[rows, last_early], times_s[rows, last_early + 1]
    ends_s = grid_s[:1][is_below[:1]], 0.5 * (low_s + high_s), grid_s[-1:][is_below[-1:]]
    return np.concatenate(ends_s).reshape(-1, 2)
