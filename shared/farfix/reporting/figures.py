"""The plots, as Plotly figure specifications: plain data that any page can draw."""

import html
from dataclasses import dataclass
from typing import Any

import numpy as np

from farfix.core.arrays import Flags, Floats, Ints
from farfix.formats.tracking import ANGLES, Link
from farfix.navigation.prediction import Prediction
from farfix.navigation.solution import Residuals, unit_of
from farfix.timekeeping.calendar import format_stamps
from farfix.timekeeping.epochs import Epoch, Epochs

# Okabe and Ito's colours, which colour-blind readers can tell apart; shapes differ too.
COLORS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#8C7A00")
SYMBOLS = ("circle", "square", "diamond", "pentagon", "hexagon")
_WAYS = {"doppler_3way": " three-way", "doppler_1way": " one-way"}
_REJECTED_COLOR = "#444444"
_MOST_POINTS = 4000  # in one trace


@dataclass(frozen=True)
class Figure:
    title: str
    caption: str
    spec: dict[str, Any]


def layout(x_title: str, y_title: str, **y_axis: Any) -> dict[str, Any]:
    return {
        "xaxis": {"title": {"text": x_title}, "gridcolor": "#e6e6e6", "automargin": True},
        "yaxis": {
            "title": {"text": y_title},
            "gridcolor": "#e6e6e6",
            "automargin": True,
            "exponentformat": "none",
            **y_axis,
        },
        "margin": {"l": 70, "r": 20, "t": 28, "b": 50},
        "showlegend": True,
        "hovermode": "closest",
    }


def dates(epochs: Epochs) -> list[str]:
    """Return UTC stamps that a browser accepts, which second 60 is not."""
    return [stamp.replace("T23:59:60", "T23:59:59") for stamp in format_stamps(epochs, "UTC")]


def thinned(rows: Ints, values: Floats) -> Ints:
    """Return few enough rows to draw, among them the highest and lowest of every short run, so no outlier is lost."""
    if len(rows) <= _MOST_POINTS:
        return rows
    runs = np.array_split(rows, _MOST_POINTS // 2)
    return np.unique([run[pick(values[run])] for run in runs for pick in (np.argmin, np.argmax)])


def _rejected_trace(
    residuals: Residuals, rows: Ints, values: Floats, low: float, high: float, unit: str
) -> dict[str, Any]:
    reasons = residuals.points.reasons
    symbols = np.select(
        [values[rows] > high, values[rows] < low], ["triangle-up-open", "triangle-down-open"], "x-thin-open"
    )
    return {
        "name": "left out",
        "mode": "markers",
        "x": dates(residuals.points.times[rows]),
        "y": np.clip(values[rows], low, high).tolist(),
        "text": [f"{values[row]:.6g} {unit}: {html.escape(reasons.texts[reasons.codes[row]])}" for row in rows],
        "hoverinfo": "x+text",
        "marker": {"color": _REJECTED_COLOR, "size": 6, "symbol": symbols.tolist()},
    }


def _style_of(link: Link) -> tuple[str, str, int]:
    return link.receiver, link.relay, ANGLES.index(link.angle) % 2 if link.angle else 0


def residual_figure(residuals: Residuals, which: Flags, values: Floats, title: str, unit: str) -> Figure:
    points, drawn, traces = residuals.points, which & np.isfinite(values), []
    styles = sorted(set(map(_style_of, points.links)))
    labels = [
        link.receiver
        + (f" to {link.second_receiver}" if link.second_receiver else _WAYS.get(link.kind, ""))
        + f" via {link.relay}" * bool(link.relay)
        + f" {link.angle}" * bool(link.angle)
        for link in points.links
    ]
    for label in sorted(set(labels)):
        links = [number for number, own in enumerate(labels) if own == label]
        rows = thinned(np.flatnonzero(drawn & residuals.used & np.isin(points.link_numbers, links)), values)
        style = styles.index(_style_of(points.links[links[0]]))
        symbol = SYMBOLS[style % len(SYMBOLS)] + ("-open" if label.endswith("-way") else "")
        marker = {"color": COLORS[style % len(COLORS)], "size": 5, "symbol": symbol}
        trace = {"name": html.escape(label), "mode": "markers", "marker": marker}
        traces += [{**trace, "x": dates(points.times[rows]), "y": values[rows].round(6).tolist()}] if len(rows) else []
    scaled_to = values[drawn & residuals.used] if np.any(drawn & residuals.used) else values[drawn]
    margin = 0.25 * float(np.ptp(scaled_to)) or 1.0
    low, high = float(scaled_to.min()) - margin, float(scaled_to.max()) + margin
    caption = ""
    if len(left_out := thinned(np.flatnonzero(drawn & ~residuals.used), values)):
        traces.append(_rejected_trace(residuals, left_out, values, low, high, unit))
        caption = "Triangles mark points left out that lie beyond the axis. Hover for the value and the reason."
    if sum(len(trace["x"]) for trace in traces) < drawn.sum():
        caption += " Long runs are thinned to their highest and lowest points; residuals.csv has them all."
    side = "" if unit in ("Hz", "ns", "mdeg") else ", one-way"
    frame = layout("Reception time (UTC)", f"Observed \N{MINUS SIGN} computed{side} ({unit})")
    return Figure(title, caption.strip(), {"data": traces, "layout": frame})


def residual_figures(residuals: Residuals, stages: dict[str, Floats]) -> list[Figure]:
    """Return a figure of each kind of data for each stage's residuals."""
    kinds = (
        ("Doppler", "doppler"),
        ("Range", "range"),
        ("Delta-DOR", "ddor"),
        ("Range rate", "range_rate"),
        ("Angles", "angle"),
        ("Optical", "optical"),
    )
    return [
        residual_figure(residuals, residuals.points.of_kind(kind), values, f"{name}, {stage}", unit_of(kind))
        for name, kind in kinds
        for stage, values in stages.items()
        if np.any(residuals.points.of_kind(kind) & np.isfinite(values))
    ]


def uncertainty_figure(prediction: Prediction, data_end: Epoch) -> Figure:
    ephemeris = prediction.ephemeris
    axes_km = np.sqrt(np.maximum(np.linalg.eigvalsh(ephemeris.covariances[:, :3, :3]), 1e-18))
    traces = [
        {"name": name, "mode": "lines", "line": {"color": color, "dash": dash}, "y": axes_km[:, index].tolist()}
        | {"x": dates(ephemeris.covariance_epochs)}
        for index, name, color, dash in zip(
            (2, 1, 0), ("longest", "middle", "shortest"), COLORS, ("solid", "dash", "dot"), strict=False
        )
    ]
    frame = layout("Time (UTC)", "Axis of the 1-sigma position ellipsoid (km)", type="log", dtick=1)
    (cut_off,) = dates(Epochs.of([data_end], "TAI"))
    frame["shapes"] = [
        {"type": "line", "x0": cut_off, "x1": cut_off, "yref": "paper", "y0": 0, "y1": 1, "line": {"width": 1}}
    ]
    return Figure(
        "Position uncertainty", "The vertical line is the end of the data.", {"data": traces, "layout": frame}
    )
