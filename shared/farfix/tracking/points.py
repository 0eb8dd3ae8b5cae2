"""All of an arc's points in one table, in time order, with their passes, weights and any reason to leave them out."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from farfix.core.arrays import Flags, Floats, Ints, groups
from farfix.core.errors import InputError
from farfix.core.stored import stored
from farfix.formats.tracking import Link, Track
from farfix.mission.keys import Exclusion, Mission, PassWeights
from farfix.mission.values import Span
from farfix.timekeeping.calendar import format_epoch, parse_epoch
from farfix.timekeeping.epochs import Epoch, Epochs
from farfix.tracking.compression import compressed
from farfix.tracking.deliveries import Delivery
from farfix.tracking.reasons import OUTSIDE_ARC, Reasons
from farfix.tracking.sessions import Session

REFERENCE_COUNT_S = 60.0  # Doppler weights are stated at this count time
SAME_TIME_S = 1e-4
_MOST_STRETCH = 1e-3  # by which the sending of a count's cycles may be shorter than the count
_WEIGHT_KEYS = {
    "doppler": "doppler_mm_s",
    "range": "range_m",
    "ddor": "ddor_ns",
    "range_rate": "range_rate_mm_s",
    "angle": "angle_mdeg",
    "optical": "optical_mdeg",
}
_Value = TypeVar("_Value", bound=np.generic)


@stored("PointTable", "links link_numbers times bases values uplinks_hz passes sigmas reasons")
@dataclass(frozen=True)
class PointTable:
    links: tuple[Link, ...]
    link_numbers: Ints
    times: Epochs  # TAI
    bases: Floats
    values: Floats
    uplinks_hz: Floats
    passes: Ints  # numbered in order of their first points
    sigmas: Floats  # mm/s, m or ns
    reasons: Reasons

    def column(self, name: str, dtype: type[_Value]) -> NDArray[_Value]:
        """Return a field of each point's link."""
        return np.array([getattr(link, name) for link in self.links], dtype=dtype)[self.link_numbers]

    def of_kind(self, kind: str) -> Flags:
        """Tell which points are of a kind. 'doppler' stands for all three."""
        return np.array(
            [link.kind.startswith(kind) if kind == "doppler" else link.kind == kind for link in self.links],
            dtype=np.bool_,
        )[self.link_numbers]

    def only(self, rows: Ints) -> "PointTable":
        names = (each.name for each in fields(self) if each.name not in ("links", "reasons"))
        columns = {name: getattr(self, name)[rows] for name in names}
        return replace(self, reasons=Reasons(self.reasons.texts, self.reasons.codes[rows]), **columns)

    def require_some(self) -> None:
        if not self.reasons.clear.any():
            raise InputError(
                f"No point can be fitted ({self.reasons.in_words()}). Add the tracking or ramps that are missing, or "
                "change the settings that leave the points out."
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
    at_station: Flags = np.array(
        [choice.station in (None, link.receiver, link.second_receiver, link.relay) for link in table.links]
    )
    return np.logical_and(within(table.times, choice), at_station[table.link_numbers])


def excluded_by(table: PointTable, exclusion: Exclusion) -> Flags:
    return _chosen(table, exclusion) & (table.of_kind(exclusion.kind) if exclusion.kind else True)


def _sigmas(table: PointTable, mission: Mission) -> Floats:
    sigmas = np.zeros(len(table.times))
    for kind, key in _WEIGHT_KEYS.items():
        own = table.of_kind(kind)
        sigmas[own] = getattr(mission.weights, key) or np.nan
        for entry in (each for each in mission.weights.passes if getattr(each, key) is not None):
            sigmas[own & _chosen(table, entry)] = getattr(entry, key)
    counts_s = np.where(table.of_kind("doppler"), table.column("count_s", np.float64), REFERENCE_COUNT_S)
    return np.asarray(sigmas * np.sqrt(REFERENCE_COUNT_S / counts_s))


def _passes(links: tuple[Link, ...], link_numbers: Ints, elapsed_s: Floats, gap_s: float) -> Ints:
    """A pass is a run of one kind of data, over one path and one downlink band, with no long gap."""
    keys = [
        (link.kind, link.receiver, link.transmitter, link.second_receiver, link.downlink_band, link.relay, link.angle)
        for link in links
    ]
    firsts = np.zeros(len(link_numbers), dtype=np.int64)
    numbers = {key: number for number, key in enumerate(keys)}
    for members in groups(np.array([numbers[key] for key in keys])[link_numbers]):
        is_session = links[link_numbers[members[0]]].kind == "ddor"
        begins = (np.diff(elapsed_s[members], prepend=-np.inf) > gap_s) | is_session
        firsts[members] = members[begins][np.cumsum(begins) - 1]
    return np.unique(firsts, return_inverse=True)[1]


def _repeats(table: PointTable, elapsed_s: Floats) -> Flags:
    """Find points that a pass already has: deliveries that overlap, two receiver channels, or two count times."""
    half_s = 0.5 * table.column("count_s", np.float64)
    stretches_s = _MOST_STRETCH * half_s * table.column("tag_legs", np.int64)
    repeated = np.zeros(len(half_s), dtype=np.bool_)
    rows = np.flatnonzero(table.reasons.clear)
    for members in (rows[each] for each in groups(table.passes[rows])):
        starts_s, stops_s = elapsed_s[members] - half_s[members], elapsed_s[members] + half_s[members]
        # Counts may touch, and two ranges are distinct unless they coincide.
        slack_s = np.where(half_s[members] > 0.0, np.minimum(0.01, half_s[members]), -SAME_TIME_S)
        slack_s += stretches_s[members]
        if np.any(starts_s[1:] + slack_s[1:] < stops_s[:-1]):
            covered_s = -np.inf
            for index in np.argsort(starts_s, kind="stable"):
                repeated[members[index]] = starts_s[index] + slack_s[index] < covered_s
                covered_s = covered_s if repeated[members[index]] else stops_s[index]
    return repeated


def _tracks(mission: Mission, deliveries: Sequence[Delivery], sessions: Sequence[Session]) -> list[Track]:
    tracks = [track for delivery in deliveries for track in delivery.tracking.tracks]
    if count_s := mission.arc.doppler_count_s:
        tracks = [part for track in tracks for part in ([track] if track.link.in_km else compressed(track, count_s))]
    return [*tracks, *(session.track for session in sessions)]


def point_table(mission: Mission, deliveries: Sequence[Delivery], sessions: Sequence[Session]) -> PointTable:
    """The sessions, in time order, become the points of Delta-DOR."""
    tracks = _tracks(mission, deliveries, sessions)
    if not deliveries:
        raise InputError("There is no tracking to fit. Name it in inputs.tracking, or run `farfix covariance`.")
    if not tracks:
        summaries = [delivery.tracking.summary for delivery in deliveries]
        why = sorted({reason for summary in summaries for reason in (*summary.skipped, *summary.not_fitted)})
        raise InputError(
            f"The tracking files hold no Doppler, range or Delta-DOR that can be fitted "
            f"({'; '.join(why) or 'no observations'}). Add such a file to inputs.tracking."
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
    reasons = table.reasons.adding(~within(times, mission.arc), OUTSIDE_ARC)
    for entry in mission.editing.exclude:
        reasons = reasons.adding(excluded_by(table, entry), "named in editing.exclude")
    if not mission.spacecraft.all_oscillators:
        reasons = reasons.adding(table.of_kind("doppler_1way"), "one-way Doppler needs spacecraft.oscillator")
    for kind in ("range", "range_rate"):
        if getattr(mission.inputs, f"two_way_{kind}") is None:
            unknown = table.of_kind(kind) & table.column("in_km", np.bool_)
            reasons = reasons.adding(unknown, f"it needs inputs.two_way_{kind}")
    sigmas, is_optical = _sigmas(table, mission), table.of_kind("optical")
    reasons = reasons.adding(np.isnan(sigmas) & is_optical, "pictures need weights.optical_mdeg")
    reasons = reasons.adding(np.isnan(sigmas), "angles need weights.angle_mdeg")
    unnamed = ~np.isin(table.column("receiver", np.str_), [*mission.named_bodies, *mission.dynamics.gm_km3_s2, ""])
    reasons = reasons.adding(is_optical & unnamed, "the body in the picture needs its name in dynamics.add_bodies")
    for row, session in zip(np.flatnonzero(table.of_kind("ddor")), sessions, strict=True):
        if session.fault:
            reasons = reasons.adding(np.arange(len(order)) == row, session.fault)
    reasons = reasons.adding(_repeats(replace(table, reasons=reasons), elapsed_s), "repeats or overlaps another point")
    return replace(table, sigmas=sigmas, reasons=reasons)


def pass_name(table: PointTable, first_row: int) -> str:
    link = table.links[table.link_numbers[first_row]]
    stations = link.receiver + (f" from {link.transmitter}" if link.transmitter not in ("", link.receiver) else "")
    stations += f" to {link.second_receiver}" if link.second_receiver else ""
    stations += f" via {link.relay}" * bool(link.relay) + f" {link.angle}" * bool(link.angle)
    return f"{stations} {link.downlink_band} {format_epoch(table.times.at(first_row), 'UTC', 0)}".replace("  ", " ")
