"""The small-forces loop, from telemetry to a calibrated prediction, on a short simulated cruise."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from farfix import api
from farfix.core.errors import InputError
from farfix.core.files import InputFile, write_folder
from farfix.reporting.products import products
from farfix.simulation.limit_cycle import EARTH_POINT, MODES, ON_BOARD_FACTOR, TANK_PSI, THRUSTERS
from farfix.simulation.stardust import simulate_stardust
from farfix.smallforces.plan import plan_small_forces
from farfix.timekeeping.calendar import parse_seconds
from support import alarm_kinds, fitted, prepared, scaled_small_forces, through_storage
from unit.reporting.test_outputs import Page
from unit.smallforces.test_small_forces_files import sff


@pytest.fixture(scope="module")
def simulated():
    return simulate_stardust(4, tracked_days=20, predicted_days=5, sigma_position_km=100.0)


@pytest.fixture(scope="module")
def result(simulated):
    return fitted(simulated.submission())


def plan_of(submission):
    return plan_small_forces(*prepared(submission))


@pytest.mark.parametrize(
    "turning", [["small_forces.quaternion_column=11"], []], ids=["by the record's quaternion", "by the attitude"]
)
def test_delta_v_is_rebuilt_from_on_times_and_tank_pressure(simulated, result, turning):
    thrusters = ", ".join(
        f"{{direction_body={direction}, count_column={15 + n}, on_time_column={19 + n}, factor={ON_BOARD_FACTOR}}}"
        for n, direction in enumerate(THRUSTERS.tolist())
    )
    settings = (
        f"small_forces.thrusters=[{thrusters}]",
        f'small_forces.tank_pressure=[{{epoch="2000-01-01 TDB", psi={TANK_PSI}}}]',
        *turning,
    )
    rebuilt = plan_of(scaled_small_forces(simulated.submission(*settings), 0.0)).records
    done = ~result.plan.records.predicted
    assert rebuilt.delta_vs_km_s[~rebuilt.predicted] == pytest.approx(
        result.plan.records.delta_vs_km_s[done], abs=2e-12
    )


def test_batches_and_sigmas_follow_table_3_unless_the_user_defines_the_mode(simulated, result):
    def batches(solution, mode):
        own = [each for each in solution.parameters if each.series == f"small_forces/{mode}"]
        return len(own), {each.apriori_sigma for each in own}, max(each.stop_s - each.start_s for each in own)

    lines, solution = result.plan.lines, result.solution
    walks = int(np.sum((lines.modes == 1) & (lines.starts_s < simulated.cutoff_s)))
    assert batches(solution, "WALK_TO_EARTH")[:2] == (walks, {0.8})
    assert batches(solution, "EARTH_POINT")[1:] == ({0.3}, pytest.approx(100.0, abs=20.1))
    assert batches(solution, "SUN_POINT")[1:] == ({0.3}, pytest.approx(20600.0, abs=1000.0))
    own = fitted(
        simulated.submission('small_forces.modes={"sun point"={sigma=0.1, batch_s=inf}, WALK_TO_SUN={batch_s=0}}')
    ).solution
    assert batches(own, "SUN_POINT")[0] in (walks, walks + 1)
    assert batches(own, "SUN_POINT")[1] == {0.1}
    assert batches(own, "WALK_TO_SUN")[0] == np.sum(simulated.in_arc & (simulated.firings.modes == 3))


def test_modes_are_inferred_when_there_is_no_timeline(simulated):
    plan = plan_of(replace(simulated.submission(), modes=None))
    inferred = np.array([rule.name for rule in plan.rules])[plan.modes[~plan.records.predicted]]
    assert plan.inferred
    assert np.mean(inferred == np.array(MODES)[simulated.firings.modes[simulated.in_arc]]) > 0.95


def test_with_no_attitude_either_all_firings_share_one_mode(simulated):
    submission = simulated.submission("spacecraft.plates=[]", "spacecraft.sphere={area_m2=11, cr=1.6}")
    result = fitted(replace(submission, modes=None, attitude=()))
    assert ([mode.name for mode in result.calibration.modes], result.solution.converged) == (["ALL"], True)


@pytest.mark.parametrize("strategy", ["mode_scales", "off_time"])
def test_scales_are_recovered_within_their_sigmas(simulated, strategy):
    result = fitted(simulated.submission(f'small_forces.strategy="{strategy}"'))
    truth = simulated.true_mean_scales()
    assert all(abs(mode.mean_scale - truth[mode.name]) < 3.5 * mode.sigma for mode in result.calibration.modes)
    assert result.alarms == ()
    if curve := result.calibration.curve:
        assert curve.scales[0] > curve.scales[-1]


def test_the_conventional_strategy_fits_with_accelerations_and_leaves_the_scales_alone(simulated):
    result = fitted(simulated.submission('small_forces.strategy="conventional"'))
    assert result.solution.weighted_rms < 1.05
    assert np.all(result.calibration.scales == 1.0)
    assert {each.series for each in result.solution.parameters if each.series.startswith("conv")} == {
        f"conventional/a{axis}_km_s2" for axis in "xyz"
    }


def test_a_forecast_comes_from_the_timeline_alone_and_its_absence_is_an_alarm(simulated, result):
    submission = simulated.submission(forces=("reconstructed.sff",))
    alone = fitted(submission)
    totals = [
        json.loads(products(each)["solution.json"])["small_forces"]["forecast"]["calibrated_m_s"]
        for each in (alone, result)
    ]
    assert totals[0] == pytest.approx(totals[1], rel=0.15)
    assert alone.alarms == ()
    assert alarm_kinds(fitted(replace(submission, modes=None))) == ["forecast_incomplete"]


def test_predictions_stand_in_for_late_telemetry_and_missing_telemetry_is_an_alarm(simulated):
    early = 'small_forces.cutoff="1999-12-24T00:00:00 TDB"'
    result = fitted(simulated.submission(early))
    assert result.solution.weighted_rms < 1.2
    assert np.any(result.plan.records.predicted & ~result.plan.forecast)
    assert "small_forces_missing" in [
        each.kind
        for each in plan_of(replace(simulated.submission(early, forces=("reconstructed.sff",)), modes=None)).alarms
    ]


@pytest.mark.parametrize(("day", "kind"), [(-9, "small_forces_missing"), (1, "forecast_incomplete")])
def test_a_hole_in_the_records_is_an_alarm_unless_the_timeline_can_fill_a_forecast(simulated, day, kind):
    def holed(file):
        header, _, rows = file.content.decode().partition("$$EOH\n")
        days = [(parse_seconds(row.split(",")[3] + " TDB") - simulated.cutoff_s) / 86400 for row in rows.splitlines()]
        kept = [row for row, own in zip(rows.splitlines(True), days, strict=True) if not day < own < day + 2]
        return InputFile(file.name, f"{header}$$EOH\n{''.join(kept)}".encode())

    whole = simulated.submission()
    submission = replace(whole, small_forces=tuple(map(holed, whole.small_forces)))
    assert alarm_kinds(plan_of(replace(submission, modes=None))) == [kind]
    filled = plan_of(submission)
    assert alarm_kinds(filled) == [kind] * (day < 0)
    totals_km_s = [plan.records.delta_vs_km_s[plan.forecast].sum(axis=0) for plan in (filled, plan_of(whole))]
    assert np.linalg.norm(totals_km_s[0]) == pytest.approx(np.linalg.norm(totals_km_s[1]), rel=0.15)


def test_a_quiet_spell_in_telemetry_that_outlasts_the_tracking_is_no_hole(simulated):
    arc, environment = prepared(simulated.submission('arc.stop="1999-12-22 UTC"'))
    days = [(each.starts_s - simulated.cutoff_s) / 86400.0 for each in arc.telemetry]
    quiet = tuple(each[np.abs(own + 3.0) > 0.2] for each, own in zip(arc.telemetry, days, strict=True))
    assert plan_small_forces(replace(arc, telemetry=quiet), environment).alarms == ()


def test_the_written_small_forces_fly_the_same_trajectory(simulated, result):
    files = products(result)
    updated, predicted = (
        files[f"small_forces_{name}.sff"].decode().partition("$$EOH\n")[2] for name in ("updated", "predicted")
    )
    assert [{line.split(",")[1] for line in text.splitlines()} for text in (updated, predicted)] == [{"R"}, {"P"}]
    written = tuple(InputFile(name, content) for name, content in files.items() if name.endswith(".sff"))
    again = plan_of(replace(simulated.submission(), small_forces=written)).records
    with pytest.raises(InputError, match="farfix wrote this file as increments in m/s"):
        plan_of(replace(simulated.submission('small_forces.units="mm/s"'), small_forces=written))
    assert again.starts_s == pytest.approx(result.plan.records.starts_s, abs=1e-3)
    assert again.delta_vs_km_s == pytest.approx(
        result.calibration.scales[:, None] * result.plan.records.delta_vs_km_s, rel=1e-9, abs=0
    )


def test_considered_sigmas_stand_beside_the_filters_own_and_change_no_estimate(simulated, result):
    document, plain = (
        json.loads(products(each)["solution.json"])
        for each in (result, fitted(simulated.submission("consider={automatic=false}")))
    )
    assert plain.pop("automatic")["considered"] == []
    assert "consider" not in json.dumps(plain)
    assert document["state"]["position_km"] == pytest.approx(plain["state"]["position_km"], abs=1e-6)
    assert np.array(document["state"]["covariance"]) == pytest.approx(
        np.array(plain["state"]["covariance"]), rel=1e-6, abs=0
    )
    for part in ("state", "prediction"):
        assert np.all(np.diag(document[part]["consider_covariance"]) > np.diag(document[part]["covariance"]))
    assert all(mode["consider_sigma"] > mode["sigma"] for mode in document["small_forces"]["modes"].values())


def test_accelerations_after_the_data_widen_the_prediction_and_nothing_else(simulated, result):
    after = fitted(
        simulated.submission(
            'accelerations=[{name="f", sigma_km_s2=1e-9, after_data=true, frame="J2000", batch_s=1e7}]'
        )
    )
    assert after.solution.sigmas[:12] == pytest.approx(result.solution.sigmas[:12], rel=1e-6)
    expected_km_s = 1e-9 * (after.prediction.stop - after.solution.spans.data_end)
    added = np.diag(after.prediction.uncertainty.covariance - result.prediction.uncertainty.covariance)
    assert np.sqrt(added[3:]) == pytest.approx([expected_km_s] * 3, rel=0.01)


def test_weights_are_loosened_towards_the_sun(simulated):
    solution = fitted(simulated.submission("weights.conjunction_sep_deg=40", "weights.conjunction_exponent=2")).solution
    doppler = ~solution.points.of_kind("range")
    assert solution.points.sigmas[doppler] == pytest.approx(
        0.356 * np.hypot(1.0, 40.0 / solution.elongations_deg[doppler]), rel=1e-5
    )
    assert 20.0 < solution.elongations_deg.min() < solution.elongations_deg.max() < 35.0


@pytest.mark.parametrize(
    ("strategy", "factor", "words"),
    [
        ("revised", 1 / 4.448, "Pound-force"),
        ("mode_scales", 4.448, "Newton seconds"),
        ("conventional", 0.1, "Check their units"),
    ],
)
def test_wrong_units_raise_an_alarm_under_any_strategy_and_the_fit_converges(simulated, strategy, factor, words):
    result = fitted(scaled_small_forces(simulated.submission(f'small_forces.strategy="{strategy}"'), factor))
    (alarm,) = result.alarms
    assert (alarm.kind, words in alarm.message, result.solution.converged) == ("small_force_scale", True, True)
    assert result.calibration.updated.calibrated_m_s == pytest.approx(
        simulated.true_total_m_s(simulated.in_arc), rel=0.2
    )


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_tracked_firing_that_telemetry_lacks_is_found_with_its_time_and_size(seed):
    simulated = simulate_stardust(seed, tracked_days=20, predicted_days=1, sigma_position_km=100.0, unreported_mm_s=5.0)
    result = fitted(simulated.submission())
    (alarm,), lines = result.alarms, result.plan.lines
    assert alarm.kind == "unmodelled_delta_v"
    assert parse_seconds(alarm.time) == pytest.approx(lines.starts_s[lines.modes == EARTH_POINT][3] + 7017.0, abs=30.0)
    assert alarm.size_mm_s == pytest.approx(5.0, abs=0.4)
    assert np.sum(~result.solution.used) <= 2


def test_the_report_and_the_store_carry_the_small_forces(result):
    files = products(result)
    page = Page(files["report.html"])
    assert {"Scale of each batch", "Cumulative delta-V", "Off-times"} <= set(page.text) and len(page.figures) == 15
    assert "WALK_TO_EARTH" in page.text
    assert products(through_storage(result))["solution.json"] == files["solution.json"]


def test_later_tracking_passes_through_an_old_prediction(simulated, result, tmp_path):
    write_folder(tmp_path, simulated.files | products(result))
    paths = tmp_path / "mission.toml", tmp_path / "trajectory.oem"
    fitted_again = api.passthrough(*paths)["residuals"]["doppler_2way"]
    assert fitted_again["rms"] == pytest.approx(result.solution.summaries()["doppler_2way"].rms, rel=0.02)
    later = api.passthrough(*paths, tmp_path, overrides=['inputs.tracking="later_*.tdm"'])
    assert 1.0 < later["residuals"]["doppler_2way"]["rms"] / fitted_again["rms"] < 30.0
    assert json.loads((tmp_path / "passthrough.json").read_text()) == later
    assert len(Page((tmp_path / "passthrough.html").read_bytes()).figures) == 2

    text = paths[1].read_text()
    head = text[: text.index("\n1999-12-20T")]
    gap = text[text.index("META_START") : text.index("META_STOP") + 9]
    paths[1].write_text(f"{head}\n{gap}{text[text.index(chr(10) + '1999-12-25T') :]}")
    holed = api.passthrough(*paths)["residuals"]["doppler_2way"]
    assert set(holed["reasons"]) == {"the trajectory does not cover it"}
    assert holed["rms"] == pytest.approx(fitted_again["rms"], rel=0.1)
    paths[1].write_text(re.sub("OBJECT_NAME = .*", "OBJECT_NAME = OTHER", text))
    with pytest.raises(InputError, match="trajectory of 'OTHER'"):
        api.passthrough(*paths)


def test_a_maneuvers_loss_of_mass_puts_no_firing_into_running_totals_of_impulse(plain_cruise):
    file = InputFile("a.sff", sff(*(("R", each, each, 10.0 * each) for each in range(1, 6))).encode())
    submission = plain_cruise.submission(
        'small_forces={time_scale="TDB", units="N s", form="running_total"}',
        'maneuvers=[{name="A", epoch="2025-01-10T00:03:30 TDB", delta_v_m_s=[0, 0, 0], mass_loss_kg=200}]',
    )
    records = plan_of(replace(submission, small_forces=(file,))).records
    assert 1e3 * records.delta_vs_km_s[:, 0] == pytest.approx(10.0 / np.array([700, 700, 700, 500, 500]))


def test_a_forecast_past_the_attitude_does_not_hold_the_last_one(plain_cruise):
    """The spacecraft ends turned away from the Sun, to which it pointed for all its firings."""
    rows = (("R", each, each, 1.0) for each in range(1, 50))
    timeline = b"start_tdb,stop_tdb,mode\n2025-01-10T00:00:00,2025-01-10T12:00:00,SUN_POINT\n"
    law = 'target="SUN", second_target="EARTH", second_axis=[1, 0, 0], stop="2025-01-10T00:{}:00 TDB"'
    first, last = law.format(50), law.format(55) + ', start="2025-01-10T00:50:00 TDB"'
    submission = plain_cruise.submission(
        'small_forces.time_scale="TDB"', f"attitude.pointing=[{{{first}, axis=[0, 0, 1]}}, {{{last}, axis=[0, 0, -1]}}]"
    )
    files = {"small_forces": (InputFile("a.sff", sff(*rows).encode()),), "modes": InputFile("a.csv", timeline)}
    plan = plan_of(replace(submission, **files))
    forecast = plan.records[plan.records.predicted]
    rates_m_s2 = 1e3 * forecast.delta_vs_km_s / (forecast.stops_s - forecast.starts_s)[:, None]
    assert rates_m_s2 == pytest.approx(np.tile([49 / 2880, 0, 0], (2, 1)), abs=1e-9)
    assert any("attitude ends" in each.message for each in plan.alarms)
