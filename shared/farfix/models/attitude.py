"""The spacecraft's attitude at any time: from tables where they reach, and else from pointing laws.

Times are TDB seconds past J2000.
"""

import math

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.errors import InputError
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.attitude import ECLIPTIC_POLE, matrices_of, pointed
from farfix.environment.bodies import EARTH, SUN
from farfix.environment.model import Environment
from farfix.formats.spacecraft.timeline import Timeline, mode_key
from farfix.mission.attitude import AttitudeSettings, Pointing
from farfix.timekeeping.calendar import format_seconds, parse_seconds

_BODIES = {"SUN": SUN, "EARTH": EARTH}
_ROUNDING_S = 1e-3
_CLOSEST_KNOTS_S, _SHORTEST_INTERVAL_S = 30.0, 10.0
_TURN_RAD = math.radians(2.0)


def directions_to(naif_id: int, times_s: Floats, trajectory: Trajectory) -> Floats:
    from_body_km = trajectory.states(
        trajectory.epochs(times_s - trajectory.zero.whole_s), trajectory.environment.index(naif_id)
    )[:, :3]
    return np.asarray(-from_body_km / np.linalg.norm(from_body_km, axis=1, keepdims=True))


def _spans_s(law: Pointing, timeline: Timeline | None) -> Floats:
    spans_s = np.array([[-np.inf, np.inf]])
    if law.mode and timeline:
        own = np.array([mode_key(mode) == mode_key(law.mode) for mode in timeline.modes])
        if not own.any():
            raise InputError(f"the timeline has no mode {law.mode!r}. Correct the name.", place="attitude.pointing")
        spans_s = np.column_stack([timeline.starts.seconds()[own], timeline.stops.seconds()[own]])
    return np.asarray(
        np.clip(
            spans_s, parse_seconds(law.start) if law.start else -np.inf, parse_seconds(law.stop) if law.stop else np.inf
        )
    )


def _towards(target: str, times_s: Floats, trajectory: Trajectory) -> Floats:
    """An orbit's own directions are about the body whose sphere of influence holds the spacecraft."""
    if target == "ecliptic_pole":
        return ECLIPTIC_POLE
    if target in _BODIES:
        return directions_to(_BODIES[target], times_s, trajectory)
    r, v = np.hsplit(trajectory.local_states(times_s - trajectory.zero.whole_s), 2)
    ways = {"nadir": -r, "velocity": v, "orbit_normal": np.cross(r, v)}[target]
    return np.asarray(ways / np.linalg.norm(ways, axis=1, keepdims=True))


def _by_law(law: Pointing, times_s: Floats, trajectory: Trajectory) -> Floats:
    if law.quaternion:
        return matrices_of(np.tile(law.quaternion, (len(times_s), 1)))
    first, second = (_towards(each, times_s, trajectory) for each in (law.target, law.second_target))
    return pointed(np.array(law.axis), first, np.array(law.second_axis), second)


class AttitudeHistory:
    def __init__(self, settings: AttitudeSettings, environment: Environment, timeline: Timeline | None) -> None:
        self._tables = environment.attitude
        self._max_gap_s = max(settings.max_gap_s, _ROUNDING_S)
        self._laws = [(law, _spans_s(law, timeline)) for law in settings.pointing]
        spans_s = np.vstack(
            [np.zeros((0, 2)), *(table.spans_s() for table in self._tables), *(each for _, each in self._laws)]
        )
        self._spans_s = spans_s[np.argsort(spans_s[:, 0])]

    @property
    def is_given(self) -> bool:
        return len(self._spans_s) > 0

    def first_gap(self, start_s: float, stop_s: float) -> tuple[float, float] | None:
        """Return the first part of a span that has no attitude and is too long to be bridged."""
        reached_s = start_s
        for low_s, high_s in [*self._spans_s.tolist(), (math.inf, math.inf)]:
            if min(low_s, stop_s) - reached_s > self._max_gap_s or not self.is_given:
                return reached_s, min(low_s, stop_s)
            reached_s = max(reached_s, high_s)
            if reached_s >= stop_s:
                break
        return None

    def require(self, start_s: float, stop_s: float, purpose: str) -> None:
        if gap := self.first_gap(start_s, stop_s):
            raise InputError(
                f"There is no attitude from {format_seconds(gap[0])} to {format_seconds(gap[1])}, and {purpose} "
                "need it. Add an AEM to inputs.attitude or a CK to inputs.kernels, cover it with a law in "
                "attitude.pointing, bridge it with attitude.max_gap_s, or end the prediction before it."
            )

    def require_at(self, times_s: Floats, purpose: str) -> None:
        """As `require`, for some instants. What lies between them may have no attitude."""
        lows_s, highs_s = self._spans_s.T
        gaps = np.searchsorted(lows_s, times_s, side="right")
        reached_s, next_s = np.append(-np.inf, np.maximum.accumulate(highs_s))[gaps], np.append(lows_s, np.inf)[gaps]
        is_far = (times_s - reached_s > self._max_gap_s) & (next_s - times_s > self._max_gap_s)
        if is_far.any():
            first_s = times_s[is_far & (gaps == gaps[is_far].min())]
            self.require(first_s.min() - self._max_gap_s, first_s.max() + self._max_gap_s, purpose)

    def matrices(self, times_s: Floats, trajectory: Trajectory) -> Floats:
        """Return matrices from body to J2000. Where nothing reaches, the nearest source is held: see `require`."""
        matrices = np.tile(np.eye(3), (len(times_s), 1, 1))
        nearest_s = np.full(len(times_s), np.inf)
        for law, spans_s in self._laws:
            spans = np.maximum(np.searchsorted(spans_s[:, 0], times_s, side="right") - 1, 0)
            distances_s = np.maximum(0.0, np.maximum(spans_s[spans, 0] - times_s, times_s - spans_s[spans, 1]))
            if np.any(better := distances_s <= nearest_s):
                matrices[better], nearest_s[better] = _by_law(law, times_s[better], trajectory), distances_s[better]
        for table in self._tables:
            quaternions, distances_s = table.at(times_s)
            if np.any(better := distances_s <= nearest_s):
                matrices[better], nearest_s[better] = matrices_of(quaternions[better]), distances_s[better]
        return matrices

    @property
    def follows_trajectory(self) -> bool:
        return any(law.target != "inertial" for law, _ in self._laws)

    def edges_s(self) -> Floats:
        """Return times between which the attitude is smooth and turns little."""
        edges_s = [self._spans_s[np.isfinite(self._spans_s)]]
        for table in self._tables:
            turned_rad = np.append(0.0, np.cumsum(table.turns_rad()))
            turning_s = np.interp(np.arange(0.0, turned_rad[-1], _TURN_RAD), turned_rad, table.times_s)
            for times_s, closest_s in ((table.times_s, _CLOSEST_KNOTS_S), (turning_s, _SHORTEST_INTERVAL_S)):
                edges_s.append(times_s[np.unique(times_s // closest_s, return_index=True)[1]])
        return np.concatenate(edges_s)
