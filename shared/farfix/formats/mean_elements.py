"""Mean elements for SGP4: two-line element sets, and CCSDS OMMs in keyword notation, XML, JSON or CSV."""

import csv
import json
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
from sgp4.api import SGP4_ERRORS, WGS72, Satrec
from sgp4.io import compute_checksum

from farfix.core.arrays import Floats
from farfix.core.constants import DAY_S
from farfix.core.errors import InputError
from farfix.core.files import decode_text, opening_text
from farfix.environment.frames import to_j2000
from farfix.formats.ccsds import kvn
from farfix.formats.summary import Summary
from farfix.timekeeping.epochs import Epoch, Epochs

_FIRST_LINE = re.compile(
    r"1 ([ \dA-Z][ \d]{3}\d). (.{8}) (\d\d)([ \d]{3})(\.\d{8}) .{10} .{8} [-+ ][ \d]{5}[-+ ]\d ([ \d]) .{4}\d?",
    re.ASCII,
)
_ANGLE = r"[ \d]{3}\.\d{4}"
_SECOND_LINE = re.compile(
    rf"2 (.{{5}}) {_ANGLE} {_ANGLE} [ \d]{{7}} {_ANGLE} {_ANGLE} [ \d]\d\.\d{{8}}.{{5}}\d?", re.ASCII
)
_TLE_MARK = re.compile(r"^[ \t]*1\s{1,5}\w{2,6}\s.{30,70}\n\s*2\s", re.MULTILINE)
_OMM_MARK = re.compile(r"\bRA_OF_ASC_NODE\b", re.IGNORECASE), re.compile(r"\bMEAN_MOTION\b", re.IGNORECASE)
_FIXED = {
    "CENTER_NAME": ("EARTH",),
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SDP4", "TLE"),
    "EPHEMERIS_TYPE": ("0", "2", "3"),  # 4 is SGP4-XP, another theory
}
_NAMING = ("OBJECT_NAME", "NORAD_CAT_ID", "OBJECT_ID")
_ANGLES = ("ARG_OF_PERICENTER", "INCLINATION", "MEAN_ANOMALY", "RA_OF_ASC_NODE")
_SGP4_ZERO_DAYS = 18263.5  # from 1949-12-31 to J2000
_MINUTES_A_DAY = 1440.0


class ElementSet(NamedTuple):
    name: str  # '' for two lines with no title
    numbers: tuple[str, ...]  # in the catalogue, and the international designator
    epoch: Epoch
    bstar: float
    eccentricity: float
    perigee_rad: float
    inclination_rad: float
    mean_anomaly_rad: float
    motion_rad_min: float
    node_rad: float

    def state_at(self, epoch: Epoch) -> Floats:
        """Return SGP4's state about Earth, in J2000. It is good to a few km near the set's own epoch."""
        satellite = Satrec()
        # The theory's epoch is in UTC, which only the Moon's and the Sun's slow terms go by.
        days = self.epoch.seconds() / DAY_S + _SGP4_ZERO_DAYS
        satellite.sgp4init(WGS72, "i", 0, days, self.bstar, 0.0, 0.0, *self[4:])
        error, *vectors = satellite.sgp4_tsince((epoch.to("TAI") - self.epoch) / 60.0)
        if error or not np.all(np.isfinite(vectors)):
            raise InputError(
                f"SGP4 gives no state then: {SGP4_ERRORS.get(error, 'it is no orbit')}. Use other elements."
            )
        return np.asarray(to_j2000(np.reshape(vectors, (1, 6)), "TEME", Epochs.of([epoch], "TDB"))[0])


@dataclass(frozen=True)
class MeanElements:
    summary: Summary
    sets: tuple[ElementSet, ...]


def _of(format_name: str, found: Iterable[ElementSet]) -> MeanElements:
    if not (sets := tuple(found)):
        raise InputError("holds no set of elements. Fetch it again.")
    span = Epochs.of([each.epoch for each in sets], "TAI").span()
    names = tuple(sorted({each.name or "".join(each.numbers[:1]) for each in sets} - {""}))
    return MeanElements(Summary(format_name, len(sets), *span, counts={"elements": len(sets)}, spacecraft=names), sets)


def recognises_tle(content: bytes) -> bool:
    return bool(_TLE_MARK.search(opening_text(content)[:1024]))


def _checked(text: str, line: int, pattern: re.Pattern[str]) -> re.Match[str]:
    if not (found := pattern.fullmatch(text)):
        problem = "this is not the 69 columns of a two-line set's line. Fetch it again, and keep its blanks."
        raise InputError(problem, place=f"line {line}")
    if text[68:] not in ("", str(compute_checksum(text))):
        raise InputError("the checksum is wrong, so a digit has changed. Fetch it again.", place=f"line {line}")
    return found


