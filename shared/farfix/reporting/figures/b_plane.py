"""Plots of the B-plane, from encounters as documents hold them."""

import html
from typing import Any

import numpy as np

from farfix.core.arrays import Floats
from farfix.reporting.answer import body_name
from farfix.reporting.documents.values import PLANES, QUANTITIES, whole
from farfix.reporting.figures.common import COLORS, GREY, Figure, layout, narrow
from farfix.reporting.trust_wording import designed

_ANGLES = np.linspace(0.0, 2.0 * np.pi, 121)
B_DOT_R, B_DOT_T = QUANTITIES["b_dot_r_km"], QUANTITIES["b_dot_t_km"]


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


def _corridor_km(encounter: dict[str, Any], limits: dict[str, list[float]]) -> Floats | None:
    """Return B.R and B.T along the corridor's edge, on the encounter's side of the T axis.

    For a hyperbola, B^2 = r^2 + 2 GM r / v_inf^2 and cos i = cos(angle of B) cos(declination of the asymptote).
    """
    b_km, radius_km, sizes_km = b_of(encounter), encounter["periapsis_radius_km"], None
    size_km, angles = float(np.linalg.norm(b_km)), np.array([0.0, 2.0 * np.pi])
    if "altitude_km" in limits and encounter["altitude_km"] is not None:
        radii_km = np.clip(radius_km - encounter["altitude_km"] + np.array(limits["altitude_km"]), 0.0, 1e3 * radius_km)
        sizes_km = np.sqrt(radii_km**2 + radii_km * (size_km**2 - radius_km**2) / radius_km)
    if "inclination_deg" in limits and b_km[1]:
        cos_declination = np.cos(np.radians(encounter["inclination_deg"])) * size_km / b_km[1]
        cosines = np.cos(np.radians(np.clip(limits["inclination_deg"], 0.0, 180.0))) / cos_declination
        angles = np.copysign(np.arccos(np.clip(cosines, -1.0, 1.0)), b_km[0])
    elif sizes_km is None:
        return None
    inner_km, outer_km = (0.0, 2.0 * size_km) if sizes_km is None else sizes_km
    arc = np.array([np.sin(sweep := np.linspace(angles[0], angles[1], 361)), np.cos(sweep)])
    return np.hstack([inner_km * arc, outer_km * arc[:, ::-1], inner_km * arc[:, :1]])


def aim_traces(document: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the corridor and the target of a solution that has a B-plane."""
    traces, checks = [], (document["go_no_go"] or {"checks": []})["checks"]
    limits = {
        each["quantity"]: [
            side * np.inf if end is None else end for side, end in zip((-1, 1), each["limits"], strict=True)
        ]
        for each in checks
    }
    if (edge_km := _corridor_km(document["encounter"], limits)) is not None:
        style = {"fill": "toself", "fillcolor": "rgba(0, 158, 115, 0.1)", "line": {"color": GREY, "width": 1}}
        traces.append({"name": "corridor", "mode": "lines", "x": edge_km[1].tolist(), "y": edge_km[0].tolist()} | style)
    if target := (document["design"] or {}).get("target"):
        traces.append(marker_trace("target", b_of(target), color=GREY, symbol="star", size=13))
    return traces


def framed(frame: dict[str, Any], middle: Floats, reach_km: float) -> dict[str, Any]:
    down = frame["yaxis"] | {"autorange": False, "range": [middle[0] + reach_km, middle[0] - reach_km]}
    return frame | {"yaxis": down, "xaxis": frame["xaxis"] | {"range": [middle[1] - reach_km, middle[1] + reach_km]}}


def _impact_traces(encounter: dict[str, Any], shown_km: Floats) -> list[dict[str, Any]]:
    """Return the disc of the aim points that hit the body, unless it is far outside the view."""
    radius_km = encounter.get("impact_radius_km")
    if not radius_km or np.linalg.norm(shown_km, axis=0).min() - radius_km > np.ptp(shown_km, axis=1).max():
        return []
    angles = np.linspace(0.0, 2.0 * np.pi, 721)
    edge = {"x": (radius_km * np.cos(angles)).tolist(), "y": (radius_km * np.sin(angles)).tolist()}
    style = {"fill": "toself", "fillcolor": "rgba(176, 0, 32, 0.12)", "line": {"color": "#b00020", "width": 1}}
    return [{"name": html.escape(f"hits {body_name(encounter['body'])}"), "mode": "lines", **edge, **style}]


def arrival_figures(document: dict[str, Any]) -> list[Figure]:
    """Return the solution's ellipses, with those of any maneuvers that are designed."""
    encounter = document["encounter"]
    if not encounter or encounter["b_dot_r_km"] is None:
        return []
    which = "uncorrected, " * bool(designed(document))
    traces = encounter_traces(f"{which}1 sigma", encounter, 1.0, COLORS[0])
    traces += encounter_traces(f"{which}3 sigma", encounter, 3.0, COLORS[0], "dash")
    for number, maneuver in enumerate(designed(document), start=1):
        color = COLORS[number % len(COLORS)]
        traces += encounter_traces(f"after {maneuver['name']}, 3 sigma", maneuver["delivery"], 3.0, color, "dash")
    # The view is of the ellipses and the target, since a corridor may be a ring about the whole body.
    aims = aim_traces(document)
    km = np.hstack([[each["y"], each["x"]] for each in (*traces, *aims) if "fill" not in each])
    frame = framed(
        narrow(plane_layout()) | {"height": 400},
        0.5 * (km.min(axis=1) + km.max(axis=1)),
        0.6 * float(np.ptp(km, axis=1).max()),
    )
    caption = plane_caption(encounter) + " The corridor may reach beyond the view." * any(
        "fill" in each for each in aims
    )
    return [
        Figure(
            f"B-plane at {body_name(encounter['body'])}",
            caption,
            {"data": _impact_traces(encounter, km) + aims + traces, "layout": frame},
        )
    ]
