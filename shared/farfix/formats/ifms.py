"""Reads the level 2 Doppler tables of ESA's IFMS, as the radio science teams archive them.

Of a row's columns, 2 is the middle of the count in UTC, and 9 the received frequency. 6 to 8 are the uplink: a time in
UTC, the frequency then, and its rate. The station is only in the file's name, and the spacecraft is not named.
"""

import re
from dataclasses import replace

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.errors import InputError
from farfix.core.files import decode_text, opening_text
from farfix.environment.stations import dss_name
from farfix.formats.ccsds import kvn
from farfix.formats.numbers import parse_number, parse_split
from farfix.formats.sky_frequencies import sky_track, usual_step_s
from farfix.formats.tracking import UNNAMED, Link, Ramps, Tracking, TrackingBuilder
from farfix.timekeeping.epochs import Epochs

_STATION = "IFMS"  # for a file that has lost its name
_ESA_STATIONS = {32: "NWNORCIA", 62: "CEBREROS", 84: "MALARGUE"}  # other numbers are the DSN's
_NAME = re.compile(r"(?:^|[/\\])[A-Z](\d\d)[A-Z0-9]{4}L02_[^/\\]{0,80}$", re.IGNORECASE | re.ASCII)
_STAMP = re.compile(r"\d{4}-\d[\d-]{2,4}T[\d:.]+Z?", re.IGNORECASE)
_LEAST_COLUMNS = 10  # so that the frequency is whole
_NO_RATE_HZ_S = -99999.0
_OWN_SHIFT = 1e-3  # a sent frequency this near the received one is the spacecraft's own
_SAME_HZ = 1e-5


def _cells(text: str) -> list[str]:
    return text.partition("#")[0].replace(",", " ").replace('"', " ").split()


def recognises(content: bytes) -> bool:
    cells = next(filter(None, map(_cells, opening_text(content).split("\n"))), [])
    return len(cells) > 5 and cells[0].isdecimal() and all(_STAMP.fullmatch(cells[place]) for place in (1, 5))


def _ramps(epochs: Epochs, rows: Floats, count_s: float) -> Ramps:
    """`rows` has each count's whole Hz, fraction and rate.

    ESA's own tables give the uplink anew for the middle of each count, and those made from DSN data name its ramp.
    """
    elapsed_s, firsts = np.unique(epochs.since(epochs.at(0)), return_index=True)
    is_by_count, epochs, rows = len(firsts) == len(rows), epochs[firsts], rows[firsts]
    jumps_hz = np.diff(rows[:, 0]) + np.diff(rows[:, 1]) - rows[:-1, 2] * np.diff(elapsed_s)
    begins = np.append(True, (np.abs(jumps_hz) > _SAME_HZ) | (np.diff(rows[:, 2]) != 0.0))
    leads_s = np.full(begins.sum(), 0.5 * count_s * is_by_count)
    leads_s[0] *= 2.0  # the times are rounded, and rest on a predicted light time
    rows = rows[begins]
    rows[:, 1] -= rows[:, 2] * leads_s
    ramps = Ramps.end_to_end(_STATION, "", epochs[begins] + -leads_s, rows)
    if not is_by_count:
        return ramps
    stops = Epochs.join([ramps.stops[:-1], epochs[-1:] + count_s], "TAI")
    return replace(ramps, stops=stops, unclosed=np.zeros(len(stops), dtype=np.bool_))


def read_ifms(content: bytes) -> Tracking:
    lines, stamps, ramp_stamps, numbers = list[int](), list[str](), list[str](), []
    for line, text in enumerate(decode_text(content).split("\n"), start=1):
        if cells := _cells(text):
            if len(cells) < _LEAST_COLUMNS:
                problem = f"the row has only {len(cells)} columns. Correct it, or fetch a truncated file again."
                raise InputError(problem, place=f"line {line}")
            lines.append(line)
            stamps.append(cells[1])
            ramp_stamps.append(cells[5])
            numbers.append((*parse_split(cells[6], line), parse_number(cells[7], line), *parse_split(cells[8], line)))
    times, table, found = kvn.parse_times(stamps, lines, "UTC"), np.array(numbers), TrackingBuilder()
    table[table[:, 2] < _NO_RATE_HZ_S, 2] = 0.0
    sent_hz, received_hz, count_s = table[:, 0], table[:, 3], usual_step_s(times)
    is_valid = received_hz > 0.0
    is_one_way = is_valid & (np.abs(sent_hz - received_hz) < _OWN_SHIFT * received_hz)
    is_two_way = is_valid & ~is_one_way & (sent_hz > 0.0)
    found.skipped["flagged invalid"] += int(np.sum(~is_valid))
    found.skipped["no transmitted frequency"] += int(np.sum(is_valid & ~is_one_way & ~is_two_way))
    for rows, link in (
        (is_one_way, Link("doppler_1way", UNNAMED, _STATION, "", "", "", count_s=count_s)),
        (is_two_way, Link("doppler_2way", UNNAMED, _STATION, _STATION, "", "", count_s=count_s)),
    ):
        if rows.any():
            found.add_track(sky_track(link, times[rows], table[rows, 3], table[rows, 4]))
    if len(own := np.flatnonzero(is_two_way)):
        epochs = kvn.parse_times([ramp_stamps[each] for each in own], np.array(lines)[own], "UTC")
        found.ramps.append(_ramps(epochs, table[own, :3], count_s))
    return found.finish("ifms", len(times), times)


def at_its_station(tracking: Tracking, file_name: str) -> Tracking:
    """Return an IFMS table with the station that its name gives, as the 32 of M32ICL1L02_D2X_133621819_00.TAB does."""
    if not (found := _NAME.search(file_name)):
        return tracking
    station = _ESA_STATIONS.get(int(found[1]), dss_name(int(found[1])))
    tracks = tuple(
        replace(each, link=replace(each.link, receiver=station, transmitter=each.link.transmitter and station))
        for each in tracking.tracks
    )
    ramps = tuple(replace(each, station=station) for each in tracking.ramps)
    return replace(tracking, summary=replace(tracking.summary, stations=(station,)), tracks=tracks, ramps=ramps)
