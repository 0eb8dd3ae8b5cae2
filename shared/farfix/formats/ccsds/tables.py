"""What CCSDS attitude and orbit ephemerides share: segments of metadata, each with lines of a time and numbers."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.errors import InputError
from farfix.core.limits import require_at_most
from farfix.formats.ccsds import kvn
from farfix.formats.numbers import parse_number
from farfix.timekeeping.epochs import Epochs

MOST_SEGMENTS = 10_000
_MOST_DEGREE, _USUAL_DEGREE = 27, 7  # the first is SPICE's too
_METHODS = ("HERMITE", "LAGRANGE", "LINEAR", "PROPAGATE")


@dataclass
class Table:
    meta: kvn.Block
    lines: list[int] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    repeats: int = 0  # lines that only say again what the line before said

    @property
    def records(self) -> int:
        return len(self.rows) + self.repeats

    def add(self, line: int, row: list[str]) -> None:
        if self.rows[-1:] == [row]:
            self.repeats += 1
        else:
            self.lines.append(line)
            self.rows.append(row)

    def parts(self) -> Iterator["Table"]:
        """Yield it in parts, cut where two lines have one time: so some tools give both sides of a maneuver."""
        cuts = [number for number in range(1, len(self.rows)) if self.rows[number][0] == self.rows[number - 1][0]]
        for first, stop in itertools.pairwise([0, *cuts, len(self.rows)]):
            yield Table(self.meta, self.lines[first:stop], self.rows[first:stop])

    def interpolation(self, key: str, default: str) -> tuple[str, int]:
        """Return the method that a keyword names, and the degree."""
        method = self.meta.choice(key, _METHODS, default)
        degree = self.meta.number("INTERPOLATION_DEGREE", _USUAL_DEGREE)
        if method in ("LINEAR", "PROPAGATE") or not self.meta.text(key, ""):
            return method, 1 if method == "LINEAR" else _USUAL_DEGREE
        if degree not in range(1, _MOST_DEGREE + 1):
            problem = f"the degree must be a whole number from 1 to the limit of {_MOST_DEGREE}. Correct it."
            raise self.meta.error("INTERPOLATION_DEGREE", problem)
        return method, int(degree)

    def epochs(self) -> Epochs:
        epochs = kvn.parse_times([row[0] for row in self.rows], self.lines, self.meta.time_system()).to("TDB")
        if np.any(backwards := np.diff(epochs.since(epochs.at(0))) <= 0.0):
            problem = "the time is not after that of the line before. Sort the lines, or begin a new segment."
            raise InputError(problem, place=f"line {self.lines[int(np.argmax(backwards)) + 1]}")
        return epochs

    def numbers(self, least: int, optional: int = 0) -> Floats:
        """Return the first numbers of each line. All must have as many as the first, but for a group of `optional`."""
        width = least + 1 if optional else max(least + 1, len(self.rows[0]))
        for line, row in zip(self.lines, self.rows, strict=True):
            if len(row) not in (width, width + optional):
                problem = f"expected a time and {width - 1} numbers. Correct the line, or fetch a truncated file again."
                raise InputError(problem, place=f"line {line}")
        return np.array(
            [
                [parse_number(text, line) for text in row[1 : least + 1]]
                for line, row in zip(self.lines, self.rows, strict=True)
            ]
        )

    def usable(self, epochs: Epochs) -> tuple[float, float]:
        """Return the span that may be used, in seconds from the first line."""
        first, system = epochs.at(0), self.meta.time_system()
        low_s, high_s = 0.0, epochs.at(-1) - first
        if "USEABLE_START_TIME" in self.meta:
            low_s = max(low_s, -(first - self.meta.times("USEABLE_START_TIME", system).at(0)))
        if "USEABLE_STOP_TIME" in self.meta:
            high_s = min(high_s, -(first - self.meta.times("USEABLE_STOP_TIME", system).at(0)))
        return low_s, high_s


def _checked(table: Table, line: int) -> Table:
    if not table.rows:
        raise InputError("the segment has no data. Fetch the file again if it is truncated.", place=f"line {line}")
    return table


def tables(content: bytes, *, has_data_markers: bool) -> Iterator[Table]:
    """Yield each segment. Covariance sections are passed over."""
    table, within, line, count = None, "", 0, 0
    for line, key, value in kvn.lines(content):
        if key == "META_START" and not within:
            yield from [_checked(table, line)] if table else []
            require_at_most(count := count + 1, MOST_SEGMENTS, "segments", "Split the file.", place=f"line {line}")
            table, within = Table(kvn.Block("segment's metadata", line)), "META"
        elif key == f"{within}_STOP":
            within = ""
        elif table and key in ("DATA_START", "COVARIANCE_START") and not within:
            within = key.removesuffix("_START")
        elif table and within == "META" and not key.endswith(("_START", "_STOP")):
            table.meta.add(line, key, value)
        elif table and within == ("DATA" if has_data_markers else "") and not value and key[0].isdigit():
            table.add(line, key.split())
        elif within != "COVARIANCE" and (table or not value):
            problem = (
                f"{key[:40]!r} does not belong here. Correct the line, or fetch the file again if it is truncated."
            )
            raise InputError(problem, place=f"line {line}")
    if within or table is None:
        missing = f"{within}_STOP" if within else "META_START"
        raise InputError(
            f"the file is truncated: it ends where {missing} is still to come. Fetch it again.", place=f"line {line}"
        )
    yield _checked(table, line)
