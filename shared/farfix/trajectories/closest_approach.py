"""Closest approaches along a trajectory, and where it meets a surface."""

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.poles import polar_radius_km
from farfix.timekeeping.calendar import format_epoch
from farfix.timekeeping.epochs import Epoch, Epochs
from farfix.trajectories.b_plane import periapsis_radius_km

_BISECTIONS = 45  # from a step of four days to 1e-8 s
_FEW = 16


def _receding(states: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", states[:, :3], states[:, 3:]))


def _pieces_with_periapsis(trajectory: Trajectory, body: int) -> Ints:
    rates = _receding(trajectory.states(trajectory.breaks(), body))
    return np.flatnonzero((rates[:-1] < 0.0) & (rates[1:] >= 0.0))


def periapses(trajectory: Trajectory, body: int) -> Epochs:
    """Return the time of every local minimum of the distance from a body."""
    pieces = _pieces_with_periapsis(trajectory, body)
    lows = trajectory.breaks()[pieces]
    widths_s = np.diff(trajectory.series.breaks_s)[pieces]
    bits = 5 if len(pieces) < _FEW else 1  # halvings at once: with few periapses, a call costs more than its points
    owners, steps = np.divmod(np.arange(len(pieces) * (2**bits - 1)), 2**bits - 1)
    for _ in range(_BISECTIONS // bits if len(pieces) else 0):
        widths_s = widths_s / 2**bits
        is_early = _receding(trajectory.states(lows[owners] + widths_s[owners] * (steps + 1), body)) < 0.0
        lows = lows + widths_s * np.cumprod(is_early.reshape(len(pieces), -1), axis=1).sum(axis=1)
    return lows


def first_impact(trajectory: Trajectory) -> tuple[int, Epoch] | None:
    """Return the body and the time of the first periapsis that lies under a surface."""
    found, breaks = [], trajectory.breaks()
    for index in np.unique(trajectory.centers).tolist():
        body = trajectory.environment.bodies[index]
        approaches = trajectory.states(breaks[_pieces_with_periapsis(trajectory, index)], index)
        if any(periapsis_radius_km(state, body.gm_km3_s2) < 1.1 * body.radius_km for state in approaches):
            epochs = periapses(trajectory, index)
            under = np.linalg.norm(trajectory.states(epochs, index)[:, :3], axis=1) < body.radius_km
            found += [(index, epochs[under].at(0))] if under.any() else []
    return min(found, key=lambda impact: impact[1], default=None)


def underground(trajectory: Trajectory, start: Epoch, stop: Epoch) -> str:
    """Say where a trajectory is first found under a surface within a span, or return ''."""
    breaks, found = trajectory.breaks(), [first_impact(trajectory)]
    for index in np.unique(trajectory.centers).tolist():
        body = trajectory.environment.bodies[index]
        distances_km = np.linalg.norm(trajectory.states(breaks, index)[:, :3], axis=1)
        if np.any(
            under := (distances_km < (polar_radius_km(body.naif_id) or body.radius_km)) & (breaks.since(start) >= 0.0)
        ):
            found.append((index, breaks[under].at(0)))
    within = [each for each in found if each and not each[1] < start and not stop < each[1]]
    if not within:
        return ""
    index, when = min(within, key=lambda each: each[1])
    return f"hits the ground of {trajectory.environment.bodies[index].name} by {format_epoch(when, 'UTC', 0)}"
