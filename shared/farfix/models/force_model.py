"""All that moves the spacecraft: from the parameters' values to a reference trajectory."""

import copy
from dataclasses import replace
from functools import partial

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats
from farfix.dynamics.burns import Attitude
from farfix.dynamics.propagation import Dynamics, PropagationError, compiled_forces, propagate
from farfix.dynamics.small_impulses import SmallImpulses, displacement_of
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.model import Environment
from farfix.formats.spacecraft.timeline import Timeline
from farfix.mission.keys import Mission
from farfix.mission.spans import Spans
from farfix.models.aiming import aimed
from farfix.models.attitude import AttitudeHistory
from farfix.models.batch_plan import Plan
from farfix.models.catalogue import terms_of
from farfix.models.integrated_forces import IntegratedForces
from farfix.models.intervals import Intervals
from farfix.models.parameters import ParameterTable
from farfix.models.reference_trajectory import ReferenceTrajectory
from farfix.models.terms import AutomaticForce, BodyErrors, ForceContext
from farfix.timekeeping.epochs import J2000_TDB, Epoch, Epochs

_SETTLED_KM = 1e-6
_MOST_REFINEMENTS = 12


def _masses_kg(nominal: Dynamics, plan: Plan | None, zero: Epoch, times_s: Floats) -> Floats:
    """Return the mass that the planned maneuvers and the small forces leave."""
    masses_kg = nominal.propulsion.masses_kg(times_s)
    if plan is None:
        return masses_kg
    when_s = plan.records.middles_s - zero.whole_s
    order = np.argsort(when_s)
    passed = np.searchsorted(when_s[order], np.append(times_s, nominal.epoch - zero))
    spent_kg = np.append(0.0, np.cumsum(plan.records.masses_kg[order]))[passed]
    return np.asarray(masses_kg - (spent_kg[:-1] - spent_kg[-1]))


