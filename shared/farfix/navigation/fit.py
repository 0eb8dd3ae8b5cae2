"""The iterated fit of an arc. Each iteration relinearises about the last estimate; priors stay where they were put."""

from dataclasses import dataclass, replace

import numpy as np

from farfix.core.arrays import Flags, Floats
from farfix.core.errors import ConvergenceError, InputError
from farfix.core.progress import Progress, silently
from farfix.dynamics.propagation import PropagationError, propagate
from farfix.environment.model import Environment
from farfix.estimation.editing import Points, Verdict, edit, spread
from farfix.estimation.problem import Problem, Step
from farfix.estimation.srif import Unobservable
from farfix.measurements.ground import Corrections, ground_segment
from farfix.measurements.observables import Computed, compute
from farfix.navigation.arc import Arc, solution_id
from farfix.navigation.links import NO_RAMP, arc_data
from farfix.navigation.parameters import check_bodies, dynamic_parameters, pass_biases
from farfix.navigation.points import Reasons
from farfix.navigation.quality import AMBIGUOUS, HOPELESS, OUTLIER, review
from farfix.navigation.solution import Iteration, Solution, rms

# Sizes of a step, in standard deviations of the solution.
_CONVERGED = 1e-3
_ROUNDING_FLOOR = 0.05  # below this, a step that no longer shrinks is numerical noise
_NEARLY_LINEAR = 10.0

_EDITS_WHEN_NEARLY_LINEAR = 5  # then the choice of points is frozen, so that one on the threshold cannot flip for ever
_AMBIGUITY_SIGMAS = 4.0  # of the predicted range, that must fit within half the modulus
_NOISE_OF_MODULUS = 0.02  # range that scatters over this much of its modulus was never acquired
_MOST_HALVINGS = 12


@dataclass(frozen=True)
class _Guess:
    values: Floats
    biases: Floats
    computed: Computed


class _ArcModel:
    """What stays the same from one iteration to the next."""

    def __init__(self, arc: Arc, environment: Environment) -> None:
        self.mission, self.environment = arc.mission, environment
        check_bodies(arc.mission, environment)
        self.data = arc_data(arc)
        self.table, self.rows = self.data.table, self.data.modelled
        self.dynamic = dynamic_parameters(arc.mission, environment)
        self.biases, self.bias_numbers = pass_biases(arc.mission, self.table, self.rows)
        self.ground = ground_segment(environment, self.data.sites, Corrections(**dict(arc.mission.corrections)))
        self.is_range = self.data.observations.is_range
        self.data_start, self.data_end = self.table.span()

    def guess(self, values: Floats, biases: Floats) -> _Guess:
        trajectory = propagate(
            self.environment, self.dynamic.dynamics(values), self.environment.start, self.data_end + 1.0
        )
        computed = compute(self.data.observations, self.ground, trajectory)
        if not computed.solved.all():
            raise PropagationError("The trajectory is too far or too fast for the light time to be solved.")
        return _Guess(values, biases, computed)

    def every_point(self, values: Floats | Flags, otherwise: float) -> Floats:
        spread_out = np.full(len(self.table.times), otherwise)
        spread_out[self.rows] = values
        return spread_out

    def excluding(self, reasons: Reasons, which: Flags, text: str) -> Reasons:
        return reasons.adding(self.every_point(which, 0.0) > 0.0, text)

    def screened(self, computed: Computed) -> Reasons:
        """Return the reasons that depend on the orbit but not on the residuals."""
        reasons = self.excluding(self.table.reasons, np.isnan(computed.residuals), NO_RAMP)
        low = np.degrees(computed.elevations_rad) < self.mission.editing.elevation_mask_deg
        return self.excluding(reasons, low, "below editing.elevation_mask_deg")

    def problem(self, guess: _Guess) -> Problem:
        return Problem(
            residuals=np.nan_to_num(guess.computed.residuals) - np.append(guess.biases, 0.0)[self.bias_numbers],
            partials=np.nan_to_num(guess.computed.partials),
            biases=self.bias_numbers,
            prior_weights=self.dynamic.prior_weights,
            prior_offsets=self.dynamic.apriori - guess.values,
            bias_prior_sigmas=np.array([bias.apriori_sigma for bias in self.biases]),
            bias_values=guess.biases,
        )

    def moduli_m(self, computed: Computed) -> Floats:
        moduli_ru = self.data.observations.moduli_ru
        return np.where(moduli_ru > 0.0, moduli_ru / np.nan_to_num(computed.native_per_unit, nan=1.0), np.inf)

    def edit(self, problem: Problem, computed: Computed, candidates: Flags) -> tuple[Verdict, Step]:
        times, editing = self.table.times[self.rows], self.mission.editing
        points = Points(
            times_s=times.since(times.at(0)),
            sigmas=self.table.sigmas[self.rows],
            passes=self.table.passes[self.rows],
            secondary=self.is_range,
            noise_limits=_NOISE_OF_MODULUS * self.moduli_m(computed),
            candidates=candidates,
        )
        threshold = editing.threshold_sigma if editing.enabled else np.inf
        return edit(problem, points, threshold=threshold, reweight=self.mission.weights.loosen_noisy_passes)


