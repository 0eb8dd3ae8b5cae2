"""JPL's Earth orientation parameter files: 820-013 module TRK-2-21, and EOP2, which has the same syntax."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.constants import DAY_S, TT_MINUS_TAI_S
from farfix.core.errors import InputError
from farfix.core.files import decode_text, opening_text
from farfix.environment.earth_orientation import MJD_OF_J2000, EopTable, require_plausible
from farfix.environment.itrf import Itrf, itrf_named
from farfix.formats.numbers import parse_number
from farfix.formats.summary import Summary
from farfix.timekeeping.calendar import TimeError, parse_stamps
from farfix.timekeeping.epochs import Epoch
from farfix.timekeeping.leap_seconds import MONTHS, leap_seconds

_COLUMNS = "MJD, polar x and y in mas, TAI-UT1 and TAI-UTC in seconds, dPsi and dEps"
_EOP2_COLUMNS = "MJD, polar x and y in mas, TAI-UT1 in ms, six sigmas and correlations, dX and dY"
_COMMENT = re.compile(r"[$#]")
_SETTING = re.compile(r"(EOP[A-Z12]{0,8})\s*=(.*)")
_LAST_DATUM = re.compile(rf"LAST\s+(?:DATUM|DATA\s+POINT)\s+(\d\d?)-({'|'.join(MONTHS)})-(\d{{4}})")
_EOP2_LAST_DATUM = re.compile(r"LAST\s+UTPM\s+(?:DATUM|DATA\s+POINT)\s+(\d{4}-\d\d-\d\d)")
_FIRST_MJD, _LAST_MJD = 37665.0, 1e5  # 1962 and 2132


@dataclass(frozen=True)
class EopFile:
    summary: Summary
    table: EopTable


def eop_file(name: str, table: EopTable, skipped: Mapping[str, int] | None = None) -> EopFile:
    """Return a table of any format with its summary."""
    measured = int(np.sum(table.times_s <= table.measured_until_s + 1.0))
    counts = {"measured": measured, "predicted": len(table.times_s) - measured}
    counts, skipped = ({key: count for key, count in each.items() if count} for each in (counts, skipped or {}))
    start, stop = (Epoch(round(each - TT_MINUS_TAI_S), 0.0, "TAI") for each in table.times_s[[0, -1]].tolist())
    records = len(table.times_s) + sum(skipped.values())
    return EopFile(Summary(name, records, start, stop, counts=counts, skipped=skipped), table)


def _first_key(content: bytes) -> str:
    codes = (_COMMENT.split(line, maxsplit=1)[0].strip() for line in opening_text(content).upper().split("\n"))
    setting = _SETTING.fullmatch(next(filter(None, codes), ""))
    return setting[1] if setting else ""


def recognises(content: bytes) -> bool:
    return bool(_first_key(content)) and not recognises_eop2(content)


def recognises_eop2(content: bytes) -> bool:
    return _first_key(content).startswith("EOP2")


def _contents(text: str, prefix: str, widths: range, columns: str) -> tuple[Floats, list[int], Itrf | None]:
    """Return the rows, the numbers of their lines, and the frame if one is stated."""
    rows, lines, frame = list[list[float]](), [], None
    for number, line in enumerate(text.split("\n"), start=1):
        code = _COMMENT.split(line, maxsplit=1)[0].strip()
        if setting := _SETTING.fullmatch(code):
            key, value = setting[1], setting[2].strip("'\" \t,")
            if key == f"{prefix}UT1" and value != "UT1":
                problem = f"only {key}='UT1' is read, and this is {value[:20]!r}. Fetch the UT1 form of the file."
                raise InputError(problem, place=f"line {number}")
            if key == f"{prefix}TRF" and not (frame := itrf_named(value)):
                raise InputError(
                    f"{value[:20]!r} is not a valid ITRF that farfix knows. Correct {key}.", place=f"line {number}"
                )
            code = setting[2].strip() if key == prefix else ""
        if code:
            cells = code.removesuffix(",").split(",")
            if len(cells) not in widths or (rows and len(cells) != len(rows[0])):
                problem = (
                    f"a row holds {columns}, with commas between. Correct it, or fetch the file again if it is cut."
                )
                raise InputError(problem, place=f"line {number}")
            rows.append([parse_number(cell.strip(), number) for cell in cells])
            lines.append(number)
    if not rows:
        raise InputError("holds no rows. Fetch it again.")
    return np.array(rows), lines, frame


def _last_datum_s(date: str, example: str) -> float:
    try:
        return parse_stamps([date], "UTC").at(0).seconds()
    except TimeError:
        raise InputError(f"does not say where its predictions begin. Add {example}, with its date.") from None


def _require_units(mjd: Floats, tai_minus_ut1_s: Floats, lines: list[int], columns: str) -> None:
    """TAI - UT1 keeps near TAI - UTC, but for the 1960s and for the leap seconds that far predictions cannot know."""
    days, offsets_s = np.array(leap_seconds(), dtype=np.float64).T
    own_days = mjd - MJD_OF_J2000
    allowed_s = 2.0 + np.maximum(np.maximum(days[0] - own_days, own_days - days[-1]), 0.0) / 365.0
    wrong = np.abs(tai_minus_ut1_s - np.interp(own_days, days, offsets_s)) > allowed_s
    if np.any(wrong := wrong | (mjd < _FIRST_MJD) | (mjd > _LAST_MJD)):
        raise InputError(
            f"the row is before 1962, or not {columns}. Correct it.", place=f"line {lines[np.argmax(wrong)]}"
        )


def read_eop(content: bytes) -> EopFile:
    text = decode_text(content, _COMMENT).upper()
    rows, lines, frame = _contents(text, "EOP", range(7, 8), _COLUMNS)
    for column in (3, 4):
        _require_units(rows[:, 0], rows[:, column], lines, _COLUMNS)
    found = _LAST_DATUM.search(text)
    date = f"{found[3]}-{MONTHS.index(found[2]) + 1:02d}-{found[1]:0>2}" if found else ""
    table = EopTable(
        DAY_S * (rows[:, 0] - MJD_OF_J2000) + rows[:, 4] + TT_MINUS_TAI_S,
        rows[:, [1, 2, 3, 5, 6]],
        _last_datum_s(date, "EOPLBL='LAST DATUM 28-FEB-2006'"),
        frame=frame or "ITRF93",
    )
    require_plausible(table, lines, _COLUMNS)
    return eop_file("eop", table)


def read_eop2(content: bytes) -> EopFile:
    """Its days are of TAI, and its nutation corrects the theory of IAU 2006."""
    text = decode_text(content, _COMMENT).upper()
    rows, lines, frame = _contents(text, "EOP2", range(12, 16), _EOP2_COLUMNS)
    _require_units(rows[:, 0], 1e-3 * rows[:, 3], lines, _EOP2_COLUMNS)
    found = _EOP2_LAST_DATUM.search(text)
    table = EopTable(
        DAY_S * (rows[:, 0] - MJD_OF_J2000) + TT_MINUS_TAI_S,
        rows[:, [1, 2, 3, 10, 11]] * [1.0, 1.0, 1e-3, 1.0, 1.0],
        _last_datum_s(found[1] if found else "", "EOP2LBL='LAST UTPM DATUM 2025-10-16'"),
        "IAU 2006",
        frame or "ITRF2020",
    )
    require_plausible(table, lines, _EOP2_COLUMNS)
    return eop_file("eop2", table)
