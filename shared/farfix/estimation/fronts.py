"""What the filter of `srif.py` leaves of each batch, from which any covariance follows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from farfix.core.arrays import Floats, Ints
from farfix.core.stored import stored

_PANEL = 8  # columns


@stored("Front", "parameters rows folded shifts")
@dataclass(frozen=True)
class Front:
    """What one batch leaves for the smoother."""

    parameters: Ints  # those that leave the array here, then those that stay
    rows: Floats  # that leave with them: the triangular factor, then the other columns
    folded: Ints
    shifts: Floats

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self.parameters)

    def places(self, parameters: Ints) -> Ints:
        return self._order[self.parameters.searchsorted(parameters, sorter=self._order)]

    @cached_property
    def _folding(self) -> tuple[Ints, Ints]:
        return self.places(np.arange(self.shifts.shape[1])), self.places(self.folded)

    def fold(self, equations: Floats) -> None:
        """Rewrite equations, whose columns are `parameters`, for the shifted state."""
        if len(self.folded):
            state, folded = self._folding
            equations[:, folded] -= equations[:, state] @ self.shifts.T

    def unfold(self, values: Floats) -> None:
        """Take the shift back out of values, whose rows are `parameters`."""
        if len(self.folded):
            state, folded = self._folding
            values[state] -= self.shifts.T @ values[folded]


def _triangle(matrix: Floats) -> Floats:
    """Return the square triangular factor, by Householder reflections. The matrix may be overwritten."""
    size = matrix.shape[1]
    square = np.zeros((size, size), order="F")
    if not matrix.size:
        return square
    # Stacked under an empty triangle, since for narrow matrices that routine is blocked and dgeqrf is not.
    return np.asarray(lapack.dtpqrt(0, min(_PANEL, size), square, matrix, overwrite_a=True, overwrite_b=True)[0])


def back_substituted(triangle: Floats, right: Floats, *, transposed: bool = False) -> Floats:
    return np.asarray(lapack.dtrtrs(triangle, right, trans=transposed)[0]) if right.size else right


def _whitened(fronts: Sequence[Front], combinations: Floats) -> list[Floats]:
    """Return for each front how the combinations depend on the independent errors of its rows."""
    remaining, pieces = combinations.copy(), []
    for front in fronts:
        size = len(front.parameters)
        leaving = len(front.rows)
        own = remaining[:, front.parameters]
        front.fold(own)
        piece = back_substituted(front.rows[:, :leaving], own[:, :leaving].T, transposed=True)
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
        own[:leaving] = back_substituted(front.rows[:, :leaving], right)
        front.unfold(own)
        covariances[front.parameters] = own
    return covariances
