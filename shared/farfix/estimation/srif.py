"""A batch-sequential square-root information filter with its smoother (Bierman, 1977, chapters V and X).

A parameter is in the information array only from the first batch that names it to the last, so the cost grows
linearly with the number of short-lived parameters. Priors and process noise are rows like any others.

The first parameters are a *pseudo-epoch state*. Once a force has stopped acting, all that later data see of it is a
fixed shift of that state. Folding the shift into the state, by a change of variables, lets its parameter leave.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import qr, solve_triangular

from farfix.core.arrays import Floats, Ints

_SINGULAR = 1e-13  # a column's part that is independent of those before it, over its length


class Unobservable(Exception):
    """Neither data nor priors determine some combination of these parameters."""

    def __init__(self, parameters: Sequence[int]) -> None:
        super().__init__(f"parameters {list(parameters)} are not determined")
        self.parameters = tuple(parameters)


@dataclass(frozen=True)
class Batch:
    """Equations design @ x[parameters] = values, each with unit variance. Each column of `values` is a problem."""

    parameters: Ints
    design: Floats
    values: Floats
    # After these equations, the state gains x[folded] @ shifts. The state and `folded` must be among `parameters`.
    folded: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    shifts: Floats = field(default_factory=lambda: np.zeros((0, 0)))


@dataclass(frozen=True)
class Front:
    """What one batch leaves for the smoother."""

    parameters: Ints  # those that leave the array here, then those that stay
    rows: Floats  # that leave with them: the triangular factor, then the right-hand sides
    folded: Ints
    shifts: Floats

    def places(self, parameters: Ints) -> Ints:
        order = np.argsort(self.parameters)
        return order[np.searchsorted(self.parameters, parameters, sorter=order)]

    def fold(self, equations: Floats) -> None:
        """Rewrite equations, whose columns are `parameters`, for the shifted state."""
        if len(self.folded):
            state = self.places(np.arange(self.shifts.shape[1]))
            equations[:, self.places(self.folded)] -= equations[:, state] @ self.shifts.T

    def unfold(self, values: Floats) -> None:
        """Take the shift back out of values, whose rows are `parameters`."""
        if len(self.folded):
            values[self.places(np.arange(self.shifts.shape[1]))] -= self.shifts.T @ values[self.places(self.folded)]


@dataclass(frozen=True)
class Smoothed:
    values: Floats  # (parameters, problems); the state is that before any folding
    fitted: tuple[Floats, ...]  # for each batch, the values of its parameters as it sees them
    roots: tuple[Floats, ...]  # and S with S S^T their covariance, given all the data
    fronts: tuple[Front, ...]


def _triangle(matrix: Floats) -> Floats:
    """Return the square triangular factor, by Householder reflections."""
    size = matrix.shape[1]
    square = np.zeros((size, size))
    if matrix.size:
        square[: min(matrix.shape)] = qr(matrix, mode="r", check_finite=False)[0][:size]
    return square


def _check_determined(front: Ints, information: Floats, leaving: int, lengths: Floats) -> None:
    lengths = np.where(lengths > 0.0, lengths, 1.0)[:leaving]
    scaled = information[:leaving, :leaving] / lengths
    if np.any(np.abs(np.diag(scaled)) <= _SINGULAR):
        _, singular_values, directions = np.linalg.svd(scaled)
        share = np.linalg.norm(directions[singular_values <= max(10 * _SINGULAR, singular_values[-1])], axis=0)
        raise Unobservable(front[:leaving][share > 0.01 * share.max()].tolist())


def _filter(batches: Sequence[Batch], count: int) -> list[Front]:
    last, squares = np.full(count, -1), np.zeros(count)
    for number, batch in enumerate(batches):
        last[batch.parameters] = number
    if np.any(last < 0):
        raise Unobservable(np.flatnonzero(last < 0).tolist())
    problems = batches[0].values.shape[1]
    live, carried, fronts = np.zeros(0, dtype=np.int64), np.zeros((0, problems)), []
    for number, batch in enumerate(batches):
        present = np.union1d(live, batch.parameters)
        size, old = len(present), len(carried)
        front = Front(present[np.argsort(last[present] > number, kind="stable")], carried, batch.folded, batch.shifts)
        stacked = np.zeros((old + len(batch.values), size + problems))
        stacked[:old, front.places(live)], stacked[:old, size:] = carried[:, :-problems], carried[:, -problems:]
        stacked[old:, front.places(batch.parameters)], stacked[old:, size:] = batch.design, batch.values
        front.fold(stacked)
        information = _triangle(stacked)[:size]
        leaving = int(np.sum(last[present] == number))
        squares[batch.parameters] += np.einsum("ij,ij->j", batch.design, batch.design)
        _check_determined(front.parameters, information, leaving, np.sqrt(squares[front.parameters]))
        fronts.append(replace(front, rows=information[:leaving].copy()))
        live, carried = front.parameters[leaving:], information[leaving:, leaving:]
    return fronts


def smooth(batches: Sequence[Batch], count: int) -> Smoothed:
    """Return the least-squares values of `count` parameters, and their covariance batch by batch."""
    fronts, problems = _filter(batches, count), batches[0].values.shape[1]
    values, fitted, roots, root = np.zeros((count, problems)), [], [], np.zeros((0, 0))
    for batch, front, later in zip(batches[::-1], fronts[::-1], [fronts[-1], *fronts[:0:-1]], strict=True):
        size, leaving = len(front.parameters), len(front.rows)
        staying = front.parameters[leaving:]
        # Values and root side by side, since both go through the same back-substitution.
        kept = np.hstack(
            [values[staying], np.zeros((len(staying), leaving)), _triangle(root[later.places(staying)].T).T]
        )
        right = np.hstack([front.rows[:, size:], np.eye(leaving, size)]) - front.rows[:, leaving:size] @ kept
        solved = np.vstack([solve_triangular(front.rows[:, :leaving], right, check_finite=False), kept])
        front.unfold(solved)
        values[front.parameters], root = solved[:, :problems], solved[:, problems:]
        fitted.append(values[batch.parameters])
        roots.append(root[front.places(batch.parameters)])
    return Smoothed(values, tuple(fitted[::-1]), tuple(roots[::-1]), tuple(fronts))


def _whitened(fronts: Sequence[Front], combinations: Floats) -> list[Floats]:
    """Return for each front how the combinations depend on the independent errors of its rows."""
    remaining, pieces = combinations.copy(), []
    for front in fronts:
        size = len(front.parameters)
        leaving = len(front.rows)
        own = remaining[:, front.parameters]
        front.fold(own)
        piece = solve_triangular(front.rows[:, :leaving], own[:, :leaving].T, trans="T", check_finite=False)
        remaining[:, front.parameters[leaving:]] = own[:, leaving:] - piece.T @ front.rows[:, leaving:size]
        pieces.append(piece)
    return pieces


def root_of(fronts: Sequence[Front], combinations: Floats) -> Floats:
    """Return a square S with S S^T the covariance of `combinations` @ x, which may span any number of batches."""
    return _triangle(np.vstack(_whitened(fronts, combinations))).T


def covariances_with(fronts: Sequence[Front], combinations: Floats) -> Floats:
    """Return the covariance of every parameter with `combinations` @ x, (parameters, combinations)."""
    covariances = np.zeros(combinations.shape[::-1])
    for front, piece in zip(fronts[::-1], _whitened(fronts, combinations)[::-1], strict=True):
        leaving, own = len(front.rows), covariances[front.parameters]
        right = piece - front.rows[:, leaving : len(own)] @ own[leaving:]
        own[:leaving] = solve_triangular(front.rows[:, :leaving], right, check_finite=False)
        front.unfold(own)
        covariances[front.parameters] = own
    return covariances
