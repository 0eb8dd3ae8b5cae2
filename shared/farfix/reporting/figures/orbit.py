"""Plots of a solution's trajectory, its uncertainty, and its parameters against their priors."""

import html
from typing import Any

import numpy as np

from farfix.determination.solution import Solution
from farfix.prediction.predict import Prediction
from farfix.reporting.documents.values import QUANTITIES, whole
from farfix.reporting.figures.common import COLORS, DASHES, SYMBOLS, Figure, dates, layout, time_mark
from farfix.timekeeping.epochs import Epoch, Epochs

_MOST_SAMPLES, _MOST_BARS, _ODD_SIGMAS = 3000, 40, 2.5


def _by_name(count: int, x_title: str) -> dict[str, Any]:
    frame = layout(x_title, "", type="category", autorange="reversed", dtick=1)
    return frame | {"height": 110 + 22 * max(count, 5)}


def _trajectory_figure(prediction: Prediction, data_end: Epoch, has_data: bool) -> Figure:
    ephemeris = prediction.ephemeris
    times = Epochs.join([each.epochs for each in ephemeris.segments], "TDB")
    rows = np.unique(np.linspace(0, len(times) - 1, _MOST_SAMPLES).astype(np.int64))
    times, positions_km = times[rows], np.concatenate([each.states[:, :3] for each in ephemeris.segments])[rows]
    last = max(0, int(np.sum(times.since(data_end) <= 0.0)) - 1)
    parts = {
        "fitted" if has_data else "backward": (slice(0, last + 1), "solid"),
        "predicted": (slice(last, None), "dash"),
    }
    traces = [
        {
            "name": name,
            "mode": "lines",
            "line": {"color": color, "dash": dash},
            **dict(zip("xy", positions_km[part, :2].round(3).T.tolist(), strict=True)),
            "text": dates(times[part]),
            "hovertemplate": "%{text} UTC",
        }
        for (name, (part, dash)), color in zip(parts.items(), COLORS, strict=False)
    ]
    center = {"name": html.escape(ephemeris.center), "mode": "markers", "marker": {"color": "#222222", "size": 10}}
    frame = layout("x (km)", "y (km)", scaleanchor="x", exponentformat="power")
    frame |= {"height": 460, "xaxis": frame["xaxis"] | {"exponentformat": "power"}}
    spec = {"data": [*traces, center | {"x": [0.0], "y": [0.0]}], "layout": frame}
    return Figure("Trajectory", "Seen from the north of the J2000 equator.", spec)


def _uncertainty_figure(prediction: Prediction, data_end: Epoch, has_data: bool) -> Figure:
    ephemeris = prediction.ephemeris
    axes_km = np.sqrt(np.maximum(np.linalg.eigvalsh(ephemeris.covariances[:, :3, :3]), 1e-18))
    traces = [
        {"name": name, "mode": "lines", "line": {"color": color, "dash": dash}, "y": axes_km[:, index].tolist()}
        | {"x": dates(ephemeris.covariance_epochs)}
        for index, name, color, dash in zip((2, 1, 0), ("longest", "middle", "shortest"), COLORS, DASHES, strict=False)
    ]
    frame = layout("Time (UTC)", "Axis of the 1-sigma position ellipsoid (km)", type="log", dtick=1)
    frame |= time_mark(data_end, "end of data" if has_data else "epoch")
    return Figure("Position uncertainty", "", {"data": traces, "layout": frame})


def path_figures(prediction: Prediction, solution: Solution) -> list[Figure]:
    data_end, has_data = solution.spans.data_end, bool(len(solution.postfit))
    return [each(prediction, data_end, has_data) for each in (_uncertainty_figure, _trajectory_figure)]


def priors_figures(document: dict[str, Any]) -> list[Figure]:
    moves = {
        name: ((each["value"] - each["apriori"]) / each["apriori_sigma"], whole(each, "sigma") / each["apriori_sigma"])
        for name, each in document["parameters"].items()
        if each["role"] == "constant" and each["apriori_sigma"]
    }
    # There is a bias for each pass, and those that are as expected would crowd out the rest.
    telling = [name for name, (move, _) in moves.items() if "_bias_" not in name or abs(move) > _ODD_SIGMAS]
    most = set(sorted(telling, key=lambda name: -abs(moves[name][0]))[:_MOST_BARS])
    if not (shown := [name for name in moves if name in most]):
        return []
    trace = {
        "mode": "markers",
        "marker": {"color": COLORS[0], "symbol": SYMBOLS[0]},
        "x": [moves[name][0] for name in shown],
        "y": [html.escape(name) for name in shown],
        "error_x": {"array": [moves[name][1] for name in shown]},
    }
    band = {"type": "rect", "x0": -1, "x1": 1, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    frame = _by_name(len(shown), "Estimate \N{MINUS SIGN} a priori (a priori sigmas)")
    frame |= {"showlegend": False, "shapes": [band | {"fillcolor": "#e8eef4", "line": {"width": 0}}]}
    caption = "The band is the prior's sigma, and a bar is the estimate's. If they are alike, the data told little."
    caption += f" The table has {len(moves) - len(shown)} more, which moved less or are passes' biases." * (
        len(shown) < len(moves)
    )
    return [Figure("Parameters against their priors", caption, {"data": [trace], "layout": frame})]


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
            "y": [html.escape(line["source"]) + " (considered)" * (line["role"] == "considered") for line in lines],
        }
        for key, color, shape in zip(keys, COLORS, ("", "/", "."), strict=False)
    ]
    spec = {"data": traces, "layout": _by_name(len(lines), "1 sigma (km)")}
    return [Figure("Error budget by source", "The sources add in squares.", spec)] if keys else []
