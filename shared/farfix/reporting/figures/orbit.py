"""Plots of the trajectory's uncertainty: through time, and by its sources."""

import html
from typing import Any

import numpy as np

from farfix.prediction.predict import Prediction
from farfix.reporting.documents.values import QUANTITIES
from farfix.reporting.figures.common import COLORS, DASHES, Figure, by_name, dates, layout, narrow, time_mark
from farfix.timekeeping.epochs import Epoch


def uncertainty_figure(prediction: Prediction, data_end: Epoch, has_data: bool) -> Figure:
    ephemeris = prediction.ephemeris
    axes_km = np.sqrt(np.maximum(np.linalg.eigvalsh(ephemeris.covariances[:, :3, :3]), 1e-18))
    traces = [
        {"name": name, "mode": "lines", "line": {"color": color, "dash": dash}, "y": axes_km[:, index].tolist()}
        | {"x": dates(ephemeris.covariance_epochs)}
        for index, name, color, dash in zip((2, 1, 0), ("longest", "middle", "shortest"), COLORS, DASHES, strict=False)
    ]
    frame = narrow(layout("Time (UTC)", "1 sigma (km)", type="log", dtick=1)) | {"height": 330}
    frame |= time_mark(data_end, "end of the data" if has_data else "epoch")
    return Figure(
        "Position uncertainty",
        "The curves are the three semi-axes of the error ellipsoid.",
        {"data": traces, "layout": frame},
    )


def budget_figures(document: dict[str, Any]) -> list[Figure]:
    if not (budget := document["error_budget"]) or len(budget["sources"]) < 2:
        return []
    keys = [key for key in QUANTITIES if key in budget["total"] and key.endswith("_km") and key != "altitude_km"]
    lines = sorted(budget["sources"], key=lambda line: -sum(line["sigmas"][key] ** 2 for key in keys))
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "name": QUANTITIES[key],
            "marker": {"color": color, "pattern": {"shape": shape, "fillmode": "overlay"}},
            "x": [line["sigmas"][key] for line in lines],
            "y": [
                html.escape(line["source"].replace("_", " ")) + " (considered)" * (line["role"] == "considered")
                for line in lines
            ],
        }
        for key, color, shape in zip(keys, COLORS, ("", "/", "."), strict=False)
    ]
    spec = {"data": traces, "layout": by_name(len(lines), "1 sigma (km)")}
    return [Figure("Error budget by source", "The sources add in squares.", spec)] if keys else []
