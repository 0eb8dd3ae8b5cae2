"""Fits an arc, and fits it again if the result shows wrong units in the small forces, or a firing that they lack."""

from dataclasses import dataclass, replace

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.errors import ConvergenceError, InputError
from farfix.core.progress import Progress, silently
from farfix.dynamics.propagation import PropagationError
from farfix.environment.model import Environment
from farfix.estimation.srif import Unobservable
from farfix.navigation.arc import Arc, solution_id
from farfix.navigation.iteration import Outcome, iterate
from farfix.navigation.linearisation import ArcModel
from farfix.navigation.mission import Maneuver, Mission
from farfix.navigation.parameters import impulse_names
from farfix.navigation.quality import review
from farfix.navigation.smallforces.calibration import calibrate
from farfix.navigation.smallforces.plan import Plan
from farfix.navigation.smallforces.plausibility import is_implausible, scale_alarms
from farfix.navigation.solution import Solution
from farfix.navigation.spans import cannot_start
from farfix.navigation.steps import Jump, largest_jump
from farfix.timekeeping.calendar import format_epoch

_LOOSE_SCALE = 10.0
_SUSPICIOUS, _SUSPICIOUS_IF_WHITE = 1.5, 1.1  # mean scales; white batches alone take up little of an error
_MOST_JUMPS = 5
_CLIPPED_SIGMAS = 5.0
_WORTH_A_FIRING = 60.0  # fall in the sum of squares; chance gives 60 with three parameters once in 1e12


@dataclass(frozen=True)
class _Fit:
    solution: Solution
    outcome: Outcome

    def cost(self, like: "_Fit") -> float:
        """Return the squares of priors and points, summed on another fit's terms. An outlier counts a fixed amount."""
        normalised = np.nan_to_num(self.outcome.guess.residuals / like.outcome.verdict.sigmas)[like.outcome.judged]
        return float(np.sum(np.minimum(normalised**2, _CLIPPED_SIGMAS**2)) + self.outcome.guess.problem.prior_squares())


@dataclass(frozen=True)
class _Fitter:
    arc: Arc
    environment: Environment
    plan: Plan | None
    progress: Progress

    def fit(self, mission: Mission) -> _Fit:
        model = ArcModel(replace(self.arc, mission=mission), self.environment, self.plan)
        try:
            first = model.guess(model.apriori)
            sigmas = model.observer.sigmas(first.computed)
            outcome = iterate(first, sigmas, self.progress)
        except PropagationError as error:
            raise cannot_start(error) from error
        except Unobservable as error:
            names = ", ".join(model.parameters[index].name for index in error.parameters)
            raise ConvergenceError(
                f"The data and priors do not determine {names}. Give them finite sigmas, fix them, or add data."
            ) from error
        guess, verdict, observer = outcome.guess, outcome.verdict, model.observer
        covariance = guess.covariance(verdict.weights)
        root = covariance.of_first(model.locals.start).formal
        solution = Solution(
            **vars(
                observer.residuals(
                    guess.computed, first.computed.residuals, guess.residuals, verdict.sigmas, outcome.reasons
                )
            ),
            id=solution_id(self.arc, [kernel.digest for kernel in self.environment.kernels]),
            mission=mission,
            failure=outcome.failure,
            iterations=outcome.iterations,
            parameters=model.parameters,
            values=guess.values,
            sigmas=np.concatenate(
                [np.linalg.norm(root, axis=1), outcome.step.local_sigmas, model.sigmas[model.locals.stop :]]
            ),
            root=root,
            covariance=covariance,
            spans=model.spans,
            kernels=self.environment.kernels,
            alarms=(
                *self.arc.alarms,
                *self.environment.alarms,
                *observer.data.alarms,
                *(self.plan.alarms if self.plan else ()),
            ),
        )
        return _Fit(review(solution, observer.every_point(sigmas), model.motion.prior_weights), outcome)

    def attempt(self, mission: Mission) -> _Fit | None:
        """Return the fit of a hypothesis, if it comes to anything."""
        try:
            return self.fit(mission)
        except (ConvergenceError, InputError):
            return None


