"""Drawings of the trajectory: about the Sun in the ecliptic, and about any other body in the plane of the orbit."""

import html
from typing import Any

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.constants import AU_KM
from farfix.dynamics.kepler import is_bound
from farfix.environment.attitude import ECLIPTIC_AXES
from farfix.environment.bodies import SUN, Body
from farfix.formats.ephemeris import Ephemeris
from farfix.prediction.predict import Prediction
from farfix.prediction.views import View
from farfix.reporting.answer import body_name, short_time
from farfix.reporting.figures.common import COLORS, GREY, Figure, dates, layout, narrow
from farfix.timekeeping.calendar import format_epoch
from farfix.timekeeping.epochs import Epoch, Epochs

_TURN = np.linspace(0.0, 2.0 * np.pi, 121)
_MOST_SAMPLES = 3000
_FAR = 4.0  # times the trajectory's reach, beyond which its osculating orbit is not drawn
_NEAR = 1.6  # times the trajectory's reach, within which another body is drawn


def _tabulated_view(ephemeris: Ephemeris, data_end: Epoch) -> View:
    """A prediction that an earlier release stored has no views."""
    times_s = Epochs.join([each.epochs for each in ephemeris.segments], "TDB").since(data_end)
    rows = np.unique(np.linspace(0, len(times_s) - 1, _MOST_SAMPLES).astype(np.int64))
    states, body = (
        np.concatenate([each.states for each in ephemeris.segments]),
        Body(ephemeris.center, ephemeris.center_naif_id, 0.0, 0.0),
    )
    now = int(np.argmin(np.abs(times_s)))
    return View(body, data_end, states[now], times_s[rows], states[rows, :3], (), np.zeros((0, 6)))


def _plane(view: View) -> Floats:
    """Return the drawing's two axes as rows. In the orbit's plane, the first points to the path's nearest point."""
    if view.body.naif_id == SUN:
        return np.asarray(ECLIPTIC_AXES[:2])
    nearest_km = view.positions_km[np.argmin(np.linalg.norm(view.positions_km, axis=1))]
    pole = np.cross(view.state[:3], view.state[3:])
    axes = np.array([np.cross(second := np.cross(pole, nearest_km), pole), second])
    sizes = np.linalg.norm(axes, axis=1, keepdims=True)
    return np.asarray(axes / sizes) if sizes.all() else np.eye(2, 3)


def _ellipse_km(state: Floats, gm_km3_s2: float) -> Floats:
    """Return points round the osculating orbit of a bound state, by Lagrange's f and g in the eccentric anomaly."""
    r, v = state[:3], state[3:]
    distance_km = np.linalg.norm(r)
    a_km, sine, versine = 1.0 / (2.0 / distance_km - v @ v / gm_km3_s2), np.sin(_TURN), 1.0 - np.cos(_TURN)
    g_s = a_km * (r @ v) / gm_km3_s2 * versine + distance_km * np.sqrt(a_km / gm_km3_s2) * sine
    return np.asarray(np.outer(1.0 - a_km / distance_km * versine, r) + np.outer(g_s, v))


def _at(places: Floats, **more: Any) -> dict[str, Any]:
    across, up = np.atleast_2d(places).round(6).T.tolist()
    return {"x": across, "y": up, **more}


def _labelled(place: Floats, name: str, side: str = "top center", **marker: Any) -> dict[str, Any]:
    text = html.escape(name.removeprefix("the "))
    style = {"mode": "markers+text", "textposition": side, "showlegend": False, "hoverinfo": "skip"}
    return _at(place, name=text, text=[text], marker={"color": GREY, "size": 7, **marker}, **style)


def _neighbours(view: View, plane: Floats, reach_km: float) -> list[dict[str, Any]]:
    """One that is near gets its orbit. From a planet or a moon, one that is far gets a line that points at it."""
    traces, faint = [], {"mode": "lines", "showlegend": False, "hoverinfo": "skip"}
    for name, state in zip(view.neighbours, view.neighbour_states, strict=True):
        distance_km = np.linalg.norm(state[:3])
        if distance_km < _NEAR * reach_km or (view.body.naif_id == SUN and name == "EARTH"):
            if is_bound(state, view.body.gm_km3_s2):
                orbit = _ellipse_km(state, view.body.gm_km3_s2) @ plane.T
                traces.append(_at(orbit, line={"color": "#cccccc", "width": 1}, **faint))
            if distance_km > 0.08 * reach_km or name == "EARTH":
                traces.append(_labelled(plane @ state[:3], body_name(name)))
        elif view.body.naif_id != SUN and name != "MOON":
            way = plane @ state[:3] / (np.linalg.norm(plane @ state[:3]) or 1.0)
            tip = way * max((0.45 if name == "SUN" else 0.6) * reach_km, 1.45 * view.body.radius_km)
            traces.append(_at(np.array([way * view.body.radius_km, tip]), line={"color": GREY, "width": 1}, **faint))
            side = ("top" if way[1] > 0.0 else "bottom") + " center"
            traces.append(_labelled(tip, f"to {body_name(name)}", side, size=3))
    return traces


