"""A fit whose impulses may go by the orbit's own axes, which only the fit can tell."""

from farfix.core.errors import ConvergenceError
from farfix.core.progress import Progress
from farfix.determination.fit import Fit, determine
from farfix.determination.solution import Solution
from farfix.environment.model import Environment
from farfix.models.aiming import aimed_again, is_same_aim
from farfix.models.arc_model import ArcModel

_MOST_FITS = 20


def determine_aimed(
    model: ArcModel, environment: Environment, first_guess: Solution | None, progress: Progress
) -> tuple[ArcModel, Fit]:
    """Fit, and fit again until such impulses lie along the fitted orbit's axes, and no longer the a priori's."""
    stated = model.stated_mission
    for _ in range(_MOST_FITS):
        fit = determine(model, first_guess, progress)
        if not (stated.local_maneuvers and fit.solution.converged):
            return model, fit
        if is_same_aim(found := aimed_again(stated, model.mission, environment, fit.solution.values), model.mission):
            return model, fit
        model = model.with_mission(found)
    raise ConvergenceError(
        "The maneuvers are given in the fitted orbit's local frame, and the iteration for their directions does not "
        "settle. Give the maneuvers in J2000, or estimate them."
    )
