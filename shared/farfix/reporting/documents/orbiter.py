"""The orbit in solution.json: elements, heights, and errors along the orbit's own axes."""

from typing import Any

import numpy as np

from farfix.core.arrays import Floats
from farfix.dynamics.kepler import orbit_axes
from farfix.environment.attitude import ECLIPTIC_AXES
from farfix.environment.bodies import SUN, Body
from farfix.prediction.encounter import ALTITUDE, RADIUS, TIME, Encounter
from farfix.prediction.orbiter import OrbitalState, Orbiter
from farfix.prediction.predict import Prediction
from farfix.prediction.waypoints import Waypoint
from farfix.reporting.documents.values import covariances, sigmas
from farfix.timekeeping.calendar import format_epoch
from farfix.trajectories.elements import elements_of

_AXES = [f"{axis}_{unit}" for unit in ("km", "km_s") for axis in ("radial", "along_track", "normal")]
_STEP = 1e-8  # of the distance, the speed and the GM, for the elements' partials


def _measures(points: Floats, radius_km: float, pole: Floats | None) -> dict[str, Floats]:
    """Take rows of a state and a GM. A hyperbola has no period and no apoapsis."""
    states = np.hstack([points[:, :3], points[:, 3:6] / np.sqrt(points[:, 6:])])  # of the same orbits, for a GM of 1
    elements = elements_of(states, 1.0)
    found = elements._asdict() | {
        "argument_of_latitude_deg": (elements.argument_of_periapsis_deg + elements.true_anomaly_deg) % 360.0,
        "period_s": elements.period_s(1.0) / np.sqrt(points[:, 6]),
        "periapsis_radius_km": elements.periapsis_radius_km,
        "apoapsis_radius_km": elements.apoapsis_radius_km,
    }
    if radius_km:
        found |= {f"{each}_height_km": found[f"{each}_radius_km"] - radius_km for each in ("periapsis", "apoapsis")}
    if pole is not None:
        normal = np.cross(points[:, :3], points[:, 3:6])
        found["inclination_to_equator_deg"] = np.degrees(
            np.arctan2(np.linalg.norm(np.cross(normal, pole), axis=1), normal @ pole)
        )
    return {name: values for name, values in found.items() if np.isfinite(values[0])}


def _elements_document(own: OrbitalState, body: Body) -> dict[str, Any]:
    """Those about the Sun refer to the ecliptic, and have no heights."""
    point = np.append(own.state, body.gm_km3_s2)
    steps = _STEP * np.append(np.repeat(np.linalg.norm(own.state.reshape(2, 3), axis=1), 3), body.gm_km3_s2)
    points = point + np.vstack([np.zeros(7), np.diag(steps), -np.diag(steps)])
    if body.naif_id == SUN:
        points[:, :6] = (points[:, :6].reshape(-1, 3) @ ECLIPTIC_AXES.T).reshape(-1, 6)
    found = _measures(points, 0.0, None) if body.naif_id == SUN else _measures(points, body.radius_km, own.pole)
    values, ahead, behind = np.split(np.array(list(found.values())), [1, 8], axis=1)
    changes, is_angle = np.nan_to_num(ahead - behind), [name.endswith("_deg") for name in found]
    changes[is_angle] -= 360.0 * np.round(changes[is_angle] / 360.0)
    uncertainty, document = own.uncertainty.mapped(0.5 * changes / steps), dict[str, Any]()
    for row, name in enumerate(found):
        document |= {name: float(values[row, 0]), **sigmas(name, uncertainty, row)}
    return document


def _state_document(own: OrbitalState, body: Body) -> dict[str, Any]:
    with np.errstate(divide="ignore", invalid="ignore"):  # a fall straight to the centre has no axes and few elements
        axes, elements = orbit_axes(own.state).T, _elements_document(own, body)
    turn = np.zeros((6, 6))
    turn[:3, :3] = turn[3:, 3:] = axes if np.isfinite(axes).all() else np.eye(3)
    errors = own.uncertainty.only(slice(6)).mapped(turn)
    return {
        "epoch": format_epoch(own.epoch, "UTC", 6),
        "position_km": own.state[:3].tolist(),
        "velocity_km_s": own.state[3:].tolist(),
        "elements": elements,
        "errors": {key: value for row, name in enumerate(_AXES) for key, value in sigmas(name, errors, row).items()}
        | covariances("covariance", errors),
    }


def waypoints_document(prediction: Prediction) -> dict[str, Any]:
    """A prediction that an earlier release stored has only an orbiter's states."""
    orbiter = prediction.orbiter
    waypoints = prediction.waypoints or ([Waypoint(orbiter.body, each) for each in orbiter.states] if orbiter else [])
    return {
        each.at.name: {
            "center": each.body.name,
            "gm_km3_s2": each.body.gm_km3_s2,
            "radius_km": each.body.radius_km or None,
            "elements_plane": "ecliptic" if each.body.naif_id == SUN else "J2000",
            **_state_document(each.at, each.body),
        }
        for each in waypoints
    }


def _periapsis_document(periapsis: Encounter) -> dict[str, Any]:
    uncertainty = periapsis.uncertainty
    return {
        "time": format_epoch(periapsis.epoch, "UTC", 6),
        **sigmas("time_s", uncertainty, TIME),
        "radius_km": periapsis.radius_km,
        **sigmas("radius_km", uncertainty, RADIUS),
        "height_km": periapsis.altitude_km,
        **sigmas("height_km", None if periapsis.altitude_km is None else uncertainty, ALTITUDE),
    }


def orbiter_document(orbiter: Orbiter) -> dict[str, Any]:
    body = orbiter.body
    return {
        "body": body.name,
        "gm_km3_s2": body.gm_km3_s2,
        "radius_km": body.radius_km or None,
        "states": {each.name: _state_document(each, body) for each in orbiter.states},
        "periapsis": orbiter.periapsis and _periapsis_document(orbiter.periapsis),
    }
