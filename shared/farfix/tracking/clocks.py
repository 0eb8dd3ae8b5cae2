"""The stations' clocks, as the clock records of all an arc's files give them, and time tags put right by them.

A bias runs on with its drift. A complex's records hold for each of its antennas that has none of its own. A record of
two stations corrects the one that has no other records. Residuals and the mission's times go by the corrected tags.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from farfix.core.alarms import Alarm, listed
from farfix.core.arrays import Floats
from farfix.core.constants import DAY_S
from farfix.environment.stations import Station
from farfix.formats.tracking import ClockRecords, Link, Tracking
from farfix.measurements.troposphere import complex_of
from farfix.timekeeping.epochs import Epochs
from farfix.tracking.deliveries import Delivery

_TIME_SCALE = re.compile(r"(UTC|TAI|GPST?|USNO|NIST)(?![A-Z]).*")
_COMPLEX = re.compile(r"(?:DSS|SPC)[-_ ]?([146]0)")  # its antennas share one clock
_BEFORE_FIRST_S = DAY_S


@dataclass(frozen=True)
class _Offsets:
    """One clock's reading less another's. Each entry holds until the next, and the first for a day before it too."""

    starts_s: Floats  # TAI, past J2000
    biases_s: Floats
    drifts: Floats

    def at(self, times_s: Floats) -> Floats:
        """Return the offsets in s and their rates, (2, times)."""
        rows = np.maximum(np.searchsorted(self.starts_s, times_s, side="right") - 1, 0)
        offsets_s = self.biases_s[rows] + self.drifts[rows] * (times_s - self.starts_s[rows])
        return np.asarray(np.array([offsets_s, self.drifts[rows]]) * (times_s >= self.starts_s[0] - _BEFORE_FIRST_S))


@dataclass(frozen=True)
class StationClock:
    """A station's reading less the true time: its offset from a time scale, or from a clock that has one in turn."""

    _chain: tuple[_Offsets, ...]

    def at(self, times_s: Floats) -> Floats:
        """Return the offsets in s and their rates, (2, times)."""
        return np.asarray(sum((each.at(times_s) for each in self._chain), np.zeros((2, len(times_s)))))

    def behind(self, offsets: _Offsets) -> "StationClock":
        """Return the clock that has these offsets from this one."""
        return StationClock((*self._chain, offsets))


_TRUE = StationClock(())


def _offsets(signed: Iterable[tuple[float, ClockRecords]]) -> tuple[_Offsets, int]:
    """Return them, and how many records lose to another of the same time. What an entry leaves out carries on."""
    events, conflicts = defaultdict[float, dict[bool, float]](dict), 0
    for sign, records in signed:
        for time_s, value in zip(records.times.seconds().tolist(), (sign * records.values).tolist(), strict=True):
            conflicts += events[time_s].setdefault(records.is_drift, value) != value
    rows = [(min(events), 0.0, 0.0)]
    for time_s, given in sorted(events.items()):
        last_s, bias_s, drift = rows[-1]
        rows.append((time_s, given.get(False, bias_s + drift * (time_s - last_s)), given.get(True, drift)))
    return _Offsets(*np.array(rows[1:]).T), conflicts


def _antennas(name: str, stations: Sequence[Station]) -> list[str]:
    """Return those that a participant stands for."""
    if (whole := _COMPLEX.fullmatch(name)) and all(each.name != name for each in stations):
        return sorted({each.name for each in stations if complex_of(each) == f"C{whole[1]}"})
    return [name] * any(each.name == name for each in stations)


def station_clocks(
    files: Iterable[Tracking], stations: Sequence[Station]
) -> tuple[dict[str, StationClock], list[Alarm]]:
    """Return the clock of each station that has records, and an alarm for the records that cannot be applied.

    Of two stations that are compared only with each other, the first is taken to be right.
    """
    pairs, unapplied = defaultdict[tuple[str, str], list[tuple[float, ClockRecords]]](list), Counter[str]()
    for records in (each for file in files for each in file.clocks):
        first, second = ("" if _TIME_SCALE.fullmatch(each) else each or "?" for each in (records.first, records.second))
        if not (records.first and records.second):
            unapplied["the segment does not name two participants"] += len(records.times)
        elif strangers := [each for each in (first, second) if each and not _antennas(each, stations)]:
            unapplied[f"{strangers[0]} is neither a known station nor a time scale such as UTC"] += len(records.times)
        elif first == second:
            unapplied[f"they compare {records.first} with {records.second}"] += len(records.times)
        elif not second or (second, first) in pairs:
            pairs[second, first].append((-1.0, records))
        else:
            pairs[first, second].append((1.0, records))

    clocks = {"": _TRUE}

    def known(name: str) -> StationClock | None:
        return clocks.get(name) or next((clocks[each] for each in _antennas(name, stations) if each in clocks), None)

    while pairs:  # from the time scale outwards, and an antenna's own records before its complex's
        first, second = pair = min(
            pairs, key=lambda each: (bool(each[0]), not any(map(known, each)), len(_antennas(each[1], stations)), each)
        )
        signed = pairs.pop(pair)
        if first and known(second) and not known(first):
            first, second, signed = second, first, [(-sign, each) for sign, each in signed]
        if not (lacking := [each for each in _antennas(second, stations) if each not in clocks]):
            unapplied[f"other records give the clock of {second}"] += sum(len(each.times) for _, each in signed)
            continue
        offsets, conflicts = _offsets(signed)
        unapplied[f"other records of {second} have the same time"] += conflicts
        clocks |= dict.fromkeys(lacking, (base := known(first) or _TRUE).behind(offsets))
        clocks = dict.fromkeys(_antennas(first, stations), base) | clocks
    reasons = [f"{count}, since {reason}" for reason, count in sorted((+unapplied).items())]
    message = f"Clock records are not applied: {listed(reasons)}. Time tags may be off by what they state."
    alarms = [Alarm("clock_unapplied", f"{message} Correct their participants, or take them out.")] * bool(reasons)
    return {name: each for name, each in clocks.items() if each is not _TRUE}, alarms


def on_true_time(delivery: Delivery, clocks: Mapping[str, StationClock]) -> Delivery:
    """Return a file with its tags and its ramps' times put right. `models/biases/clocks.py` sees to its values."""

    def true(times: Epochs, station: str) -> Epochs:
        return times + -clocks[station].at(times.seconds())[0] if station in clocks else times

    def tagger(link: Link) -> str:
        return (link.receiver, "", link.transmitter or link.receiver)[link.tag_legs]

    if not clocks:
        return delivery
    given = delivery.tracking
    tracking = replace(
        given,
        tracks=tuple(replace(each, times=true(each.times, tagger(each.link))) for each in given.tracks),
        ramps=tuple(
            replace(each, starts=true(each.starts, each.station), stops=true(each.stops, each.station))
            for each in given.ramps
        ),
        delays=tuple(replace(each, times=true(each.times, each.first)) for each in given.delays),
    )
    return replace(delivery, tracking=tracking)
