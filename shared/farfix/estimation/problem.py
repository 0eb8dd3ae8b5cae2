"""One linearised problem, laid out in batches for the filter.

*Common* parameters may touch every point, and begin with the pseudo-epoch state. *Local* ones act for a while: first
the stochastic parameters, then the biases. Times are those at which forces act, not those of reception, and each point
has two, so that a count can straddle the edge of a batch.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from farfix.core.arrays import Floats, Ints, groups
from farfix.estimation.covariance import Covariance
from farfix.estimation.srif import Batch, Smoothed, smooth

_LOCALS_PER_BATCH = 20  # more would widen the array; fewer would spend the time in Python


@dataclass(frozen=True)
class Locals:
    """The local parameters, each with an a priori value of zero."""

    values: Floats
    prior_sigmas: Floats
    starts_s: Floats
    stops_s: Floats
    predecessors: Ints  # the earlier one that each is correlated with, or -1
    correlations: Floats
    shifts: Floats  # (locals, state): what one unit has done to the pseudo-epoch state once it is over
    leads: Floats  # the part of that which is done before the epoch
    partials: Callable[[Ints, Ints], Floats] | None = None  # of some points by some locals, biases aside

    @staticmethod
    def biases(values: Floats, prior_sigmas: Floats, state_size: int = 0) -> "Locals":
        """A bias's span is that of its points, which `Problem` works out."""
        none, never = np.zeros((len(values), state_size)), np.full(len(values), np.inf)
        return Locals(values, prior_sigmas, never, -never, np.full(len(values), -1), np.zeros(len(values)), none, none)


@dataclass(frozen=True)
class Step:
    correction: Floats  # to the common parameters
    local_correction: Floats
    local_sigmas: Floats
    residuals: Floats  # that the correction would leave, at every point, weighted or not
    variances: Floats  # of every computed value
    size: float  # of the correction, in standard deviations


@dataclass(frozen=True)
class _Block:
    points: Ints
    locals: Ints
    design: Floats  # unweighted, by the common parameters and then these locals
    priors: Batch  # over the same columns


