"""Decides where the iteration starts from: the first guess as it is, or an orbit that a rough model has found."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Flags, Floats
from farfix.core.errors import ConvergenceError, InputError
from farfix.core.progress import Progress
from farfix.determination.convergence import LastIteration, iterate
from farfix.determination.curved_steps import is_buried, orbited_body
from farfix.determination.growing_arc import Followed, grown, polished
from farfix.determination.iteration import Iteration, iteration_at
from farfix.determination.sketch import LOW_DEGREE, Sketch, floors_of, highest_degree, leading, usable_points
from farfix.dynamics.propagation import PropagationError
from farfix.estimation.editing import robust_sigma
from farfix.estimation.srif import Unobservable
from farfix.models.apriori_trajectory import cannot_start
from farfix.models.arc_model import ArcModel

# Misfits, in floors. Beyond the first two the rough model is the quicker way, with a costly field and with any other.
_FAR_IF_COSTLY, _FAR = 10.0, 300.0
_FOUND = 2.0
_DEGREE_STEP = 3


@dataclass(frozen=True)
class Run:
    """The iteration from one start."""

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
    sigmas = observations.table.sigmas[observations.rows[points]]
    return robust_sigma(residuals[points] / floors_of(observations, points, iteration.trajectory, sigmas))


def is_lost(model: ArcModel, iteration: Iteration) -> bool:
    return misfit_of(model, iteration) > _FOUND


class _Search:
    def __init__(self, model: ArcModel, values: Floats, resolved: Flags, progress: Progress) -> None:
        self._model, self._values, self._resolved, self._progress = model, values, resolved, progress
        self._degree = highest_degree(environment := model.forces.environment)
        self._is_costly = self._degree > 2 * LOW_DEGREE
        self._error: Exception = ConvergenceError(
            "The fit cannot start. The a priori's orbit hits the ground, and the tracking leads to no other. Check the "
            "a priori state, its centre and its units."
        )
        self._first: Iteration | None = None
        if not (self._is_costly and is_buried(values[:6], environment.bodies[model.forces.center])):
            try:
                self._first = iteration_at(model, values)
            except PropagationError as error:
                self._error = cannot_start(error)

    def _is_far(self) -> bool:
        if self._first is None:
            return True
        limit = _FAR_IF_COSTLY if self._is_costly else _FAR
        return orbited_body(self._first.trajectory) is not None and misfit_of(self._model, self._first) > limit

    def _run(self, first: Iteration, resolved: Flags | bool = False) -> Iterator[Run]:
        """What stops an iteration that is far from its data says nothing about the input."""
        try:
            yield run_from(self._model, first, self._progress, resolved)
        except (InputError, Unobservable) as error:
            if not is_lost(self._model, first):
                raise
            self._error = error
            if isinstance(error, InputError):
                self._error = ConvergenceError(
                    f"The fit diverged, from a first guess that is far from the data. {error}"
                )

    def _directly(self) -> Iterator[Run]:
        if self._first:
            yield from self._run(self._first, self._resolved)

    def _from(self, followed: Followed) -> Iterator[Run]:
        if followed.share == 1.0:
            middle = [_DEGREE_STEP * LOW_DEGREE] * (self._degree > 2 * _DEGREE_STEP * LOW_DEGREE)
            followed = polished(followed, [LOW_DEGREE, *middle])
        try:
            own = followed.sketch.at_the_aprioris_epoch(followed.values)
            first = iteration_at(self._model, np.append(own, self._values[len(own) :]))
        except PropagationError:
            return
        for run in self._run(first):
            yield Run((self._first or first).computed.residuals, run.sigmas, run.last, is_from_search=True)

    def _runs(self) -> Iterator[Run]:
        # With one iteration there is no step, and the user is after the a priori's own residuals.
        may_search = self._model.mission.filter.max_iterations > 1 and len(usable_points(self._model.observations)) > 0
        if not (is_far := may_search and self._is_far()):
            yield from self._directly()
        if not may_search:
            return
        self._progress("Searching for the orbit", 0.4)
        sketch = Sketch.of(self._model)
        followed = grown(sketch, self._values[: len(sketch.apriori)])
        if followed and followed.share == 1.0:
            yield from self._from(followed)
        if is_far:
            yield from self._directly()
        if followed and followed.share < 1.0:
            yield from self._from(followed)

    def best(self) -> Run:
        best, least = None, np.inf
        for run in self._runs():
            misfit = misfit_of(self._model, run.last.iteration)
            if misfit <= _FOUND and (run.is_from_search or not run.last.failure):
                return run
            if misfit < 0.5 * least:
                best, least = run, misfit
        if best is None:
            raise self._error
        return best


def best_run(model: ArcModel, values: Floats, resolved: Flags, progress: Progress) -> Run:
    """Return the iteration from these values or, if they are too far off, from an orbit that is searched for."""
    return _Search(model, values, resolved, progress).best()
