"""An arc's observations: its points joined to their stations, ramps, bands and delays, ready to be modelled."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Flags, Floats, Ints, groups
from farfix.core.constants import C_KM_S
from farfix.environment.stations import Station
from farfix.formats.dsn.media_cards import MediaCards
from farfix.formats.tracking import (
    ANGLES,
    DOWNLINK_NUMBER,
    RANGE_UNITS_PER_CYCLE,
    UNNAMED,
    UPLINK_NUMBER,
    Link,
    Ramps,
    Track,
    Tracking,
    band_of,
)
from farfix.measurements.angles import AngleRecords
from farfix.measurements.light_time import Receptions
from farfix.measurements.observables import Observations
from farfix.measurements.ramps import RampTable, merge_ramps, nearest_frequency_hz, uplink_over
from farfix.mission.keys import Mission
from farfix.mission.names import plain_name
from farfix.mission.spans import longest_light_time_s
from farfix.mission.stations import stations_of
from farfix.timekeeping.calendar import format_epoch
from farfix.timekeeping.epochs import Epoch, Epochs
from farfix.tracking.carriers import Carrier, carrier_alarms, carriers_of
from farfix.tracking.clocks import StationClock, on_true_time, station_clocks
from farfix.tracking.deliveries import Delivery
from farfix.tracking.points import SAME_TIME_S, PointTable, point_table, within
from farfix.tracking.reasons import NO_RAMP, Reasons
from farfix.tracking.sessions import Session, session_alarms, sessions_of, with_sessions
from farfix.tracking.uplinks import with_transmitters

_X_BAND_HZ = 8.42e9
_USUAL_UPLINKS_HZ = {
    **{"S": 2.1e9, "X": 7.16e9, "Ka": 34.3e9},
    **{"VHF": 1.46e8, "UHF": 4.35e8, "L": 1.3e9, "C": 5.6e9, "Ku": 14e9, "K": 23e9},
}
_STAND_IN = "DSS-14"  # every reception has a site, though that of a picture is never used
_NO_RATIO = "its bands are not S, X or Ka, and it has no ratio in spacecraft.turnaround_ratios"
_ROUNDING = 1e-3  # Hz or RU
COHERENT_DOPPLER, RANGE, DELTA_DOR, ONE_WAY_DOPPLER, ANGLE = range(5)  # the first is two- and three-way


@dataclass(frozen=True)
class ArcObservations:
    """Of all the points in `table`, those in `rows` can be modelled. Arrays by point go by those."""

    table: PointTable
    rows: Ints
    observables: Observations
    sites: tuple[Station, ...]
    alarms: tuple[Alarm, ...]
    quasars: Ints  # by reception, as an index in the mission's, or -1 for the spacecraft
    relayed: dict[int, Ints]  # the receptions that came through each of the mission's relays
    media: tuple[MediaCards, ...]
    clocks: dict[str, StationClock]  # of the stations that have clock records

    def span(self) -> tuple[Epoch, Epoch]:
        return self.table.span()

    def received_by(self, mission: Mission, one_way_s: float | None = None) -> Epoch:
        """Return when the last signal has arrived, given a light time or else by a bound on it."""
        last, observables = self.span()[1], self.observables
        if not np.any(observables.tag_legs):
            return last
        one_way_s = longest_light_time_s(mission, last) if one_way_s is None else one_way_s
        return (self.times + (0.5 * observables.counts_s + observables.tag_legs * one_way_s)).span()[1]

    @cached_property
    def times(self) -> Epochs:
        return self.table.times[self.rows]

    @cached_property
    def passes(self) -> Ints:
        return self.table.passes[self.rows]

    @cached_property
    def kinds(self) -> Ints:
        """Return each point's kind as editing groups them: COHERENT_DOPPLER and the numbers after it."""
        own = self.observables
        chosen = own.is_range, own.is_ddor, own.is_angle, own.legs == 1
        return np.select(chosen, [RANGE, DELTA_DOR, ANGLE, ONE_WAY_DOPPLER], COHERENT_DOPPLER)

    def of_kind(self, kind: str) -> Flags:
        return self.table.of_kind(kind)[self.rows]

    def for_whole_table(self, values: Floats | Flags, otherwise: Floats | float = np.nan) -> Floats:
        """Return values by point with an entry for every row of the table."""
        whole = np.array(np.broadcast_to(otherwise, len(self.table.times)), dtype=np.float64)
        whole[self.rows] = values
        return whole

    def excluding(self, reasons: Reasons, which: Flags, text: str) -> Reasons:
        return reasons.adding(self.for_whole_table(which, 0.0) > 0.0, text)


