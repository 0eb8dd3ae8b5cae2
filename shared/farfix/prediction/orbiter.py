"""What is reported of a spacecraft that orbits a planet or a moon."""

from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.core.series import evaluate
from farfix.core.stored import stored
from farfix.determination.solution import Solution
from farfix.dynamics.kepler import is_bound
from farfix.dynamics.propagation import influence_radii_km
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.bodies import Body
from farfix.environment.model import Environment
from farfix.environment.poles import mean_pole
from farfix.estimation.covariance import Uncertainty
from farfix.mission.spans import Spans
from farfix.mission.targets import PredictionSettings
from farfix.models.reference_trajectory import ReferenceTrajectory
from farfix.prediction.encounter import Encounter, approach_at, approach_partials
from farfix.timekeeping.epochs import Epoch, Epochs
from farfix.trajectories.closest_approach import periapses

_REACH = 1.5  # in spheres of influence, since a halo orbit goes a little beyond the Moon's


@stored("OrbitalState", "name epoch state uncertainty pole")
@dataclass(frozen=True)
class OrbitalState:
    name: str  # 'epoch', 'data_end' or 'prediction'
    epoch: Epoch
    state: Floats  # from the body, and before any impulse at that time
    uncertainty: Uncertainty  # of the state, and then of the body's GM
    pole: Floats | None  # the body's, if it is known


@stored("Orbiter", "body states periapsis")
@dataclass(frozen=True)
class Orbiter:
    body: Body
    states: tuple[OrbitalState, ...]  # those at which the orbit is closed
    periapsis: Encounter | None  # the first after the data, or else the last


def body_pole(environment: Environment, body: int, epoch: Epoch) -> Floats | None:
    for number, field in enumerate(environment.fields):
        if field.body == body and environment.field_axes:
            return evaluate(environment.field_axes, *Epochs.of([epoch], "TDB").parts(), 3 * number + 2)[0, :3]
    return mean_pole(environment.bodies[body].naif_id, epoch.seconds())


def _orbited(trajectory: Trajectory, times: Epochs) -> tuple[int, list[int]] | None:
    """Return the innermost body that holds the spacecraft at any but the first time, and at which times it does."""
    environment = trajectory.environment
    reaches_km = _REACH * influence_radii_km(environment, times.at(1))
    for body in sorted(np.unique(trajectory.centers).tolist(), key=lambda each: reaches_km[each]):
        states, gm_km3_s2 = trajectory.states(times, body, before=True), environment.bodies[body].gm_km3_s2
        held = [n for n, x in enumerate(states) if np.linalg.norm(x[:3]) < reaches_km[body] and is_bound(x, gm_km3_s2)]
        if any(held):
            return body, held
    return None


def _periapsis(
    reference: ReferenceTrajectory, solution: Solution, columns: Ints, body: int, stop: Epoch
) -> Encounter | None:
    times = periapses(reference.trajectory, body)
    times = times[(times.since(solution.spans.start) > 1.0) & (times.since(stop) <= 0.0)]
    if not len(times):
        return None
    first = min(int(np.sum(times.since(solution.spans.data_end) < 0.0)), len(times) - 1)
    approach = approach_at(reference.trajectory, body, times.at(first), PredictionSettings())
    return approach.encounter(solution.uncertainty(approach_partials(reference, body, approach), columns))


def reported_times(spans: Spans, stop: Epoch) -> tuple[tuple[str, ...], Epochs]:
    return ("epoch", "data_end", "prediction"), Epochs.of([spans.epoch, spans.data_end, stop], "TDB")


def orbiter_of(reference: ReferenceTrajectory, solution: Solution, columns: Ints, stop: Epoch) -> Orbiter | None:
    """Return None for a spacecraft that orbits only the Sun, both when the data end and at `stop`."""
    trajectory, (names, times) = reference.trajectory, reported_times(solution.spans, stop)
    if (found := _orbited(trajectory, times)) is None:
        return None
    (body, held), environment, states = found, trajectory.environment, []
    for number in held:
        when, epoch = times[number : number + 1], times.at(number)
        partials = np.vstack([reference.state_partials(when, body, before=True), reference.gm_partials(epoch, body)])
        state, uncertainty = trajectory.states(when, body, before=True)[0], solution.uncertainty(partials, columns)
        states.append(OrbitalState(names[number], epoch, state, uncertainty, body_pole(environment, body, epoch)))
    return Orbiter(environment.bodies[body], tuple(states), _periapsis(reference, solution, columns, body, stop))
