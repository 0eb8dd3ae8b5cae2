"""battery.html, and its plots."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from farfix.core.outputs import large_json_bytes
from farfix.reporting.documents.battery import Measure, Place
from farfix.reporting.figures.b_plane import (
    aim_traces,
    ellipse_trace,
    framed,
    marker_trace,
    plane_caption,
    plane_layout,
)
from farfix.reporting.figures.common import COLORS, SYMBOLS, Figure
from farfix.reporting.figures.trends import trend_figure
from farfix.reporting.pages import render
from farfix.workflows.battery.variants import BASELINE

_VIEW_SIGMAS = 4.0
_DASHES = ("dot", "dash", "dashdot")


def _plane_figure(arc: str, places: dict[str, Place], measure: Measure) -> Figure:
    traces: list[dict[str, Any]] = []
    for number, (name, place) in enumerate(places.items()):
        color, style = ("#000000", 0) if name == BASELINE else (COLORS[number % len(COLORS)], number // len(COLORS))
        line = (
            {"color": color, "width": 3}
            if name == BASELINE
            else {"color": color, "width": 1, "dash": _DASHES[style % len(_DASHES)]}
        )
        traces[:0] = [  # so that the baseline is drawn last, on top
            ellipse_trace(name, place.km[:2], place.covariance_km2[:2, :2], 1.0, **line)
            | {"legendgroup": name, "showlegend": False},
            marker_trace(name, place.km[:2], color=color, symbol=SYMBOLS[style % len(SYMBOLS)]) | {"legendgroup": name},
        ]
    caption = (
        plane_caption(measure.anchor["encounter"])
        if measure.is_b_plane
        else "Positions are from the longest arc's baseline."
    )
    title = f"{'B-plane' if measure.is_b_plane else 'Position at the end of the prediction'}, {arc} arc"
    frame = plane_layout(*measure.labels[1::-1]) | {"legend": {"traceorder": "reversed"}}
    base = next(iter(places.values()))
    reach_km = _VIEW_SIGMAS * float(np.sqrt(np.linalg.eigvalsh(base.covariance_km2[:2, :2])[-1]))
    frame = framed(frame, base.km, reach_km)
    traces[:0] = aim_traces(measure.anchor) if measure.is_b_plane else []
    if far := [name for name, place in places.items() if np.abs(place.km - base.km)[:2].max() > reach_km]:
        caption += f" Zoom out for {', '.join(far)}."
    return Figure(title, f"Ellipses are 1 sigma. {caption}", {"data": traces, "layout": frame})


def _trend_figure(trend: Sequence[dict[str, Any]], measure: Measure) -> Figure:
    known = [each for each in trend if each["values_km"]]
    series = {
        label: [
            (each["cutoff"], each["values_km"][axis] - known[-1]["values_km"][axis], each["sigmas_km"][axis])
            for each in known
        ]
        for axis, label in enumerate(measure.labels)
    }
    return trend_figure("The baseline by data cut-off", "Bars are 1 sigma.", "From the latest solution (km)", series)


def plane_figures(document: dict[str, Any]) -> list[Figure]:
    measure, by_arc = Measure(document["variants"][0]["solution"]), dict[str, dict[str, Place]]()
    for variant in document["variants"]:
        if place := measure.place(variant["solution"] or ""):
            by_arc.setdefault(variant["arc"], {})[variant["name"]] = place
    return [_plane_figure(arc, places, measure) for arc, places in by_arc.items()]


def battery_view(document: dict[str, Any]) -> dict[str, Any]:
    """Return what the template needs."""
    measure = Measure(document["variants"][0]["solution"])
    figures = [*plane_figures(document), *[_trend_figure(document["trend"], measure)] * (len(document["trend"]) > 1)]
    return {"battery": document, "figures": figures, "labels": measure.labels}


def battery_files(document: dict[str, Any]) -> dict[str, bytes]:
    return {
        "battery.html": render("battery.html", **battery_view(document)),
        "battery.json": large_json_bytes(document),
    }