class ForceModel:
    """The forces of every term that a mission uses, over an arc and its prediction."""

    def __init__(
        self,
        mission: Mission,
        environment: Environment,
        spans: Spans,
        timeline: Timeline | None = None,
        plan: Plan | None = None,
    ) -> None:
        self.environment, self.spans, self.plan, self._timeline = environment, spans, plan, timeline
        mission = aimed(mission, environment)
        self._integrated = integrated = IntegratedForces(mission, environment)
        self.center = integrated.nominal.center  # the a priori's
        self._attitude = AttitudeHistory(mission.attitude, environment, timeline)
        masses_kg = partial(_masses_kg, integrated.nominal, plan, spans.zero)
        context = ForceContext(environment, spans, self._attitude, plan, masses_kg)
        self._small = tuple(force for term in terms_of(mission) for force in term.small_forces(mission, context))
        self.parts = (*integrated.parts, *self._small)
        self.parameters = ParameterTable(self.parts)
        self._head: ReferenceTrajectory | None = None

    def continuing(self, head: ReferenceTrajectory) -> "ForceModel":
        """Return it for a prediction that goes on from a fit, whose small forces and their partials are then kept."""
        other = copy.copy(self)
        other._head = head
        return other

    def with_mission(self, mission: Mission) -> "ForceModel":
        return ForceModel(mission, self.environment, self.spans, self._timeline, self.plan)

    def require_attitude(self, stop: Epoch) -> None:
        for force in (*self._integrated.forces, *self._small):
            for low_s, high_s, purpose in force.attitude_needs():
                low_s, high_s = max(low_s, self.spans.start.seconds()), min(high_s, stop.seconds())
                if low_s < high_s:
                    self._attitude.require(low_s, high_s, purpose)

    def attitude_end(self, start: Epoch, stop: Epoch) -> Epoch:
        """Return how far into a span the attitude reaches. Where none is given, none is needed up to `stop`."""
        gap = self._attitude.is_given and self._attitude.first_gap(start.seconds(), stop.seconds())
        return J2000_TDB + gap[0] if gap else stop

    def alarms(self, trajectory: Trajectory) -> list[Alarm]:
        return [alarm for force in (*self._integrated.forces, *self._small) for alarm in force.alarms(trajectory)]

    def automatic(self, trajectory: Trajectory) -> tuple[AutomaticForce, ...]:
        return tuple(each for force in (*self._integrated.forces, *self._small) for each in force.automatic(trajectory))

    def intervals(self, edges_s: Floats, trajectory: Trajectory) -> Intervals:
        """Return intervals of one's own choice, over which to look at a small force."""
        return Intervals(
            edges_s, trajectory, self._attitude, compiled_forces(self.environment, self._integrated.nominal)
        )

    def _integrate(
        self, environment: Environment, dynamics: Dynamics, stop: Epoch, near: Trajectory | None
    ) -> Trajectory:
        """A burn that goes by the attitude takes it along the last trajectory, until that no longer changes."""
        if all(each.axes is not None for each in dynamics.burns):
            return propagate(environment, dynamics, environment.start, stop, near)
        trajectory = near or propagate(environment, dynamics, environment.start, stop)
        for _ in range(_MOST_REFINEMENTS):
            axes = Attitude(partial(self._attitude.matrices, trajectory=trajectory), self._attitude.edges_s())
            burns = tuple(replace(each, axes=axes) if each.axes is None else each for each in dynamics.burns)
            earlier = trajectory
            trajectory = propagate(environment, replace(dynamics, burns=burns), environment.start, stop, earlier)
            times = Epochs.of([stop, max(self.spans.start, environment.start)], "TDB")
            moved_km = np.abs(trajectory.states(times, dynamics.center) - earlier.states(times, dynamics.center)).max()
            if moved_km < _SETTLED_KM or not self._attitude.follows_trajectory:
                return trajectory
        raise PropagationError(
            "The burns' attitude follows the orbit, and the iteration between the two does not settle. Give the "
            "burns an inertial direction."
        )

    def propagate(self, values: Floats, stop: Epoch, near: ReferenceTrajectory | None = None) -> ReferenceTrajectory:
        """Return the trajectory up to `stop`. One that is near it saves work.

        Small forces are evaluated along the last trajectory, until that no longer changes them.
        """
        environment, own = self.environment, {force: values[self.parameters.columns(force)] for force in self._small}
        for force in self._small:
            environment = force.environment(own[force]) if isinstance(force, BodyErrors) else environment
        dynamics, zero = self._integrated.dynamics(values), self.spans.zero
        low_s, high_s = self.spans.start - zero, max(stop.to("TDB"), dynamics.epoch) - zero
        head = self._head if self._head and self._head.is_head_for(values, high_s) else None
        before, from_s = ([head.impulses()], head.intervals.edges_s[-1]) if head and head.intervals else ([], low_s)
        covering = partial(Intervals.covering, from_s, high_s, self._attitude, environment, dynamics)
        reference = partial(
            ReferenceTrajectory, dynamics, values, self.parameters, self._small, self.spans, covering, _head=head
        )

        def integrated(impulses: list[SmallImpulses], earlier: Trajectory | None) -> Trajectory:
            if not impulses:
                return self._integrate(environment, dynamics, stop, earlier)
            displacement = displacement_of(SmallImpulses.join(impulses), dynamics.epoch - zero)
            return self._integrate(environment, replace(dynamics, displacement=displacement), stop, earlier)

        if all(isinstance(force, BodyErrors) for force in self._small):
            return reference(integrated([], near.trajectory if near else None), None)

        trajectory = near.trajectory if near else integrated(before, None)
        intervals = covering(trajectory, [force.edges_s for force in self._small])
        if near and near.intervals and near.holds_intervals:
            intervals = replace(intervals, edges_s=near.intervals.edges_s)
        if near and near.intervals and np.array_equal(near.intervals.edges_s, intervals.edges_s):
            intervals = intervals.knowing(near.intervals)
        applied = None
        for _ in range(_MOST_REFINEMENTS):
            impulses = SmallImpulses.join([force.impulses(own[force], intervals) for force in self._small])
            if (
                applied
                and np.abs(impulses.delta_vs_km_s - applied.delta_vs_km_s).sum() * (high_s - from_s) < _SETTLED_KM
            ):
                return reference(trajectory, intervals)
            trajectory = integrated([*before, impulses.within(from_s, high_s)[0]], trajectory)
            applied, intervals = impulses, intervals.along(trajectory)
        message = (
            f"Forces that depend on attitude still moved the trajectory after {_MOST_REFINEMENTS} refinements, so it "
            "may be off by more than its sigmas. Shorten the arc or the prediction."
        )
        return reference(trajectory, intervals, (Alarm("forces_unsettled", message),))
