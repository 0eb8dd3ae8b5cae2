"""A converged fit's linearisation, for fits of the same orbit under other weights, priors, points or parameters.

It gives them their first step, and the partials that go by the geometry alone. Each is then iterated on its own
trajectory, and has converged only when its own partials give it no further step.
"""

from collections import defaultdict
from dataclasses import replace
from functools import cached_property

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.core.errors import ConvergenceError
from farfix.determination.convergence import edited
from farfix.determination.curved_steps import orbited_body, stepped
from farfix.determination.departures import Departures
from farfix.determination.first_guess import first_values
from farfix.determination.iteration import Iteration, iteration_at
from farfix.determination.solution import Solution
from farfix.estimation.problem import Problem, Step
from farfix.models.arc_model import ArcModel, Loan
from farfix.models.parameters import Parameter
from farfix.models.terms import BodyErrors
from farfix.tracking.observations import ArcObservations
from farfix.tracking.reasons import HOPELESS, OUTLIER

_NOT_WORTH_A_STEP = 0.5  # of what the test of convergence allows
_HELD = 1e-6  # of its a priori sigma, for a parameter that the other fit does not estimate
# The relative change of the partials by the state, up to which the geometry is the same. What a considered error does
# to the points may be a thousand times what it does to the orbit, each in sigmas, and that would still keep within 1%.
_SAME_GEOMETRY = 1e-5


def _key(parameter: Parameter) -> tuple[str, float, float]:
    return parameter.name, parameter.start_s, parameter.stop_s


def _rebatched(model: ArcModel, solution: Solution) -> Floats:
    """As `first_values`, and a batch that the solution lacks starts from the mean of its series over that time."""
    values, known = first_values(model, solution), set(map(_key, solution.parameters))
    earlier, wanted = defaultdict[str, list[int]](list), defaultdict[str, list[int]](list)
    for column, each in enumerate(solution.parameters):
        earlier[each.series] += [column] * (each.role == "stochastic")
    for column in model.parameters.stochastic.tolist():
        if _key(each := model.parameters[column]) not in known and earlier[each.series]:
            wanted[each.series].append(column)
    for series, columns in wanted.items():
        batches = [solution.parameters[each] for each in earlier[series]]
        edges_s = np.array([(each.start_s, each.stop_s) for each in batches])
        spans_s = np.array([(each.start_s, each.stop_s) for each in model.parameters.at(np.array(columns))])
        if np.isfinite(edges_s).all() and np.isfinite(spans_s).all() and np.all(np.diff(edges_s.ravel()) >= 0.0):
            areas = np.diff(edges_s)[:, 0] * solution.values[earlier[series]]
            totals = np.cumsum(np.column_stack([0.0 * areas, areas]))
            within = np.diff(np.interp(spans_s, edges_s.ravel(), totals))
            values[columns] = (within / np.maximum(np.diff(spans_s), 1e-3))[:, 0]
    return values


