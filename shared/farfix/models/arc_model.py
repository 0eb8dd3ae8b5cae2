"""The model of an arc: its forces, its measurements, and one table of all their parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import sparse

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats, Ints
from farfix.core.threads import MANY_POINTS
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.model import Environment, KernelRecord
from farfix.mission.keys import Mission
from farfix.mission.spans import Spans
from farfix.models.aiming import aimed
from farfix.models.apriori_trajectory import apriori_trajectory, spans_of
from farfix.models.batch_plan import Plan
from farfix.models.catalogue import TERMS
from farfix.models.force_model import ForceModel
from farfix.models.measurement_model import MeasurementModel, candidates_of, measurement_errors
from farfix.models.parameters import ParameterTable, Part
from farfix.models.signal_paths import SignalPaths
from farfix.models.terms import Bias, Candidate, MeasurementError
from farfix.timekeeping.epochs import Epoch
from farfix.tracking.arc import Arc, solution_id
from farfix.tracking.observations import ArcObservations

_Part = TypeVar("_Part", bound=Part)


def bias_partials(
    biases: Sequence[Bias], table: ParameterTable, values: Floats, paths: SignalPaths, columns: Ints
) -> sparse.csr_array:
    """Return the points' partials by some columns of a table, which are zero but for those of these biases."""
    places, count = table.places(columns), len(paths.computed.residuals)
    entries = [(np.zeros(0), np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64))]
    for bias in biases:
        if np.any(wanted := places[own := table.columns(bias)] >= 0):
            block = sparse.coo_array(bias.partials(values[own], paths))
            kept = wanted[block.col]
            entries.append((block.data[kept], block.row[kept], places[own][block.col[kept]]))
    partials, points, wanted_places = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((partials, (points, wanted_places)), shape=(count, len(columns)))


def fill_bias_partials(
    biases: Sequence[Bias], table: ParameterTable, values: Floats, paths: SignalPaths, columns: Ints, out: Floats
) -> None:
    """As `bias_partials`, into a dense matrix whose other columns are left alone."""
    places = table.places(columns)
    for bias in biases:
        if np.any(wanted := places[own := table.columns(bias)] >= 0):
            block = bias.partials(values[own], paths)[:, wanted]
            out[:, places[own[wanted]]] = block if isinstance(block, np.ndarray) else block.toarray()


@dataclass(frozen=True)
class Loan:
    """The points' partials by some errors, by name, that another fit along the same path has worked out."""

    considered: Mapping[str, Floats] = field(default_factory=dict)
    candidates: Mapping[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class ArcModel:
    """All that stays the same from one iteration to the next. Make one with `build_model`."""

    mission: Mission
    spans: Spans
    observations: ArcObservations
    forces: ForceModel
    measurements: MeasurementModel
    errors: tuple[MeasurementError, ...]
    parameters: ParameterTable
    _arc: Arc  # as it was submitted, whatever `mission` has become since
    _environment: Environment
    _plan: Plan | None
    _stateless: Arc | None = None  # as it was before a state was found for it
    lender: Callable[[ArcObservations, Floats], Loan] | None = None  # takes the points' partials by the epoch state
    converged_sigmas: float = 0.0  # the size of a step at which its fit may stop, if that is more than is usual

    @property
    def is_large(self) -> bool:
        """Tell whether to use a second thread. A program's own terms may not be safe to call from one."""
        return len(self.observations.rows) > MANY_POINTS and not self.mission.own_terms

    def named_by(self, arc: Arc) -> "ArcModel":
        """Return it with the id of the arc that its state was found for."""
        return replace(self, _stateless=arc)

    def with_mission(self, mission: Mission) -> "ArcModel":
        """Return the model of a hypothesis. Its solution has the same id, since the inputs are the same."""
        model = build_model(replace(self._arc, mission=mission), self._environment, self._plan)
        return replace(model, _arc=self._arc, _stateless=self._stateless)

    @property
    def stated_mission(self) -> Mission:
        """Return it as it was submitted, before any hypothesis."""
        return self._arc.mission

    @property
    def kernels(self) -> tuple[KernelRecord, ...]:
        return self._environment.kernels

    @property
    def input_alarms(self) -> tuple[Alarm, ...]:
        stages = self._arc, self._environment, self.observations, self._plan
        return tuple(alarm for stage in stages if stage for alarm in stage.alarms)

    def solution_id(self, first_guess_id: str) -> str:
        return solution_id(self._stateless or self._arc, [each.digest for each in self.kernels], first_guess_id)

    def apriori_trajectory(self, stop: Epoch) -> Trajectory:
        return apriori_trajectory(self.mission, self._environment, stop)

    def part(self, kind: type[_Part]) -> _Part | None:
        """Return the first force or bias of a class, if the mission has one."""
        return next((each for each in (*self.forces.parts, *self.biases) if isinstance(each, kind)), None)

    def candidates(self) -> list[Candidate]:
        return candidates_of(self.mission, self.observations)

    @property
    def biases(self) -> tuple[Bias, ...]:
        return (*self.measurements.biases, *self.errors)

    @cached_property
    def force_columns(self) -> Ints:
        """Return where the table has each column of the force model's own."""
        return np.sort(self.parameters.columns(*self.forces.parts))

    @cached_property
    def pass_bias_columns(self) -> Ints:
        """Return the column of each point's bias, or -1."""
        columns = np.full(len(self.observations.rows), -1)
        for error in self.errors:
            if error.is_by_pass and error.owners is not None:
                own = error.owners >= 0
                assert np.all(columns[own] < 0), "the filter takes one bias of its pass for each point"
                columns[own] = self.parameters.columns(error)[error.owners[own]]
        return columns


def build_model(arc: Arc, environment: Environment, plan: Plan | None = None) -> ArcModel:
    """Return the terms that an arc's mission uses, with their parameters and priors."""
    mission = aimed(arc.mission, environment)
    observations, measurements = arc.observations, MeasurementModel(arc, environment)
    spans = spans_of(mission, environment, observations)
    forces = ForceModel(mission, environment, spans, arc.timeline, plan)
    forces.require_attitude(spans.known_until if spans.is_open_ended else spans.limit)
    errors = measurement_errors(mission, observations)
    errors += tuple(error for term in TERMS for error in term.environment_errors(mission, environment))
    parameters = ParameterTable([*forces.parts, *measurements.biases, *errors])
    parameters.require_distinct_names()
    parameters.require_few(len(observations.rows))
    return ArcModel(mission, spans, observations, forces, measurements, errors, parameters, arc, environment, plan)