@dataclass(frozen=True)
class Problem:
    residuals: Floats  # observed minus computed, with the locals at their present values
    partials: Floats  # by the common parameters
    firsts_s: Floats  # from the epoch
    lasts_s: Floats
    biases: Ints  # each point's bias among the locals, or -1
    prior_weights: Floats  # W with W^T W the a priori information of the common parameters
    prior_offsets: Floats  # a priori minus present values
    locals: Locals = field(default_factory=lambda: Locals.biases(np.zeros(0), np.zeros(0)))

    def point_biases(self, values: Floats) -> Floats:
        """Return each point's entry of a value for each local, and 0 for a point that has no bias."""
        return np.append(values, 0.0)[self.biases]

    def _priors(self, entering: Ints, columns: Ints, folded: Ints) -> Batch:
        """Return the priors of the locals that enter here, as a first-order Gauss-Markov chain."""
        own, common = self.locals, self.partials.shape[1]
        earlier, rows = own.predecessors[entering], np.arange(len(entering))
        chained, correlations = earlier >= 0, own.correlations[entering]
        scales = 1.0 / np.sqrt(1.0 - correlations**2)
        design = np.zeros((len(entering), len(columns)))
        design[rows, np.searchsorted(columns, entering)] = scales / own.prior_sigmas[entering]
        design[chained, np.searchsorted(columns, earlier[chained])] = -(
            correlations * scales / own.prior_sigmas[earlier]
        )[chained]
        design, values = np.hstack([np.zeros((len(entering), common)), design]), -design @ own.values[columns]
        parameters = np.append(np.arange(common), common + columns)
        return Batch(parameters, design, values[:, None], common + folded, own.shifts[folded])

    def _block(self, points: Ints, entering: Ints, acting: Ints, folded: Ints, holds_epoch: bool) -> _Block:
        own, common = self.locals, self.partials.shape[1]
        earlier = own.predecessors[entering]
        columns = np.union1d(acting, earlier[earlier >= 0])
        places = common + np.searchsorted(columns, acting)
        design = np.zeros((len(points), common + len(columns)))
        design[:, :common] = self.partials[points]
        design[:, places] = (self.biases[points, None] == acting) + (
            own.partials(points, acting) if own.partials else 0.0
        )
        priors = self._priors(entering, columns, folded)
        if holds_epoch:
            at_epoch = np.pad(self.prior_weights, ((0, 0), (0, len(columns))))
            at_epoch[:, places] = self.prior_weights[:, : own.leads.shape[1]] @ own.leads[acting].T
            values = np.vstack([(self.prior_weights @ self.prior_offsets)[:, None], priors.values])
            priors = Batch(
                priors.parameters, np.vstack([at_epoch, priors.design]), values, priors.folded, priors.shifts
            )
        return _Block(points, columns, design, priors)

    @cached_property
    def _blocks(self) -> list[_Block]:
        starts_s = self.locals.starts_s.copy()
        stops_s = self.locals.stops_s.copy()
        biased = self.biases >= 0
        np.minimum.at(starts_s, self.biases[biased], self.lasts_s[biased])
        np.maximum.at(stops_s, self.biases[biased], self.lasts_s[biased])
        order = np.argsort(starts_s, kind="stable")
        entries = np.split(order, range(_LOCALS_PER_BATCH, len(order), _LOCALS_PER_BATCH))
        # The epoch is one more point, since the prior is a measurement of the state there.
        numbers = np.searchsorted(
            [starts_s[each[0]] for each in entries[1:]], np.append(self.lasts_s, 0.0), side="right"
        )
        earliest_s = np.full(len(entries) + 1, np.inf)
        np.minimum.at(earliest_s, numbers, np.append(self.firsts_s, 0.0))
        earliest_later_s = np.minimum.accumulate(earliest_s[::-1])[::-1][1:]
        points = {int(numbers[each[0]]): each for each in groups(numbers[:-1])}
        blocks, acting = [], np.zeros(0, dtype=np.int64)
        for number, entering in enumerate(entries):
            acting = np.union1d(acting, entering)
            over = stops_s[acting] < earliest_later_s[number]
            blocks.append(
                self._block(points.get(number, acting[:0]), entering, acting, acting[over], number == numbers[-1])
            )
            acting = acting[~over]
        return blocks

    def _smooth(self, weights: Floats, values: Floats, *, with_priors: bool) -> tuple[Smoothed, Floats]:
        """Return the smoother's result, and its values with the state moved to the epoch."""
        batches = []
        for block in self._blocks:
            own, priors = weights[block.points, None], block.priors
            prior_values = priors.values if with_priors else np.zeros((len(priors.values), values.shape[1]))
            design = np.vstack([priors.design, own * block.design])
            right = np.vstack([prior_values, own * values[block.points]])
            batches.append(Batch(priors.parameters, design, right, priors.folded, priors.shifts))
        common, leads = self.partials.shape[1], self.locals.leads
        smoothed = smooth(batches, common + len(leads))
        at_epoch = smoothed.values.copy()
        at_epoch[: leads.shape[1]] += leads.T @ at_epoch[common:]
        return smoothed, at_epoch

    def solve(self, weights: Floats) -> Step:
        """Return the least-squares step. A weight is 1/sigma, or 0 to leave a point out."""
        smoothed, values = self._smooth(weights, self.residuals[:, None], with_priors=True)
        common, prior_squares = self.partials.shape[1], 0.0
        changes = np.zeros(len(weights))
        variances = np.zeros(len(weights))
        local_sigmas = np.zeros(len(self.locals.values))
        for block, fitted, root in zip(self._blocks, smoothed.fitted, smoothed.roots, strict=True):
            changes[block.points] = block.design @ fitted[:, 0]
            # Through the root: the covariance itself spans too many orders of magnitude to be multiplied out.
            variances[block.points] = np.sum(np.square(block.design @ root), axis=1)
            local_sigmas[block.locals] = np.linalg.norm(root[common:], axis=1)
            prior_squares += np.sum(np.square(block.priors.design @ fitted))
        size = float(np.sqrt(prior_squares + np.sum(np.square(weights * changes))))
        return Step(values[:common, 0], values[common:, 0], local_sigmas, self.residuals - changes, variances, size)

    def unexplained(self, weights: Floats, effects: Floats) -> tuple[Floats, Floats]:
        """Return what a fit would leave of some effects on the points, and what it would take into the parameters."""
        smoothed, taken = self._smooth(weights, effects, with_priors=False)
        left = effects.copy()
        for block, fitted in zip(self._blocks, smoothed.fitted, strict=True):
            left[block.points] -= block.design @ fitted
        return left, taken

    def prior_squares(self) -> float:
        """Return how far the present values are from the priors, as a sum of squared sigmas."""
        return float(sum(np.sum(np.square(block.priors.values)) for block in self._blocks))

    def covariance(self, weights: Floats, considered: tuple[Floats, Floats] | None = None) -> Covariance:
        """Return the covariance, given the points' partials by any considered parameters, and their sigmas."""
        partials, considered_sigmas = considered or (np.zeros((len(weights), 0)), np.zeros(0))
        effects = np.hstack([np.zeros((len(weights), 1)), partials * considered_sigmas])
        smoothed, errors = self._smooth(weights, effects, with_priors=False)
        fronts = tuple(replace(front, rows=front.rows[:, : len(front.parameters)]) for front in smoothed.fronts)
        return Covariance(fronts, self.locals.leads, np.vstack([errors[:, 1:], -np.diag(considered_sigmas)]))
