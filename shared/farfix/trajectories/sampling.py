"""Samples a trajectory densely enough that interpolating the samples gives it back."""

import itertools
from collections.abc import Sequence

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.core.limits import MOST_STATES, require_at_most
from farfix.dynamics.trajectory import Trajectory
from farfix.formats.ephemeris import HERMITE_POINTS, EphemerisSegment
from farfix.timekeeping.epochs import Epoch, Epochs

_SAMPLES_PER_PIECE = 6
_SHORTEST_S = 1.0
_TICK_S = 2.0**-9  # a multiple of this is exact both as a float64 past J2000 and in nine decimals
_SHORTEST_SEGMENT_S = 1e-5


def hermite(times_s: Floats, states: Floats, intervals: Ints, at_s: Floats, origins_km: Floats) -> Floats:
    """Return positions less `origins_km`, as SPICE's type 13 finds them, at times in the given intervals."""
    size = min(HERMITE_POINTS, len(times_s))
    windows = np.clip(intervals - (size - 1) // 2, 0, len(times_s) - size)[:, None] + np.arange(size)
    nodes_s = np.repeat(times_s[windows] - at_s[:, None], 2, axis=1)[:, :, None]
    differences = np.repeat(states[windows, :3] - origins_km[:, None], 2, axis=1)
    total, product = differences[:, 0].copy(), np.ones((len(at_s), 1))
    for order in range(1, 2 * size):
        spans_s = nodes_s[:, order:] - nodes_s[:, :-order]
        differences = np.diff(differences, axis=1) / np.where(spans_s == 0.0, 1.0, spans_s)
        if order == 1:
            differences[:, ::2] = states[windows, 3:]
        product = product * -nodes_s[:, order - 1]
        total += product * differences[:, 0]
    return np.asarray(total)


def _require_few(states: float) -> None:
    way_out = "Lengthen prediction.step_s, loosen prediction.tolerance_m, or shorten the prediction."
    require_at_most(states, MOST_STATES, "states", way_out, place="prediction")


def _first_grid(trajectory: Trajectory, zero: Epoch, start_s: float, stop_s: float, step_s: float) -> Floats:
    """Return whole seconds at most `step_s` apart, and closer where the integrator's steps were short."""
    breaks_s = trajectory.breaks().since(zero)
    lengths_s = np.diff(breaks_s)
    # Steps cut short by an edge say nothing of the orbit, so each piece goes by the longest near it.
    padded_s = np.pad(lengths_s, 2, mode="edge")
    paces_s = np.clip(
        np.max([padded_s[i : i + len(lengths_s)] for i in range(5)], axis=0) / _SAMPLES_PER_PIECE, 1.0, step_s
    )
    counts = np.append(0.0, np.cumsum(lengths_s / paces_s))
    first, last = np.interp([start_s, stop_s], breaks_s, counts)
    _require_few(last - first)
    inner_s = np.interp(
        np.linspace(first, last, max(HERMITE_POINTS, int(np.ceil(last - first)) + 1))[1:-1], counts, breaks_s
    )
    tick_s = 1.0 if stop_s - start_s > 4 * HERMITE_POINTS else _TICK_S
    inner_s = np.unique(tick_s * np.round(inner_s / tick_s))
    return np.concatenate(
        [[start_s], inner_s[(inner_s > start_s + tick_s / 2) & (inner_s < stop_s - tick_s / 2)], [stop_s]]
    )


def _segment(
    trajectory: Trajectory, center: int, start: Epoch, stop: Epoch, step_s: float, tolerance_km: float
) -> EphemerisSegment:
    zero = Epoch(start.whole_s, 0.0, "TDB")
    ends = Epochs.of([start, stop], "TDB")
    ends_s = (ends.whole_s + ends.fraction_s) - zero.whole_s  # as an SPK file will round them
    end_states = np.vstack([trajectory.states(ends[:1], center), trajectory.states(ends[1:], center, before=True)])
    end_states[:, :3] += (ends_s - ends.since(zero))[:, None] * end_states[:, 3:]
    times_s = _first_grid(trajectory, zero, ends_s[0], ends_s[1], step_s)
    while True:
        states = np.vstack(
            [end_states[:1], trajectory.states(Epochs.after(zero, times_s[1:-1]), center), end_states[1:]]
        )
        middles_s = _TICK_S * np.round(0.5 * (times_s[:-1] + times_s[1:]) / _TICK_S)
        wide = np.diff(times_s) > _SHORTEST_S
        truth_km = trajectory.states(Epochs.after(zero, middles_s[wide]), center)[:, :3]
        errors_km = np.linalg.norm(hermite(times_s, states, np.flatnonzero(wide), middles_s[wide], truth_km), axis=1)
        coarse = errors_km > tolerance_km + 16 * np.spacing(np.abs(states[:, :3]).max())
        if not coarse.any():
            return EphemerisSegment(Epochs.after(zero, times_s), states)
        _require_few(len(times_s) + coarse.sum())
        times_s = np.sort(np.append(times_s, middles_s[wide][coarse]))


def tabulate(
    trajectory: Trajectory,
    center: int,
    start: Epoch,
    stop: Epoch,
    impulses: Sequence[Epoch],
    step_s: float,
    tolerance_km: float,
) -> tuple[EphemerisSegment, ...]:
    """Return a segment from each impulse to the next, which Hermite interpolation follows to about the tolerance."""
    edges = [start, *sorted(epoch for epoch in impulses if start < epoch < stop), stop]
    spans = [(begin, end) for begin, end in itertools.pairwise(edges) if end - begin > _SHORTEST_SEGMENT_S]
    _require_few((stop - start) / step_s)
    segments, count = [], 0
    for begin, end in spans:
        segments.append(_segment(trajectory, center, begin, end, step_s, tolerance_km))
        _require_few(count := count + len(segments[-1].states))
    return tuple(segments)
