"""Reads the frequency detections (Fdets) of JIVE's PRIDE: open-loop Doppler from VLBI antennas.

A row is a time in UTC, the signal-to-noise ratio, the spectrum's peak, the frequency above the base, and its noise.
Newer files put the scan's number first. The file names neither the spacecraft nor the transmitter.
"""

import re

import numpy as np

from farfix.core.errors import InputError
from farfix.core.files import decode_text, opening_text
from farfix.environment.stations import station_name
from farfix.formats.ccsds import kvn
from farfix.formats.numbers import parse_number, parse_split
from farfix.formats.sky_frequencies import sky_track, usual_step_s
from farfix.formats.tracking import UNNAMED, Link, Tracking, TrackingBuilder

_COMMENT = re.compile(r"^\s*(#|\*|//)")
_STATION = re.compile(r"OBSERVATION CONDUCTED ON \S{1,20} AT (\S{1,20})")
_BASE = re.compile(r"BASE FREQUENCY ?: ?(\S{1,30}?) ?MHZ")
_COUNT = re.compile(r"\bDT ?: ?(\S{1,30}?) ?S\b")
# The antennas' names in the IVS catalogue, by their codes.
_ANTENNAS = {
    **{"BD": "BADARY", "CD": "CEDUNA", "EF": "EFLSBERG", "HB": "HOBART12", "HH": "HARTRAO", "HO": "HOBART26"},
    **{"HT": "HART15M", "KE": "KATH12M", "KM": "KUNMING", "MC": "MEDICINA", "MH": "METSAHOV", "NT": "NOTO"},
    **{"ON": "ONSALA60", "O6": "ONSALA60", "SV": "SVETLOE", "T6": "TIANMA65", "TR": "TORUN", "UR": "URUMQI"},
    **{"WB": "WSTRBORK", "WZ": "WETTZELL", "YG": "YARRA12M", "YM": "YAMAGU32", "YS": "YEBES40M", "ZC": "ZELENCHK"},
    **{code: f"{code}-VLBA" for code in ("BR", "FD", "HN", "KP", "LA", "MK", "NL", "OV", "SC")},
    "PT": "PIETOWN",
}


def _plain(text: str) -> str:
    return " ".join(text.upper().split())


def recognises(content: bytes) -> bool:
    return bool(_COMMENT.match(opening := opening_text(content)) and _STATION.search(_plain(opening)))


def read_fdets(content: bytes) -> Tracking:
    head, lines, stamps, above_hz = dict[re.Pattern[str], tuple[str, int]](), [], [], []
    for line, text in enumerate(decode_text(content, _COMMENT).split("\n"), start=1):
        if _COMMENT.match(text):
            for pattern in (_STATION, _BASE, _COUNT):
                if (given := pattern.search(_plain(text))) and head.setdefault(pattern, (given[1], line))[0] != given[
                    1
                ]:
                    raise InputError("another observation begins here. Keep each in a file.", place=f"line {line}")
        elif cells := text.split():
            cells = cells[len(cells) > 1 and cells[0].isdecimal() and ":" in cells[1] :]
            if len(cells) != 5:
                problem = "expected a date and time and four numbers. Correct the row, or fetch a truncated file again."
                raise InputError(problem, place=f"line {line}")
            lines.append(line)
            stamps.append(cells[0])
            above_hz.append(parse_number(cells[3], line))
    if _STATION not in head or _BASE not in head or not lines:
        raise InputError("lacks its station, its base frequency or its rows. Fetch it again.")
    times, code = kvn.parse_times(stamps, lines, "UTC"), head[_STATION][0]
    count_s = parse_number(*head[_COUNT]) if _COUNT in head else usual_step_s(times)
    if not 0.0 < count_s <= 3600.0:
        raise InputError("dT must be over 0 and at most 3600 s. Correct it.", place=f"line {head[_COUNT][1]}")
    whole_mhz, fraction_mhz = parse_split(*head[_BASE])
    base_hz = 1e6 * whole_mhz + round(1e6 * fraction_mhz, 6)
    link = Link("doppler_3way", UNNAMED, _ANTENNAS.get(code, station_name(code)), UNNAMED, "", "", count_s=count_s)
    found = TrackingBuilder()
    found.add_track(sky_track(link, times, np.full(len(times), base_hz), np.array(above_hz)))
    return found.finish("fdets", len(times), times)
