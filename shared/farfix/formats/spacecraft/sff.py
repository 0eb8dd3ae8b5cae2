"""Small forces files: a header, `$$EOH`, then a comma-separated record a line.

The standard form states neither its time scale, nor its units, nor its frame. Its first ten columns are index, type,
time made, start, stop, duration, mass used and three of velocity change; the rest are the mission's own. A header that
names the columns may put them in any order.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.errors import InputError
from farfix.core.files import decode_text, opening_text
from farfix.formats.ccsds import kvn
from farfix.formats.numbers import parse_number
from farfix.formats.spacecraft.sff_header import MASS, START, STOP, SffHeader, read_header
from farfix.formats.spacecraft.sheets import is_comment
from farfix.formats.summary import Summary
from farfix.timekeeping.epochs import Epochs
from farfix.timekeeping.month_names import iso_stamp

KINDS = {"R": "reconstructed", "P": "predicted", "A": "predicted_acceleration"}
_HISTORY = "H"  # what files that name their columns call a reconstructed record
_STANDARD_COLUMNS = 10
_RECORD = re.compile(r"\A\s*\d+\s*[,;]\s*[RPA]\s*[,;]\s*\d{4}-", re.IGNORECASE)
_END_OF_HEADER = re.compile(r'^[ \t"]*\$\$EOH[ \t",;]*$', re.IGNORECASE | re.MULTILINE)


@dataclass(frozen=True)
class SmallForcesFile:
    header: SffHeader
    lines: list[int]
    rows: list[list[str]]  # in the file's order of columns
    kinds: list[str]  # keys of KINDS
    # Columns are parsed once, since each run of a standing mission converts them again with its own mass.
    _times: dict[tuple[int, str], Epochs] = field(default_factory=dict, init=False, repr=False, compare=False)
    _numbers: dict[tuple[int | None, str], Floats] = field(default_factory=dict, init=False, repr=False, compare=False)

    def _place(self, column: int) -> int | None:
        """The first ten are those of the standard form, wherever the file has them, and the rest are its own."""
        places = self.header.places
        return places.get(column) if places and column <= _STANDARD_COLUMNS else column - 1

    def times(self, column: int, system: str) -> Epochs:
        """Return a column, counted from 1. Records with no time made have that of the file, or else their stop."""
        (stamp, line), place = self.header.made, self._place(column)
        if place is None and stamp:
            return kvn.parse_times([iso_stamp(stamp)], [line], system)[np.zeros(len(self.rows), dtype=np.int64)]
        if place is None:
            return self.times(STOP, system)
        if (place, system) not in self._times:
            stamps = [iso_stamp(row[place]) for row in self.rows]
            self._times[place, system] = kvn.parse_times(stamps, self.lines, system)
        return self._times[place, system]

    def numbers(self, column: int, only: str = "RPA") -> Floats:
        """Return a column, counted from 1, with zeros for records of other types than `only`."""
        return self.numbers_at(self._place(column), only)

    def numbers_at(self, place: int | None, only: str) -> Floats:
        if (place, only) not in self._numbers:
            self._numbers[place, only] = self._parsed_numbers(place, only)
        return self._numbers[place, only].copy()

    def _parsed_numbers(self, place: int | None, only: str) -> Floats:
        values = np.zeros(len(self.rows))
        for index, (line, row, kind) in enumerate(zip(self.lines, self.rows, self.kinds, strict=True)):
            if kind in only and place is not None:
                if place >= len(row):
                    problem = f"the record has no column {place + 1}. Check the columns named in the mission file."
                    raise InputError(problem, place=f"line {line}")
                values[index] = parse_number(row[place], line)
        return values

    @property
    def summary(self) -> Summary:
        for column in range(MASS, _STANDARD_COLUMNS + 1):
            self.numbers(column)
        system = self.header.stated.get("time_scale", "")
        ends = [self.times(column, system or "TDB") for column in (START, STOP)]
        start, stop = Epochs.join(ends, "TDB").span() if self.rows else (None, None)
        return Summary(
            "sff",
            len(self.rows),
            start,
            stop,
            counts=dict(Counter(KINDS[kind] for kind in self.kinds)),
            spacecraft=self.header.spacecraft,
            time_scale_assumed="" if system else "TDB",
        )


def recognises(content: bytes) -> bool:
    text = opening_text(content)
    return bool(_END_OF_HEADER.search(text) or _RECORD.match(text))


def _cells(line: str) -> list[str]:
    """Split a record, which a spreadsheet may have quoted, or saved with semicolons and decimal commas."""
    cells = line.replace(",", ".").split(";") if re.match(r"[^,;]*;", line) else line.split(",")
    cells = [cell.strip().strip('"').strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _kind(cells: list[str], header: SffHeader, line: int) -> str:
    if len(cells) < (least := 1 + max(header.places.values()) if header.places else _STANDARD_COLUMNS):
        problem = f"the record has {len(cells)} columns, not {least}. Correct it, or fetch a truncated file again."
        raise InputError(problem, place=f"line {line}")
    if len(cells) > header.width not in (0, _STANDARD_COLUMNS):  # the mission's own columns may go unnamed
        raise InputError("the record has more columns than the header names. Correct it.", place=f"line {line}")
    if cells[0].startswith("#"):
        raise InputError("the first cell was too wide for its column. Widen it, and save again.", place=f"line {line}")
    kind = cells[header.places[2] if header.places else 1].upper()
    if header.places and kind == _HISTORY:
        return "R"
    if kind not in KINDS:
        raise InputError(
            f"record type {kind[:20]!r} is not R, P or A. Correct or remove the line.", place=f"line {line}"
        )
    return kind


def read_sff(content: bytes) -> SmallForcesFile:
    text = decode_text(content)
    body_at = end.end() if (end := _END_OF_HEADER.search(text)) else 0
    file, widths = SmallForcesFile(read_header(text[:body_at]), [], [], []), dict[str, int]()
    for number, line in enumerate(text[body_at:].split("\n"), start=text.count("\n", 0, body_at) + 1):
        if (cells := _cells(line)) and not (is_comment(cells, number) or cells[0].startswith("CCSD")):
            kind = _kind(cells, file.header, number)
            widths[kind] = max(widths.get(kind, 0), len(cells))
            file.lines.append(number)
            file.rows.append(cells)
            file.kinds.append(kind)
    if file.rows and not text.endswith("\n") and len(file.rows[-1]) < widths[file.kinds[-1]]:
        raise InputError("the last record is truncated. Fetch the file again.", place=f"line {file.lines[-1]}")
    return file


def sff_record(
    index: int,
    kind: str,
    stamps: Iterable[str],
    length_s: float,
    mass_kg: float,
    delta_v_m_s: Iterable[float],
    *more: str,
) -> str:
    """`stamps` are the time made, the start and the stop."""
    times = (stamp.replace("T", " ") for stamp in stamps)
    return ",".join(
        [
            str(index),
            kind,
            *times,
            f"{length_s:.3f}",
            f"{mass_kg:.9g}",
            *(f"{each:.11e}" for each in delta_v_m_s),
            *more,
        ]
    )


def write_sff(header: Mapping[str, object], records: Iterable[str]) -> bytes:
    return kvn.encode(
        [*(f"{key} = {kvn.clean(str(value))}" for key, value in header.items() if value is not None), "$$EOH", *records]
    )
