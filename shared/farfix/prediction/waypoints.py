"""The state at the epoch, at the end of the data and at the end of the prediction, each from the body that rules it."""

from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Ints
from farfix.core.series import pieces_at
from farfix.core.stored import stored
from farfix.determination.solution import Solution
from farfix.environment.bodies import Body
from farfix.models.reference_trajectory import ReferenceTrajectory
from farfix.prediction.orbiter import OrbitalState, Orbiter, body_pole, reported_times
from farfix.timekeeping.epochs import Epoch


@stored("Waypoint", "body at")
@dataclass(frozen=True)
class Waypoint:
    body: Body
    at: OrbitalState  # its orbit may be a hyperbola


def waypoints_of(
    reference: ReferenceTrajectory, solution: Solution, columns: Ints, stop: Epoch, orbiter: Orbiter | None
) -> tuple[Waypoint, ...]:
    """The body is the one that an orbiter goes round, or else the one in whose sphere of influence the state is."""
    trajectory, (names, times) = reference.trajectory, reported_times(solution.spans, stop)
    found = {each.name: Waypoint(orbiter.body, each) for each in orbiter.states} if orbiter else {}
    bodies = trajectory.centers[pieces_at(trajectory.series, *times.parts(), before=True)].tolist()
    if others := [(n, times[n : n + 1], bodies[n]) for n, name in enumerate(names) if name not in found]:
        partials = [
            np.vstack([reference.state_partials(when, body, before=True), reference.gm_partials(when.at(0), body)])
            for _, when, body in others
        ]
        uncertainty = solution.uncertainty(np.vstack(partials), columns)  # at once, for one pass through the filter
        for place, (number, when, body) in enumerate(others):
            state, own = trajectory.states(when, body, before=True)[0], slice(7 * place, 7 * place + 7)
            pole = body_pole(trajectory.environment, body, when.at(0))
            at = OrbitalState(names[number], when.at(0), state, uncertainty.only(own), pole)
            found[names[number]] = Waypoint(trajectory.environment.bodies[body], at)
    return tuple(found[name] for name in names)
