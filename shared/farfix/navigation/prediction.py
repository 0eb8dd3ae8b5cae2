"""Carries a solution and its covariance forward, to a time or to a periapsis."""

from dataclasses import dataclass

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats
from farfix.core.constants import DAY_S
from farfix.dynamics.propagation import Dynamics, PropagationError, influence_radii_km, propagate
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.model import Environment
from farfix.formats.ephemeris import Ephemeris
from farfix.navigation.encounter import Encounter, encounter_at, first_impact, periapses
from farfix.navigation.mission import Mission
from farfix.navigation.parameters import dynamic_parameters
from farfix.navigation.solution import Solution
from farfix.navigation.spans import prediction_limit
from farfix.navigation.tabulation import tabulate
from farfix.timekeeping.calendar import format_epoch
from farfix.timekeeping.epochs import Epoch, Epochs

_FIRST_SEARCH_S = 4.0 * DAY_S
_PAST_PERIAPSIS_S = 3600.0
_COVARIANCE_COUNT = 41


@dataclass(frozen=True)
class Prediction:
    stop: Epoch
    state: Floats  # at `stop`, from the a priori's centre
    covariance: Floats
    ephemeris: Ephemeris  # of the arc and the prediction
    encounter: Encounter | None
    alarms: tuple[Alarm, ...]


def _choose_periapsis(trajectory: Trajectory, body: int, data_end: Epoch) -> tuple[Epoch | None, bool]:
    """Return the first periapsis after the data that is within the body's sphere of influence, and True.

    Failing that, return the last such before the data end, or else the closest of all, and False.
    """
    epochs = periapses(trajectory, body)
    if not len(epochs):
        return None, False
    distances_km = np.linalg.norm(trajectory.states(epochs, body)[:, :3], axis=1)
    close = distances_km < (influence_radii_km(trajectory.environment, data_end)[body] or np.inf)
    if np.any(ahead := close & (epochs.since(data_end) > 0.0)):
        return epochs[ahead].at(0), True
    return (epochs[close].at(-1) if close.any() else epochs.at(int(np.argmin(distances_km)))), False


def _search(
    environment: Environment, dynamics: Dynamics, body: int, data_end: Epoch, limit: Epoch
) -> tuple[Trajectory, Epoch | None]:
    """Propagate ever further until the periapsis is in sight, since an orbiter has one long before the limit."""
    reach_s = _FIRST_SEARCH_S
    while True:
        stop = min(max(data_end, dynamics.epoch) + reach_s, limit)
        trajectory = propagate(environment, dynamics, environment.start, stop)
        epoch, is_next = _choose_periapsis(trajectory, body, data_end)
        if stop == limit or (epoch is not None and is_next and stop - epoch > _PAST_PERIAPSIS_S):
            return trajectory, epoch
        reach_s *= 4.0


def _fly(
    mission: Mission, environment: Environment, dynamics: Dynamics, data_end: Epoch
) -> tuple[Trajectory, Epoch, Epoch | None]:
    """Return the trajectory, where the prediction ends, and the periapsis if one is wanted and found."""
    settings, limit = mission.prediction, prediction_limit(mission, data_end)
    if settings.periapsis and settings.until is None and settings.days is None:
        trajectory, periapsis = _search(environment, dynamics, environment.named[settings.periapsis], data_end, limit)
        stop = limit if periapsis is None else max(min(periapsis + _PAST_PERIAPSIS_S, limit), data_end, dynamics.epoch)
        return trajectory, stop, periapsis
    trajectory = propagate(environment, dynamics, environment.start, limit)
    if not settings.periapsis:
        return trajectory, limit, None
    return trajectory, limit, _choose_periapsis(trajectory, environment.named[settings.periapsis], data_end)[0]


def predict(mission: Mission, environment: Environment, solution: Solution) -> Prediction:
    dynamics = dynamic_parameters(mission, environment).dynamics(solution.dynamic_values)
    data_end, target, alarms = solution.data_end.to("TDB"), mission.prediction.periapsis, []
    try:
        trajectory, stop, periapsis = _fly(mission, environment, dynamics, data_end)
    except PropagationError as error:
        stop, periapsis = max(data_end, dynamics.epoch), None
        trajectory = propagate(environment, dynamics, environment.start, stop)
        alarms.append(
            Alarm("no_prediction", f"{error} The trajectory ends with the data. Set an earlier prediction.until.")
        )
    if (impact := first_impact(trajectory)) and impact[1] < stop:
        body, when = environment.bodies[impact[0]].name, format_epoch(impact[1], "UTC")
        alarms.append(
            Alarm("impact", f"The periapsis at {when} is under the surface of {body}. The prediction ends there.")
        )
        stop = max(impact[1], data_end, dynamics.epoch)
        periapsis = periapsis if periapsis is not None and periapsis - stop < 1.0 else None
    encounter = None
    if target and periapsis is not None:
        encounter = encounter_at(trajectory, solution.root, environment.named[target], periapsis)
    elif target:
        message = f"There is no periapsis at {target} before {format_epoch(stop, 'UTC')}. Set a later prediction.until."
        alarms.append(Alarm("no_periapsis", message))

    start, center = environment.start, environment.bodies[dynamics.center]
    epochs = Epochs.join(
        [Epochs.after(start, np.linspace(0.0, stop - start, _COVARIANCE_COUNT)[:-1].round()), Epochs.of([stop], "TDB")],
        "TDB",
    )
    roots = trajectory.partials(epochs, before=True) @ solution.root
    covariances = roots @ roots.transpose(0, 2, 1)
    impulses = [impulse.epoch for impulse in dynamics.impulses]
    segments = tabulate(trajectory, dynamics.center, start, stop, impulses, mission.prediction.step_s)
    ephemeris = Ephemeris(center.name, center.naif_id, segments, epochs, covariances)
    state = trajectory.states(epochs[-1:], dynamics.center, before=True)[0]
    return Prediction(stop, state, covariances[-1], ephemeris, encounter, tuple(alarms))
