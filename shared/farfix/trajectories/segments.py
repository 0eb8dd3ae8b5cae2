"""Segments of tabulated states: the states between their lines, their parts, and which of several holds when."""

import heapq
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.interpolation import Interpolant
from farfix.formats.ccsds.oem import OemSegment
from farfix.formats.ephemeris import EphemerisSegment, Interpolation
from farfix.timekeeping.epochs import Epoch, Epochs

JOINED_S = 1e-3  # segments that are no further apart have no gap
_NEGLIGIBLE_SHARE = 0.1  # of the least flaw
_NO_TIME_S = 1e-6


def line_times_s(segment: OemSegment) -> Floats:
    """Return them from the first line, as the useable span is."""
    return segment.samples.epochs.since(segment.samples.epochs.at(0))


def span_of(segments: Sequence[OemSegment]) -> tuple[Epoch, Epoch]:
    firsts = [(each.samples.epochs.at(0), each.usable_s) for each in segments]
    return min(first + low_s for first, (low_s, _) in firsts), max(first + high_s for first, (_, high_s) in firsts)


def interpolant_of(segment: OemSegment, way: Interpolation | None = None) -> Interpolant:
    """Its first three values are the position. Lagrange's has the velocity as three more."""
    way, states = way or segment.interpolation, segment.samples.states
    values, rates = (states[:, :3], states[:, 3:]) if way.is_hermite else (states, None)
    return Interpolant(line_times_s(segment), values, rates, way.points, _NEGLIGIBLE_SHARE * segment.least_flaw_km)


def states_of(segment: OemSegment, times: Epochs) -> Floats:
    """Return states from the segment's own centre, by its own interpolation."""
    values, rates = interpolant_of(segment).at(times.to("TDB").since(segment.samples.epochs.at(0)))
    return np.hstack([values, rates])[:, :6]


def lines_of(segment: OemSegment, first: int, stop: int) -> OemSegment:
    """Return some of its lines as a segment. Its useable span may be empty."""
    epochs, (low_s, high_s) = segment.samples.epochs[first:stop], segment.usable_s
    skipped_s = epochs.at(0) - segment.samples.epochs.at(0)
    return replace(
        segment,
        samples=EphemerisSegment(epochs, segment.samples.states[first:stop]),
        usable_s=(max(0.0, low_s - skipped_s), min(epochs.at(-1) - epochs.at(0), high_s - skipped_s)),
    )


def covers_time(segment: OemSegment) -> bool:
    return segment.usable_s[1] - segment.usable_s[0] > _NO_TIME_S


def uppermost(spans_s: Sequence[tuple[float, float]]) -> Iterator[tuple[int, float, float]]:
    """Yield, in order of time, the number of the last span that holds, and from when to when it does."""

    def steps() -> Iterator[tuple[int, float, float]]:
        waiting, begun = sorted(range(len(spans_s)), key=lambda each: -spans_s[each][0]), list[int]()
        for low_s, high_s in itertools.pairwise(sorted({edge_s for span_s in spans_s for edge_s in span_s})):
            while waiting and spans_s[waiting[-1]][0] <= low_s:
                heapq.heappush(begun, -waiting.pop())
            while begun and spans_s[-begun[0]][1] <= low_s:
                heapq.heappop(begun)
            if begun:
                yield -begun[0], low_s, high_s

    for number, own in itertools.groupby(steps(), key=lambda each: each[0]):
        run = list(own)
        yield number, run[0][1], run[-1][2]


def in_order(segments: Sequence[OemSegment]) -> list[OemSegment]:
    """Return segments that follow one another. Where useable spans overlap, the later in the file holds."""
    zero, ordered = segments[0].samples.epochs.at(0), []
    times_s = [each.samples.epochs.since(zero) for each in segments]
    spans_s = [
        (own[0] + each.usable_s[0], own[0] + each.usable_s[1]) for own, each in zip(times_s, segments, strict=True)
    ]
    for number, low_s, high_s in uppermost(spans_s):
        own_s, padding = times_s[number], segments[number].interpolation.points
        first, last = np.searchsorted(own_s, [low_s, high_s]).tolist()
        part = replace(segments[number], usable_s=(float(low_s - own_s[0]), float(high_s - own_s[0])))
        ordered.append(lines_of(part, max(0, first - padding), last + padding))
    return list(filter(covers_time, ordered))
