"""What all plots share. They are Plotly figure specifications: plain data that any page can draw."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.timekeeping.calendar import format_stamps
from farfix.timekeeping.epochs import Epoch, Epochs

# Okabe and Ito's colours, which colour-blind readers can tell apart; shapes differ too.
COLORS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#8C7A00")
GREY = "#555555"
SYMBOLS = ("circle", "square", "diamond", "pentagon", "hexagon")
DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
_MOST_POINTS = 4000  # in one trace


@dataclass(frozen=True)
class Figure:
    title: str
    caption: str
    spec: dict[str, Any]


def layout(x_title: str, y_title: str, **y_axis: Any) -> dict[str, Any]:
    return {
        "xaxis": {"title": {"text": x_title, "standoff": 8}, "gridcolor": "#e6e6e6", "automargin": True},
        "yaxis": {
            "title": {"text": y_title, "standoff": 12},
            "gridcolor": "#e6e6e6",
            "automargin": True,
            "exponentformat": "none",
            **y_axis,
        },
        "margin": {"l": 70, "r": 20, "t": 28, "b": 50},
        "showlegend": True,
        "hovermode": "closest",
    }


def narrow(frame: dict[str, Any]) -> dict[str, Any]:
    """Return a layout with its legend beneath, for a plot that needs its whole width."""
    legend = {"orientation": "h", "x": 0, "xref": "container", "y": 0, "yref": "container", "yanchor": "bottom"}
    return frame | {"legend": legend, "margin": frame["margin"] | {"l": 50, "r": 10, "t": 20, "b": 40}}


def by_name(count: int, x_title: str) -> dict[str, Any]:
    """Return a layout with a row for each of some names."""
    frame = layout(x_title, "", type="category", autorange="reversed", dtick=1)
    return frame | {"height": 110 + 22 * max(count, 5)}


def dates(epochs: Epochs, system: str = "UTC") -> list[str]:
    """Return stamps that a browser accepts, which second 60 is not."""
    return [stamp.replace("T23:59:60", "T23:59:59") for stamp in format_stamps(epochs, system)]


def thinned(rows: Ints, values: Floats) -> Ints:
    """Return few enough rows of a curve to draw: the highest and lowest of every short run, so no peak is lost."""
    if len(rows) <= _MOST_POINTS:
        return rows
    runs = np.array_split(rows, _MOST_POINTS // 2)
    return np.unique([run[pick(values[run])] for run in runs for pick in (np.argmin, np.argmax)])


def time_mark(epoch: Epoch, label: str) -> dict[str, Any]:
    """Return the part of a layout that draws a labelled vertical line."""
    (at,) = dates(Epochs.of([epoch], "TAI"))
    line = {"type": "line", "x0": at, "x1": at, "yref": "paper", "y0": 0, "y1": 1, "line": {"width": 1}}
    words = {"text": label, "x": at, "yref": "paper", "y": 1, "yanchor": "bottom", "showarrow": False}
    return {"shapes": [line], "annotations": [words]}
