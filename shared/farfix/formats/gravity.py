"""What the readers of gravity fields share: the table of coefficients, and its checks."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy  # which loads its parts when they are first used

from farfix.core.arrays import Floats
from farfix.core.errors import InputError
from farfix.core.files import decode_text
from farfix.environment.gravity_fields import Harmonics
from farfix.formats.numbers import parse_number
from farfix.formats.summary import Summary

MOST_DEGREE = 2200
MOST_UNNORMALISED_DEGREE = 100  # far beyond it, the coefficients underflow
_PROSE = re.compile(r"^\s*(?!gfc|trnd|dot|acos|asin|RECOEF|POTFIELD|\d+\s*,)\S", re.IGNORECASE)
_EXPONENT = re.compile(r"[ed][-+]?(\d+)$", re.IGNORECASE)


@dataclass(frozen=True)
class GravityFile:
    summary: Summary
    harmonics: Harmonics


def field_lines(content: bytes) -> Iterator[tuple[int, str]]:
    numbered = enumerate(decode_text(content, _PROSE).split("\n"), start=1)
    return ((number, line.strip()) for number, line in numbered if line.strip())


def parse_degree(text: str, line: int, most: int = MOST_DEGREE) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) < 6 and int(text) <= most):
        raise InputError(
            f"{text[:20]!r} is not a valid degree or order from 0 to {most}. Correct it.", place=f"line {line}"
        )
    return int(text)


def is_cut(last: str, before: str) -> bool:
    """Tell whether a number lacks the exponent that the one before it has, and so would pass for a far larger one."""
    own, other = _EXPONENT.search(last), _EXPONENT.search(before)
    return bool(other and not (own and len(own[1]) >= min(2, len(other[1]))))


def normalising(degrees: Floats, orders: Floats) -> Floats:
    """Return fully normalised coefficients over unnormalised ones."""
    gammaln = scipy.special.gammaln
    ratio = np.exp(0.5 * (gammaln(degrees + orders + 1) - gammaln(degrees - orders + 1)))
    return np.asarray(ratio / np.sqrt((2 - (orders == 0)) * (2 * degrees + 1)))


class Coefficients:
    """A field's rows as they are read. Its table is made only once they are known to fill it."""

    def __init__(self, degree: int, order: int, *, is_normalised: bool = True) -> None:
        if not is_normalised and degree > MOST_UNNORMALISED_DEGREE:
            raise InputError(f"an unnormalised field may reach degree {MOST_UNNORMALISED_DEGREE}. Normalise it.")
        self._degree, self._order, self._is_normalised = degree, min(order, degree), is_normalised
        self._rows = array("d")

    def parsed(self, line: int, cells: list[str]) -> tuple[int, int, float, float]:
        """Return the degree, the order, and C and S as the file has them."""
        degree = parse_degree(cells[0], line, self._degree)
        order = parse_degree(cells[1], line, min(degree, self._order))
        cosine, sine = parse_number(cells[2], line), parse_number(cells[3], line)
        if max(abs(cosine), abs(sine)) > 1.0:
            raise InputError("the coefficient is over 1. Correct it.", place=f"line {line}")
        return degree, order, cosine, sine

    def add(self, line: int, degree: int, order: int, cosine: float, sine: float) -> None:
        self._rows.extend((line, degree, order, cosine, sine))

    def _require_all(self, places: Floats) -> None:
        """`places` are sorted and distinct, and count the coefficients by degree and order."""
        width = self._order + 1
        for degree in range(2, self._degree + 1):
            wanted = degree * width + np.arange(min(degree, self._order) + 1)
            first = np.searchsorted(places, wanted[0])
            if not np.array_equal(places[first : first + len(wanted)], wanted):
                order = np.setdiff1d(wanted, places)[0] % width
                raise InputError(f"has no coefficient of degree {degree} and order {order}. Fetch it again.")

    def harmonics(self, gm_m3_s2: float, radius_m: float, tide_system: str = "") -> Harmonics:
        if min(gm_m3_s2, radius_m) <= 0.0:
            raise InputError("its GM and radius must be positive, in m^3/s^2 and m. Correct them.")
        rows = np.array(self._rows).reshape(-1, 5)
        lines, degrees, orders = rows[:, :3].T.astype(np.int64)
        places, firsts, owners = np.unique(degrees * (self._order + 1) + orders, return_index=True, return_inverse=True)
        if np.any(differs := np.any(rows[:, 3:] != rows[firsts[owners], 3:], axis=1)):
            raise InputError("the coefficient was given before. Keep one.", place=f"line {lines[np.argmax(differs)]}")
        self._require_all(places)
        terms = np.zeros((2, self._degree + 1, self._order + 1))
        terms[:, degrees, orders] = rows[:, 3:].T * (1.0 if self._is_normalised else normalising(*rows[:, 1:3].T))
        terms[:, 0] = 0.0
        return Harmonics(1e-9 * gm_m3_s2, 1e-3 * radius_m, terms[0], terms[1], tide_system)

    def file(self, name: str, gm_m3_s2: float, radius_m: float) -> GravityFile:
        count = len(self._rows) // 5
        summary = Summary(name, count, None, None, counts={"coefficient": count})
        return GravityFile(summary, self.harmonics(gm_m3_s2, radius_m))
