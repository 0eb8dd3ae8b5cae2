"""One iteration of a fit: the residuals and partials at some values of the parameters, as a problem for the filter."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from farfix.core.arrays import Floats, Ints
from farfix.core.remembering import forget_cached
from farfix.core.threads import both, preparing
from farfix.dynamics.impulse_response import StatePartials
from farfix.dynamics.propagation import PropagationError
from farfix.dynamics.small_impulses import SmallImpulses
from farfix.dynamics.trajectory import Trajectory
from farfix.estimation.covariance import Covariance
from farfix.estimation.problem import Locals, Problem
from farfix.measurements.observables import Computed
from farfix.models.arc_model import ArcModel, Loan, bias_partials, fill_bias_partials
from farfix.models.reference_trajectory import ReferenceTrajectory
from farfix.models.signal_paths import SignalPaths
from farfix.models.terms import SmallForce
from farfix.timekeeping.epochs import Epoch, Epochs
from farfix.tracking.observations import DELTA_DOR


def _by_locals(
    of_forces: Callable[[Ints, Ints], Floats] | None,
    force_columns: Ints,
    of_biases: sparse.csr_array,
    points: Ints,
    chosen: Ints,
) -> Floats:
    """Return some points' partials by some local parameters. Those of passes are left to `Problem`."""
    partials = np.zeros((len(points), len(chosen)), order="F")
    is_force, is_stochastic = force_columns[chosen] >= 0, chosen < of_biases.shape[1]
    if of_forces:
        partials[:, is_force] = of_forces(points, force_columns[chosen[is_force]])
    if np.any(is_bias := is_stochastic & ~is_force):
        partials[:, is_bias] = of_biases[points][:, chosen[is_bias]].toarray()
    return partials


