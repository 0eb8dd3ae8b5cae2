"""Plots of the B-plane, from encounters as documents hold them."""

import html
from typing import Any

import numpy as np

from farfix.core.arrays import Floats
from farfix.reporting.figures import COLORS, Figure, layout
from farfix.reporting.values import PLANES, whole

_ANGLES = np.linspace(0.0, 2.0 * np.pi, 121)
B_DOT_R, B_DOT_T = "B\N{MIDDLE DOT}R (km)", "B\N{MIDDLE DOT}T (km)"


def b_of(encounter: dict[str, Any]) -> Floats:
    return np.array([encounter["b_dot_r_km"], encounter["b_dot_t_km"]])


def ellipse_trace(name: str, middle: Floats, covariance: Floats, sigmas: float, **line: Any) -> dict[str, Any]:
    """The first coordinate runs down the page, and the second across."""
    variances, axes = np.linalg.eigh(covariance)
    down, across = middle[:, None] + sigmas * (axes * np.sqrt(np.maximum(variances, 0.0))) @ [
        np.cos(_ANGLES),
        np.sin(_ANGLES),
    ]
    return {"name": html.escape(name), "mode": "lines", "line": line, "x": across.tolist(), "y": down.tolist()}


def marker_trace(name: str, middle: Floats, **marker: Any) -> dict[str, Any]:
    return {
        "name": html.escape(name),
        "mode": "markers",
        "x": [float(middle[1])],
        "y": [float(middle[0])],
        "marker": {"size": 9, **marker},
    }


def encounter_traces(
    name: str, encounter: dict[str, Any], sigmas: float, color: str, dash: str = "solid"
) -> list[dict[str, Any]]:
    covariance_km2 = np.array(whole(encounter, "b_plane_covariance_km2"))
    return [
        ellipse_trace(name, b_of(encounter), covariance_km2, sigmas, color=color, dash=dash) | {"legendgroup": name},
        marker_trace(name, b_of(encounter), color=color) | {"legendgroup": name, "showlegend": False},
    ]


def plane_layout(across: str = B_DOT_T, down: str = B_DOT_R) -> dict[str, Any]:
    return layout(across, down, autorange="reversed", scaleanchor="x") | {"height": 560}


def plane_caption(encounter: dict[str, Any]) -> str:
    return f"T lies in {PLANES[encounter['b_plane_pole']]}, and R points down."


def arrival_figures(document: dict[str, Any]) -> list[Figure]:
    """Return the solution's ellipses, with those of any maneuvers that are designed."""
    encounter = document["encounter"]
    if not encounter or encounter["b_dot_r_km"] is None:
        return []
    traces = encounter_traces("1 sigma", encounter, 1.0, COLORS[0]) + encounter_traces(
        "3 sigma", encounter, 3.0, COLORS[0], "dash"
    )
    for number, maneuver in enumerate((document["design"] or {"maneuvers": []})["maneuvers"], start=1):
        color = COLORS[number % len(COLORS)]
        traces += encounter_traces(f"after {maneuver['name']}, 3 sigma", maneuver["delivery"], 3.0, color, "dash")
    return [
        Figure(f"B-plane at {encounter['body']}", plane_caption(encounter), {"data": traces, "layout": plane_layout()})
    ]
