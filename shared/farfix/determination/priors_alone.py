"""What is known with no tracking at all: the priors, in the form of a solution, for the stages that follow a fit."""

from dataclasses import replace

import numpy as np

from farfix.core.errors import InputError
from farfix.determination.solution import Solution
from farfix.estimation.covariance import Covariance
from farfix.estimation.problem import Locals, Problem
from farfix.mission.keys import Mission
from farfix.models.force_model import ForceModel
from farfix.models.parameters import ParameterTable
from farfix.timekeeping.epochs import Epochs
from farfix.tracking.arc import MODEL_VERSION
from farfix.tracking.points import PointTable
from farfix.tracking.reasons import Reasons


def _covariance(table: ParameterTable, epoch_s: float) -> Covariance:
    """Run the filter on one point of no weight, which keeps thousands of stochastic batches as cheap as in a fit."""
    batches, nothing = table.at(table.local), np.zeros(1)
    starts_s, stops_s = np.array([(each.start_s, each.stop_s) for each in batches]).reshape(-1, 2).T - epoch_s
    predecessors, correlations = table.chains
    local = Locals.biases(table.apriori[table.local], table.sigmas[table.local], state_size=6)
    local = replace(local, starts_s=starts_s, stops_s=stops_s, predecessors=predecessors, correlations=correlations)
    partials = np.zeros((1, len(table.constant)))
    problem = Problem(nothing, partials, nothing, nothing, np.full(1, -1), table.prior_weights, partials[0], local)
    return problem.covariance(nothing, (np.zeros((1, len(table.considered))), table.sigmas[table.considered]))


def priors_alone(mission: Mission, forces: ForceModel) -> Solution:
    """Return a solution with no points, no id and no alarms. Every prior must be finite."""
    table, none, no_rows = forces.parameters, np.zeros(0), np.zeros(0, dtype=np.int64)
    if unbounded := [each.name for each in table if np.isinf(each.apriori_sigma)]:
        raise InputError(f"With no tracking, nothing bounds {', '.join(unbounded)}. Give them finite a priori sigmas.")
    covariance = _covariance(table, forces.spans.epoch.seconds())
    return Solution(
        mission=mission,
        spans=forces.spans,
        parameters=tuple(table),
        values=table.apriori,
        sigmas=table.sigmas,
        root=covariance.of_first(len(table.constant)).formal,
        covariance=covariance,
        points=PointTable((), no_rows, Epochs.of([], "TAI"), none, none, none, no_rows, none, Reasons(("",), no_rows)),
        prefit=none,
        postfit=none,
        elevations_deg=none,
        elongations_deg=none,
        hertz_per_mm_s=none,
        id="",
        failure="",
        iterations=(),
        kernels=forces.environment.kernels,
        alarms=(),
        model_version=MODEL_VERSION,
    )