def _path(view: View, plane: Floats, data_end: Epoch, *, has_data: bool) -> list[dict[str, Any]]:
    places, stamps = view.positions_km @ plane.T, np.array(dates(Epochs.after(view.epoch.to("TAI"), view.times_s)))
    after_s = view.times_s - (data_end - view.epoch)
    parts = {"within the data" if has_data else "before the epoch": after_s < 1e-3, "predicted": after_s > -1e-3}
    traces = [
        _at(places[own], name=name, mode="lines", line={"color": color, "width": width}, text=stamps[own].tolist())
        | {"hovertemplate": "%{text} UTC"}
        for (name, own), color, width in zip(parts.items(), COLORS, (4, 2), strict=False)
        if own.sum() > 1
    ]
    if np.any(now := np.abs(after_s) < 1e-3):
        marker = {"color": COLORS[5], "size": 8, "symbol": "diamond"}
        traces.append(
            _at(places[now][0], name="end of the data" if has_data else "epoch", mode="markers", marker=marker)
        )
    return traces


def _figure(view: View, data_end: Epoch, *, has_data: bool) -> Figure:
    body, name, is_sun = view.body, body_name(view.body.name), view.body.naif_id == SUN
    unit, unit_km = ("au", AU_KM) if is_sun else ("km", 1.0)
    plane, reach_km = _plane(view) / unit_km, float(np.linalg.norm(view.positions_km, axis=1).max())
    traces = []
    if is_sun and is_bound(view.state, body.gm_km3_s2):
        orbit_km = _ellipse_km(view.state, body.gm_km3_s2)
        orbit_km = np.roll(orbit_km, -np.argmax(np.linalg.norm(orbit_km, axis=1) > _FAR * reach_km), axis=0)
        orbit_km = orbit_km[np.linalg.norm(orbit_km, axis=1) <= _FAR * reach_km]
        line = {"color": COLORS[0], "width": 1, "dash": "dot"}
        traces.append(_at(orbit_km @ plane.T, name="osculating orbit", mode="lines", line=line, hoverinfo="skip"))
    if body.radius_km and not is_sun:
        disc = {"fill": "toself", "fillcolor": "#e4e0da", "line": {"color": "#aaaaaa", "width": 1}, "hoverinfo": "skip"}
        rim_km = body.radius_km * np.column_stack([np.cos(_TURN), np.sin(_TURN)])
        traces.append(_at(rim_km, mode="lines", showlegend=False, **disc))
    traces += [*_neighbours(view, plane, reach_km), _labelled(np.zeros(2), name, color="#222222")]
    traces += _path(view, plane, data_end, has_data=has_data)
    titles = ("Ecliptic x", "Ecliptic y") if is_sun else ("Towards periapsis", "At right angles to that")
    frame = narrow(layout(*(f"{each} ({unit})" for each in titles), scaleanchor="x", zeroline=False))
    frame["xaxis"] |= {"exponentformat": "none", "zeroline": False}
    first, last = (short_time(format_epoch(view.epoch + float(each), "UTC")) for each in view.times_s[[0, -1]])
    seen = "from the north of the J2000 ecliptic" if is_sun else "in the plane of the orbit, and runs anticlockwise"
    caption = f"The path from {first} to {last} is seen {seen}."
    caption += f" Other bodies are as at {short_time(format_epoch(view.epoch, 'UTC'))}." * bool(view.neighbours)
    return Figure(f"Trajectory about {name}", caption, {"data": traces, "layout": frame | {"height": 460}})


def trajectory_figures(prediction: Prediction, data_end: Epoch, *, has_data: bool) -> list[Figure]:
    views = prediction.views or (_tabulated_view(prediction.ephemeris, data_end),)
    return [_figure(view, data_end, has_data=has_data) for view in views]
