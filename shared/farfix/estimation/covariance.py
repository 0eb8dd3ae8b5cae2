"""The uncertainty of any linear function of the parameters, with and without those that are only considered."""

from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.core.stored import stored
from farfix.estimation.fronts import Front, covariances_with, root_of

_ROUNDING = 1e-6  # of a correlation


def independent_terms(covariance: Floats) -> Floats:
    """Return S with S S^T the covariance, and a column for each independent error. May raise ValueError."""
    sigmas = np.sqrt(np.abs(np.diag(covariance)))
    correlation = covariance / np.outer(*[np.where(sigmas > 0.0, sigmas, 1.0)] * 2)
    variances, axes = np.linalg.eigh(correlation)
    if not np.allclose(correlation, correlation.T, rtol=0.0, atol=_ROUNDING) or variances[0] < -_ROUNDING * len(sigmas):
        raise ValueError(
            "this is no covariance matrix: it must be symmetric, with no negative variance in any direction"
        )
    kept = variances > 1e-15
    return np.asarray(sigmas[:, None] * axes[:, kept] * np.sqrt(variances[kept]))


@stored("Spread", "formal considered")
@dataclass(frozen=True)
class Uncertainty:
    """How some quantities' errors follow from independent errors of unit variance, a column for each."""

    formal: Floats  # from data noise and priors: the filter's own
    considered: Floats  # from considered parameters; no columns if there are none

    def mapped(self, partials: Floats) -> "Uncertainty":
        return Uncertainty(partials @ self.formal, partials @ self.considered)

    def only(self, rows: slice | Ints) -> "Uncertainty":
        return Uncertainty(self.formal[rows], self.considered[rows])

    @property
    def covariance(self) -> Floats:
        return self.formal @ self.formal.T

    @property
    def whole_covariance(self) -> Floats:
        return self.covariance + self.considered @ self.considered.T

    @property
    def consider_covariance(self) -> Floats | None:
        return self.whole_covariance if self.considered.shape[1] else None

    def sigmas(self, row: int) -> tuple[float, float | None]:
        """Return one quantity's formal sigma, and that with the considered parameters if there are any."""
        formal = float(np.linalg.norm(self.formal[row]))
        whole = float(np.hypot(formal, np.linalg.norm(self.considered[row])))
        return formal, whole if self.considered.shape[1] else None


@stored("Covariance", "fronts leads errors")
@dataclass(frozen=True)
class Covariance:
    """Parameters are the common ones, then the local ones, then the considered ones."""

    fronts: tuple[Front, ...]
    leads: Floats  # see `Locals`
    errors: Floats  # (parameters, considered): estimate minus truth, when a considered one is off by its sigma

    def _inner(self, combinations: Floats) -> Floats:
        estimated = len(self.errors) - self.errors.shape[1]
        inner = combinations[:, :estimated].copy()
        inner[:, estimated - len(self.leads) :] += combinations[:, : self.leads.shape[1]] @ self.leads.T
        return inner

    def of(self, combinations: Floats) -> Uncertainty:
        return Uncertainty(root_of(self.fronts, self._inner(combinations)), combinations @ self.errors)

    def with_estimates(self, combinations: Floats) -> Floats:
        """Return the formal covariance of each estimated parameter with each combination."""
        covariances = covariances_with(self.fronts, self._inner(combinations))
        covariances[: self.leads.shape[1]] += self.leads.T @ covariances[len(covariances) - len(self.leads) :]
        return covariances

    def of_first(self, count: int) -> Uncertainty:
        return self.of(np.eye(count, len(self.errors)))
