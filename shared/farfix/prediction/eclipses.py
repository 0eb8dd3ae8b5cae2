"""How far the Sun's disc is from a body's limb, as the spacecraft sees them. There is no atmosphere."""

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.constants import C_KM_S
from farfix.core.series import evaluate
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.bodies import SUN
from farfix.environment.poles import mean_pole, polar_radius_km
from farfix.timekeeping.epochs import Epochs

_SMALLEST_SHARE_OF_DISC = 0.01  # in radius, as for solar pressure: a body that looks smaller makes no eclipse


def _seen_km(trajectory: Trajectory, epochs: Epochs, body: int) -> Floats:
    """Return the way to where a body was when light passed it, to first order in v/c."""
    to_body_km = -trajectory.positions(epochs, body)
    speeds_km_s = evaluate(trajectory.environment.ephemeris, *epochs.to("TDB").parts(), body)[:, 3:]
    return np.asarray(to_body_km - speeds_km_s * np.linalg.norm(to_body_km, axis=1, keepdims=True) / C_KM_S)


def _lengths(vectors: Floats) -> Floats:
    return np.asarray(np.maximum(np.linalg.norm(vectors, axis=1), 1e-300))


def shadow_margins_rad(trajectory: Trajectory, epochs: Epochs, index: int) -> Floats:
    """Return (2, n): negative where a body hides any of the Sun, and where it hides all.

    A spheroid is stretched into a sphere, and the angle from its limb is then scaled back.
    """
    environment = trajectory.environment
    body, sun, stretch = environment.bodies[index], environment.index(SUN), np.eye(3)
    if (polar_km := polar_radius_km(body.naif_id)) and (
        pole := mean_pole(body.naif_id, epochs.at(0).seconds())
    ) is not None:
        stretch += (body.radius_km / polar_km - 1.0) * np.outer(pole, pole)
    true_sun_km = _seen_km(trajectory, epochs, sun)
    to_sun_km, to_body_km = true_sun_km @ stretch, _seen_km(trajectory, epochs, index) @ stretch
    sun_rad = np.arcsin(np.minimum(1.0, environment.bodies[sun].radius_km / _lengths(true_sun_km)))
    body_rad = np.arcsin(np.minimum(1.0, body.radius_km / _lengths(to_body_km)))
    toward = to_body_km / _lengths(to_body_km)[:, None]
    aside_km = to_sun_km - (ahead_km := np.vecdot(to_sun_km, toward))[:, None] * toward
    normals = (np.cos(body_rad) / _lengths(aside_km))[:, None] * aside_km - np.sin(body_rad)[:, None] * toward
    scales = _lengths(to_sun_km) / _lengths(true_sun_km) * _lengths(normals) / _lengths(normals @ stretch)
    over_limb_rad = scales * (np.arctan2(_lengths(aside_km), ahead_km) - body_rad)
    unable = np.maximum(_SMALLEST_SHARE_OF_DISC * sun_rad - body_rad, _lengths(to_body_km) / _lengths(to_sun_km) - 1.0)
    return np.asarray(np.maximum(over_limb_rad + np.outer([-1.0, 1.0], sun_rad), unable))
