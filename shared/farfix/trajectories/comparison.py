"""Two trajectories against each other: radial, in-track and cross-track."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.environment.model import Environment
from farfix.formats.ccsds.oem import OemSegment
from farfix.formats.ephemeris import Ephemeris
from farfix.timekeeping.epochs import Epoch, Epochs
from farfix.trajectories.segments import span_of, states_of
from farfix.trajectories.tabulated import center_of, segments_of

CenterStates: TypeAlias = Callable[[str, str, Epochs], Floats]  # of one body from another, by their names
_FEWEST_STEPS, _MOST_STEPS, _LONGEST_STEP_S = 2000, 100_000, 300.0


@dataclass(frozen=True)
class Differences:
    """One trajectory less a reference, at even steps."""

    times: Epochs
    center: str  # about which the reference's orbit gives the axes
    values: Floats  # (times, 2, 3): of position in km, and of inertial velocity in km/s

    @property
    def with_totals(self) -> Floats:
        return np.concatenate([self.values, np.linalg.norm(self.values, axis=2, keepdims=True)], axis=2)

    @property
    def rms(self) -> Floats:
        """Return (2, 4), with the length last."""
        return np.asarray(np.sqrt(np.mean(self.with_totals**2, axis=0)))

    @property
    def maximum(self) -> Floats:
        return np.asarray(np.abs(self.with_totals).max(axis=0))


def differences(times: Epochs, center: str, states: Floats, reference: Floats) -> Differences:
    ways = reference[:, :3], np.cross(reference[:, :3], reference[:, 3:])
    radial, across = (each / np.maximum(np.linalg.norm(each, axis=1, keepdims=True), 1e-300) for each in ways)
    axes = np.stack([radial, np.cross(across, radial), across], axis=1)
    return Differences(times, center, np.einsum("nij,nkj->nki", axes, (states - reference).reshape(-1, 2, 3)))


def even_times(start: Epoch, stop: Epoch, step_s: float | None = None) -> Epochs:
    """Return the middles of even steps, which keeps them off the maneuvers that end a span."""
    wanted = (stop - start) / step_s if step_s else max((stop - start) / _LONGEST_STEP_S, _FEWEST_STEPS)
    count = int(np.ceil(min(wanted, _MOST_STEPS)))
    return Epochs.after(start.to("TDB"), (np.arange(count) + 0.5) * (stop - start) / count)


def _rows_by_segment(segments: Sequence[OemSegment], times: Epochs) -> list[Ints]:
    """Return the rows of the times, which are in order, that each segment holds."""
    times_s = times.since(zero := times.at(0))
    spans_s = np.array([np.add(each.usable_s, each.samples.epochs.at(0) - zero) for each in segments])
    return [np.arange(*each) for each in np.searchsorted(times_s, spans_s).tolist()]


def _states(segments: Sequence[OemSegment], times: Epochs, center: str, center_states: CenterStates) -> Floats:
    """Return states from a centre, and NaN where no segment holds."""
    states, by_center = np.full((len(times), 6), np.nan), defaultdict[str, list[Ints]](list)
    for segment, rows in zip(segments, _rows_by_segment(segments, times), strict=True):
        if len(rows):
            states[rows] = states_of(segment, times[rows])
            by_center[segment.center].append(rows)
    for name in sorted(set(by_center) - {center}):
        rows = np.unique(np.concatenate(by_center[name]))
        states[rows] += center_states(name, center, times[rows])
    return states


def compare(
    one: Sequence[OemSegment],
    reference: Sequence[OemSegment],
    center_states: CenterStates,
    span: tuple[Epoch, Epoch],
    center: str,
    step_s: float | None = None,
) -> Differences | None:
    """Return the differences wherever both cover a span, or None if that is nowhere."""
    starts, stops = zip(span, span_of(one), span_of(reference), strict=True)
    if not max(starts) < min(stops):
        return None
    times = even_times(max(starts), min(stops), step_s)
    own, other = (_states(each, times, center, center_states) for each in (one, reference))
    if not np.any(both := ~np.isnan(own[:, 0] + other[:, 0])):
        return None
    return differences(times[both], center, own[both], other[both])


def compare_ephemerides(
    one: Ephemeris, reference: Ephemeris, environment: Environment, span: tuple[Epoch, Epoch] | None = None
) -> Differences | None:
    """The environment is the reference's. There is no answer if it lacks the other's centre."""
    if one.center not in [each.name for each in environment.bodies]:
        return None

    def center_states(name: str, center: str, times: Epochs) -> Floats:
        return environment.states(times, center_of(environment, name), center_of(environment, center))

    segments = segments_of(reference)
    return compare(segments_of(one), segments, center_states, span or span_of(segments), reference.center)
