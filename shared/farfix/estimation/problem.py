"""One linearised problem: parameters that every point may depend on, and biases that each belong to a few points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from farfix.core.arrays import Floats, Ints, groups
from farfix.estimation.srif import Batch, smooth

_BIASES_PER_BATCH = 8  # more would widen the array; fewer would spend the time in Python


@dataclass(frozen=True)
class Step:
    correction: Floats  # to the common parameters
    bias_correction: Floats
    root: Floats  # S with S S^T the covariance of the common parameters
    bias_sigmas: Floats
    residuals: Floats  # that the correction would leave, at every point, weighted or not
    variances: Floats  # of every computed value
    size: float  # of the correction, in standard deviations


@dataclass(frozen=True)
class Problem:
    residuals: Floats  # observed minus computed, the biases' present values included
    partials: Floats  # by the common parameters
    biases: Ints  # each point's bias, or -1
    prior_weights: Floats  # W with W^T W the a priori information of the common parameters
    prior_offsets: Floats  # a priori minus present values
    bias_prior_sigmas: Floats  # a bias's a priori value is zero
    bias_values: Floats

    @cached_property
    def _layout(self) -> list[tuple[Ints, Ints, Floats]]:
        """Return the points, the biases and the unweighted design of each batch."""
        layout = []
        for points in groups(self.biases // _BIASES_PER_BATCH):
            own = np.unique(self.biases[points])
            own = own[own >= 0]
            layout.append((points, own, np.hstack([self.partials[points], self.biases[points, None] == own])))
        return layout

    def point_biases(self, values: Floats) -> Floats:
        """Return each point's entry of a value for each bias, and 0 for a point that has none."""
        return np.append(values, 0.0)[self.biases]

    def solve(self, weights: Floats) -> Step:
        """Return the least-squares step. A weight is 1/sigma, or 0 to leave a point out."""
        common = np.arange(self.partials.shape[1])
        batches = [Batch(common, self.prior_weights, self.prior_weights @ self.prior_offsets)]
        for points, own, design in self._layout:
            priors = np.eye(len(own), design.shape[1], len(common)) / self.bias_prior_sigmas[own, None]
            values = np.append(
                weights[points] * self.residuals[points], -self.bias_values[own] / self.bias_prior_sigmas[own]
            )
            rows = np.vstack([weights[points, None] * design, priors])
            batches.append(Batch(np.append(common, len(common) + own), rows, values))
        smoothed = smooth(batches, len(common) + len(self.bias_values))

        residuals, variances, bias_sigmas = (
            self.residuals.copy(),
            np.zeros(len(weights)),
            np.zeros(len(self.bias_values)),
        )
        for (points, own, design), batch, root in zip(self._layout, batches[1:], smoothed.roots[1:], strict=True):
            residuals[points] -= design @ smoothed.values[batch.parameters]
            # Through the root: the covariance itself spans too many orders of magnitude to be multiplied out.
            variances[points] = np.sum(np.square(design @ root), axis=1)
            bias_sigmas[own] = np.linalg.norm(root[len(common) :], axis=1)
        size = np.sqrt(sum(np.sum(np.square(batch.design @ smoothed.values[batch.parameters])) for batch in batches))
        correction, bias_correction = np.split(smoothed.values, [len(common)])
        return Step(correction, bias_correction, smoothed.roots[0], bias_sigmas, residuals, variances, float(size))
