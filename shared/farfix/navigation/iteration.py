"""Iterates an arc to convergence, relinearising about the smoothed estimate while priors stay where they are."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from farfix.core.arrays import Flags, Floats
from farfix.core.errors import InputError
from farfix.core.progress import Progress
from farfix.dynamics.propagation import PropagationError
from farfix.estimation.editing import Points, Verdict, edit, spread
from farfix.estimation.problem import Problem, Step
from farfix.navigation.linearisation import Guess
from farfix.navigation.points import Reasons
from farfix.navigation.quality import AMBIGUOUS, HOPELESS, OUTLIER
from farfix.navigation.solution import Iteration, rms

# Sizes of a step, in standard deviations of the solution.
_CONVERGED = 1e-3
_ROUNDING_FLOOR = 0.05  # below this, a step that no longer shrinks is numerical noise
_NEARLY_LINEAR = 10.0

_EDITS_WHEN_NEARLY_LINEAR = 5  # then the choice of points is frozen, so that one on the threshold cannot flip for ever
_AMBIGUITY_SIGMAS = 4.0  # of the predicted range, that must fit within half the modulus
_NOISE_OF_MODULUS = 0.02  # range that scatters over this much of its modulus was never acquired
_MOST_HALVINGS = 12


@dataclass(frozen=True)
class Outcome:
    guess: Guess
    reasons: Reasons
    judged: Flags  # the points that editing had before it
    verdict: Verdict
    step: Step
    iterations: tuple[Iteration, ...]
    failure: str


def _edit(guess: Guess, sigmas: Floats, candidates: Flags, problem: Problem | None = None) -> tuple[Verdict, Step]:
    mission, observer = guess.model.mission, guess.model.observer
    points = Points(
        sigmas, observer.table.passes[observer.rows], guess.kinds, _NOISE_OF_MODULUS * guess.moduli(), candidates
    )
    threshold = mission.editing.threshold_sigma if mission.editing.enabled else np.inf
    return edit(problem or guess.problem, points, threshold=threshold, reweight=mission.weights.loosen_noisy_passes)


def _resolved(guess: Guess, step: Step, sigmas: Floats, usable: Flags, admitted: Flags) -> tuple[Flags, Problem] | None:
    """Return the range or Delta-DOR that can safely join the fit now, and the problem with its ambiguity taken out.

    Range is safe if the other data predict it to well within its modulus. Failing that, its own changes may tighten the
    orbit enough: so fit it with the number of whole moduli as one more unknown, and see how well that comes out.
    """
    problem, moduli, waiting = guess.problem, guess.moduli(), usable & ~admitted
    if not waiting.any():
        return None
    misfit = max(1.0, spread((step.residuals / sigmas)[usable & admitted]))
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
    verdict, trial = _edit(guess, sigmas, usable & (admitted | joining), floating)
    sigma = floating.covariance(verdict.weights).of_first(len(trial.correction)).sigmas(-1)[0]
    if np.sum(verdict.used & joining) < 0.5 * joining.sum() or _AMBIGUITY_SIGMAS * verdict.misfit * sigma > 0.5:
        return None
    return joining, problem.with_residuals(problem.residuals - each * np.round(trial.correction[-1]))


def _misfit(guess: Guess, verdict: Verdict) -> float:
    doppler = verdict.used & (guess.kinds == 0)
    normalised = np.nan_to_num(guess.residuals / verdict.sigmas, nan=1e30)
    return spread(normalised[doppler if doppler.any() else verdict.used])


def _take_step(guess: Guess, step: Step, verdict: Verdict, worst_misfit: float) -> Guess | None:
    """Return the next guess, with the step halved until it leads somewhere no worse than the fit has already been.

    Demanding an improvement would be too strict: the valley of good fits curves, and a full step often leaves it
    for one iteration.
    """
    correction = np.append(step.correction, step.local_correction)
    correction = np.pad(correction, (0, len(guess.values) - len(correction)))
    for halvings in range(_MOST_HALVINGS):
        try:
            trial = guess.model.guess(guess.values + 0.5**halvings * correction, guess)
        except PropagationError:
            continue
        if _misfit(trial, verdict) <= max(2.0 * worst_misfit, 1e3):
            return trial
    return None


def _screened(guess: Guess) -> Reasons:
    reasons = guess.model.observer.screened(guess.computed)
    if not reasons.clear.any():
        raise InputError(
            f"No point can be fitted ({reasons.in_words()}) to an orbit with a round-trip light time of "
            f"{np.median(guess.computed.round_trips_s):.6g} s. Check the a priori, the ramps and the mask."
        )
    return reasons


def iterate(guess: Guess, sigmas: Floats, progress: Progress, *, resolved: Flags | bool = False) -> Outcome:
    """`resolved` tells for which points the guess is known to be well within the ambiguity."""
    observer, most = guess.model.observer, guess.model.mission.filter.max_iterations
    # Ambiguous range waits until the other data have pinned it to well within its modulus.
    admitted = np.isinf(guess.moduli()) | resolved
    iterations = list[Iteration]()
    edits_left = _EDITS_WHEN_NEARLY_LINEAR
    worst_misfit = 0.0
    failure = ""
    while True:
        if edits_left:
            reasons = _screened(guess)
            usable = reasons.clear[observer.rows]
            verdict, step = _edit(guess, sigmas, usable & admitted)
        else:
            step = guess.problem.solve(verdict.weights)
        if step.size < _NEARLY_LINEAR:
            edits_left = max(0, edits_left - 1)
            if found := _resolved(guess, step, verdict.sigmas, usable, admitted):
                admitted, edits_left = admitted | found[0], _EDITS_WHEN_NEARLY_LINEAR
                verdict, step = _edit(guess, sigmas, usable & admitted, found[1])

        stalled = bool(iterations) and 0.5 * iterations[-1].step_sigmas < step.size < _ROUNDING_FLOOR
        weighted_rms = rms((guess.problem.residuals / verdict.sigmas)[verdict.used]) or 0.0
        iterations.append(Iteration(int(verdict.used.sum()), weighted_rms, step.size))
        progress(
            f"Fitting: iteration {len(iterations)}, weighted RMS {weighted_rms:.3g}", 0.8 - 0.4 * 0.7 ** len(iterations)
        )
        if step.size < _CONVERGED or stalled:
            break
        if len(iterations) == most:
            failure = f"At filter.max_iterations the step is still {step.size:.3g} sigma."
            break
        worst_misfit = max(worst_misfit, _misfit(guess, verdict))
        if (following := _take_step(guess, step, verdict, worst_misfit)) is None:
            failure = f"At iteration {len(iterations)} no step along the filter's correction gives a better orbit."
            break
        guess = following
    for which, text in ((~admitted, AMBIGUOUS), (verdict.hopeless, HOPELESS), (~verdict.used, OUTLIER)):
        reasons = observer.excluding(reasons, which, text)
    return Outcome(guess, reasons, usable & admitted, verdict, step, tuple(iterations), failure)
