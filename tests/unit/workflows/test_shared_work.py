"""Variants that share the baseline's work, against fits that share nothing."""

import json
import math
import time

import numpy as np
import pytest

from benchmarks.battery import sigmas_apart
from farfix.core import processes
from farfix.core.outputs import json_bytes, large_json_bytes
from farfix.determination.departures import Departures
from farfix.determination.iteration import iteration_at
from farfix.determination.shared_linearisation import SharedLinearisation
from farfix.models.arc_model import Loan, build_model
from farfix.models.intervals import Intervals
from farfix.reporting.documents.solution import solution_document
from farfix.simulation.tracking import Noise
from farfix.timekeeping.epochs import Epochs
from farfix.workflows.battery.baseline import Baseline
from farfix.workflows.battery.likeness import physics_of
from farfix.workflows.battery.variants import OTHERS, STANDARD
from farfix.workflows.reading import read_arc
from farfix.workflows.solve import solve_arc
from support import cruise, prepared, with_ddor

SETTINGS = (
    'accelerations=[{name="leak", frame="J2000", sigma_km_s2=1e-12, batch_s=43200}]',
    "weights={doppler_mm_s=0.05, range_m=1}",  # the noise itself, so that some points are on the threshold
    "consider.gm_km3_s2={SUN=10}",
    "filter.fit_causes=false",
)
LATER, SOONER = 'arc.start="2025-01-11T03:00:00 UTC"', 'arc.stop="2025-01-12T20:00:00 UTC"'


class Case:
    def __init__(self):
        self.simulated, self.settings = with_ddor(cruise(days=4, noise=Noise(0.05, 1.0, 2.0)), 0.05, *SETTINGS)
        self.whole, self.environment = prepared(self.simulated.submission(*self.settings))
        self.solution = solve_arc(self.whole, self.environment).solution
        self.baseline = Baseline(self.solution, self.environment)

    def arc(self, *overrides):
        return read_arc(self.simulated.submission(*self.settings, *overrides), self.whole)

    def model(self, *overrides):
        return build_model(self.arc(*overrides), self.environment)

    def both_ways(self, *overrides, baseline=None):
        shared = (baseline or self.baseline).solve_variant(self.arc(*overrides))
        return solution_document(shared), solution_document(solve_arc(self.arc(*overrides), self.environment))


@pytest.fixture(scope="module")
def case():
    return Case()


@pytest.mark.parametrize(
    ("name", "span"),
    [
        ("baseline", LATER),
        ("baseline", SOONER),
        ("loose_solar_pressure", None),
        ("loose_gas_leak", LATER),
        ("short_gas_batches", None),
        ("long_gas_batches", LATER),
        ("no_gas_leak", None),
        ("doppler_only", None),
        ("deweighted_doppler", None),
        ("high_elevation", LATER),
        ("loose_range_bias", None),
        ("doppler_biases", None),
        ("enhanced", None),
    ],
)
def test_a_variant_is_at_its_own_full_fit_after_one_iteration_of_its_own(case, name, span):
    shared, full = case.both_ways(*(STANDARD | OTHERS)[name].overrides(case.whole.mission), *filter(None, [span]))
    assert sigmas_apart(shared, full) < 0.01
    assert shared["iterations"] <= (2 if name == "enhanced" else 1) < full["iterations"]
    exposures = ([each["moves_prediction_km"] for each in one["trust"]["exposures"]] for one in (shared, full))
    assert next(exposures) == pytest.approx(next(exposures), rel=0.01)


@pytest.mark.parametrize(
    "override",
    ["spacecraft.sphere.cr=1.35", "consider.gm_km3_s2={SUN=20}", 'accelerations.0.frame="RTN"'],
)
def test_a_variant_with_other_physics_shares_nothing(case, override, monkeypatch):
    assert physics_of(case.arc(override).mission) != physics_of(case.whole.mission)
    monkeypatch.setattr(SharedLinearisation, "first_iteration", None)
    assert sigmas_apart(*case.both_ways(override)) < 0.01


def test_a_variant_with_points_that_the_baseline_lacks_fits_them_too(case):
    shorter = Baseline(solve_arc(case.arc(LATER), case.environment).solution, case.environment)
    assert sigmas_apart(*case.both_ways(baseline=shorter)) < 0.01


@pytest.mark.parametrize("off_km", [30.0, 1e12])
def test_a_first_step_that_misses_is_iterated_on_or_given_up(case, monkeypatch, off_km):
    def missing(self, model):
        return iteration_at(model, first_iteration(self, model).values + off_km * np.eye(len(model.parameters))[0])

    first_iteration = SharedLinearisation.first_iteration
    monkeypatch.setattr(SharedLinearisation, "first_iteration", missing)
    shared, full = case.both_ways(LATER)
    assert (sigmas_apart(shared, full) < 0.01, shared["iterations"] > 1) == (True, True)
    assert not case.baseline.solve_variant(case.arc(LATER, "filter.max_iterations=1")).solution.converged


