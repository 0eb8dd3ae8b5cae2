"""Reads gravity fields in the PDS's SHADR form, the `_sha.tab` of the planetary archives.

The first row is the radius in km, GM in km^3/s^2, its sigma, the degree, the order, the normalisation, and a reference
longitude and latitude. Copies go round that are in metres, or have GM first, and they do not say so.
"""

import math
import re

from farfix.core.errors import InputError
from farfix.core.files import opening_text
from farfix.formats.gravity import Coefficients, GravityFile, field_lines, is_cut, parse_degree
from farfix.formats.numbers import parse_number

_REAL = r"[-+]?[\d.][\d.ED+-]{0,40}"
_HEAD = re.compile(rf"(?:{_REAL} ){{3}}\d+ \d+ \d(?: {_REAL} {_REAL})?", re.IGNORECASE | re.ASCII)
_ROW = re.compile(rf"[012] 0(?: {_REAL}){{2,4}}", re.IGNORECASE | re.ASCII)
_GM_OVER_CUBE_S2 = 7e-7  # of a ball of 2,500 kg/m^3, in any unit of length
_MOST_MISFIT = 4.0  # in the logarithm of the density, which leaves room for a comet in its reference sphere
_LARGEST_KM = 1e5  # beyond Jupiter's radius


def _cells(text: str) -> list[str]:
    return text.replace(",", " ").replace('"', " ").split()


def recognises(content: bytes) -> bool:
    rows = [" ".join(_cells(each)) for each in opening_text(content).split("\n") if each.strip()][:2]
    return len(rows) == 2 and bool(_HEAD.fullmatch(rows[0]) and _ROW.fullmatch(rows[1]))


def _gm_and_radius(first: float, second: float, line: int) -> tuple[float, float]:
    """Return them in m^3/s^2 and m. The body's density tells which is which, and its size tells the unit.

    A wrong choice gives a GM that the body does not have, for which the field is then refused.
    """

    def misfit(radius: float, gm: float) -> float:
        return abs(math.log(gm / _GM_OVER_CUBE_S2) - 3.0 * math.log(radius)) if min(radius, gm) > 0.0 else math.inf

    # Near Pluto's size either order is plausible, so the standard's has a start.
    radius, gm = (first, second) if misfit(first, second) < misfit(second, first) + 1.0 else (second, first)
    if misfit(radius, gm) > _MOST_MISFIT:
        problem = f"{first:g} and {second:g} are no body's radius and GM. Give them in km and km^3/s^2."
        raise InputError(problem, place=f"line {line}")
    unit_m = 1.0 if radius > _LARGEST_KM else 1e3
    return gm * unit_m**3, radius * unit_m


def read_shadr(content: bytes) -> GravityFile:
    lines = field_lines(content)
    line, text = next(lines)
    first, second, _, degree, order, normalisation, *reference = _cells(text)
    gm_m3_s2, radius_m = _gm_and_radius(parse_number(first, line), parse_number(second, line), line)
    if normalisation not in ("0", "1"):
        raise InputError("the normalisation is neither 1 (full) nor 0 (none). Convert it.", place=f"line {line}")
    if any(parse_number(each, line) for each in reference):
        raise InputError(
            "the reference longitude and latitude must be 0. Rotate the field to that reference.", place=f"line {line}"
        )
    table = Coefficients(parse_degree(degree, line), parse_degree(order, line), is_normalised=normalisation == "1")
    width = 0
    for line, text in lines:
        cells = _cells(text)
        width = width or len(cells)
        if len(cells) != width or width < 4 or (width == 4 and cells[1] != "0" and is_cut(cells[3], cells[2])):
            problem = f"expected {width} numbers: degree, order, C, S and any sigmas. Correct it, or fetch it again."
            raise InputError(problem, place=f"line {line}")
        table.add(line, *table.parsed(line, cells))
    return table.file("shadr", gm_m3_s2, radius_m)
