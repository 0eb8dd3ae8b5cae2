"""Completes an a priori that gives no state, since the orbit is to be found from the tracking."""

from farfix.core.errors import InputError
from farfix.mission.checks import require_state
from farfix.mission.keys import Mission
from farfix.timekeeping.calendar import format_epoch
from farfix.tracking.arc import Arc


def _with(mission: Mission, **keys: str) -> Mission:
    return mission.model_copy(update={"apriori": mission.apriori.model_copy(update=keys)})


def with_center(mission: Mission) -> Mission:
    """Return the mission with a centre, which is else the one body that has a field."""
    if mission.standing or mission.inputs.small_forces:
        require_state(mission, "for small forces and for a standing mission, which a solve without them may give")
    if not mission.inputs.tracking:
        require_state(mission, "where there is no tracking to find one from")
    if mission.apriori.center:
        return mission
    if len(mission.gravity) != 1:
        problem = "add epoch, center, position_km and velocity_km_s or, to have the orbit found, only center."
        raise InputError(problem, place="apriori")
    return _with(mission, center=mission.gravity[0].body)


def with_epoch(mission: Mission, arc: Arc) -> Mission:
    """Return the mission with an epoch, which is else the whole second of UTC at which an arc's tracking begins.

    A variant of an arc that has one already keeps that, so that it can start from the arc's solution.
    """
    if mission.apriori.epoch:
        return mission
    epoch = arc.mission.apriori.epoch or format_epoch(arc.observations.span()[0], "UTC", 0)
    return _with(mission, epoch=epoch)
