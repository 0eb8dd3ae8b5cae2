"""Velocities for a table that has only positions."""

import numpy as np

from farfix.core.arrays import Floats, Ints

POINTS = 8


def _slopes(times_s: Floats, positions_km: Floats, rows: Ints) -> tuple[Floats, Floats]:
    """Return at each time the slope of the polynomial through its rows, itself first, and the last term's share."""
    offsets_s, differences = times_s[rows] - times_s[:, None], positions_km[rows]
    slopes, product = np.zeros_like(positions_km), np.ones((len(rows), 1))
    for order in range(1, rows.shape[1]):
        differences = np.diff(differences, axis=1) / (offsets_s[:, order:] - offsets_s[:, :-order])[:, :, None]
        slopes += (term := product * differences[:, 0])
        product = -product * offsets_s[:, order, None]
    return slopes, np.linalg.norm(term, axis=1)


def velocities_of(times_s: Floats, positions_km: Floats) -> tuple[Floats, Floats]:
    """Return velocities in km/s and estimates of their errors, from `POINTS` or more positions in order of time.

    Each comes from whichever run of rows about it is smoothest, so a maneuver or a jump spoils only the rows within it.
    """
    own = np.arange(len(times_s))[:, None]
    best, errors_km_s = np.zeros_like(positions_km), np.full(len(times_s), np.inf)
    for before in range(POINTS):
        rows = np.clip(own - before, 0, len(times_s) - POINTS) + np.arange(POINTS)
        nearest_first = np.take_along_axis(rows, np.argsort(np.abs(rows - own), axis=1, kind="stable"), axis=1)
        slopes, errors = _slopes(times_s, positions_km, nearest_first)
        is_better = errors < errors_km_s
        best[is_better], errors_km_s[is_better] = slopes[is_better], errors[is_better]
    return best, errors_km_s
