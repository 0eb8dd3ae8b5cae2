"""One linearised problem, laid out in batches for the filter.

*Common* parameters may touch every point, and begin with the pseudo-epoch state. *Local* ones act for a while: first
the stochastic parameters, then the biases. Times are those at which forces act, not those of reception, and each point
has two, so that a count can straddle the edge of a batch.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from farfix.core.arrays import Floats, Ints, groups
from farfix.core.threads import MANY_POINTS, each_of
from farfix.estimation.covariance import Covariance
from farfix.estimation.srif import Batch, Filter, Smoothed

_ROWS_AT_ONCE = 1024  # of a large matrix that is copied, so that no second whole one is made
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
    local_sigmas: Floats  # empty, as the variances are, if they were not asked for
    residuals: Floats  # that the correction would leave, at every point, weighted or not
    variances: Floats  # of every computed value
    size: float  # of the correction, in standard deviations


@dataclass(frozen=True)
class _Block:
    points: Ints
    batch: Batch  # its priors and then its points, by the common parameters and then some locals
    priors: Ints  # which they are: a row of the common parameters' prior, or their count plus a local's number


@dataclass(frozen=True)
class _Equations:
    filter: Filter
    points: Ints  # of each equation, or -1 for a prior
    priors: Ints  # as in `_Block`


def _fresh_scales(correlations: Floats) -> Floats:
    """Return the inverse of the sigma of what is new in each link of a Gauss-Markov chain of unit variance."""
    return np.asarray(1.0 / np.sqrt(1.0 - correlations**2))


def _at_epoch(values: Floats, leads: Floats) -> Floats:
    """Return the smoother's values with the state at the epoch, and not that before any force."""
    at_epoch = values.copy()
    at_epoch[: leads.shape[1]] += leads.T @ values[len(values) - len(leads) :]
    return at_epoch


