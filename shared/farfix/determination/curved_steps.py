"""Corrects an orbiter's state along the curve that its elements follow, and not along a straight line.

A straight step that turns an orbit, or moves the spacecraft along it, also changes the period, and many revolutions
magnify that. Tracking is far more nearly linear in the mean motion and the mean longitude.
"""

from typing import Any

import numpy as np
import scipy  # which loads its parts when they are first used
from numpy.typing import NDArray

from farfix.core.arrays import Floats
from farfix.dynamics.kepler import is_bound, orbit_axes
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.bodies import SUN, Body
from farfix.timekeeping.epochs import Epoch

_IMAGINARY_STEP = 1e-40
_NEWTON_STEPS = 50
_MOST_ECCENTRIC = 0.98
_TURN_PER_TILT = 5.0
_STRAIGHT = 1e-8  # of the state. The curve leaves a shorter step by less than rounding
_DEEPEST = 0.9  # of a body's radius. Further down, the series of its field diverges and the integrator crawls


def _states(elements: NDArray[Any], gm_km3_s2: float) -> NDArray[Any]:
    """Return x, y and their rates. Take equinoctial elements as rows: the mean motion, h, k and the mean longitude."""
    n, h, k, mean = elements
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
    position = a * (hh * cos + hk * sin - k), a * (kk * sin + hk * cos - h)
    return np.array([*position, speed * (hk * cos - hh * sin), speed * (kk * cos - hk * sin)])


def _elements(r: float, outward: float, across: float, gm_km3_s2: float) -> Floats:
    """Return those of an ellipse, from the radius and the speeds along and across it, with x along the radius."""
    a = 1.0 / (2.0 / r - (outward**2 + across**2) / gm_km3_s2)
    h, k = -r * across * outward / gm_km3_s2, r * across**2 / gm_km3_s2 - 1.0
    root = np.sqrt(1.0 - h * h - k * k)
    cos, sin = k + (1.0 - k * k / (1.0 + root)) * r / (a * root), h - h * k / (1.0 + root) * r / (a * root)
    return np.array([np.sqrt(gm_km3_s2 / a**3), h, k, np.arctan2(sin, cos) + h * cos - k * sin])


def _eccentricity(state: Floats, gm_km3_s2: float) -> float:
    r, v = state[:3], state[3:]
    return float(np.linalg.norm((v @ v - gm_km3_s2 / np.linalg.norm(r)) * r - (r @ v) * v) / gm_km3_s2)


def curved(state: Floats, correction: Floats, gm_km3_s2: float) -> Floats:
    """Return the change of a state whose orbit turns, and whose elements change, as a correction begins to make them.

    Off an ellipse it is the correction itself.
    """
    sizes, lengths = (np.linalg.norm(each.reshape(2, 3), axis=1) for each in (state, correction))
    if np.all(lengths < _STRAIGHT * sizes) or _eccentricity(state, gm_km3_s2) > _MOST_ECCENTRIC:
        return correction
    axes = orbit_axes(state)
    own, change = state.reshape(2, 3) @ axes, correction.reshape(2, 3) @ axes
    r, (outward, across, _) = own[0, 0], own[1]
    elements = _elements(r, outward, across, gm_km3_s2)
    by_elements = _states(elements[:, None] + 1j * _IMAGINARY_STEP * np.eye(4), gm_km3_s2).imag / _IMAGINARY_STEP
    moved = np.linalg.solve(by_elements, change[:, :2].ravel())
    about_y = -change[0, 2] / r
    about_x = (change[1, 2] + about_y * outward) / across
    # Tracking hardly sees a turn about the line of sight. So a shift in longitude that comes with a tilt is one turn.
    most_rad = _TURN_PER_TILT * np.hypot(about_x, about_y)
    about_z = np.clip(moved[3], -most_rad, most_rad)
    moved += elements - about_z * np.array([0.0, elements[2], -elements[1], 1.0])
    if moved[0] < 0.1 * elements[0] or np.hypot(*moved[1:3]) > _MOST_ECCENTRIC:
        return correction
    in_plane = np.column_stack([_states(moved, gm_km3_s2).reshape(2, 2), np.zeros(2)])
    turned = scipy.spatial.transform.Rotation.from_rotvec([about_x, about_y, about_z]).apply(in_plane)
    return np.asarray(((turned - own) @ axes.T).ravel())


def orbited_body(trajectory: Trajectory) -> Body | None:
    """Return the planet or moon that a trajectory stays with, if there is one."""
    body = trajectory.environment.bodies[trajectory.centers[0]]
    return body if body.naif_id != SUN and np.all(trajectory.centers == trajectory.centers[0]) else None


def is_buried(state: Floats, body: Body) -> bool:
    """Tell whether a state from a body is on an ellipse that goes deep under its surface."""
    eccentricity = _eccentricity(state, body.gm_km3_s2)
    semilatus_km = np.sum(np.square(np.cross(state[:3], state[3:]))) / body.gm_km3_s2
    return bool(is_bound(state, body.gm_km3_s2) and semilatus_km / (1.0 + eccentricity) < _DEEPEST * body.radius_km)


def stepped(values: Floats, correction: Floats, trajectory: Trajectory, epoch: Epoch) -> Floats | None:
    """Return the parameters after a correction, or None if that buries the orbit. The state at `epoch` comes first."""
    if (body := orbited_body(trajectory)) is None:
        return values + correction
    state = trajectory.local_states(np.array([epoch - trajectory.zero]))[0]
    change = curved(state, correction[:6], body.gm_km3_s2)
    if is_buried(state + change, body) and not is_buried(state, body):
        return None
    return values + np.append(change, correction[6:])
