"""GMAT's measurement files (.gmd) and ramp tables (.rmp). Times are TAI days from JD 2430000.0."""

import re
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from farfix.core.constants import DAY_S
from farfix.core.errors import InputError
from farfix.core.files import decode_text, opening_text
from farfix.environment.stations import dss_name, station_name
from farfix.formats.numbers import parse_number, parse_split
from farfix.formats.tracking import Link, Ramps, Track, Tracking, TrackingBuilder, band_of
from farfix.timekeeping.epochs import Epochs

_J2000_DAY = 21545
_DAYS = re.compile(r"\d{1,5}(\.\d*)?([eEdD]\+?0*\d)?", re.ASCII)
_BANDS = {"1": "S", "2": "X", "3": "Ka"}
_UNFITTED_KINDS = {"RANGE": "other_range", "RANGERATE": "range_rate", "AZIMUTH": "angle", "ELEVATION": "angle"}
# Records of types 1 to 3 give a ramp. After any other type (a snap, an end, invalid) the uplink is taken as unknown.
_RAMP_TYPES, _RAMPING = tuple("0123456"), tuple("123")
_RANGE_FORM = "time DSN_SeqRange 9004 station spacecraft value band frequency modulus"
_DOPPLER_FORM = "time DSN_TCP 9006 { station spacecraft station } band count value"
_RAMP_FORM = "time station spacecraft band type frequency rate"


def _records(text: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(text.split("\n"), start=1):
        if fields := line.partition("%")[0].replace("{", " ").replace("}", " ").split():
            yield number, fields


def _first_record(content: bytes) -> list[str]:
    fields = next((fields for _, fields in _records(opening_text(content))), [""])
    return fields if _DAYS.fullmatch(fields[0]) else []


def recognises_measurements(content: bytes) -> bool:
    fields = _first_record(content)
    return len(fields) > 3 and fields[1][0].isalpha() and re.fullmatch(r"90\d\d", fields[2]) is not None


def recognises_ramps(content: bytes) -> bool:
    fields = _first_record(content)
    return len(fields) == 7 and fields[3] in _BANDS and len(fields[4]) == 1 and fields[4].isdigit()


def _malformed(form: str, line: int) -> InputError:
    problem = f"expected '{form}'. Correct the line, or fetch the file again if it is truncated."
    return InputError(problem, place=f"line {line}")


def _time(text: str, line: int) -> tuple[int, float]:
    """Return whole seconds past J2000 and a fraction. A float would round the day number to 0.3 microseconds."""
    if not _DAYS.fullmatch(text) or parse_number(text, line) >= 1e5:
        raise InputError(f"{text[:40]!r} is not a GMAT modified Julian date. Correct the line.", place=f"line {line}")
    nanoseconds = round((Decimal(text.upper().replace("D", "E")) - _J2000_DAY) * DAY_S * 10**9)
    return nanoseconds // 10**9, nanoseconds % 10**9 / 1e9


def _epochs(times: list[tuple[int, float]]) -> Epochs:
    whole_s, fraction_s = np.array(times, dtype=np.float64).reshape(-1, 2).T
    return Epochs(whole_s.astype(np.int64), fraction_s, "TAI")


def _station(text: str) -> str:
    return dss_name(int(text)) if re.fullmatch("[0-9]{1,3}", text) else station_name(text)


def _range(fields: list[str], line: int) -> tuple[Link, float, float, float]:
    if len(fields) != 9 or fields[6] not in _BANDS:
        raise _malformed(_RANGE_FORM, line)
    value_ru, uplink_hz, modulus_ru = (parse_number(fields[index], line) for index in (5, 7, 8))
    if modulus_ru < max(value_ru, 64.0):
        raise _malformed(_RANGE_FORM + ", with the value below the modulus", line)
    station = _station(fields[3])
    link = Link("range", station_name(fields[4]), station, station, _BANDS[fields[6]], "", modulus_ru=modulus_ru)
    return link, 0.0, value_ru, uplink_hz


def _doppler(fields: list[str], line: int) -> tuple[Link, float, float, float]:
    if len(fields) != 9 or fields[6] not in _BANDS or not 0.0 < (count_s := parse_number(fields[7], line)) <= DAY_S:
        raise _malformed(_DOPPLER_FORM, line)
    whole_hz, fraction_hz = parse_split(fields[8], line)
    if not (band := band_of(-whole_hz)):
        problem = f"the value is minus the received frequency, and {-whole_hz:g} Hz is in no band from 0.1 to 40 GHz."
        raise InputError(f"{problem} Correct the line, or fetch a truncated file again.", place=f"line {line}")
    transmitter, receiver = _station(fields[3]), _station(fields[5])
    link = Link(
        "doppler_2way" if transmitter == receiver else "doppler_3way",
        station_name(fields[4]),
        receiver,
        transmitter,
        _BANDS[fields[6]],
        band,
        count_s=count_s,
    )
    return link, -whole_hz, -fraction_hz, 0.0


def read_gmd(content: bytes) -> Tracking:
    found, tags = TrackingBuilder(), list[tuple[int, float]]()
    points: dict[Link, list[tuple[int, float, float, float]]] = defaultdict(list)
    for line, fields in _records(decode_text(content)):
        if len(fields) < 5:
            raise _malformed("time type number participants value", line)
        name = fields[1].upper()
        if name in ("DSN_SEQRANGE", "DSN_TCP"):
            link, base, value, uplink_hz = (_doppler if name == "DSN_TCP" else _range)(fields, line)
            points[link].append((len(tags), base, value, uplink_hz))
        elif name in _UNFITTED_KINDS:
            found.add_unfitted(_UNFITTED_KINDS[name], 1)
        else:
            found.skipped[f"unknown measurement type {fields[1][:40]}"] += 1
        tags.append(_time(fields[0], line))
    times = _epochs(tags)
    for link, rows in points.items():
        numbers, bases, values, uplinks_hz = np.array(rows).T
        middles = times[numbers.astype(np.int64)] + -0.5 * link.count_s  # GMAT tags the end of the count
        found.add_track(Track(link, middles, bases, values, uplinks_hz))
    return found.finish("gmd", len(times), times)


def read_ramp_table(content: bytes) -> Tracking:
    found, tags = TrackingBuilder(), list[tuple[int, float]]()
    tables: dict[tuple[str, str], list[tuple[int, float, float, float]]] = defaultdict(list)
    for line, fields in _records(decode_text(content)):
        if len(fields) != 7 or fields[3] not in _BANDS or fields[4] not in _RAMP_TYPES:
            raise _malformed(_RAMP_FORM, line)
        row = (*parse_split(fields[5], line), parse_number(fields[6], line))
        row = row if fields[4] in _RAMPING else (0.0, 0.0, 0.0)
        tables[_station(fields[1]), station_name(fields[2])].append((len(tags), *row))
        tags.append(_time(fields[0], line))
    times = _epochs(tags)
    for (station, spacecraft), rows in tables.items():
        table = np.array(rows)
        found.add_ramps(Ramps.end_to_end(station, spacecraft, times[table[:, 0].astype(np.int64)], table[:, 1:]))
    return found.finish("gmat_ramps", len(times), times)
