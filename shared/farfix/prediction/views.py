"""What a drawing of the trajectory needs: the path from each body that matters, and where the others are."""

from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.stored import stored
from farfix.dynamics.kepler import is_bound
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.bodies import DEFAULT_BODIES, EARTH, MOON, SUN, Body
from farfix.mission.spans import Spans
from farfix.prediction.waypoints import Waypoint
from farfix.timekeeping.epochs import Epoch, Epochs

_SAMPLES = 100  # at even times, and as many again where the integrator's steps are short
_HYPERBOLA_REACH = 5.0  # times the distance at the view's time, that is flown before it and after
_PLANETS = {each.naif_id for each in DEFAULT_BODIES} - {SUN, MOON}


@stored("View", "body epoch state times_s positions_km neighbours neighbour_states")
@dataclass(frozen=True)
class View:
    """Vectors are J2000, from the body."""

    body: Body
    epoch: Epoch  # of the spacecraft's and the neighbours' states
    state: Floats
    times_s: Floats  # after the epoch
    positions_km: Floats
    neighbours: tuple[str, ...]  # the planets for the Sun, and otherwise the Sun, Earth or the Moon
    neighbour_states: Floats


def _view(trajectory: Trajectory, center: int, epoch: Epoch, spans: Spans, stop: Epoch) -> View:
    environment, when = trajectory.environment, Epochs.of([epoch], "TDB")
    body, state = environment.bodies[center], trajectory.states(when, center, before=True)[0]
    distance_km, speed_km_s = np.linalg.norm(state.reshape(2, 3), axis=1)
    if is_bound(state, body.gm_km3_s2):
        axis_km = 1.0 / (2.0 / distance_km - speed_km_s**2 / body.gm_km3_s2)
        reach_s = 2.0 * np.pi * np.sqrt(axis_km**3 / body.gm_km3_s2)  # one revolution
    else:
        reach_s = _HYPERBOLA_REACH * max(distance_km, body.radius_km) / max(speed_km_s, 1e-9)
    first_s, last_s = np.fmax(spans.start - epoch, -reach_s), np.fmin(stop - epoch, reach_s)
    breaks_s = np.unique(np.clip(trajectory.breaks().since(epoch), first_s, last_s))
    by_steps_s = np.interp(np.linspace(0, len(breaks_s) - 1, _SAMPLES), np.arange(len(breaks_s)), breaks_s)
    marks_s = np.clip([0.0, spans.data_end - epoch], first_s, last_s)
    times_s = np.unique(np.concatenate([np.linspace(first_s, last_s, _SAMPLES), by_steps_s, marks_s]))
    wanted = _PLANETS if body.naif_id == SUN else {SUN, MOON if body.naif_id == EARTH else EARTH}
    others = [index for index, each in enumerate(environment.bodies) if each.naif_id in wanted]
    return View(
        body,
        epoch,
        state,
        times_s,
        trajectory.positions(Epochs.after(epoch, times_s), center),
        tuple(environment.bodies[each].name for each in others),
        environment.states(Epochs.after(epoch, np.zeros(len(others))), np.array(others, dtype=np.int64), center),
    )


def views_of(
    trajectory: Trajectory, spans: Spans, stop: Epoch, waypoints: tuple[Waypoint, ...], flyby: tuple[int, Epoch] | None
) -> tuple[View, ...]:
    """Return one for each waypoint's body, and for a flyby's, given by its index and the time of its periapsis."""
    index = trajectory.environment.bodies.index
    by_choice = sorted(waypoints, key=lambda each: each.at.name == "data_end")  # the last for a body is taken
    epochs = {index(each.body): each.at.epoch for each in by_choice} | dict([flyby] if flyby else [])
    return tuple(_view(trajectory, center, epoch.to("TDB"), spans, stop) for center, epoch in epochs.items())
