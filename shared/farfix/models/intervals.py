"""Short intervals over which a force that depends on attitude is replaced by its mean, to act as small impulses."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar, cast

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.constants import AU_KM, C_KM_S
from farfix.core.limits import require_at_most
from farfix.core.series import pieces_at
from farfix.dynamics.forces.total import EXTRA_ROWS, Forces, fill_lit_shares
from farfix.dynamics.propagation import Dynamics, compiled_forces
from farfix.dynamics.small_impulses import SmallImpulses
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.model import Environment
from farfix.models.attitude import AttitudeHistory
from farfix.timekeeping.epochs import Epoch

_LONGEST_S = 900.0
_MOST_INTERVALS = 5_000_000
_PER_STEP_NEAR_A_BODY = 16
_SWEEP, _SWEEP_EVERY = 0.01, 16  # of its distance, that the spacecraft may move past a body; and edges between looks
_NODES = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3.0)  # Gauss's
_Value = TypeVar("_Value")


def require_few_impulses(acting_s: float, place: str) -> None:
    """`acting_s` is the time for which a small force acts, summed over its plates or components."""
    way_out = "Shorten the prediction, or name fewer of these."
    require_at_most(acting_s / _LONGEST_S, _MOST_INTERVALS, "intervals of small forces", way_out, place=place)


@dataclass(frozen=True)
class Intervals:
    """Values are given at two nodes in each interval. Times are from the trajectory's zero."""

    edges_s: Floats
    trajectory: Trajectory  # near enough to the one that the forces will give
    attitude: AttitudeHistory
    compiled: Forces
    known: dict[str, object] = field(default_factory=dict)

    @staticmethod
    def covering(
        low_s: float,
        high_s: float,
        attitude: AttitudeHistory,
        environment: Environment,
        dynamics: Dynamics,
        trajectory: Trajectory,
        jumps_s: Sequence[Floats],
    ) -> "Intervals":
        """Return intervals over a span that have an edge wherever a force jumps."""
        compiled = compiled_forces(environment, dynamics)
        breaks_s, near = trajectory.series.breaks_s, trajectory.centers != compiled.sun
        near_s = np.linspace(breaks_s[:-1][near], breaks_s[1:][near], _PER_STEP_NEAR_A_BODY + 1).ravel()
        even_s = _LONGEST_S * np.arange(low_s // _LONGEST_S, high_s / _LONGEST_S + 1.0)
        edges_s = np.concatenate([even_s, near_s, *jumps_s, attitude.edges_s() - trajectory.zero.whole_s])
        return Intervals(
            np.unique(np.round(np.clip(edges_s, low_s, high_s), 3).clip(low_s, high_s)), trajectory, attitude, compiled
        )

    def for_gravity(self) -> "Intervals":
        """Return longer ones where every body is far, for a force that goes by the bodies' places alone."""
        trajectory, edges_s = self.trajectory, self.edges_s
        looks_s = np.append(edges_s[:-1:_SWEEP_EVERY], edges_s[-1])
        epochs, environment = trajectory.epochs(looks_s), trajectory.environment
        own, rates = trajectory.states(epochs, self.compiled.sun), np.zeros(len(looks_s))
        for body in range(len(environment.bodies)):
            apart = (own - environment.states(epochs, body, self.compiled.sun)).reshape(-1, 2, 3)
            distances_km, speeds_km_s = np.linalg.norm(apart, axis=2).T
            rates = np.maximum(rates, speeds_km_s / distances_km)
        sweeps = np.append(0.0, np.cumsum(np.diff(looks_s) * np.maximum(rates[:-1], rates[1:])))
        centers = trajectory.centers[pieces_at(trajectory.series, *trajectory.epochs(self.times_s[::2]).parts())]
        is_kept = (np.diff(np.interp(edges_s[:-1], looks_s, sweeps) // _SWEEP) > 0) | (np.diff(centers) != 0)
        return replace(self, edges_s=edges_s[np.r_[True, is_kept, True]], known={})

    def along(self, trajectory: Trajectory) -> "Intervals":
        return replace(self, trajectory=trajectory, known={}).knowing(self)

    def knowing(self, other: "Intervals") -> "Intervals":
        """Take over what has been worked out for the same intervals, as far as it holds along this trajectory."""
        if other.trajectory is self.trajectory:
            return replace(self, known=other.known)
        fixed = {} if self.attitude.follows_trajectory else other.known
        return replace(self, known={key: value for key, value in fixed.items() if key.startswith("matrices")})

    def once(self, key: str, compute: Callable[[], _Value]) -> _Value:
        """Return what depends on the intervals and the trajectory alone.

        A key that begins with "matrices" is for what depends on the trajectory only as far as the attitude does.
        """
        if key not in self.known:
            self.known[key] = compute()
        return cast(_Value, self.known[key])

    @property
    def zero(self) -> Epoch:
        return self.trajectory.zero

    @cached_property
    def times_s(self) -> Floats:
        return np.asarray((self.edges_s[:-1, None] + np.diff(self.edges_s)[:, None] * _NODES).ravel())

    @property
    def matrices(self) -> Floats:
        zero_s = self.zero.whole_s
        return self.once("matrices", lambda: self.attitude.matrices(self.times_s + zero_s, self.trajectory))

    @property
    def orbit_axes(self) -> Floats:
        return self.once("orbit_axes", lambda: self.trajectory.orbit_axes(self.times_s))

    @property
    def sunlight(self) -> tuple[Floats, Floats]:
        return self.once("sunlight", self._sunlight)

    def _sunlight(self) -> tuple[Floats, Floats]:
        """Return the direction of the Sun, and its light as a share of that at 1 AU.

        Only within a sphere of influence is the spacecraft ever taken to be in a shadow.
        """
        trajectory = self.trajectory
        compiled = self.compiled
        epochs = self.trajectory.epochs(self.times_s)
        from_sun_km = trajectory.positions(epochs, compiled.sun)
        distances_km, lit = np.linalg.norm(from_sun_km, axis=1), np.ones(len(epochs))
        centers = trajectory.centers[pieces_at(trajectory.series, *epochs.parts())]
        if np.any(near := centers != compiled.sun):
            own_km = from_sun_km[near] - trajectory.environment.states(epochs[near], centers[near], compiled.sun)[:, :3]
            scratch, shares = np.empty((len(compiled.gms_km3_s2) + EXTRA_ROWS, 3)), lit[near]
            fill_lit_shares(
                compiled, centers[near], trajectory.series.reference_s, self.times_s[near], own_km, scratch, shares
            )
            lit[near] = shares
        return -from_sun_km / distances_km[:, None], lit * (AU_KM / distances_km) ** 2

    def black_area_km_s2(self, flux_w_m2: float, masses_kg: Callable[[Floats], Floats]) -> Floats:
        """Return the acceleration that a black square metre gives when it faces the Sun, as a column."""
        pressure_n_m2 = flux_w_m2 / (1e3 * C_KM_S)
        return np.asarray(1e-3 * pressure_n_m2 * self.sunlight[1] / masses_kg(self.times_s))[:, None]

    def impulses(self, accelerations_km_s2: Floats) -> SmallImpulses:
        sums_km_s2 = accelerations_km_s2[0::2] + accelerations_km_s2[1::2]
        return SmallImpulses(self.edges_s[:-1], self.edges_s[1:], sums_km_s2 * (0.5 * np.diff(self.edges_s))[:, None])
