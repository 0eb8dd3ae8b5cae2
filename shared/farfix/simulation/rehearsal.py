"""Simulates a user's own mission: a true flight, and the tracking that its schedule would take of it."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.errors import InputError
from farfix.core.progress import Progress, silently
from farfix.dynamics.propagation import PropagationError
from farfix.environment.model import EnvironmentRequest
from farfix.formats.ephemeris import Ephemeris
from farfix.formats.tracking import Tracking
from farfix.mission.keys import Mission
from farfix.models.apriori_trajectory import spans_of, spans_over
from farfix.prediction.encounter import ClosestApproach, approach_at
from farfix.prediction.predict import as_far_as_possible, ephemeris_of
from farfix.simulation.observing import observed, visible
from farfix.simulation.point_faults import require_touching
from farfix.simulation.truth import World, as_planned
from farfix.tracking.arc import Arc, environment_request
from farfix.tracking.conversion import plain_tracks
from farfix.tracking.schedule import planned_tracking, schedule_request, schedule_span
from farfix.trajectories.closest_approach import underground


@dataclass(frozen=True)
class Rehearsal:
    mission: Mission  # as stated, with the quasars and conventions that its schedule assumes
    seed: int
    tracking: Tracking
    exact: Tracking  # of the true flight, with no noise and no error of measurement
    counts: dict[str, int]  # of points, by kind
    left_out: dict[str, int]  # of those that were planned, by reason
    parameters: dict[str, float]  # the true values, which begin with the state
    ephemeris: Ephemeris
    approach: ClosestApproach | None
    alarms: tuple[Alarm, ...]

    @property
    def told(self) -> dict[str, bool]:
        """Return all of [simulation] that the mission which fits this tracking has, so that a rehearsal is blind."""
        return {"forces_complete": not self.mission.simulation.truth}


def rehearsal_request(arc: Arc) -> EnvironmentRequest:
    """With no schedule, the points are those of the mission's own tracking files."""
    return environment_request(arc) if arc.deliveries else schedule_request(arc.mission)


def _points_of_files(arc: Arc) -> Tracking:
    files = [each.tracking for each in arc.deliveries]
    ramps, delays = (own for each in files for own in each.ramps), (own for each in files for own in each.delays)
    return Tracking(files[0].summary, tuple(plain_tracks(files)[0]), tuple(ramps), tuple(delays))


def _cannot_fly(why: str, mission: Mission) -> InputError:
    drawn = ", and whether its sigmas are small enough to draw errors from" * mission.simulation.draw_errors
    return InputError(f"The true flight cannot be tracked. {why} Check the a priori{drawn}.")


def rehearse(stated: Mission, world: World, seed: int, progress: Progress = silently) -> Rehearsal:
    """`world` is the mission with the settings of `simulation.truth`."""
    progress("Flying the truth", 0.3)
    settings, world = stated.simulation, world.with_faults(stated.simulation.faults)
    arc, ending = world.arc, world.arc.mission.prediction
    if arc.deliveries:
        spans = spans_of(arc.mission, world.environment, arc.observations)
    else:
        spans = spans_over(arc.mission, world.environment, *schedule_span(arc.mission))
    forces, values = world.flight(spans, seed if settings.draw_errors else None)
    forces.parameters.require_distinct_names()
    forces.require_attitude(spans.known_until if spans.is_open_ended else spans.limit)
    try:
        reference, stop, periapsis, alarms = as_far_as_possible(forces, values, ending)
        trajectory = reference.trajectory if stop - spans.data_end > 1.0 else None
        trajectory = trajectory or forces.propagate(values, spans.data_end + 1.0).trajectory
    except PropagationError as error:
        raise _cannot_fly(str(error), stated) from error
    if where := underground(trajectory, spans.start, spans.data_end):
        raise _cannot_fly(f"It {where}.", stated)

    progress("Simulating the tracking", 0.6)
    if arc.deliveries:
        planned = _points_of_files(arc)
    else:
        planned, assuming = planned_tracking(stated, trajectory)
        stated, arc = as_planned(stated, assuming), world.as_planned(assuming).arc
    exact, reasons = visible(arc, planned, trajectory)
    taken = observed(
        arc, exact, trajectory, seed, settings.faults, noise=settings.noise, draw_errors=settings.draw_errors
    )
    require_touching(settings.faults, observations := taken.observations, spans)
    kinds = observations.table.column("kind", np.str_)[observations.rows].tolist()
    body = world.environment.named.get(ending.periapsis or "", -1)
    return Rehearsal(
        mission=stated,
        seed=seed,
        tracking=taken.tracking,
        exact=exact,
        counts=dict(Counter(kinds)),
        left_out=reasons.counted(),
        parameters=dict(zip(forces.parameters.names, values.tolist(), strict=True)) | taken.parameters,
        ephemeris=ephemeris_of(reference, forces.center, spans.start, stop, ending),
        approach=approach_at(reference.trajectory, body, periapsis, ending) if periapsis else None,
        alarms=(*world.alarms, *alarms, *reference.alarms, *forces.alarms(trajectory)),
    )
