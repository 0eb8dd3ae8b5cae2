"""A fit's last linearisation, and what would follow from it with further terms or with other points.

The answers are those of least squares on the same partials, so they take no new trajectory. They hold as far as the
change stays small enough to be linear. The points keep the sigmas that the fit gave them, and are not edited again.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Flags, Floats, Ints
from farfix.core.errors import ConvergenceError
from farfix.determination.iteration import Iteration
from farfix.dynamics.small_impulses import SmallImpulses
from farfix.dynamics.trajectory import Trajectory
from farfix.estimation.covariance import Covariance, Uncertainty
from farfix.estimation.problem import AveragedProblem
from farfix.estimation.srif import Unobservable
from farfix.models.arc_model import bias_partials
from farfix.models.intervals import Intervals
from farfix.models.parameters import Parameter, ParameterTable
from farfix.models.reference_trajectory import ReferenceTrajectory
from farfix.models.terms import Bias, Candidate, SmallForce
from farfix.timekeeping.epochs import Epoch
from farfix.tracking.observations import ArcObservations

_UNSEEN = 1e-12  # of an effect's information, that is left beside the fit's own parameters


@dataclass(frozen=True)
class WhatIf:
    """A fit as it would have been."""

    parameters: tuple[Parameter, ...]  # the fit's own, and then the further ones
    values: Floats
    shifts: Floats  # from the fit's values, or from a further parameter's a priori
    residuals: Floats  # at every row of the table, used or not; NaN where nothing can be computed
    chi_square: float  # of the points in use and of all the priors
    _covariance: Covariance  # of the fit's own parameters, before the further ones are freed
    _taken: Floats  # (the fit's estimated, further): what they take up of each further parameter
    _further: Uncertainty

    def uncertainty(self, partials: Floats) -> Uncertainty:
        """Return the uncertainty of quantities, given their partials by `parameters`."""
        by_own, by_further = np.split(partials, [len(self.parameters) - self._taken.shape[1]], axis=1)
        own = self._covariance.of(by_own)
        added = self._further.mapped(by_further - by_own[:, : len(self._taken)] @ self._taken)
        return Uncertainty(np.hstack([own.formal, added.formal]), own.considered + added.considered)


class _Stated(SmallForce):
    """Its one parameter scales what some forces do at their a priori."""

    parameters = (Parameter("", 0.0, 1.0),)

    def __init__(self, forces: Sequence[SmallForce]) -> None:
        self._forces = forces

    def impulses(self, values: Floats, intervals: Intervals) -> SmallImpulses:
        whole = SmallImpulses.join([each.impulses(each.apriori, intervals) for each in self._forces])
        return whole._replace(delta_vs_km_s=values[0] * whole.delta_vs_km_s)

    def impulse_partials(self, _values: Floats, intervals: Intervals) -> tuple[SmallImpulses, Ints]:
        whole = self.impulses(np.ones(1), intervals)
        return whole, np.zeros(len(whole.starts_s), dtype=np.int64)


@dataclass(frozen=True)
class Linearisation:
    """Its arrays have an entry for each point that can be modelled."""

    _iteration: Iteration
    _parameters: ParameterTable
    _observations: ArcObservations
    sigmas: Floats  # as editing left them
    used: Flags
    judged: Flags  # the points that editing had before it, whether it kept or rejected them

    @property
    def residuals(self) -> Floats:
        return self._iteration.residuals

    @property
    def weights(self) -> Floats:
        return self.used / self.sigmas

    @property
    def counts_s(self) -> Floats:
        """Return when each point's first and last signals left the spacecraft, (2, points)."""
        return self._iteration.spacecraft_times_s[self._iteration.computed.ends]

    def line_of_sight(self, point: int) -> Floats:
        """Return the direction from a point's station to the spacecraft, J2000."""
        computed = self._iteration.computed
        return np.asarray(computed.trips.directions[computed.ends[0, point], 0])

    @property
    def reference(self) -> ReferenceTrajectory:
        return self._iteration.reference

    @property
    def trajectory(self) -> Trajectory:
        return self._iteration.trajectory

    @property
    def by_constants(self) -> Floats:
        """Return the points' partials by the constant parameters, which begin with the epoch state."""
        return self._iteration.problem.partials

    @property
    def considered(self) -> tuple[Floats, Floats]:
        """Return the points' partials by the considered parameters, and their sigmas."""
        return self._iteration.considered

    def state_partials(self, epoch: Epoch) -> Floats:
        return self._iteration.state_partials(epoch)

    def impulse_effects(self, impulses: SmallImpulses, owners: Ints, epoch: Epoch) -> tuple[Floats, Floats]:
        return self._iteration.impulse_effects(impulses, owners, epoch)

    def impulses_of(self, force: SmallForce) -> SmallImpulses:
        return self._iteration.impulses_of(force)

    def averaged(self, points: Flags, labels: Ints) -> AveragedProblem:
        return self._iteration.problem.averaged(points / self.sigmas, labels)

    def prior_squares(self) -> float:
        return self._iteration.problem.prior_squares()

    def chi_square(self) -> float:
        return float(np.sum(np.square(self.weights * np.nan_to_num(self.residuals)))) + self.prior_squares()

    def effects(self, candidates: Sequence[Candidate]) -> Floats:
        """Return a column for each."""
        lent, paths = self._iteration.loan.candidates, self._iteration.paths
        columns = np.empty((len(self.sigmas), len(candidates)))
        for column, each in zip(columns.T, candidates, strict=True):
            effect = lent[each.name] if each.name in lent else each.effect(paths)
            column[:] = np.where(np.isfinite(effect), effect, 0.0)
        return columns

    def unexplained(self, effects: Floats) -> tuple[Floats, Floats]:
        """Return what the fit would leave of some effects on the points, and what it would take into its estimates."""
        return self._iteration.problem.unexplained(self.weights, effects)

    def _further(self, parts: Sequence[Bias | SmallForce], table: ParameterTable) -> tuple[Floats, Floats]:
        """Return what some terms add to the points at their a priori, and the partials by their table."""
        iteration, columns = self._iteration, np.arange(len(table))
        biases, forces = (
            [each for each in parts if isinstance(each, Bias)],
            [each for each in parts if isinstance(each, SmallForce)],
        )
        stated = sum((each.value(each.apriori, iteration.paths) for each in biases), np.zeros(len(self.sigmas)))
        partials = bias_partials(biases, table, table.apriori, iteration.paths, columns).toarray()
        if forces:
            both = [*forces, whole := _Stated(forces)]
            found, own = iteration.further_partials(both), ParameterTable(both)
            stated += found[:, own.columns(whole)[0]]
            partials[:, table.columns(*forces)] = found[:, own.columns(*forces)]
        return np.nan_to_num(stated), np.nan_to_num(partials)

    def what_if(
        self,
        *,
        estimating: Sequence[Bias | SmallForce] = (),
        leaving_out: Flags | None = None,
        taking_in: Flags | None = None,
    ) -> WhatIf:
        """Return the fit with further terms estimated, with some points left out, or with rejected ones taken back.

        The flags go by the rows of the solution's table. Raises ConvergenceError if a parameter is then undetermined.
        """
        rows, used, table = self._observations.rows, self.used, ParameterTable(estimating)
        if len(table.considered):
            raise ValueError(
                f"{table[table.considered[0]].name} is a consider parameter, so it has no estimate. Make it an "
                "estimated parameter."
            )
        used = used if taking_in is None else used | (taking_in[rows] & self.judged)
        weights = (used if leaving_out is None else used & ~leaving_out[rows]) / self.sigmas
        stated, partials = self._further(estimating, table)
        problem, considered = self._iteration.problem, self._iteration.considered
        problem = problem.with_residuals(problem.residuals - stated)
        try:
            step = problem.solve(weights, with_sigmas=False)
        except Unobservable as error:
            raise undetermined(self._parameters.at(np.array(error.parameters))) from error

        # The further columns are projected off the fit's own, which leaves a small problem of their own.
        left, taken = problem.unexplained(weights, np.column_stack([partials, considered[0] * considered[1], stated]))
        count, weighted, priors = len(table), partials.T * weights**2, table.whole_prior_weights()
        information = weighted @ left[:, :count] + priors.T @ priors
        root = _root_of_inverse(information, np.vecdot(weighted, partials.T), table)
        pulls = weighted @ step.residuals
        further, errors = (root @ (root.T @ each) for each in (pulls, weighted @ left[:, count:-1]))

        shifts = np.zeros(len(self._parameters))
        shifts[self._parameters.estimated] = (
            np.append(step.correction, step.local_correction) - taken[:, :count] @ further
        )
        residuals = np.where(np.isnan(self.residuals), np.nan, step.residuals - left[:, :count] @ further)
        squares = np.sum(np.square(weights * problem.residuals)) + problem.prior_squares()
        return WhatIf(
            parameters=(*self._parameters, *table),
            values=np.append(self._iteration.values + shifts, table.apriori + further),
            shifts=np.append(shifts, further),
            residuals=self._observations.for_whole_table(residuals),
            chi_square=float(squares - step.size**2 - pulls @ further),
            _covariance=problem.covariance(weights, considered),
            _taken=taken[:, :count],
            _further=Uncertainty(root, errors),
        )


def undetermined(parameters: Iterable[Parameter]) -> ConvergenceError:
    names = ", ".join(each.name for each in parameters)
    return ConvergenceError(
        f"The data and the a priori do not determine {names}. Give them finite a priori sigmas, hold them fixed, or "
        "add data."
    )


def _root_of_inverse(information: Floats, unprojected: Floats, table: ParameterTable) -> Floats:
    """Return S with S S^T the covariance. `unprojected` is the information with the fit's parameters fixed."""
    scales = np.sqrt(np.maximum(np.maximum(np.diag(information), unprojected), 1e-300))
    shares, axes = np.linalg.eigh(0.5 * (information + information.T) / np.outer(scales, scales))
    if np.any(unseen := shares < _UNSEEN):
        raise undetermined(table.at(np.flatnonzero(np.linalg.norm(axes[:, unseen], axis=1) > 0.01)))
    return np.asarray(axes / np.sqrt(shares) / scales[:, None])
