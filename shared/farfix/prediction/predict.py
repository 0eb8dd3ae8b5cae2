"""Carries a solution and its covariance forward, to a time or to a periapsis."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats, Ints
from farfix.core.geometry import sky_axes
from farfix.core.stored import stored
from farfix.core.wording import body_name
from farfix.determination.solution import Solution
from farfix.determination.trust import Trust
from farfix.diagnosis.verdict import with_alarms
from farfix.dynamics.kepler import orbit_axes
from farfix.dynamics.propagation import PropagationError, Reentry
from farfix.environment.bodies import EARTH, SUN, Body
from farfix.estimation.covariance import Uncertainty
from farfix.formats.ephemeris import Ephemeris
from farfix.mission.targets import PredictionSettings
from farfix.models.batch_plan import Plan
from farfix.models.force_model import ForceModel
from farfix.models.reference_trajectory import ReferenceTrajectory
from farfix.models.terms import AutomaticForce
from farfix.prediction.budget import AT_ENCOUNTER, AT_THE_END, Budget, error_budget
from farfix.prediction.corridor import impact_warning, judge
from farfix.prediction.encounter import B_DOT_R, B_DOT_T, Encounter, approach_at, approach_partials
from farfix.prediction.missing_forces import missing_forces
from farfix.prediction.moves import Watched, with_moves
from farfix.prediction.orbiter import Orbiter, orbiter_of
from farfix.prediction.periapsis_search import propagate_to_end
from farfix.prediction.views import View, views_of
from farfix.prediction.waypoints import Waypoint, waypoints_of
from farfix.timekeeping.calendar import format_epoch, format_seconds
from farfix.timekeeping.epochs import Epoch, Epochs
from farfix.trajectories.closest_approach import first_impact
from farfix.trajectories.sampling import tabulate

# How closely the OEM and SPK follow the trajectory by default. Every firing is a kink that costs samples.
_TOLERANCE_M, _TOLERANCE_WITH_SMALL_FORCES_M = 2e-4, 0.01
_COVARIANCE_COUNT = 41


@stored("PlaneOfSky", "position_km spread=uncertainty")
@dataclass(frozen=True)
class PlaneOfSky:
    """The spacecraft from Earth's centre at the end of the data, with no light time."""

    position_km: Floats
    uncertainty: Uncertainty  # in km: east, north and away


@stored("Passage", "state spread=uncertainty sun_direction")
@dataclass(frozen=True)
class Passage:
    """The spacecraft from the encounter's body, at the time of the periapsis."""

    state: Floats
    uncertainty: Uncertainty
    sun_direction: Floats


@stored(
    "Prediction",
    "stop state spread=uncertainty ephemeris encounter alarms sky budget passage trust automatic_forces orbiter",
    "waypoints views",
)
@dataclass(frozen=True)
class Prediction:
    stop: Epoch
    state: Floats  # at `stop`, from the a priori's centre
    uncertainty: Uncertainty
    ephemeris: Ephemeris  # of the arc and the prediction
    encounter: Encounter | None
    alarms: tuple[Alarm, ...]
    sky: PlaneOfSky | None = None
    budget: Budget | None = None
    passage: Passage | None = None
    trust: Trust | None = None  # the solution's, with what only the prediction can tell
    automatic_forces: tuple[AutomaticForce, ...] = ()  # over the arc and the prediction
    orbiter: Orbiter | None = None
    waypoints: tuple[Waypoint, ...] = ()
    views: tuple[View, ...] = ()


def ephemeris_of(
    reference: ReferenceTrajectory, center: int, start: Epoch, stop: Epoch, settings: PredictionSettings
) -> Ephemeris:
    """Return the tabulated trajectory, with no covariances."""
    trajectory = reference.trajectory
    tolerance_m = settings.tolerance_m or (_TOLERANCE_WITH_SMALL_FORCES_M if reference.intervals else _TOLERANCE_M)
    segments = tabulate(
        trajectory, center, start, stop, reference.discontinuities(), settings.step_s, 1e-3 * tolerance_m
    )
    body = trajectory.environment.bodies[center]
    return Ephemeris(body.name, body.naif_id, segments, Epochs.of([], "TDB"), np.zeros((0, 6, 6)))


