"""Reads CelesTrak's space weather, as its text file or as its table with commas."""

import datetime
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from farfix.core.errors import InputError
from farfix.core.files import decode_text, opening_text
from farfix.environment.space_weather import DAILY_FORECAST, MONTHLY_FIT, MONTHLY_FORECAST, OBSERVED, WeatherTable
from farfix.formats.numbers import parse_number
from farfix.formats.spacecraft.sheets import Header, find_header, read_rows
from farfix.formats.summary import Summary
from farfix.timekeeping.calendar import from_days
from farfix.timekeeping.epochs import Epoch
from farfix.timekeeping.leap_seconds import DAY_ZERO, leap_seconds

_TEXT_MARK = re.compile(r"^[ \t]*(DATATYPE[ \t]+CssiSpaceWeather|BEGIN[ \t]+OBSERVED)", re.MULTILINE | re.IGNORECASE)
_SECTIONS = {
    "OBSERVED": OBSERVED,
    "DAILY_PREDICTED": DAILY_FORECAST,
    "MONTHLY_PREDICTED": MONTHLY_FORECAST,
    "MONTHLY_FIT": MONTHLY_FIT,
}
_TYPES = {"OBS": OBSERVED, "INT": OBSERVED, "PRD": DAILY_FORECAST, "PRM": MONTHLY_FORECAST}
_KINDS = ("observed", "daily_forecast", "monthly_forecast", "monthly_fit")
_REQUIRED = ("DATE", "AP_AVG", "F10.7_OBS", "F10.7_OBS_CENTER81")
# The column after the last that is used shows that a row was not cut within that one.
_COLUMNS = {
    name: re.compile(rf"{re.escape(name)}()", re.IGNORECASE)
    for name in (*_REQUIRED, "F10.7_DATA_TYPE", "F10.7_OBS_LAST81")
}
_DAILY_WIDTHS, _MONTHLY_WIDTHS = (32, 33), (12, 13)  # a forecast may lack the flux's qualifier
_AP_PLACE = 22
_F107, _MEAN_F107, _MOST_AP = (40.0, 2000.0), (40.0, 400.0), 400.0
_Row = tuple[int, int, float, float, float]  # in the order of a WeatherTable


@dataclass(frozen=True)
class SpaceWeatherFile:
    summary: Summary
    table: WeatherTable


def _header(text: str) -> Header | None:
    return find_header(text, _COLUMNS, _REQUIRED)


def recognises(content: bytes) -> bool:
    return bool(_TEXT_MARK.search(opening := opening_text(content)) or _header(opening))


def _row(line: int, date: str, quality: int, *cells: str) -> _Row:
    try:
        day = datetime.date.fromisoformat(date).toordinal() - DAY_ZERO
    except ValueError:
        raise InputError(f"{date[:20]!r} is not a valid date. Write YYYY-MM-DD.", place=f"line {line}") from None
    f107, mean = parse_number(cells[0], line), parse_number(cells[1], line)
    ap = parse_number(cells[2], line) if cells[2] or quality < MONTHLY_FORECAST else math.nan
    if not (_F107[0] <= f107 <= _F107[1] and _MEAN_F107[0] <= mean <= _MEAN_F107[1]) or ap < 0.0 or ap > _MOST_AP:
        problem = f"a flux of {f107:g}, a mean of {mean:g} and an Ap of {ap:g} cannot all be right. Correct the row."
        raise InputError(problem, place=f"line {line}")
    return day, quality, f107, mean, ap


def _text_row(line: int, cells: list[str], quality: int) -> _Row:
    is_daily = len(cells) in _DAILY_WIDTHS and "." in cells[_AP_PLACE + 1]
    if not (is_daily or len(cells) in _MONTHLY_WIDTHS) or not all("." in each for each in cells[-5:]):
        raise InputError("the row lacks a column, or has one too many. Correct it.", place=f"line {line}")
    date = "-".join(each.zfill(2) for each in cells[:3])
    return _row(line, date, quality, cells[-3], cells[-2], cells[_AP_PLACE] if is_daily else "")


def _text_rows(text: str) -> Iterator[_Row]:
    section = ""
    for line, row in enumerate(text.upper().split("\n"), start=1):
        match cells := row.partition("#")[0].split():
            case ["BEGIN", name] if name in _SECTIONS and not section:
                section = name
            case ["END", name] if name == section:
                section = ""
            case [_, *_] if section:
                yield _text_row(line, cells, _SECTIONS[section])
            case [first, *_] if first[0].isdigit() or first in ("BEGIN", "END"):
                raise InputError(f"expected BEGIN and one of {', '.join(_SECTIONS)}. Correct it.", place=f"line {line}")
    if section:
        raise InputError(f"is truncated: it has no END {section}. Fetch it again.")


def _table_rows(text: str, header: Header) -> Iterator[_Row]:
    lines, columns = read_rows(text, header, is_numeric=True, may_be_empty=("AP_AVG",))
    for index, line in enumerate(lines):
        kind = columns["F10.7_DATA_TYPE"][index].upper() if "F10.7_DATA_TYPE" in columns else "OBS"
        if kind not in _TYPES:
            raise InputError(f"F10.7_DATA_TYPE must be one of {', '.join(_TYPES)}. Correct it.", place=f"line {line}")
        cells = (columns[name][index].replace(",", ".") for name in ("F10.7_OBS", "F10.7_OBS_CENTER81", "AP_AVG"))
        yield _row(line, columns["DATE"][index], _TYPES[kind], *cells)


def _midnight(day: int) -> Epoch:
    system = "UTC" if day >= leap_seconds()[0][0] else "TAI"
    return from_days(np.array([day]), np.zeros(1, dtype=np.int64), np.zeros(1), system).at(0)


def read_space_weather(content: bytes) -> SpaceWeatherFile:
    header = _header(text := decode_text(content))
    if not (rows := list(_table_rows(text, header) if header else _text_rows(text))):
        raise InputError("holds no days. Fetch it again.")
    table = WeatherTable(*map(np.array, zip(*rows, strict=True)))
    counts = {_KINDS[quality]: count for quality, count in Counter(table.qualities.tolist()).items()}
    span = _midnight(table.days.min()), _midnight(table.days.max())
    return SpaceWeatherFile(Summary("space_weather", len(rows), *span, counts=counts), table)
