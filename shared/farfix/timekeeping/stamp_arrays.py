"""Many ISO 8601 stamps at once, where they are all written alike. Any doubt is left to the reader of one stamp."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from farfix.core.arrays import Floats, Ints

_CLOCK = b"T00:00:00"
_MOST_DECIMALS = 15  # so that their whole number is exact
_ZERO, _POINT, _ZULU = b"0.Z"


def _number(digits: NDArray[np.uint8]) -> Ints:
    total = np.zeros(digits.shape[1], dtype=np.int64)
    for each in digits:
        total *= 10
        total += each
    return total


def _fractions_s(tail: NDArray[np.uint8]) -> Floats | None:
    """A tail is a point and decimals, a Z, both or neither, and then padding."""
    is_zulu = tail == _ZULU
    is_over = is_zulu | (tail == 0)
    digits = (tail[1:] - _ZERO) * ~is_over[1:]
    if len(digits) > _MOST_DECIMALS or (is_over[:-1] & (tail[1:] != 0)).any() or (digits > 9).any():
        return None
    return _number(digits) / 10.0 ** len(digits) if np.all(is_over[:1] | (tail[:1] == _POINT)) else None


def split_alike(stamps: NDArray[np.bytes_], day_number: Callable[[str], int]) -> tuple[Ints, Ints, Floats] | None:
    """Return days, seconds of the day and fractions, or None unless every stamp is plainly good."""
    at = bytes(stamps[0]).find(b"T")
    date = {8: b"0000-000", 10: b"0000-00-00"}.get(at)
    if date is None or (width := int(np.strings.str_len(stamps).max())) < len(form := date + _CLOCK):
        return None
    letters = np.ascontiguousarray(stamps[:, None].view(np.uint8)[:, :width].T)
    pattern = np.frombuffer(form, dtype=np.uint8)[:, None]
    digits = letters[: len(form)] - pattern
    if (digits > np.where(pattern == _ZERO, 9, 0).astype(np.uint8)).any():
        return None
    hours, minutes, seconds = (_number(digits[at + each : at + each + 2]) for each in (1, 4, 7))
    is_leap = (seconds == 60) & (minutes == 59) & (hours == 23)
    if np.any((hours > 23) | (minutes > 59) | ((seconds > 59) & ~is_leap)):
        return None
    firsts = np.append(0, 1 + np.flatnonzero((digits[:at, 1:] != digits[:at, :-1]).any(axis=0)))
    try:
        days = [day_number(each[:at].decode()) for each in stamps[firsts].tolist()]
    except ValueError:
        return None
    if (fractions_s := _fractions_s(letters[len(form) :])) is None:
        return None
    return np.repeat(days, np.diff(firsts, append=len(stamps))), 3600 * hours + 60 * minutes + seconds, fractions_s
