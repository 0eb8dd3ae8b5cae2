"""The uncertainty of any linear function of the parameters, with and without those that are only considered."""

from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.estimation.srif import Front, root_of


@dataclass(frozen=True)
class Spread:
    """How some quantities' errors follow from independent errors of unit variance, a column for each."""

    formal: Floats  # from data noise and priors: the filter's own
    considered: Floats  # from considered parameters; no columns if there are none

    def mapped(self, partials: Floats) -> "Spread":
        return Spread(partials @ self.formal, partials @ self.considered)

    def only(self, rows: slice | Ints) -> "Spread":
        return Spread(self.formal[rows], self.considered[rows])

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


@dataclass(frozen=True)
class Covariance:
    """Parameters are the common ones, then the local ones, then the considered ones."""

    fronts: tuple[Front, ...]
    leads: Floats  # see `Locals`
    errors: Floats  # (parameters, considered): estimate minus truth, when a considered one is off by its sigma

    def of(self, combinations: Floats) -> Spread:
        estimated = len(self.errors) - self.errors.shape[1]
        inner = combinations[:, :estimated].copy()
        inner[:, estimated - len(self.leads) :] += combinations[:, : self.leads.shape[1]] @ self.leads.T
        return Spread(root_of(self.fronts, inner), combinations @ self.errors)

    def of_first(self, count: int) -> Spread:
        return self.of(np.eye(count, len(self.errors)))
