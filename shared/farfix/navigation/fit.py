"""Fits an arc, and again if that shows wrong units in the small forces, a firing that they lack, or unusual passes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Flags, Floats
from farfix.core.errors import ConvergenceError, InputError
from farfix.core.progress import Progress, silently
from farfix.dynamics.propagation import PropagationError
from farfix.environment.model import Environment
from farfix.estimation.srif import Unobservable
from farfix.navigation.arc import MODEL_VERSION, Arc, solution_id
from farfix.navigation.clearance import field_alarms, refuse_a_fallen_apriori, underground
from farfix.navigation.iteration import Outcome, iterate
from farfix.navigation.linearisation import ArcModel
from farfix.navigation.mission import Maneuver, Mission
from farfix.navigation.parameters import STATE_NAMES, impulse_names, pass_name
from farfix.navigation.quality import OUTLIER, left_out_as, listed, review
from farfix.navigation.selection import spanning
from farfix.navigation.signatures import unusual_passes
from farfix.navigation.smallforces.calibration import Calibration, calibrate
from farfix.navigation.smallforces.plan import Plan
from farfix.navigation.smallforces.plausibility import is_implausible, scale_alarms
from farfix.navigation.solution import Solution
from farfix.navigation.spans import cannot_start
from farfix.navigation.steps import Jump, largest_jump
from farfix.navigation.suspects import find_suspects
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

    @cached_property
    def calibration(self) -> Calibration | None:
        scales = self.outcome.guess.model.motion.scales
        return calibrate(scales.plan, self.solution, scales) if scales else None

    def cost(self, like: "_Fit") -> float:
        """Return the squares of priors and points, summed on another fit's terms. An outlier counts a fixed amount."""
        normalised = np.nan_to_num(self.outcome.guess.residuals / like.outcome.verdict.sigmas)[like.outcome.judged]
        return float(np.sum(np.minimum(normalised**2, _CLIPPED_SIGMAS**2)) + self.outcome.guess.problem.prior_squares())


def _has_same_state(model: ArcModel, earlier: Solution) -> bool:
    return (earlier.spans.epoch, earlier.mission.apriori.center) == (model.spans.epoch, model.mission.apriori.center)


def _resolved_points(model: ArcModel, earlier: Solution | None) -> Flags:
    """Tell which points an earlier solution had placed within their ambiguity. That says nothing of any others.

    A state with no prior at another epoch is taken to come from that solution, as it does in a sliding arc.
    """
    table, rows = model.observer.table, model.observer.rows
    resolved = np.zeros(len(rows), dtype=np.bool_)
    if earlier and (_has_same_state(model, earlier) or np.isinf(model.sigmas[:6]).all()):
        for kind in ("range", "ddor"):
            judged = earlier.points.of_kind(kind) & (earlier.used | left_out_as(earlier, OUTLIER))
            resolved |= table.of_kind(kind)[rows] & np.isin(
                table.times.whole_s[rows], earlier.points.times.whole_s[judged]
            )
    return resolved


def _first_values(model: ArcModel, earlier: Solution | None) -> Floats:
    """Return the a priori, with an earlier solution's estimates of the parameters that mean the same in both."""
    if earlier is None:
        return model.apriori
    known = {
        (each.name, each.start_s, each.stop_s): value
        for each, value in zip(earlier.parameters, earlier.values, strict=True)
        if each.name not in STATE_NAMES or _has_same_state(model, earlier)
    }
    return np.array(
        [
            each.apriori
            if each.role == "considered"
            else known.get((each.name, each.start_s, each.stop_s), each.apriori)
            for each in model.parameters
        ]
    )


@dataclass(frozen=True)
class _Fitter:
    arc: Arc
    environment: Environment
    plan: Plan | None
    progress: Progress
    first_guess: Solution | None = None
    is_planned: bool = False  # the points have no values, and are taken to agree with the a priori

    def fit(self, mission: Mission) -> _Fit:
        model = ArcModel(
            self.arc if mission is self.arc.mission else replace(self.arc, mission=mission), self.environment, self.plan
        )
        earlier = self.first_guess
        try:
            first = model.guess(_first_values(model, earlier))
            if self.is_planned:
                first = replace(first, computed=replace(first.computed, residuals=0.0 * first.computed.residuals))
            sigmas = model.observer.sigmas(first.computed)
            outcome = iterate(first, sigmas, self.progress, resolved=_resolved_points(model, earlier))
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
        heard_s = guess.bounces_s[guess.computed.ends[1, verdict.used]]
        fall = underground(guess.flight.trajectory, model.spans.start, model.spans.data_end)
        solution = Solution(
            **vars(
                observer.residuals(
                    guess.computed, first.computed.residuals, guess.residuals, verdict.sigmas, outcome.reasons
                )
            ),
            id=solution_id(
                self.arc, [kernel.digest for kernel in self.environment.kernels], earlier.id if earlier else ""
            ),
            mission=mission,
            failure=outcome.failure or (f"The fitted orbit {fall}." if fall else ""),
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
                *observer.media_alarms(guess.computed, outcome.reasons),
                *guess.flight.alarms,
                *field_alarms(guess.flight.trajectory),
            ),
            model_version=MODEL_VERSION,
            last_heard=model.spans.zero + float(heard_s.max()) if len(heard_s) else None,
            first_guess_id=earlier.id if earlier else "",
        )
        return _Fit(review(solution, observer.every_point(sigmas), model.prior_weights), outcome)

    def attempt(self, mission: Mission) -> _Fit | None:
        """Return the fit of a hypothesis, if it comes to anything."""
        try:
            return self.fit(mission)
        except (ConvergenceError, InputError):
            return None


