"""The pass that is being streamed, or else the last one that was, as plots."""

import html
import itertools
from collections.abc import Sequence
from typing import Any

import grpc

from farfix.reporting.figures.common import COLORS, Figure, dates, layout
from farfix.timekeeping.epochs import Epochs
from farfix_services.console.calls import Calls
from farfix_services.runtime.messages import epoch_from
from farfix_services.wire.mission_pb2 import LivePoint, LiveUpdate, WatchPassResponse

_MOST_POINTS, _MOST_UPDATES, _GAP_S = 4000, 2000, 4 * 3600
_TIME = "Reception time (UTC)"


async def last_pass(calls: Calls, spacecraft: str) -> list[WatchPassResponse]:
    """Only what is new is fetched. That call also decides whether the visitor may see the rest."""
    known = calls.backend.passes.find(list, spacecraft) or []
    try:
        new = await calls.live(spacecraft, known[-1].sequence - 1 if known else 0)
    except grpc.aio.AioRpcError as error:
        if error.code() != grpc.StatusCode.INVALID_ARGUMENT:
            raise
        new = []
    if known and new[:1] != known[-1:]:  # they have lapsed, or the broker is a new one
        known, new = [], await calls.live(spacecraft, 0)
    kept, count, later_s = list[WatchPassResponse](), 0, None
    for each in reversed([*known[:-1], *new][-_MOST_UPDATES:]):
        points = each.update.points
        if count >= _MOST_POINTS or (points and later_s and abs(later_s - points[-1].time.whole_s) > _GAP_S):
            break
        kept.append(each)
        count, later_s = count + len(points), points[0].time.whole_s if points else later_s
    return calls.backend.passes.keep(spacecraft, kept[::-1])


def _traces(points: Sequence[LivePoint], field: str, label: str = "", mode: str = "markers") -> list[dict[str, Any]]:
    links = dict[str, dict[tuple[int, float], LivePoint]]()
    for point in points:
        links.setdefault(f"{point.receiver} {point.band}", {})[point.time.whole_s, point.time.fraction_s] = point
    return [
        {
            "type": "scatter",
            "mode": mode,
            "name": html.escape(name + label),
            "x": dates(Epochs.of([epoch_from(own[time].time) for time in sorted(own)], "TAI")),
            "y": [getattr(own[time], field) for time in sorted(own)],
            "marker": {"color": color, "size": 5},
        }
        for (name, own), color in zip(sorted(links.items()), itertools.cycle(COLORS))
    ]


def live_view(updates: Sequence[LiveUpdate]) -> dict[str, Any]:
    points, figures = [point for each in updates for point in each.points], []
    if moving := [each for each in points if each.HasField("delta_v_mm_s")]:
        traces = _traces(moving, "delta_v_mm_s")
        traces += _traces(moving, "planned_mm_s", ", planned", "lines") * any(each.planned_mm_s for each in moving)
        caption = "It is along the line of sight, counted from the start of the pass, and positive away from Earth."
        figures.append(
            Figure("Velocity change", caption, {"data": traces, "layout": layout(_TIME, "Velocity change (mm/s)")})
        )
    for unit, title in (("mm/s", "Doppler"), ("m", "Range")):
        if own := [each for each in points if each.unit == unit]:
            spec = {
                "data": _traces(own, "residual"),
                "layout": layout(_TIME, f"Observed \N{MINUS SIGN} predicted ({unit})"),
            }
            figures.append(Figure(f"{title} residuals", "They are one-way, and nothing has been fitted to them.", spec))
    return {
        "figures": figures,
        "last": updates[-1] if updates else None,
        "newest": moving[-1] if moving else None,
        "alarms": list({alarm.message: alarm for each in updates for alarm in each.alarms}.values()),
    }
