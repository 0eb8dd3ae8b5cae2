"""Slow signals in one pass's residuals: in its Doppler, and between its range and its integrated Doppler (DRVID)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import lapack

from farfix.core.arrays import Floats, Ints, groups, rms
from farfix.estimation.chance import is_unlikely
from farfix.estimation.editing import point_to_point
from farfix.tracking.points import pass_name
from farfix.tracking.residuals import Residuals

_UNLIKELY = 1e-6
_DOPPLER_DEGREE, _FEWEST_DOPPLER = 5, 30
_MOST_UNUSUAL = 1 / 3  # of the passes
_DRVID_DEGREE, _FEWEST_RANGES, _MOST_RANGES = 2, 8, 200
_LEAST_COVER = 0.8  # of the time between two ranges, by Doppler counts


@dataclass(frozen=True)
class Drvid:
    name: str
    points: int
    change_m: float  # of the one-way delay by plasma that the model lacks, from its least to its most
    chance_m: float  # what noise alone would give for that
    is_significant: bool


def _shapes(times_s: Floats, degree: int) -> Floats:
    return np.asarray(legendre.legvander(2.0 * (times_s - times_s[0]) / np.ptp(times_s) - 1.0, degree))


def _used_passes(residuals: Residuals, kind: str) -> list[Ints]:
    rows = np.flatnonzero(residuals.used & residuals.points.of_kind(kind))
    return [rows[own] for own in groups(residuals.points.passes[rows])]


def unusual_passes(residuals: Residuals) -> list[Ints]:
    """Return the rows of the Doppler passes in which a polynomial finds more than their own noise would leave."""
    points, found, passes = residuals.points, [], _used_passes(residuals, "doppler")
    for rows in (each for each in passes if len(each) >= _FEWEST_DOPPLER):
        times_s, normalised = (
            points.times[rows].since(points.times.at(rows[0])),
            (residuals.postfit / points.sigmas)[rows],
        )
        slow = np.linalg.qr(_shapes(times_s, _DOPPLER_DEGREE))[0].T @ normalised
        squares = float(slow @ slow) / max(rms(point_to_point(times_s, normalised)) or 0.0, 0.1) ** 2
        # Twice the limit, since the noise is itself measured from few points.
        found += [(squares, rows)] if is_unlikely(0.5 * squares, _DOPPLER_DEGREE + 1, _UNLIKELY) else []
    return [rows for _, rows in sorted(found, key=lambda each: -each[0])[: int(_MOST_UNUSUAL * len(passes))]]


def _drvid(residuals: Residuals, elapsed_s: Floats, ranges: Ints, counts: Ints, counts_s: Floats) -> Drvid | None:
    """Plasma delays the code as much as it advances the carrier, so their difference is twice its change.

    An error of the orbit is in both, and cancels. The result has no name yet.
    """
    points, times_s = residuals.points, elapsed_s[ranges]
    edges_s = np.concatenate([elapsed_s[counts[:1]] - 0.5 * counts_s[:1], elapsed_s[counts] + 0.5 * counts_s])
    inside = np.flatnonzero((times_s >= edges_s[0]) & (times_s <= edges_s[-1]))
    inside = inside[:: 1 + len(inside) // _MOST_RANGES]
    if len(inside) < _FEWEST_RANGES or counts_s.sum() < _LEAST_COVER * (edges_s[-1] - edges_s[0]):
        return None
    times_s, ranges = times_s[inside], ranges[inside]

    def summed(each: Floats) -> Floats:
        return np.asarray(np.interp(times_s, edges_s, np.concatenate([[0.0], each.cumsum()])))

    steps_m = 1e-3 * np.diff(edges_s)
    delays_m = 0.5 * (residuals.postfit[ranges] - summed(residuals.postfit[counts] * steps_m))
    walk_m2 = summed(np.square(points.sigmas[counts] * steps_m))
    noise_m2 = np.maximum(0.25 * points.sigmas[ranges] ** 2, (rms(point_to_point(times_s, delays_m)) or 0.0) ** 2)
    lower = np.linalg.cholesky(np.diag(noise_m2) + 0.25 * np.minimum.outer(walk_m2, walk_m2))
    shapes = _shapes(times_s, _DRVID_DEGREE)
    triangle = lapack.dgeqrf(lapack.dtrtrs(lower, np.column_stack([shapes, delays_m]), lower=True)[0])[0]
    size = shapes.shape[1]
    terms, per_term_m = triangle[:size, size], lapack.dtrtrs(triangle[:size, :size], shapes.T, trans=True)[0].T
    return Drvid(
        "",
        len(ranges),
        change_m=float(np.ptp(per_term_m @ terms)),
        chance_m=float(np.linalg.norm(np.ptp(per_term_m, axis=0))),
        is_significant=is_unlikely(float(terms[1:] @ terms[1:]), _DRVID_DEGREE, _UNLIKELY),
    )


def drvid_by_pass(residuals: Residuals, *, only_significant: bool = False) -> Iterator[Drvid]:
    """Yield a result for each range pass that has enough points under unbroken Doppler of the same link."""
    points = residuals.points
    elapsed_s = points.times.since(points.times.at(0))
    counts_s = np.array([link.count_s for link in points.links])[points.link_numbers]

    def way(rows: Ints) -> tuple[str, ...]:
        link = points.links[points.link_numbers[rows[0]]]
        return link.receiver, link.transmitter, link.downlink_band, link.relay

    dopplers = _used_passes(residuals, "doppler")
    firsts_s, lasts_s = elapsed_s[np.array([rows[[0, -1]] for rows in dopplers], dtype=np.int64).reshape(-1, 2)].T
    for ranges in _used_passes(residuals, "range"):
        low_s, high_s = elapsed_s[ranges[[0, -1]]]
        for counts in (dopplers[each] for each in np.flatnonzero((firsts_s < high_s) & (lasts_s > low_s))):
            found = (
                _drvid(residuals, elapsed_s, ranges, counts, counts_s[counts]) if way(counts) == way(ranges) else None
            )
            if found and (found.is_significant or not only_significant):
                yield replace(found, name=pass_name(points, ranges[0]))
