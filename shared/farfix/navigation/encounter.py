"""Closest approaches along a trajectory, and how well one is known."""

from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.dynamics.trajectory import Trajectory
from farfix.estimation.covariance import Spread
from farfix.navigation.b_plane import b_plane, b_plane_partials, is_hyperbolic, periapsis_radius_km
from farfix.timekeeping.epochs import Epoch, Epochs

_BISECTIONS = 45  # from a step of four days to 1e-8 s
_RATE_STEP_S = 0.01


@dataclass(frozen=True)
class BPlane:
    b_dot_r_km: float
    b_dot_t_km: float
    v_infinity_km_s: float
    spread: Spread  # of B.R and B.T


@dataclass(frozen=True)
class Encounter:
    body: str
    epoch: Epoch
    state: Floats  # from the body, at periapsis
    spread: Spread  # of the time in s and the radius in km
    b_plane: BPlane | None  # None if the orbit about the body is closed

    @property
    def radius_km(self) -> float:
        return float(np.linalg.norm(self.state[:3]))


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
    for _ in range(_BISECTIONS):
        widths_s = 0.5 * widths_s
        lows = lows + widths_s * (_receding(trajectory.states(lows + widths_s, body)) < 0.0)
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


def encounter_at(trajectory: Trajectory, spread: Spread, index: int, epoch: Epoch) -> Encounter:
    """Describe a periapsis, given the uncertainty of the state at that time."""
    body, when = trajectory.environment.bodies[index], Epochs.of([epoch], "TDB")
    state = trajectory.states(when, index)[0]
    earlier = trajectory.states(when + -_RATE_STEP_S, index)[0]
    r, v = state[:3], state[3:]
    motion = np.append(v, (v - earlier[3:]) / _RATE_STEP_S)
    # Periapsis is where r.v = 0, so an error in the state moves its time, and the state there with it.
    delay = -np.append(v, r) / (np.append(v, r) @ motion)
    moved, plane = np.eye(6) + np.outer(motion, delay), None
    if is_hyperbolic(state, body.gm_km3_s2):
        r_km, t_km, v_infinity_km_s = b_plane(state, body.gm_km3_s2).tolist()
        plane = BPlane(r_km, t_km, v_infinity_km_s, spread.mapped(b_plane_partials(state, body.gm_km3_s2)[:2] @ moved))
    return Encounter(
        body.name, epoch, state, spread.mapped(np.array([delay, r @ moved[:3] / np.linalg.norm(r)])), plane
    )
