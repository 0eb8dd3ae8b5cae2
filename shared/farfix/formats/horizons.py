"""Reads the vector tables of JPL Horizons, as text or with commas, and perhaps within the API's JSON."""

import json
import re
from collections.abc import Iterator

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.constants import AU_KM, DAY_S
from farfix.core.errors import InputError
from farfix.core.files import decode_text, opening_text
from farfix.core.limits import require_at_most
from farfix.environment.frames import to_j2000
from farfix.formats.ccsds import kvn
from farfix.formats.ccsds.oem import Oem, OemSegment
from farfix.formats.ccsds.tables import MOST_SEGMENTS
from farfix.formats.ephemeris import EphemerisSegment
from farfix.formats.numbers import parse_number, parse_split
from farfix.formats.summary import Summary
from farfix.formats.velocities import POINTS, velocities_of
from farfix.timekeeping.calendar import TimeError, from_days
from farfix.timekeeping.epochs import J2000_JD, Epochs
from farfix.timekeeping.month_names import iso_stamp

_PROSE = re.compile(r"^\s*[^\d\s]")
_UNITS = {"KM-S": (1.0, 1.0), "KM-D": (1.0, DAY_S), "AU-D": (AU_KM, DAY_S)}  # in km and s
_SYSTEMS = {"TDB": "TDB", "CT": "TDB", "TT": "TT", "UT": "UTC", "UTC": "UTC"}
_WIDTHS = {"1": 3, "2": 6, "3": 6, "4": 3}  # of the state, by the table's format
# By the reference frame and, in older tables, the coordinate system.
_FRAMES = {
    ("ICRF", ""): "ICRF",
    ("ECLIPTIC OF J2000.0", ""): "ECLIPTIC",
    ("ICRF/J2000.0", "EARTH MEAN EQUATOR AND EQUINOX OF REFERENCE EPOCH"): "ICRF",
    ("ICRF/J2000.0", "ECLIPTIC AND MEAN EQUINOX OF REFERENCE EPOCH"): "ECLIPTIC",
}
_BODY = re.compile(r"([^(]*+).*?\((-?\d{1,9})\)")
_LABEL = re.compile(r"\b[A-Z_]++ ?[=:]")
_DATE = re.compile(r"A\.D\. (\S{11} [\d:.]{5,20})")
_JD_ROUNDING_S = 1e-4
_WORST_VELOCITY = 1e-4  # of the speed
_UNSMOOTH = "the positions about it are too far apart, or too rough, to give a velocity"
_Row = tuple[int, str, str, list[str]]  # its line, Julian date, calendar date and numbers


def recognises(content: bytes) -> bool:
    opening = " ".join(opening_text(content).upper().split())
    return "TARGET BODY NAME" in opening and "$$SOE" in opening


def _lines(content: bytes) -> list[str]:
    text = decode_text(content, _PROSE)
    if text.lstrip().startswith("{"):
        try:
            text = str(json.loads(text)["result"])
        except (ValueError, LookupError, RecursionError):
            raise InputError("the JSON is broken, or has no result. Fetch it again.") from None
    return [" ".join(each.upper().split()) for each in text.split("\n")]


def _header(lines: list[str]) -> kvn.Block:
    """Where the description of the target has a label too, the table's own comes later."""
    parts = ((number, *each.partition(":")[::2]) for number, each in enumerate(lines, start=1))
    entries = {key.strip(): (number, value.partition("{")[0].strip()[:200]) for number, key, value in parts}
    header = kvn.Block("table's header", len(lines), entries)
    if not header.text("OUTPUT TYPE", "").startswith("GEOMETRIC CARTESIAN"):
        raise header.error(
            "OUTPUT TYPE", "this is not a table of geometric vectors. Ask for vectors with no corrections."
        )
    if header.text("CENTER-SITE NAME") != "BODY CENTER":
        raise header.error("CENTER-SITE NAME", "the vectors are from a site. Ask for them from a body's centre.")
    return header


def _body(header: kvn.Block, key: str) -> tuple[str, str]:
    """Return its name, and its NAIF number if it has one."""
    found = _BODY.fullmatch(text := header.text(key))
    return (found[1].strip(), found[2]) if found else (text.partition("(")[0].strip(), "")


def _rows_with_commas(lines: list[str], first: int, last: int) -> Iterator[_Row]:
    heading = next((each for each in reversed(lines[:first]) if each.startswith("JD")), "")
    if "X" not in (names := [each.strip() for each in heading.rstrip(",").split(",")]):
        raise InputError("the table's heading names no column X. Fetch it again.", place=f"line {first}")
    for number, text in enumerate(lines[first:last], start=first + 1):
        if text and len(cells := [each.strip() for each in text.rstrip(", ").split(",")]) != len(names):
            raise InputError(f"expected the heading's {len(names)} columns. Correct the row.", place=f"line {number}")
        if text:
            yield number, cells[0], cells[1], cells[names.index("X") :]


def _rows_in_lines(lines: list[str], first: int, last: int) -> list[_Row]:
    rows = list[_Row]()
    for number, text in enumerate(lines[first:last], start=first + 1):
        if text and (not rows or "A.D." in text or "B.C." in text):
            rows.append((number, text.split()[0], text, []))
        elif text:
            rows[-1][3].extend(_LABEL.sub(" ", text).split())
    return rows


