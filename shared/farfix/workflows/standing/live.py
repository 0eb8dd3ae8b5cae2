"""Residuals of tracking against a solution's prediction, with no fit: for a pass that is still going on."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats
from farfix.determination.solution import Solution
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.bodies import EARTH
from farfix.environment.model import Environment, EnvironmentRequest
from farfix.formats.tracking import Link
from farfix.mission.environment_inputs import request_over
from farfix.mission.keys import Mission
from farfix.models.batch_plan import Plan
from farfix.models.force_model import ForceModel
from farfix.models.forces.burns import BurnKeys
from farfix.models.measurement_model import MeasurementModel
from farfix.models.parameters import Parameter
from farfix.models.reference_trajectory import ReferenceTrajectory
from farfix.timekeeping.calendar import format_epoch, parse_epoch
from farfix.timekeeping.epochs import Epoch, Epochs
from farfix.tracking.arc import Arc
from farfix.tracking.deliveries import Delivery
from farfix.workflows.standing.sliding import light_time_s
from farfix.workflows.standing.steps import Point, StepWatch

_STATION_KM_S = 0.47  # at the equator
_COHERENT = ("doppler_2way", "doppler_3way")  # an oscillator's wander would pass for a burn


def live_request(solution: Solution, first: Epoch, stop: Epoch) -> EnvironmentRequest:
    """Take the first and last times of reception that are to be watched."""
    request = request_over(solution.mission, first, stop)
    return replace(
        request, start=min(request.start, solution.spans.start), stop=max(request.stop, solution.spans.limit)
    )


def _estimates(solution: Solution, parameters: Sequence[Parameter]) -> Floats:
    known = {each.name: value for each, value in zip(solution.parameters, solution.values, strict=True)}
    return np.array([known.get(each.name, each.apriori) for each in parameters])


def _coasting(mission: Mission, start: Epoch, stop: Epoch) -> Mission | None:
    """Return a mission without the maneuvers and burns that begin in a span, or None if none does."""
    maneuvers = [each for each in mission.maneuvers if not start < parse_epoch(each.epoch) < stop]
    burns = [each for each in BurnKeys.of(mission).burns if not start < parse_epoch(each.start) < stop]
    if (maneuvers, burns) == (mission.maneuvers, BurnKeys.of(mission).burns):
        return None
    return mission.model_copy(update={"maneuvers": maneuvers, "burns": burns})


def _range_rate_sigma_mm_s(
    solution: Solution, forces: ForceModel, reference: ReferenceTrajectory, when: Epoch
) -> float:
    """Return the prediction's: from Earth's centre, and by what an error of direction does at a station."""
    earth, epochs = forces.environment.index(EARTH), Epochs.of([when], "TDB")
    position_km, velocity_km_s = np.split(reference.trajectory.states(epochs, earth)[0], 2)
    range_km = float(np.linalg.norm(position_km))
    across = np.eye(3) - np.outer(away := position_km / range_km, away)
    gains = np.vstack(
        [np.append(across @ velocity_km_s / range_km, away), np.hstack([_STATION_KM_S * across / range_km, 0 * across])]
    )
    names, estimated = np.array(forces.parameters.names), {each.name for each in solution.parameters}
    known = np.array([each in estimated for each in names])
    uncertainty = solution.uncertainty(
        (gains @ reference.state_partials(epochs, earth))[:, known], solution.indices(names[known])
    )
    return 1e6 * float(np.sqrt(np.trace(uncertainty.whole_covariance)))


@dataclass(frozen=True)
class LivePoint:
    time: Epoch
    link: Link
    residual: float  # mm/s or m
    sigma: float
    # Of two- and three-way Doppler: along the line of sight since the pass began, positive away from Earth.
    delta_v_mm_s: float | None = None
    planned_mm_s: float | None = None  # the part of it that the prediction has
    alarm: Alarm | None = None


@dataclass(frozen=True)
class Predicted:
    environment: Environment
    trajectory: Trajectory
    coast: Trajectory | None  # without the maneuvers and burns that are planned for the pass, if there are any
    sigma_mm_s: float  # of its Doppler, when the pass begins
    stop: Epoch


@dataclass(frozen=True)
class LivePass:
    """One pass, against one solution."""

    solution: Solution
    arc: Arc  # the solution's, for its timeline and its media
    plan: Plan | None
    start: Epoch
    _watches: dict[tuple[str, ...], StepWatch] = field(default_factory=dict)

    def predict(self, environment: Environment, stop: Epoch) -> Predicted:
        """The environment is that of `live_request`. The prediction may go further than the solution's own."""
        solution, stop = self.solution, stop.to("TDB")
        spans = replace(solution.spans, limit=max(solution.spans.limit, stop))
        forces = ForceModel(solution.mission, environment, spans, self.arc.timeline, self.plan)
        stop = max(spans.data_end, forces.attitude_end(min(spans.data_end, stop), stop))
        reference = forces.propagate(_estimates(solution, list(forces.parameters)), stop)
        when, coast = min(self.start.to("TDB"), stop), None
        sent = max(when + -light_time_s(reference.trajectory, when), spans.start)
        if mission := _coasting(solution.mission, max(sent, spans.epoch), stop):
            unfired = forces.with_mission(mission)
            coast = unfired.propagate(_estimates(solution, list(unfired.parameters)), stop).trajectory
        sigma_mm_s = _range_rate_sigma_mm_s(solution, forces, reference, sent)
        return Predicted(environment, reference.trajectory, coast, sigma_mm_s, stop)

    def _watched(self, point: LivePoint, planned_mm_s: float, sigma_mm_s: float) -> LivePoint:
        link, settings = point.link, self.solution.mission.standing
        assert settings
        watch = self._watches.setdefault(
            (link.receiver, link.transmitter, link.downlink_band), StepWatch(sigma_mm_s, settings.live_step_mm_s)
        )
        alarm = None
        if step := watch.add(Point(point.time - self.start, point.residual, point.sigma)):
            when = format_epoch(self.start + step.time_s, "UTC")
            message = (
                f"Doppler at {link.receiver} shows a velocity change that the prediction lacks, starting at {when} "
                f"(station time). It is {step.size_mm_s:+.3g} +- {step.sigma_mm_s:.2g} mm/s so far along the line of "
                "sight, positive away from Earth."
            )
            alarm = Alarm("live_delta_v", message, when, abs(step.size_mm_s))
        delta_v_mm_s = planned_mm_s + point.residual - watch.baseline_mm_s
        return replace(point, delta_v_mm_s=delta_v_mm_s, planned_mm_s=planned_mm_s, alarm=alarm)

    def points(self, predicted: Predicted, deliveries: Sequence[Delivery]) -> tuple[list[LivePoint], str]:
        """Return the points of the next tracking, in order, and why any others cannot be watched."""
        mission = self.solution.mission
        unbounded = mission.arc.model_copy(update={"start": None, "stop": None, "doppler_count_s": None})
        arc = Arc(mission.model_copy(update={"arc": unbounded}), tuple(deliveries), (), media=self.arc.media)
        model = MeasurementModel(arc, predicted.environment)
        biases = [_estimates(self.solution, each.parameters) for each in model.biases]
        computed, table, rows = (
            model.compute(predicted.trajectory, biases),
            arc.observations.table,
            arc.observations.rows,
        )
        coasting = model.compute(predicted.coast, biases) if predicted.coast else computed
        reasons, sigmas, points = model.screened(computed), model.sigmas(computed), []
        for index in np.flatnonzero(reasons.clear[rows]):
            link, residual = table.links[table.link_numbers[rows[index]]], float(computed.residuals[index])
            point = LivePoint(table.times.at(rows[index]), link, residual, float(sigmas[index]))
            planned_mm_s = float(coasting.residuals[index]) - residual
            points.append(self._watched(point, planned_mm_s, predicted.sigma_mm_s) if link.kind in _COHERENT else point)
        return points, "" if reasons.clear.all() else f"Some points are left out ({reasons.in_words()})."
