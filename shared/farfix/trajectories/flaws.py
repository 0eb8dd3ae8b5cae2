"""Finds where tabulated states cannot be interpolated, and cuts them there: holes, jumps and maneuvers.

Inside a segment nothing under 1 cm is cut out. The floor is 0.1 m for an SPK, and 1 m for an OEM that farfix wrote,
whose steps pass over small forces by design, unless the step is four times any near it. A jump is found only if it
stands out from the file's own rounding and from the orbit's curvature.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from farfix.core.alarms import Alarm
from farfix.core.arrays import Flags, Floats
from farfix.core.interpolation import Interpolant
from farfix.formats.ccsds.oem import OemSegment
from farfix.formats.ephemeris import HERMITE, EphemerisSegment, Flaw, Interpolation
from farfix.timekeeping.calendar import format_epoch
from farfix.timekeeping.epochs import Epoch, Epochs
from farfix.trajectories.segments import (
    JOINED_S,
    covers_time,
    in_order,
    interpolant_of,
    line_times_s,
    lines_of,
    span_of,
    states_of,
)

_LAGRANGE = Interpolation(is_hermite=False, points=9)  # for positions alone, where the file asks for no other
_SEARCHING = {True: Interpolation(is_hermite=True, points=5), False: Interpolation(is_hermite=False, points=10)}
_LEAST_KM = 1e-5  # of a jump between segments or of a very long step, in any file
_COARSE_KM = 1e-3
_LONG_STEP, _VERY_LONG_STEP, _HOLE_MISS = 1.5, 4.0, 10.0  # times those around it
_VELOCITY_POINTS = 7
_ROUGHER, _LARGER = 20.0, 2.0  # than the intervals around it
_WORSE_WITH_VELOCITIES = 100.0
_NEIGHBOURS = 6  # on each side
_MOST_TOLD = 100


def _length(km: float) -> str:
    return f"{km:,.1f} km" if km >= 1.0 else f"{1e3 * km:.3g} m"


def _flaw(alarm: Alarm, start: Epoch, stop: Epoch, size_km: float) -> Flaw:
    """Make a sentence of the alarm's message, with its times."""
    first, last = (format_epoch(each, "UTC") for each in (start, stop))
    when = f"At {first}" if stop - start <= JOINED_S else f"From {first} to {last}"
    return Flaw(start, stop, size_km, replace(alarm, message=f"{when} {alarm.message}.", time=first))


def _around(values: Floats) -> Floats:
    """Return the neighbours of each value, sorted. At the ends, those of one side stand for both."""
    padded = np.pad(values, _NEIGHBOURS, mode="reflect")
    return np.sort(np.delete(sliding_window_view(padded, 2 * _NEIGHBOURS + 1), _NEIGHBOURS, axis=1), axis=1)


def _misses_km(segment: OemSegment, way: Interpolation | None = None) -> Floats:
    """Estimate each interval's error, by what one more line does to its middle, or else one fewer."""
    way = way or segment.interpolation
    own, count = interpolant_of(segment, way), len(segment.samples.epochs)
    if count < 3:  # then as if on a circle, from how far the velocity turns
        velocities, step_s = segment.samples.states[:, 3:], own.times_s[-1]
        change_km_s, speed_km_s = np.linalg.norm([velocities[-1] - velocities[0], velocities[0]], axis=1).tolist()
        share = min(1.0, change_km_s / (speed_km_s or 1.0)) ** 2 / 48.0 if way.is_hermite else 1.0
        return np.full(count - 1, share * change_km_s * step_s / 8.0)
    other = interpolant_of(segment, way._replace(points=own.points + (1 if own.points < count else -1)))
    origins_km = own.at(own.middles_s)[0]
    return np.asarray(np.linalg.norm(other.at(own.middles_s, origins=origins_km)[0][:, :3], axis=1))


def _has_velocities(segment: OemSegment) -> bool:
    """Tell whether they are the rates of the positions. Some tools write zeros, or too few digits."""
    states = segment.samples.states
    if not states[:, 3:].any() or len(states) <= _LAGRANGE.points:
        return bool(states[:, 3:].any())
    with_km = float(np.median(_misses_km(segment, HERMITE)))
    return with_km < segment.least_flaw_km or with_km < _WORSE_WITH_VELOCITIES * float(
        np.median(_misses_km(segment, _LAGRANGE))
    )


