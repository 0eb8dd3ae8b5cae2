"""DSN Tracking and Navigation Files: 820-013 module TRK-2-34. Data type 10, VLBI, is read; the others are counted."""

import math
import struct
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from farfix.core.errors import InputError
from farfix.environment.stations import dss_name
from farfix.formats.tracking import Delays, Tracking, TrackingBuilder
from farfix.timekeeping.calendar import TimeError, parse_stamps
from farfix.timekeeping.epochs import Epoch, Epochs

_LABEL, _WRAPPER, _LAST_OF_WRAPPER, _CLOSING = (
    b"NJPL2I00C12",
    b"CCSD3ZF0000100000001",
    b"NJPL3IF0T23400000001",
    b"00000001",
)
_HEADER_BYTES, _SHORTEST_BYTES = 20, 64
_VLBI, _VLBI_BYTES = 10, 224
_SPACECRAFT_DOD, _QUASAR_DOD, _SPACECRAFT_DOR, _QUASAR_DOR = 71, 72, 73, 74
_BANDS = {1: "S", 2: "X", 3: "Ka"}
_LARGEST_S = 1.0  # no delay or clock offset on Earth comes near


class _Vlbi(NamedTuple):
    spacecraft: int
    year: int
    day: int
    second_of_day: float
    first: int
    second: int
    band: int
    record_type: int
    first_delay_s: float
    second_delay_s: float
    first_clock_s: float  # UTC minus station time
    second_clock_s: float
    quasar: bytes
    quasar_number: int
    is_poor: int
    is_two_way: int
    is_whole: int  # not reduced by the modulus
    modulus_ns: float
    delay_ns: float


_VLBI_LAYOUT = struct.Struct(">39x B 4x HHd 7x BBB 2x B 21x dd 34x ff 2x 12s H B x BB 8x d 12x d 20x")


def recognises(content: bytes) -> bool:
    return content.startswith(_LABEL) or (content.startswith(_WRAPPER) and b"T-2-34" in content[:40])


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield each record with its offset. Files that were joined end to end are read as one."""
    offset = 0
    while offset < len(content):
        if content.startswith(_WRAPPER, offset) and (end := content.find(_LAST_OF_WRAPPER, offset)) >= 0:
            offset = end + len(_LAST_OF_WRAPPER)
        elif content.startswith(_CLOSING, offset):
            offset += len(_CLOSING)
        else:
            size = _HEADER_BYTES + int.from_bytes(content[offset + 12 : offset + _HEADER_BYTES], "big")
            if not content.startswith(_LABEL, offset) or not _SHORTEST_BYTES <= size <= len(content) - offset:
                problem = "no whole record begins here, so the TNF is truncated or corrupt. Fetch it again."
                raise InputError(problem, place=f"byte {offset}")
            yield offset, content[offset : offset + size]
            offset += size


def _tag(record: _Vlbi, offset: int) -> Epoch:
    try:
        if 0.0 <= record.second_of_day < 86401.0:
            return parse_stamps([f"{record.year:04d}-{record.day:03d}"], "UTC").at(0) + record.second_of_day
    except TimeError:
        pass
    raise InputError("the time tag is no date, so the record is corrupt. Fetch the file again.", place=f"byte {offset}")


def _delay_s(record: _Vlbi) -> float:
    return 1e-9 * record.delay_ns - (record.first_clock_s - record.second_clock_s)


def _is_sound(record: _Vlbi) -> bool:
    spans_s = _delay_s(record), record.first_delay_s, record.second_delay_s, 1e-9 * record.modulus_ns
    return all(math.isfinite(each) and abs(each) <= _LARGEST_S for each in spans_s)


def _shared(record: _Vlbi) -> _Vlbi:
    """Return the record without what varies along a run of delays."""
    return record._replace(year=0, day=0, second_of_day=0.0, first_clock_s=0.0, second_clock_s=0.0, delay_ns=0.0)


def _delays(run: list[tuple[Epoch, _Vlbi]]) -> Delays:
    record = run[0][1]
    is_quasar = record.record_type == _QUASAR_DOR
    name = record.quasar.decode("ascii", errors="replace").strip("\0 '\"") or str(record.quasar_number)
    return Delays(
        source=name if is_quasar else str(record.spacecraft),
        is_quasar=is_quasar,
        first=dss_name(record.first),
        second=dss_name(record.second),
        band=_BANDS.get(record.band, ""),
        times=Epochs.of([tag for tag, _ in run], "TAI"),
        delays_s=np.array([_delay_s(each) for _, each in run]),
        modulus_s=0.0 if record.is_whole else 1e-9 * max(record.modulus_ns, 0.0),
        first_delay_s=max(record.first_delay_s, 0.0),  # -1 stands for none
        second_delay_s=max(record.second_delay_s, 0.0),
        common_transmission=False,
        quasar_number=record.quasar_number * is_quasar,
    )


def read_tnf(content: bytes) -> Tracking:
    found, tags, count = TrackingBuilder(), [], 0
    runs = defaultdict[_Vlbi, list[tuple[Epoch, _Vlbi]]](list)
    for offset, raw in _records(content):
        count += 1
        if raw[31] != _VLBI:
            found.skipped[f"data type {raw[31]} is not read"] += 1
            continue
        if len(raw) != _VLBI_BYTES:
            found.skipped[f"VLBI record of {len(raw)} bytes, not {_VLBI_BYTES}"] += 1
            continue
        record = _Vlbi(*_VLBI_LAYOUT.unpack(raw))
        tags.append(_tag(record, offset))
        if record.record_type in (_SPACECRAFT_DOD, _QUASAR_DOD):
            found.add_unfitted("ddod", 1)
        elif record.record_type not in (_SPACECRAFT_DOR, _QUASAR_DOR):
            found.skipped[f"unknown VLBI record type {record.record_type}"] += 1
        elif record.is_poor or not _is_sound(record):
            found.skipped["flagged invalid" if record.is_poor else "VLBI record with an impossible value"] += 1
        elif record.is_two_way and record.record_type == _SPACECRAFT_DOR:
            found.add_unfitted("ddor", 1, "two-way DOR is not fitted")
        else:
            runs[_shared(record)].append((tags[-1], record))
    if not count:
        raise InputError("the TNF has a catalog and no records, so it is truncated. Fetch it again.")
    for run in runs.values():
        found.add_delays(_delays(run))
    return found.finish("tnf", count, Epochs.of(tags, "TAI"))
