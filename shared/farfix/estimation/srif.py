"""A batch-sequential square-root information filter with its smoother (Bierman, 1977, chapters V and X).

A parameter is in the information array only from the first batch that names it to the last, so the cost grows
linearly with the number of short-lived parameters. Priors and process noise are rows like any others.

The first parameters are a *pseudo-epoch state*. Once a force has stopped acting, all that later data see of it is a
fixed shift of that state. Folding the shift into the state, by a change of variables, lets its parameter leave.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from farfix.core.arrays import Floats, Ints
from farfix.core.threads import each_of, in_turn
from farfix.estimation.fronts import Front, back_substituted
from farfix.estimation.householder import triangle_of

_LARGE = 200_000  # entries of the design, from which a second thread pays
_SINGULAR = 1e-13  # a column's part that is independent of those before it, over its length


class Unobservable(Exception):
    """Neither data nor priors determine some combination of these parameters."""

    def __init__(self, parameters: Sequence[int]) -> None:
        super().__init__(f"parameters {list(parameters)} are not determined")
        self.parameters = tuple(parameters)


@dataclass(frozen=True)
class Batch:
    """The left sides of equations design @ x[parameters] = values."""

    parameters: Ints
    design: Floats
    # After these equations, the state gains x[folded] @ shifts. The state and `folded` must be among `parameters`.
    folded: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    shifts: Floats = field(default_factory=lambda: np.zeros((0, 0)))


@dataclass(frozen=True)
class Smoothed:
    values: Floats  # (parameters, problems); the state is that before any folding
    fitted: Floats  # (equations, problems): the left sides at those values, unweighted; empty if not asked for
    variances: Floats  # of each of those, if they were asked for
    sigmas: Floats  # of each parameter, likewise
    fronts: tuple[Front, ...]


def _check_determined(front: Ints, information: Floats, leaving: int, squares: Floats) -> None:
    """`squares` are the sums of those of the leaving parameters' columns."""
    if (np.square(information.diagonal()[:leaving]) <= _SINGULAR**2 * squares).any():
        lengths = np.sqrt(np.where(squares > 0.0, squares, 1.0))
        _, singular_values, directions = np.linalg.svd(information[:leaving, :leaving] / lengths)
        share = np.linalg.norm(directions[singular_values <= max(10 * _SINGULAR, singular_values[-1])], axis=0)
        raise Unobservable(front[:leaving][share > 0.01 * share.max()].tolist())


@dataclass(frozen=True)
class _Stage:
    """A batch, and how its parameters follow from those of its front, whose state has been shifted."""

    front: Front  # with no rows yet
    leaving: int
    unfolding: Floats  # takes the front's values to those with the state as it was before
    carried: Ints  # where the parameters that stayed from the batch before have their places in the front
    own: Ints  # and the batch's
    equations: slice  # among those of all the batches
    design: Floats
    order: Ints  # in which the design's columns are reduced

    @cached_property
    def from_carried(self) -> Floats:
        """Return what takes equations in the parameters that stayed to those of the front."""
        return np.asarray(self.unfolding[self.carried])

    @cached_property
    def from_own(self) -> Floats:
        """Return the same for the batch's triangle."""
        return np.asarray(self.unfolding[self.own[self.order]])


