"""Gives a fit its verdict, and fits again for as long as a rival explains the data better. docs/trust.md says how."""

import itertools
from dataclasses import replace
from functools import partial

import numpy as np

from farfix.core.alarms import Alarm, listed
from farfix.core.threads import preparing
from farfix.determination.fit import Fit
from farfix.determination.solution import Solution
from farfix.determination.trust import Cause, Trust
from farfix.diagnosis.contest import Named, Outcome, contest, only_named
from farfix.diagnosis.examination import Examination
from farfix.diagnosis.rejections import Rejections
from farfix.diagnosis.rivals import firings
from farfix.diagnosis.signatures import unusual_passes
from farfix.diagnosis.small_force_scales import scale_alarms
from farfix.diagnosis.suspects import find_suspects
from farfix.diagnosis.trial import OUTLIER_SQUARES, Trial
from farfix.diagnosis.verdict import alarms_of, cause_of, with_alarms
from farfix.estimation.srif import Unobservable
from farfix.models.arc_model import ArcModel
from farfix.models.forces.shape_errors import with_shape_errors
from farfix.tracking.points import pass_name
from farfix.tracking.selection import spanning

_MOST_FITTED = 4  # faults, one after another


def _on_rejected_points(trial: Trial, *, is_suspected: bool) -> Outcome | None:
    for rejected, is_enclosed in Rejections(trial).views():
        chosen = trial.linearisation.used | rejected
        # Enough firings can mimic any run, so one that the data recover from has to have a simple explanation.
        if is_enclosed and not Examination.of(trial, chosen, is_thorough=False).is_mostly_explained:
            continue
        examination = Examination.of(trial, chosen, is_thorough=True)
        if not examination.is_significant or examination.blames_the_data:
            continue
        # To call the points wild has its price, and a rival that is dearer than that is not worth a fit.
        is_worthy = any(each.charge < 0.5 * OUTLIER_SQUARES * rejected.sum() for each in examination.leaders)
        if (is_suspected or is_worthy) and (outcome := contest(trial, examination)):
            return outcome
    return None


def _round(trial: Trial) -> tuple[Outcome | None, Examination]:
    """Return the rivals that a fit calls for, if any, and a quick examination of the points that it uses."""
    quick = Examination.of(trial, trial.linearisation.used, is_thorough=False)
    outcome = _on_rejected_points(trial, is_suspected=quick.is_suspicious)
    if not outcome and quick.is_suspicious:
        examination = Examination.of(trial, trial.linearisation.used, is_thorough=True)
        outcome = (contest(trial, examination) or only_named(examination)) if examination.is_significant else None
    return outcome, quick


def _pursued(trial: Trial) -> tuple[Trial, Trust]:
    """Return the last fit, with the causes that the rivals and the rejected points give, and its exposures."""
    named = list[Named]()
    for fitted in itertools.count():
        outcome, quick = _round(trial)
        if outcome is None or outcome.trial is None or fitted == _MOST_FITTED:
            named += [replace(each, is_fitted=False) for each in outcome.named] if outcome else []
            break
        trial, named = outcome.trial, named + outcome.named
    causes = dict[str, Cause]()
    for each in named:
        rival = each.finding.rival
        # A correction of something that was found is no further cause, unless it could not be made.
        if not (each.is_fitted and (rival.is_found or (rival.words and rival.fault.subject in causes))):
            causes[rival.fault.subject] = cause_of(each, trial)
    return trial, Trust(exposures=quick.exposures()).adding([*causes.values(), *Rejections(trial).causes()])


def _with_shape_errors(trial: Trial) -> Trial:
    """They come before any rival, since a real orbiter's misfit is most often theirs, and firings can mimic them."""
    trajectory = trial.linearisation.trajectory
    mission = trial.mission.filter.fit_causes and with_shape_errors(trial.mission, trajectory.environment)
    if mission and Examination.of(trial, trial.linearisation.used, is_thorough=False).is_suspicious:
        return trial.attempted(mission) or trial
    return trial


def _examined(trial: Trial) -> tuple[Trial, Trust]:
    if not trial.linearisation.used.any():
        return trial, Trust()
    try:
        last, trust = _pursued(trial := _with_shape_errors(trial))
        # If a force is missing all the same, then the firings only stood in for it.
        is_mimicked = len(last.found_maneuvers) > 1 and any(each.kind == "missing_force" for each in trust.causes)
        return _pursued(replace(trial, most_firings=1)) if is_mimicked else (last, trust)
    except (np.linalg.LinAlgError, Unobservable):
        message, evidence = (
            ("This fit could not be tested for unmodelled errors."),
            "Its covariance is singular to working precision.",
        )
        return trial, Trust(
            (
                Cause(
                    "not_examined",
                    "doubtful",
                    message,
                    evidence,
                    "Look for a priori sigmas that are extremely large or small.",
                ),
            )
        )


def _without_unusual_passes(trial: Trial) -> tuple[Trial, list[Alarm]]:
    editing, points = trial.mission.editing, trial.solution.points
    if not (passes := sorted(unusual_passes(trial.solution), key=lambda rows: int(rows[0]))):
        return trial, []
    entries = [spanning(points, np.flatnonzero(points.passes == points.passes[rows[0]])) for rows in passes]
    names = listed([pass_name(points, rows[0]) for rows in passes])
    alarm = Alarm(
        "unusual_passes",
        "These Doppler passes are left out, because their residuals drift in a way that the model does not explain: "
        f"{names}.",
    )
    editing = editing.model_copy(update={"exclude": [*editing.exclude, *entries]})
    return trial.refitted(trial.mission.model_copy(update={"editing": editing})), [alarm]


def diagnose(model: ArcModel, fit: Fit) -> Solution:
    """Return the solution to go on with, with its alarms and its verdict. It is the fit's own unless a rival wins."""
    mission, trial, alarms = model.mission, Trial(model, fit), list[Alarm]()
    if mission.editing.drop_unusual_passes and trial.is_settled:
        trial, alarms = _without_unusual_passes(trial)
    trial, trust = preparing(partial(_examined, trial), partial(getattr, trial, "solution"), is_large=model.is_large)
    solution = trial.solution
    alarms = [*solution.alarms, *firings.firing_alarms(trial), *alarms]
    if solution.converged and trial.calibration:
        alarms += scale_alarms(trial.calibration, solution, mission.small_forces)
    if mission.filter.find_suspects and solution.converged:
        suspects = find_suspects(trial.linearisation, *trial.candidates, trial.observations.passes)
        solution = replace(solution, suspects=suspects)
    return replace(
        solution,
        alarms=(*alarms, *alarms_of(trust.causes, alarms)),
        trust=with_alarms(trust, alarms, mission),
    )