def _holes(segment: OemSegment, has_velocities: bool) -> Iterator[tuple[int, int, Flaw]]:
    """A hole is a step much longer than those around it, over which interpolation is much worse."""
    steps_s, epochs = np.diff(line_times_s(segment)), segment.samples.epochs
    if len(steps_s) < 3:
        return
    around_s = _around(steps_s)  # in which another hole may stand, and a mirrored one twice
    if not np.any(is_long := steps_s > _LONG_STEP * around_s[:, -4 if len(steps_s) > _NEIGHBOURS else 0]):
        return
    misses_km = _misses_km(segment if has_velocities else _still(segment))
    least_km = np.where(steps_s > _VERY_LONG_STEP * around_s[:, -1], _LEAST_KM, segment.least_flaw_km)
    is_hole = is_long & (misses_km > np.maximum(least_km, _HOLE_MISS * _around(misses_km)[:, _NEIGHBOURS // 2]))
    for line in np.flatnonzero(is_hole).tolist():
        what = f"it has no states, and interpolation could be {_length(misses_km[line])} off. That time is left out"
        yield line, line + 1, _flaw(Alarm("ephemeris_gap", what), epochs.at(line), epochs.at(line + 1), misses_km[line])


def _still(segment: OemSegment) -> OemSegment:
    """Return it with positions alone."""
    states = segment.samples.states * np.repeat([1.0, 0.0], 3)
    return replace(segment, samples=EphemerisSegment(segment.samples.epochs, states))


def _runs(flags: Flags) -> list[list[int]]:
    return list(np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist())


def _carried(side: OemSegment, way: Interpolation, epoch: Epoch) -> Floats:
    values, rates = interpolant_of(side, way).at(np.array([epoch - side.samples.epochs.at(0)]))
    return np.vstack([values[0, :3], rates[0, :3]])


def _jump(segment: OemSegment, first: int, last: int, way: Interpolation, size_km: float) -> Flaw:
    """Describe what lies between two lines, by carrying each side on to the middle."""
    epochs, what = segment.samples.epochs, "its states show a jump or a maneuver"
    start, stop = epochs.at(first), epochs.at(last)
    if last == first + 1 and way.points <= last <= len(epochs) - way.points:
        sides = (lines_of(segment, each, each + way.points) for each in (last - way.points, last))
        before, after = (_carried(each, way, start + 0.5 * (stop - start)) for each in sides)
        size_km, speed_km_s = np.linalg.norm(after - before, axis=1).tolist()
        if size_km > speed_km_s * (stop - start):
            what = f"its position jumps by {_length(size_km)}"
        else:
            what, size_km = f"its velocity changes by {1e3 * speed_km_s:.3g} m/s", speed_km_s * (stop - start) / 8.0
    return _flaw(Alarm("ephemeris_jump", f"{what} inside a segment. That time is left out"), start, stop, size_km)


def _suddenly_rough(interpolant: Interpolant, km_per_unit: Floats | float, least_km: float) -> Floats:
    """Return the size of each interval's roughness in km, or zero where it is much like that around it.

    Every window over a jump is rough, while the interval next to it has a smooth one on its far side. A periapsis is
    rough too, but it comes on by degrees.
    """
    roughness, sizes = interpolant.least_roughness()
    sizes_km, found_km = sizes * km_per_unit, np.zeros(len(sizes))
    # Either measure will do, since rounding makes the windows of short steps rough.
    both = np.pad([roughness, sizes / np.diff(interpolant.times_s) ** 2], ((0, 0), (1, 1)))
    rises, falls = (np.any(both[:, 1:-1] > _ROUGHER * beside, axis=0) for beside in (both[:, :-2], both[:, 2:]))
    is_rough = sizes_km > np.maximum(least_km, _LARGER * _around(sizes_km)[:, _NEIGHBOURS // 2])
    for first, last in _runs(is_rough & (roughness > _ROUGHER * _around(roughness)[:, _NEIGHBOURS // 2])):
        has_risen, will_fall = np.cumsum(rises[first:last]) > 0, np.cumsum(falls[first:last][::-1])[::-1] > 0
        found_km[first:last] = sizes_km[first:last] * (has_risen & will_fall)
    return found_km


def _jumps(segment: OemSegment, has_velocities: bool) -> Iterator[tuple[int, int, Flaw]]:
    way, times_s, own = (
        _SEARCHING[has_velocities],
        line_times_s(segment),
        segment if has_velocities else _still(segment),
    )
    if len(times_s) <= way.points:
        return
    sizes_km = _suddenly_rough(interpolant_of(own, way), 1.0, segment.least_flaw_km)
    if has_velocities and len(times_s) > _VELOCITY_POINTS:  # which by themselves show a smaller maneuver
        velocities = Interpolant(times_s, segment.samples.states[:, 3:], None, _VELOCITY_POINTS, 0.0)
        sizes_km = np.maximum(sizes_km, _suddenly_rough(velocities, np.diff(times_s), segment.least_flaw_km))
    for first, last in _runs(sizes_km > 0.0):
        yield first, last, _jump(own, first, last, way, float(sizes_km[first:last].max()))


def _cut(segment: OemSegment, found: Sequence[tuple[int, int, Flaw]], flaws: list[Flaw]) -> list[OemSegment]:
    """Return the parts between flaws, and list those that are not merely in the padding."""
    start, stop = span_of([segment])
    flaws += [each for *_, each in found if start < each.stop and each.start < stop]
    firsts, lasts = [0, *(last for _, last, _ in found)], [*(first for first, *_ in found), len(segment.samples.epochs)]
    return list(filter(covers_time, (lines_of(segment, a, b + 1) for a, b in zip(firsts, lasts, strict=True))))


def _finished(segment: OemSegment, has_velocities: bool) -> OemSegment:
    """Give it velocities if it lacks them. If it has too few lines for Lagrange's degree, use the velocities."""
    if has_velocities:
        is_short = len(segment.samples.epochs) < segment.interpolation.points and not segment.interpolation.is_hermite
        return replace(segment, interpolation=HERMITE) if is_short else segment
    rates = interpolant_of(_still(segment)).at(line_times_s(segment))[1]
    states = np.hstack([segment.samples.states[:, :3], rates[:, :3]])
    return replace(segment, samples=EphemerisSegment(segment.samples.epochs, states))


def _coarseness(segment: OemSegment) -> Iterator[Flaw]:
    times_s, (low_s, high_s), epochs = line_times_s(segment), segment.usable_s, segment.samples.epochs
    misses_km = _misses_km(segment) * ((times_s[1:] > low_s) & (times_s[:-1] < high_s))
    if len(lines := np.flatnonzero(misses_km > _COARSE_KM)):
        worst = format_epoch(epochs.at(int(np.argmax(misses_km))), "UTC", 0)
        what = (
            f"some of its states are too far apart, or too noisy, for {segment.interpolation.name}. The "
            f"interpolation may be {_length(misses_km.max())} off after {worst}"
        )
        yield _flaw(
            Alarm("ephemeris_coarse", what), epochs.at(lines[0]), epochs.at(lines[-1] + 1), float(misses_km.max())
        )


def _parts(segment: OemSegment, flaws: list[Flaw]) -> list[OemSegment]:
    if not (has_velocities := _has_velocities(segment)):
        segment = replace(segment, interpolation=_LAGRANGE) if segment.interpolation.is_hermite else segment
        what = (
            "its velocities do not match its positions. The velocities are derived from the positions instead, by "
            f"{segment.interpolation.name}"
        )
        flaws.append(_flaw(Alarm("ephemeris_velocities", what), *span_of([segment]), np.inf))
    unholed = _cut(segment, list(_holes(segment, has_velocities)), flaws)
    parts = [part for each in unholed for part in _cut(each, list(_jumps(each, has_velocities)), flaws)]
    return [_finished(each, has_velocities) for each in parts]


def _between_segments(segments: Sequence[OemSegment]) -> Iterator[Flaw]:
    """Yield the gaps and the overlaps of the file's own segments."""
    spans = sorted(span_of([each]) for each in segments) if len(segments) > 1 else []
    reaches = itertools.accumulate((stop for _, stop in spans), max)
    for reach, (start, stop) in zip(reaches, spans[1:], strict=False):
        if start - reach > JOINED_S:
            yield _flaw(Alarm("ephemeris_gap", "no segment covers the time. That time is left out"), reach, start, 0.0)
        elif reach - start > JOINED_S:
            yield _flaw(
                Alarm("ephemeris_overlap", "segments overlap. The one that comes later in the file is used"),
                start,
                min(reach, stop),
                0.0,
            )


def _parted_at_jumps(ordered: list[OemSegment], flaws: list[Flaw]) -> list[OemSegment]:
    """Open a gap where one segment does not end at the next one's first position, so that no count spans it."""
    for number, (before, after) in enumerate(itertools.pairwise(list(ordered))):
        stop, start = span_of([before])[1], span_of([after])[0]
        if start - stop <= JOINED_S and before.center == after.center:
            one, other = (states_of(each, Epochs.of([start], "TDB"))[0, :3] for each in (before, after))
            if (size_km := float(np.linalg.norm(one - other))) > _LEAST_KM:
                what = f"its position jumps by {_length(size_km)}, from one segment to the next"
                flaws.append(_flaw(Alarm("ephemeris_jump", what), start, start, size_km))
                ordered[number] = replace(before, usable_s=(before.usable_s[0], before.usable_s[1] - 2.0 * JOINED_S))
    return list(filter(covers_time, ordered))


def screened(segments: Sequence[OemSegment]) -> list[OemSegment]:
    """Return a file's J2000 segments in order of time, cut at their flaws. Each of them lists all of those."""
    usable = list(filter(covers_time, segments))
    flaws = list(_between_segments(usable))
    parts = [part for each in usable for part in _parts(each, flaws)]
    ordered = _parted_at_jumps(in_order(parts), flaws) if parts else []
    listed = (*flaws, *(flaw for each in ordered for flaw in _coarseness(each)))
    return [replace(each, flaws=listed) for each in ordered]


def alarms_of(segments: Sequence[OemSegment], span: tuple[Epoch, Epoch] | None = None, name: str = "") -> list[Alarm]:
    """Return what must be told of a file's segments, or of a span of them. The largest flaws come first."""
    flaws = [
        each for each in segments[0].flaws if not span or max(span[0] - each.stop, each.start - span[1]) <= JOINED_S
    ]
    alarms = [each.alarm for each in sorted(flaws, key=lambda each: -each.size_km)]
    if len(alarms) > _MOST_TOLD:
        alarms[_MOST_TOLD:] = [Alarm("ephemeris_gap", f"It has {len(alarms) - _MOST_TOLD} more flaws, all smaller.")]
    return [replace(each, message=f"{name or 'The trajectory'}: {each.message}") for each in alarms]
