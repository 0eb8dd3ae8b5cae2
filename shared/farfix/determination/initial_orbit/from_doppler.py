"""Seeds of an orbit about a distant body, from its speed along the line of sight.

That speed is K (cos(w + v) + e cos w), as for a spectroscopic binary, where v is the true anomaly. It gives the period,
the eccentricity, the phase and, with the body's GM, the tilt from the sky's plane. It says neither how the orbit is
turned about the line of sight nor which way it goes round, so the seeds are spread over those.
"""

from collections.abc import Iterator

import numpy as np
import scipy  # which loads its parts when they are first used

from farfix.core.arrays import Floats
from farfix.dynamics.kepler import kepler_states

_ECCENTRICITIES = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.87, 0.93)
_TABLE = 1024  # mean anomalies
_PHASE_STEP_RAD = 0.3  # from one trial period to the next, at the ends of the data
_LONGEST = 2.0  # period, as a multiple of the data's span
_MOST_MOTIONS = 600
_MOST_PERIODS, _PERIODS_APART = 3, 4  # of those that are tried
_NODES = 6
_STEEPEST = 0.97  # sine of the tilt: edge on, the two ways round would be one seed


def _in_plane(eccentricity: float, means_rad: Floats) -> Floats:
    """Return states on an ellipse with its periapsis on x, in units in which its size and its mean motion are 1."""
    speed = np.sqrt((1.0 + eccentricity) / (1.0 - eccentricity))
    return kepler_states(np.array([1.0 - eccentricity, 0.0, 0.0, 0.0, speed, 0.0]), 1.0, means_rad)


def _periodogram(times_s: Floats, speeds_km_s: Floats, motions: Floats, eccentricity: float) -> Floats:
    """Return for each mean motion the best phase's misfit, that phase, and its two amplitudes, (motions, 4)."""
    table = _in_plane(eccentricity, np.linspace(0.0, 2.0 * np.pi, _TABLE, endpoint=False))[:, 3:5].T
    count = int(np.clip(40.0 * eccentricity / np.sqrt(1.0 - eccentricity), 1, 64))
    places = np.round(np.outer(motions, times_s) * (_TABLE / (2.0 * np.pi))).astype(np.int64)
    best = np.full((len(motions), 4), np.inf)
    for phase in np.arange(count) * _TABLE // count:
        x, y = table[:, (places + phase) % _TABLE]
        xx, xy, yy, xs, ys = np.vecdot(x, x), np.vecdot(x, y), np.vecdot(y, y), x @ speeds_km_s, y @ speeds_km_s
        a, b = np.array([yy * xs - xy * ys, xx * ys - xy * xs]) / np.maximum(xx * yy - xy * xy, 1e-300)
        misfits = np.abs(speeds_km_s - a[:, None] * x - b[:, None] * y).mean(axis=1)
        found = np.column_stack([misfits, np.full(len(a), phase * 2.0 * np.pi / _TABLE), a, b])
        best = np.where((misfits < best[:, 0])[:, None], found, best)
    return best


def _spread(motion: float, eccentricity: float, fit: Floats, direction: Floats, gm_km3_s2: float) -> list[Floats]:
    (_, phase_rad, a, b), axis_km = fit, (gm_km3_s2 / motion**2) ** (1.0 / 3.0)
    state = _in_plane(eccentricity, np.array([phase_rad])).reshape(2, 3) * [[axis_km], [axis_km * motion]]
    tilt_rad = np.arcsin(min(np.hypot(a, b) / (axis_km * motion), _STEEPEST))
    turn = scipy.spatial.transform.Rotation
    sky = turn.align_vectors([direction], [[0.0, 0.0, 1.0]])[0]
    return [
        (sky * turn.from_euler("ZXZ", [node_rad, own_rad, np.arctan2(a, b)])).apply(state).ravel()
        for node_rad in np.arange(_NODES) * (2.0 * np.pi / _NODES)
        for own_rad in (tilt_rad, np.pi - tilt_rad)
    ]


def seeds_from_doppler(
    times_s: Floats, speeds_km_s: Floats, direction: Floats, gm_km3_s2: float, radius_km: float
) -> Iterator[list[Floats]]:
    """Yield states at time 0 for each likely period, the likeliest first.

    Speeds are from the body, along `direction`, which is that in which the observer sees it at time 0.
    """
    possible = np.abs(speeds_km_s) < np.sqrt(2.0 * gm_km3_s2 / radius_km)
    times_s, speeds_km_s = times_s[possible], speeds_km_s[possible]
    if len(np.unique(times_s)) < 6:
        return
    slowest, fastest = 2.0 * np.pi / (_LONGEST * np.ptp(times_s)), np.sqrt(gm_km3_s2 / radius_km**3)
    step = min(_PHASE_STEP_RAD / np.abs(times_s).max(), 0.01 * fastest)
    motions = np.arange(min(slowest, 0.3 * fastest), fastest, step)[:_MOST_MOTIONS]
    axes_km = (gm_km3_s2 / motions**2) ** (1.0 / 3.0)
    fits = np.full((len(_ECCENTRICITIES), len(motions), 4), np.inf)
    for own, eccentricity in zip(fits, _ECCENTRICITIES, strict=True):
        clear = axes_km * (1.0 - eccentricity) > 0.92 * radius_km
        own[clear] = _periodogram(times_s, speeds_km_s, motions[clear], eccentricity)
    misfits = np.where(np.hypot(fits[..., 2], fits[..., 3]) < 1.2 * axes_km * motions, fits[..., 0], np.inf)
    for _ in range(_MOST_PERIODS):
        shape, period = np.unravel_index(np.argmin(misfits), misfits.shape)
        if np.isinf(misfits[shape, period]):
            return
        yield _spread(motions[period], _ECCENTRICITIES[shape], fits[shape, period], direction, gm_km3_s2)
        misfits[:, max(0, period - _PERIODS_APART) : period + _PERIODS_APART + 1] = np.inf
