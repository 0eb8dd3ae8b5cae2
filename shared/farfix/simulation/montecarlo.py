"""Flies a campaign many times: each run draws every error, then tracks, fits, designs and executes in turn."""

import os
from dataclasses import dataclass
from functools import partial

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.errors import ConvergenceError, FarfixError
from farfix.core.processes import in_processes
from farfix.core.progress import Progress, silently
from farfix.determination.solution import Solution
from farfix.maneuvers.design import targeted
from farfix.mission.keys import Maneuver
from farfix.mission.spans import Spans
from farfix.models.apriori_trajectory import spans_over
from farfix.models.arc_model import build_model
from farfix.models.force_model import ForceModel
from farfix.prediction.encounter import ClosestApproach, approach_at
from farfix.prediction.periapsis_search import propagate_to_end
from farfix.simulation.campaign import Campaign, Stage, planned_knowledge, with_maneuvers
from farfix.simulation.observing import holding, observed
from farfix.simulation.point_faults import require_touching
from farfix.simulation.truth import World
from farfix.smallforces.plan import plan_small_forces
from farfix.timekeeping.epochs import Epoch
from farfix.tracking.schedule import schedule_span
from farfix.workflows.aimed_fit import determine_aimed

_SEEDS_APART = 2**20  # more than there are runs, so two seeds share no run


@dataclass(frozen=True)
class Run:
    number: int
    failure: str = ""  # why it could not be flown to its end; then it has nothing else
    # For each stage:
    delta_vs_m_s: tuple[float, ...] = ()  # as commanded
    chi_squares: tuple[float, ...] = ()  # of the epoch state's true error, by the fit's whole covariance
    weighted_rms: tuple[float | None, ...] = ()
    arrival: tuple[Epoch, Floats] | None = None  # the true periapsis, and the values of its `ClosestApproach`


def _fitted(
    campaign: Campaign, stage: Stage, made: list[Maneuver], spans: Spans, seed: int
) -> tuple[ForceModel, Solution, Floats]:
    """Return the navigators' forces and solution at a cut-off, and the true state at the epoch."""
    stated, truth = (with_maneuvers(each, made) for each in (campaign.stated, campaign.truth))
    true_forces, values = truth.flight(spans, seed)
    if stage.tracking is None:
        return *planned_knowledge(stated, None), values[:6]
    trajectory = true_forces.propagate(values, min(stage.cutoff.to("TDB"), spans.data_end) + 1.0).trajectory
    settings = stated.arc.mission.simulation
    taken = observed(
        truth.arc, stage.tracking, trajectory, seed, settings.faults, noise=settings.noise, draw_errors=True
    )
    arc = holding(stated.arc, taken.tracking)
    model = build_model(arc, stated.environment, plan_small_forces(arc, stated.environment))
    model, fit = determine_aimed(model, stated.environment, None, silently)
    if not (solution := fit.solution).converged:
        raise ConvergenceError(solution.failure)
    return model.forces, solution, values[:6]


def _arrival(truth: World, spans: Spans, seed: int) -> ClosestApproach | None:
    if (target := (settings := truth.arc.mission.prediction).periapsis) is None:
        return None
    forces, values = truth.flight(spans, seed)
    reference, _, periapsis = propagate_to_end(forces, values, settings)
    if periapsis is None:
        raise FarfixError(f"The true flight has no periapsis at {target}.")
    return approach_at(reference.trajectory, truth.environment.named[target], periapsis, settings)


def _flown(campaign: Campaign, spans: Spans, seed: int, number: int) -> Run:
    """A maneuver is listed as commanded, with execution errors, which the truth draws and later fits estimate."""
    made, chi_squares, weighted_rms = list[Maneuver](), [], []
    for stage in campaign.stages:
        forces, solution, true_state = _fitted(campaign, stage, made, spans, seed)
        root = np.hstack([solution.state.formal, solution.state.considered])
        scales = np.linalg.norm(root, axis=1)
        terms = np.linalg.lstsq(root / scales[:, None], (solution.values[:6] - true_state) / scales, rcond=1e-14)[0]
        chi_squares.append(float(terms @ terms))
        weighted_rms.append(solution.weighted_rms)
        made += targeted(stage.aim, forces, solution) if stage.aim else []
    approach = _arrival(with_maneuvers(campaign.truth, made), spans, seed)
    arrival = (approach.epoch, approach.values) if approach else None
    sizes_m_s = tuple(float(np.linalg.norm(each.delta_v_m_s)) for each in made)
    return Run(number, "", sizes_m_s, tuple(chi_squares), tuple(weighted_rms), arrival)


def _run(campaign: Campaign, spans: Spans, seed: int, number: int) -> Run:
    try:
        return _flown(campaign, spans, seed * _SEEDS_APART + number, number)
    except FarfixError as error:
        return Run(number, str(error))


def fly_campaign(campaign: Campaign, runs: int, seed: int, progress: Progress = silently) -> list[Run]:
    """Return the runs in order, failed ones too. They are the same on any number of cores."""
    truth = campaign.truth
    first, last = schedule_span(truth.arc.mission)
    spans = spans_over(truth.arc.mission, truth.environment, first, max(first, min(last, campaign.stages[-1].cutoff)))
    if tracking := campaign.stages[-1].tracking:
        require_touching(campaign.mission.simulation.faults, holding(truth.arc, tracking).observations, spans)
    flown = []
    for run in in_processes(partial(_run, campaign, spans, seed), range(1, runs + 1), most=os.cpu_count() or 1):
        flown.append(run)
        progress(f"Flying: run {len(flown)} of {runs}", 0.2 + 0.8 * len(flown) / runs)
    if sum(not each.failure for each in flown) < 2:
        raise ConvergenceError(f"Too few runs were completed. {next(x.failure for x in flown if x.failure)}")
    return flown
