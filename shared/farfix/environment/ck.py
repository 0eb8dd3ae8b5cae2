"""Turns C-kernels into an attitude table."""

import itertools
from collections.abc import Callable

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.errors import InputError
from farfix.environment import spice
from farfix.environment.attitude import AttitudeTable, angles_between, quaternions_of, slerp

_TOLERANCE_RAD = 2e-7
_FIRST_STEP_S, _SHORTEST_S = 600.0, 1e-3
_INSET_S = 1e-5  # turning a time into clock ticks can round it past the end of the data
_PROBES = (0.382, 0.618)  # not the middle, which a symmetric turn would pass through


def _run(sample: Callable[[Floats], Floats], times_s: Floats) -> tuple[Floats, Floats]:
    """Add samples until constant-rate turns between them follow the kernel."""
    quaternions = sample(times_s)
    found = [(times_s, quaternions)]
    lows_s, highs_s, lows, highs = times_s[:-1], times_s[1:], quaternions[:-1], quaternions[1:]
    while len(lows_s):
        coarse = np.zeros(len(lows_s), dtype=np.bool_)
        for probe in _PROBES:
            probes_s = lows_s + probe * (highs_s - lows_s)
            truth, fractions = sample(probes_s), (probes_s - lows_s) / (highs_s - lows_s)
            coarse |= (angles_between(truth, slerp(lows, highs, fractions)) > _TOLERANCE_RAD) & (
                highs_s - lows_s > _SHORTEST_S
            )
        found.append((probes_s[coarse], truth[coarse]))
        lows_s, highs_s = np.append(lows_s[coarse], probes_s[coarse]), np.append(probes_s[coarse], highs_s[coarse])
        lows, highs = np.vstack([lows[coarse], truth[coarse]]), np.vstack([truth[coarse], highs[coarse]])
    times_s = np.concatenate([each for each, _ in found])
    return np.sort(times_s), np.vstack([each for _, each in found])[np.argsort(times_s)]


def ck_attitude(pool: spice.Pool, frame: str, span_s: tuple[int, int]) -> tuple[AttitudeTable, ...]:
    """Return the attitude of a frame or CK number, or of the kernels' only one, wherever they cover the span."""
    numbers, edges_s, records_s = pool.ck_contents()
    if not numbers and not frame:
        return ()
    if not frame and len(numbers) > 1:
        raise InputError(f"The C-kernels hold {', '.join(map(str, numbers))}. Name the spacecraft's in attitude.frame.")
    frame = frame or str(numbers[0])
    matrices = pool.attitude_source(frame, numbers)

    def sample(times_s: Floats) -> Floats:
        return quaternions_of(matrices(times_s))

    runs = []
    for start_s, stop_s in itertools.pairwise(np.unique(np.clip(edges_s, *span_s))):
        low_s, high_s = start_s + _INSET_S, stop_s - _INSET_S
        if high_s - low_s > _SHORTEST_S and spice.covers(sample, np.array([0.5 * (low_s + high_s)])):
            own_s = records_s[slice(*np.searchsorted(records_s, [low_s + _INSET_S, high_s - _INSET_S]))]
            grid_s = np.linspace(low_s, high_s, 2 + int((high_s - low_s) / _FIRST_STEP_S))
            runs.append(_run(sample, np.union1d(grid_s, own_s)))
    return (AttitudeTable.from_runs(runs),) if runs else ()