def _latest_first(design: Floats) -> Ints:
    """Return the columns in the order in which the triangle is quickest: those with the most zeros first."""
    return np.argsort(np.count_nonzero(design[:: 1 + len(design) // 32], axis=0), kind="stable")


class Filter:
    """Batches, laid out once for any number of weightings.

    Each batch is first reduced to a triangle by itself, which is most of the work and can be shared among cores.
    """

    def __init__(self, batches: Sequence[Batch], count: int) -> None:
        self._count, self._stages, last = count, list[_Stage](), np.full(count, -1)
        for number, batch in enumerate(batches):
            last[batch.parameters] = number
        if np.any(last < 0):
            raise Unobservable(np.flatnonzero(last < 0).tolist())
        live, first = np.zeros(0, dtype=np.int64), 0
        for number, batch in enumerate(batches):
            present = np.union1d(live, batch.parameters)
            stays = last[present] > number
            front = Front(present[np.argsort(stays, kind="stable")], np.zeros((0, 0)), batch.folded, batch.shifts)
            front.unfold(unfolding := np.eye(len(present)))
            leaving, equations = int(np.sum(~stays)), slice(first, first + len(batch.design))
            places, design = (front.places(live), front.places(batch.parameters)), np.asfortranarray(batch.design)
            order = _latest_first(design)
            self._stages.append(_Stage(front, leaving, unfolding, *places, equations, design, order))
            live, first = front.parameters[leaving:], equations.stop

    def averaged(self, weights: Floats, labels: Ints) -> tuple["Filter", sparse.csr_array]:
        """Return the filter with one equation of weight 1 for each batch's equations that share a label.

        The matrix takes right sides there.
        """
        batches = np.repeat(np.arange(len(self._stages)), [len(each.design) for each in self._stages])
        kept, count = np.flatnonzero(weights), int(labels.max()) + 1
        keys, rows = np.unique((batches * count + labels)[kept], return_inverse=True)
        shares = weights[kept] ** 2 / np.sqrt(np.bincount(rows, weights[kept] ** 2))[rows]
        mixing = sparse.csr_array((shares, (rows, kept)), shape=(len(keys), len(weights)))
        bounds = np.searchsorted(keys // count, np.arange(len(self._stages) + 1)).tolist()
        other = copy.copy(self)
        vars(other).pop("_factors", None)
        other._stages = [
            replace(
                each,
                equations=slice(low, high),
                design=np.asfortranarray(mixing[low:high, each.equations] @ each.design),
            )
            for each, low, high in zip(self._stages, bounds, bounds[1:], strict=False)
        ]
        return other, mixing

    @property
    def _is_large(self) -> bool:
        return sum(each.design.size for each in self._stages) > _LARGE

    def _forward(self, weights: Floats, values: Floats) -> list[Floats]:
        """Return the rows that leave with each batch."""

        problems, squares = values.shape[1], np.zeros(self._count)
        carried, rows = np.zeros((0, problems)), list[Floats]()

        def reduced(stage: _Stage) -> Floats:
            return triangle_of(stage.design, values[stage.equations], weights[stage.equations], stage.order)

        def merge(own: Floats) -> None:
            nonlocal carried
            stage, old = self._stages[len(rows)], len(carried)
            parameters, leaving = stage.front.parameters, stage.leaving
            stacked = np.empty((old + len(own), len(parameters)), order="F")
            np.matmul(carried[:, :-problems], stage.from_carried, out=stacked[:old])
            new = np.matmul(own[:, :-problems], stage.from_own, out=stacked[old:])
            squares[parameters] += np.vecdot(new.T, new.T)
            information = triangle_of(stacked, np.concatenate([carried[:, -problems:], own[:, -problems:]]))
            _check_determined(parameters, information, leaving, squares[parameters[:leaving]])
            rows.append(information[:leaving].copy())
            carried = information[leaving:, leaving:]

        in_turn(reduced, self._stages, merge, is_large=self._is_large)
        return rows

    def smooth(
        self, weights: Floats, values: Floats, *, with_sigmas: bool = True, with_fitted: bool = True
    ) -> Smoothed:
        """Solve by least squares. Each equation has a weight, and a row of `values` with a column for each problem."""
        return self._backward(self._forward(weights, values), values, with_sigmas=with_sigmas, with_fitted=with_fitted)

    @cached_property
    def _factors(self) -> list[tuple[Floats, Floats]]:
        """Return for weights of 1 each batch's Q, transposed, and the rows of R that leave with it."""
        squares, carried, factors = np.zeros(self._count), np.zeros((0, 0)), []
        for stage in self._stages:
            parameters, leaving = stage.front.parameters, stage.leaving
            new = stage.design @ stage.unfolding[stage.own]
            squares[parameters] += np.vecdot(new.T, new.T)
            count = len(carried) + len(new)
            none = np.zeros((max(len(parameters) - count, 0), len(parameters)))  # so that R is square
            axes, information = np.linalg.qr(np.vstack([carried @ stage.from_carried, new, none]))
            _check_determined(parameters, information, leaving, squares[parameters[:leaving]])
            factors.append((axes[:count].T, information[:leaving]))
            carried = information[leaving:, leaving:]
        return factors

    def smooth_again(self, values: Floats) -> Smoothed:
        """As `smooth` with weights of 1 and no sigmas. It keeps its factors, which suits many calls on few rows."""
        carried, all_rows = np.zeros((0, values.shape[1])), []
        for stage, (turning, rows) in zip(self._stages, self._factors, strict=True):
            turned = turning @ np.concatenate([carried, values[stage.equations]])
            all_rows.append(np.concatenate([rows, turned[: stage.leaving]], axis=1))
            carried = turned[stage.leaving :]
        return self._backward(all_rows, values, with_sigmas=False, with_fitted=True)

    def _backward(self, all_rows: list[Floats], values: Floats, *, with_sigmas: bool, with_fitted: bool) -> Smoothed:
        problems = values.shape[1]
        estimates, fitted = np.zeros((self._count, problems)), np.empty((len(values) * with_fitted, problems))
        variances, sigmas = np.zeros(len(values) * with_sigmas), np.zeros(self._count * with_sigmas)
        root, by_batch = np.zeros((0, 0)), []  # the root is that of the covariance of the parameters that stay
        for stage, rows in zip(self._stages[::-1], all_rows[::-1], strict=True):
            parameters, leaving, size = stage.front.parameters, stage.leaving, len(stage.front.parameters)
            # Values and root side by side, since both go through the same back-substitution.
            solved = np.zeros((size, problems + size * with_sigmas))
            solved[:leaving, :problems], solved[leaving:, :problems] = rows[:, size:], estimates[parameters[leaving:]]
            if with_sigmas:
                solved[:leaving, problems:] = np.eye(leaving, size)
                solved[leaving:, problems + leaving :] = triangle_of(root.T, np.zeros((root.shape[1], 0))).T
            right = solved[:leaving] - rows[:, leaving:size] @ solved[leaving:]
            solved[:leaving] = back_substituted(rows[:, :leaving], right)
            solved = stage.unfolding @ solved
            estimates[parameters], root = solved[:, :problems], solved[stage.carried, problems:]
            by_batch.append((stage, solved[stage.own]))
            if with_sigmas:
                sigmas[parameters] = np.sqrt(np.vecdot(solved[:, problems:], solved[:, problems:]))

        def evaluate(pair: tuple[_Stage, Floats]) -> None:
            # Through the root: the covariance itself spans too many orders of magnitude to be multiplied out.
            equations, sides = pair[0].equations, pair[0].design @ pair[1]
            fitted[equations] = sides[:, :problems]
            if with_sigmas:
                variances[equations] = np.vecdot(sides[:, problems:], sides[:, problems:])

        each_of(evaluate, by_batch if with_fitted else [], is_large=(with_sigmas or problems > 1) and self._is_large)
        fronts = (
            Front(each.front.parameters, rows[:, :-problems], each.front.folded, each.front.shifts)
            for each, rows in zip(self._stages, all_rows, strict=True)
        )
        return Smoothed(estimates, fitted, variances, sigmas, tuple(fronts))