@dataclass(frozen=True)
class AveragedProblem:
    """A problem with its points averaged into normal points. Each equation, a prior's too, has a weight of 1."""

    averaging: sparse.csr_array  # (normal points, points): gives each one's value over its sigma
    residuals: Floats  # of every equation
    rows: Ints  # where the normal points are among the equations
    _filter: Filter
    _leads: Floats

    def unexplained(self, values: Floats) -> tuple[Floats, Floats]:
        """Return what a fit would leave of right sides of the equations, and what it would take into the parameters."""
        smoothed = self._filter.smooth_again(values)
        return values - smoothed.fitted, _at_epoch(smoothed.values, self._leads)

    def root_of(self, columns: Ints) -> Floats:
        """Return S with S S^T the covariance of some parameters."""
        smoothed = self._filter.smooth_again(np.zeros((len(self.residuals), 1)))
        partials = np.equal.outer(columns, np.arange(len(smoothed.values))).astype(np.float64)
        return Covariance(smoothed.fronts, self._leads, smoothed.values[:, :0]).of(partials).formal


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

    def with_residuals(self, residuals: Floats) -> "Problem":
        """Return the same left sides, which are not laid out again."""
        return self.moved(residuals, self.prior_offsets, self.locals.values)

    def moved(self, residuals: Floats, prior_offsets: Floats, local_values: Floats) -> "Problem":
        """Return the same left sides about other values of the parameters."""
        other = replace(
            self, residuals=residuals, prior_offsets=prior_offsets, locals=replace(self.locals, values=local_values)
        )
        vars(other)["_equations"] = self._equations
        return other

    def _priors(self, entering: Ints, columns: Ints) -> Floats:
        """Return the priors of the locals that enter here, as a first-order Gauss-Markov chain."""
        own = self.locals
        earlier, rows = own.predecessors[entering], np.arange(len(entering))
        chained, correlations = earlier >= 0, own.correlations[entering]
        scales = _fresh_scales(correlations)
        design = np.zeros((len(entering), len(columns)))
        design[rows, np.searchsorted(columns, entering)] = scales / own.prior_sigmas[entering]
        design[chained, np.searchsorted(columns, earlier[chained])] = -(
            correlations * scales / own.prior_sigmas[earlier]
        )[chained]
        return design

    def _block(self, points: Ints, entering: Ints, acting: Ints, folded: Ints, holds_epoch: bool) -> _Block:
        own, common = self.locals, self.partials.shape[1]
        earlier = own.predecessors[entering]
        columns = np.union1d(acting, earlier[earlier >= 0])
        places, priors = common + np.searchsorted(columns, acting), self._priors(entering, columns)
        at_epoch = len(self.prior_weights) * holds_epoch
        first = at_epoch + len(priors)
        design = np.zeros((first + len(points), common + len(columns)), order="F")
        in_a_row = len(points) > 0 and points[-1] - points[0] + 1 == len(points)  # which spares a copy
        design[at_epoch:first, common:] = priors
        design[first:, :common] = self.partials[slice(points[0], points[-1] + 1) if in_a_row else points]
        if own.partials:
            design[first:, places] = own.partials(points, acting)
        biased = np.flatnonzero(self.biases[points] >= 0)
        design[first + biased, common + np.searchsorted(columns, self.biases[points[biased]])] += 1.0
        if holds_epoch:
            design[:at_epoch, :common] = self.prior_weights
            design[:at_epoch, places] = self.prior_weights[:, : own.leads.shape[1]] @ own.leads[acting].T
        parameters = np.append(np.arange(common), common + columns)
        numbers = np.append(np.arange(at_epoch), len(self.prior_weights) + entering)
        return _Block(points, Batch(parameters, design, common + folded, own.shifts[folded]), numbers)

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
        wanted, acting = [], np.zeros(0, dtype=np.int64)
        for number, entering in enumerate(entries):
            acting = np.union1d(acting, entering)
            over = stops_s[acting] < earliest_later_s[number]
            wanted.append((points.get(number, acting[:0]), entering, acting, acting[over], number == numbers[-1]))
            acting = acting[~over]
        return each_of(lambda each: self._block(*each), wanted, is_large=len(self.residuals) > MANY_POINTS)

    @cached_property
    def _equations(self) -> _Equations:
        blocks = self._blocks()
        return _Equations(
            Filter([each.batch for each in blocks], self.partials.shape[1] + len(self.locals.values)),
            np.concatenate([own for each in blocks for own in (np.full(len(each.priors), -1), each.points)]),
            np.concatenate([each.priors for each in blocks]),
        )

    @cached_property
    def _prior_values(self) -> Floats:
        """Return the right sides of the priors' equations, in their order."""
        own = self.locals
        sigmas = own.values / own.prior_sigmas
        chained = (own.correlations * np.append(sigmas, 0.0)[own.predecessors] - sigmas) * _fresh_scales(
            own.correlations
        )
        return np.append(self.prior_weights @ self.prior_offsets, chained)[self._equations.priors]

    def _smooth(
        self, weights: Floats, values: Floats, *, priors: bool, sigmas: bool
    ) -> tuple[Smoothed, Floats, Floats]:
        """Return the smoother's result, its values with the state at the epoch, and what they add to the points."""
        equations = self._equations
        is_prior, right = equations.points < 0, values[equations.points]
        right[is_prior] = self._prior_values[:, None] if priors else 0.0
        smoothed = equations.filter.smooth(np.append(weights, 1.0)[equations.points], right, with_sigmas=sigmas)
        changes = np.empty((len(values) + 1, values.shape[1]))
        changes[equations.points] = smoothed.fitted
        return smoothed, _at_epoch(smoothed.values, self.locals.leads), changes[:-1]

    def solve(self, weights: Floats, *, with_sigmas: bool = True) -> Step:
        """Return the least-squares step. A weight is 1/sigma, or 0 to leave a point out."""
        smoothed, values, changes = self._smooth(weights, self.residuals[:, None], priors=True, sigmas=with_sigmas)
        common, points = self.partials.shape[1], self._equations.points
        variances = np.zeros((len(weights) + 1) * with_sigmas)
        if with_sigmas:
            variances[points] = smoothed.variances
        size = float(np.linalg.norm(np.append(weights, 1.0)[points] * smoothed.fitted[:, 0]))
        left = self.residuals - changes[:, 0]
        return Step(values[:common, 0], values[common:, 0], smoothed.sigmas[common:], left, variances[:-1], size)

    def unexplained(self, weights: Floats, effects: Floats) -> tuple[Floats, Floats]:
        """Return what a fit would leave of some effects on the points, and what it would take into the parameters."""
        _, taken, changes = self._smooth(weights, effects, priors=False, sigmas=False)
        return effects - changes, taken

    def averaged(self, weights: Floats, labels: Ints) -> AveragedProblem:
        """Return the problem with one normal point for the points that share a label, and a batch of the filter."""
        equations = self._equations
        points, is_prior = equations.points, equations.points < 0
        own_labels = np.where(is_prior, labels.max() + np.cumsum(is_prior), labels[points])
        averaged, mixing = equations.filter.averaged(np.append(weights, 1.0)[points], own_labels)
        values = self.residuals[points]
        values[is_prior] = self._prior_values
        rows = np.flatnonzero(points[mixing.indices[mixing.indptr[:-1]]] >= 0)
        own = mixing[rows]
        averaging = sparse.csr_array((own.data, points[own.indices], own.indptr), shape=(len(rows), len(weights)))
        return AveragedProblem(averaging, mixing @ values, rows, averaged, self.locals.leads)

    def prior_squares(self) -> float:
        """Return how far the present values are from the priors, as a sum of squared sigmas."""
        return float(np.sum(np.square(self._prior_values)))

    def covariance(self, weights: Floats, considered: tuple[Floats, Floats] | None = None) -> Covariance:
        """Return the covariance, given the points' partials by any considered parameters, and their sigmas."""
        partials, considered_sigmas = considered or (np.zeros((len(weights), 0)), np.zeros(0))
        points, count = self._equations.points, len(considered_sigmas)
        effects = np.zeros((len(points), 1 + count))
        for low in range(0, len(points), _ROWS_AT_ONCE):
            own = points[low : low + _ROWS_AT_ONCE]
            effects[low : low + len(own), 1:] = partials[own] * considered_sigmas
        effects[points < 0] = 0.0
        smoothed = self._equations.filter.smooth(
            np.append(weights, 1.0)[points], effects, with_sigmas=False, with_fitted=False
        )
        errors = _at_epoch(smoothed.values, self.locals.leads)
        return Covariance(smoothed.fronts, self.locals.leads, np.vstack([errors[:, 1:], -np.diag(considered_sigmas)]))
