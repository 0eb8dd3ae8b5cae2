"""Reads gravity fields: ICGEM's .gfc, and the .cof of GMAT and GTDS."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from farfix.core.errors import InputError
from farfix.core.files import decode_text, opening_text
from farfix.environment.gravity_fields import Harmonics
from farfix.formats.numbers import parse_number
from farfix.formats.summary import Summary

_MOST_DEGREE = 2200
_END_OF_HEAD = re.compile(r"^[ \t]*end_of_head", re.MULTILINE | re.IGNORECASE)
_POTFIELD = re.compile(r"^[ \t]*POTFIELD", re.MULTILINE | re.IGNORECASE)
_PROSE = re.compile(r"^\s*(?!gfc|RECOEF|POTFIELD)\S", re.IGNORECASE)
# Columns of three may touch, and so may the two coefficients.
_COF_ROW = re.compile(r"RECOEF\s*(\d{1,3})\s*(\d{1,3})\s+(\S+?[eEdD][-+]?\d\d\d?|\S+)\s*(\S*)", re.IGNORECASE)
_Row = tuple[int, str, str, str, str]  # the line, and degree, order, C and S


@dataclass(frozen=True)
class GravityFile:
    summary: Summary
    harmonics: Harmonics


def recognises_gfc(content: bytes) -> bool:
    return bool(_END_OF_HEAD.search(opening_text(content)))


def recognises_cof(content: bytes) -> bool:
    return bool(_POTFIELD.search(opening_text(content)))


def _lines(content: bytes) -> Iterator[tuple[int, str]]:
    numbered = enumerate(decode_text(content, _PROSE).split("\n"), start=1)
    return ((number, line.strip()) for number, line in numbered if line.strip())


def _whole(text: str, line: int, most: int) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) < 6 and int(text) <= most):
        raise InputError(f"{text[:20]!r} is no degree or order from 0 to {most}. Mend it.", place=f"line {line}")
    return int(text)


def _field(name: str, gm_m3_s2: float, radius_m: float, size: tuple[int, int], rows: list[_Row]) -> GravityFile:
    if min(gm_m3_s2, radius_m) <= 0.0:
        raise InputError("its GM and radius must be positive, in m^3/s^2 and m. Mend them.")
    terms = np.full((2, size[0] + 1, size[1] + 1), np.nan)
    for line, degree_text, order_text, *texts in rows:
        degree = _whole(degree_text, line, size[0])
        own = terms[:, degree, _whole(order_text, line, min(degree, size[1]))]
        values = [parse_number(each, line) for each in texts]
        if max(map(abs, values)) > 1.0 or not (np.isnan(own[0]) or own.tolist() == values):
            raise InputError("the coefficient is over 1, or was given before. Mend it.", place=f"line {line}")
        own[:] = values
    if len(lacking := np.argwhere(np.tril(np.isnan(terms[0]), 0)[2:])):
        degree, order = lacking[0].tolist()
        raise InputError(f"has no coefficient of degree {degree + 2} and order {order}. Fetch it again.")
    terms[:, 0] = 0.0
    harmonics = Harmonics(1e-9 * gm_m3_s2, 1e-3 * radius_m, *np.nan_to_num(terms))
    return GravityFile(Summary(name, len(rows), None, None, counts={"coefficient": len(rows)}), harmonics)


def _normalised(file: GravityFile) -> GravityFile:
    field = file.harmonics
    for n, m in np.argwhere(np.tri(*field.cosines.shape)).tolist():
        factor = math.exp(0.5 * (math.lgamma(n + m + 1) - math.lgamma(n - m + 1))) / math.sqrt(
            (2 - (m == 0)) * (2 * n + 1)
        )
        field.cosines[n, m] *= factor
        field.sines[n, m] *= factor
    return file


def read_gfc(content: bytes) -> GravityFile:
    head, rows, lines = dict[str, tuple[str, int]](), list[_Row](), _lines(content)
    for line, text in lines:
        key, *values = text.lower().split()
        if key.startswith("end_of_head"):
            break
        head[key.removeprefix("earth_")] = next(iter(values), ""), line
    if lacking := [key for key in ("gravity_constant", "radius", "max_degree") if key not in head]:
        raise InputError(f"its header lacks {lacking[0]}. Add it.")
    columns = 5 if head.get("errors", ("no",))[0] == "no" else 7
    for line, text in lines:
        key, *values = text.lower().split()
        if key in ("gfct", "trnd", "dot", "acos", "asin"):
            raise InputError("this field changes with time. Use a static one, or one for a date.", place=f"line {line}")
        # The last digits of a file that was cut would pass for a larger number.
        is_cut = (
            columns == 5
            and len(values) >= 4
            and values[0] == values[1] not in ("0", "1")
            and not _same_form(*values[3:1:-1])
        )
        if key != "gfc" or len(values) < columns - 1 or is_cut:
            raise InputError("expected gfc, degree, order, C and S. Mend it, or fetch it again.", place=f"line {line}")
        rows.append((line, values[0], values[1], values[2], values[3]))
    degree, norm = _whole(*head["max_degree"], _MOST_DEGREE), head.get("norm", ("fully_normalized", 0))
    if norm[0] not in ("fully_normalized", "unnormalized") or (norm[0] == "unnormalized" and degree > 100):
        raise InputError("norm must be fully_normalized or, to degree 100, unnormalized.", place=f"line {norm[1]}")
    file = _field("gfc", parse_number(*head["gravity_constant"]), parse_number(*head["radius"]), (degree, degree), rows)
    return _normalised(file) if norm[0] == "unnormalized" else file


def _same_form(text: str, before: str) -> bool:
    """Tell whether a number has an exponent as long as that of the one before it."""
    own, other = (re.search(r"[ed][-+]?(\d+)$", each) for each in (text, before))
    return not other or bool(own and len(own[1]) >= min(2, len(other[1])))


def read_cof(content: bytes) -> GravityFile:
    rows, head = list[_Row](), None
    for line, text in _lines(content):
        key = text.upper()
        if key.startswith("POTFIELD"):
            if not (found := re.fullmatch(r"POTFIELD\s*(\d{1,3})\s*(\d{1,3})\s+\d+\s+(\S+)\s+(\S+)\s+(\S+)", key)):
                raise InputError("expected degree, order, a flag, GM, radius and 1. Mend it.", place=f"line {line}")
            if parse_number(found[5], line) != 1.0:
                raise InputError("the coefficients are not marked as normalised. Convert them.", place=f"line {line}")
            head = parse_number(found[3], line), parse_number(found[4], line), (int(found[1]), int(found[2]))
        elif head and (found := _COF_ROW.fullmatch(text)) and (found[4] or int(found[2]) == 0):
            rows.append((line, found[1], found[2], found[3], found[4] or "0"))
        elif head and key in ("END", "99999"):
            return _field("cof", *head, rows)
        elif not key.startswith("C"):
            raise InputError("expected RECOEF, degree, order, C and S. Mend it.", place=f"line {line}")
    raise InputError("the field is truncated: it has no END. Fetch it again.")
