"""The Allan deviation of Doppler residuals, which tells white noise from noise that is correlated in time."""

from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats, Ints, groups
from farfix.core.constants import C_KM_S
from farfix.tracking.residuals import Residuals

_LEAST_PAIRS = 5  # of independent averages, for a deviation to be given
_SLACK = 0.01  # of the step, by which two points may be off it and still be neighbours


@dataclass(frozen=True)
class Stability:
    """That of one kind of Doppler, in one band and at one count time, over all its passes."""

    kind: str
    band: str
    count_s: float
    step_s: float  # between points; if it is longer than the count, the averages have dead time
    points: int
    taus_s: Floats
    deviations: Floats  # as fractional frequency
    expected: Floats  # of white noise with the points' sigmas


def allan_deviation(values: Floats, runs: Ints, length: int) -> tuple[float, int]:
    """Return the overlapping Allan deviation of averages of `length` values, and the number of pairs behind it.

    The values are frequencies at even steps within each run, and no pair of averages reaches from one run into the
    next. Riley (2008), NIST Special Publication 1065. With no pair the deviation is NaN.
    """
    sums, count = np.append(0.0, np.cumsum(values)), max(len(values) - 2 * length + 1, 0)
    steps = sums[2 * length :] - 2.0 * sums[length : length + count] + sums[:count]
    steps = steps[runs[:count] == runs[2 * length - 1 :]]
    return float(np.sqrt(0.5 * (steps @ steps) / len(steps))) / length if len(steps) else np.nan, len(steps)


def _stability(residuals: Residuals, rows: Ints) -> Stability | None:
    points = residuals.points
    rows = rows[np.argsort(points.passes[rows], kind="stable")]
    link, gaps_s = points.links[points.link_numbers[rows[0]]], np.diff(points.times[rows].since(points.times.at(0)))
    if not np.any(in_pass := np.diff(points.passes[rows]) == 0):
        return None
    steps, counts = np.unique(np.round(gaps_s[in_pass] / link.count_s, 2), return_counts=True)
    step_s = float(steps[np.argmax(counts)] * link.count_s)
    runs = np.append(0, np.cumsum(~in_pass | (np.abs(gaps_s - step_s) > _SLACK * step_s)))
    per_mm_s = (1.0 if link.kind == "doppler_1way" else 2.0) * 1e-6 / C_KM_S
    values, found, length = per_mm_s * residuals.postfit[rows], [], 1
    while (estimate := allan_deviation(values, runs, length))[1] >= _LEAST_PAIRS * length:
        found.append((length, estimate[0]))
        length *= 2
    if not found:
        return None
    lengths, deviations = np.array(found).T
    expected = per_mm_s * np.sqrt(np.mean(points.sigmas[rows] ** 2) / lengths)
    return Stability(
        link.kind, link.downlink_band, link.count_s, step_s, len(rows), step_s * lengths, deviations, expected
    )


def doppler_stabilities(residuals: Residuals) -> list[Stability]:
    """Take the used points. A point that is missing or left out ends a run. The most numerous data come first."""
    points = residuals.points
    keys = [(link.kind, link.downlink_band, link.count_s) for link in points.links]
    numbers = np.array([keys.index(key) for key in keys], dtype=np.int64)[points.link_numbers]
    rows = np.flatnonzero(points.of_kind("doppler") & residuals.used & np.isfinite(residuals.postfit))
    found = [_stability(residuals, rows[members]) for members in groups(numbers[rows])] if len(rows) else []
    return sorted(filter(None, found), key=lambda each: -each.points)
