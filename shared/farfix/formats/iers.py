"""The IERS's files of Earth orientation: finals2000A in all its lengths, and C04."""

import re

import numpy as np

from farfix.core.errors import InputError
from farfix.core.files import decode_text, opening_text
from farfix.environment.iers_rows import C04_START, FINALS_START, c04_row, finals_row, read_rows, table_of
from farfix.formats.dsn.eop import EopFile, eop_file
from farfix.timekeeping.leap_seconds import leap_seconds

_MOST_HEADER_LINES = 40
_COMMENT = re.compile("#")


def _numbered(text: str) -> list[tuple[int, str]]:
    lines = enumerate(text.split("\n"), start=1)
    return [(number, line) for number, line in lines if line.strip() and not line.lstrip().startswith("#")]


def _c04_lines(text: str) -> list[tuple[int, str]]:
    """Before series 20 the header was plain text, which ends where a line begins with a year."""
    lines = _numbered(text)
    first = next((index for index, (_, line) in enumerate(lines) if line.lstrip()[:4].isdigit()), len(lines))
    return lines[first:] if first < _MOST_HEADER_LINES else []


def recognises_finals(content: bytes) -> bool:
    return any(FINALS_START.match(line) for _, line in _numbered(opening_text(content))[:1])


def recognises_c04(content: bytes) -> bool:
    lines = _c04_lines(opening_text(content))
    return any(C04_START.match(line) for _, line in lines[:1])


def read_finals(content: bytes) -> EopFile:
    lines = _numbered(decode_text(content, _COMMENT))
    rows = read_rows(lines, finals_row)
    if not rows or np.isinf((table := table_of(rows, leap_seconds())).measured_until_s):
        raise InputError("has no measured row, so the age of its predictions is unknown. Fetch the whole file.")
    return eop_file("finals", table, {"a date with no values yet": len(lines) - len(rows)})


def read_c04(content: bytes) -> EopFile:
    return eop_file("c04", table_of(read_rows(_c04_lines(decode_text(content, _COMMENT)), c04_row), leap_seconds()))
