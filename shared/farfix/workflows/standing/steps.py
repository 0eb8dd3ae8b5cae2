"""Watches one link's Doppler residuals, point by point, for a change of velocity that the prediction lacks.

The prediction's own error is an offset that drifts. So a point stands out if it is far from the line through the quiet
points before it, or further from the prediction than that can err. Three in a row on one side are a change.
"""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

_IN_A_ROW, _SIGMAS = 3, 3.0
_QUIET_POINTS, _SETTLED_POINTS, _BASELINE_POINTS = 30, 5, 10
_PREDICTION_SIGMAS = 5.0
_DRIFT_S = 1800.0  # in which the prediction's error may change by its sigma


class Point(NamedTuple):
    time_s: float
    residual_mm_s: float
    sigma_mm_s: float


class Step(NamedTuple):
    time_s: float  # of the first point that shows it
    size_mm_s: float
    sigma_mm_s: float


@dataclass
class StepWatch:
    prediction_sigma_mm_s: float
    least_mm_s: float
    _level_mm_s: float = 0.0  # that the residuals should keep to: zero, or where the last change ended
    _quiet: deque[Point] = field(default_factory=lambda: deque(maxlen=_QUIET_POINTS))
    _first: list[float] = field(default_factory=list)  # the residuals of the first quiet points
    _apart: list[tuple[Point, float]] = field(default_factory=list)  # the run that stands out, and by how much
    _moving: deque[Point] | None = None  # the last points, while a change goes on
    _has_changed: bool = False

    @property
    def baseline_mm_s(self) -> float:
        """Return the prediction's own error at the start of the pass."""
        return float(np.mean(self._first)) if self._first else 0.0

    def _expected(self, point: Point) -> tuple[float, float]:
        """Return the line's value at a point, and the sigma of the point from it."""
        times_s, residuals, sigmas = np.reshape(self._quiet, (-1, 3)).T
        rows = np.column_stack([np.ones(len(sigmas)), (times_s - point.time_s) / _DRIFT_S]) / sigmas[:, None]
        normalised = (residuals - self._level_mm_s) / sigmas
        prior_mm_s = max(self.prediction_sigma_mm_s, self.least_mm_s / _SIGMAS)
        covariance = np.linalg.inv(rows.T @ rows + np.eye(2) / prior_mm_s**2)
        line = covariance @ rows.T @ normalised
        noisier = np.mean((normalised - rows @ line) ** 2) if len(sigmas) >= _SETTLED_POINTS else 1.0
        variance = max(1.0, noisier) * (point.sigma_mm_s**2 + covariance[0, 0])
        return self._level_mm_s + float(line[0]), float(np.sqrt(variance))

    def _follow(self, moving: deque[Point], point: Point) -> None:
        """A change has ended once the residuals are flat again."""
        moving.append(point)
        _, residuals, sigmas = np.transpose(moving)
        is_flat = np.all(np.abs(residuals - residuals.mean()) < np.maximum(2.0 * sigmas, 0.1 * self.least_mm_s))
        if is_flat and len(moving) == _SETTLED_POINTS:
            self._quiet.clear()
            self._quiet.extend(moving)
            self._moving, self._level_mm_s = None, float(residuals.mean())

    def add(self, point: Point) -> Step | None:
        """Take the next point. Return a change at the third point that shows it, and no other until it has ended."""
        if self._moving is not None:
            self._follow(self._moving, point)
            return None
        expected_mm_s, sigma_mm_s = self._expected(point)
        apart_mm_s = point.residual_mm_s - expected_mm_s
        if abs(apart_mm_s) < max(self.least_mm_s, _SIGMAS * sigma_mm_s):
            apart_mm_s = point.residual_mm_s - self._level_mm_s
            if (
                abs(apart_mm_s)
                < self.least_mm_s + _SIGMAS * sigma_mm_s + _PREDICTION_SIGMAS * self.prediction_sigma_mm_s
            ):
                self._quiet.append(point)
                self._first += [point.residual_mm_s] * (len(self._first) < _BASELINE_POINTS and not self._has_changed)
                self._apart = []
                return None
        self._apart = [*(each for each in self._apart if each[1] * apart_mm_s > 0.0), (point, apart_mm_s)]
        if len(self._apart) < _IN_A_ROW:
            return None
        first, self._apart = self._apart[0][0], []
        self._moving, self._has_changed = deque([point], maxlen=_SETTLED_POINTS), True
        return Step(first.time_s, apart_mm_s, sigma_mm_s)
