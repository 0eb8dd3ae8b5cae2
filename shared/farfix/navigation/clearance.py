"""Whether an orbit keeps clear of the ground, and of what a point mass cannot stand for."""

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.errors import ConvergenceError, InputError
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.bodies import EARTH
from farfix.environment.model import Environment
from farfix.environment.poles import polar_radius_km
from farfix.navigation.apriori import state_prior
from farfix.navigation.arc import Arc
from farfix.navigation.encounter import first_impact
from farfix.navigation.links import arc_data
from farfix.navigation.spans import first_guess
from farfix.timekeeping.calendar import format_epoch
from farfix.timekeeping.epochs import Epoch

_NEAR_EARTH_KM = 50_000.0


def underground(trajectory: Trajectory, start: Epoch, stop: Epoch) -> str:
    """Say where a trajectory is first found under a surface within a span, or return ''."""
    breaks, found = trajectory.breaks(), [first_impact(trajectory)]
    for index in np.unique(trajectory.centers).tolist():
        body = trajectory.environment.bodies[index]
        distances_km = np.linalg.norm(trajectory.states(breaks, index)[:, :3], axis=1)
        if np.any(
            under := (distances_km < (polar_radius_km(body.naif_id) or body.radius_km)) & (breaks.since(start) >= 0.0)
        ):
            found.append((index, breaks[under].at(0)))
    within = [each for each in found if each and not each[1] < start and not stop < each[1]]
    if not within:
        return ""
    index, when = min(within, key=lambda each: each[1])
    return f"hits the ground of {trajectory.environment.bodies[index].name} by {format_epoch(when, 'UTC', 0)}"


def refuse_a_fallen_apriori(arc: Arc, environment: Environment) -> None:
    """For a fit that has failed: raise the likely cause, if that is an a priori that meets the ground."""
    first, last = arc_data(arc).table.span()
    try:
        trajectory = first_guess(arc.mission, environment, last)
    except ConvergenceError:
        return
    if where := underground(trajectory, min(first, state_prior(arc.mission.apriori).epoch), last):
        raise InputError(
            f"the orbit {where}, before the data end. Check the state, its units and the burns.", place="apriori"
        )


def field_alarms(trajectory: Trajectory) -> list[Alarm]:
    earth, fields = trajectory.environment.index(EARTH), trajectory.environment.fields
    if earth not in trajectory.centers or earth in (each.body for each in fields):
        return []
    if (
        least_km := np.linalg.norm(trajectory.states(trajectory.breaks(), earth)[:, :3], axis=1).min()
    ) > _NEAR_EARTH_KM:
        return []
    message = (
        f"The orbit comes within {least_km:.0f} km of Earth's centre, and Earth is a point mass. Add it to [[gravity]]."
    )
    return [Alarm("no_gravity_field", message)]
