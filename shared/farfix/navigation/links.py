"""Joins points to their stations, ramps, bands and delays, ready for the measurement model."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Flags, Floats, Ints, groups
from farfix.core.constants import YEAR_S
from farfix.environment.stations import DSN_STATIONS, POSITION_EPOCH_S, Station
from farfix.formats.tracking import DOWNLINK_NUMBER, UPLINK_NUMBER, Link, Ramps, band_of
from farfix.measurements.light_time import Receptions
from farfix.measurements.observables import RANGE_UNITS_PER_CYCLE, Observations
from farfix.measurements.ramps import RampTable, merge_ramps, nearest_frequency_hz, uplink_over
from farfix.navigation.arc import Arc
from farfix.navigation.mission import Mission, UserStation
from farfix.navigation.points import PointTable, point_table
from farfix.timekeeping.calendar import format_epoch, parse_epoch
from farfix.timekeeping.epochs import Epochs

NO_RAMP = "waits for a ramp that covers it"


@dataclass(frozen=True)
class ArcData:
    table: PointTable
    modelled: Ints  # the rows of `table` that `observations` holds
    observations: Observations
    sites: tuple[Station, ...]
    alarms: tuple[Alarm, ...]


def _user_station(given: UserStation) -> Station:
    def seconds(text: str | None, otherwise: float) -> float:
        return otherwise if text is None else parse_epoch(text).whole_s

    years = (POSITION_EPOCH_S - seconds(given.epoch, POSITION_EPOCH_S)) / YEAR_S
    x, y, z = (place + years * speed for place, speed in zip(given.position_m, given.velocity_m_year, strict=True))
    vx, vy, vz = given.velocity_m_year
    from_s, until_s = seconds(given.start, -math.inf), seconds(given.stop, math.inf)
    return Station(given.name, (x, y, z), (vx, vy, vz), given.mount, given.axis_offset_m, from_s, until_s)


def _sites_of(stations: tuple[Station, ...], table: PointTable, role: str) -> Ints:
    """Return each point's station as an index, or -1. Of two with one name and date, the later in the list wins."""
    names, sites = table.column(role, np.str_), np.full(len(table.times), -1)
    in_use = {getattr(link, role) for link in table.links}
    for index, station in enumerate(stations):
        if station.name in in_use:
            standing = (station.from_s <= table.times.whole_s) & (table.times.whole_s < station.until_s)
            sites[standing & (names == station.name)] = index
    return sites


def _ramp_tables(arc: Arc) -> tuple[dict[str, RampTable], list[Alarm]]:
    by_station, tables, alarms = defaultdict[str, list[Ramps]](list), {}, []
    for ramps in (ramps for delivery in arc.deliveries for ramps in delivery.tracking.ramps):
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
    if link.kind == "range":
        return RANGE_UNITS_PER_CYCLE.get(uplink_band, math.nan)
    standard = DOWNLINK_NUMBER.get(link.downlink_band, math.nan), UPLINK_NUMBER.get(uplink_band, math.nan)
    numerator, denominator = mission.spacecraft.turnaround_ratios.get(f"{uplink_band}/{link.downlink_band}", standard)
    return link.turnaround or numerator / denominator


def _values(table: PointTable, ramp_tables: dict[str, RampTable], mission: Mission) -> tuple[Floats, Floats]:
    """Return bases and values with what the reader had to leave open put in; NaN if the receiver's ramp is missing."""
    sign = -1.0 if mission.inputs.range_correction == "subtract" else 1.0
    bases = table.bases.copy()
    values = table.values + sign * table.column("range_correction_ru", np.float64)
    for number, link in enumerate(table.links):
        if link.receiver_ramp_ratio:
            rows = np.flatnonzero(table.link_numbers == number)
            values[rows] += 0.0 if link.receiver in ramp_tables else np.nan
            if link.receiver in ramp_tables:
                starts = table.times[rows] + -0.5 * link.count_s
                ramp = uplink_over(ramp_tables[link.receiver], *starts.parts(), np.full(len(rows), link.count_s))
                bases[rows] += link.receiver_ramp_ratio * ramp.base_hz
                values[rows] += link.receiver_ramp_ratio * ramp.excess_cycles / link.count_s
    return bases, values


