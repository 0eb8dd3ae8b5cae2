"""All of an arc's points in one table, in time order, with their passes, weights and any reason to leave them out."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from farfix.core.arrays import Flags, Floats, Ints, groups
from farfix.core.errors import InputError
from farfix.formats.tracking import Link
from farfix.navigation.arc import Arc
from farfix.navigation.mission import Exclusion, Mission, PassWeights
from farfix.navigation.mission_values import Span
from farfix.timekeeping.calendar import parse_epoch
from farfix.timekeeping.epochs import Epoch, Epochs

REFERENCE_COUNT_S = 60.0  # Doppler weights are stated at this count time
_SAME_TIME_S = 1e-4
_Value = TypeVar("_Value", bound=np.generic)


@dataclass(frozen=True)
class Reasons:
    """Why each point is left out. The first reason given stands."""

    texts: tuple[str, ...]  # the first is '', for a point that is in
    codes: Ints

    def adding(self, which: Flags, text: str) -> "Reasons":
        if not np.any(new := which & (self.codes == 0)):
            return self
        texts = self.texts if text in self.texts else (*self.texts, text)
        return Reasons(texts, np.where(new, texts.index(text), self.codes))

    @property
    def clear(self) -> Flags:
        return np.equal(self.codes, 0)

    def in_words(self) -> str:
        return "; ".join(f"{text}: {count}" for text, count in self.counted().items())

    def counted(self, rows: Ints | None = None) -> dict[str, int]:
        counts = np.bincount(self.codes if rows is None else self.codes[rows], minlength=len(self.texts))
        return {text: int(count) for text, count in zip(self.texts, counts, strict=True) if text and count}


@dataclass(frozen=True)
class PointTable:
    links: tuple[Link, ...]
    link_numbers: Ints
    times: Epochs  # TAI
    bases: Floats
    values: Floats
    uplinks_hz: Floats
    passes: Ints  # numbered in order of their first points
    sigmas: Floats  # mm/s or m
    reasons: Reasons

    def column(self, name: str, dtype: type[_Value]) -> NDArray[_Value]:
        """Return a field of each point's link."""
        return np.array([getattr(link, name) for link in self.links], dtype=dtype)[self.link_numbers]

    def of_kind(self, kind: str) -> Flags:
        return np.array([link.kind == kind for link in self.links], dtype=np.bool_)[self.link_numbers]

    def require_some(self) -> None:
        if not self.reasons.clear.any():
            raise InputError(
                f"No point can be fitted ({self.reasons.in_words()}). "
                "Add the tracking or ramps that are missing, or ease those settings."
            )

    def span(self) -> tuple[Epoch, Epoch]:
        """Return the first and last instants of the counts that are not left out."""
        self.require_some()
        half_s = 0.5 * self.column("count_s", np.float64)
        return (self.times + -half_s)[self.reasons.clear].span()[0], (self.times + half_s)[self.reasons.clear].span()[1]


def within(times: Epochs, span: Span) -> Flags:
    inside = np.ones(len(times), dtype=np.bool_)
    if span.start:
        inside &= times.since(parse_epoch(span.start)) >= 0.0
    if span.stop:
        inside &= times.since(parse_epoch(span.stop)) <= 0.0
    return inside


def _chosen(table: PointTable, choice: PassWeights | Exclusion) -> Flags:
    at_station: Flags = np.array([choice.station in (None, link.receiver) for link in table.links])[table.link_numbers]
    return np.logical_and(within(table.times, choice), at_station)


def _sigmas(table: PointTable, mission: Mission) -> Floats:
    is_range = table.of_kind("range")
    sigmas = np.where(is_range, mission.weights.range_m, mission.weights.doppler_mm_s)
    for entry in mission.weights.passes:
        for kind, sigma in ((is_range, entry.range_m), (~is_range, entry.doppler_mm_s)):
            if sigma is not None:
                sigmas[kind & _chosen(table, entry)] = sigma
    counts_s = np.where(is_range, REFERENCE_COUNT_S, table.column("count_s", np.float64))
    return np.asarray(sigmas * np.sqrt(REFERENCE_COUNT_S / counts_s))


