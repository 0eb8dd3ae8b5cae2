"""A Stardust-like mission that separate code simulated, and the study on our own simulation."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from farfix import api
from farfix.smallforces.plan import plan_small_forces
from farfix.workflows.gathering import gather
from support import EXAMPLES, STARDUST, alarm_kinds, farfix, fitted, needs_reference_data, prepared, scaled_small_forces
from unit.reporting.test_outputs import Page

MISSION = EXAMPLES / "stardust.toml"


def truth(name="truth"):
    return json.loads((STARDUST / "truth" / f"{name}.json").read_text())


def error_of_sum(path, true_m_s):
    rows = [line.split(",")[7:10] for line in path.read_text().partition("$$EOH\n")[2].splitlines()]
    return np.linalg.norm(np.array(rows, dtype=float).sum(axis=0)) / np.linalg.norm(true_m_s) - 1.0


def predicted_doppler_hz(folder):
    later = ['inputs.tracking="tracking_after_cutoff/*.tdm"']
    document = api.passthrough(MISSION, folder / "trajectory.oem", data=STARDUST, overrides=later)
    assert not [each for each in document["alarms"] if each["kind"].startswith("ephemeris_")]  # for all its firings
    return document["residuals"]["doppler_2way"]["rms_hz"]


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stardust")
    return api.solve(MISSION, folder, data=STARDUST), folder


@needs_reference_data
def test_the_fit_reaches_the_noise_and_recovers_the_scales_with_no_alarm(solved):
    solution, folder = solved
    with (folder / "residuals.csv").open() as file:
        quiet_hz = [
            float(row["postfit_hz"])
            for row in csv.DictReader(file)
            if row["postfit_hz"] and float(row["sep_deg"]) > 20.0
        ]
    assert len(quiet_hz) > 2000
    assert np.sqrt(np.mean(np.square(quiet_hz))) <= 0.022
    for name, mode in solution["small_forces"]["modes"].items():
        assert abs(mode["mean_scale"] - truth()["mean_scale_in_arc"][name]) <= 3.0 * mode["sigma"]
    assert (solution["alarms"], solution["residuals"]["range"]["rejected"]) == ([], 0)
    assert abs(error_of_sum(folder / "small_forces_updated.sff", truth()["summed_dv_m_s"]["arc_true"])) <= 0.05


@needs_reference_data
def test_the_calibrated_forecast_predicts_far_better_than_the_uncalibrated(solved, tmp_path):
    _, folder = solved
    api.solve(MISSION, tmp_path, data=STARDUST, overrides=['small_forces.forecast="uncalibrated"'])
    errors = [
        error_of_sum(each / "small_forces_predicted.sff", truth()["summed_dv_m_s"]["after_true"])
        for each in (folder, tmp_path)
    ]
    assert abs(errors[0]) <= 0.05
    assert errors[1] == pytest.approx(-0.2, abs=0.002)
    assert predicted_doppler_hz(folder) <= min(0.3, 0.5 * predicted_doppler_hz(tmp_path))


@needs_reference_data
@pytest.mark.parametrize(
    ("strategy", "name"), [("revised", "paper_filter"), ("mode_scales", "with_a_constant_scale_per_mode")]
)
def test_estimates_and_sigmas_are_those_of_a_separate_dense_fit(strategy, name):
    result = fitted(gather(MISSION, STARDUST, [f'small_forces.strategy="{strategy}"']))
    reference = truth("attainable")[name]
    for mode in result.calibration.modes:
        expected = reference["mean_scale"][mode.name]
        assert mode.mean_scale == pytest.approx(expected["estimate"], abs=0.1 * expected["sigma"])
        assert mode.sigma == pytest.approx(expected["sigma"], rel=0.01)
    assert np.sqrt(np.trace(result.solution.state.covariance[:3, :3])) == pytest.approx(
        reference["position"]["epoch"]["sigma_rss_km"], rel=0.01
    )


@needs_reference_data
def test_small_forces_in_pounds_raise_the_units_alarm_and_still_converge():
    result = fitted(scaled_small_forces(gather(MISSION, STARDUST), 1 / 4.448))
    assert (alarm_kinds(result), result.solution.converged) == (["small_force_scale"], True)
    assert all(word in result.alarms[0].message.lower() for word in ("pound-force", "newton"))
    assert result.solution.weighted_rms < 1.02


@needs_reference_data
def test_the_primex_equation_rebuilds_the_on_board_delta_v_and_modes_are_inferred():
    case = json.loads((STARDUST / "case.json").read_text())["thrusters"]
    thrusters = [
        f"{{direction_body={each}, count_column={14 + int(n)}, on_time_column={30 + int(n)}, factor=0.9}}"
        for n, each in case["invented_directions_body"].items()
    ]
    settings = [
        f"small_forces.thrusters=[{', '.join(thrusters)}]",
        f'small_forces.tank_pressure=[{{epoch="2000-01-01 TDB", psi={case["tank_psi"]}}}]',
        "small_forces.quaternion_column=11",
    ]
    stated = plan_small_forces(*prepared(gather(MISSION, STARDUST)))
    rebuilt = plan_small_forces(*prepared(replace(gather(MISSION, STARDUST, settings), modes=None)))
    assert rebuilt.records.delta_vs_km_s == pytest.approx(
        stated.records.delta_vs_km_s, abs=2e-13
    )  # the file's last digit
    names = [np.array([rule.name for rule in plan.rules])[plan.modes] for plan in (stated, rebuilt)]
    assert np.mean(names[0] == names[1]) > 0.98


@pytest.mark.long
def test_the_study_sets_every_figure_beside_the_papers(tmp_path):
    run = farfix("study", "stardust", "--out", tmp_path, "--seed", 7, "--runs", 2)
    assert run.returncode == 0, run.stderr
    rows = json.loads((tmp_path / "study.json").read_text())["rows"]
    page = Page((tmp_path / "report.html").read_bytes())
    assert {row["holds"] for row in rows} == {True, None}
    for label in ("Table 5", *(f"Fig. {number}:" for number in (2, 5, 6, 7, 10, 11, 12, 13, 14, 15, 16))):
        assert any(label in row["claim"] for row in rows)
    assert len(page.figures) == 13
