import json

import numpy as np
import pytest

from farfix import InputError, api
from farfix.formats.tracking import KINDS
from farfix.models.parameters import Parameter, ParameterTable, Part
from farfix.simulation.truth import true_values
from plans import CRUISE, DSN, SPAN
from support import farfix

EVERY_KIND = CRUISE.with_settings(
    {
        "spacecraft.oscillator": {"frequency_hz": 8.42e9},
        "weights": {"angle_mdeg": 5, "optical_mdeg": 0.5},
        "dynamics.add_bodies": ["MARS"],
        "schedule": [
            {**SPAN, "stations": DSN, "kinds": ["doppler", "range", "angle"], "angle_step_s": 7200, "bands": "X/Ka"},
            {**SPAN, "stations": ["DSS-25"], "kinds": ["doppler_3way", "doppler_1way"], "transmitter": "DSS-14"},
            {**SPAN, "stations": ["DSS-34"], "kinds": ["range_rate", "angle"], "angles": "RADEC", "bands": "S/S"},
            {**SPAN, "stations": ["DSS-14", "DSS-63"], "kinds": ["ddor"]},
            {**SPAN, "kinds": ["optical"], "target": "MARS", "angle_step_s": 14400},
        ],
    }
)
DAY = {"start": "2025-01-10T00:10:00 UTC", "stop": "2025-01-10T06:00:00 UTC"}
RELAYED = CRUISE.with_settings(
    {
        "apriori": {"epoch": "2025-01-10T00:00:00 UTC", "center": "EARTH", "position_km": [8e3, 0, 0]}
        | {"velocity_km_s": [0, 5, 5], "sigma_position_km": 0.1, "sigma_velocity_km_s": 1e-4},
        "relays": [
            {"name": "TDRS", "epoch": DAY["start"], "position_km": [42164, 0, 0], "velocity_km_s": [0, 3.0747, 0]}
        ],
        "schedule": [
            {**DAY, "stations": ["DSS-14"], "kinds": ["range", "range_rate"], "relay": "TDRS", "count_s": 120}
        ],
        "prediction.days": 0.1,
    }
)


@pytest.mark.parametrize(("mission", "kinds"), [(EVERY_KIND, KINDS), (RELAYED, ("range", "range_rate"))])
def test_with_no_noise_every_kind_comes_back_from_its_file_with_no_residual(mission, kinds, tmp_path):
    (simulation := mission.simulate(noise=False)).write(tmp_path)
    found = api.passthrough(tmp_path / "mission.toml", tmp_path / "truth" / "trajectory.bsp")["residuals"]
    assert {kind: row["used"] for kind, row in found.items()} == pytest.approx(simulation.document["points"], abs=3)
    assert set(found) == set(kinds) and max(row["rms"] for row in found.values()) < 2e-3  # mm/s, m, ns or mdeg
    assert mission is EVERY_KIND or any("EARTH" in why.upper() for why in simulation.document["left_out"])


def test_every_kind_with_drawn_errors_is_fitted_to_its_noise_and_to_the_truth():
    simulation = EVERY_KIND.simulate(3, draw_errors=True)
    solution, truth = simulation.mission.solve(), simulation.document["parameters"]
    table, used = solution.parameters, solution.residuals["used"]
    assert solution.verdict == "good" and 0.9 < solution.document["weighted_rms"] < 1.1 and used.mean() > 0.99
    errors = (table["value"] - [truth[name] for name in table["name"]]) / table["consider_sigma"]
    assert np.abs(errors).max() < 4.0 and 0.7 < np.std(errors) < 1.3


def test_the_command_writes_a_folder_that_solves_as_it_stands(tmp_path):
    (tmp_path / "my kernel [1].tpc").write_text("KPL/PCK\n\\begindata\nBODY301_GM = 4902.8\n")
    mission = CRUISE.with_settings({"inputs": {"kernels": ["*.tpc"], "tracking": ["to_come.tdm"]}})
    (tmp_path / "mission.toml").write_text(text := mission.to_toml())
    for name in ("one", "again"):
        done = farfix("simulate", tmp_path / "mission.toml", "--seed", 7, "--out", tmp_path / name)
        assert done.returncode == 0, done.stderr
    tracking = (tmp_path / "one" / "tracking.tdm").read_bytes()
    assert tracking == (tmp_path / "again" / "tracking.tdm").read_bytes()
    written = [each for each in (tmp_path / "one").rglob("*.*") if each.parent.name != "inputs"]
    assert len(written) == 6 and all(b"simulated" in each.read_bytes().lower() for each in written)

    (tmp_path / "my kernel [1].tpc").unlink()
    solution = api.solve((tmp_path / "one").rename(tmp_path / "moved") / "mission.toml")
    assert solution["trust"]["verdict"] == "good" and 0.9 < solution["weighted_rms"] < 1.1 and solution["simulated"]
    truth = json.loads((tmp_path / "moved" / "truth" / "truth.json").read_text())
    assert truth["state"]["position_km"] == mission["apriori.position_km"]

    refused = farfix("simulate", tmp_path / "mission.toml", "--out", tmp_path)
    assert refused.returncode == 2 and (tmp_path / "mission.toml").read_text() == text


