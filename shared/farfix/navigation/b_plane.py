"""The B-plane of an osculating hyperbola (Kizner, 1961). S is the incoming asymptote, T = S x pole, R = S x T."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from farfix.core.arrays import Floats

J2000_POLE = np.array([0.0, 0.0, 1.0])
_IMAGINARY_STEP = 1e-40


def _unit(vector: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(vector / np.sqrt(vector @ vector))


def _eccentricity(r: NDArray[Any], v: NDArray[Any], gm: float) -> NDArray[Any]:
    return np.asarray(np.cross(v, np.cross(r, v)) / gm - _unit(r))


def is_hyperbolic(state: Floats, gm_km3_s2: float) -> bool:
    return bool(state[3:] @ state[3:] > 2.0 * gm_km3_s2 / np.linalg.norm(state[:3]))


def periapsis_radius_km(state: Floats, gm_km3_s2: float) -> float:
    momentum = np.cross(state[:3], state[3:])
    return float(
        momentum @ momentum / gm_km3_s2 / (1.0 + np.linalg.norm(_eccentricity(state[:3], state[3:], gm_km3_s2)))
    )


def b_plane(state: NDArray[Any], gm_km3_s2: float, pole: Floats = J2000_POLE) -> NDArray[Any]:
    """Return B.R and B.T in km, and the speed at infinity in km/s. Undefined if S lies along the pole."""
    r, v, gm = state[:3], state[3:], gm_km3_s2
    momentum, eccentricity = np.cross(r, v), _eccentricity(r, v, gm)
    v_infinity = np.sqrt(v @ v - 2.0 * gm / np.sqrt(r @ r))
    s = _unit(eccentricity + v_infinity / gm * np.cross(momentum, eccentricity))
    b = np.cross(s, momentum) / v_infinity
    t = _unit(np.cross(s, pole))
    return np.array([b @ np.cross(s, t), b @ t, v_infinity])


def b_plane_partials(state: Floats, gm_km3_s2: float, pole: Floats = J2000_POLE) -> Floats:
    """Return the partials of `b_plane` by the state, (3, 6). A complex step makes them exact to rounding."""
    steps = 1j * _IMAGINARY_STEP * np.eye(6)
    return np.column_stack([b_plane(state + step, gm_km3_s2, pole).imag / _IMAGINARY_STEP for step in steps])
