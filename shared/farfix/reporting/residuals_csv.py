"""residuals.csv: a row for every point, used or not."""

import csv
import io
import math

from farfix.navigation.solution import Solution, unit_of
from farfix.timekeeping.calendar import format_stamps

COLUMNS = (
    *("time", "kind", "receiver", "transmitter", "band", "count_s", "pass"),
    *("elevation_deg", "prefit", "postfit", "sigma", "unit", "used", "reason"),
)


def _text(text: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return "'" + text if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def _number(value: float, decimals: int) -> str:
    return "" if math.isnan(value) else f"{value:.{decimals}f}"


def write_residuals(solution: Solution) -> bytes:
    points, buffer = solution.points, io.StringIO()
    links = [
        (
            link.kind,
            _text(link.receiver),
            _text(link.transmitter),
            link.downlink_band,
            f"{link.count_s:g}" if link.count_s else "",
        )
        for link in points.links
    ]
    reasons = [_text(text) for text in points.reasons.texts]
    columns = (
        points.link_numbers,
        points.passes,
        solution.elevations_deg,
        solution.prefit,
        solution.postfit,
        points.sigmas,
    )
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(COLUMNS)
    for stamp, code, link, number, elevation_deg, *values in zip(
        format_stamps(points.times, "UTC"),
        points.reasons.codes.tolist(),
        *(column.tolist() for column in columns),
        strict=True,
    ):
        numbers = _number(elevation_deg, 2), *(_number(value, 6) for value in values)
        verdict = "false" if code else "true", reasons[code]
        writer.writerow((f"{stamp} UTC", *links[link], number + 1, *numbers, unit_of(links[link][0]), *verdict))
    return buffer.getvalue().encode()