def _sites_of(stations: tuple[Station, ...], table: PointTable, role: str) -> Ints:
    """Return each point's station as an index, or -1. Of two with one name and date, the later in the list wins."""
    names, sites = [getattr(link, role) for link in table.links], np.full(len(table.times), -1)
    for index, station in enumerate(stations):
        if station.name == _STAND_IN and role == "receiver":
            sites[table.of_kind("optical")] = index
        if station.name in names:
            standing = (station.from_s <= table.times.whole_s) & (table.times.whole_s < station.until_s)
            sites[standing & np.array([each == station.name for each in names])[table.link_numbers]] = index
    return sites


def ramp_tables_of(files: Iterable[Tracking]) -> tuple[dict[str, RampTable], list[Alarm]]:
    by_station, tables, alarms = defaultdict[str, list[Ramps]](list), {}, []
    for ramps in (ramps for each in files for ramps in each.ramps):
        by_station[ramps.station].append(ramps)
    for station in sorted(by_station):
        tables[station], conflicts = merge_ramps(by_station[station])
        if conflicts:
            message = f"Ramps of {station} overlap and disagree {len(conflicts)} times, first at "
            alarms.append(
                Alarm("ramp_conflict", f"{message}{format_epoch(conflicts[0], 'UTC')}. The later ramp is used.")
            )
    return tables, alarms


def _factor(link: Link, uplink_hz: float, mission: Mission) -> float:
    """Return the turnaround ratio, or range units per cycle, or NaN if the bands are unknown."""
    uplink_band = link.uplink_band or band_of(uplink_hz)
    if not link.transmitter:
        return 1.0
    if link.kind == "range":
        return RANGE_UNITS_PER_CYCLE.get(uplink_band, math.nan)
    standard = DOWNLINK_NUMBER.get(link.downlink_band, math.nan), UPLINK_NUMBER.get(uplink_band, math.nan)
    numerator, denominator = mission.spacecraft.turnaround_ratios.get(f"{uplink_band}/{link.downlink_band}", standard)
    return link.turnaround or numerator / denominator


def _usual_downlink_hz(link: Link, uplink_hz: float) -> float:
    """Return the one that goes with an uplink, well enough for plasma."""
    up = link.uplink_band or band_of(uplink_hz)
    down = link.downlink_band or up or "X"
    is_standard = up in UPLINK_NUMBER and down in DOWNLINK_NUMBER
    return uplink_hz * DOWNLINK_NUMBER[down] / UPLINK_NUMBER[up] if is_standard else _USUAL_UPLINKS_HZ[down]


def _frequencies_hz(link: Link, uplink_hz: float, factor: float, mission: Mission) -> tuple[float, float]:
    """Return those of the downlink and the uplink. Where a file names no band, it is taken to be X."""
    if link.transmitter:
        return _usual_downlink_hz(link, uplink_hz) if link.kind == "range" else uplink_hz * factor, uplink_hz
    if (band := link.downlink_band or "X") not in DOWNLINK_NUMBER:
        return _USUAL_UPLINKS_HZ[band], _USUAL_UPLINKS_HZ[band]
    stated = (each.frequency_hz for each in mission.spacecraft.all_oscillators)
    stated_hz = next((each for each in stated if band_of(each) in DOWNLINK_NUMBER), _X_BAND_HZ)
    downlink_hz = stated_hz * DOWNLINK_NUMBER[band] / DOWNLINK_NUMBER[band_of(stated_hz)]
    return downlink_hz, downlink_hz


