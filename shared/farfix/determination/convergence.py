"""Iterates an arc to convergence, relinearising about the smoothed estimate while priors stay where they are."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from farfix.core.arrays import Flags, Floats, rms
from farfix.core.errors import InputError
from farfix.core.progress import Progress
from farfix.core.threads import preparing
from farfix.core.wording import rounded
from farfix.determination.curved_steps import stepped
from farfix.determination.iteration import Iteration, iteration_at
from farfix.determination.solution import IterationSummary
from farfix.dynamics.propagation import PropagationError
from farfix.estimation.editing import Points, Selection, edit, robust_sigma
from farfix.estimation.problem import Problem, Step
from farfix.models.arc_model import ArcModel
from farfix.tracking.observations import COHERENT_DOPPLER
from farfix.tracking.reasons import AMBIGUOUS, HOPELESS, OUTLIER, Reasons

# Sizes of a step, in standard deviations of the solution.
_CONVERGED = 1e-3
_ROUNDING_FLOOR = 0.05  # below this, a step that no longer shrinks is numerical noise
_NEARLY_LINEAR = 10.0
# If partials are to be kept: the most that may be left of a step, and the residuals' RMS from its forecast, in sigmas.
_LINEAR_SHARE, _UNSURPRISING = 2e-3, 1e-3

_EDITS_WHEN_NEARLY_LINEAR = 5  # then the choice of points is frozen, so that one on the threshold cannot flip for ever
_AMBIGUITY_SIGMAS = 4.0  # of the predicted range, that must fit within half the modulus
_NOISE_OF_MODULUS = 0.02  # range that scatters over this much of its modulus was never acquired
_MOST_HALVINGS = 12
_HARMLESS_MISFIT = 1e3  # sigmas, within which a step may lead anywhere


@dataclass(frozen=True)
class LastIteration:
    iteration: Iteration
    reasons: Reasons
    judged: Flags  # the points that editing had before it
    selection: Selection
    step: Step
    summaries: tuple[IterationSummary, ...]
    failure: str  # why the steps did not settle; '' if they did


def edited(
    model: ArcModel, iteration: Iteration, sigmas: Floats, candidates: Flags, problem: Problem | None = None
) -> tuple[Selection, Step]:
    mission, observations, problem = model.mission, model.observations, problem or iteration.problem
    scatters = sigmas.copy()
    for kind, share in mission.editing.scatter_shares.items():
        scatters[observations.of_kind(kind)] *= share
    limits = _NOISE_OF_MODULUS * iteration.moduli()
    points = Points(scatters, observations.passes, observations.kinds, limits, candidates)
    threshold = mission.editing.threshold_sigma if mission.editing.enabled else np.inf
    selection, step = edit(problem, points, threshold=threshold, reweight=mission.weights.loosen_noisy_passes)
    if not mission.editing.scatter_shares:
        return selection, step
    selection = replace(selection, sigmas=np.maximum(sigmas, selection.sigmas))
    return selection, problem.solve(selection.weights)


def _resolved(
    model: ArcModel, iteration: Iteration, step: Step, sigmas: Floats, usable: Flags, admitted: Flags
) -> tuple[Flags, Problem] | None:
    """Return the range or Delta-DOR that can safely join the fit now, and the problem with its ambiguity taken out.

    Range is safe if the other data predict it to well within its modulus. Failing that, its own changes may tighten the
    orbit enough: so fit it with the number of whole moduli as one more unknown, and see how well that comes out.
    """
    problem, moduli, waiting = iteration.problem, iteration.moduli(), usable & ~admitted
    if not waiting.any():
        return None
    misfit = max(1.0, robust_sigma((step.residuals / sigmas)[usable & admitted]))
    safe = waiting & (_AMBIGUITY_SIGMAS * misfit * np.sqrt(step.variances) < 0.5 * moduli)
    joining = safe if safe.any() else waiting & (moduli > 0.9 * moduli[waiting].max())
    each = np.where(joining, moduli, 0.0)
    turns = step.residuals / moduli
    middle = 0.0 if safe.any() else np.angle(np.exp(2j * np.pi * turns[joining]).sum()) / (2.0 * np.pi)
    problem = problem.with_residuals(problem.residuals - each * np.round(turns - middle))
    if safe.any():
        return joining, problem
    floating = replace(
        problem,
        partials=np.column_stack([problem.partials, each]),
        prior_weights=block_diag(problem.prior_weights, 1e-3),
        prior_offsets=np.append(problem.prior_offsets, 0.0),
    )
    selection, trial = edited(model, iteration, sigmas, usable & (admitted | joining), floating)
    sigma = floating.covariance(selection.weights).of_first(len(trial.correction)).sigmas(-1)[0]
    if np.sum(selection.used & joining) < 0.5 * joining.sum() or _AMBIGUITY_SIGMAS * selection.misfit * sigma > 0.5:
        return None
    return joining, problem.with_residuals(problem.residuals - each * np.round(trial.correction[-1]))


def _misfit(model: ArcModel, iteration: Iteration, selection: Selection) -> float:
    doppler = selection.used & (model.observations.kinds == COHERENT_DOPPLER)
    normalised = np.nan_to_num(iteration.residuals / selection.sigmas, nan=1e30)
    return robust_sigma(normalised[doppler if doppler.any() else selection.used])


def _is_in_view(model: ArcModel, iteration: Iteration) -> bool:
    return bool(model.measurements.screened(iteration.computed, is_rough=True).clear.any())


def _take_step(
    model: ArcModel, iteration: Iteration, step: Step, selection: Selection, worst_misfit: float
) -> Iteration | None:
    """Return the next iteration, with the step halved until it leads somewhere no worse than the fit has already been.

    Demanding an improvement would be too strict: the valley of good fits curves, and a full step often leaves it
    for one iteration.
    """
    correction = np.append(step.correction, step.local_correction)
    correction = np.pad(correction, (0, len(iteration.values) - len(correction)))
    for halvings in range(_MOST_HALVINGS):
        values = stepped(iteration.values, 0.5**halvings * correction, iteration.trajectory, model.spans.epoch)
        if values is None:
            continue
        try:
            trial = iteration_at(model, values, iteration)
        except PropagationError:
            continue
        misfit = _misfit(model, trial, selection)
        if misfit <= _HARMLESS_MISFIT or (misfit <= 2.0 * worst_misfit and _is_in_view(model, trial)):
            return trial
    return None


def _screened(model: ArcModel, iteration: Iteration, *, is_rough: bool) -> Reasons:
    reasons = model.measurements.screened(iteration.computed, is_rough=is_rough)
    if not reasons.clear.any():
        raise InputError(
            f"No point can be fitted ({reasons.in_words()}) to an orbit with a round-trip light time of "
            f"{np.median(iteration.computed.round_trips_s):.6g} s. Check the a priori state, the uplink ramps and "
            "the [editing] table."
        )
    return reasons


@dataclass(frozen=True)
class _Taken:
    """A nearly linear step, with the linearisation and the choice of points that it came from."""

    iteration: Iteration
    judged: Flags
    selection: Selection
    step: Step

    def confirmed_by(self, following: Iteration, judged: Flags) -> tuple[Iteration, Step] | None:
        """Return the next iteration and its step if they converge on these partials, which spares a new linearisation.

        A small step that leaves the residuals that it was forecast to has changed neither the partials nor any point's
        claim to be used.
        """
        if not np.array_equal(judged, self.judged):
            return None
        surprises = ((following.residuals - self.step.residuals) / self.selection.sigmas)[judged]
        if not (rms(surprises) or 0.0) < _UNSURPRISING:
            return None
        following = following.with_partials_of(self.iteration)
        step = following.problem.solve(self.selection.weights, with_sigmas=False)
        if step.size >= min(_CONVERGED, _LINEAR_SHARE * self.step.size):
            return None
        return following, replace(step, local_sigmas=self.step.local_sigmas, variances=self.step.variances)


def iterate(
    model: ArcModel, iteration: Iteration, sigmas: Floats, progress: Progress, *, resolved: Flags | bool = False
) -> LastIteration:
    """`resolved` tells for which points the first iteration is known to be well within the ambiguity."""
    mission, observations = model.mission, model.observations
    # Ambiguous range waits until the other data have pinned it to well within its modulus.
    admitted = np.isinf(iteration.moduli()) | resolved
    summaries = list[IterationSummary]()
    edits_left = _EDITS_WHEN_NEARLY_LINEAR
    worst_misfit = 0.0
    failure, is_rough = "", True
    taken: _Taken | None = None
    while True:
        if edits_left:
            screen = partial(_screened, model, iteration, is_rough=is_rough)
            reasons = preparing(screen, iteration.prepare_problem, is_large=model.is_large and not taken)
            usable = reasons.clear[observations.rows]
        if taken and (confirmed := taken.confirmed_by(iteration, usable & admitted)):
            iteration, step = confirmed
            taken.iteration.free_partials()
        elif edits_left:
            selection, step = edited(model, iteration, sigmas, usable & admitted)
            if is_rough and step.size < _NEARLY_LINEAR:
                is_rough = False
                if any((which & usable).any() for which, _ in model.measurements.obstructions(iteration.computed)):
                    continue
        else:
            step = iteration.problem.solve(selection.weights)
        if step.size < _NEARLY_LINEAR:
            edits_left = max(0, edits_left - 1)
            if found := _resolved(model, iteration, step, selection.sigmas, usable, admitted):
                admitted, edits_left = admitted | found[0], _EDITS_WHEN_NEARLY_LINEAR
                selection, step = edited(model, iteration, sigmas, usable & admitted, found[1])

        stalled = bool(summaries) and 0.5 * summaries[-1].step_sigmas < step.size < _ROUNDING_FLOOR
        weighted_rms = rms((iteration.problem.residuals / selection.sigmas)[selection.used]) or 0.0
        summaries.append(IterationSummary(int(selection.used.sum()), weighted_rms, step.size))
        progress(
            f"Fitting: iteration {len(summaries)}, weighted RMS {weighted_rms:.3g}", 0.8 - 0.4 * 0.7 ** len(summaries)
        )
        if step.size < max(_CONVERGED, model.converged_sigmas) or stalled:
            break
        if len(summaries) == mission.filter.max_iterations:
            failure = (
                f"After {len(summaries)} iterations, the limit in filter.max_iterations, the correction to the "
                f"estimate is still {rounded(step.size, 3)} sigma."
            )
            break
        worst_misfit = max(worst_misfit, _misfit(model, iteration, selection))
        taken = _Taken(iteration, usable & admitted, selection, step) if step.size < _NEARLY_LINEAR else None
        if not edits_left and step.size < _NEARLY_LINEAR:
            # The small forces' intervals follow the integrator's steps. Laid afresh, they would be noise to chase.
            iteration = replace(iteration, reference=replace(iteration.reference, holds_intervals=True))
        if (following := _take_step(model, iteration, step, selection, worst_misfit)) is None:
            failure = (
                f"At iteration {len(summaries)} neither the filter's correction nor any fraction of it reduces the "
                "residuals."
            )
            break
        if not taken:
            iteration.free_partials()
        iteration = following
    for which, text in ((~admitted, AMBIGUOUS), (selection.hopeless, HOPELESS), (~selection.used, OUTLIER)):
        reasons = observations.excluding(reasons, which, text)
    return LastIteration(iteration, reasons, usable & admitted, selection, step, tuple(summaries), failure)
