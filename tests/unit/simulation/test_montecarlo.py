import json
import runpy

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2, kstest

from farfix import api
from plans import CRUISE
from support import EXAMPLES, farfix


@pytest.fixture(scope="module")
def example():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sys.argv", ["mars_budget.py", "6"])
        patch.setenv("LOKY_MAX_CPU_COUNT", "1")
        return runpy.run_path(str(EXAMPLES / "mars_budget.py"))["flown"]


def test_each_run_of_the_example_is_delivered_within_the_linear_ellipse(example, tmp_path):
    document, runs = example.document, pd.DataFrame(example.runs)
    linear = document["delivery"]["linear"]
    misses_km = runs[["b_dot_r_km", "b_dot_t_km"]].to_numpy() - [linear["b_dot_r_km"], linear["b_dot_t_km"]]
    squares = np.sum(misses_km * np.linalg.solve(linear["b_plane_covariance_km2"], misses_km.T).T)
    assert document["completed"] == 6 and chi2.ppf(1e-3, 12) < squares < chi2.ppf(1 - 1e-3, 12)
    assert linear["sigma_b_dot_t_km"] < 10.0  # of 600 km with no maneuver
    assert document["total_delta_v_m_s"]["mean"] == pytest.approx(runs.filter(like="/delta_v").sum(axis=1).mean())
    example.write(tmp_path)
    assert pd.read_csv(tmp_path / "runs.csv")["b_dot_r_km"].tolist() == pytest.approx(runs["b_dot_r_km"].tolist())
    assert len(example.figures) == (tmp_path / "montecarlo.html").read_text().count("<figure>") == 2


def test_the_first_maneuver_of_the_linear_analysis_takes_out_the_a_prioris_dispersion(example):
    """In free flight, its size is the miss over the time to go. The data know nearly all of the miss."""
    uncorrected = api.Mission.load(EXAMPLES / "mars_approach.toml").with_settings({"design": None}).propagate()
    miss_m = 1e3 * np.sqrt(np.trace(uncorrected.document["encounter"]["consider_b_plane_covariance_km2"]))
    linear = example.document["maneuvers"][0]["delta_v_m_s"]["linear"]
    assert np.hypot(linear["mean"], linear["sigma"]) == pytest.approx(miss_m / (17 * 86400.0), rel=0.03)


def test_a_maneuver_before_any_tracking_is_its_nominal_design_in_every_run(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    early = [{"name": "TCM", "epoch": "2025-01-31T06:00:00 UTC"}]
    changes = {"design.maneuvers": early, "design.b_dot_t_km": 9000, "schedule.1": None, "schedule.0.every_days": 10}
    document = api.Mission.load(EXAMPLES / "mars_approach.toml").with_settings(changes).montecarlo(2).document
    (maneuver,) = document["maneuvers"]
    for budget in (maneuver["delta_v_m_s"], maneuver["delta_v_m_s"]["linear"]):
        assert (budget["mean"], budget["sigma"]) == pytest.approx((maneuver["nominal_delta_v_m_s"], 0.0), abs=1e-3)
    assert document["delivery"]["linear"]["sigma_b_dot_t_km"] > 500.0


def test_runs_that_fail_are_counted_and_kept(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")

    def fragile(at, size):
        return np.full(3, np.nan if size > 0.5 else 0.0)

    short = CRUISE.with_settings({"schedule.0.stop": "2025-01-10T12:00:00 UTC"})
    flown = short.with_terms(api.Force("fragile", fragile, {"size": api.Parameter(0.0, 1.0)})).montecarlo(8)
    (failure,) = flown.document["failures"]
    assert 0 < failure["count"] == 8 - flown.document["completed"] == np.sum(flown.runs["failure"] != "")
    assert "not finite" in failure["message"]


@pytest.mark.long
def test_over_200_runs_the_errors_match_the_sigmas():
    flown = CRUISE.montecarlo(200, seed=1)
    (fit,), squares = flown.document["fits"], flown.runs["fit_1/chi_square"]
    assert flown.document["completed"] == 200 and 0.9 < fit["mean_weighted_rms"] < 1.1
    assert chi2.ppf(0.005, 1200) < squares.sum() < chi2.ppf(0.995, 1200)
    assert kstest(squares, "chi2", args=[6]).pvalue > 0.01


@pytest.mark.long
def test_on_all_cores_the_runs_are_the_same_and_agree_with_the_linear_analysis(example, tmp_path):
    done = farfix("montecarlo", EXAMPLES / "mars_approach.toml", "--runs", 200, "--seed", 1, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    document, runs = json.loads((tmp_path / "montecarlo.json").read_text()), pd.read_csv(tmp_path / "runs.csv")
    assert runs["b_dot_t_km"][:6].tolist() == pytest.approx(example.runs["b_dot_t_km"], abs=1e-9)
    for budget in (each["delta_v_m_s"] for each in document["maneuvers"]):
        assert budget["mean"] == pytest.approx(budget["linear"]["mean"], abs=3.0 * budget["sigma"] / np.sqrt(200))
    for key in ("sigma_b_dot_r_km", "sigma_b_dot_t_km"):
        assert document["delivery"][key] == pytest.approx(document["delivery"]["linear"][key], rel=0.15)
    for fit in document["fits"]:
        assert fit["chi_square_limits"][0] < fit["mean_chi_square"] < fit["chi_square_limits"][1]