def reference_ramp_hz(link: Link, times: Epochs, ramp_tables: dict[str, RampTable]) -> tuple[Floats, Floats]:
    """Return what a receiver's ramp adds to the bases and to the values of Doppler; NaN where it is missing."""
    if link.receiver not in ramp_tables:
        return np.zeros(len(times)), np.full(len(times), np.nan)
    ramp = uplink_over(
        ramp_tables[link.receiver], *(times + -0.5 * link.count_s).parts(), np.full(len(times), link.count_s)
    )
    return link.receiver_ramp_ratio * ramp.base_hz, link.receiver_ramp_ratio * ramp.excess_cycles / link.count_s


def _values(table: PointTable, ramp_tables: dict[str, RampTable], mission: Mission) -> tuple[Floats, Floats]:
    """Return bases and values with what the reader had to leave open put in; NaN if the receiver's ramp is missing."""
    sign = -1.0 if mission.inputs.range_correction == "subtract" else 1.0
    bases = table.bases.copy()
    values = table.values + sign * table.column("range_correction_ru", np.float64)
    for number, link in enumerate(table.links):
        if link.receiver_ramp_ratio:
            rows = np.flatnonzero(table.link_numbers == number)
            added_hz = reference_ramp_hz(link, table.times[rows], ramp_tables)
            bases[rows], values[rows] = bases[rows] + added_hz[0], values[rows] + added_hz[1]
    return bases, values


def _as_radio(table: PointTable, values: Floats, uplinks_hz: Floats, mission: Mission) -> tuple[Floats, Floats, Floats]:
    """Return bases, values and moduli of km and km/s, as the round trip's and as the Doppler of a steady uplink."""
    is_range = table.of_kind("range")
    halved = np.where(
        is_range, *(each == "one_way" for each in (mission.inputs.two_way_range, mission.inputs.two_way_range_rate))
    )
    values, moduli = (1.0 + halved) * values, (1.0 + halved) * table.column("modulus_ru", np.float64)
    return uplinks_hz * ~is_range, np.where(is_range, values, -uplinks_hz * values / C_KM_S), moduli


def _receptions(
    table: PointTable, rows: Ints, sites: tuple[Ints, Ints], ways: Ints, mission: Mission
) -> tuple[Receptions, Ints]:
    """Return the distinct instants that begin or end a count, and each point's two, as (2, n).

    Points that differ in `ways` share none.
    """
    half_s = 0.5 * table.column("count_s", np.float64)[rows]
    ends = Epochs.join([table.times[rows] + -half_s, table.times[rows] + half_s], "TAI")
    stated_s = table.column("transponder_delay_s", np.float64)
    delays_s = (
        table.column("uplink_delay_s", np.float64) * mission.corrections.station_delays,
        table.column("downlink_delay_s", np.float64) * mission.corrections.station_delays,
        np.where(
            (stated_s > 0) & (mission.inputs.transponder_delay == "file"),
            stated_s,
            mission.spacecraft.transponder_delay_s,
        )
        * (mission.corrections.transponder_delay & (sites[1] >= 0)),
    )
    columns = np.array([*ends.parts(), *(np.tile(column[rows], 2) for column in (*sites, *delays_s, ways))])
    order = np.lexsort(columns[::-1])
    columns, is_new = columns.take(order, axis=1), np.ones(len(order), dtype=np.bool_)
    is_new[1:] = np.any(columns[:, 1:] != columns[:, :-1], axis=0)
    numbers = np.empty(len(order), dtype=np.int64)
    numbers[order] = np.cumsum(is_new) - 1
    whole_s, rest_s, receivers, transmitters, *delays, _ = columns.compress(is_new, axis=1)
    return Receptions(
        whole_s, rest_s, receivers.astype(np.int64), transmitters.astype(np.int64), *delays
    ), numbers.reshape(2, -1)


