"""Cuts a TDM into segments of metadata and columns, whatever they mean."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import TypeAlias

from farfix.core.errors import InputError
from farfix.formats.ccsds import kvn, tdm_records
from farfix.formats.ccsds.tdm_records import BulkColumn, Column

_INDEXED = re.compile(r"(.*)_([1-5])")
_METADATA = {
    *("TRACK_ID", "DATA_TYPES", "TIME_SYSTEM", "START_TIME", "STOP_TIME", "PARTICIPANT", "MODE", "PATH"),
    *("EPHEMERIS_NAME", "TRANSMIT_BAND", "RECEIVE_BAND", "TURNAROUND_NUMERATOR", "TURNAROUND_DENOMINATOR"),
    *("TIMETAG_REF", "INTEGRATION_INTERVAL", "INTEGRATION_REF", "FREQ_OFFSET", "RANGE_MODE", "RANGE_MODULUS"),
    *("RANGE_UNITS", "ANGLE_TYPE", "REFERENCE_FRAME", "INTERPOLATION", "INTERPOLATION_DEGREE", "DOPPLER_COUNT_BIAS"),
    *("DOPPLER_COUNT_SCALE", "DOPPLER_COUNT_ROLLOVER", "TRANSMIT_DELAY", "RECEIVE_DELAY", "DATA_QUALITY"),
    *("CORRECTION_ANGLE", "CORRECTION_DOPPLER", "CORRECTION_MAG", "CORRECTION_RANGE", "CORRECTION_RCS"),
    *("CORRECTION_RECEIVE", "CORRECTION_TRANSMIT", "CORRECTION_ABERRATION_YEARLY", "CORRECTION_ABERRATION_DIURNAL"),
    "CORRECTIONS_APPLIED",
}
_NEXT_MARKER = {"": "META_START", "META_START": "META_STOP", "META_STOP": "DATA_START", "DATA_START": "DATA_STOP"}
AnyColumn: TypeAlias = Column | BulkColumn


def split_index(key: str) -> tuple[str, int]:
    indexed = _INDEXED.fullmatch(key)
    return (indexed.group(1), int(indexed.group(2))) if indexed else (key, 0)


def segments(content: bytes) -> Iterator[tuple[kvn.Block, dict[str, AnyColumn]]]:
    marker, line, seen = "", 0, False
    meta, columns = kvn.Block("", 0), defaultdict[str, Column](Column)
    bulk: dict[str, BulkColumn] = {}
    for line, key, value in tdm_records.lines(content):
        place = f"line {line}"
        if not isinstance(value, str):
            bulk = value
        elif key == _NEXT_MARKER[marker]:
            marker = key
            if key == "META_START":
                meta, columns, bulk = kvn.Block("segment's metadata", line), defaultdict(Column), {}
            elif key == "DATA_STOP":
                marker, seen = "", True
                yield meta, {**bulk, **columns}
        elif marker == "DATA_START" and not bulk and len(parts := value.rsplit(None, 1)) == 2:
            column = columns[key]
            column.lines.append(line)
            column.stamps.append(parts[0])
            column.texts.append(parts[1])
        elif marker == "META_START" and split_index(key)[0] in _METADATA:
            meta.add(line, key, value)
        elif marker == "META_START" and value:
            nearest = difflib.get_close_matches(key[:40], sorted(_METADATA), 1, 0.0)[0]
            raise InputError(f"{key[:40]} is not a TDM metadata keyword. The nearest is {nearest}.", place=place)
        elif marker or not value or split_index(key)[0] in _METADATA or _is_record(value):
            expected = "'KEYWORD = time value' or " * (marker == "DATA_START") + _NEXT_MARKER[marker]
            problem = (
                f"expected {expected}, not {key[:40]!r}. Correct the line, or fetch the file again if it is truncated."
            )
            raise InputError(problem, place=place)
    if marker or not seen:
        problem = f"the TDM is truncated: it ends where {_NEXT_MARKER[marker]} is still to come. Fetch it again."
        raise InputError(problem, place=f"line {line}")


def _is_record(value: str) -> bool:
    """Tell a data record from a header line, since any header line is let through."""
    return re.fullmatch(r"\d{4}-[^\sT]++T\S++\s++[-+.\d]\S*", value) is not None