def _passes(links: tuple[Link, ...], link_numbers: Ints, elapsed_s: Floats, gap_s: float) -> Ints:
    """A pass is a run of one kind of data, over one pair of stations and one downlink band, with no long gap."""
    keys = [(link.kind, link.receiver, link.transmitter, link.downlink_band) for link in links]
    firsts = np.zeros(len(link_numbers), dtype=np.int64)
    for members in groups(np.array([keys.index(key) for key in keys])[link_numbers]):
        begins = np.diff(elapsed_s[members], prepend=-np.inf) > gap_s
        firsts[members] = members[begins][np.cumsum(begins) - 1]
    return np.unique(firsts, return_inverse=True)[1]


def _repeats(table: PointTable, elapsed_s: Floats) -> Flags:
    """Find points that a pass already has: deliveries that overlap, two receiver channels, or two count times."""
    half_s = 0.5 * table.column("count_s", np.float64)
    repeated = np.zeros(len(half_s), dtype=np.bool_)
    for members in groups(np.where(table.reasons.clear, table.passes, -1)):
        starts_s, stops_s = (elapsed_s - half_s)[members], (elapsed_s + half_s)[members]
        # Counts may touch, and two ranges are distinct unless they coincide.
        slack_s = np.where(half_s[members] > 0.0, np.minimum(0.01, half_s[members]), -_SAME_TIME_S)
        if np.any(starts_s[1:] + slack_s[1:] < stops_s[:-1]):
            covered_s = -np.inf
            for index in np.argsort(starts_s, kind="stable"):
                repeated[members[index]] = starts_s[index] + slack_s[index] < covered_s
                covered_s = covered_s if repeated[members[index]] else stops_s[index]
    return repeated


def point_table(arc: Arc) -> PointTable:
    mission = arc.mission
    tracks = [track for delivery in arc.deliveries for track in delivery.tracking.tracks]
    if not tracks:
        summaries = [delivery.tracking.summary for delivery in arc.deliveries]
        why = sorted({reason for summary in summaries for reason in (*summary.skipped, *summary.not_fitted)})
        raise InputError(
            f"The tracking files hold no Doppler or range that can be fitted ({'; '.join(why) or 'no observations'}). "
            "Add such a file to inputs.tracking."
        )
    numbers = {link: number for number, link in enumerate(dict.fromkeys(track.link for track in tracks))}
    times = Epochs.join([track.times for track in tracks], "TAI")
    order = times.order()
    times, links = times[order], tuple(numbers)
    link_numbers = np.repeat([numbers[track.link] for track in tracks], [len(track.times) for track in tracks])[order]
    elapsed_s = times.since(times.at(0))
    table = PointTable(
        links,
        link_numbers,
        times,
        bases=np.concatenate([track.bases for track in tracks])[order],
        values=np.concatenate([track.values for track in tracks])[order],
        uplinks_hz=np.concatenate([track.uplink_hz for track in tracks])[order],
        passes=_passes(links, link_numbers, elapsed_s, mission.arc.pass_gap_s),
        sigmas=np.zeros(0),
        reasons=Reasons(("",), np.zeros(len(order), dtype=np.int64)),
    )
    reasons = table.reasons.adding(~within(times, mission.arc), "outside arc.start to arc.stop")
    for entry in mission.editing.exclude:
        of_kind = table.of_kind(entry.kind) if entry.kind else True
        reasons = reasons.adding(_chosen(table, entry) & of_kind, "named in editing.exclude")
    reasons = reasons.adding(table.of_kind("doppler_1way"), "one-way Doppler is not fitted")
    reasons = reasons.adding(_repeats(replace(table, reasons=reasons), elapsed_s), "repeats or overlaps another point")
    return replace(table, sigmas=_sigmas(table, mission), reasons=reasons)
