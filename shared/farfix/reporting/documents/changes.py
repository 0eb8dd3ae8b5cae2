"""Two solutions side by side: what differed in their inputs and settings, and what it moved."""

import json
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from farfix.core.arrays import Floats
from farfix.dynamics.kepler import orbit_axes
from farfix.formats.ephemeris import Ephemeris
from farfix.mission.keys import Mission
from farfix.reporting.answer import length, short_time
from farfix.reporting.documents.solution import FORMAT_VERSION
from farfix.reporting.documents.values import QUANTITIES, whole
from farfix.timekeeping.calendar import parse_epoch
from farfix.timekeeping.epochs import Epochs
from farfix.trajectories.segments import states_of
from farfix.trajectories.tabulated import segments_of

_STATE_SIZE = 6
_ROUNDING_S = 1e-3  # of a time in a document
_HEADLINES = ("id", "spacecraft", "simulated", "converged", "data_start", "data_end", "first_guess_id", "model_version")


def _flattened(value: Any, path: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict) and value:
        for key, inner in value.items():
            yield from _flattened(inner, f"{path}.{key}".lstrip("."))
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for number, inner in enumerate(value):
            yield from _flattened(inner, f"{path}[{number}]")
    elif value is not None:
        yield path, json.dumps(value, ensure_ascii=False)


def settings_of(mission: Mission) -> dict[str, str]:
    return dict(_flattened(mission.model_dump(), ""))


def _files(document: dict[str, Any]) -> dict[str, dict[str, str]]:
    """Return the inputs by their content, since a name says nothing of it."""
    return {
        each["digest"] or each["name"]: {"name": each["name"], "role": each.get("role", role)}
        for role, files in document["inputs"].items()
        for each in files
    }


def _move(name: str, values: tuple[float, float], sigmas: tuple[float | None, float | None]) -> dict[str, Any]:
    change, larger = values[1] - values[0], max(each or 0.0 for each in sigmas)
    sides = {"a": values[0], "b": values[1], "sigma_a": sigmas[0], "sigma_b": sigmas[1]}
    return {"name": name, **sides, "change": change, "sigmas": change / larger if larger else None}


def _is_same_plane(a: dict[str, Any], b: dict[str, Any]) -> bool:
    return all(a[key] == b[key] for key in ("body", "b_plane_pole"))


def _encounter_moves(a: dict[str, Any] | None, b: dict[str, Any] | None) -> list[dict[str, Any]]:
    if not (a and b and _is_same_plane(a, b)):
        return []
    late_s = parse_epoch(b["periapsis_time"]) - parse_epoch(a["periapsis_time"])
    a, b = a | {"periapsis_time_s": 0.0}, b | {"periapsis_time_s": late_s}
    return [
        _move(
            label.replace("Time", "Time after A's"),
            (a[key], b[key]),
            (whole(a, f"sigma_{key}"), whole(b, f"sigma_{key}")),
        )
        for key, label in QUANTITIES.items()
        if a.get(key) is not None and b.get(key) is not None
    ]


def _parameter_moves(a: dict[str, Any], b: dict[str, Any]) -> list[dict[str, Any]]:
    """States at different epochs or from different centres are not the same quantity."""
    is_same_state = all(a["state"][key] == b["state"][key] for key in ("epoch", "center"))
    moves = [
        _move(name, (one["value"], other["value"]), (whole(one, "sigma"), whole(other, "sigma")))
        for name, one in list(a["parameters"].items())[0 if is_same_state else _STATE_SIZE :]
        if (other := b["parameters"].get(name)) and one["role"] == other["role"] == "constant"
    ]
    return sorted(moves, key=lambda each: -abs(each["sigmas"] or 0.0))


class _Position(NamedTuple):
    name: str
    time: str
    when: Epochs
    center: str
    km: Floats
    axes: Floats  # radial, along-track and normal, as rows
    sigmas_km: Floats  # along them


def _positions(document: dict[str, Any]) -> Iterator[_Position]:
    """Yield where a solution has the spacecraft at the end of its data and of its prediction."""
    for name in ("data_end", "prediction"):
        waypoint = document.get("waypoints", {}).get(name)
        if own := document["prediction"] if name == "prediction" else waypoint:  # which is from the ephemeris's centre
            local = waypoint or own
            axes = orbit_axes(np.array([*local["position_km"], *local["velocity_km_s"]])).T
            covariance_km2 = np.array(whole(waypoint["errors"] if waypoint else own, "covariance"))[:3, :3]
            sigmas_km = np.sqrt(np.diag(covariance_km2 if waypoint else axes @ covariance_km2 @ axes.T))
            when, km = Epochs.of([parse_epoch(own["epoch"])], "TDB"), np.array(own["position_km"], float).reshape(3)
            yield _Position(name, local["epoch"], when, own["center"], km, axes, sigmas_km)


