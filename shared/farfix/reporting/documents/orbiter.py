"""An orbiter's part of solution.json: elements, heights, and errors along the orbit's own axes."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from farfix.core.arrays import Floats
from farfix.dynamics.kepler import orbit_axes
from farfix.environment.bodies import Body
from farfix.prediction.encounter import ALTITUDE, RADIUS, TIME, Encounter
from farfix.prediction.orbiter import OrbitalState, Orbiter
from farfix.reporting.documents.values import covariances, sigmas
from farfix.timekeeping.calendar import format_epoch
from farfix.trajectories.elements import elements_of

_AXES = [f"{axis}_{unit}" for unit in ("km", "km_s") for axis in ("radial", "along_track", "normal")]
_STEP = 1e-8  # of the distance, the speed and the GM, for the elements' partials


def _measures(point: Floats, radius_km: float, pole: Floats | None) -> dict[str, float]:
    """Take the state and the GM."""
    elements = elements_of(point[:6], point[6])
    found = elements._asdict() | {
        "argument_of_latitude_deg": (elements.argument_of_periapsis_deg + elements.true_anomaly_deg) % 360.0,
        "period_s": elements.period_s(point[6]),
        "periapsis_radius_km": elements.periapsis_radius_km,
        "apoapsis_radius_km": elements.apoapsis_radius_km,
    }
    if radius_km:
        found |= {f"{each}_height_km": found[f"{each}_radius_km"] - radius_km for each in ("periapsis", "apoapsis")}
    if pole is not None:
        normal = np.cross(point[:3], point[3:6])
        found["inclination_to_equator_deg"] = np.degrees(
            np.arctan2(np.linalg.norm(np.cross(normal, pole)), normal @ pole)
        )
    return {name: float(value) for name, value in found.items()}


def _elements_document(own: OrbitalState, body: Body) -> dict[str, Any]:
    point = np.append(own.state, body.gm_km3_s2)
    values = _measures(point, body.radius_km, own.pole)
    steps = _STEP * np.append(np.repeat(np.linalg.norm(own.state.reshape(2, 3), axis=1), 3), body.gm_km3_s2)
    ahead, behind = (
        np.array([list(_measures(point + way * step, body.radius_km, own.pole).values()) for step in np.diag(steps)]).T
        for way in (1.0, -1.0)
    )
    changes, is_angle = np.nan_to_num(ahead - behind), [name.endswith("_deg") for name in values]
    changes[is_angle] -= 360.0 * np.round(changes[is_angle] / 360.0)
    uncertainty, document = own.uncertainty.mapped(0.5 * changes / steps), dict[str, Any]()
    for row, (name, value) in enumerate(values.items()):
        document |= {name: value, **sigmas(name, uncertainty, row)}
    return document


def _state_document(own: OrbitalState, body: Body) -> dict[str, Any]:
    axes = orbit_axes(own.state).T
    errors = own.uncertainty.only(slice(6)).mapped(block_diag(axes, axes))
    return {
        "epoch": format_epoch(own.epoch, "UTC", 6),
        "position_km": own.state[:3].tolist(),
        "velocity_km_s": own.state[3:].tolist(),
        "elements": _elements_document(own, body),
        "errors": {key: value for row, name in enumerate(_AXES) for key, value in sigmas(name, errors, row).items()}
        | covariances("covariance", errors),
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