def _epochs(rows: list[_Row], system: str) -> Epochs:
    """The calendar date has the round time that was asked for, which the Julian date gives only to 86 microseconds."""
    lines = [line for line, *_ in rows]
    days, fractions = np.array([parse_split(day, line) for line, day, *_ in rows]).T
    if len(wrong := np.flatnonzero(np.abs(days - J2000_JD) > 1e5)):
        raise InputError("the Julian date is over 270 years from 2000. Correct it.", place=f"line {lines[wrong[0]]}")
    more_days, seconds = np.divmod(DAY_S * (fractions + 0.5), DAY_S)
    try:
        epochs = from_days(
            (days - J2000_JD + more_days).astype(np.int64), seconds.astype(np.int64), seconds % 1, system
        )
    except TimeError as error:
        raise error.within(place=f"line {lines[error.index]}") from error
    if all(dates := [_DATE.search(date) for _, _, date, _ in rows]):
        dated = kvn.parse_times([iso_stamp(each[1]) for each in dates if each], lines, system)
        if np.all(np.abs(dated.since(epochs.at(0)) - epochs.since(epochs.at(0))) < _JD_ROUNDING_S):
            epochs = dated
    if len(wrong := np.flatnonzero(np.diff(epochs.since(epochs.at(0))) <= 0.0)):
        raise InputError("the time is not after the one before. Sort the rows.", place=f"line {lines[wrong[0] + 1]}")
    return epochs.to("TDB")


def _vectors(rows: list[_Row], width: int) -> Floats:
    for line, _, _, cells in rows:
        if len(cells) < width or len(cells) != len(rows[0][3]):
            raise InputError("the row lacks a number, or has one too many. Correct it.", place=f"line {line}")
    return np.array([[parse_number(each, line) for each in cells[:width]] for line, _, _, cells in rows])


def _runs(epochs: Epochs, vectors: Floats) -> list[EphemerisSegment]:
    """A table of positions is cut wherever they give no velocity, so that nothing is interpolated across there."""
    if vectors.shape[1] == 6:
        return [EphemerisSegment(epochs, vectors)]
    if len(epochs) < POINTS:
        raise InputError(f"has only positions, and under {POINTS} of them. Ask for a table of states, of type 2.")
    velocities_km_s, errors_km_s = velocities_of(epochs.since(epochs.at(0)), vectors)
    good = np.flatnonzero(errors_km_s <= _WORST_VELOCITY * np.linalg.norm(velocities_km_s, axis=1))
    states, runs = np.hstack([vectors, velocities_km_s]), np.split(good, 1 + np.flatnonzero(np.diff(good) > 1))
    require_at_most(len(runs), MOST_SEGMENTS, "smooth runs of positions", "Ask for a table of states, of type 2.")
    if not (segments := [EphemerisSegment(epochs[each], states[each]) for each in runs if len(each) > 1]):
        raise InputError("has only positions, too far apart to give velocities. Ask for a table of states, of type 2.")
    return segments


def read_horizons(content: bytes) -> Oem:
    lines = _lines(content)
    first, last = (
        next((n for n, each in enumerate(lines) if each.startswith(mark)), -1) for mark in ("$$SOE", "$$EOE")
    )
    if not 0 <= first < last - 1 or sum(each.startswith("$$SOE") for each in lines) > 1:
        raise InputError("must have one table, from $$SOE to $$EOE. Fetch it again if it is truncated.")
    header = _header(lines[:first])
    frame = _FRAMES.get((header.text("REFERENCE FRAME"), header.text("COORDINATE SYSTM", "")))
    system, width = (
        _SYSTEMS.get(header.text("START TIME").split()[-1]),
        _WIDTHS.get(header.text("OUTPUT FORMAT").lstrip("0")[:1]),
    )
    for key, value, wanted in (
        ("REFERENCE FRAME", frame, "the ICRF or the ecliptic of J2000"),
        ("START TIME", system, "times in TDB, TT or UT"),
        ("OUTPUT FORMAT", width, "a table with positions"),
    ):
        if value is None:
            raise header.error(key, f"{header.text(key)[:60]} cannot be used. Ask for {wanted}.")
    assert frame and system and width
    unit_km, unit_s = _UNITS[header.choice("OUTPUT UNITS", _UNITS)]
    has_commas = any("," in each for each in lines[first + 1 : first + 4])
    if not (rows := list((_rows_with_commas if has_commas else _rows_in_lines)(lines, first + 1, last))):
        raise InputError("the table has no rows. Fetch it again.", place=f"line {last + 1}")
    epochs = _epochs(rows, system)
    runs = _runs(epochs, _vectors(rows, width) * np.repeat([unit_km, unit_km / unit_s], 3)[:width])
    names, (center, number) = _body(header, "TARGET BODY NAME"), _body(header, "CENTER BODY NAME")
    center = center if len(number) < 4 else number  # SPICE and Horizons spell only planets and moons alike
    segments = tuple(
        OemSegment(
            names,
            center,
            "ICRF",
            EphemerisSegment(each.epochs, to_j2000(each.states, frame, each.epochs)),
            (0.0, each.epochs.at(-1) - each.epochs.at(0)),
        )
        for each in runs
    )
    kept = sum(len(each.epochs) for each in runs)
    skipped = {_UNSMOOTH: len(rows) - kept} if kept < len(rows) else {}
    summary = Summary("horizons", len(rows), *epochs.span(), None, {"state": kept}, skipped, spacecraft=names[:1])
    return Oem(summary, segments)