def _position_moves(earlier: list[_Position], ephemeris: Ephemeris, center: str) -> Iterator[dict[str, Any]]:
    """`center` is the a priori's name for the ephemeris's centre."""
    for each in earlier:
        for segment in segments_of(ephemeris) if each.center in (center, ephemeris.center) else ():
            start_s, stop_s = segment.samples.epochs.since(each.when.at(0))[[0, -1]]
            if start_s - _ROUNDING_S <= 0.0 <= stop_s + _ROUNDING_S:
                change_km = each.axes @ (states_of(segment, each.when)[0, :3] - each.km)
                sigmas = float(np.max(np.abs(change_km) / each.sigmas_km)) if np.all(each.sigmas_km > 0.0) else None
                yield {"name": each.name, "time": each.time, "change_km": change_km.tolist(), "sigmas": sigmas}
                break


def _sentence(a: dict[str, Any] | None, b: dict[str, Any] | None, positions: list[dict[str, Any]]) -> str:
    """Take the two encounters. A move in the B-plane is measured by the whole ellipse, which may be very thin."""
    if a and b and _is_same_plane(a, b) and a["b_dot_r_km"] is not None and b["b_dot_r_km"] is not None:
        change_km = np.array([b[key] - a[key] for key in ("b_dot_r_km", "b_dot_t_km")])
        sigmas = math.sqrt(abs(change_km @ np.linalg.pinv(np.array(whole(a, "b_plane_covariance_km2"))) @ change_km))
        what, km, measure = "the point in the B-plane", math.hypot(*change_km), "by the earlier error ellipse"
    elif positions and (sigmas := positions[-1]["sigmas"]) is not None:
        what, km = f"the position at {short_time(positions[-1]['time'])}", math.hypot(*positions[-1]["change_km"])
        measure = "of the earlier solution, on the worst axis"
    else:
        return ""
    return f"Since the last solution, {what} has moved by {length(km)}. That is {sigmas:,.1f} sigma {measure}."


def _differences(a: dict[str, Any], b: dict[str, Any]) -> dict[str, Any]:
    """Return all that two documents tell by themselves. One of an earlier release may have no verdict."""
    files_a, files_b = _files(a), _files(b)
    return {
        **{
            side: {key: each.get(key) for key in (*_HEADLINES, "residuals", "weighted_rms", "alarms", "trust")}
            for side, each in zip("ab", (a, b), strict=True)
        },
        "files": {
            "only_a": [each for key, each in files_a.items() if key not in files_b],
            "only_b": [each for key, each in files_b.items() if key not in files_a],
            "shared": len(files_a.keys() & files_b.keys()),
        },
        "encounter": _encounter_moves(a["encounter"], b["encounter"]),
        "parameters": _parameter_moves(a, b),
    }


def since_document(earlier: dict[str, Any], document: dict[str, Any], ephemeris: Ephemeris | None) -> dict[str, Any]:
    """Return what has changed since an earlier solution, of which only solution.json is at hand."""
    found, center = _differences(earlier, document), document["state"]["center"]
    stated = list(_positions(earlier))
    positions = list(_position_moves(stated, ephemeris, center)) if ephemeris else []
    return found | {
        "positions": positions,
        "sentence": _sentence(earlier["encounter"], document["encounter"], positions),
    }


def changes_document(
    documents: tuple[dict[str, Any], dict[str, Any]], missions: tuple[Mission, Mission], moved: dict[str, Any] | None
) -> dict[str, Any]:
    """Every change is b less a. `moved` has the statistics of the trajectories' differences."""
    settings_a, settings_b = map(settings_of, missions)
    return {
        "format_version": FORMAT_VERSION,
        **_differences(*documents),
        "settings": [
            {"key": key, "a": settings_a.get(key), "b": settings_b.get(key)}
            for key in settings_a | settings_b
            if settings_a.get(key) != settings_b.get(key)
        ],
        "trajectory": moved,
    }
