"""Decides where the iteration starts from: the first guess as it is, or an orbit that a rough model has found."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from farfix.core.arrays import Flags, Floats
from farfix.core.errors import ConvergenceError, InputError
from farfix.core.progress import Progress
from farfix.determination.curved_steps import is_buried, orbited_body
from farfix.determination.growing_arc import Followed, grown
from farfix.determination.initial_orbit.contenders import contenders, is_near
from farfix.determination.iteration import Iteration, iteration_at
from farfix.determination.runs import Run, is_lost, likeliest, misfit_of, run_from, runs_from
from farfix.determination.sketch import LOW_DEGREE, Sketch, highest_degree, usable_points
from farfix.dynamics.propagation import PropagationError
from farfix.estimation.srif import Unobservable
from farfix.models.apriori_trajectory import cannot_start
from farfix.models.arc_model import ArcModel

# Misfits, in floors. Beyond the first two the rough model is the quicker way, with a costly field and with any other.
_FAR_IF_COSTLY, _FAR = 10.0, 300.0
_FOUND = 0.3
_BORNE_OUT = 0.1  # of the first guess's state, within which an orbit that fits shows that it was usable
_DIVERGED = "The fit diverged, from a first guess that is far from the data."


class _Search:
    def __init__(self, model: ArcModel, start: Floats | Iteration, resolved: Flags, progress: Progress) -> None:
        self._first = start if isinstance(start, Iteration) else None
        values = start.values if isinstance(start, Iteration) else start
        self._model, self._values, self._resolved, self._progress = model, values, resolved, progress
        self._is_costly = highest_degree(environment := model.forces.environment) > 2 * LOW_DEGREE
        self._error: Exception = ConvergenceError(f"{_DIVERGED} Check the a priori state, its centre and its units.")
        if not (self._first or (self._is_costly and is_buried(values[:6], environment.bodies[model.forces.center]))):
            try:
                self._first = iteration_at(model, values)
            except PropagationError as error:
                self._error = cannot_start(error)

    def _is_far(self) -> bool:
        if self._first is None:
            return True
        limit = _FAR_IF_COSTLY if self._is_costly else _FAR
        return orbited_body(self._first.trajectory) is not None and misfit_of(self._model, self._first) > limit

    def _directly(self) -> Iterator[Run]:
        """What stops an iteration that is far from its data says nothing about the input."""
        if self._first is None:
            return
        try:
            yield run_from(self._model, self._first, self._progress, self._resolved)
        except (InputError, Unobservable) as error:
            if not is_lost(self._model, self._first):
                raise
            self._error = ConvergenceError(f"{_DIVERGED} {error}") if isinstance(error, InputError) else error

    def _from(self, found: Sequence[Followed]) -> Iterator[Run]:
        if runs := list(runs_from(self._model, found, self._values, self._progress)):
            run = likeliest(self._model, runs) if len(runs) > 1 else runs[0]
            yield replace(run, prefit=self._first.computed.residuals) if self._first else run

    def _from_the_tracking(self, sketch: Sketch, known: Sequence[Followed]) -> Iterator[Run]:
        found = contenders(sketch, self._model.measurements.ground, known) or known
        yield from self._from([each for each in found if each.share == 1.0])

    def _runs(self) -> Iterator[Run]:
        """Yield the iterations from ever less likely starts."""
        # With one iteration there is no step, and the user is after the a priori's own residuals.
        may_search = self._model.mission.filter.max_iterations > 1 and len(usable_points(self._model.observations)) > 0
        if not (is_far := may_search and self._is_far()):
            yield from self._directly()
        if not may_search:
            return
        self._progress("Searching for the orbit", 0.4)
        sketch = Sketch.of(self._model)
        followed = grown(sketch, self._values[: len(sketch.apriori)])
        whole = [followed] if followed and followed.share == 1.0 else []
        is_usable = followed is not None and is_near(followed.values, self._values, _BORNE_OUT)
        # An orbit that is nowhere near the first guess has no better claim than any other that fits.
        yield from self._from(whole) if is_usable else self._from_the_tracking(sketch, whole)
        if is_far:
            yield from self._directly()
        if followed and not whole:
            yield from self._from([followed])
        if is_usable:
            yield from self._from_the_tracking(sketch, [])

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


def best_run(model: ArcModel, start: Floats | Iteration, resolved: Flags, progress: Progress) -> Run:
    """Return the iteration from these values or, if they are too far off, from an orbit that is searched for."""
    return _Search(model, start, resolved, progress).best()
