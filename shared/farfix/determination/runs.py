"""The iteration from one start, and how those from several compare."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from farfix.core.arrays import Flags, Floats
from farfix.core.errors import ConvergenceError, InputError
from farfix.core.progress import Progress
from farfix.determination.convergence import LastIteration, iterate
from farfix.determination.growing_arc import Followed, polished
from farfix.determination.iteration import Iteration, iteration_at
from farfix.determination.sketch import LOW_DEGREE, floors_of, highest_degree, leading, usable_points
from farfix.dynamics.propagation import PropagationError
from farfix.estimation.editing import robust_sigma
from farfix.models.arc_model import ArcModel

_LOST = 2.0  # floors
_NOISE_SIGMAS = 10.0
_MIDDLE_DEGREE = 3 * LOW_DEGREE
_DECISIVE_SQUARES = 25.0
_WILD_SQUARES = 25.0  # the most that a point can count against an orbit
_APART_SIGMAS = 5.0


@dataclass(frozen=True)
class Run:
    prefit: Floats
    sigmas: Floats
    last: LastIteration
    is_from_search: bool = False


def run_from(model: ArcModel, first: Iteration, progress: Progress, resolved: Flags | bool = False) -> Run:
    sigmas = model.measurements.sigmas(first.computed)
    return Run(first.computed.residuals, sigmas, iterate(model, first, sigmas, progress, resolved=resolved))


def misfit_of(model: ArcModel, iteration: Iteration) -> float:
    """Return the typical residual in floors, masked points included. It is 0 if no point can tell."""
    observations, residuals = model.observations, iteration.residuals
    points = usable_points(observations)
    if not len(points := points[np.isfinite(residuals[points])]):
        return 0.0
    points = points[leading(observations.kinds[points])]
    noise = _NOISE_SIGMAS * observations.table.sigmas[observations.rows[points]]
    return robust_sigma(residuals[points] / floors_of(observations, points, iteration.trajectory, noise))


def is_lost(model: ArcModel, iteration: Iteration) -> bool:
    return misfit_of(model, iteration) > _LOST


def runs_from(model: ArcModel, found: Iterable[Followed], values: Floats, progress: Progress) -> Iterator[Run]:
    """Yield the iteration from each rough orbit. `values` has the parameters that the rough model lacks."""
    degrees = [LOW_DEGREE, _MIDDLE_DEGREE][: 1 + (highest_degree(model.forces.environment) > 2 * _MIDDLE_DEGREE)]
    for followed in found:
        own = (polished(followed, degrees) if followed.share == 1.0 else followed).values
        try:
            first = iteration_at(model, np.append(own, values[len(own) :]))
        except PropagationError:
            continue
        try:
            yield replace(run_from(model, first, progress), is_from_search=True)
        except InputError:
            if not is_lost(model, first):  # or else it says nothing about the input
                raise


def _squares(run: Run, sigmas: Floats) -> float:
    iteration = run.last.iteration
    squares = np.minimum(np.square(np.nan_to_num(iteration.residuals / sigmas, nan=1e9)), _WILD_SQUARES)
    return float(np.sum(np.where(run.last.judged, squares, _WILD_SQUARES))) + iteration.problem.prior_squares()


def likeliest(model: ArcModel, runs: Sequence[Run]) -> Run:
    """Return the run that fits best. Raises ConvergenceError if another orbit does as well, as its mirror image may."""
    closest = min(runs, key=lambda each: misfit_of(model, each.last.iteration)).last.selection
    sigmas, count = closest.sigmas * closest.misfit, closest.used.sum()
    best, *others = sorted(runs, key=lambda each: _squares(each, sigmas))
    # What the model lacks is not white, and may favour one orbit over the other by as much as it is.
    decisive = _DECISIVE_SQUARES + count * (1.0 - closest.misfit**-2.0) ** 2
    state = best.last.iteration.values[:6]
    spread = np.linalg.norm(best.last.iteration.covariance(best.last.selection.weights).of_first(6).formal, axis=1)
    for other in others:
        apart = np.abs((rival := other.last.iteration.values[:6]) - state) > _APART_SIGMAS * closest.misfit * spread
        if apart.any() and _squares(other, sigmas) < _squares(best, sigmas) + decisive:
            one, two = (
                f"{each[:3].round(1).tolist()} km and {each[3:].round(4).tolist()} km/s" for each in (state, rival)
            )
            raise ConvergenceError(
                f"Two orbits fit the tracking equally well: {one}, or {two}. Add tracking, or give the right one as "
                "the a priori."
            )
    return best