def _data_alarms(table: PointTable, mission: Mission, sites: list[Station], unramped: Flags) -> list[Alarm]:
    alarms = [
        Alarm("station_position", f"{site.name}: {site.caveat}. Give it in [[stations]].")
        for site in sites
        if site.caveat
    ]
    if np.any(unramped := unramped & table.reasons.clear):
        names = ", ".join(np.unique(table.column("transmitter", np.str_)[unramped]))
        message = f"There are no ramps for {names}, so the uplink is taken as constant, at the frequency in the data."
        alarms.append(Alarm("no_ramps", message))
    if np.any(raw := table.column("uncalibrated", np.bool_) & table.reasons.clear):
        message = f"{raw.sum()} raw ranges lack a calibration of their delays, of which each microsecond is 150 m."
        alarms.append(
            Alarm(
                "range_uncalibrated",
                f"{message} Ask the station for the calibration, or loosen filter.sigma_range_bias_m.",
            )
        )
    is_unstated = mission.corrections.transponder_delay and not (
        mission.spacecraft.transponder_delay_s or mission.simulated
    )
    if is_unstated and np.any(raw := table.column("zero_transponder", np.bool_) & table.reasons.clear):
        message = f"{raw.sum()} raw ranges state a transponder delay of 0, which no transponder has. Each microsecond"
        alarms.append(Alarm("range_uncalibrated", f"{message} is 150 m. Give it in spacecraft.transponder_delay_s."))
    if mission.inputs.range_correction is None and any(link.range_correction_ru for link in table.links):
        message = (
            "A TDM has a CORRECTION_RANGE that is not yet applied. It was added to the range, as the CCSDS standard "
            "says, but the DSN means it to be subtracted. Say which is right in inputs.range_correction."
        )
        alarms.append(Alarm("range_correction_sign", message))
    return alarms


def _conflict_alarms(mission: Mission, deliveries: Sequence[Delivery]) -> list[Alarm]:
    """Of a point that two files hold, one is used, and nothing says which is right."""
    by_link, pairs = defaultdict[Link, list[tuple[int, Track]]](list), set[tuple[int, int]]()
    for number, delivery in enumerate(deliveries):
        for track in delivery.tracking.tracks:
            by_link[track.link].append((number, track))
    for own in (each for each in by_link.values() if len(each) > 1):
        times = Epochs.join([track.times for _, track in own], "TAI")
        times = times[order := times.order()]
        files = np.repeat([number for number, _ in own], [len(track.times) for _, track in own])[order]
        values = np.concatenate([track.bases + track.values for _, track in own])[order]
        twins = (np.diff(times.since(times.at(0))) < SAME_TIME_S) & (np.diff(files) != 0)
        rows = np.flatnonzero(twins & (np.abs(np.diff(values)) > _ROUNDING) & within(times[1:], mission.arc))
        pairs |= set(zip(files[rows].tolist(), files[rows + 1].tolist(), strict=True))
    if not pairs:
        return []
    first, second = (deliveries[each].name for each in min(pairs))
    others = f", as do {len(pairs) - 1} other pairs of files" * (len(pairs) > 1)
    return [
        Alarm(
            "tracking_conflict",
            f"{first} and {second} give different values for the same points{others}. Remove one of the files.",
        )
    ]


