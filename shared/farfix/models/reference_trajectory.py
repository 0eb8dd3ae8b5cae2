"""A trajectory at some values of the force model's parameters, and its partials by all of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats, Ints
from farfix.core.series import Series
from farfix.dynamics.impulse_response import ImpulseResponse, StatePartials, gain_integral, state_partials_of
from farfix.dynamics.propagation import Dynamics
from farfix.dynamics.small_impulses import SmallImpulses
from farfix.dynamics.trajectory import Trajectory
from farfix.mission.spans import Spans
from farfix.models.centers import CenterPartials
from farfix.models.intervals import Intervals
from farfix.models.parameters import ParameterTable
from farfix.models.terms import BodyErrors, SmallForce
from farfix.timekeeping.epochs import Epoch, Epochs


@dataclass(frozen=True)
class BatchEffects:
    """What the filter must know of stochastic parameters: see `Locals`. Times are from the epoch."""

    spans_s: Floats  # (2, parameters): when each first and last acts
    shifts: Floats
    leads: Floats


@dataclass(frozen=True)
class ReferenceTrajectory:
    """Columns are those of the force model's table, and times in seconds are from the trajectory's zero."""

    _dynamics: Dynamics
    _values: Floats
    _parameters: ParameterTable
    _small_forces: tuple[SmallForce, ...]
    _spans: Spans
    _covering: Callable[[Trajectory, Sequence[Floats]], Intervals]
    trajectory: Trajectory
    intervals: Intervals | None  # None with no small force that has impulses
    alarms: tuple[Alarm, ...] = ()
    holds_intervals: bool = False  # a trajectory that starts from this one takes its intervals as they are
    _head: "ReferenceTrajectory | None" = None  # has the small forces up to where the intervals begin

    def is_head_for(self, values: Floats, stop_s: float) -> bool:
        """Tell whether a longer trajectory at some values can take this one's small forces, as far as they go."""
        is_shorter = self.intervals is not None and self._head is None and self.intervals.edges_s[-1] < stop_s
        return is_shorter and not self.alarms and np.array_equal(values, self._values)

    def impulses(self) -> SmallImpulses:
        """Return those of the small forces, within the intervals."""
        intervals, columns = self._intervals, self._parameters.columns
        own = [force.impulses(self._values[columns(force)], intervals) for force in self._small_forces]
        return SmallImpulses.join(own).within(*intervals.edges_s[[0, -1]])[0]

    def discontinuities(self) -> list[Epoch]:
        """Return the times of the maneuvers, and of each burn's start and stop."""
        zero, burns = self.trajectory.zero, self._dynamics.burns
        edges = (zero + (each.ignition_s(zero) + at_s) for each in burns for at_s in (0.0, each.duration_s))
        return [*(each.epoch for each in self._dynamics.impulses), *edges]

    def linearising(self, forces: Sequence[SmallForce]) -> "ReferenceTrajectory":
        """Return the same trajectory, with the partials by these forces' table in place of its own."""
        table, intervals = ParameterTable(forces), self._covering(self.trajectory, [each.edges_s for each in forces])
        return replace(self, _values=table.apriori, _parameters=table, _small_forces=tuple(forces), intervals=intervals)

    @cached_property
    def _derived(self) -> Floats:
        """Return the forces' derived quantities as functions of all the parameters."""
        rows = [np.zeros((0, len(self._values)))]
        for force in self._small_forces:
            if force.derived is not None:
                rows.append(np.zeros((len(force.derived), len(self._values))))
                rows[-1][:, self._parameters.columns(force)] = force.derived
        return np.vstack(rows)

    @cached_property
    def _intervals(self) -> Intervals:
        """Errors of the bodies need them only for partials, which most iterations never ask for."""
        return self.intervals or self._covering(self.trajectory, [])

    @cached_property
    def _integral(self) -> Series:
        return gain_integral(self.trajectory)

    def _response_without(self, ignored: Ints) -> ImpulseResponse:
        parts, owners, count = [], [np.zeros(0, dtype=np.int64)], len(self._values)
        for force in self._small_forces:
            own = self._parameters.columns(force)
            numbered = np.append(own, count + np.arange(0 if force.derived is None else len(force.derived)))
            count += len(numbered) - len(own)
            if np.any(wanted := ~np.isin(numbered, ignored)):
                impulses, numbers = force.impulse_partials(self._values[own], self._intervals)
                rows = slice(None) if wanted.all() else np.flatnonzero(wanted[numbers])
                parts.append(SmallImpulses(*(each[rows] for each in impulses)))
                owners.append(numbered[numbers[rows]])
        impulses, kept = SmallImpulses.join(parts).within(*self._intervals.edges_s[[0, -1]])
        return ImpulseResponse.of(self._integral, impulses, np.concatenate(owners)[kept], count)

    @cached_property
    def _response(self) -> ImpulseResponse:
        """Return the response to the estimated parameters, and then to the derived quantities."""
        return self._response_without(self._parameters.considered)

    def prepare_partials(self) -> None:
        """Work out now what a fit's partials by small forces will need."""
        if self.intervals:
            _ = self._response

    @cached_property
    def _considered_response(self) -> ImpulseResponse:
        """It is apart from the other, since iterations have no use for it."""
        every = np.arange(len(self._values) + len(self._derived))
        return self._response_without(np.setdiff1d(every, self._parameters.considered))

    @cached_property
    def _body_errors(self) -> list[tuple[CenterPartials, Ints]]:
        epoch, center = self._dynamics.epoch, self._dynamics.center
        return [
            (CenterPartials.of(force, self.trajectory, epoch, center), self._parameters.columns(force))
            for force in self._small_forces
            if isinstance(force, BodyErrors)
        ]

    def _centers(self, columns: Ints) -> Iterator[tuple[CenterPartials, Ints, Ints]]:
        """Yield errors of bodies that have any of these columns: which of their own those are, and where they go."""
        for centers, every in self._body_errors:
            own, places = np.nonzero(np.equal(every[:, None], columns))
            if len(own):
                yield centers, own, places

    def quantities(self, times_s: Floats, by_state: Floats) -> StatePartials:
        """Take the partials by the epoch state of quantities that each depend on the state at one time."""
        return state_partials_of(self._integral if self._small_forces else None, times_s, by_state)

    def _from_the_epoch(
        self, response: ImpulseResponse, quantities: StatePartials, columns: Ints, gains: sparse.csr_array | None
    ) -> Floats:
        """Return partials with the state held fixed at the epoch, and not before any impulse."""
        partials = response.partials(quantities, columns, gains)
        if (shifts := response.shifts(self._spans.epoch.fraction_s, columns)).any():
            partials -= (shifts @ (quantities.by_shift if gains is None else gains @ quantities.by_shift).T).T
        return partials

    def small_force_partials(
        self, quantities: StatePartials, columns: Ints, gains: sparse.csr_array | None = None
    ) -> Floats:
        """Return partials by parameters of small forces, for quantities of the state from the trajectory's centre.

        With `gains` they are those of that matrix times the quantities.
        """
        times_s, by_state, _ = quantities
        considered = np.isin(columns, self._parameters.considered)
        partials = np.empty((len(times_s) if gains is None else gains.shape[0], len(columns)), order="F")
        for own in (each for each in (~considered, considered) if each.any()):
            response = self._considered_response if own is considered else self._response
            if own.all():
                partials = self._from_the_epoch(response, quantities, columns, gains)
            else:
                partials[:, own] = self._from_the_epoch(response, quantities, columns[own], gains)
            if head := self._head:
                response = head._considered_response if own is considered else head._response
                partials[:, own] += self._from_the_epoch(response, quantities, columns[own], gains)
        for centers, chosen, places in self._centers(columns):
            if centers.has_shifts:
                moved = centers.of_quantities(times_s, by_state)[:, chosen]
                partials[:, places] += moved if gains is None else gains @ moved
        return partials

    def trial_partials(
        self, impulses: SmallImpulses, owners: Ints, wanted: Sequence[tuple[StatePartials, sparse.csr_array | None]]
    ) -> list[Floats]:
        """As `small_force_partials`, by the scale of each owner's impulses, which need not be in the model."""
        assert self.intervals
        impulses, kept = impulses.within(self.intervals.edges_s[0], self.intervals.edges_s[-1])
        columns = np.arange(owners.max() + 1)
        response = ImpulseResponse.of(self._integral, impulses, owners[kept], len(columns))
        return [self._from_the_epoch(response, quantities, columns, gains) for quantities, gains in wanted]

    def range_partials(
        self, quantities: StatePartials, gains: sparse.csr_array, origins: Ints, gradients: Floats, columns: Ints
    ) -> Floats:
        """As `small_force_partials`, for quantities of the position from other bodies, which may be in error too."""
        partials = self.small_force_partials(quantities, columns, gains)
        for centers, own, places in self._centers(columns):
            along = centers.along(quantities.times_s, origins, gradients)
            for column, place in zip(own.tolist(), places.tolist(), strict=True):
                partials[:, place] += gains @ along[:, column]
        return partials

    def batch_partials(self, quantities: StatePartials, gains: sparse.csr_array, rows: Ints, columns: Ints) -> Floats:
        """As `small_force_partials` for some rows and stochastic parameters, with the state held before any of them."""
        return self._response.partials(quantities, columns, gains, rows)

    def batch_effects(self, columns: Ints) -> BatchEffects:
        response, epoch_s = self._response, self._spans.epoch.fraction_s
        # A batch that is wholly outside the trajectory goes by its nominal start.
        nominal_s = np.array([each.start_s for each in self._parameters.at(columns)]) - self._spans.zero.whole_s
        acting_s = response.spans_s(columns)
        return BatchEffects(
            np.where(np.isnan(acting_s), nominal_s, acting_s) - epoch_s,
            response.shifts(self.trajectory.series.breaks_s[-1], columns),
            response.shifts(epoch_s, columns),
        )

    def gm_partials(self, epoch: Epoch, body: int) -> Floats:
        times_s, partials = np.array([epoch - self.trajectory.zero]), np.zeros(len(self._values))
        for centers, own in self._body_errors:
            partials[own] = centers.from_body(times_s, body)[0, 6]
        return partials

    def state_partials(self, epochs: Epochs, center: int | None = None, *, before: bool = False) -> Floats:
        """Return the partials of the state from a body, or else from the a priori's centre, (6 n, parameters)."""
        integrated = self.trajectory.partials(epochs, before=before).reshape(6 * len(epochs), -1)
        count, times_s = len(self._values), epochs.to("TDB").since(self.trajectory.zero)
        quantities = self.quantities(np.repeat(times_s, 6), integrated[:, :6])
        small = self.small_force_partials(quantities, np.arange(integrated.shape[1], count + len(self._derived)))
        direct, through_derived = np.split(np.hstack([integrated, small]), [count], axis=1)
        partials = direct + through_derived @ self._derived
        for centers, own in self._body_errors:
            moved = centers.from_body(times_s, self._dynamics.center if center is None else center)
            partials[:, own] += moved[:, :6].reshape(len(partials), -1)
        return np.asarray(partials)
