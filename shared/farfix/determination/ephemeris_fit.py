"""Fits a mission's dynamics to the positions of a trajectory file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats
from farfix.core.errors import ConvergenceError, InputError
from farfix.dynamics.propagation import PropagationError
from farfix.environment.model import Environment, EnvironmentRequest
from farfix.formats.ccsds.oem import OemSegment
from farfix.mission.environment_inputs import request_over
from farfix.mission.keys import Apriori, Mission
from farfix.mission.spans import Spans
from farfix.mission.targets import PredictionSettings
from farfix.models.force_model import ForceModel
from farfix.models.parameters import Parameter
from farfix.smallforces.plan import make_plan
from farfix.timekeeping.calendar import format_epoch, parse_epoch
from farfix.timekeeping.epochs import Epoch, Epochs
from farfix.tracking.arc import Arc
from farfix.trajectories.comparison import Differences, differences, even_times
from farfix.trajectories.flaws import alarms_of
from farfix.trajectories.segments import span_of
from farfix.trajectories.tabulated import is_covered, trajectory_of

_SIGMA_KM = 1e-3  # of each position, against the priors
_POINTS = 1000
_SHARES = (0.01, 0.1, 1.0)  # of the span, fitted in turn so that each starts close
_SETTLED_KM, _SETTLED_SHARE = 1e-6, 1e-5  # the change that a step makes: in all, or of what is left


@dataclass(frozen=True)
class EphemerisFit:
    mission: Mission
    parameters: tuple[Parameter, ...]  # the state first
    values: Floats
    differences: Differences  # the fit less the file
    alarms: tuple[Alarm, ...] = ()  # of the file's flaws


def _span(mission: Mission, segments: Sequence[OemSegment]) -> tuple[Epoch, Epoch]:
    first, last = span_of(segments)
    start, stop = (
        parse_epoch(text).to("TDB") if text else end
        for text, end in ((mission.arc.start, first), (mission.arc.stop, last))
    )
    if start - first < -1e-3 or stop - last > 1e-3 or not start < stop:
        raise InputError(
            f"the file covers only {format_epoch(first, 'UTC')} to {format_epoch(last, 'UTC')}. Choose a span within "
            "that.",
            place="arc",
        )
    return start, stop


def _from(mission: Mission, epoch: Epoch, center: str, state: Floats) -> Mission:
    apriori = Apriori(
        epoch=format_epoch(epoch, "TDB", None),
        center=center,
        position_km=state[:3].tolist(),
        velocity_km_s=state[3:].tolist(),
        sigma_position_km=[np.inf] * 3,
        sigma_velocity_km_s=[np.inf] * 3,
    )
    return mission.model_copy(update={"apriori": apriori, "prediction": PredictionSettings(days=0.0)})


def _first(segments: Sequence[OemSegment], start: Epoch) -> OemSegment:
    return min(segments, key=lambda each: (not start < span_of([each])[1], span_of([each])[0]))


def fit_request(mission: Mission, segments: Sequence[OemSegment]) -> EnvironmentRequest:
    start, stop = _span(mission, segments)
    first = _first(segments, start)
    request = request_over(_from(mission, start, first.center, first.samples.states[0]), start, start)
    return replace(request, stop=max(stop, request.stop), bodies=(*request.bodies, *(each.center for each in segments)))


def fit_ephemeris(arc: Arc, environment: Environment, segments: Sequence[OemSegment]) -> EphemerisFit:
    """The state starts from the file's own, with no prior. Stochastic parameters stay at their a priori."""
    (start, stop), (given, covered_s) = _span(arc.mission, segments), trajectory_of(segments, environment)
    center = environment.named[name := _first(segments, start).center]
    mission = _from(arc.mission, start, name, given.states(Epochs.of([start], "TDB"), center)[0])
    spans = Spans(start, start, start, stop, stop, is_open_ended=False)
    plan = make_plan(mission, environment, arc.telemetry, arc.timeline, spans) if arc.telemetry else None
    forces = ForceModel(mission, environment, spans, arc.timeline, plan)
    forces.require_attitude(stop)
    table = forces.parameters
    values, count = table.apriori.copy(), len(table.constant)

    def fitted(until: Epoch) -> Differences:
        times = even_times(start, until, (until - start) / _POINTS)
        if not len(times := times[is_covered(covered_s, times.since(given.zero))]):
            raise InputError("it begins in a gap of the trajectory. Choose another start.", place="arc")
        wanted = given.states(times, center)
        for _ in range(mission.filter.max_iterations):
            reference = forces.propagate(values, until)
            states = reference.trajectory.states(times, center)
            partials = reference.state_partials(times).reshape(len(times), 6, -1)[:, :3, :count].reshape(-1, count)
            misses_km = (wanted - states)[:, :3].ravel()
            matrix = np.vstack([partials / _SIGMA_KM, table.prior_weights])
            scales = np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
            step = (
                np.linalg.lstsq(
                    matrix / scales,
                    np.append(misses_km / _SIGMA_KM, table.prior_weights @ (table.apriori - values)[:count]),
                )[0]
                / scales
            )
            if np.abs(partials @ step).max() < _SETTLED_KM + _SETTLED_SHARE * np.abs(misses_km).max():
                return differences(times, environment.bodies[center].name, states, wanted)
            values[:count] += step
        raise PropagationError("The iterations do not converge.")

    try:
        found = [fitted(start + share * (stop - start)) for share in _SHARES][-1]
    except PropagationError as error:
        raise ConvergenceError(
            f"No orbit fits the trajectory. {error} Shorten [arc], or list the maneuvers that fall within it."
        ) from error
    return EphemerisFit(
        mission, table.at(table.constant), values[:count], found, tuple(alarms_of(segments, (start, stop)))
    )