def _ephemeris(
    reference: ReferenceTrajectory, solution: Solution, columns: Ints, center: int, stop: Epoch
) -> Ephemeris:
    """Return the tabulated trajectory, with its covariances."""
    settings, start = solution.mission.prediction, solution.spans.start
    grid = Epochs.after(start, np.linspace(0.0, stop - start, _COVARIANCE_COUNT)[:-1].round())
    epochs = Epochs.join([grid, Epochs.of([stop], "TDB")], "TDB")
    uncertainty = solution.uncertainty(reference.state_partials(epochs, before=True), columns)
    uncertainties = [uncertainty.only(slice(row, row + 6)) for row in range(0, 6 * len(epochs), 6)]
    ephemeris = ephemeris_of(reference, center, start, stop, settings)
    covariances = np.array([each.whole_covariance for each in uncertainties])
    return replace(ephemeris, covariance_epochs=epochs, covariances=covariances)


def _no_ephemeris(body: Body) -> Ephemeris:
    return Ephemeris(body.name, body.naif_id, (), Epochs.of([], "TDB"), np.zeros((0, 6, 6)))


def _plane_of_sky(reference: ReferenceTrajectory, solution: Solution, columns: Ints) -> PlaneOfSky:
    trajectory, when = reference.trajectory, Epochs.of([solution.spans.data_end], "TDB")
    earth = trajectory.environment.index(EARTH)
    position_km = trajectory.states(when, earth)[0, :3]
    away = position_km / np.linalg.norm(position_km)
    axes = np.array([*sky_axes(away), away])
    return PlaneOfSky(position_km, solution.uncertainty(axes @ reference.state_partials(when, earth)[:3], columns))


def _passage(reference: ReferenceTrajectory, solution: Solution, columns: Ints, body: int, epoch: Epoch) -> Passage:
    when, environment = Epochs.of([epoch], "TDB"), reference.trajectory.environment
    to_sun_km = environment.states(when, environment.index(SUN), body)[0, :3]
    uncertainty = solution.uncertainty(reference.state_partials(when, body), columns)
    return Passage(
        reference.trajectory.states(when, body)[0], uncertainty, to_sun_km / (np.linalg.norm(to_sun_km) or 1.0)
    )


def as_far_as_possible(
    forces: ForceModel, values: Floats, settings: PredictionSettings
) -> tuple[ReferenceTrajectory, Epoch, Epoch | None, list[Alarm]]:
    """As `propagate_to_end`, with alarms in place of errors, and ending at any impact."""
    known_until, alarms = forces.spans.known_until, []
    try:
        reference, stop, periapsis = propagate_to_end(forces, values, settings)
    except Reentry as error:
        stop, periapsis = max(error.epoch + -1.0, known_until), None
        reference = forces.propagate(values, stop)
        alarms.append(Alarm("impact", f"{error} The prediction ends there.", format_epoch(error.epoch, "UTC")))
    except PropagationError as error:
        reference, stop, periapsis = forces.propagate(values, known_until), known_until, None
        alarms.append(
            Alarm("no_prediction", f"{error} The trajectory ends with the data. Set an earlier prediction.until.")
        )
    if (impact := first_impact(reference.trajectory)) and impact[1] < stop:
        name, when = body_name(forces.environment.bodies[impact[0]].name), format_epoch(impact[1], "UTC")
        alarms.append(
            Alarm("impact", f"The periapsis at {when} is under the surface of {name}. The prediction ends there.", when)
        )
        stop = max(impact[1], known_until)
        periapsis = periapsis if periapsis is not None and periapsis - stop < 1.0 else None
    return reference, stop, periapsis, alarms


def _forecast_alarms(plan: Plan | None, stop: Epoch) -> Iterator[Alarm]:
    if plan and stop.seconds() - plan.covered_until_s > plan.patience_s:
        message = (
            f"No small forces are forecast from {format_seconds(plan.covered_until_s)} on, so the prediction drifts "
            "from there. Add a file of predicted small forces, or a mode timeline that reaches further."
        )
        yield Alarm("forecast_incomplete", message)