def _rescaled(mission: Mission, scale: float) -> Mission:
    settings = mission.small_forces.model_copy(update={"scale": scale, "sigma_scale": _LOOSE_SCALE * scale})
    return mission.model_copy(update={"small_forces": settings})


def _with_right_units(fitter: _Fitter, plan: Plan, fit: _Fit) -> _Fit:
    """If the priors on the scales are strained, free an overall scale. If that is implausible, centre them on it."""
    solution, nominal = fit.solution, fit.solution.mission.small_forces.scale
    calibration = calibrate(plan, solution)
    doubts = {"not_converged", "poor_fit", "apriori_inconsistent", "many_rejected"} & {
        each.kind for each in solution.alarms
    }
    strained = fit.outcome.guess.problem.prior_squares() > len(solution.parameters)
    suspicious = _SUSPICIOUS_IF_WHITE if solution.mission.small_forces.strategy == "revised" else _SUSPICIOUS
    expected = 1.0 / suspicious < calibration.mean_scale / nominal < suspicious
    if not calibration.modes or (expected and not doubts and not strained):
        return fit
    if (probe := fitter.attempt(_rescaled(solution.mission, nominal))) is None or not probe.solution.converged:
        return fit
    calibration = calibrate(plan, probe.solution)
    if not is_implausible(calibration.mean_scale / nominal, calibration.sigma_mean_scale / nominal):
        return fit
    return (
        fitter.attempt(_rescaled(solution.mission, calibration.mean_scale)) if calibration.mean_scale > 0.0 else None
    ) or probe


def _jump_alarm(solution: Solution, name: str, jump: Jump) -> Alarm:
    rows = solution.indices(impulse_names(name))
    size_mm_s = 1e6 * jump.direction @ solution.values[rows]
    sigma_mm_s = 1e6 * np.linalg.norm(jump.direction @ solution.root[rows])
    when = format_epoch(solution.spans.zero + jump.time_s, "UTC", 0)
    message = (
        f"Tracking shows a velocity change at {when} that no maneuver or small force accounts for: {size_mm_s:.3g} "
        f"+- {sigma_mm_s:.2g} mm/s along the line of sight, positive away from Earth. It is fitted as {name!r}."
    )
    return Alarm("unmodelled_delta_v", message, when, abs(float(size_mm_s)))


def _with_missing_firings(fitter: _Fitter, fit: _Fit) -> tuple[_Fit, list[Alarm]]:
    """Add an impulse at each step in the Doppler, for as long as one explains much more than chance would."""
    found: dict[str, Jump] = {}
    while len(found) < _MOST_JUMPS and (jump := largest_jump(fit.outcome)):
        mission, name = fit.solution.mission, f"unmodelled {len(found) + 1}"
        epoch = format_epoch(fit.solution.spans.zero + jump.time_s, "TDB")
        impulse = Maneuver(name=name, epoch=epoch, delta_v_m_s=[0.0, 0.0, 0.0], sigma_m_s=2e-3 * abs(jump.size_mm_s))
        better = fitter.attempt(mission.model_copy(update={"maneuvers": [*mission.maneuvers, impulse]}))
        if better is None or better.outcome.failure or better.cost(better) > fit.cost(better) - _WORTH_A_FIRING:
            break
        fit, found[name] = better, jump
    return fit, [_jump_alarm(fit.solution, name, jump) for name, jump in found.items()]


def fit_arc(arc: Arc, environment: Environment, plan: Plan | None = None, progress: Progress = silently) -> Solution:
    """Return the solution, converged or not. Residuals are those of its own trajectory, not a linear forecast."""
    fitter = _Fitter(arc, environment, plan, progress)
    fit, alarms = fitter.fit(arc.mission), list[Alarm]()
    if plan:
        fit = _with_right_units(fitter, plan, fit)
    if arc.mission.filter.find_unmodelled_delta_v and not fit.outcome.failure:
        fit, alarms = _with_missing_firings(fitter, fit)
    if plan and fit.solution.converged:
        alarms += scale_alarms(calibrate(plan, fit.solution), fit.solution, arc.mission.small_forces.scale)
    return replace(fit.solution, alarms=(*fit.solution.alarms, *alarms))