def _located(table: PointTable, stations: tuple[Station, ...]) -> tuple[PointTable, Ints, list[Alarm]]:
    """Return the table without the points of unknown stations, and each point's three sites or -1, (3, points)."""
    reasons, sites, alarms = table.reasons, [], []
    if np.any(unnamed := (table.column("transmitter", np.str_) == UNNAMED) & reasons.clear):
        reasons = reasons.adding(unnamed, "its transmitter needs an entry in inputs.uplinks")
        message = (
            f"{unnamed.sum()} points are left out, since their file names no transmitter and the ramps do not tell"
        )
        alarms.append(Alarm("unknown_station", f"{message} which it is. Name it in inputs.uplinks."))
    for role in ("receiver", "transmitter", "second_receiver"):
        names, numbers = table.column(role, np.str_), _sites_of(stations, table, role)
        for name in np.unique(names[(numbers < 0) & reasons.clear & (names != "")]):
            reasons = reasons.adding((numbers < 0) & (names == name), f"{name} needs a position in [[stations]]")
            alarms.append(Alarm("unknown_station", f"Data of {name} are left out. Give its position in [[stations]]."))
        sites.append(numbers)
    return replace(table, reasons=reasons), np.array(sites), alarms


def _relayed(table: PointTable, mission: Mission) -> tuple[PointTable, Ints, list[Alarm]]:
    """Return the table without the points of unknown relays, and each point's relay or -1."""
    known = {plain_name(name): n for n, each in enumerate(mission.relays) for name in (each.name, *each.aliases)}
    relays = np.array([known.get(plain_name(link.relay), -1) if link.relay else -1 for link in table.links])[
        table.link_numbers
    ]
    names, reasons, alarms = table.column("relay", np.str_), table.reasons, []
    for name in np.unique(names[(relays < 0) & reasons.clear & (names != "")]):
        reasons = reasons.adding(names == name, f"{name} needs an orbit in [[relays]]")
        alarms.append(Alarm("unknown_station", f"Data through {name} are left out. Give its orbit in [[relays]]."))
    return replace(table, reasons=reasons), relays, alarms


def _radio(
    table: PointTable, ramp_tables: dict[str, RampTable], carriers: dict[str, Carrier], mission: Mission
) -> tuple[Ints, Floats, Floats]:
    """Return each point's ramp table or -1, its factor, and its frequencies down and up, (2, points)."""
    count = len(table.times)
    tables, factors, frequencies_hz = np.full(count, -1), np.zeros(count), np.zeros((2, count))
    for rows in groups(table.link_numbers):
        link, uplinks_hz = table.links[table.link_numbers[rows[0]]], table.uplinks_hz[rows]
        if link.in_km:
            uplink_hz = _USUAL_UPLINKS_HZ[link.uplink_band or link.downlink_band or "X"]
            factors[rows] = C_KM_S / uplink_hz if link.kind == "range" else 1.0
            frequencies_hz[:, rows] = [[_usual_downlink_hz(link, uplink_hz)], [uplink_hz]]
            continue
        if link.kind == "doppler_1way":
            carrier = carriers.get(link.downlink_band)
            factors[rows], frequencies_hz[:, rows] = (1.0, carrier.frequency_hz) if carrier else (math.nan, 0.0)
            continue
        if link.transmitter in ramp_tables:
            tables[rows] = list(ramp_tables).index(link.transmitter)
            uplinks_hz = nearest_frequency_hz(ramp_tables[link.transmitter], table.times[rows])
        uplink_hz = float(np.median(uplinks_hz))
        factors[rows] = factor = _factor(link, uplink_hz, mission)
        frequencies_hz[:, rows] = np.array(_frequencies_hz(link, uplink_hz, factor, mission))[:, None]
    return tables, factors, np.where(frequencies_hz > 0.0, frequencies_hz, _X_BAND_HZ)


