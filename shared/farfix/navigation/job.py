"""The stages from an arc to a result. The services run each in its own process; `solve_arc` runs them in turn."""

from dataclasses import dataclass

from farfix.core.alarms import Alarm
from farfix.core.progress import Progress, silently
from farfix.environment.model import Environment
from farfix.navigation.arc import Arc
from farfix.navigation.design import Design, design_maneuvers
from farfix.navigation.fit import fit_arc
from farfix.navigation.links import arc_data
from farfix.navigation.prediction import Prediction, predict
from farfix.navigation.smallforces.calibration import Calibration, calibrate
from farfix.navigation.smallforces.plan import Plan, make_plan
from farfix.navigation.solution import Solution
from farfix.navigation.spans import Spans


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
    def alarms(self) -> tuple[Alarm, ...]:
        stages = (self.solution, self.prediction, self.design)
        return tuple(dict.fromkeys(alarm for stage in stages if stage for alarm in stage.alarms))


def plan_arc(arc: Arc, environment: Environment) -> Plan | None:
    if not arc.telemetry:
        return None
    spans = Spans.of(arc.mission, environment, arc_data(arc).table)
    return make_plan(arc.mission, environment, arc.telemetry, arc.timeline, spans)


def solve_arc(
    arc: Arc, environment: Environment, progress: Progress = silently, first_guess: Solution | None = None
) -> Result:
    progress("Fitting", 0.4)
    plan = plan_arc(arc, environment)
    return completed(arc, environment, plan, fit_arc(arc, environment, plan, progress, first_guess), progress)


def completed(arc: Arc, environment: Environment, plan: Plan | None, solution: Solution, progress: Progress) -> Result:
    progress("Predicting", 0.8)
    calibration = calibrate(plan, solution) if plan else None
    prediction = predict(solution, environment, arc.timeline, plan) if solution.converged else None
    design = None
    if prediction and arc.mission.design:
        progress("Designing the maneuvers", 0.85)
        design = design_maneuvers(arc.mission.design, solution, environment, arc.timeline, plan)
    return Result(arc, solution, prediction, plan, calibration, design)