def _trust(solution: Solution, watched: Watched, alarms: list[Alarm]) -> Trust | None:
    if solution.trust is None:
        return None
    mission = solution.mission
    missing = missing_forces(mission, watched, solution.trust.exposures)
    if mission.simulated and mission.simulation.forces_complete:  # they would matter in flight, so they stay as notes
        missing = [replace(each, verdict="good") for each in missing]
    trust = with_moves(solution.trust, watched).adding(missing)
    return with_alarms(trust, alarms, solution.mission)


def predict(forces: ForceModel, solution: Solution, *, is_tabulated: bool = True) -> Prediction:
    """`forces` are those that the solution was fitted with. Unless it is tabulated, its ephemeris is empty."""
    settings, corridor = solution.mission.prediction, solution.mission.corridor
    columns = solution.indices(forces.parameters.names)
    reference, stop, periapsis, alarms = as_far_as_possible(forces, solution.values[columns], settings)
    end, encounter, passage = Epochs.of([stop], "TDB"), None, None
    state = reference.trajectory.states(end, forces.center, before=True)[0]
    if settings.periapsis and periapsis is not None:
        body = forces.environment.named[settings.periapsis]
        approach = approach_at(reference.trajectory, body, periapsis, settings)
        watched, partials = AT_ENCOUNTER[: len(approach.values)], approach_partials(reference, body, approach)
        encounter = approach.encounter(solution.uncertainty(partials, columns))
        passage = _passage(reference, solution, columns, body, periapsis)
        if corridor and not (decision := judge(encounter, corridor)).is_inside:
            alarms.append(Alarm("outside_corridor", decision.finding))
        if all(each.kind != "impact" for each in alarms) and (warning := impact_warning(encounter, solution.mission)):
            alarms.append(Alarm("impact_risk", f"The spacecraft {warning}", format_epoch(periapsis, "UTC")))
    else:
        watched, partials = AT_THE_END, orbit_axes(state).T @ reference.state_partials(end, before=True)[:3]
        if settings.periapsis:
            message = (
                f"There is no periapsis at {settings.periapsis} before {format_epoch(stop, 'UTC')}. Check "
                "prediction.periapsis, or set a later prediction.until."
            )
            alarms.append(Alarm("no_periapsis", message))
    alarms += [*_forecast_alarms(forces.plan, stop), *reference.alarms]
    uncertainty = solution.uncertainty(reference.state_partials(end, before=True), columns)
    if is_tabulated:
        ephemeris = _ephemeris(reference, solution, columns, forces.center, stop)
    else:
        ephemeris = _no_ephemeris(forces.environment.bodies[forces.center])
    budget = error_budget(solution, watched, solution.widened(partials, columns), forces.parameters.prior_weights)
    sky = _plane_of_sky(reference, solution, columns)
    if encounter and encounter.b_plane:
        aim = partials[B_DOT_R : B_DOT_T + 1], encounter.b_plane.uncertainty.whole_covariance, encounter.epoch
    elif encounter:
        aim = reference.state_partials(end, before=True)[:3], uncertainty.whole_covariance[:3, :3], stop
    else:
        aim = orbit_axes(state) @ partials, uncertainty.whole_covariance[:3, :3], stop
    trust = _trust(solution, Watched(reference, forces.parameters.names, solution.spans.data_end, *aim), alarms)
    automatic, orbiter = forces.automatic(reference.trajectory), orbiter_of(reference, solution, columns, stop)
    found = Prediction(
        stop, state, uncertainty, ephemeris, encounter, tuple(alarms), sky, budget, passage, trust, automatic, orbiter
    )
    waypoints = waypoints_of(reference, solution, columns, stop, orbiter)
    flyby = (body, encounter.epoch) if encounter else None
    views = views_of(reference.trajectory, solution.spans, stop, waypoints, flyby)
    return replace(found, waypoints=waypoints, views=views)