def observations_of(mission: Mission, deliveries: Sequence[Delivery], media: tuple[MediaCards, ...]) -> ArcObservations:
    clocks, clock_alarms = station_clocks((each.tracking for each in deliveries), stations := stations_of(mission))
    deliveries = [on_true_time(each, clocks) for each in with_transmitters(deliveries, mission)]
    sessions = sessions_of(mission, deliveries)
    table, sites, alarms = _located(point_table(mission, deliveries, sessions), stations)
    table, relays, relay_alarms = _relayed(table, mission)
    ramp_tables, ramp_alarms = ramp_tables_of(each.tracking for each in deliveries)
    carriers = carriers_of(table, mission.spacecraft)
    tables, factors, frequencies_hz = _radio(table, ramp_tables, carriers, mission)
    bases, values = _values(table, ramp_tables, mission)
    has_uplink, is_ddor = table.column("transmitter", np.str_) != "", table.of_kind("ddor")
    in_km, moduli = table.column("in_km", np.bool_), table.column("modulus_ru", np.float64)
    bases, values, moduli = np.where(
        in_km, _as_radio(table, values, frequencies_hz[1], mission), (bases, values, moduli)
    )
    angles = np.array([ANGLES.index(link.angle) if link.angle else -1 for link in table.links])[table.link_numbers]
    unramped = has_uplink & (tables < 0) & ~in_km
    steady_hz = np.select(
        [unramped, in_km, has_uplink], [table.uplinks_hz, frequencies_hz[1], np.nan], frequencies_hz[0]
    )
    reasons = table.reasons.adding((unramped & (table.uplinks_hz <= 0.0)) | np.isnan(values), NO_RAMP)
    table = replace(table, reasons=reasons.adding(np.isnan(factors), _NO_RATIO))
    table.require_some()

    rows = np.flatnonzero(table.reasons.clear)
    in_use = np.flatnonzero(np.bincount(sites.take(rows, axis=1).ravel() + 1)[1:])
    sites = np.where(sites >= 0, np.searchsorted(in_use, sites), -1)
    ends = np.zeros((2, len(rows)), dtype=np.int64)
    tag_legs = table.column("tag_legs", np.int64)
    ways = np.select([tag_legs > 0, angles < 0], [-2 - np.arange(len(angles)), relays], table.link_numbers)
    receptions, ends[:, ~is_ddor[rows]] = _receptions(table, rows[~is_ddor[rows]], (sites[0], sites[1]), ways, mission)
    observations = Observations(
        receptions,
        firsts=ends[0],
        lasts=ends[1],
        counts_s=(table.column("count_s", np.float64) * ~is_ddor)[rows],
        factors=factors[rows],
        moduli=moduli[rows],
        bases=bases[rows],
        values=values[rows],
        ramp_tables=tuple(ramp_tables.values()),
        tables=tables[rows],
        constant_uplinks_hz=steady_hz[rows],
        frequencies_hz=frequencies_hz[:, rows],
        angles=AngleRecords(
            own := np.flatnonzero(angles[rows] >= 0), angles[rows][own], mission.inputs.radec == "astrometric"
        ),
        tag_legs=tag_legs[rows],
        tag_offsets_s=(table.column("tag_offset_s", np.float64) + 0.5 * table.column("count_s", np.float64))[rows],
    )
    kept: list[Session] = list(itertools.compress(sessions, table.reasons.clear[is_ddor]))
    points = np.flatnonzero(is_ddor[rows])
    observations, quasars = with_sessions(observations, kept, points, sites[::2, rows[points]].T, mission)
    used_sites = [stations[index] for index in in_use]
    alarms += (
        relay_alarms
        + _conflict_alarms(mission, deliveries)
        + ramp_alarms
        + clock_alarms
        + _data_alarms(table, mission, used_sites, unramped)
        + carrier_alarms(table, carriers)
        + session_alarms(sessions, kept, mission)
    )
    relayed = {each: np.unique(ends[:, relays[rows] == each]) for each in np.setdiff1d(relays[rows], [-1]).tolist()}
    return ArcObservations(table, rows, observations, tuple(used_sites), tuple(alarms), quasars, relayed, media, clocks)
