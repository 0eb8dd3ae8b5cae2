"""Fits a model to its observations."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats
from farfix.core.errors import ConvergenceError, InputError
from farfix.core.progress import Progress, silently
from farfix.core.wording import rounded
from farfix.determination.convergence import LastIteration
from farfix.determination.first_guess import first_values, resolved_points
from farfix.determination.iteration import Iteration, iteration_at
from farfix.determination.linearisation import Linearisation, undetermined
from farfix.determination.runs import Run, is_lost, run_from
from farfix.determination.search import best_run
from farfix.determination.solution import Solution
from farfix.determination.station_misfits import displaced_station, naming_stations
from farfix.dynamics.propagation import PropagationError
from farfix.estimation.srif import Unobservable
from farfix.models.apriori_trajectory import cannot_start
from farfix.models.arc_model import ArcModel
from farfix.tracking.arc import MODEL_VERSION
from farfix.trajectories.closest_approach import underground

_USELESS_RMS = 30.0


@dataclass(frozen=True)
class Fit:
    solution: Solution
    linearisation: Linearisation
    stated_sigmas: Floats  # at every row of the table, before editing loosened any
    is_settled: bool  # its steps became small, though it may have settled on nonsense
    refit: Callable[[ArcModel], "Fit"]  # fits another model from the same first guess or, if that was poor, from here


def _judged(solution: Solution, is_far_off: bool) -> Solution:
    """Return the solution as failed, with that as its first alarm, if it settled on nothing or on nonsense."""
    weighted_rms, failure = solution.weighted_rms, solution.failure
    if weighted_rms is None:
        why, weak = solution.points.reasons.in_words(), ", ".join(solution.weak_parameters())
        failure = f"No point could be used ({why}), so nothing determines {weak}."
    elif not failure and weighted_rms > _USELESS_RMS:
        failure = (
            f"The iterations ended with residuals {rounded(weighted_rms, 3)} times their sigmas, so this orbit does "
            "not fit the data."
        )
    if not failure:
        return solution
    failure = "The fit diverged. " * is_far_off + failure
    failure += (
        " Check the a priori state and its sigmas, and look in the residuals for an unmodelled maneuver or force."
    )
    return replace(solution, failure=failure, alarms=(Alarm("not_converged", failure), *solution.alarms))


def _solution(model: ArcModel, prefit: Floats, last: LastIteration, first_guess_id: str) -> Solution:
    iteration, selection, table, spans = last.iteration, last.selection, model.parameters, model.spans
    computed, covariance = iteration.computed, iteration.covariance(selection.weights)
    root = covariance.of_first(len(table.constant)).formal
    residuals = model.measurements.residuals(computed, prefit, iteration.residuals, selection.sigmas, last.reasons)
    tracked_s = iteration.spacecraft_times_s[computed.ends[1, selection.used]]
    fall = underground(iteration.trajectory, spans.start, spans.data_end)
    return Solution(
        **vars(residuals),
        id=model.solution_id(first_guess_id),
        mission=model.mission,
        failure=last.failure or (f"The fitted orbit {fall}." if fall else ""),
        iterations=last.summaries,
        parameters=tuple(table),
        values=iteration.values,
        sigmas=np.concatenate([np.linalg.norm(root, axis=1), last.step.local_sigmas, table.sigmas[table.considered]]),
        root=root,
        covariance=covariance,
        spans=spans,
        kernels=model.kernels,
        alarms=(
            *model.input_alarms,
            *model.measurements.alarms(computed, last.reasons),
            *iteration.reference.alarms,
            *model.forces.alarms(iteration.trajectory),
        ),
        model_version=MODEL_VERSION,
        last_tracked=spans.zero + float(tracked_s.max()) if len(tracked_s) else None,
        first_guess_id=first_guess_id,
    )


@contextmanager
def _in_users_words(model: ArcModel) -> Iterator[None]:
    try:
        yield
    except PropagationError as error:
        raise cannot_start(error) from error
    except Unobservable as error:
        raise undetermined(model.parameters[each] for each in error.parameters) from error


def _fit(model: ArcModel, run: Run, start: Solution | None, first_guess_id: str, progress: Progress) -> Fit:
    last, selection, observations = run.last, run.last.selection, model.observations
    solution = _judged(_solution(model, run.prefit, last, first_guess_id), is_lost(model, last.iteration))
    # What had to be searched for is not searched for again.
    start = solution if run.is_from_search else start
    return Fit(
        solution,
        Linearisation(last.iteration, model.parameters, observations, selection.sigmas, selection.used, last.judged),
        observations.for_whole_table(run.sigmas),
        is_settled=not last.failure,
        refit=partial(_refitted, start=start, first_guess_id=first_guess_id, progress=progress),
    )


def _refitted(model: ArcModel, start: Solution | None, first_guess_id: str, progress: Progress) -> Fit:
    with _in_users_words(model):
        run = run_from(model, iteration_at(model, first_values(model, start)), progress, resolved_points(model, start))
    return _fit(model, run, start, first_guess_id, progress)


def _refuse_a_fallen_apriori(model: ArcModel) -> None:
    """For a fit that has failed: raise the likely cause, if that is an a priori that meets the ground."""
    (first, last), epoch = model.observations.span(), model.spans.epoch
    try:
        trajectory = model.apriori_trajectory(last)
    except ConvergenceError:
        return
    if where := underground(trajectory, min(first, epoch), last):
        problem = f"the orbit {where}, before the data end. Check the state, its units and the burns."
        if underground(trajectory, epoch, epoch):
            raise InputError(problem, place="apriori")
        raise ConvergenceError(f"The fit diverged. From the a priori, {problem}")


def _naming_stations(model: ArcModel, fit: Fit, displaced: list[Alarm]) -> Fit:
    """A displaced station stays named in every refit, since a rival that bends the orbit to it may hide it."""
    solution = naming_stations(model, fit.solution, fit.linearisation, fit.stated_sigmas, displaced)
    return replace(fit, solution=solution, refit=lambda other: _naming_stations(other, fit.refit(other), displaced))


def determine(
    model: ArcModel, first_guess: Solution | None = None, progress: Progress = silently, first: Iteration | None = None
) -> Fit:
    """Return the fit, converged or not. Its residuals are those of its own trajectory, not a linear forecast.

    `first_guess` is a converged solution to start the iteration from. It is no prior. `first` is the iteration at
    its values, if that is at hand.
    """
    try:
        with _in_users_words(model):
            start = first or first_values(model, first_guess)
            run = best_run(model, start, resolved_points(model, first_guess), progress)
    except ConvergenceError:
        _refuse_a_fallen_apriori(model)
        raise
    fit = _fit(model, run, first_guess, first_guess.id if first_guess else "", progress)
    if not fit.solution.converged and (not run.is_from_search or is_lost(model, run.last.iteration)):
        _refuse_a_fallen_apriori(model)
    return _naming_stations(model, fit, displaced_station(model, fit.solution, fit.linearisation, fit.stated_sigmas))


def analyse_covariance(model: ArcModel) -> Fit:
    """Return the a priori, with the covariance that the points would give it whatever their values."""
    with _in_users_words(model):
        first = iteration_at(model, model.parameters.apriori)
        first = replace(first, computed=replace(first.computed, residuals=0.0 * first.computed.residuals))
        run = run_from(model, first, silently)
    return _fit(model, run, None, "", silently)
