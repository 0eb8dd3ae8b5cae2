"""Earth's orientation from all its sources, joined with no step.

A mission's tables hold where they reach, then its Earth PCKs, and the packaged series elsewhere. Where one gives way to
another, the lesser is turned to meet it in angle and in rate, and that turn fades away from the join.
The turn stays if the file that ends was measured later than the predictions that follow it. A table that has no row
for over five days has a hole there.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import erfa
import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.core.constants import DAY_S, YEAR_S
from farfix.core.errors import InputError
from farfix.core.packing import digest, pack
from farfix.environment import packaged_earth
from farfix.environment.earth_ages import EarthAges
from farfix.environment.earth_orientation import LONGEST_STEP_S, EopTable
from farfix.timekeeping.calendar import format_seconds

_HELD_S = 100 * YEAR_S  # past the packaged predictions
_FADE_S, _RATE_FADE_S = 5.0 * DAY_S, 3.0 * 3600.0
_INSIDE_S, _RATE_STEP_S = 1e-3, 600.0
_AGE_TIMES = 48
_MOST_AT_ONCE = 20_000  # times, each of which takes 2 kB


@dataclass(frozen=True, eq=False)
class EarthSource:
    """A table with no hole, or a kernel's stretch of coverage. Times are TDB past J2000."""

    name: str
    start_s: float
    stop_s: float
    measured_until_s: float
    predicted_until_s: float  # after which its values are only held
    axes: Callable[[Floats], Floats]  # ITRF93's in J2000, (n, 3, 3)

    def ages_days(self, tdb_s: Floats) -> Floats:
        """Return the days since its last measurement and since its last prediction, (n, 2)."""
        return np.maximum(np.subtract.outer(tdb_s, [self.measured_until_s, self.predicted_until_s]), 0.0) / DAY_S


class _Stretch(NamedTuple):
    start_s: float
    stop_s: float
    rank: int  # of its source; higher ones win


@dataclass(frozen=True)
class _Join:
    edge_s: float
    fade_s: float  # may be infinite
    turn_rad: Floats
    rate_rad_s: Floats
    ages_days: Floats  # of the source that is met

    def shares(self, tdb_s: Floats) -> Floats:
        return np.asarray(0.5 + 0.5 * np.cos(np.pi * np.minimum(np.abs(tdb_s - self.edge_s) / self.fade_s, 1.0)))

    def turns_rad(self, tdb_s: Floats) -> Floats:
        since_s = tdb_s - self.edge_s
        drifts_rad = np.outer(since_s * np.exp(-np.abs(since_s) / _RATE_FADE_S), self.rate_rad_s)
        return np.asarray(self.shares(tdb_s)[:, None] * (self.turn_rad + drifts_rad))


def _table_sources(tables: Sequence[tuple[str, EopTable]]) -> Iterator[EarthSource]:
    """Yield them in order of their last measurements, whatever the order of the files."""
    for name, table in sorted(tables, key=lambda each: (each[1].measured_until_s, each[1].times_s[-1], pack(each[1]))):
        holes = np.flatnonzero(np.diff(table.times_s) > LONGEST_STEP_S) + 1
        for first, stop in itertools.pairwise([0, *holes.tolist(), len(table.times_s)]):
            if len((part := table.part(slice(first, stop))).times_s) > 1:
                start_s, stop_s = part.times_s[[0, -1]].tolist()
                yield EarthSource(name, start_s, stop_s, table.measured_until_s, stop_s, part.axes)


def _stretches(sources: Sequence[EarthSource]) -> list[_Stretch]:
    spans_s = np.array([(each.start_s, each.stop_s) for each in sources])
    edges_s = np.unique(np.clip(spans_s, *spans_s[0]))
    ranks = np.zeros(len(edges_s) - 1, dtype=np.int64)
    for rank, (first, stop) in enumerate(edges_s.searchsorted(spans_s)):
        ranks[first:stop] = rank
    bounds = [0, *(np.flatnonzero(np.diff(ranks)) + 1).tolist(), len(ranks)]
    return [_Stretch(edges_s[first], edges_s[stop], ranks[first]) for first, stop in itertools.pairwise(bounds)]