def test_partials_are_lent_as_a_shorter_arc_would_find_them_but_not_along_another_path(case):
    shared, model = SharedLinearisation(case.model(), case.solution), case.model(LATER)
    own, table = shared.first_iteration(model), model.parameters
    loan = shared.loan(model.observations, own.problem.partials[:, :6])
    wanted = {each.name: each.effect(own.paths) for each in model.candidates()}
    considered = dict(zip((each.name for each in table.at(table.considered)), own.considered[0].T, strict=True))
    assert "SUN/gm_km3_s2" in loan.considered and len(considered) > 10
    for lent, found in ((loan.candidates, wanted), (loan.considered, considered)):
        for name, partials in found.items():
            assert lent[name] == pytest.approx(partials, abs=1e-4 * np.abs(partials).max()), name
    elsewhere = iteration_at(model, own.values + 1e5 * np.eye(len(table))[1])
    assert shared.loan(model.observations, elsewhere.problem.partials[:, :6]) == Loan()


def test_the_departure_from_a_linear_forecast_is_what_the_light_times_give(case):
    model = case.model(SOONER)
    here, changes = iteration_at(model, model.parameters.apriori), np.zeros(len(model.parameters))
    changes[:6] = 300.0, 200.0, -400.0, 1e-4, -2e-4, 1e-4
    there = iteration_at(model, here.values + changes)
    wanted = here.residuals - there.residuals - here.problem.partials[:, :6] @ changes[:6]
    found = Departures(here, model.forces.center).on_points(there.trajectory, changes[model.force_columns])
    is_range = model.observations.of_kind("range")
    assert np.abs(wanted[is_range]).min() > 0.1  # m
    assert found[is_range] == pytest.approx(wanted[is_range], rel=0.03)


def test_longer_intervals_leave_the_partials_by_the_bodies_errors_as_they_were(case, monkeypatch):
    def partials():
        model = case.model()
        iteration, table = iteration_at(model, model.parameters.apriori), model.parameters
        return iteration.partials(np.array([table.names.index("SUN/gm_km3_s2")])), iteration.reference.intervals

    coarse, intervals = partials()
    assert len(intervals.for_gravity().edges_s) < 0.2 * len(intervals.edges_s)
    monkeypatch.setattr(Intervals, "for_gravity", lambda same: same)
    assert coarse == pytest.approx(partials()[0], abs=1e-4 * np.abs(coarse).max())


def test_a_prediction_that_goes_on_from_its_fit_has_the_states_and_partials_of_a_new_one(case):
    model = case.model("consider.area_fraction=0.1")
    forces, spans, table = model.forces, model.spans, model.forces.parameters
    values = table.apriori + 1e-12 * np.array([each.role == "stochastic" for each in table])
    head = forces.propagate(values, spans.data_end + 1.0)
    on, new = (each.propagate(values, spans.limit) for each in (forces.continuing(head), forces))
    assert on.intervals.edges_s[0] == head.intervals.edges_s[-1] > new.intervals.edges_s[0]
    epochs = Epochs.of([spans.data_end + -86400.0, spans.data_end, spans.limit], "TDB")
    assert on.trajectory.states(epochs, 0) == pytest.approx(new.trajectory.states(epochs, 0), rel=0.0, abs=1e-5)
    wanted = new.state_partials(epochs)
    assert np.all(np.abs(on.state_partials(epochs) - wanted) <= 1e-4 * np.abs(wanted).max(axis=0))
    elsewhere = forces.continuing(head).propagate(table.apriori, spans.limit)
    assert elsewhere.intervals.edges_s[0] == new.intervals.edges_s[0]


def test_a_variants_numbers_do_not_depend_on_those_that_came_before(case):
    case.baseline.solve_variant(case.arc(SOONER, "weights.range_m=3"))
    used, fresh = (
        solution_document(each.solve_variant(case.arc(LATER)))
        for each in (case.baseline, Baseline(case.solution, case.environment))
    )
    assert used == fresh


def test_a_crew_shares_the_work_answers_in_order_and_passes_on_a_failure_of_either_process(monkeypatch):
    monkeypatch.setattr(processes, "_process_count", lambda _: 2)

    def shared(numbers):
        with processes.crew(2, tuple) as crew:  # this process waits after each number, so that the other gets some
            return crew.share(math.isqrt, numbers, lambda _: own.append(time.sleep(0.01)))

    own = []
    assert shared([n * n for n in range(20)]) == list(range(20))
    assert 0 < len(own) < 20
    for numbers in ([-1, 4, 9], [4, -1, 9]):
        with pytest.raises(ValueError, match="nonnegative"):
            shared(numbers)


def test_a_large_document_reads_the_same_and_is_as_strict():
    for document in ({"a": [1e-7, np.float64(0.1), None, {}], "b": "NaN"}, {"é": "\udc80"}, {"a": ("é", 1e22)}):
        text = large_json_bytes(document)
        assert (json.loads(text), text.isascii()) == (json.loads(json_bytes(document)), True)
    with pytest.raises(ValueError, match="range"):
        large_json_bytes({"a": math.nan})
