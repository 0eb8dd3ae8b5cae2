"""Turns an array into bytes that compress well, and back, with every bit kept.

Neighbouring rows are subtracted as integers, as often as that makes them smaller. Floats count as multiples of the
largest power of two that divides them all, or else as their bit patterns.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from farfix.core.arrays import Floats, Ints

# The rows, the power of two or None, the order of the differences, those, and the bits that the multiples miss.
Coded: TypeAlias = tuple[int, int | None, int, bytes, bytes]
_HIGHEST_ORDER = 6


def _planes(words: Ints) -> bytes:
    """Return all the first bytes, then all the second, and so on, column by column."""
    return np.ascontiguousarray(words.T, "<i8").reshape(-1, 1).view(np.uint8).T.tobytes()


def _words(planes: bytes, rows: int) -> Ints:
    return np.frombuffer(planes, np.uint8).reshape(8, -1).T.copy().view("<i8").reshape(-1, rows).T


def _power(values: Floats) -> int | None:
    if not len(own := values[np.isfinite(values) & (values != 0.0)]):
        return None
    fractions, exponents = np.frexp(own)
    digits = np.ldexp(fractions, 53).astype(np.int64)
    power = int(np.min(exponents - 54 + np.frexp((digits & -digits).astype(np.float64))[1]))
    return power if exponents.max() - power <= 53 else None


def _bits(multiples: Ints, power: int) -> Ints:
    return np.ldexp(multiples.astype(np.float64), power).view(np.int64)


def coded(array: NDArray[Any]) -> Coded:
    """The array must have rows, of 8-byte numbers."""
    values = np.ascontiguousarray(array).reshape(len(array), -1)
    words, missed = values.view(np.int64), b""
    if (power := _power(values) if values.dtype.kind == "f" else None) is not None:
        multiples = np.ldexp(np.where(np.isfinite(values), values, 0.0), -power).astype(np.int64)
        words, wrong = multiples, words ^ _bits(multiples, power)
        missed = _planes(wrong) if wrong.any() else b""
    order, size = 0, np.log2(1.0 + np.abs(words.astype(np.float64))).sum()
    while order < _HIGHEST_ORDER:
        differences = np.diff(words, axis=0, prepend=0)
        if (smaller := np.log2(1.0 + np.abs(differences.astype(np.float64))).sum()) >= size:
            break
        order, size, words = order + 1, smaller, differences
    return len(array), power, order, _planes((words << 1) ^ (words >> 63)), missed  # the sign goes to the lowest bit


def decoded(code: Coded) -> Ints:
    """Return the bit patterns, with a row for each of the array's."""
    rows, power, order, planes, missed = code
    folded = _words(planes, rows)
    words = ((folded >> 1) & np.int64(2**63 - 1)) ^ -(folded & 1)
    for _ in range(order):
        words = np.cumsum(words, axis=0)
    words = words if power is None else _bits(words, power)
    return words ^ _words(missed, rows) if missed else words
