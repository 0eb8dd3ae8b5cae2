"""Reads the .cof gravity fields of GMAT and GTDS."""

import re

from farfix.core.errors import InputError
from farfix.core.files import opening_text
from farfix.formats.gravity import Coefficients, GravityFile, field_lines
from farfix.formats.numbers import parse_number

_POTFIELD = re.compile(r"^[ \t]*POTFIELD", re.MULTILINE | re.IGNORECASE)
_HEAD = re.compile(r"POTFIELD\s*(\d{1,3})\s*(\d{1,3})\s+\d+\s+(\S+)\s+(\S+)\s+(\S+)", re.IGNORECASE)
# Columns of three may touch, and so may the two coefficients.
_ROW = re.compile(r"RECOEF\s*(\d{1,3})\s*(\d{1,3})\s+(\S{1,40}?[ED][-+]?\d\d\d?|\S{1,40})\s*+(\S{0,40})", re.IGNORECASE)


def recognises(content: bytes) -> bool:
    return bool(_POTFIELD.search(opening_text(content)))


def _head(text: str, line: int) -> tuple[Coefficients, float, float]:
    if not (found := _HEAD.fullmatch(text)):
        raise InputError("expected degree, order, a flag, GM, radius and 1. Correct it.", place=f"line {line}")
    if parse_number(found[5], line) != 1.0:
        raise InputError("the coefficients are not marked as normalised. Convert them.", place=f"line {line}")
    return Coefficients(int(found[1]), int(found[2])), parse_number(found[3], line), parse_number(found[4], line)


def read_cof(content: bytes) -> GravityFile:
    table, gm_m3_s2, radius_m = None, 0.0, 0.0
    for line, text in field_lines(content):
        key = text.upper()
        if key.startswith("POTFIELD") and table is None:
            table, gm_m3_s2, radius_m = _head(text, line)
        elif table and (found := _ROW.fullmatch(text)) and (found[4] or int(found[2]) == 0):
            table.add(line, *table.parsed(line, [found[1], found[2], found[3], found[4] or "0"]))
        elif table and key in ("END", "99999"):
            return table.file("cof", gm_m3_s2, radius_m)
        elif not key.startswith("C"):
            raise InputError("expected RECOEF, degree, order, C and S. Correct it.", place=f"line {line}")
    raise InputError("the field is truncated: it has no END. Fetch it again.")