@dataclass(frozen=True)
class Iteration:
    """Columns are those of the model's table of parameters. Make one with `iteration_at`."""

    _model: ArcModel
    values: Floats
    reference: ReferenceTrajectory
    computed: Computed  # with the errors of measurement at zero

    @property
    def trajectory(self) -> Trajectory:
        return self.reference.trajectory

    @cached_property
    def paths(self) -> SignalPaths:
        return self._model.measurements.paths(self.computed)

    def _by_biases(self, columns: Ints) -> sparse.csr_array:
        return bias_partials(self._model.biases, self._model.parameters, self.values, self.paths, columns)

    @cached_property
    def _by_constant_biases(self) -> sparse.csr_array:
        return self._by_biases(self._model.parameters.constant)

    @cached_property
    def _by_stochastic_biases(self) -> sparse.csr_array:
        return self._by_biases(self._model.parameters.stochastic)

    @cached_property
    def residuals(self) -> Floats:
        model, table = self._model, self._model.parameters
        errors = np.where(table.places(table.columns(*model.errors)) >= 0, self.values, 0.0)
        explained = self._by_constant_biases @ errors[table.constant]
        explained += self._by_stochastic_biases @ errors[table.stochastic]
        if errors[table.considered].any():
            explained += self._by_biases(table.considered) @ errors[table.considered]
        return np.asarray(self.computed.residuals - explained - np.append(errors, 0.0)[model.pass_bias_columns])

    @cached_property
    def spacecraft_times_s(self) -> Floats:
        """Return when each reception's signal left the spacecraft, from the trajectory's zero."""
        return self._model.measurements.spacecraft_times_s(self.computed, self.trajectory)

    @cached_property
    def _by_integrated(self) -> Floats:
        """Return the light times' partials by the parameters of the variational equations."""
        observables, trips = self._model.observations.observables, self.computed.trips
        return self.trajectory.project(observables.receptions.whole_s, trips.bounce_rest_s, trips.gradients)

    @cached_property
    def _light_times(self) -> StatePartials:
        return self.reference.quantities(self.spacecraft_times_s, self._by_integrated[:, :6])

    def _by_small_forces(self, reference: ReferenceTrajectory, light_times: StatePartials, columns: Ints) -> Floats:
        # Stations ride on Earth, and a picture is of its target. Over a light time their errors hardly change.
        origins, gradients = self._model.measurements.origins, self.computed.trips.gradients
        return reference.range_partials(light_times, self.computed.gains, origins, gradients, columns)

    def _fill_by_forces(self, columns: Ints, partials: Floats) -> None:
        own = self._model.parameters.places(self._model.force_columns)[columns]
        is_small = own >= self._by_integrated.shape[1]
        if np.any(is_integrated := (own >= 0) & ~is_small):
            partials[:, is_integrated] = self.computed.partials(self._by_integrated)[:, own[is_integrated]]
        if is_small.any():
            partials[:, is_small] = self._by_small_forces(self.reference, self._light_times, own[is_small])

    def _constants(self) -> Floats:
        partials = np.asarray(self._by_constant_biases.toarray(order="F"))
        self._fill_by_forces(self._model.parameters.constant, partials)
        return partials

    def partials(self, columns: Ints) -> Floats:
        """Return the points' partials by any of the parameters, with the epoch state held fixed."""
        model, partials = self._model, np.zeros((len(self.residuals), len(columns)), order="F")
        both(
            partial(self._fill_by_forces, columns, partials),
            partial(fill_bias_partials, model.biases, model.parameters, self.values, self.paths, columns, partials),
            is_large=model.is_large,
        )
        return partials

    def further_partials(self, forces: Sequence[SmallForce]) -> Floats:
        """Return the same by the table of some forces that the model lacks."""
        reference = self.reference.linearising(forces)
        light_times = reference.quantities(self.spacecraft_times_s, self._by_integrated[:, :6])
        return self._by_small_forces(reference, light_times, np.arange(sum(len(each.parameters) for each in forces)))

    def _locals(self, lasts_s: Floats) -> Locals:
        model, table, of_biases = self._model, self._model.parameters, self._by_stochastic_biases
        found = Locals.biases(self.values[table.local], table.sigmas[table.local], state_size=6)
        starts_s, stops_s, shifts, leads = (
            each.copy() for each in (found.starts_s, found.stops_s, found.shifts, found.leads)
        )
        force_columns, of_forces = table.places(model.force_columns)[table.local], None
        if np.any(is_force := force_columns >= 0):
            effects = self.reference.batch_effects(force_columns[is_force])
            starts_s[is_force], stops_s[is_force] = effects.spans_s
            shifts[is_force], leads[is_force] = effects.shifts, effects.leads
            of_forces = partial(self.reference.batch_partials, self._light_times, self.computed.gains)
        # A batch of a bias lasts from its nominal start, or its first point if that is earlier, to its last point.
        own, uses = np.flatnonzero(~is_force[: len(table.stochastic)]), of_biases.tocoo()
        starts_s[own] = [each.start_s - model.spans.epoch.seconds() for each in table.at(table.stochastic[own])]
        np.minimum.at(starts_s, uses.col, lasts_s[uses.row])
        np.maximum.at(stops_s, uses.col, lasts_s[uses.row])
        # Not a method of this iteration: that would tie it into a cycle, and keep each iteration's arrays alive.
        partials = partial(_by_locals, of_forces, force_columns, of_biases)
        return Locals(found.values, found.prior_sigmas, starts_s, stops_s, *table.chains, shifts, leads, partials)

    @cached_property
    def problem(self) -> Problem:
        model, table = self._model, self._model.parameters
        firsts_s, lasts_s = self.spacecraft_times_s[self.computed.ends] - model.spans.epoch.fraction_s
        # A Delta-DOR's second antenna hears signals that left a little before or after the first's.
        slack_s = 1.0 * (model.observations.kinds == DELTA_DOR)
        return Problem(
            residuals=np.nan_to_num(self.residuals),
            partials=self._constants(),
            firsts_s=firsts_s - slack_s,
            lasts_s=lasts_s + slack_s,
            biases=np.append(table.places(table.local), -1)[model.pass_bias_columns],
            prior_weights=table.prior_weights,
            prior_offsets=(table.apriori - self.values)[table.constant],
            locals=self._locals(lasts_s + slack_s),
        )

    def prepare_problem(self) -> None:
        self.problem.prior_squares()  # which lays it out for the filter

    def free_partials(self) -> None:
        """For an iteration that has been left behind, but that callers still hold for its residuals."""
        forget_cached(self)
        forget_cached(self.reference)

    def with_partials_of(self, earlier: "Iteration") -> "Iteration":
        """Return it with the partials of an iteration from which they cannot have changed, which spares making them."""
        table, other = self._model.parameters, copy.copy(self)
        offsets = (table.apriori - self.values)[table.constant]
        vars(other)["problem"] = earlier.problem.moved(np.nan_to_num(self.residuals), offsets, self.values[table.local])
        return other

    @cached_property
    def loan(self) -> Loan:
        model = self._model
        return model.lender(model.observations, self.problem.partials[:, :6]) if model.lender else Loan()

    @cached_property
    def considered(self) -> tuple[Floats, Floats]:
        """Return the partials by the considered parameters, and their sigmas."""
        table, lent = self._model.parameters, self.loan.considered
        if not lent:
            return self.partials(table.considered), table.sigmas[table.considered]
        own = [each for each in table.considered.tolist() if table.names[each] not in lent]
        found = dict(zip(own, self.partials(np.array(own, dtype=np.int64)).T, strict=True))
        columns = [found[each] if each in found else lent[table.names[each]] for each in table.considered.tolist()]
        return np.reshape(columns, (-1, len(self.residuals))).T, table.sigmas[table.considered]

    def state_partials(self, epoch: Epoch) -> Floats:
        """Return the partials of the state at a time by all the parameters."""
        partials = np.zeros((6, len(self.values)))
        partials[:, self._model.force_columns] = self.reference.state_partials(Epochs.of([epoch], "TDB"))
        return partials

    def impulse_effects(self, impulses: SmallImpulses, owners: Ints, epoch: Epoch) -> tuple[Floats, Floats]:
        """Return what each owner's impulses do to the points, and to the state at a time. It needs small forces."""
        transition = self.trajectory.partials(Epochs.of([epoch], "TDB"), columns=6)[0]
        state = self.reference.quantities(np.full(6, epoch - self.trajectory.zero), transition)
        wanted = [(self._light_times, self.computed.gains), (state, None)]
        on_points, on_state = self.reference.trial_partials(impulses, owners, wanted)
        return on_points, on_state

    def impulses_of(self, force: SmallForce) -> SmallImpulses:
        intervals = self.reference.intervals
        assert intervals
        return force.impulses(self.values[self._model.parameters.columns(force)], intervals)

    def covariance(self, weights: Floats) -> Covariance:
        return self.problem.covariance(weights, self.considered)

    def moduli(self) -> Floats:
        """Return each point's ambiguity in m or ns, or infinity."""
        observables = self._model.observations.observables
        per_unit = np.nan_to_num(self.computed.native_per_unit, nan=1.0)
        return np.where(observables.moduli > 0.0, observables.moduli / per_unit, np.inf)


def iteration_at(model: ArcModel, values: Floats, near: Iteration | None = None) -> Iteration:
    """Propagate and compute the observations. An iteration that is near these values saves work."""
    stop = model.spans.data_end + 1.0
    reference = model.forces.propagate(values[model.force_columns], stop, near.reference if near else None)
    bias_values = [values[model.parameters.columns(each)] for each in model.measurements.biases]
    compute = partial(model.measurements.compute, reference.trajectory, bias_values)
    computed = preparing(compute, reference.prepare_partials, is_large=model.is_large)
    if not computed.trips.solved.all():
        raise PropagationError("The trajectory is too far or too fast for the light time to be solved.")
    return Iteration(model, values, reference, computed)