def _receptions(table: PointTable, rows: Ints, sites: tuple[Ints, Ints], mission: Mission) -> tuple[Receptions, Ints]:
    """Return the distinct instants that begin or end a count, and each point's two, as (2, n)."""
    half_s = 0.5 * table.column("count_s", np.float64)[rows]
    ends = Epochs.join([table.times[rows] + -half_s, table.times[rows] + half_s], "TAI")
    stated_s = table.column("transponder_delay_s", np.float64)
    delays_s = (
        table.column("uplink_delay_s", np.float64) * mission.corrections.station_delays,
        table.column("downlink_delay_s", np.float64) * mission.corrections.station_delays,
        np.where(stated_s > 0, stated_s, mission.spacecraft.transponder_delay_s)
        * mission.corrections.transponder_delay,
    )
    columns = np.array([*ends.parts(), *(np.tile(column[rows], 2) for column in (*sites, *delays_s))])
    order = np.lexsort(columns[::-1])
    is_new = np.any(np.diff(columns[:, order], prepend=np.nan) != 0.0, axis=0)
    numbers = np.empty(len(order), dtype=np.int64)
    numbers[order] = np.cumsum(is_new) - 1
    whole_s, rest_s, receivers, transmitters, *delays = np.ascontiguousarray(columns[:, order[is_new]])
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
    if mission.inputs.range_correction is None and any(link.range_correction_ru for link in table.links):
        message = (
            "A CORRECTION_RANGE that a TDM leaves unapplied is added, as the standard says. The DSN means it to be "
            "subtracted. Say which in inputs.range_correction."
        )
        alarms.append(Alarm("range_correction_sign", message))
    return alarms


def arc_data(arc: Arc) -> ArcData:
    mission, table = arc.mission, point_table(arc)
    stations = (*DSN_STATIONS, *map(_user_station, mission.stations))
    sites = _sites_of(stations, table, "receiver"), _sites_of(stations, table, "transmitter")
    ramp_tables, alarms = _ramp_tables(arc)
    tables, factors = np.full(len(table.times), -1), np.zeros(len(table.times))
    reasons = table.reasons
    for role, site_numbers in zip(("receiver", "transmitter"), sites, strict=True):
        names = table.column(role, np.str_)
        for name in np.unique(names[(site_numbers < 0) & reasons.clear]):
            reasons = reasons.adding((site_numbers < 0) & (names == name), f"{name} needs a position in [[stations]]")
            alarms.append(Alarm("unknown_station", f"Data of {name} are left out. Give its position in [[stations]]."))
    for rows in groups(table.link_numbers):
        link, uplinks_hz = table.links[table.link_numbers[rows[0]]], table.uplinks_hz[rows]
        if link.transmitter in ramp_tables:
            tables[rows] = list(ramp_tables).index(link.transmitter)
            uplinks_hz = nearest_frequency_hz(ramp_tables[link.transmitter], table.times[rows])
        factors[rows] = _factor(link, float(np.median(uplinks_hz)), mission)
    bases, values = _values(table, ramp_tables, mission)
    reasons = reasons.adding(((tables < 0) & (table.uplinks_hz <= 0.0)) | np.isnan(values), NO_RAMP)
    table = replace(table, reasons=reasons.adding(np.isnan(factors), "its bands are not S, X or Ka"))
    table.require_some()

    rows = np.flatnonzero(table.reasons.clear)
    in_use = np.unique([sites[0][rows], sites[1][rows]])
    renumbered = np.searchsorted(in_use, sites[0]), np.searchsorted(in_use, sites[1])
    receptions, (firsts, lasts) = _receptions(table, rows, renumbered, mission)
    observations = Observations(
        receptions,
        firsts,
        lasts,
        counts_s=table.column("count_s", np.float64)[rows],
        factors=factors[rows],
        moduli_ru=table.column("modulus_ru", np.float64)[rows],
        bases=bases[rows],
        values=values[rows],
        ramp_tables=tuple(ramp_tables.values()),
        tables=tables[rows],
        constant_uplinks_hz=np.where(tables < 0, table.uplinks_hz, np.nan)[rows],
    )
    used_sites = [stations[index] for index in in_use]
    alarms += _data_alarms(table, mission, used_sites, tables < 0)
    return ArcData(table, rows, observations, tuple(used_sites), tuple(alarms))
