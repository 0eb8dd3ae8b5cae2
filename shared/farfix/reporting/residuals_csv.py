"""residuals.csv: a row for every point, used or not."""

import csv
import io

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.timekeeping.calendar import format_stamps
from farfix.tracking.residuals import Residuals, unit_of

_ROWS_AT_ONCE = 4096
COLUMNS = (
    *("time", "kind", "receiver", "transmitter", "band", "count_s", "pass"),
    *("elevation_deg", "prefit", "postfit", "sigma", "unit", "used", "reason", "sep_deg", "postfit_hz"),
    *("second_receiver", "relay", "angle", "range_km", "range_rate_km_s"),
)


def inert_text(text: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return "'" + text if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def _cells(*texts: str) -> str:
    """Return part of a row, quoted where it needs to be."""
    csv.writer(buffer := io.StringIO(), lineterminator="\n").writerow(map(inert_text, texts))
    return buffer.getvalue().removesuffix("\n")


def _numbers(values: Floats, decimals: int) -> list[str]:
    """Format a whole column in one call. What is not known is left empty."""
    if np.isnan(values).all():
        return [""] * len(values)
    return (f"%.{decimals}f," * len(values) % tuple(values.tolist())).replace("nan", "").split(",")[:-1]


def _chosen(texts: list[str], numbers: Ints) -> list[str]:
    return [texts[number] for number in numbers.tolist()]


def _lines(residuals: Residuals) -> bytes:
    points, links, is_range = residuals.points, residuals.points.links, residuals.points.of_kind("range")
    observed = np.full(len(is_range), np.nan) if residuals.observed is None else residuals.observed
    paths = [
        _cells(each.kind, each.receiver, each.transmitter, each.downlink_band, f"{each.count_s:g}" * bool(each.count_s))
        for each in links
    ]
    verdicts = [_cells("false" if code else "true", text) for code, text in enumerate(points.reasons.texts)]
    columns = (
        [f"{stamp} UTC" for stamp in format_stamps(points.times, "UTC")],
        _chosen(paths, points.link_numbers),
        list(map(str, (points.passes + 1).tolist())),
        _numbers(residuals.elevations_deg, 2),
        *(_numbers(values, 6) for values in (residuals.prefit, residuals.postfit, points.sigmas)),
        _chosen([unit_of(each.kind) for each in links], points.link_numbers),
        _chosen(verdicts, points.reasons.codes),
        _numbers(residuals.elongations_deg, 3),
        _numbers(residuals.postfit * residuals.hertz_per_mm_s, 7),
        _chosen([_cells(each.second_receiver, each.relay, each.angle) for each in links], points.link_numbers),
        _numbers(np.where(is_range, observed, np.nan), 6),
        _numbers(np.where(is_range, np.nan, observed), 10),
    )
    return "\n".join(map(",".join, (*zip(*columns, strict=True), ()))).encode()


def write_residuals(residuals: Residuals) -> bytes:
    """It takes some rows at a time, since their cells take many times the memory of the file."""
    rows = np.arange(len(residuals.points.times))
    parts = (residuals.only(rows[first : first + _ROWS_AT_ONCE]) for first in range(0, len(rows), _ROWS_AT_ONCE))
    return b"".join([",".join(COLUMNS).encode() + b"\n", *map(_lines, parts)])
