"""The data lines of a TDM. A long block of plain ones is read at once, and any other line by line."""

import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.typing import NDArray

from farfix.core.arrays import Floats, Ints, groups, row_labels
from farfix.core.files import decode_text, opening_text
from farfix.formats.ccsds import kvn, ndm_xml
from farfix.formats.numbers import LARGEST, parse_number, parse_split
from farfix.timekeeping.epochs import Epochs

_OPENING = re.compile(r"\nDATA_START[ \t]*\n(?:COMMENT(?:[ \t].*)?\n|[ \t]*\n)*+")
_LEAST_BULK = 4096  # letters
_KEY_BYTES, _STAMP_BYTES = 24, 40
_RECORD = np.dtype([("key", f"S{_KEY_BYTES}"), ("sign", "S2"), ("stamp", f"S{_STAMP_BYTES}"), ("value", "f8")])


@dataclass
class Column:
    """The records of one keyword in one segment."""

    lines: list[int] = field(default_factory=list)
    stamps: list[str] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)

    def times(self, system: str) -> Epochs:
        return kvn.parse_times(self.stamps, self.lines, system)

    def numbers(self) -> Floats:
        return np.array([parse_number(text, line) for text, line in zip(self.texts, self.lines, strict=True)])

    def split_numbers(self) -> Floats:
        return np.array([parse_split(text, line) for text, line in zip(self.texts, self.lines, strict=True)])


@dataclass(frozen=True)
class BulkColumn:
    first_line: int
    rows: Ints  # of its block
    stamps: NDArray[np.bytes_]
    values: Floats
    block_lines: Callable[[], Sequence[str]]

    @property
    def lines(self) -> list[int]:
        return list((self.first_line + self.rows).tolist())

    def times(self, system: str) -> Epochs:
        return kvn.parse_times(self.stamps, self.first_line + self.rows, system)

    def numbers(self) -> Floats:
        return self.values

    def split_numbers(self) -> Floats:
        texts = self.block_lines()
        return np.array([parse_split(texts[line - self.first_line].split()[-1], line) for line in self.lines])


def _columns(block: str, first_line: int, count: int) -> dict[str, BulkColumn] | None:
    """Return None unless every line is 'KEYWORD = time number', with no doubt."""
    if not block.isascii() or "\0" in block:
        return None
    spaced = block if " = " in block[:80] else block.replace("=", " = ")
    try:
        table = np.loadtxt(io.BytesIO(spaced.encode()), _RECORD, comments=None, encoding="latin-1", ndmin=1)
    except ValueError:
        return None
    keys, stamps, values = (np.ascontiguousarray(table[each]) for each in ("key", "stamp", "value"))
    is_cut = stamps.view(np.uint8)[_STAMP_BYTES - 1 :: _STAMP_BYTES].any()
    if len(table) != count or is_cut or not (np.all(table["sign"] == b"=") and np.all(np.abs(values) < LARGEST)):
        return None
    lines, found = cache(lambda: block.split("\n")), {}
    for rows in sorted(groups(row_labels(keys.view(np.int64).reshape(count, -1).T)), key=lambda each: each[0]):
        if not re.fullmatch(r"(?!COMMENT|DATA_|META_)[A-Z0-9_]{1,23}", key := keys[rows[0]].decode()):
            return None
        own = slice(None) if len(rows) == count else rows
        found[key] = BulkColumn(first_line, rows, stamps[own], values[own], lines)
    return found


def lines(content: bytes) -> Iterator[tuple[int, str, str | dict[str, BulkColumn]]]:
    """As `kvn.lines`, but what follows a DATA_START may come as one entry, whose value is its columns."""
    if ndm_xml.message_kind(opening_text(content)):
        yield from kvn.lines(content)
        return
    text, done, number, stop = decode_text(content), 0, 1, 0
    while (opening := _OPENING.search(text, stop)) and (stop := text.find("\nDATA_STOP", opening.end() - 1)) >= 0:
        if len(block := text[opening.end() : stop].rstrip()) < _LEAST_BULK:
            continue
        before = text[done : opening.end()]
        first_line, count = number + before.count("\n"), block.count("\n") + 1
        yield from kvn.text_lines(before, number)
        done, number = opening.end(), first_line
        if columns := _columns(block, first_line, count):
            yield first_line + count - 1, "", columns
            done, number = opening.end() + len(block), first_line + count - 1
    yield from kvn.text_lines(text[done:], number)
