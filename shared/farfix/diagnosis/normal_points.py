"""A fit's last linearisation with its points averaged, on which hundreds of rivals can be tried in milliseconds.

A rival's signature changes slowly, so normal points keep nearly all that the data say of it. Their values are over
their sigmas. Times are at the spacecraft, from the trajectory's zero.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farfix.core.arrays import Flags, Floats, Ints, groups
from farfix.diagnosis.trial import Trial
from farfix.dynamics.small_impulses import SmallImpulses
from farfix.estimation.hypotheses import Nuisance
from farfix.estimation.srif import Unobservable
from farfix.timekeeping.calendar import format_epoch

_FEWEST_IN_A_PASS = 4


@dataclass(frozen=True)
class Signature:
    """What one unit of each of some errors does."""

    on_points: Floats  # (normal points, errors)
    on_state: Floats  # (6, errors): at the end of the data, with the fit's parameters held

    @staticmethod
    def join(parts: "list[Signature]") -> "Signature":
        return Signature(np.hstack([each.on_points for each in parts]), np.hstack([each.on_state for each in parts]))

    def times(self, matrix: NDArray[np.floating[Any]]) -> "Signature":
        """Return that of combinations of the errors, one in each column."""
        return Signature(self.on_points @ matrix, self.on_state @ matrix)


def _stretches(passes: Ints, used: Flags, chosen: Flags) -> Ints:
    """Split passes at their rejected runs. A normal point that reached across one could not tell when a step came."""
    points, stretches = np.flatnonzero(chosen), np.zeros(len(passes), dtype=np.int64)
    points = points[np.argsort(passes[points], kind="stable")]
    stretches[points] = np.cumsum(np.diff(2 * passes[points] + used[points], prepend=-1) != 0)
    return stretches


def _labels(passes: Ints, chosen: Flags, most: int) -> Ints:
    """Return each point's normal point. They shorten towards the newest, where a fault has had least time to show."""
    labels, size, first = np.zeros(len(passes), dtype=np.int64), -(-int(chosen.sum()) // most), 0
    points = np.flatnonzero(chosen)
    for own in (points[members] for members in groups(passes[points])):
        count = max(-(-len(own) // size), min(len(own) // 2, _FEWEST_IN_A_PASS), 1)
        labels[own], first = first + np.arange(len(own)) * count // len(own), first + count
    newest = points[::-1][: min(size, int(np.sum(labels[points] == labels[points[-1]])))]
    newest = newest[labels[newest] == labels[newest[0]]]
    labels[newest] = first + np.log2(np.arange(1, len(newest) + 1)).astype(np.int64)
    return labels


class NormalPoints:
    def __init__(self, trial: Trial, chosen: Flags, most: int) -> None:
        """`chosen` are the points that count, which may be more than the fit used."""
        self.trial, self.chosen, linearisation, observations = trial, chosen, trial.linearisation, trial.observations
        labels = _labels(_stretches(observations.passes, linearisation.used, chosen), chosen, most)
        self._problem = linearisation.averaged(chosen, labels)
        self.averaging = averaging = self._problem.averaging
        members, starts = averaging.indices, averaging.indptr[:-1]
        firsts_s, lasts_s = linearisation.counts_s
        self.firsts_s = np.minimum.reduceat(firsts_s[members], starts)
        self.lasts_s = np.maximum.reduceat(lasts_s[members], starts)
        self.weights = np.add.reduceat(averaging.data, starts)  # 1 / sigma
        self.times_s = averaging @ (0.5 * (firsts_s + lasts_s)) / self.weights
        self.points = members[starts]  # one of each, which has its kind and pass
        self.by_constants = averaging @ linearisation.by_constants
        spans = trial.spans
        self.zero, self.trajectory = spans.zero, linearisation.trajectory
        self.span_s = float(self.firsts_s.min()), float(self.lasts_s.max())
        # The times for which `of_shifts` wants shifts: the normal points', the epoch, and the end of the data.
        self.wanted_s = np.append(self.times_s, [spans.epoch - spans.zero, spans.data_end - spans.zero])

        partials, sigmas = linearisation.considered
        effects = np.zeros((averaging.shape[0], len(sigmas)))
        for column, sigma in enumerate(sigmas):  # one at a time, since a product of them all would copy them
            effects[:, column] = averaging @ partials[:, column] * sigma
        considered = self._as_equations(effects)
        left, taken = self._problem.unexplained(np.column_stack([self._problem.residuals, considered]))
        self._considered = Nuisance.of(left[:, 1:])
        self._by_considered = taken[:, 1:]
        self.residuals = self._considered.removed_from(left[:, :1])[:, 0]
        self.chi_square, self.freedom = float(self.residuals @ self.residuals), max(len(left) - len(taken), 1)
        self.has_rejected = bool(np.any(chosen & ~linearisation.used))
        self.step = taken[:, 0] * self.has_rejected  # of the estimates, for taking those in

    @cached_property
    def passes(self) -> Ints:
        return np.asarray(self.trial.observations.passes[self.points])

    @property
    def own_residuals(self) -> Floats:
        """Return those of the normal points, without the priors'."""
        return self.residuals[self._problem.rows]

    def _as_equations(self, on_points: Floats) -> Floats:
        values = np.zeros((len(self._problem.residuals), on_points.shape[1]))
        values[self._problem.rows] = on_points
        return values

    def unexplained(self, on_points: Floats) -> tuple[Floats, Floats]:
        """Return what the fit and its considered errors leave of some effects, and what the estimates take up."""
        left, taken = self._problem.unexplained(self._as_equations(on_points))
        return self._considered.removed_from(left), taken

    def root_of(self, columns: Ints) -> Floats:
        """Return S with S S^T the covariance of some of the fit's parameters, with the considered errors."""
        return np.hstack([self._problem.root_of(columns), self._by_considered[columns]])

    def of_shifts(self, shifts: Floats) -> Signature:
        """Take the shifts of the epoch state that forces have given by each of `wanted_s`, (times, 6, forces)."""
        shifts = shifts - shifts[-2]
        return Signature((self.by_constants[:, None, :6] @ shifts[:-2])[:, 0], self.trial.end.transition @ shifts[-1])

    def of_steps(self, times_s: Floats, shifts: Floats) -> Signature:
        """Take shifts that each come at once, (times, 6, some), and return them time after time."""
        lengths_s = np.maximum(self.lasts_s - self.firsts_s, 1e-3)[:, None]
        before_epoch = times_s < self.wanted_s[-2]
        shares = np.clip((self.lasts_s[:, None] - times_s) / lengths_s, 0.0, 1.0) - before_epoch
        columns, count = np.hstack(list(shifts)), shifts.shape[2]
        on_points = (self.by_constants[:, :6] @ columns) * np.repeat(shares, count, axis=1)
        return Signature(on_points, self.trial.end.transition @ columns * np.repeat(~before_epoch, count))

    def of_impulses(self, impulses: SmallImpulses, owners: Ints) -> Signature:
        """Take small impulses like the model's own. These are exact, as they must be to test the model's priors."""
        on_points, on_state = self.trial.linearisation.impulse_effects(impulses, owners, self.trial.spans.data_end)
        return Signature(self.averaging @ on_points, on_state)

    def of_parameters(self, columns: Ints) -> Signature:
        """Take constant parameters of the fit, as errors that their priors do not hold back."""
        return Signature(self.by_constants[:, columns], self.trial.end.partials[:, columns])

    def when(self, time_s: float) -> str:
        return format_epoch(self.zero + time_s, "UTC", 0)


def normal_points(trial: Trial, chosen: Flags, most: int) -> NormalPoints:
    """Return about `most` of them, or else every point by itself if so few would not determine the orbit."""
    try:
        return NormalPoints(trial, chosen, most)
    except Unobservable:
        return NormalPoints(trial, chosen | trial.linearisation.used, len(chosen))