def _rescaled(mission: Mission, scale: float) -> Mission:
    settings = mission.small_forces.model_copy(update={"scale": scale, "sigma_scale": _LOOSE_SCALE * scale})
    return mission.model_copy(update={"small_forces": settings})


def _with_right_units(fitter: _Fitter, fit: _Fit) -> _Fit:
    """If the priors on the scales are strained, free an overall scale. If that is implausible, centre them on it."""
    solution, nominal = fit.solution, fit.solution.mission.small_forces.scale
    if (calibration := fit.calibration) is None:
        return fit
    doubts = {"not_converged", "poor_fit", "apriori_inconsistent", "many_rejected"} & {
        each.kind for each in solution.alarms
    }
    strained = fit.outcome.guess.problem.prior_squares() > len(solution.parameters)
    settings = solution.mission.small_forces
    suspicious = _SUSPICIOUS_IF_WHITE if settings.strategy == "revised" and not settings.pairs else _SUSPICIOUS
    expected = 1.0 / suspicious < calibration.mean_scale / nominal < suspicious
    if not calibration.modes or (expected and not doubts and not strained):
        return fit
    if (probe := fitter.attempt(_rescaled(solution.mission, nominal))) is None or not probe.solution.converged:
        return fit
    calibration = probe.calibration
    assert calibration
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


def _without_unusual_passes(fitter: _Fitter, fit: _Fit) -> tuple[_Fit, list[Alarm]]:
    mission, points = fit.solution.mission, fit.solution.points
    passes = sorted(unusual_passes(fit.solution), key=lambda rows: int(rows[0]))
    entries = [spanning(points, np.flatnonzero(points.passes == points.passes[rows[0]])) for rows in passes]
    editing = mission.editing.model_copy(update={"exclude": [*mission.editing.exclude, *entries]})
    if not entries:
        return fit, []
    names = listed([pass_name(points, rows[0]) for rows in passes])
    message = f"These Doppler passes hold a slow signal, and are left out: {names}."
    return fitter.fit(mission.model_copy(update={"editing": editing})), [Alarm("unusual_passes", message)]


def fit_arc(
    arc: Arc,
    environment: Environment,
    plan: Plan | None = None,
    progress: Progress = silently,
    first_guess: Solution | None = None,
) -> Solution:
    """Return the solution, converged or not. Residuals are those of its own trajectory, not a linear forecast.

    `first_guess` is a converged solution to start the iteration from. It is no prior.
    """
    fitter = _Fitter(arc, environment, plan, progress, first_guess)
    try:
        fit, alarms = fitter.fit(arc.mission), list[Alarm]()
    except (ConvergenceError, InputError):
        refuse_a_fallen_apriori(arc, environment)
        raise
    if not fit.solution.converged:
        refuse_a_fallen_apriori(arc, environment)
    fit = _with_right_units(fitter, fit)
    if arc.mission.filter.find_unmodelled_delta_v and not fit.outcome.failure:
        fit, alarms = _with_missing_firings(fitter, fit)
    if arc.mission.editing.drop_unusual_passes and not fit.outcome.failure:
        fit, dropped = _without_unusual_passes(fitter, fit)
        alarms += dropped
    if fit.solution.converged and fit.calibration:
        alarms += scale_alarms(fit.calibration, fit.solution, arc.mission.small_forces)
    wanted = arc.mission.filter.find_suspects and fit.solution.converged
    suspects = find_suspects(fit.outcome.guess, fit.outcome.verdict.weights) if wanted else ()
    return replace(fit.solution, alarms=(*fit.solution.alarms, *alarms), suspects=suspects)


def analyse_arc(arc: Arc, environment: Environment, plan: Plan | None) -> Solution:
    """Return the a priori, with the covariance that the arc's points would give it whatever their values."""
    return _Fitter(arc, environment, plan, silently, is_planned=True).fit(arc.mission).solution
