from dataclasses import replace

import numpy as np
import pytest

from earths import MJD_2025, finals_text, install_release, made_up, seconds
from farfix.core.files import InputFile
from farfix.environment.compiler import compile_environment
from farfix.environment.packaged_earth import packaged_series
from farfix.formats.roles import ROLES_BY_KEY
from farfix.reporting.documents.solution import solution_document
from farfix.tracking.schedule import schedule_request
from farfix.workflows.covariance import analyse_schedule
from farfix.workflows.reading import read_arc
from farfix.workflows.standing.holdings import holding_of, needed
from support import apriori_iteration, arc_model

DAYS = range(MJD_2025 - 60, MJD_2025 + 40)  # the cruise is tracked from day 9 to day 12
REAL = packaged_series().around(*seconds([DAYS[0], DAYS[-1]]))


def real(mjd):
    return REAL.rows[REAL.times_s.searchsorted(seconds(mjd) - 1.0)] * [1e-3, 1e-3, -1, 1, 1] + [0, 0, 37, 0, 0]


def predicted_km(result):
    budget = solution_document(result)["automatic"]["considered"]
    names = [each["name"] for each in budget if each["source"] == "predicted_earth"]
    columns = [each.source == "predicted_earth" for each in result.solution.parameters if each.role == "considered"]
    return names, np.linalg.norm(result.solution.state.considered[:3, columns])


def test_the_sigmas_grow_with_the_age_of_the_predictions_and_the_verdict_stays_good(plain_cruise, monkeypatch):
    found_km = []
    for measured in (MJD_2025 + 20, MJD_2025 + 10, MJD_2025 - 30):
        install_release(monkeypatch, DAYS, measured, real)
        result = plain_cruise.fit(with_prediction=True)
        names, sigma_km = predicted_km(result)
        found_km.append(sigma_km)
        assert result.trust.verdict == "good" and len(names) == 9 * (measured < MJD_2025 + 20)
    assert 0.0 == found_km[0] < found_km[1] < 0.2 * found_km[2]
    assert solution_document(result)["inputs"]["kernels"][-1]["measured_until"] == "2024-12-02"
    unsized = plain_cruise.fit("consider.automatic=false")
    assert (unsized.trust.verdict, unsized.trust.causes[0].kind) == ("doubtful", "earth_orientation")


@pytest.mark.parametrize(("name", "column", "per_unit"), [("ut1_ms", 2, 1e-3), ("polar_motion_y_nrad", 1, 2.06265e-4)])
def test_the_considered_shapes_hold_the_scatter_of_random_errors(plain_cruise, monkeypatch, name, column, per_unit):
    """Errors are drawn day by day and put into the release itself, so partials and shapes are both tried."""

    def residuals(errors):
        values = lambda mjd: made_up(mjd) + np.eye(5)[column] * per_unit * errors[mjd - DAYS[0]]  # noqa: E731
        install_release(monkeypatch, DAYS, measured, values)
        return apriori_iteration(plain_cruise.submission()).residuals

    measured = MJD_2025 - 10
    ages = np.maximum(np.array(DAYS) - measured, 0.0)

    def variances(days):  # IERS Bulletin A, and for UT1 the drift of docs/validation.md
        return (0.25 * days**0.75) ** 2 + (0.15 * days) ** 2 if column == 2 else (0.68 * 4.848 * days**0.8) ** 2

    covariance = 0.5 * (np.add.outer(variances(ages), variances(ages)) - variances(np.abs(ages[:, None] - ages)))
    plain = residuals(0.0 * ages)
    near = range(DAYS.index(MJD_2025 + 7), DAYS.index(MJD_2025 + 15))
    by_day = np.array([residuals(10.0 * np.eye(len(ages))[day]) - plain for day in near]) / 10.0
    draws = np.random.default_rng(1).multivariate_normal(0.0 * ages, covariance, 4000, method="eigh")[:, near] @ by_day
    residuals(0.0 * ages)
    table = arc_model(plain_cruise.submission()).parameters
    effects = np.multiply(*apriori_iteration(plain_cruise.submission()).considered)
    own = effects[:, [each.name.startswith(f"predicted_{name}") for each in table.at(table.considered)]]
    assert np.linalg.norm(own, axis=1) == pytest.approx(draws.std(axis=0), rel=0.05, abs=0.01 * draws.std())


def test_a_covariance_analysis_takes_the_orientation_as_measured_by_then(plain_cruise, monkeypatch):
    install_release(monkeypatch, DAYS, MJD_2025 - 30)
    plan = 'schedule=[{start="2025-01-10 TDB", stop="2025-01-12 TDB", stations=["DSS-14"]}]'
    for more, is_considered in (((), False), (["consider.predicted_earth=true"], True)):
        arc = read_arc(plain_cruise.submission(plan, *more))
        solution = analyse_schedule(arc, compile_environment(schedule_request(arc.mission))).solution
        assert any(each.source == "predicted_earth" for each in solution.parameters) == is_considered


def test_a_standing_mission_takes_each_new_file_and_keeps_the_one_measured_last(plain_cruise):
    mission = read_arc(plain_cruise.submission()).mission
    old, new = (InputFile("finals", finals_text(DAYS, MJD_2025 + days, real).encode()) for days in (2, 20))
    held = [holding_of(each, mission, 0.0) for each in (old, new)]
    assert held[1].supersedes(held[0]) and not held[0].supersedes(held[1])
    assert replace(held[1], stop_s=held[1].stop_s - 1e5).supersedes(held[1])  # a correction, measured as far
    assert needed(held[::-1], ROLES_BY_KEY["earth_orientation"], plain_cruise.epoch) == [1, 0]
    assert needed(held, ROLES_BY_KEY["earth_orientation"], plain_cruise.epoch) == [0, 1]
    before, after = (replace(plain_cruise, others={"earth_orientation": each}).fit() for each in ((old,), (new, old)))
    assert before.solution.id != after.solution.id
    assert [each.kind for each in before.alarms] == ["earth_orientation_predicted"] and not after.alarms
