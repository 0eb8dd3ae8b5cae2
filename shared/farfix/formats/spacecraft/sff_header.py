"""What the header of a small forces file says: its spacecraft and, if it names the columns, how to read them."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from farfix.core.errors import InputError
from farfix.timekeeping.calendar import TIME_SYSTEMS

MADE, START, STOP, MASS = 3, 4, 5, 7  # columns of the standard form, from 1
_Entries: TypeAlias = dict[str, tuple[str, int]]  # by key, the value and the line
# The names of the standard columns that are read. The time made and the mass may be lacking.
_NAMES = {
    2: ("RECTYPE", "RECORDTYPE"),
    MADE: ("GENTIM", "GENTIME"),
    START: ("STARTTIME", "STARTTIM"),
    STOP: ("ENDTIME", "STOPTIME", "STOPTIM"),
    MASS: ("DMASS",),
    **{8 + place: (f"DV{axis}",) for place, axis in enumerate("XYZ")},
}
_QUATERNION = ("QUAT1", "QUAT2", "QUAT3", "QUATS")
_INERTIAL = {
    **dict.fromkeys(("J2000", "EME2000", "ICRF"), "J2000"),
    **dict.fromkeys(("EMO2000", "ECLIPJ2000"), "ECLIPJ2000"),
}
_SCALES = {each: each for each in TIME_SYSTEMS} | {"ET": "TDB"}
# For each key of [small_forces]: the header's keys, and what each of their values stands for.
_STATEMENTS: dict[str, tuple[tuple[str, ...], Mapping[str, str]]] = {
    "time_scale": (("STARTTIME/ENDTIME_TIMEZONE", "TIME_SYSTEM"), _SCALES),
    "units": (("DV_UNITS", "DELTA_V_UNITS"), {each.upper(): each for each in ("m/s", "km/s", "cm/s", "mm/s")}),
    "frame": (("DV_FRAME", "REF_FRAME"), _INERTIAL | dict.fromkeys(("BODY", "SC_BODY"), "body")),
    "on_time_units": (("THR_DUR_UNITS",), {"S": "s", "SEC": "s", "MS": "ms", "MSEC": "ms"}),
}
_ENTRY = re.compile(r'\s*+"?([\w/]++)"?\s*+[=,;]([^,;]*)')


@dataclass(frozen=True)
class SffHeader:
    spacecraft: tuple[str, ...]  # its names and numbers
    is_own: bool  # farfix wrote the file
    places: dict[int, int] | None = None  # where each standard column is, from 0, if the header names them
    width: int = 0  # how many it names
    stated: dict[str, str] = field(default_factory=dict)  # values for keys of [small_forces]
    made: tuple[str, int] = ("", 0)  # the time of production, and its line
    kg_per_mass_unit: float = 1.0
    quaternion_columns: tuple[int, ...] = ()  # from 1, scalar last, of a SPICE quaternion from a frame to the body
    quaternion_frame: str = ""


def _entries(lines: list[str]) -> Iterator[tuple[str, str, int]]:
    for number, line in enumerate(lines, start=1):
        if found := _ENTRY.match(line):
            yield found[1], found[2].strip().strip("\"'"), number


def _choice(entries: _Entries, keys: tuple[str, ...], meanings: Mapping[str, str]) -> str:
    key = next((each for each in keys if each in entries), "")
    value, line = entries.get(key, ("", 0))
    if value and value not in meanings:
        problem = f"{key} is {value[:40]}, and not one of {', '.join(meanings)}. Convert the records, or correct it."
        raise InputError(problem, place=f"line {line}")
    return meanings.get(value, "")


def _stated(entries: _Entries) -> dict[str, str]:
    return {key: value for key, statement in _STATEMENTS.items() if (value := _choice(entries, *statement))}


def _column_names(lines: list[str]) -> tuple[list[str], int]:
    """Return those of the last line that names the start and the delta-V, and its number."""
    for number, line in reversed(list(enumerate(lines, start=1))):
        names = re.sub(r'[\s"_#]', "", line).replace(";", ",").rstrip(",").split(",")
        if "DVX" in names and set(_NAMES[START]) & set(names):
            return names, number
    return [], 0


def _places(names: list[str], line: int) -> dict[int, int]:
    places = dict[int, int]()
    for column, spellings in _NAMES.items():
        own = [place for place, name in enumerate(names) if name in spellings]
        if len(own) > 1 or not (own or column in (MADE, MASS)):
            problem = f"the header names {len(own)} columns {spellings[0]}, and one is needed. Correct it."
            raise InputError(problem, place=f"line {line}")
        places |= {column: own[0]} if own else {}
    return places


def _quaternion(names: list[str], entries: _Entries) -> tuple[tuple[int, ...], str]:
    frame, _, target = entries.get("QUAT_FORMAT", ("", 0))[0].partition("_TO_")
    is_known = (
        entries.get("QUAT_CONVENTION", ("", 0))[0].startswith("SPICE") and frame in _INERTIAL and target == "BODY"
    )
    if not (is_known and set(_QUATERNION) <= set(names)):
        return (), ""
    return tuple(1 + names.index(each) for each in _QUATERNION), _INERTIAL[frame]


def read_header(text: str) -> SffHeader:
    """Only a header that names the columns, or farfix's own, is taken at its word on units, frame and time."""
    lines = text.upper().split("\n")
    (names, line), every = _column_names(lines), list(_entries(lines))
    entries = {key: (value, number) for key, value, number in every}
    naming = ("SPACECRAFT_NAME", "DSN_SPACECRAFT_ID", *["MISSION_NAME"] * bool(names))
    spacecraft = tuple(sorted({value for key, value, _ in every if key in naming and value}))
    is_own = entries.get("PRODUCER_ID", ("", 0))[0] == "FARFIX"
    if not names:
        return SffHeader(spacecraft, is_own, stated=_stated(entries) if is_own else {})
    made, made_line = entries.get("PRODUCTION_TIME", ("", line))
    return SffHeader(
        spacecraft,
        is_own,
        _places(names, line),
        len(names),
        _stated(entries),
        (made.partition("(")[0], made_line),
        float(_choice(entries, ("DMASS_UNITS",), {"KG": "1", "G": "1e-3"}) or 1.0),
        *_quaternion(names, entries),
    )
