"""Corrects an orbiter's state along the curve that its elements follow, and not along a straight line.

A straight step that turns an orbit, or moves the spacecraft along it, also changes the period, and many revolutions
magnify that. Tracking is far more nearly linear in the mean motion and the mean longitude.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from farfix.core.arrays import Floats
from farfix.dynamics.kepler import is_bound, orbit_axes
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.bodies import SUN, Body
from farfix.timekeeping.epochs import Epoch

_IMAGINARY_STEP = 1e-40
_NEWTON_STEPS = 50
_MOST_ECCENTRIC = 0.98
_STRAIGHT = 1e-8  # of the state. The curve leaves a shorter step by less than rounding
_DEEPEST = 0.9  # of a body's radius. Further down, the series of its field diverges and the integrator crawls


def _states(elements: NDArray[Any], gm_km3_s2: float) -> NDArray[Any]:
    """Take equinoctial elements as rows: the mean motion, h, k, p, q and the mean longitude."""
    n, h, k, p, q, mean = elements
    a, eccentric = (gm_km3_s2 / n**2) ** (1.0 / 3.0), mean
    for _ in range(_NEWTON_STEPS):
        cos, sin = np.cos(eccentric), np.sin(eccentric)
        slope = 1.0 - h * sin - k * cos
        step = (eccentric + h * cos - k * sin - mean) / slope
        eccentric = eccentric - step / np.maximum(1.0, np.abs(step.real))
        if np.all(np.abs(step.real) < 1e-14 * (1.0 + np.abs(mean.real))):
            break
    cos, sin, beta = np.cos(eccentric), np.sin(eccentric), 1.0 / (1.0 + np.sqrt(1.0 - h * h - k * k))
    hh, kk, hk, speed = 1.0 - h * h * beta, 1.0 - k * k * beta, h * k * beta, a * n / (1.0 - h * sin - k * cos)
    f = np.array([1.0 - p * p + q * q, 2.0 * p * q, -2.0 * p]) / (1.0 + p * p + q * q)
    g = np.array([2.0 * p * q, 1.0 + p * p - q * q, 2.0 * q]) / (1.0 + p * p + q * q)
    position = a * ((hh * cos + hk * sin - k) * f + (kk * sin + hk * cos - h) * g)
    return np.concatenate([position, speed * ((hk * cos - hh * sin) * f + (kk * cos - hk * sin) * g)])


def _in_own_axes(state: Floats, gm_km3_s2: float) -> Floats:
    """Return the elements of an ellipse in its radial, transverse and normal axes, where none is singular."""
    r, (outward, across, _) = np.linalg.norm(state[:3]), state[3:] @ orbit_axes(state)
    a = 1.0 / (2.0 / r - state[3:] @ state[3:] / gm_km3_s2)
    h, k = -r * across * outward / gm_km3_s2, r * across**2 / gm_km3_s2 - 1.0
    root = np.sqrt(1.0 - h * h - k * k)
    cos, sin = k + (1.0 - k * k / (1.0 + root)) * r / (a * root), h - h * k / (1.0 + root) * r / (a * root)
    return np.array([np.sqrt(gm_km3_s2 / a**3), h, k, 0.0, 0.0, np.arctan2(sin, cos) + h * cos - k * sin])


def curved(state: Floats, correction: Floats, gm_km3_s2: float) -> Floats:
    """Return the change of a state whose elements change linearly. Off an ellipse it is the correction itself."""
    if not is_bound(state, gm_km3_s2) or np.all(np.abs(correction) < _STRAIGHT * _sizes(state)):
        return correction
    if np.sum(np.square(np.cross(state[:3], state[3:]))) < 1e-6 * np.prod(_sizes(state)[2:4]) ** 2:
        return correction
    axes, elements = orbit_axes(state), _in_own_axes(state, gm_km3_s2)
    nudged = _states(elements[:, None] + 1j * _IMAGINARY_STEP * np.eye(6), gm_km3_s2)
    moved = elements + np.linalg.solve(nudged.imag / _IMAGINARY_STEP, (correction.reshape(2, 3) @ axes).ravel())
    if moved[0] < 0.1 * elements[0] or max(np.hypot(*each[1:3]) for each in (elements, moved)) > _MOST_ECCENTRIC:
        return correction
    return np.asarray(((_states(moved, gm_km3_s2) - nudged[:, 0].real).reshape(2, 3) @ axes.T).ravel())


def _sizes(state: Floats) -> Floats:
    return np.repeat(np.linalg.norm(state.reshape(2, 3), axis=1), 3)


def orbited_body(trajectory: Trajectory) -> Body | None:
    """Return the planet or moon that a trajectory stays with, if there is one."""
    body = trajectory.environment.bodies[trajectory.centers[0]]
    return body if body.naif_id != SUN and np.all(trajectory.centers == trajectory.centers[0]) else None


def is_buried(state: Floats, body: Body) -> bool:
    """Tell whether a state from a body is on an ellipse that goes deep under its surface."""
    if not is_bound(state, body.gm_km3_s2):
        return False
    r, v = state[:3], state[3:]
    semilatus_km = np.sum(np.square(np.cross(r, v))) / body.gm_km3_s2
    squared = 1.0 - semilatus_km * (2.0 / np.linalg.norm(r) - v @ v / body.gm_km3_s2)
    return bool(semilatus_km / (1.0 + np.sqrt(max(squared, 0.0))) < _DEEPEST * body.radius_km)


def stepped(values: Floats, correction: Floats, trajectory: Trajectory, epoch: Epoch) -> Floats | None:
    """Return the parameters after a correction, or None if that buries the orbit. The state at `epoch` comes first."""
    if (body := orbited_body(trajectory)) is None:
        return values + correction
    state = trajectory.local_states(np.array([epoch - trajectory.zero]))[0]
    change = curved(state, correction[:6], body.gm_km3_s2)
    if is_buried(state + change, body) and not is_buried(state, body):
        return None
    return values + np.append(change, correction[6:])
