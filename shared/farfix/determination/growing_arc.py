"""Follows an orbit through its tracking: an arc that grows from its best-known part, with a search along the track."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.determination.curved_steps import orbited_body, stepped
from farfix.determination.sketch import Attempt, Sketch, Window, usable_points

_FIRST_TURN_RAD, _FIRST_SHARE = 3.0, 0.125  # the first window's reach: along the orbit, and at most of the arc
_GROWTH = 3.0
_FEWEST_POINTS = 20
_SEARCH_STEP_RAD, _SEARCH_SIGMAS, _MOST_SEARCH_STEPS = 0.4, 3.0, 40
_FITS_OF_A_SEARCH = 3
_MOST_FAILURES = 2  # of windows in a row
_MOST_TIGHTENINGS = 4


@dataclass(frozen=True)
class Followed:
    sketch: Sketch
    values: Floats
    share: float  # of the points, that it was followed through
    misfit: float  # in floors, over those


def _reaches(sketch: Sketch, values: Floats) -> Iterator[Ints]:
    """Yield ever more of the points, beginning with those nearest the epoch, where the state is known best."""
    points = usable_points(sketch.observations)
    times_s = sketch.times_s[points]
    apart_s = np.abs(times_s - times_s[np.argmin(np.abs(times_s))])
    radius_km, speed_km_s = np.linalg.norm(values[:6].reshape(2, 3), axis=1)
    reach_s, count = min(_FIRST_TURN_RAD * radius_km / max(speed_km_s, 1e-9), _FIRST_SHARE * apart_s.max()), 0
    while count < len(points):
        reach_s = max(reach_s, np.sort(apart_s)[min(count + _FEWEST_POINTS, len(points)) - 1])
        inside = points[apart_s <= reach_s]
        inside = inside if len(inside) + _FEWEST_POINTS <= len(points) else points
        yield inside
        reach_s, count = _GROWTH * reach_s, len(inside)


def _along_the_track(sketch: Sketch, attempt: Attempt, window: Window, covariance: Floats) -> Iterator[Floats | None]:
    """Yield the likeliest orbits on which the spacecraft is early or late at the new points.

    They go half a revolution either way whatever the covariance says, and further if it allows that.
    """
    trajectory, times_s = attempt.trajectory, sketch.times_s[window.points[window.is_new]]
    if orbited_body(trajectory) is None:
        return
    # One time stands for the new points, though they may lie on both sides of the old.
    time_s = np.sort(times_s)[len(times_s) // 2 :][:1] + (sketch.epoch - trajectory.zero)
    state, partials = trajectory.local_states(time_s)[0], trajectory.partials(trajectory.epochs(time_s))[0, :3]
    by_parameters = state[3:] @ partials / np.prod(np.linalg.norm(state.reshape(2, 3), axis=1))
    variance_rad2 = by_parameters @ covariance @ by_parameters
    count = min(int(max(np.pi, _SEARCH_SIGMAS * np.sqrt(variance_rad2)) / _SEARCH_STEP_RAD) + 1, _MOST_SEARCH_STEPS)
    ways = [covariance @ by_parameters / variance_rad2]
    if window.is_new.all():  # a state whose epoch is wrong lies on the right orbit, which no covariance tells
        own = trajectory.local_states(np.array([0.0, 1e-3]) + (sketch.epoch - trajectory.zero))
        rate = np.pad(own[1] - own[0], (0, len(covariance) - 6))
        ways.append(rate / (by_parameters @ rate))
    for way in ways:
        for steps in (*range(-count, 0), *range(1, count + 1)):
            yield stepped(attempt.values, steps * _SEARCH_STEP_RAD * way, trajectory, sketch.epoch)


def _extended(
    sketch: Sketch, values: Floats, window: Window, last: Attempt | None, *, may_search: bool
) -> Attempt | None:
    """Return an orbit that fits a window, if one is found from the orbit that fitted the last."""
    if (start := sketch.attempt(values, window)) is None:
        return None
    if (found := sketch.fitted(start, window)).is_on_track:
        return found
    if not may_search:
        return None
    covariance = sketch.covariance(last or start, is_fitted=last is not None)
    shifted = (sketch.attempt(each, window) for each in _along_the_track(sketch, start, window, covariance))
    best = sorted(filter(None, shifted), key=lambda each: each.misfit)[:_FITS_OF_A_SEARCH]
    return next((found for each in best if (found := sketch.fitted(each, window)).is_on_track), None)


def grown(sketch: Sketch, values: Floats, *, may_search: bool = True) -> Followed | None:
    """Follow the orbit as far as it can be. A window that fails may hold bad data, so a larger one is tried too."""
    last, held, failures = None, np.zeros(0, dtype=np.int64), 0
    for points in _reaches(sketch, values):
        window = sketch.window(held, np.setdiff1d(points, held))
        if found := _extended(sketch, values, window, last, may_search=may_search):
            last, values, held, failures = found, found.values, points, 0
        elif (failures := failures + 1) == _MOST_FAILURES or not may_search:
            break
    return Followed(sketch, values, len(held) / len(usable_points(sketch.observations)), last.misfit) if last else None


def polished(followed: Followed, degrees: list[int]) -> Followed:
    """Fit an orbit that was followed through its whole arc as closely as fields of these degrees allow."""
    points, values, misfit = usable_points(followed.sketch.observations), followed.values, followed.misfit
    window = followed.sketch.window(points[:0], points)
    for sketch in map(followed.sketch.to_degree, degrees):
        if (attempt := sketch.attempt(values, window)) is None:
            break
        for _ in range(_MOST_TIGHTENINGS):
            before, attempt = attempt.misfit, sketch.fitted(attempt, window, min(1.0, 0.5 * attempt.misfit))
            if attempt.misfit > 0.7 * before:
                break
        values, misfit = attempt.values, attempt.misfit
    return Followed(sketch, values, followed.share, misfit)
