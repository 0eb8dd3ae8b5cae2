"""Turns C-kernels into an attitude table."""

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.errors import InputError
from farfix.environment import spice
from farfix.environment.attitude import (
    BEND_FRACTIONS,
    AttitudeTable,
    angles_between,
    bend_between,
    bent,
    quaternions_of,
    slerp,
)

_TOLERANCE_RAD = 2e-7
_FIRST_STEP_S, _SHORTEST_S = 600.0, 1e-3
_INSET_S = 1e-5  # turning a time into clock ticks can round it past the end of the data
_PROBES = (0.06, 0.94, 0.47)  # a span that fails is split at the last


def _run(sample: Callable[[Floats], Floats], times_s: Floats) -> tuple[Floats, Floats, Floats]:
    """Return times, quaternions and bends, with spans split until they follow the kernel."""
    quaternions = sample(times_s)
    found = [(times_s[-1:], quaternions[-1:], np.zeros((1, 2, 4)))]
    lows_s, highs_s, lows, highs = times_s[:-1], times_s[1:], quaternions[:-1], quaternions[1:]
    while len(lows_s):
        lengths_s, probes = highs_s - lows_s, []
        for fraction in (*BEND_FRACTIONS, *_PROBES):
            probes_s = lows_s + fraction * lengths_s
            fractions = (probes_s - lows_s) / lengths_s
            probes.append((slerp(lows, highs, fractions), sample(probes_s), fractions))
        bends = np.stack([bend_between(steady, true) for steady, true, _ in probes[:2]], axis=1)
        errors_rad = [angles_between(true, bent(steady, bends, fractions)) for steady, true, fractions in probes[2:]]
        split = (np.max(errors_rad, axis=0) > _TOLERANCE_RAD) & (lengths_s > _SHORTEST_S)
        middles = probes[-1][1]
        found.append((lows_s[~split], lows[~split], bends[~split]))
        lows_s = np.append(lows_s[split], probes_s[split])
        highs_s = np.append(probes_s[split], highs_s[split])
        lows = np.vstack([lows[split], middles[split]])
        highs = np.vstack([middles[split], highs[split]])
    times_s, quaternions, bends = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(times_s)
    return times_s[order], quaternions[order], bends[order]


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
    if not runs:
        return ()
    return (
        replace(AttitudeTable.from_runs([run[:2] for run in runs]), bends=np.concatenate([run[2] for run in runs])),
    )
