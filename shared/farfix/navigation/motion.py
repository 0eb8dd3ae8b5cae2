"""All that moves the spacecraft, from the parameters' values to a trajectory and its partials."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Protocol

import numpy as np
from scipy.linalg import block_diag

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats, Ints, groups
from farfix.core.series import Series
from farfix.dynamics.burns import Attitude
from farfix.dynamics.kicks import Kicks, drift_of
from farfix.dynamics.propagation import Dynamics, PropagationError, force_model, propagate
from farfix.dynamics.response import Probes, Response, gain_integral, probes_of
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.model import Environment
from farfix.formats.timeline import Timeline
from farfix.navigation.accelerations import Accelerations
from farfix.navigation.cells import Cells
from farfix.navigation.dynamic_parameters import dynamic_parameters
from farfix.navigation.mission import Mission
from farfix.navigation.mission_forces import Acceleration
from farfix.navigation.parameters import ROLES, Parameter
from farfix.navigation.planets import Centers, Planets
from farfix.navigation.plates import Plates, SphereArea
from farfix.navigation.pointing import Pointer
from farfix.navigation.smallforces.plan import Plan
from farfix.navigation.smallforces.scales import Scales
from farfix.navigation.spans import Spans
from farfix.timekeeping.epochs import Epoch, Epochs

_SETTLED_KM = 1e-6
_MOST_PASSES = 12
# What the conventional strategy estimates unless the mission file has stochastic accelerations of its own.
_CONVENTIONAL_KM_S2, _CONVENTIONAL_BATCH_S = 5e-11, 10800.0


class Source(Protocol):
    """A force that acts through kicks. A new one is a class like this, and a line in `Motion.__init__`."""

    @property
    def parameters(self) -> Sequence[Parameter]: ...

    @property
    def derived(self) -> Floats | None:
        """Linear functions of the parameters, which `unit_kicks` numbers after them."""

    def kicks(self, values: Floats, cells: Cells, /) -> Kicks: ...

    def unit_kicks(self, values: Floats, cells: Cells, /) -> tuple[Kicks, Ints]:
        """Return the partials of the kicks, and the parameter that each is by."""


def _accelerations(mission: Mission, spans: Spans, has_attitude: bool) -> list[Accelerations]:
    entries = list(mission.accelerations)
    in_arc = any(each.role == "stochastic" and not each.after_data for each in entries)
    if mission.small_forces.strategy == "conventional" and not in_arc:
        entries.append(
            Acceleration(
                name="conventional",
                sigma_km_s2=[_CONVENTIONAL_KM_S2] * 3,
                frame="body" if has_attitude else "J2000",
                batch_s=_CONVENTIONAL_BATCH_S,
            )
        )
    return [Accelerations(each, spans) for each in entries]


class Motion:
    """Its parameters are those of the variational equations, then other constants, stochastic and considered ones."""

    def __init__(
        self, mission: Mission, environment: Environment, spans: Spans, timeline: Timeline | None, plan: Plan | None
    ) -> None:
        self.mission, self.environment, self.spans, self.plan = mission, environment, spans, plan
        self.dynamic = dynamic_parameters(mission, environment)
        self.pointer = Pointer(mission.attitude, environment, timeline)
        self.accelerations = _accelerations(mission, spans, self.pointer.is_given)
        has_plates = mission.spacecraft.plates and mission.dynamics.solar_pressure
        self.plates = Plates(mission, self._masses_kg) if has_plates else None
        sphere = (
            mission.spacecraft.sphere if mission.dynamics.solar_pressure and mission.consider.area_fraction else None
        )
        area = SphereArea(mission, sphere, self._masses_kg) if sphere else None
        self.planets = Planets(mission, environment) if mission.consider.bodies() else None
        self.scales = Scales.of(plan, mission, spans.epoch.whole_s) if plan else None
        self.sources: list[Source] = [
            each for each in (self.plates, self.scales, *self.accelerations, area, self.planets) if each is not None
        ]

        listed = [*self.dynamic.parameters, *(parameter for source in self.sources for parameter in source.parameters)]
        roles = np.array([ROLES.index(parameter.role) for parameter in listed])
        order = np.argsort(roles, kind="stable")
        self.parameters = tuple(listed[index] for index in order)
        self.constant, self.stochastic, self.considered = (
            np.flatnonzero(roles[order] == role) for role in range(len(ROLES))
        )
        bounds = np.cumsum([len(self.dynamic.parameters), *(len(source.parameters) for source in self.sources)])
        self.columns: list[Ints] = np.split(np.argsort(order), bounds)[1:-1]
        self.apriori = np.array([parameter.apriori for parameter in self.parameters])
        self.sigmas = np.array([parameter.apriori_sigma for parameter in self.parameters])
        self.prior_weights = block_diag(
            self.dynamic.prior_weights, np.diag(1.0 / self.sigmas[bounds[0] : len(self.constant)])
        )

    def _masses_kg(self, times_s: Floats) -> Floats:
        nominal, zero = self.dynamic.nominal, self.spans.zero
        masses_kg = nominal.propulsion.masses_kg(times_s)
        if self.plan is None:
            return masses_kg
        when_s = self.plan.records.middles_s - zero.whole_s
        order = np.argsort(when_s)
        passed = np.searchsorted(when_s[order], np.append(times_s, nominal.epoch - zero))
        spent_kg = np.append(0.0, np.cumsum(self.plan.records.masses_kg[order]))[passed]
        return np.asarray(masses_kg - (spent_kg[:-1] - spent_kg[-1]))

    def require_attitude(self, stop: Epoch) -> None:
        zero_s = self.spans.zero.whole_s
        start_s = self.spans.start.seconds()
        stop_s = stop.seconds()
        if self.plates:
            self.pointer.require(start_s, stop_s, "the plates")
        for burn in (each for each in self.dynamic.nominal.burns if each.axes is None):
            low_s, high_s = max(start_s, burn.start.seconds()), min(stop_s, burn.start.seconds() + burn.duration_s)
            if low_s < high_s:
                self.pointer.require(low_s, high_s, f"the directions of {burn.name}")
        for each in self.accelerations:
            low_s = max(start_s, zero_s + each.edges_s[0])
            high_s = min(stop_s, zero_s + each.edges_s[-1])
            if each.needs_attitude and low_s < high_s:
                self.pointer.require(low_s, high_s, "accelerations in body axes")

    def _propagate(
        self, environment: Environment, dynamics: Dynamics, stop: Epoch, near: Trajectory | None
    ) -> Trajectory:
        """A burn that goes by the attitude takes it along the last trajectory, until that no longer changes."""
        if all(each.axes is not None for each in dynamics.burns):
            return propagate(environment, dynamics, environment.start, stop)
        trajectory = near or propagate(environment, dynamics, environment.start, stop)
        for _ in range(_MOST_PASSES):
            attitude = Attitude(partial(self.pointer.matrices, trajectory=trajectory), self.pointer.edges_s())
            burns = tuple(replace(each, axes=attitude) if each.axes is None else each for each in dynamics.burns)
            earlier, trajectory = (
                trajectory,
                propagate(environment, replace(dynamics, burns=burns), environment.start, stop),
            )
            times = Epochs.of([stop, max(self.spans.start, environment.start)], "TDB")
            moved_km = np.abs(trajectory.states(times, dynamics.center) - earlier.states(times, dynamics.center)).max()
            if moved_km < _SETTLED_KM or not self.pointer.follows_trajectory:
                return trajectory
        raise PropagationError("The burns' attitude follows the orbit, and the two do not settle.")

    def fly(self, values: Floats, stop: Epoch, earlier: "Flight | None" = None) -> "Flight":
        """Return the trajectory up to `stop`, starting from a nearby flight if there is one.

        Forces that depend on attitude are evaluated along the last trajectory, until that no longer changes them.
        """
        environment = self.planets.environment(values[self.columns[-1]]) if self.planets else self.environment
        dynamics = self.dynamic.dynamics(values)
        zero, near = self.spans.zero, earlier.trajectory if earlier else None
        if not self.sources:
            return Flight(self, values, self._propagate(environment, dynamics, stop, near), None)
        trajectory = near or self._propagate(environment, dynamics, stop, None)
        low_s, high_s = self.spans.start - zero, max(stop.to("TDB"), dynamics.epoch) - zero
        edges_s = np.concatenate([np.zeros(0), *(each.edges_s for each in self.accelerations)])
        edges_s = np.append(edges_s, self.plates.jumps_s - zero.whole_s if self.plates else [])
        cells = Cells.covering(low_s, high_s, edges_s, trajectory, self.pointer, force_model(environment, dynamics))
        if earlier and earlier.cells and np.array_equal(earlier.cells.edges_s, cells.edges_s):
            cells = cells.knowing(earlier.cells)
        flown = None
        for _ in range(_MOST_PASSES):
            parts = [source.kicks(values[own], cells) for source, own in zip(self.sources, self.columns, strict=True)]
            kicks = Kicks.join(parts)
            if flown and np.abs(kicks.delta_vs_km_s - flown.delta_vs_km_s).sum() * (high_s - low_s) < _SETTLED_KM:
                return Flight(self, values, trajectory, cells)
            drift = drift_of(kicks.within(low_s, high_s)[0], dynamics.epoch - zero)
            trajectory = self._propagate(environment, replace(dynamics, drift=drift), stop, trajectory)
            flown, cells = kicks, cells.along(trajectory)
        return Flight(self, values, trajectory, cells, settled=False)


@dataclass(frozen=True)
class Flight:
    motion: Motion
    values: Floats
    trajectory: Trajectory
    cells: Cells | None  # None if no force acts through kicks
    settled: bool = True

    @property
    def alarms(self) -> list[Alarm]:
        message = (
            f"Forces that depend on attitude still moved the trajectory after {_MOST_PASSES} refinements, so it may be "
            "off by more than its sigmas. Shorten the arc or the prediction."
        )
        return [] if self.settled else [Alarm("forces_unsettled", message)]

    @cached_property
    def _derived(self) -> Floats:
        """Return the sources' derived quantities as functions of all the parameters."""
        rows = [np.zeros((0, len(self.values)))]
        for source, own in zip(self.motion.sources, self.motion.columns, strict=True):
            if source.derived is not None:
                rows.append(np.zeros((len(source.derived), len(self.values))))
                rows[-1][:, own] = source.derived
        return np.vstack(rows)

    @cached_property
    def _integral(self) -> Series:
        return gain_integral(self.trajectory)

    def _response(self, ignored: Ints) -> Response | None:
        if self.cells is None:
            return None
        parts, owners, count = [], [np.zeros(0, dtype=np.int64)], len(self.values)
        for source, own in zip(self.motion.sources, self.motion.columns, strict=True):
            numbered = np.append(own, count + np.arange(0 if source.derived is None else len(source.derived)))
            count += len(numbered) - len(own)
            if np.any(wanted := ~np.isin(numbered, ignored)):
                kicks, numbers = source.unit_kicks(self.values[own], self.cells)
                rows = slice(None) if wanted.all() else np.flatnonzero(wanted[numbers])
                parts.append(Kicks(*(each[rows] for each in kicks)))
                owners.append(numbered[numbers[rows]])
        kicks, kept = Kicks.join(parts).within(self.cells.edges_s[0], self.cells.edges_s[-1])
        return Response.of(self._integral, kicks, np.concatenate(owners)[kept], count)

    @cached_property
    def response(self) -> Response | None:
        """Return the response to the estimated parameters and then to the derived quantities."""
        return self._response(self.motion.considered)

    @cached_property
    def _considered_response(self) -> Response | None:
        """Apart from the other, since iterations have no use for it."""
        return self._response(np.setdiff1d(np.arange(len(self.values) + len(self._derived)), self.motion.considered))

    @property
    def epoch_s(self) -> float:
        return self.motion.spans.epoch.fraction_s

    def probes(self, times_s: Floats, by_state: Floats) -> Probes:
        """Take quantities' partials by the epoch state, at some times."""
        return probes_of(None if self.cells is None else self._integral, times_s, by_state)

    def kick_partials(self, probes: Probes, parameters: Ints) -> Floats:
        """Return partials by parameters that act through kicks."""
        times_s, by_state, _ = probes
        partials = np.zeros((len(times_s), len(parameters)), order="F")
        if (centers := self._centers) and (placing := self._of_planets(parameters)).any():
            for rows in groups(numbers := centers.numbers(times_s)):
                partials[rows] = by_state[rows] @ centers.shifts[numbers[rows[0]]] @ placing
        considered = np.isin(parameters, self.motion.considered)
        for own in (each for each in (~considered, considered) if each.any()):
            if response := (self._considered_response if own is considered else self.response):
                since_ever = response.partials(probes, np.arange(len(times_s)), parameters[own])
                partials[:, own] += since_ever - by_state @ response.shifts(self.epoch_s, parameters[own]).T
        return np.asarray(partials)

    @cached_property
    def _centers(self) -> Centers | None:
        planets, nominal = self.motion.planets, self.motion.dynamic.nominal
        return planets.centers(self.trajectory, nominal.epoch, nominal.center) if planets else None

    def _of_planets(self, parameters: Ints) -> Floats:
        """Return the matrix that takes partials by the planets' parameters to those by these."""
        return np.equal(self.motion.columns[-1][:, None], parameters).astype(np.float64)

    def center_partials(self, times_s: Floats, body: int | Ints, parameters: Ints) -> Floats | None:
        """Return those of the centre's state from a body, and of that body's GM, (n, 7, parameters). None if all zero.

        The partials of `kick_partials` are from the centre, so these complete them.
        """
        if not (self.motion.planets and self._centers and (placing := self._of_planets(parameters)).any()):
            return None
        epochs = self.trajectory.epochs(times_s)
        partials = self.motion.planets.partials(epochs, body)
        partials[:, :6] = (
            self.motion.planets.partials(epochs, self._centers.bodies[self._centers.numbers(times_s)])[:, :6]
            - partials[:, :6]
        )
        return np.asarray(partials @ placing)

    def carried_partials(self, times_s: Floats, origins: Ints, gradients: Floats, parameters: Ints) -> Floats | None:
        """Return gradients times the rows of position in `center_partials`."""
        if not (self.motion.planets and self._centers and (placing := self._of_planets(parameters)).any()):
            return None
        centers = self._centers.bodies[self._centers.numbers(times_s)]
        return self.motion.planets.along(self.trajectory.epochs(times_s), centers, origins, gradients) @ placing

    def state_partials(self, epochs: Epochs, center: int | None = None, *, before: bool = False) -> Floats:
        """Return the partials of the state from a body, or else from the a priori's centre, (6 n, parameters)."""
        own = self.trajectory.partials(epochs, before=before).reshape(6 * len(epochs), -1)
        count = len(self.values)
        times_s = np.repeat(epochs.to("TDB").since(self.trajectory.zero), 6)
        kicked = self.kick_partials(
            self.probes(times_s, own[:, :6]), np.arange(own.shape[1], count + len(self._derived))
        )
        direct, through_derived = np.split(np.hstack([own, kicked]), [count], axis=1)
        center = self.motion.dynamic.nominal.center if center is None else center
        carried = self.center_partials(times_s[::6], center, np.arange(count))
        return np.asarray(
            direct + through_derived @ self._derived + (0.0 if carried is None else carried[:, :6].reshape(-1, count))
        )
