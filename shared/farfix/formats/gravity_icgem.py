"""Reads ICGEM's .gfc gravity fields, in formats 1.0 and 2.0, with any terms that change with time."""

import datetime
import functools
import math
import re
from collections.abc import Iterator

import numpy as np

from farfix.core.constants import DAY_S
from farfix.core.errors import InputError
from farfix.core.files import opening_text
from farfix.environment.gravity_fields import CHANGE, ChangingHarmonics, Harmonics
from farfix.formats.gravity import Coefficients, GravityFile, field_lines, is_cut, normalising, parse_degree
from farfix.formats.numbers import parse_number
from farfix.formats.summary import Summary
from farfix.timekeeping.leap_seconds import DAY_ZERO

_END_OF_HEAD = re.compile(r"^[ \t]*end_of_head", re.MULTILINE | re.IGNORECASE)
_DATE = re.compile(r"(\d{4})(\d\d)(\d\d)(?:\.(\d{0,4}))?", re.ASCII)
_KINDS = {"gfct": "constant", "trnd": "trend", "dot": "trend", "acos": "cosine", "asin": "sine"}
_TIDE_SYSTEMS = ("tide_free", "zero_tide", "mean_tide")
_PERIODS_YEARS = (1e-4, 1e4)
_Head = dict[str, tuple[str, int]]  # each keyword's value, and its line
_Change = tuple[int, int, int, str, float, float, float, float, float, float]  # in the order of CHANGE


def recognises(content: bytes) -> bool:
    return bool(_END_OF_HEAD.search(opening_text(content)))


def _head(lines: Iterator[tuple[int, str]]) -> _Head:
    head = _Head()
    for line, text in lines:
        key, *values = text.lower().split()
        if key.startswith("end_of_head"):
            break
        if key.startswith("begin_of_head"):
            head.clear()  # that was prose
        value = "_".join(values).replace("-", "_") if key == "tide_system" else next(iter(values), "")
        head[key.removeprefix("earth_")] = value, line
    if lacking := [key for key in ("gravity_constant", "radius", "max_degree") if key not in head]:
        raise InputError(f"its header lacks {lacking[0]}. Add it.")
    if (norm := head.setdefault("norm", ("fully_normalized", 0)))[0] not in ("fully_normalized", "unnormalized"):
        raise InputError("norm must be fully_normalized or unnormalized. Convert the field.", place=f"line {norm[1]}")
    return head


@functools.lru_cache(maxsize=1024)
def _date_s(text: str) -> float:
    """Return yyyymmdd.hhmm as seconds past J2000. Published files have minutes of 60."""
    if not (found := _DATE.fullmatch(text)):
        raise ValueError(text)
    day = datetime.date(int(found[1]), int(found[2]), int(found[3])).toordinal() - DAY_ZERO
    hours, minutes = divmod(int((found[4] or "").ljust(4, "0")), 100)
    return DAY_S * (day - 0.5) + 3600.0 * hours + 60.0 * minutes


def _timing(kind: str, cells: list[str], line: int, *, has_intervals: bool) -> tuple[float, float, float, float]:
    """Return the epoch, the interval and the period from the cells after the sigmas. An epoch may be NaN for now."""
    names = ["t0", "t1"] if has_intervals else ["t0"] * (kind == "constant")
    is_periodic = kind in ("cosine", "sine")
    try:
        dates_s = [_date_s(cells[place]) for place in range(len(names))]
        period_years = parse_number(cells[len(names)], line) if is_periodic else 1.0
        if not _PERIODS_YEARS[0] < period_years < _PERIODS_YEARS[1] or (has_intervals and dates_s[1] <= dates_s[0]):
            raise ValueError(cells)
    except (ValueError, IndexError):
        wanted = " and ".join([f"{name} as yyyymmdd" for name in names] + ["the period in years"] * is_periodic)
        problem = f"expected {wanted} after the sigmas. Correct it, or the header's format and errors."
        raise InputError(problem, place=f"line {line}") from None
    start_s, stop_s = dates_s if has_intervals else (-math.inf, math.inf)
    return next(iter(dates_s), math.nan), start_s, stop_s, period_years


def _with_changes(static: Harmonics, rows: list[_Change], *, is_normalised: bool) -> ChangingHarmonics:
    changes = np.array(rows, dtype=CHANGE)
    epochs_s = {(degree, order): epoch_s for _, degree, order, kind, _, _, epoch_s, *_ in rows if kind == "constant"}
    for index, (line, degree, order, _, _, _, epoch_s, *_) in enumerate(rows):
        if (degree, order) not in epochs_s:
            raise InputError("this term's coefficient has no gfct line. Add it.", place=f"line {line}")
        if math.isnan(epoch_s):
            changes["epoch_s"][index] = epochs_s[degree, order]
    alike = ["degree", "order", "kind", "period_years"]
    ordered = np.sort(changes, order=[*alike, "start_s"])
    overlaps = (ordered[alike][1:] == ordered[alike][:-1]) & (ordered["start_s"][1:] < ordered["stop_s"][:-1])
    if overlaps.any():
        line = ordered["line"][1:][overlaps].min()
        raise InputError("this term was given before, for some of the same time. Keep one.", place=f"line {line}")
    if not is_normalised:
        for name in ("cosine", "sine"):
            changes[name] *= normalising(changes["degree"], changes["order"])
    return ChangingHarmonics(**vars(static), changes=changes[changes["degree"] > 0])


def read_gfc(content: bytes) -> GravityFile:
    lines = field_lines(content)
    head = _head(lines)
    errors, is_normalised = head.get("errors", ("no",))[0], head["norm"][0] == "fully_normalized"
    width = 4 + {"no": 0, "calibrated_and_formal": 4}.get(errors, 2)
    has_intervals = head.get("format", ("",))[0].startswith("icgem2")
    degree = parse_degree(*head["max_degree"])
    table, changes, count = Coefficients(degree, degree, is_normalised=is_normalised), list[_Change](), 0
    for line, text in lines:
        key, *cells = text.lower().split()
        is_short = len(cells) < min(width, 6) or (
            len(cells) == 4 and cells[0] == cells[1] not in ("0", "1") and is_cut(cells[3], cells[2])
        )
        if is_short or (key != "gfc" and key not in _KINDS):
            raise InputError(
                "expected gfc, degree, order, C and S. Correct it, or fetch it again.", place=f"line {line}"
            )
        degree, order, cosine, sine = table.parsed(line, cells)
        if key == "gfc":
            table.add(line, degree, order, cosine, sine)
            count += 1
            continue
        timing = _timing(_KINDS[key], cells[width:], line, has_intervals=has_intervals)
        changes.append((line, degree, order, _KINDS[key], cosine, sine, *timing))
        if key == "gfct":
            table.add(line, degree, order, 0.0, 0.0)
    tide_system = next((each for each in _TIDE_SYSTEMS if head.get("tide_system", ("",))[0].startswith(each)), "")
    field = table.harmonics(parse_number(*head["gravity_constant"]), parse_number(*head["radius"]), tide_system)
    counts = {"coefficient": count} | ({"changing_term": len(changes)} if changes else {})
    summary = Summary("gfc", count + len(changes), None, None, counts=counts)
    return GravityFile(summary, _with_changes(field, changes, is_normalised=is_normalised) if changes else field)
