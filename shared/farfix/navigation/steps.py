"""Looks in Doppler residuals for the step that a firing leaves when the model lacks it."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from farfix.core.arrays import Floats, groups
from farfix.estimation.editing import jitter, spread
from farfix.navigation.iteration import Outcome

_WINDOW = 10  # points on each side
_LEAST_SIGMAS = 8.0  # of the difference of the two sides' medians
_MEDIAN_OVER_MEAN = 1.253
_LARGEST_MM_S = 1e4  # beyond this, a step is a receiver that lost the signal


@dataclass(frozen=True)
class Jump:
    time_s: float  # at the spacecraft, from the trajectory's zero
    size_mm_s: float  # of range rate
    sigmas: float
    direction: Floats  # away from the station


def _largest(
    starts_s: Floats, stops_s: Floats, residuals: Floats, sigma: float
) -> tuple[float, float, float, int] | None:
    """Return the time, size and significance of one pass's largest step, and the point after it."""
    times_s = 0.5 * (starts_s + stops_s)
    width = min(_WINDOW, len(residuals) // 4)
    slope = np.median((residuals[width:] - residuals[:-width]) / (times_s[width:] - times_s[:-width]))
    level = residuals - slope * (times_s - times_s[0])
    medians = np.median(sliding_window_view(level, width), axis=1)
    steps = medians[width:] - medians[:-width]
    first = int(np.argmax(np.abs(steps) * (np.abs(steps) < _LARGEST_MM_S)))
    size, noise = float(steps[first]), max(sigma, spread(jitter(times_s, residuals)))
    sigmas = abs(size) / (noise * _MEDIAN_OVER_MEAN * np.sqrt(2.0 / width))
    if sigmas < _LEAST_SIGMAS or abs(size) >= _LARGEST_MM_S:
        return None
    # Medians say only roughly where. Each count shows the share of the step that came before its end.
    near = slice(first, first + 2 * width)
    shares = np.clip((level[near] - medians[first]) / size, 0.0, 1.0)
    after = first + 1 + int(np.argmin(np.cumsum(shares - 0.5)[:-1]))
    early, late = shares[after - first - 1], 1.0 - shares[after - first]
    counts_s = stops_s - starts_s
    time_s = 0.5 * (stops_s[after - 1] + starts_s[after]) - early * counts_s[after - 1] + late * counts_s[after]
    return float(time_s), size, float(sigmas), after


def largest_jump(outcome: Outcome) -> Jump | None:
    guess, observer, jumps = outcome.guess, outcome.guess.model.observer, []
    starts_s, stops_s = guess.bounces_s[guess.computed.ends]
    rows, residuals = np.flatnonzero(outcome.judged & (guess.kinds == 0)), guess.residuals
    for own in (rows[members] for members in groups(observer.table.passes[observer.rows][rows]) if len(members) >= 12):
        if found := _largest(
            starts_s[own], stops_s[own], residuals[own], float(np.median(outcome.verdict.sigmas[own]))
        ):
            jumps.append(Jump(*found[:3], guess.computed.trips.directions[guess.computed.ends[0, own[found[3]]], 0]))
    return max(jumps, key=lambda jump: jump.sigmas, default=None)