@pytest.mark.parametrize(
    ("fault", "kind", "size"),
    [
        ({"epoch": "2025-01-11T12:00:00 UTC", "delta_v_m_s": [0.003, -0.004, 0]}, "unmodelled_delta_v", None),
        ({"station": "DSS-43", "doppler_bias_mm_s": 0.5}, "doppler_bias", 0.5),
        ({"station": "DSS-63", "range_offset_m": -200}, "range_offset", -200),
        ({"station": "DSS-14", "late_tags_s": 0.1}, "time_tag_bias", 0.1),
        ({"correlated_doppler_mm_s": 0.15, "correlation_s": 3000}, "correlated_noise", None),
    ],
)
def test_a_planted_fault_is_the_cause_that_the_fit_names(fault, kind, size):
    mission = CRUISE.with_settings({"simulation.faults": [fault]}).simulate(1).mission
    cause = mission.solve().document["trust"]["causes"][0]
    assert cause["kind"] == kind and (size is None or cause["size"] == pytest.approx(size, abs=4 * cause["sigma"]))
    assert "fault" not in mission.to_toml()


def test_faults_and_true_settings_change_the_points_as_the_same_keys_of_a_mission_would(tmp_path):
    moved = {"name": "DSS-14", "position_m": [-2353621.420 + 3, -4641341.472, 3677052.318 - 4]}
    still = {**moved, "position_m": [-2353621.420, -4641341.472, 3677052.318]}
    push = {"name": "push", "role": "constant", "frame": "J2000", "value_km_s2": [1e-10, 0, 0]}
    faults = [{"station": "DSS-14", "station_offset_m": [3, 0, -4]}, {"acceleration_km_s2": push["value_km_s2"]}]
    truth = {"stations": [still], "simulation": {"faults": faults, "truth": ["spacecraft.spin_rpm=2"]}}
    mission = CRUISE.with_settings(truth).simulate(noise=False).mission
    assert mission["spacecraft.spin_rpm"] == 0
    told = mission.with_settings({"stations": [moved], "accelerations": [push], "spacecraft.spin_rpm": 2})
    assert np.abs(told.solve().residuals["prefit"]).max() < 2e-3


@pytest.mark.parametrize(("truth", "verdict"), [([], "good"), (["spacecraft.aliases=['P']"], "doubtful")])
def test_a_force_that_the_truth_lacks_too_is_only_noted_years_before_launch(truth, verdict):
    span = {"start": "2035-01-10T01:00:00 UTC", "stop": "2035-01-12T00:00:00 UTC", "stations": DSN}
    changes = {"spacecraft.sphere": None, "apriori.epoch": "2035-01-10T00:00:00 TDB", "prediction.days": 60}
    mission = CRUISE.with_settings(changes | {"schedule": [span], "simulation.truth": truth})
    solution = mission.simulate(1, draw_errors=True).mission.solve()
    assert [(each["kind"], each["verdict"]) for each in solution.document["trust"]["causes"]] == [
        ("missing_force", verdict)
    ]
    assert solution.verdict == verdict and 0.9 < solution.document["weighted_rms"] < 1.1


def test_outliers_and_noisier_spans_are_as_asked():
    faults = [{"outlier_share": 0.05, "station": "DSS-43"}, {"noise_factor": 3, "station": "DSS-63"}]
    table = CRUISE.with_settings({"simulation.faults": faults}).simulate(1).mission.solve().residuals
    sizes = np.abs(table["prefit"]) / np.where(table["kind"] == "range", 2.0, 0.1 * np.sqrt(0.1))
    assert set(table["receiver"][sizes > 15]) == {"DSS-43"}
    for station, factor in (("DSS-14", 1.0), ("DSS-63", 3.0)):
        assert np.sqrt(np.mean(sizes[table["receiver"] == station] ** 2)) == pytest.approx(factor, rel=0.15)


def test_drawn_errors_have_the_priors_covariance():
    state, chain = Part(), Part()
    state.parameters = [Parameter("a", 5.0, 2.0), Parameter("b", 0.0, 1.0)]
    state.prior_weights = np.linalg.inv(np.linalg.cholesky([[4.0, 1.6], [1.6, 1.0]]))
    chain.parameters = [
        *(Parameter(f"s/{n}", 0.0, 3.0, "stochastic", "s", 10.0 * n, 10.0 * n + 10.0, 20.0) for n in range(2)),
        *(Parameter("c", 0.0, 0.5, "considered"), Parameter("free", 7.0, np.inf)),
    ]
    table = ParameterTable([state, chain])
    draws = np.array([true_values(table, seed) for seed in range(2000)])[:, np.argsort(table.names)]
    assert np.all(draws[:, 3] == 7.0)
    draws = np.delete(draws, 3, axis=1)
    assert draws.std(axis=0) == pytest.approx([2.0, 1.0, 0.5, 3.0, 3.0], rel=0.06)
    expected = np.eye(5)
    expected[[0, 1], [1, 0]], expected[[3, 4], [4, 3]] = 0.8, np.exp(-0.5)
    assert np.corrcoef(draws.T) == pytest.approx(expected, abs=0.07)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"schedule": None}, r"Add \[\[schedule\]\]"),
        ({"schedule.0.kinds": ["angle"]}, "weights.angle_mdeg"),
        ({"schedule.0.kinds": ["doppler_1way"]}, "spacecraft.oscillator"),
        ({"schedule.0.kinds": ["doppler_3way"]}, "transmitter"),
        ({"schedule.0.count_s": 1, "schedule.0.stop": "2025-03-01 UTC"}, "the limit is 2,000,000"),
        ({"simulation.faults": [{"station": "DSS-25", "range_offset_m": 5}]}, "touches no point"),
        ({"simulation.faults": [{"epoch": "2026-01-01 UTC", "delta_v_m_s": [1, 0, 0]}]}, "outside the flight"),
        ({"simulation.faults": [{"delta_v_m_s": [1, 0, 0]}]}, "needs epoch"),
        ({"simulation.truth": ["spacecraft.spin=2"]}, "spin_rpm"),
    ],
)
def test_what_cannot_be_simulated_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        CRUISE.with_settings(changes).simulate()
