"""From an arc to a result. The services run the same stages, each in its own process."""

from dataclasses import dataclass
from functools import cached_property

from farfix.core.alarms import Alarm
from farfix.core.progress import Progress, silently
from farfix.determination.initial_orbit.start import starting_model
from farfix.determination.solution import Solution
from farfix.determination.trust import Trust
from farfix.diagnosis.checks import checked
from farfix.diagnosis.diagnose import diagnose
from farfix.environment.model import Environment
from farfix.maneuvers.design import Design, design_maneuvers
from farfix.maneuvers.reconstruction import Reconstruction, reconstruct
from farfix.mission.keys import Mission
from farfix.mission.spans import Spans
from farfix.models.batch_plan import Plan
from farfix.models.estimates import fitted_forces
from farfix.prediction.predict import Prediction, predict
from farfix.smallforces.calibration import Calibration, calibrate
from farfix.smallforces.plan import plan_small_forces
from farfix.tracking.arc import Arc
from farfix.workflows.aimed_fit import determine_aimed
from farfix.workflows.standing.firings import doubting_unconfirmed


@dataclass(frozen=True)
class Result:
    """All that the output folder is made from."""

    arc: Arc
    solution: Solution
    prediction: Prediction | None  # None if the fit did not converge
    plan: Plan | None = None  # None with no small forces
    calibration: Calibration | None = None
    design: Design | None = None

    @property
    def mission(self) -> Mission:
        """Return it as fitted, which may differ from the arc's."""
        return self.solution.mission

    @property
    def spans(self) -> Spans:
        return self.solution.spans

    @property
    def trust(self) -> Trust | None:
        """Return the verdict, or None for a covariance analysis or a solution that an earlier release stored."""
        return self.prediction.trust if self.prediction else self.solution.trust

    @cached_property
    def reconstructions(self) -> list[Reconstruction]:
        return reconstruct(self.solution)

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        stages = (self.solution, self.prediction, self.design)
        return tuple(dict.fromkeys(alarm for stage in stages if stage for alarm in stage.alarms))


def fit_arc(
    arc: Arc,
    environment: Environment,
    plan: Plan | None = None,
    progress: Progress = silently,
    first_guess: Solution | None = None,
) -> Solution:
    """The filter service's stages. `first_guess` is a converged solution to start from, and no prior."""
    model = starting_model(arc, environment, plan, first_guess, progress)  # terms, parameters and priors
    model, fit = determine_aimed(model, environment, first_guess, progress)  # estimate, covariance and residuals
    progress("Checking the fit for unmodelled errors", 0.78)
    solution = diagnose(model, fit)  # alarms, and a new fit where a rival explanation wins
    return doubting_unconfirmed(solution)


def fit_as_stated(
    arc: Arc, environment: Environment, plan: Plan | None = None, first_guess: Solution | None = None
) -> Solution:
    """As `fit_arc`, with the checks' alarms but no rivals and no verdict: for studies of what a wrong model does."""
    model = starting_model(arc, environment, plan, first_guess)
    return checked(*determine_aimed(model, environment, first_guess, silently))


def solve_arc(
    arc: Arc, environment: Environment, progress: Progress = silently, first_guess: Solution | None = None
) -> Result:
    progress("Fitting", 0.4)
    plan = plan_small_forces(arc, environment)
    solution = fit_arc(arc, environment, plan, progress, first_guess)
    return completed(arc, environment, plan, solution, progress)


def completed(arc: Arc, environment: Environment, plan: Plan | None, solution: Solution, progress: Progress) -> Result:
    """The stages that follow a fit."""
    progress("Predicting", 0.8)
    solution = solution.rounded()
    calibration = calibrate(plan, solution) if plan else None
    if not solution.converged:
        return Result(arc, solution, None, plan, calibration)
    forces = fitted_forces(solution, environment, arc.timeline, plan)
    prediction, design = predict(forces, solution), None
    if settings := arc.mission.design:
        progress("Designing the maneuvers", 0.85)
        design = design_maneuvers(settings, forces, solution)
    return Result(arc, solution, prediction, plan, calibration, design)
