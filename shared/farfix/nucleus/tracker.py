"""The tracker: a picture and an attitude go in, and a state, a mirror angle and a roll come out."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from farfix.core.arrays import Floats
from farfix.core.errors import InputError
from farfix.nucleus.camera import aim, camera_axes, lengths, rolled, unit
from farfix.nucleus.filter import Approach, NucleusFilter, TrackerSettings
from farfix.nucleus.search import Search
from farfix.nucleus.track import Shot, Track

_LONGEST_S = 1e6
Outcome: TypeAlias = Literal["used", "not_found", "unconfirmed", "rejected", "no_picture"]
Status: TypeAlias = Literal["locked", "coasting", "searching"]


@dataclass(frozen=True)
class Pointing:
    time_s: float
    mirror_deg: float
    roll_deg: float
    quaternion: tuple[float, ...]  # the attitude with that roll, as the gyros should show it
    through_periscope: bool


@dataclass(frozen=True)
class Fix:
    outcome: Outcome
    centre: tuple[float, ...] | None  # of figure: column and row, from the middle of the first pixel
    position_km: Floats  # at the picture's time
    attitude_bias_deg: Floats  # the turn from the gyros' attitude to the true one, about J2000's axes
    covariance: Floats  # of those six
    pointing: Pointing  # for the next picture
    status: Status
    radius_km: float  # the mean of the nucleus's outline, or that given until it has been seen
    sigma_radius_km: float
    centroid_bias_km: Floats  # from the nucleus's centre to `centre`, across the line of sight, in J2000


def _numbers(name: str, values: ArrayLike, *shape: int) -> Floats:
    array = np.array(values, dtype=np.float64)
    if array.size != math.prod(shape) or not np.all(np.abs(array) < 1e15):
        raise InputError(f"{name} must be {' x '.join(map(str, shape))} finite numbers. Correct it.")
    return array.reshape(shape)


def _check(approach: Approach, settings: TrackerSettings, cadence_s: float) -> None:
    covariance, camera = approach.covariance_km2, settings.camera
    if not (approach.velocity_km_s.any() and approach.sun_direction.any()):
        raise InputError("Neither the velocity nor the Sun's direction can be zero. Correct it.")
    if (
        not np.allclose(covariance, covariance.T)
        or np.linalg.eigvalsh(covariance)[0] < -1e-9 * np.abs(covariance).max()
    ):
        raise InputError("The covariance is not symmetric, or has a negative variance. Correct it.")
    errors = [each for name, each in vars(settings).items() if name != "camera"]
    if not all(0.0 <= each < 1e6 for each in errors) or not (settings.radius_km and 0.0 < cadence_s < _LONGEST_S):
        raise InputError("The radius and the cadence must be positive, and no error negative. Correct them.")
    if not (16 <= camera.pixels <= 16384 and 1e-3 < camera.field_deg < 90.0 and 0.0 < camera.focal_length_mm < 1e6):
        raise InputError("A camera has 16 to 16384 pixels, a field under 90 degrees, and a focal length. Correct it.")


class NucleusTracker:
    """Times are seconds from that of the first state, which is the spacecraft's from the nucleus, in J2000."""

    def __init__(
        self,
        position_km: ArrayLike,
        velocity_km_s: ArrayLike,
        covariance_km2: ArrayLike,
        sun_direction: ArrayLike,
        settings: TrackerSettings | None = None,
        cadence_s: float = 10.0,
    ) -> None:
        approach = Approach(
            _numbers("position_km", position_km, 3),
            _numbers("velocity_km_s", velocity_km_s, 3),
            _numbers("covariance_km2", covariance_km2, 3, 3),
            unit(_numbers("sun_direction", sun_direction, 3)),
        )
        _check(approach, settings := settings or TrackerSettings(), cadence_s)
        self._track, self._search = Track(NucleusFilter(approach, settings)), Search()
        self._camera, self._cadence_s, self._last_s = settings.camera, cadence_s, -math.inf

    @staticmethod
    def from_solution(
        solution: Mapping[str, Any], settings: TrackerSettings | None = None, cadence_s: float = 10.0
    ) -> "NucleusTracker":
        """Start from the contents of solution.json. Times then count from its encounter's periapsis."""
        if not (state := (solution.get("encounter") or {}).get("relative_state")):
            raise InputError("The solution has no encounter. Name the nucleus in prediction.periapsis, and fit again.")
        covariance = np.array(state.get("consider_covariance", state["covariance"]))[:3, :3]
        return NucleusTracker(
            state["position_km"], state["velocity_km_s"], covariance, state["sun_direction"], settings, cadence_s
        )

    def pointing(self, time_s: float) -> Pointing:
        """Return where to look at any time, by what is known so far. A search may look to one side."""
        from scipy.spatial.transform import Rotation

        estimator = self._track.filter
        sight = unit(estimator.sight_km(float(_numbers("time_s", time_s, 1)[0])))
        roll_rad, mirror_rad = aim(estimator.axes, sight + self._search.aside_rad)
        quaternion = Rotation.from_matrix(rolled(estimator.axes, roll_rad).T).as_quat(canonical=True)
        mirror_deg = math.degrees(mirror_rad)
        is_ahead = mirror_deg < self._camera.periscope_deg
        return Pointing(time_s, mirror_deg, math.degrees(roll_rad), tuple(quaternion.tolist()), is_ahead)

    def _take(self, shot: Shot) -> tuple[Outcome, Floats | None]:
        """Follow the nucleus where it is expected, or else search the picture for it."""
        track = self._track
        seen, is_used = track.follow(shot) if track.sightings else (None, False)
        is_due = not track.may_be_hidden(shot)
        # The search starts at the first miss: near closest approach, a filter that is too sure has no time to coast.
        if not is_used and (is_due or track.is_lost) and (found := self._search.look(track, shot)):
            (self._track, seen), is_used = found, True
        if seen and is_used:
            self._search = Search()
            return "used", seen.centre
        if is_due:
            if track.is_lost and seen is None and not self._search.is_promising:
                self._search.move_on(track, shot.time_s + self._cadence_s)
            track.misses += 1
        if seen and not (track.is_lost and self._search.is_promising):
            return "rejected", seen.centre
        return "unconfirmed" if self._search.trials else "not_found", None

    def _checked(self, picture: ArrayLike) -> NDArray[Any]:
        array, pixels = np.asarray(picture), self._camera.pixels
        if array.shape != (pixels, pixels):
            size = " x ".join(map(str, array.shape))
            raise InputError(f"The picture is {size}, and the camera's are {pixels} x {pixels}. Send a whole grey one.")
        if array.dtype.kind not in "iuf" or (array.dtype.kind == "f" and not np.all(np.abs(array) < 1e30)):
            raise InputError("The picture has values that are no finite numbers. Put the background in their place.")
        return array

    def process(self, time_s: float, picture: ArrayLike | None, quaternion: ArrayLike, mirror_deg: float) -> Fix:
        """Take a picture, or None for one that was lost, with the gyros' attitude and the mirror's angle at its time.

        The quaternion turns body components into J2000, scalar last. After an InputError nothing has changed.
        """
        from scipy.spatial.transform import Rotation

        if not abs(time_s) < _LONGEST_S or time_s <= self._last_s:
            last = (
                f"is not after the last, at {self._last_s:g} s"
                if time_s <= self._last_s
                else "is too far from the flyby"
            )
            raise InputError(f"The picture at {time_s:g} s {last}. Send them in order of time.")
        if (
            abs(lengths(turn := _numbers("quaternion", quaternion, 4))[0] - 1.0) > 1e-3
            or not 0.0 <= mirror_deg <= 180.0
        ):
            raise InputError("The quaternion must have a length of 1, and the mirror be from 0 to 180 degrees.")
        pixels = None if picture is None else self._checked(picture)
        if math.isfinite(self._last_s):
            for each in (self._track, *self._search.trials):
                each.filter.wait(self._last_s, time_s)
        self._last_s, centre = time_s, None
        outcome: Outcome = "no_picture" if pixels is None else "not_found"
        if pixels is not None and pixels.min() < pixels.max():  # a blank frame says nothing of where the nucleus is
            axes = camera_axes(Rotation.from_quat(turn).as_matrix().T, np.array(math.radians(mirror_deg)))
            outcome, centre = self._take(Shot(time_s, pixels, axes))
        estimator = self._track.doubted()
        return Fix(
            outcome,
            None if centre is None else tuple(centre.tolist()),
            estimator.position_km(time_s),
            estimator.attitude_bias_deg(),
            estimator.stated_covariance(),
            self.pointing(time_s + self._cadence_s),
            "locked" if outcome == "used" else "searching" if self._track.is_lost else "coasting",
            estimator.radius_km,
            self._track.sigma_radius_km,
            estimator.centroid_bias_km(time_s),
        )
