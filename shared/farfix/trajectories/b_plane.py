"""The B-plane of an osculating hyperbola (Kizner, 1961). S is the incoming asymptote, T = S x pole, R = S x T."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farfix.core.arrays import Floats

J2000_POLE = np.array([0.0, 0.0, 1.0])
_IMAGINARY_STEP = 1e-40


def _cross(a: NDArray[Any], b: NDArray[Any]) -> NDArray[Any]:
    """numpy's takes ten times as long on one pair, and targeting asks for thousands."""
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def _unit(vector: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(vector / np.sqrt(vector @ vector))


def _eccentricity(r: NDArray[Any], v: NDArray[Any], gm: float) -> NDArray[Any]:
    return np.asarray(_cross(v, _cross(r, v)) / gm - _unit(r))


def is_hyperbolic(state: Floats, gm_km3_s2: float) -> bool:
    return bool(state[3:] @ state[3:] > 2.0 * gm_km3_s2 / np.linalg.norm(state[:3]))


def periapsis_radius_km(state: Floats, gm_km3_s2: float) -> float:
    momentum = _cross(state[:3], state[3:])
    return float(
        momentum @ momentum / gm_km3_s2 / (1.0 + np.linalg.norm(_eccentricity(state[:3], state[3:], gm_km3_s2)))
    )


def b_plane(state: NDArray[Any], gm_km3_s2: float, pole: Floats = J2000_POLE) -> NDArray[Any]:
    """Return B.R and B.T in km, and the speed at infinity in km/s. Undefined if S lies along the pole."""
    r, v, gm = state[:3], state[3:], gm_km3_s2
    momentum, eccentricity = _cross(r, v), _eccentricity(r, v, gm)
    v_infinity = np.sqrt(v @ v - 2.0 * gm / np.sqrt(r @ r))
    s = _unit(eccentricity + v_infinity / gm * _cross(momentum, eccentricity))
    b = _cross(s, momentum) / v_infinity
    t = _unit(_cross(s, pole))
    return np.array([b @ _cross(s, t), b @ t, v_infinity])


def time_saved_s(state: NDArray[Any], gm_km3_s2: float) -> NDArray[Any]:
    """Return the time of flight less the linearised one, which does not depend on the miss distance."""
    r, v, gm = state[:3], state[3:], gm_km3_s2
    eccentricity = _eccentricity(r, v, gm)
    return np.asarray(0.5 * gm * np.log(eccentricity @ eccentricity) / (v @ v - 2.0 * gm / np.sqrt(r @ r)) ** 1.5)


def complex_step(function: Callable[[NDArray[Any]], NDArray[Any]], point: Floats) -> Floats:
    """Return an analytic function's partials, exact to rounding."""
    steps = 1j * _IMAGINARY_STEP * np.eye(len(point))
    return np.column_stack([function(point + step).imag / _IMAGINARY_STEP for step in steps])


def capture_radius_km(radius_km: float, gm_km3_s2: float, v_infinity_km_s: float) -> float:
    """Return the length of B that puts periapsis at a radius."""
    return float(np.sqrt(radius_km * (radius_km + 2.0 * gm_km3_s2 / v_infinity_km_s**2)))
