"""residuals.csv: a row for every point, used or not."""

import csv
import io
import math

import numpy as np

from farfix.timekeeping.calendar import format_stamps
from farfix.tracking.residuals import Residuals, unit_of

COLUMNS = (
    *("time", "kind", "receiver", "transmitter", "band", "count_s", "pass"),
    *("elevation_deg", "prefit", "postfit", "sigma", "unit", "used", "reason", "sep_deg", "postfit_hz"),
    *("second_receiver", "relay", "angle", "range_km", "range_rate_km_s"),
)


def inert_text(text: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return "'" + text if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def _number(value: float, decimals: int) -> str:
    return "" if math.isnan(value) else f"{value:.{decimals}f}"


def write_residuals(residuals: Residuals) -> bytes:
    points, buffer = residuals.points, io.StringIO()
    links = [
        (
            link.kind,
            inert_text(link.receiver),
            inert_text(link.transmitter),
            link.downlink_band,
            f"{link.count_s:g}" if link.count_s else "",
        )
        for link in points.links
    ]
    reasons = [inert_text(text) for text in points.reasons.texts]
    columns = (
        points.link_numbers,
        points.passes,
        residuals.elevations_deg,
        residuals.elongations_deg,
        residuals.postfit * residuals.hertz_per_mm_s,
        np.full(len(points.passes), np.nan) if residuals.observed is None else residuals.observed,
        residuals.prefit,
        residuals.postfit,
        points.sigmas,
    )
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(COLUMNS)
    for stamp, code, link, number, elevation_deg, sep_deg, hertz, observed, *values in zip(
        format_stamps(points.times, "UTC"),
        points.reasons.codes.tolist(),
        *(column.tolist() for column in columns),
        strict=True,
    ):
        numbers = _number(elevation_deg, 2), *(_number(value, 6) for value in values)
        verdict = "false" if code else "true", reasons[code]
        writer.writerow(
            (
                f"{stamp} UTC",
                *links[link],
                number + 1,
                *numbers,
                unit_of(links[link][0]),
                *verdict,
                _number(sep_deg, 3),
                _number(hertz, 7),
                inert_text(points.links[link].second_receiver),
                inert_text(points.links[link].relay),
                points.links[link].angle,
                *((_number(observed, 6), "") if links[link][0] == "range" else ("", _number(observed, 10))),
            )
        )
    return buffer.getvalue().encode()