class SharedLinearisation:
    """Other models must have the same files, and terms that mean the same under the same names."""

    def __init__(self, model: ArcModel, solution: Solution, near: Iteration | None = None) -> None:
        self._model, self._solution, rows = model, solution, model.observations.rows
        self._iteration = iteration_at(model, _rebatched(model, solution), near)
        self._columns = {_key(each): column for column, each in enumerate(model.parameters)}
        self._used, self._judged = solution.used[rows], (solution.used | solution.left_out_as(OUTLIER, HOPELESS))[rows]
        self._stated_sigmas = model.measurements.sigmas(self._iteration.computed)
        self._is_loosened = not np.allclose(solution.points.sigmas[rows], self._stated_sigmas, rtol=1e-4)

    def _points_of(self, observations: ArcObservations) -> Ints | None:
        """Return where a model's points are among these, or None if it has any others."""
        own = self._model.observations
        if not np.array_equal(observations.table.times.whole_s, own.table.times.whole_s):
            return None
        places = np.full(len(own.table.times), -1)
        places[own.rows] = np.arange(len(own.rows))
        return points if np.all((points := places[observations.rows]) >= 0) else None

    def _columns_of(self, model: ArcModel, points: Ints) -> Ints | None:
        """Return the same for its estimated parameters. A pass that is cut short keeps its bias, by another name."""
        table, own = model.parameters, self._model.parameters
        columns = np.array([self._columns.get(_key(each), -1) for each in table])
        is_biased = model.pass_bias_columns >= 0
        columns[model.pass_bias_columns[is_biased]] = self._model.pass_bias_columns[points[is_biased]]
        groups = (table.constant, own.constant), (table.stochastic, own.stochastic), (table.by_pass, own.by_pass)
        is_among = all(np.isin(columns[theirs], ours).all() for theirs, ours in groups)
        return columns[table.estimated] if is_among else None

    def _with_priors(self, model: ArcModel, columns: Ints) -> Problem:
        problem, table, own = self._iteration.problem, model.parameters, self._model.parameters
        constant, sigmas = columns[table.constant], own.sigmas[own.estimated]
        sigmas[np.setdiff1d(np.append(own.constant, own.stochastic), columns)] *= _HELD
        sigmas[columns] = table.sigmas[table.estimated]
        weights, offsets = np.diag(1.0 / sigmas[own.constant]), problem.prior_offsets.copy()
        weights[np.ix_(constant, constant)] = table.prior_weights
        offsets[constant] = table.apriori[table.constant] - self._iteration.values[constant]
        priors = (weights, problem.prior_weights), (offsets, problem.prior_offsets), (sigmas, own.sigmas[own.estimated])
        if all(np.array_equal(*pair) for pair in priors):
            return problem  # which is laid out already
        local = replace(problem.locals, prior_sigmas=sigmas[own.local])
        return replace(problem, prior_weights=weights, prior_offsets=offsets, locals=local)

    def _step(self, model: ArcModel, points: Ints, problem: Problem) -> tuple[Floats, Step]:
        """Return a model's weights, and its step with those.

        The points are edited again only if the step would take any across the threshold, or a pass was loosened.
        """
        own, theirs, editing = self._model.observations, model.observations, model.mission.editing
        sigmas, candidates = self._stated_sigmas.copy(), np.zeros_like(self._judged)
        sigmas[points] *= theirs.table.sigmas[theirs.rows] / own.table.sigmas[own.rows[points]]
        candidates[points] = self._judged[points]
        candidates &= np.degrees(self._iteration.computed.elevations_rad) >= editing.elevation_mask_deg
        if not (self._is_loosened or editing.scatter_shares):
            step = problem.solve((used := self._used & candidates) / sigmas, with_sigmas=False)
            fits = (np.abs(step.residuals) <= editing.threshold_sigma * sigmas) | (not editing.enabled)
            if np.array_equal(used, fits & candidates):
                return used / sigmas, step
        selection, step = edited(
            replace(self._model, mission=model.mission), self._iteration, sigmas, candidates, problem
        )
        return selection.weights, step

    def _stepped(self, model: ArcModel, columns: Ints, correction: Floats) -> Floats:
        own, values = self._iteration, model.parameters.apriori.copy()
        moved = stepped(own.values[: len(correction)], correction, own.trajectory, model.spans.epoch)
        if moved is None:
            raise ConvergenceError("The step on the shared partials buries the orbit.")
        values[model.parameters.estimated] = moved[columns]
        return values

    @cached_property
    def _departures(self) -> Departures:
        return Departures(self._iteration, self._model.forces.center)

    def _forecast(self, model: ArcModel, points: Ints, columns: Ints) -> Iteration:
        """In cruise, a small second step takes out what the model's own trajectory leaves of the linear forecast."""
        problem, near = self._with_priors(model, columns), self._iteration
        weights, step = self._step(model, points, problem)
        values = self._stepped(model, columns, correction := np.append(step.correction, step.local_correction))
        if orbited_body(near.trajectory) is None:
            reference = model.forces.propagate(values[model.force_columns], model.spans.data_end + 1.0, near.reference)
            changes = np.pad(correction, (0, len(near.values) - len(correction)))[self._model.force_columns]
            departures = self._departures.on_points(reference.trajectory, changes)
            near = replace(near, reference=reference)
            if np.linalg.norm(weights * departures) > _NOT_WORTH_A_STEP * model.converged_sigmas:
                taken = problem.unexplained(weights, departures[:, None])[1][:, 0]
                values = self._stepped(model, columns, correction - taken)
        return iteration_at(model, values, near)

    def first_iteration(self, model: ArcModel) -> Iteration | None:
        """Return a model's own iteration at about its solution, or None if it has points that this fit lacks.

        Raises FarfixError or Unobservable if the step leads nowhere.
        """
        if (points := self._points_of(model.observations)) is None:
            return None
        if (columns := self._columns_of(model, points)) is not None:
            return self._forecast(model, points, columns)
        own = SharedLinearisation(model, self._solution, self._iteration)  # for its further parameters' partials
        return own._forecast(model, np.arange(len(points)), model.parameters.estimated)

    @cached_property
    def _whole_loan(self) -> Loan:
        model, table, paths = self._model, self._model.parameters, self._iteration.paths
        of_bodies = [each for each in model.forces.parts if isinstance(each, BodyErrors)]
        columns = np.intersect1d(table.columns(*of_bodies, *model.errors), table.considered)
        partials = np.asfortranarray(self._iteration.partials(columns)).T
        return Loan(
            {each.name: column for each, column in zip(table.at(columns), partials, strict=True)},
            {each.name: each.effect(paths) for each in model.candidates()},
        )

    def loan(self, observations: ArcObservations, by_state: Floats) -> Loan:
        """Return the partials that go by the geometry alone, if those by the epoch state show that it is the same."""
        if (points := self._points_of(observations)) is None:
            return Loan()
        shared, weights = self._iteration.problem.partials[points, :6], 1.0 / self._stated_sigmas[points, None]
        changes, sizes = (np.linalg.norm(weights * each, axis=0) for each in (by_state - shared, shared))
        if not np.all(changes <= _SAME_GEOMETRY * sizes):
            return Loan()
        whole = self._whole_loan
        return Loan(
            *({name: own[points] for name, own in each.items()} for each in (whole.considered, whole.candidates))
        )
