"""The keyword = value notation that all CCSDS navigation messages share, and that their XML is read as."""

import textwrap
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

from farfix.core.arrays import Ints
from farfix.core.errors import InputError
from farfix.core.files import decode_text, opening_text
from farfix.environment.universal_time import from_ut1
from farfix.formats.ccsds import ndm_xml
from farfix.formats.numbers import parse_number
from farfix.timekeeping.calendar import TIME_SYSTEMS, Stamps, TimeError, format_epoch, parse_stamps
from farfix.timekeeping.coordinate_times import COORDINATE_TIMES, from_coordinate_time
from farfix.timekeeping.epochs import Epoch, Epochs

_COMMENT_WIDTH = 246  # the standard's lines have at most 254 characters
_UNDATABLE_SYSTEMS = ("MRT", "MET", "SCLK", "GMST")


def opens_with(content: bytes, keyword: str) -> bool:
    """Tell whether the first line that is neither blank nor a comment sets this keyword, or would in XML."""
    opening = opening_text(content)
    return keyword in (
        next((key for _, key, _ in _split_lines(opening, 1)), ""),
        f"CCSDS_{ndm_xml.message_kind(opening)}_VERS",
    )


def _split_lines(text: str, first: int) -> Iterator[tuple[int, str, str]]:
    for number, line in enumerate(text.split("\n"), start=first):
        key, _, value = line.partition("=")
        key = key.strip().upper()
        if (key or value) and not (key.startswith("COMMENT") and key[7:8] in " \t"):
            yield number, key, value.strip()


def text_lines(text: str, first: int = 1) -> Iterator[tuple[int, str, str]]:
    for number, key, value in _split_lines(text, first):
        if len(key) + len(value) > ndm_xml.LONGEST_LINE:
            raise ndm_xml.too_long(number)
        yield number, key, value


def lines(content: bytes) -> Iterator[tuple[int, str, str]]:
    """Yield the number, keyword and value of each line that is neither blank nor a comment."""
    return ndm_xml.lines(content) if ndm_xml.message_kind(opening_text(content)) else text_lines(decode_text(content))


def created(content: bytes) -> Epoch | None:
    """Return a message's CREATION_DATE, if it has one that can be read."""
    try:
        stamp = next((value for _, key, value in lines(content) if key == "CREATION_DATE"), "")
        return parse_stamps([stamp], "UTC").at(0)
    except InputError:
        return None


def parse_times(stamps: Stamps, numbers: Sequence[int] | Ints, system: str) -> Epochs:
    try:
        if system == "UT1":
            return from_ut1(parse_stamps(stamps, "TAI"))
        if system in COORDINATE_TIMES:
            return from_coordinate_time(parse_stamps(stamps, COORDINATE_TIMES[system][0]), system)
        return parse_stamps(stamps, system)
    except TimeError as error:
        raise error.within(place=f"line {numbers[error.index]}") from error


def clean(text: str) -> str:
    """Return users' text as one line of printable ASCII, so that it cannot start a keyword of its own."""
    return "".join(letter if " " <= letter <= "~" else "?" for letter in " ".join(text.split()))


def comment_lines(comments: Sequence[str]) -> list[str]:
    return [f"COMMENT {part}" for comment in comments for part in textwrap.wrap(clean(comment), _COMMENT_WIDTH)]


def header(message: str, created: Epoch, comments: Sequence[str]) -> list[str]:
    return [
        f"CCSDS_{message}_VERS = 2.0",
        *comment_lines(comments),
        f"CREATION_DATE = {format_epoch(created, 'UTC', 0).removesuffix(' UTC')}",
        "ORIGINATOR = FARFIX",
    ]


def object_lines(name: str, object_id: str, center: str, frame: str, time_system: str) -> list[str]:
    return [
        f"OBJECT_NAME = {clean(name)}",
        f"OBJECT_ID = {clean(object_id)}",
        f"CENTER_NAME = {clean(center)}",
        f"REF_FRAME = {frame}",
        f"TIME_SYSTEM = {time_system}",
    ]


def encode(text_lines: Sequence[str]) -> bytes:
    return ("\n".join(text_lines) + "\n").encode("ascii")


@dataclass
class Block:
    """Keywords that may each appear once, with the lines that they stand on."""

    title: str
    line: int
    entries: dict[str, tuple[int, str]] = field(default_factory=dict)

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def add(self, line: int, key: str, value: str) -> None:
        if key in self.entries:
            problem = f"{key} was already given on line {self.entries[key][0]}. Keep one of the two."
            raise InputError(problem, place=f"line {line}")
        self.entries[key] = line, value

    def error(self, key: str, problem: str) -> InputError:
        return InputError(problem, place=f"line {self.entries[key][0] if key in self else self.line}")

    def text(self, key: str, default: str | None = None) -> str:
        if self.entries.get(key, (0, ""))[1]:
            return self.entries[key][1]
        if default is None:
            raise self.error(key, f"the {self.title} has no {key}. Add it, or fetch the file again if it is cut short.")
        return default

    def choice(self, key: str, allowed: Collection[str], default: str | None = None) -> str:
        value = self.text(key, default).upper()
        if value not in allowed and value != default:
            raise self.error(key, f"{key} = {value[:40]} is not supported. Use one of {', '.join(allowed)}.")
        return value

    def number(self, key: str, default: float | None = None, unit: str = "") -> float:
        """Return a number, which may be followed by its standard unit in brackets and by no other."""
        if default is not None and not self.text(key, ""):
            return default
        text = self.text(key)
        if text.endswith("]") and "[" in text:
            text, given = (each.strip() for each in text[:-1].split("[", 1))
            if given.replace(" ", "").replace("^", "**").lower() not in (unit.lower(), "n/a", ""):
                raise self.error(key, f"{key} is in [{given}], but the standard's unit is [{unit}]. Convert it.")
        return parse_number(text, self.entries[key][0])

    def undatable(self) -> str:
        """Return why the times have no date here, if they are in one of the standard's other time systems."""
        system = self.text("TIME_SYSTEM").upper()
        return f"times in {system} cannot be dated" if system in _UNDATABLE_SYSTEMS else ""

    def time_system(self) -> str:
        return self.choice("TIME_SYSTEM", (*TIME_SYSTEMS, *COORDINATE_TIMES, "UT1"))

    def times(self, key: str, system: str) -> Epochs:
        return parse_times([self.text(key)], [self.entries[key][0]], system)

    def frame_epoch(self) -> Epoch | None:
        """Return the date at which a frame of date is held still, if one is given."""
        return self.times("REF_FRAME_EPOCH", self.time_system()).at(0) if self.text("REF_FRAME_EPOCH", "") else None
