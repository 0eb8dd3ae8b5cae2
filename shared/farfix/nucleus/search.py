"""Searches for a nucleus that has not been seen yet, or is not where it was expected.

Each thing that could be it starts a track on trial, which changes no answer until later pictures have borne it out.
"""

import itertools
import math

import numpy as np

from farfix.core.arrays import Floats
from farfix.nucleus.camera import camera_axes, rolled
from farfix.nucleus.candidates import candidates
from farfix.nucleus.outline import Outline
from farfix.nucleus.track import Shot, Track, could_be_star

_WINDOW_SIGMAS, _WINDOW_RADII = 5.0, 8.0
_TRIAL_GATE, _MOST_TRIALS = 12.0, 4
# A particle hit does not come twice. A star does, and it takes longer to see that it does not move as a nucleus would.
_SIGHTINGS, _STARLIKE_SIGHTINGS = 2, 10
_DITHER_FIELDS = 0.015
_SCAN_SIGMAS, _STEP_FIELDS, _MOST_STEPS = 3.0, 0.7, 4
_DWELL = 2  # pictures in each field of a scan


def _is_confirmed(trial: Track, seen: Outline) -> bool:
    return trial.sightings >= (_STARLIKE_SIGHTINGS if could_be_star(seen, trial.coma_dn) else _SIGHTINGS)


class Search:
    def __init__(self) -> None:
        self.trials: list[Track] = []
        self._scan_rad, self._dither_rad = np.zeros(3), np.zeros(3)
        self._looks, self._empty_looks = 0, 0

    @property
    def aside_rad(self) -> Floats:
        """Return what to add to the unit vector towards the nucleus's expected place, to have the line of sight."""
        return self._scan_rad + self._dither_rad

    @property
    def is_promising(self) -> bool:
        return any(each.coma_dn or each.sightings > 1 for each in self.trials)

    def look(self, track: Track, shot: Shot) -> tuple[Track, Outline] | None:
        """Return the trial that this picture confirms, with its outline. Start others from what `track` knows."""
        followed = [(each, *each.follow(shot, _TRIAL_GATE)) for each in self.trials]
        kept = [(each, seen) for each, seen, is_used in followed if seen and is_used]
        if confirmed := [pair for pair in kept if _is_confirmed(*pair)]:
            return max(confirmed, key=lambda pair: pair[0].coma_dn)
        place, radius, sigma = track.expected(shot)
        reach = math.inf if self._looks else _WINDOW_SIGMAS * sigma + _WINDOW_RADII * radius
        for seen, coma_dn in candidates(shot.picture, place, radius, reach, track.lighting(shot)):
            is_new = all(math.dist(seen.centre, other.centre) > other.radius_pixels + 2.0 for _, other in kept)
            if is_new and (trial := track.branch(shot, seen, coma_dn)):
                kept.append((trial, seen))
        self.trials = sorted((each for each, _ in kept), key=lambda each: -each.coma_dn)[:_MOST_TRIALS]
        self._looks += 1
        # The aim steps to and fro, so that a flaw of the sensor does not move as the sky does.
        step_rad = _DITHER_FIELDS * math.radians(track.filter.settings.camera.field_deg)
        self._dither_rad = step_rad * shot.axes[0] * bool(self.trials and self._looks % 2)
        return None

    def move_on(self, track: Track, time_s: float) -> None:
        """After a picture with nothing in it, aim at the next of the fields that cover where the nucleus could be."""
        estimator, camera = track.doubted(), track.filter.settings.camera
        roll_rad, mirror_rad = estimator.pointing(time_s)
        axes = camera_axes(rolled(estimator.axes, roll_rad), mirror_rad)
        variances, ways = np.linalg.eigh(estimator.spread(estimator.expected(time_s, axes)[1], np.eye(2)))
        steps = np.array(list(itertools.product(range(-_MOST_STEPS, _MOST_STEPS + 1), repeat=2)))
        # Each field adds the sky that lies beyond its inner neighbour's edge.
        beyond_pixels = camera.pixels * np.where(steps, _STEP_FIELDS * (np.abs(steps) - 1) + 0.5, 0.0)
        squares = beyond_pixels**2 @ (1.0 / variances)
        order = np.argsort(squares, kind="stable")[: np.sum(squares < _SCAN_SIGMAS**2)]
        self._empty_looks = (self._empty_looks + 1) % (_DWELL * len(order))
        step = steps[order[self._empty_looks // _DWELL]]
        self._scan_rad = _STEP_FIELDS * camera.pixels / camera.focal_pixels * (ways @ step) @ axes[:2]
