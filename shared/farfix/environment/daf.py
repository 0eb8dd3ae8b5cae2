"""Checks a binary kernel's layout, on which SPICE relies unchecked: a damaged one can hang it or crash it.

After NAIF's DAF and SPK Required Reading.
"""

from collections.abc import Iterator

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.core.errors import InputError

RECORD_BYTES = 1024
_RECORD_WORDS, _SUMMARY_WORDS, _SUMMARIES_PER_RECORD = 128, 5, 25
_LONGEST_SPK_RECORD = 198  # words
_MOST_DEGREE = 27


def _damaged(what: str) -> InputError:
    return InputError(f"the kernel is damaged: {what}. Fetch it again.")


def _is_whole(value: float, low: float, high: float) -> bool:
    return bool(low <= value <= high and value == int(value))


def _summaries(words: Floats, integers: Ints, record: int, count: int) -> Iterator[tuple[Floats, list[int]]]:
    """Yield each segment's span, and its integers, of which the last two are its first and last word."""
    seen = set[int]()
    while record:
        start = (record - 1) * _RECORD_WORDS
        if record in seen or not 0 < start <= len(words) - _RECORD_WORDS:
            raise _damaged("its list of segments runs in a circle, or out of the file")
        seen.add(record)
        following, previous, listed = words[start : start + 3].tolist()
        is_linked = _is_whole(following, 0, len(words)) and _is_whole(previous, 0, len(words))
        if not (is_linked and _is_whole(listed, 0, _SUMMARIES_PER_RECORD)) or (previous and previous not in seen):
            raise _damaged("its list of segments is broken")
        if previous == record:
            raise _damaged("its list of segments runs in a circle")
        for at in range(start + 3, start + 3 + _SUMMARY_WORDS * int(listed), _SUMMARY_WORDS):
            yield words[at : at + 2], integers[2 * at + 4 : 2 * at + 4 + count].tolist()
        record = int(following)


def _has_its_times(data: Floats, count: int, record_words: int) -> bool:
    """Tell whether records are followed by as many times, in order, and then by no more than their directory."""
    times, rest = data[count * record_words :][:count], len(data) - count * (record_words + 1)
    return 0 < rest <= count // 100 + 3 and bool(np.all(np.abs(times) < 1e15) and np.all(np.diff(times) >= 0.0))


def _has_its_sizes(kind: int, data: Floats) -> bool:
    """Tell whether the counts that end an SPK's or a PCK's segment agree with its length, for the usual types."""
    length, (third, second, count) = len(data), np.append(np.zeros(3), data[-3:])[-3:].tolist()
    if kind not in (1, 2, 3, 8, 9, 12, 13, 18, 21):
        return True
    if not _is_whole(count, 1, length):
        return False
    if kind in (2, 3):
        return _is_whole(second, 5, _LONGEST_SPK_RECORD) and length == count * second + 4 and third > 0.0
    if kind in (1, 21):
        is_sound = kind == 1 or _is_whole(second, 1, 25)
        return is_sound and _has_its_times(data, int(count), 71 if kind == 1 else 4 * int(second) + 11)
    if kind == 18:
        is_sound = third in (0, 1) and _is_whole(second, 2, _MOST_DEGREE + 1)
        return is_sound and _has_its_times(data, int(count), 12 - 6 * int(third))
    fits = length == 6 * count + 4 and third > 0.0 if kind in (8, 12) else _has_its_times(data, int(count), 6)
    return fits and _is_whole(second, 0, min(count - 1, _MOST_DEGREE // (2 if kind in (12, 13) else 1)))


def check_layout(content: bytes) -> None:
    order = ">" if content[88:96] == b"BIG-IEEE" or content[8:11] == b"\0\0\0" else "<"
    integers = np.frombuffer(content, order + "i4", len(content) // 4)
    if len(content) < RECORD_BYTES or len(content) < 8 * (int(integers[21]) - 1):
        raise InputError("the kernel is cut short. Fetch it again.")
    words, (floats, count) = np.frombuffer(content, order + "f8", len(content) // 8), integers[2:4].tolist()
    kinds = {b"DAF/SPK": (6,), b"DAF/PCK": (5,), b"DAF/CK ": (6,)}
    if floats != 2 or count not in kinds.get(content[:7], (5, 6)):
        raise _damaged("its first record is not that of an SPK, a CK or a PCK")
    for number, (span, codes) in enumerate(_summaries(words, integers, int(integers[19]), count), start=1):
        first, last = codes[-2:]
        if not (np.all(np.isfinite(span)) and _RECORD_WORDS < first <= last <= len(words)):
            raise _damaged(f"segment {number} lies outside the file, or has no span")
        if content[:7] in (b"DAF/SPK", b"DAF/PCK") and not _has_its_sizes(codes[-3], words[first - 1 : last]):
            raise _damaged(f"the counts or the times of segment {number} are impossible")
