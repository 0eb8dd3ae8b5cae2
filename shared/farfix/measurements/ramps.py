"""A station's uplink frequency: ramps merged across files, and their integrals."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.core.compiled import entry_kernel
from farfix.formats.tracking import Ramps
from farfix.timekeeping.epochs import Epoch, Epochs

_GAP_S = 1e-6  # anything shorter is rounding
_SAME_HZ = 0.01


class RampTable(NamedTuple):
    """Ramps in time order that do not overlap. Times are TAI, from `reference_s`."""

    reference_s: float
    starts_s: Floats
    stops_s: Floats
    whole_hz: Floats
    fraction_hz: Floats  # at `starts_s`
    rates_hz_s: Floats


class Uplink(NamedTuple):
    """The uplink over intervals. Its integral is `base_hz` x width + `excess_cycles`, which is NaN in a gap."""

    base_hz: Floats
    excess_cycles: Floats
    first_hz: Floats
    last_hz: Floats


class _Ramp(NamedTuple):
    start_s: float
    closed: bool
    stop_s: float
    whole_hz: float
    fraction_hz: float
    rate_hz_s: float

    def above_hz(self, other: "_Ramp", time_s: float) -> float:
        own_hz = self.fraction_hz + self.rate_hz_s * (time_s - self.start_s)
        other_hz = other.fraction_hz + other.rate_hz_s * (time_s - other.start_s)
        return (self.whole_hz - other.whole_hz) + (own_hz - other_hz)


def _close(ramps: list[_Ramp]) -> list[_Ramp]:
    """End each unclosed ramp at the next one, if its file vouches that far or the two join without a jump."""
    starts_s = np.array([ramp.start_s for ramp in ramps])
    ended = []
    for ramp, following in zip(ramps, np.searchsorted(starts_s, starts_s, side="right"), strict=True):
        if not ramp.closed and following < len(ramps):
            after = ramps[following]
            if after.start_s < ramp.stop_s or abs(ramp.above_hz(after, after.start_s)) < _SAME_HZ:
                ramp = ramp._replace(stop_s=after.start_s)
        ended.append(ramp)
    return [ramp for ramp in ended if ramp.stop_s > ramp.start_s]


def merge_ramps(deliveries: Sequence[Ramps]) -> tuple[RampTable, list[Epoch]]:
    """Return one station's table, the same in whatever order files come, and the times at which files disagree.

    Where ramps overlap, the one that began last holds, and of two that began together, one that is closed.
    """
    zero = Epoch(min(int(ramps.starts.whole_s.min()) for ramps in deliveries), 0.0, "TAI")
    found = {
        _Ramp(*values)
        for each in deliveries
        for values in zip(
            *(each.starts.since(zero).tolist(), (~each.unclosed).tolist(), each.stops.since(zero).tolist()),
            *(each.whole_hz.tolist(), each.fraction_hz.tolist(), each.rates_hz_s.tolist()),
            strict=True,
        )
    }
    ramps = _close(sorted(found))
    edges_s = sorted({time_s for ramp in ramps for time_s in (ramp.start_s, ramp.stop_s)})
    rows, conflicts, live, taken = [], [], list[int](), 0
    for start_s, stop_s in itertools.pairwise(edges_s):
        while taken < len(ramps) and ramps[taken].start_s <= start_s:
            live.append(taken)
            taken += 1
        live = [index for index in live if ramps[index].stop_s > start_s]
        if not live or not (ramp := ramps[live[-1]]).whole_hz:
            continue
        rivals = (rival for index in live[:-1] if (rival := ramps[index]).closed)
        if any(abs(ramp.above_hz(rival, at_s)) > _SAME_HZ for rival in rivals for at_s in (start_s, stop_s)):
            conflicts.append(zero + start_s)
        fraction_hz = ramp.fraction_hz + ramp.rate_hz_s * (start_s - ramp.start_s)
        rows.append((start_s, stop_s, ramp.whole_hz, fraction_hz, ramp.rate_hz_s))
    columns = np.ascontiguousarray(np.array(rows, dtype=np.float64).reshape(-1, 5).T)
    return RampTable(float(zero.whole_s), *columns), conflicts


@entry_kernel
def _integrate(table: RampTable, whole_s: Floats, rest_s: Floats, widths_s: Floats, firsts: Ints, out: Uplink) -> None:
    for i in range(len(whole_s)):
        ramp, done_s, cycles = firsts[i], 0.0, 0.0
        out.base_hz[i], out.excess_cycles[i] = table.whole_hz[ramp], np.nan
        while ramp < len(table.starts_s):
            # Time runs from the start of the interval, so that no large epoch is ever rounded.
            begins_s = (table.starts_s[ramp] - (whole_s[i] - table.reference_s)) - rest_s[i]
            ends_s = min((table.stops_s[ramp] - (whole_s[i] - table.reference_s)) - rest_s[i], widths_s[i])
            if begins_s > done_s + _GAP_S or ends_s < done_s - _GAP_S:
                break
            above_hz = (table.whole_hz[ramp] - out.base_hz[i]) + table.fraction_hz[ramp]
            rate_hz_s = table.rates_hz_s[ramp]
            cycles += (ends_s - done_s) * (above_hz + rate_hz_s * (0.5 * (done_s + ends_s) - begins_s))
            if done_s == 0.0:
                out.first_hz[i] = out.base_hz[i] + above_hz - rate_hz_s * begins_s
            if ends_s == widths_s[i]:
                out.last_hz[i] = out.base_hz[i] + above_hz + rate_hz_s * (ends_s - begins_s)
                out.excess_cycles[i] = cycles
                break
            ramp, done_s = ramp + 1, ends_s


def uplink_over(table: RampTable, whole_s: Floats, rest_s: Floats, widths_s: Floats) -> Uplink:
    """Return the uplink over intervals that begin at whole + rest, in TAI."""
    out = Uplink(*np.full((4, len(whole_s)), np.nan))
    if len(table.starts_s):
        firsts = np.searchsorted(table.starts_s, (whole_s - table.reference_s) + rest_s, side="right") - 1
        _integrate(table, whole_s, rest_s, widths_s, np.maximum(firsts, 0), out)
    return out


def nearest_frequency_hz(table: RampTable, epochs: Epochs) -> Floats:
    """Return the frequency of the ramp in force at, or last before, each time; 0 if the table is empty."""
    if not len(table.starts_s):
        return np.zeros(len(epochs))
    found = np.searchsorted(table.starts_s, epochs.whole_s - table.reference_s, side="right") - 1
    return table.whole_hz[np.maximum(found, 0)]