def _take_step(model: _ArcModel, guess: _Guess, step: Step, verdict: Verdict, worst_misfit: float) -> _Guess | None:
    """Return the next guess, with the step halved until it leads somewhere no worse than the fit has already been.

    Demanding an improvement would be too strict: the valley of good fits curves, and a full step often leaves it
    for one iteration.
    """
    for halvings in range(_MOST_HALVINGS):
        share = 0.5**halvings
        try:
            trial = model.guess(guess.values + share * step.correction, guess.biases + share * step.bias_correction)
        except PropagationError:
            continue
        if _misfit(model, trial, verdict) <= max(2.0 * worst_misfit, 1e3):
            return trial
    return None


def _misfit(model: _ArcModel, guess: _Guess, verdict: Verdict) -> float:
    doppler = verdict.used & ~model.is_range
    return spread(
        np.nan_to_num(guess.computed.residuals / verdict.sigmas, nan=1e30)[doppler if doppler.any() else verdict.used]
    )


@dataclass(frozen=True)
class _Outcome:
    guess: _Guess
    reasons: Reasons
    verdict: Verdict
    step: Step
    iterations: tuple[Iteration, ...]
    failure: str


def _iterate(model: _ArcModel, guess: _Guess, progress: Progress) -> _Outcome:
    # Ambiguous range waits until the other data have pinned it to well within its modulus.
    admitted = np.isinf(model.moduli_m(guess.computed))
    iterations, edits_left, worst_misfit = list[Iteration](), _EDITS_WHEN_NEARLY_LINEAR, 0.0
    while True:
        problem = model.problem(guess)
        if edits_left:
            reasons = model.screened(guess.computed)
            if not reasons.clear.any():
                raise InputError(
                    f"No point can be fitted ({reasons.in_words()}) to an orbit with a round-trip light time of "
                    f"{np.median(guess.computed.round_trips_s):.6g} s. Check the a priori, the ramps and the mask."
                )
            usable = reasons.clear[model.rows]
            verdict, step = model.edit(problem, guess.computed, usable & admitted)
        else:
            step = problem.solve(verdict.weights)
        if step.size < _NEARLY_LINEAR:
            edits_left = max(0, edits_left - 1)
            safe = _AMBIGUITY_SIGMAS * verdict.misfit * np.sqrt(step.variances) < 0.5 * model.moduli_m(guess.computed)
            if np.any(safe & usable & ~admitted):
                admitted, edits_left = admitted | safe, _EDITS_WHEN_NEARLY_LINEAR
                verdict, step = model.edit(problem, guess.computed, usable & admitted)

        stalled = bool(iterations) and 0.5 * iterations[-1].step_sigmas < step.size < _ROUNDING_FLOOR
        weighted_rms = rms((problem.residuals / verdict.sigmas)[verdict.used]) or 0.0
        iterations.append(Iteration(int(verdict.used.sum()), weighted_rms, step.size))
        progress(
            f"Fitting: iteration {len(iterations)}, weighted RMS {weighted_rms:.3g}", 0.8 - 0.4 * 0.7 ** len(iterations)
        )
        if step.size < _CONVERGED or stalled:
            failure = ""
            break
        if len(iterations) == model.mission.filter.max_iterations:
            failure = f"At filter.max_iterations the step is still {step.size:.3g} sigma."
            break
        worst_misfit = max(worst_misfit, _misfit(model, guess, verdict))
        if (following := _take_step(model, guess, step, verdict, worst_misfit)) is None:
            failure = f"At iteration {len(iterations)} no step along the filter's correction gives a better orbit."
            break
        guess = following
    for which, text in ((~admitted, AMBIGUOUS), (verdict.hopeless, HOPELESS), (~verdict.used, OUTLIER)):
        reasons = model.excluding(reasons, which, text)
    return _Outcome(guess, reasons, verdict, step, tuple(iterations), failure)


def fit_arc(arc: Arc, environment: Environment, progress: Progress = silently) -> Solution:
    """Return the solution, converged or not. Residuals are those of its own trajectory, not a linear forecast."""
    model = _ArcModel(arc, environment)
    parameters = (*model.dynamic.parameters, *model.biases)
    try:
        first = model.guess(model.dynamic.apriori, np.zeros(len(model.biases)))
        outcome = _iterate(model, first, progress)
    except PropagationError as error:
        raise ConvergenceError(
            f"The fit cannot start. {error} Check the a priori state, its centre and its units."
        ) from error
    except Unobservable as error:
        names = ", ".join(parameters[index].name for index in error.parameters)
        raise ConvergenceError(
            f"The data and priors do not determine {names}. Give them finite sigmas, fix them, or add data."
        ) from error
    guess, step, table = outcome.guess, outcome.step, model.table
    sigmas = table.sigmas.copy()
    sigmas[model.rows] = outcome.verdict.sigmas
    solution = Solution(
        id=solution_id(arc, [kernel.digest for kernel in environment.kernels]),
        failure=outcome.failure,
        iterations=outcome.iterations,
        parameters=parameters,
        values=np.append(guess.values, guess.biases),
        sigmas=np.append(np.linalg.norm(step.root, axis=1), step.bias_sigmas),
        root=step.root,
        data_start=model.data_start,
        data_end=model.data_end,
        points=replace(table, sigmas=sigmas, reasons=outcome.reasons),
        prefit=model.every_point(first.computed.residuals, np.nan),
        postfit=model.every_point(guess.computed.residuals - np.append(guess.biases, 0.0)[model.bias_numbers], np.nan),
        elevations_deg=model.every_point(np.degrees(guess.computed.elevations_rad), np.nan),
        kernels=environment.kernels,
        alarms=(*arc.alarms, *environment.alarms, *model.data.alarms),
    )
    return review(solution, table.sigmas, model.dynamic.prior_weights)
