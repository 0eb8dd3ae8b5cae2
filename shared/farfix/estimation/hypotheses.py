"""Weighs further terms of a linear least-squares problem, whose sizes may be anything within a wide range.

A term's parameters have a Gaussian prior, whose sigma is itself unknown and is spread evenly over the decades of the
range. The Bayes factor against the problem without the term then has a closed form for each sigma. It rewards the fall
in chi-square, and charges for each parameter that the data have to determine, so terms of any size can be compared.
"""

from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats

_SIGMAS = 40  # that are tried within the range
_CANCELLED = 1e-5  # of a term's information: if a nuisance leaves less, that is not found by subtraction
_ROUNDING = 1e-12  # of a chi-square


@dataclass(frozen=True)
class Evidence:
    """Each array has a first axis for the terms that were weighed together."""

    log_factors: Floats  # natural logarithms of the Bayes factors
    chi_squares: Floats  # that are left
    charges: Floats  # what the parameters take off `log_factors`
    prior_sigmas: Floats  # that suit the data
    estimates: Floats  # (terms, parameters), with that prior
    roots: Floats  # (terms, parameters, parameters): S with S S^T their covariance


def acceptable_chi_square(freedom: int) -> float:
    """Return the largest that noise alone gives."""
    return freedom + 5.0 * float(np.sqrt(2.0 * freedom)) + 5.0


def _loss(chi_squares: Floats | float, freedom: int) -> Floats:
    """Return minus the log-likelihood. Beyond what noise gives, the noise is taken to be as large as the misfit."""
    limit = acceptable_chi_square(freedom)
    return np.asarray(0.5 * (np.minimum(chi_squares, limit) + limit * np.log(np.maximum(chi_squares, limit) / limit)))


def log_sum(logs: Floats) -> Floats:
    """As scipy's logsumexp along the last axis, whose fixed cost is most of the time here."""
    largest = logs.max(axis=-1, keepdims=True)
    return np.asarray(largest[..., 0] + np.log(np.exp(logs - largest).sum(axis=-1)))


def weigh(columns: Floats, residuals: Floats, ranges: Floats, chi_square: float, freedom: int) -> Evidence:
    """Take whitened columns, (terms, parameters, equations), and the least and most of each term's sigma.

    Columns and residuals are what the fit leaves of them. A term that has a known part too brings residuals of its
    own, with that part taken out. `chi_square` is that of the fit without any term.
    """
    strengths, axes = np.linalg.eigh(columns @ columns.mT)
    strengths = np.maximum(strengths, 1e-15 * strengths[:, -1:])
    pulls = (axes.mT @ (columns @ residuals[..., None]))[..., 0]
    squares = np.vecdot(residuals, residuals)[..., None]
    least, most = np.broadcast_to(ranges, (len(columns), 2)).T[..., None]
    variances = np.square(least * (most / least) ** np.linspace(0.0, 1.0, _SIGMAS))
    gains = 1.0 + variances[..., None] * strengths[:, None]
    left = np.maximum(squares - variances * np.sum(pulls[:, None] ** 2 / gains, axis=2), _ROUNDING * squares)
    rewards = _loss(chi_square, freedom) - _loss(left, freedom)
    logs = rewards - 0.5 * np.log(gains).sum(axis=2)
    totals = log_sum(logs)
    # Where the misfit is gross, the likeliest sigma holds the estimate back. One that is ten times as large does not.
    variance = np.exp(np.vecdot(np.exp(logs - totals[:, None]), np.log(variances)))
    loose = np.minimum(100.0 * variance, most[:, 0] ** 2)[:, None]
    spreads = np.sqrt(loose / (1.0 + loose * strengths))
    best = np.arange(len(logs)), logs.argmax(axis=1)
    return Evidence(
        log_factors=totals - np.log(_SIGMAS),
        chi_squares=left[best],
        charges=rewards[best] - totals + np.log(_SIGMAS),
        prior_sigmas=np.sqrt(variance),
        estimates=(axes @ (spreads**2 * pulls)[..., None])[..., 0],
        roots=axes * spreads[:, None],
    )


def unseen_roots(columns: Floats, most: Floats, sigmas: float) -> Floats:
    """Return S for each term, such that S u, for unit vectors u, are the errors that are `sigmas` from being seen.

    They are Baarda's minimal detectable biases, but none is larger than `most`.
    """
    strengths, axes = np.linalg.eigh(columns @ columns.mT)
    return np.asarray(axes / np.sqrt(np.maximum(strengths / sigmas**2, most[:, None] ** -2.0))[:, None])


@dataclass(frozen=True)
class Nuisance:
    """Errors of known sigma that may be in the residuals too, so that no term gets the credit for them."""

    basis: Floats

    @staticmethod
    def of(columns: Floats) -> "Nuisance":
        """Take what one sigma of each leaves in the equations, (equations, errors)."""
        return Nuisance(np.linalg.qr(np.vstack([columns, np.eye(columns.shape[1])]))[0])

    def removed_from(self, values: Floats) -> Floats:
        """Return what is left of columns once these errors are estimated. Each error's prior is one more equation."""
        if not self.basis.shape[1]:
            return values
        shares = -(self.basis[: len(values)].T @ values)
        left = (shares.T @ self.basis.T).T if values.flags.f_contiguous else self.basis @ shares  # in the same order
        left[: len(values)] += values
        return np.asarray(left)


class Terms:
    """Terms that are weighed many times, beside one nuisance after another. Each is then only a few numbers."""

    def __init__(self, columns: Floats) -> None:
        """Take columns as `weigh` does."""
        self._columns = columns
        bases, self._roots = np.linalg.qr(columns.mT)
        self._bases = np.ascontiguousarray(bases.mT).reshape(-1, columns.shape[2])

    def log_factors(self, nuisance: Nuisance, residuals: Floats, ranges: Floats, freedom: int) -> Floats:
        """Return those of `weigh` for what the nuisance leaves of the terms. It has been removed from the residuals."""
        (_, count, size), squares = self._columns.shape, float(residuals @ residuals)
        sides = np.column_stack([nuisance.basis[:size], residuals[:size]])
        overlaps, pulls = np.split((self._bases @ sides).reshape(-1, count, sides.shape[1]), [-1], axis=2)
        shares, axes = np.linalg.eigh(np.eye(count) - overlaps @ overlaps.mT)
        lengths = np.sqrt(np.maximum(shares, _CANCELLED))
        along = (axes.mT @ pulls)[..., 0] / lengths
        rest = np.sqrt(np.maximum(squares - np.vecdot(along, along), 0.0))
        columns = np.pad(self._roots.mT @ axes * lengths[:, None], ((0, 0), (0, 0), (0, 1)))
        logs = weigh(columns, np.column_stack([along, rest]), ranges, squares, freedom).log_factors
        if np.any(close := shares[:, 0] < _CANCELLED):
            left = nuisance.removed_from(self._columns[close].reshape(-1, size).T).T.reshape(-1, count, len(residuals))
            logs[close] = weigh(left, residuals, ranges, squares, freedom).log_factors
        return logs