class EarthOrientation:
    def __init__(self, tables: Sequence[tuple[str, EopTable]] = (), kernels: Sequence[EarthSource] = ()) -> None:
        """Later kernels win, as in SPICE."""
        self.series = series = packaged_earth.packaged_series()
        start_s, stop_s = series.span_s
        self.packaged = EarthSource(
            series.name,
            start_s,
            stop_s + _HELD_S,
            series.measured_until_s,
            stop_s,
            lambda tdb_s: series.around(tdb_s.min(), tdb_s.max()).axes(tdb_s),
        )
        self._sources = (self.packaged, *kernels, *_table_sources(tables))
        self._stretches = _stretches(self._sources)
        self._joins = functools.cache(self._joins_of)

    def _departure(self, stretch: _Stretch, edge_s: float) -> Floats:
        """Return how a source is turned from the packaged one at an end of its stretch, and the rate of that."""
        step_s = min(_RATE_STEP_S, 0.5 * (stretch.stop_s - stretch.start_s)) * (1 if edge_s == stretch.start_s else -1)
        times_s = edge_s + np.array([step_s * _INSIDE_S / _RATE_STEP_S, step_s])
        own, packaged = self._sources[stretch.rank].axes(times_s), self.packaged.axes(times_s)
        near_rad, far_rad = erfa.rm2v(own @ packaged.transpose(0, 2, 1))
        return np.array([near_rad, (far_rad - near_rad) / step_s])

    def _joins_of(self, index: int) -> list[_Join]:
        stretch, joins = self._stretches[index], []
        for place, edge_s in ((index - 1, stretch.start_s), (index + 1, stretch.stop_s)):
            if not 0 <= place < len(self._stretches) or (other := self._stretches[place]).rank < stretch.rank:
                continue
            own, met = self._sources[stretch.rank], self._sources[other.rank]
            fade_s = _FADE_S
            if own.measured_until_s < min(edge_s, met.measured_until_s):
                # The other knows how far these predictions are off. That lasts, or has grown since they began.
                fade_s = np.inf if place < index else max(fade_s, edge_s - own.measured_until_s)
            if stretch.stop_s < self.packaged.stop_s:
                fade_s = min(fade_s, stretch.stop_s - stretch.start_s)
            turn_rad, rate_rad_s = self._departure(other, edge_s) - self._departure(stretch, edge_s)
            joins.append(_Join(edge_s, fade_s, turn_rad, rate_rad_s, met.ages_days(np.array([edge_s]))[0]))
        return joins

    def _by_stretch(self, tdb_s: Floats) -> Iterator[tuple[EarthSource, list[_Join], Ints]]:
        for outside_s in tdb_s[(tdb_s < self.packaged.start_s) | (tdb_s > self.packaged.stop_s)][:1]:
            raise InputError(
                f"Earth's orientation is needed at {format_seconds(outside_s)}, and is known only from "
                f"{format_seconds(self.packaged.start_s)[:10]} to {format_seconds(self.packaged.stop_s)[:10]}. Check "
                "apriori.epoch, arc.start, arc.stop and prediction.until."
            )
        # At a join itself the greater source holds, since SPICE would answer for it.
        starts_s = [
            each.start_s + _INSIDE_S**2 * (each.rank < last.rank) for last, each in itertools.pairwise(self._stretches)
        ]
        indices = np.searchsorted(starts_s, tdb_s, side="right")
        for index in np.unique(indices).tolist():
            own = np.flatnonzero(indices == index)
            for part in np.array_split(own, 1 + len(own) // _MOST_AT_ONCE):
                yield self._sources[self._stretches[index].rank], self._joins(index), part

    def axes(self, tdb_s: Floats) -> Floats:
        """Return ITRF93's x, y and z axes in J2000, (n, 3, 3)."""
        axes = np.empty((len(tdb_s), 3, 3))
        for source, joins, own in self._by_stretch(tdb_s):
            axes[own] = source.axes(tdb_s[own])
            for join in joins:
                axes[own] = erfa.rv2m(join.turns_rad(tdb_s[own])) @ axes[own]
        return axes

    def _ages_days(self, tdb_s: Floats) -> Floats:
        ages_days = np.empty((len(tdb_s), 2))
        for source, joins, own in self._by_stretch(tdb_s):
            ages_days[own] = alone_days = source.ages_days(tdb_s[own])
            for join in joins:
                since_days = np.minimum(np.abs(tdb_s[own] - join.edge_s)[:, None] / DAY_S, alone_days)
                ages_days[own] += join.shares(tdb_s[own])[:, None] * (join.ages_days + since_days - alone_days)
        return np.maximum(ages_days, 0.0)

    def ages(self, start_s: float, stop_s: float) -> EarthAges | None:
        """Return those of a span, or None if all of it is measured."""
        first_s = max(start_s, min(each.measured_until_s for each in self._reaching(start_s, stop_s)))
        if first_s >= stop_s:
            return None
        ages_days = self._ages_days(times_s := np.linspace(first_s, stop_s, _AGE_TIMES))
        return EarthAges(times_s, ages_days[:, 0].copy(), ages_days[:, 1].copy()) if ages_days.any() else None

    def _reaching(self, start_s: float, stop_s: float) -> list[EarthSource]:
        """Return the sources that hold in a span, and those whose joins may reach into it."""
        return [source for source, _, _ in self.used(start_s - _FADE_S, stop_s + _FADE_S)]

    def used(self, start_s: float, stop_s: float) -> list[tuple[EarthSource, float, float]]:
        """Return the sources that hold in a span, each with the times from and to which it does."""
        return [
            (self._sources[each.rank], max(each.start_s, start_s), min(each.stop_s, stop_s))
            for each in self._stretches
            if each.start_s < stop_s and start_s < each.stop_s
        ]

    def packaged_digest(self, start_s: float, stop_s: float) -> str:
        """Name the packaged values that a span takes, so that a release which leaves them alone changes no id."""
        taken = list[object]()
        for index, stretch in enumerate(self._stretches):
            if not stretch.rank and stretch.start_s < stop_s and start_s < stretch.stop_s:
                table = self.series.around(max(start_s, stretch.start_s), min(stop_s, stretch.stop_s))
                taken.append(replace(table, measured_until_s=min(table.measured_until_s, stop_s)))
                taken += [(each.edge_s, each.fade_s, each.turn_rad) for each in self._joins(index)]
        return digest(pack(taken)) if taken else ""
