"""Turns impulses that are given along the orbit's own axes into J2000 vectors, which is all that the models know."""

from dataclasses import replace

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.errors import ConvergenceError, InputError
from farfix.dynamics.propagation import PropagationError, propagate
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.model import Environment
from farfix.environment.orbit_frames import j2000_from_orbit_axes
from farfix.mission.keys import Maneuver, Mission
from farfix.models.integrated_forces import IntegratedForces
from farfix.timekeeping.calendar import parse_epoch
from farfix.timekeeping.epochs import Epochs

_SETTLED_M_S, _SETTLED_SHARE = 1e-7, 1e-7
_MOST_ROUNDS = 50


def _in_j2000(maneuver: Maneuver, vector_m_s: Floats) -> Maneuver:
    return maneuver.model_copy(update={"delta_v_m_s": vector_m_s.tolist(), "frame": "J2000", "center": None})


def _along(maneuver: Maneuver, trajectory: Trajectory, usual_center: str) -> Maneuver:
    if maneuver.frame == "J2000":
        return maneuver
    center = trajectory.environment.named[maneuver.center or usual_center]
    state = trajectory.states(Epochs.of([parse_epoch(maneuver.epoch)], "TDB"), center, before=True)[0]
    try:
        return _in_j2000(maneuver, j2000_from_orbit_axes(maneuver.frame, state) @ maneuver.delta_v_m_s)
    except InputError as error:
        raise error.within(place=maneuver.name) from error


def aimed_again(stated: Mission, last: Mission, environment: Environment, values: Floats | None = None) -> Mission:
    """Return a mission with its stated impulses aimed along its last orbit: the a priori's, or that of fitted values.

    The axes are those just before each impulse. Small forces are left out of that orbit.
    """
    forces = IntegratedForces(last, environment)
    dynamics = replace(forces.nominal if values is None else forces.dynamics(values), parameter_count=0)
    epochs = [dynamics.epoch, *(parse_epoch(each.epoch).to("TDB") for each in stated.local_maneuvers)]
    try:
        trajectory = propagate(environment, dynamics, min(epochs) + -1.0, max(epochs) + 1.0)
    except PropagationError as error:
        raise ConvergenceError(
            f"The orbit cannot be propagated to the maneuvers that are given in its local frame. {error}"
        ) from error
    maneuvers = [_along(each, trajectory, str(stated.apriori.center)) for each in stated.maneuvers]
    return last.model_copy(update={"maneuvers": maneuvers})


def is_same_aim(one: Mission, other: Mission) -> bool:
    own, others = (np.array([each.delta_v_m_s for each in mission.maneuvers]) for mission in (one, other))
    most_m_s = _SETTLED_M_S + _SETTLED_SHARE * np.linalg.norm(own, axis=1)
    return bool(np.all(np.linalg.norm(own - others, axis=1) <= most_m_s))


def aimed(mission: Mission, environment: Environment) -> Mission:
    """Return a mission with every impulse in J2000, along the a priori's orbit, which each of them changes."""
    if not mission.local_maneuvers:
        return mission
    idle = [each if each.frame == "J2000" else _in_j2000(each, np.zeros(3)) for each in mission.maneuvers]
    last = mission.model_copy(update={"maneuvers": idle})
    for _ in range(_MOST_ROUNDS):
        if is_same_aim(found := aimed_again(mission, last, environment), last):
            return found
        last = found
    raise ConvergenceError(
        "The maneuvers are given in the orbit's local frame, and the iteration for their directions does not "
        "settle. Give the maneuvers in J2000."
    )