def _two_lines(name: str, first: tuple[int, str], second: tuple[int, str]) -> ElementSet:
    number, designator, year, day, fraction, theory = _checked(first[1], first[0], _FIRST_LINE).groups()
    if _checked(second[1], second[0], _SECOND_LINE)[1] != number:
        raise InputError("the two lines are of different objects. Fetch it again.", place=f"line {second[0]}")
    if theory.replace(" ", "0") not in _FIXED["EPHEMERIS_TYPE"]:
        raise InputError(f"elements of type {theory} are not for SGP4. Use type 0.", place=f"line {first[0]}")
    # Two digits stand for 1957 to 2056.
    date = f"{1957 + (int(year) - 57) % 100}-{day.replace(' ', '0')}"
    epoch = kvn.parse_times([date], [first[0]], "UTC").at(0) + DAY_S * float(fraction)
    read = Satrec.twoline2rv(first[1], second[1])
    numbers = tuple(filter(None, (number.strip(), designator.strip())))
    elements = read.bstar, read.ecco, read.argpo, read.inclo, read.mo, read.no_kozai, read.nodeo
    return ElementSet(name, numbers, epoch, *elements)


def read_tle(content: bytes) -> MeanElements:
    def sets() -> Iterator[ElementSet]:
        texts = decode_text(content).upper().replace("\t", " ").split("\n")
        lines = ((number, each.strip()) for number, each in enumerate(texts, start=1) if each.strip()[:1] not in "#")
        name, number = "", 0
        for number, text in lines:
            if (text.startswith(("1 ", "2 ")) and len(text) > 24) or name:
                yield _two_lines(name, (number, text), next(lines, (number + 1, "")))
                name = ""
            else:
                name = " ".join(text.removeprefix("0 ").split())[:80]
        if name:
            raise InputError("a name has no elements after it. Fetch the file again.", place=f"line {number}")

    return _of("tle", sets())


def recognises_omm(content: bytes) -> bool:
    opening = opening_text(content)
    return kvn.opens_with(content, "CCSDS_OMM_VERS") or all(each.search(opening) for each in _OMM_MARK)


def _messages(content: bytes) -> Iterator[list[tuple[int, str, str]]]:
    """Yield the line, keyword and value of each message's entries. The line is 0 in XML and JSON."""
    text = unicodedata.normalize("NFC", decode_text(content))
    if (mark := text.lstrip()[:1]) == "<":
        if "<!DOCTYPE" in text.upper():
            raise InputError("a DOCTYPE, which could define entities, is refused. Remove it.")
        root = ElementTree.fromstring(re.sub(r"\A\s*<\?xml[^>]*>", "", text))
        for segment in (each for each in root.iter() if each.tag.rpartition("}")[2] == "segment"):
            yield [(0, each.tag.rpartition("}")[2], each.text or "") for each in segment.iter()]
            segment.clear()
    elif mark in "[{":
        for each in found if isinstance(found := json.loads(text), list) else [found]:
            yield [(0, key, "" if value is None else str(value)) for key, value in dict(each).items()]
    elif kvn.opens_with(content, "CCSDS_OMM_VERS"):
        message = list[tuple[int, str, str]]()
        for entry in kvn.lines(content):
            if entry[1] == "CCSDS_OMM_VERS" and message:
                yield message
                message = []
            message.append(entry)
        yield message
    else:
        delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
        reader = csv.reader(text.split("\n"), delimiter=delimiter, skipinitialspace=True)
        rows = (row for row in reader if any(map(str.strip, row)))
        names = next(rows)
        yield from ([(reader.line_num, *each) for each in zip(names, row, strict=True)] for row in rows)


def _element_set(entries: list[tuple[int, str, str]]) -> ElementSet:
    given = kvn.Block("OMM", entries[0][0] if entries else 0)
    for line, key, value in entries:
        if (key := key.strip().upper()) in (
            *_FIXED,
            *_NAMING,
            *_ANGLES,
            "EPOCH",
            "BSTAR",
            "ECCENTRICITY",
            "MEAN_MOTION",
        ):
            given.add(line, key, value.strip())
    for key, allowed in _FIXED.items():
        given.choice(key, allowed, allowed[0])
    name, *numbers = (" ".join(given.text(key, "").upper().split())[:80] for key in _NAMING)
    perigee, inclination, anomaly, node = (math.radians(given.number(key, None, "deg")) for key in _ANGLES)
    motion_rad_min = 2.0 * math.pi / _MINUTES_A_DAY * given.number("MEAN_MOTION", None, "rev/day")
    bstar, eccentricity = given.number("BSTAR", None, "1/ER"), given.number("ECCENTRICITY")
    elements = bstar, eccentricity, perigee, inclination, anomaly, motion_rad_min, node
    return ElementSet(name, tuple(filter(None, numbers)), given.times("EPOCH", "UTC").at(0), *elements)


def read_omm(content: bytes) -> MeanElements:
    sets = list[ElementSet]()
    try:
        sets.extend(map(_element_set, _messages(content)))
    except (ValueError, TypeError, RecursionError, csv.Error, ElementTree.ParseError) as error:
        raise InputError(f"the OMM is broken or cut short ({str(error)[:80]}). Fetch it again.") from error
    except InputError as error:
        raise InputError(error.problem, place=f"set {len(sets) + 1}") if error.place == "line 0" else error from None
    return _of("omm", sets)
