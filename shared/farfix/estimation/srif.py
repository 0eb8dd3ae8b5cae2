"""A batch-sequential square-root information filter with its smoother (Bierman, 1977, chapters V and X).

A parameter is in the information array only from the first batch that names it to the last, so the cost grows
linearly with the number of short-lived parameters. Priors and process noise are rows like any others.
"""

from collections.abc import Sequence
from dataclasses import dataclass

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
    """Equations design @ x[parameters] = values, each with unit variance."""

    parameters: Ints
    design: Floats
    values: Floats


@dataclass(frozen=True)
class Smoothed:
    values: Floats
    roots: tuple[Floats, ...]  # for each batch, S with S S^T the covariance of its parameters, given all the data


@dataclass(frozen=True)
class _Retired:
    """The rows that leave the array with the parameters that a batch names for the last time."""

    front: list[int]  # those parameters, then the ones that stay
    rows: Floats


def _triangle(matrix: Floats) -> Floats:
    """Return the square triangular factor, by Householder reflections."""
    size = matrix.shape[1]
    square = np.zeros((size, size))
    if matrix.size:
        square[: min(matrix.shape)] = qr(matrix, mode="r", check_finite=False)[0][:size]
    return square


def _check_determined(front: list[int], information: Floats, leaving: int, lengths: Floats) -> None:
    lengths = np.where(lengths > 0.0, lengths, 1.0)[:leaving]
    scaled = information[:leaving, :leaving] / lengths
    if np.any(np.abs(np.diag(scaled)) <= _SINGULAR):
        _, singular_values, directions = np.linalg.svd(scaled)
        share = np.linalg.norm(directions[singular_values <= max(10 * _SINGULAR, singular_values[-1])], axis=0)
        raise Unobservable([front[index] for index in np.flatnonzero(share > 0.01 * share.max())])


def _filter(batches: Sequence[Batch], count: int) -> list[_Retired]:
    last, squares = np.full(count, -1), np.zeros(count)
    for number, batch in enumerate(batches):
        last[batch.parameters] = number
    if np.any(last < 0):
        raise Unobservable(np.flatnonzero(last < 0).tolist())
    live, carried, retired = list[int](), np.zeros((0, 1)), []
    for number, batch in enumerate(batches):
        front = sorted({*live, *batch.parameters.tolist()}, key=lambda parameter: (last[parameter], parameter))
        place = {parameter: column for column, parameter in enumerate(front)}
        stacked = np.zeros((len(carried) + len(batch.values), len(front) + 1))
        stacked[: len(carried), [*(place[parameter] for parameter in live), -1]] = carried
        stacked[len(carried) :, [place[parameter] for parameter in batch.parameters.tolist()]] = batch.design
        stacked[len(carried) :, -1] = batch.values
        information = _triangle(stacked)[:-1]
        leaving = int(np.sum(last[front] == number))
        squares[batch.parameters] += np.einsum("ij,ij->j", batch.design, batch.design)
        _check_determined(front, information, leaving, np.sqrt(squares[front]))
        retired.append(_Retired(front, information[:leaving]))
        live, carried = front[leaving:], information[leaving:, leaving:]
    return retired


def smooth(batches: Sequence[Batch], count: int) -> Smoothed:
    """Return the least-squares values of `count` parameters, and their covariance batch by batch."""
    values, roots = np.zeros(count), []
    place, root = dict[int, int](), np.zeros((0, 0))
    for batch, step in zip(batches[::-1], _filter(batches, count)[::-1], strict=True):
        size, leaving = len(step.front), len(step.rows)
        staying = step.front[leaving:]
        staying_root = _triangle(root[[place[parameter] for parameter in staying]].T).T
        own, coupling, data = step.rows[:, :leaving], step.rows[:, leaving:size], step.rows[:, size]
        right = np.column_stack([data - coupling @ values[staying], np.eye(leaving), -coupling @ staying_root])
        solved = solve_triangular(own, right, check_finite=False) if leaving else right
        values[step.front[:leaving]] = solved[:, 0]
        root = np.vstack([solved[:, 1:], np.hstack([np.zeros((len(staying), leaving)), staying_root])])
        place = {parameter: row for row, parameter in enumerate(step.front)}
        roots.append(root[[place[parameter] for parameter in batch.parameters.tolist()]])
    return Smoothed(values, tuple(roots[::-1]))
