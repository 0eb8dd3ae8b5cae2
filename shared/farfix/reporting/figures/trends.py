"""Plots of how successive solutions moved, and of maneuvers against their design. They take solutions' documents."""

import html
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from farfix.reporting.documents.values import QUANTITIES, whole
from farfix.reporting.figures.common import COLORS, SYMBOLS, Figure, layout

_Series: TypeAlias = Sequence[tuple[str, float, float]]  # the end of the data, a value and its sigma


def trend_figure(title: str, caption: str, y_title: str, series: Mapping[str, _Series]) -> Figure:
    traces = [
        {
            "name": html.escape(name),
            "mode": "lines+markers",
            "x": [end.removesuffix(" UTC") for end, _, _ in points],
            "y": [value for _, value, _ in points],
            "error_y": {"array": [sigma for _, _, sigma in points]},
            "marker": {"color": COLORS[style % len(COLORS)], "symbol": SYMBOLS[style % len(SYMBOLS)], "size": 8},
        }
        for style, (name, points) in enumerate(series.items())
    ]
    return Figure(title, caption, {"data": traces, "layout": layout("End of the data (UTC)", y_title)})


def encounter_trends(documents: Sequence[dict[str, Any]]) -> list[Figure]:
    """The last document is the one that the others are measured from."""
    if not (last := documents[-1]["encounter"]) or last["b_dot_r_km"] is None:
        return []
    alike = [
        (each["data_end"], own)
        for each in documents
        if (own := each["encounter"])
        and own["b_dot_r_km"] is not None
        and all(own[key] == last[key] for key in ("body", "b_plane_pole"))
    ]
    series = {
        QUANTITIES[key]: [(end, own[key] - last[key], whole(own, f"sigma_{key}")) for end, own in alike]
        for key in ("b_dot_r_km", "b_dot_t_km")
    }
    figure = trend_figure(
        "Successive solutions, by data cut-off", "Bars are 1 sigma.", "Difference from this solution (km)", series
    )
    return [figure] * (len(alike) > 1)


def tau_trends(documents: Sequence[dict[str, Any]]) -> list[Figure]:
    series = dict[str, list[tuple[str, float, float]]]()
    for document in documents:
        for each in document["maneuvers"]:
            if (burn := each.get("burn")) and each["reconstructed"] and burn["sigma_tau"]:
                point = document["data_end"], 100.0 * burn["tau"], 100.0 * whole(burn, "sigma_tau")
                series.setdefault(each["name"], []).append(point)
    caption = "Thrust is 1 + tau times the table's. Each point is a solution, and bars are 1 sigma."
    return [trend_figure("Tau as tracking arrives", caption, "Tau (%)", series)] if series else []
