import json

import numpy as np
import pytest

from farfix import InputError, api
from plans import CRUISE
from support import CRUISE_STATE, EXAMPLES, farfix

BURN = {"name": "TCM", "epoch": "2025-01-12T00:00:00 TDB", "delta_v_m_s": [3, -2, 1], "mass_loss_kg": 2}
EPOCH, LATER = "2025-01-10T00:00:00 TDB", "2025-01-15T00:00:00 TDB"


def test_going_back_through_a_maneuver_gives_the_first_state_and_covariance():
    mission = CRUISE.with_settings({"maneuvers": [BURN], "spacecraft.sphere.sigma_cr": 0, "schedule": None})
    there = mission.propagate(LATER).document["prediction"]
    back = mission.with_settings({"apriori": there, "spacecraft.mass_kg": 698}).propagate(EPOCH)
    end = back.document["prediction"]
    assert end["epoch"] == "2025-01-10T00:00:00.000 TDB"
    assert np.all(np.abs([*end["position_km"], *end["velocity_km_s"]] - CRUISE_STATE) < np.repeat([1e-6, 1e-11], 3))
    sigmas = np.repeat([100.0, 1e-4], 3)
    assert end["covariance"] / np.outer(sigmas, sigmas) == pytest.approx(np.eye(6), abs=1e-6)
    assert back.trajectory.states(LATER)[:3] == pytest.approx(there["position_km"], abs=1e-6)


def test_the_covariance_grows_by_stochastic_forces_and_execution_errors_as_in_free_flight():
    noise = {"name": "leak", "frame": "J2000", "sigma_km_s2": 1e-9, "batch_s": 3600, "correlation_s": 7200}
    changes = {"accelerations": [noise], "maneuvers": [BURN | {"sigma_m_s": 0.02}], "spacecraft.sphere.sigma_cr": 0}
    known = {"apriori.sigma_position_km": 1e-6, "apriori.sigma_velocity_km_s": 1e-12}
    covariance = np.array(CRUISE.with_settings(changes | known).propagate(LATER).document["prediction"]["covariance"])
    hours = np.arange(120)
    levers_s2, correlations = 3600.0**2 * (119.5 - hours), np.exp(-np.abs(hours[:, None] - hours) / 2.0)
    expected_km2 = 1e-18 * levers_s2 @ correlations @ levers_s2 + (2e-5 * 3 * 86400.0) ** 2
    assert np.diag(covariance)[:3] == pytest.approx([expected_km2] * 3, rel=2e-3)  # the Sun's gradient is the rest


def test_the_command_writes_an_encounter_and_a_maneuver_that_meets_its_target(tmp_path):
    done = farfix(
        "propagate",
        EXAMPLES / "mars_approach.toml",
        "--out",
        tmp_path,
        "--set",
        "design.b_dot_t_km=5300",
        "--set",
        'design.maneuvers=[{name="TCM", epoch="2025-02-12T12:00:00 UTC"}]',
    )
    assert done.returncode == 0 and "designed" in done.stdout, done.stderr
    names = {"propagation.json", "report.html", "state.opm", "trajectory.bsp", "trajectory.oem"}
    assert {each.name for each in tmp_path.iterdir()} == names | {"design.opm", "maneuvers.toml"}
    assert "with no tracking" in (tmp_path / "trajectory.oem").read_text()[:1000]
    document = json.loads((tmp_path / "propagation.json").read_text())
    assert document["encounter"]["periapsis_radius_km"] == pytest.approx(5000.0, abs=0.1)

    (burn,) = document["design"]["maneuvers"]
    listed = {"name": "TCM", "epoch": burn["epoch"], "delta_v_m_s": burn["vector_m_s"]}
    flown = api.Mission.load(EXAMPLES / "mars_approach.toml").with_settings({"design": None, "maneuvers": [listed]})
    assert flown.propagate().document["encounter"]["b_dot_t_km"] == pytest.approx(5300.0, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"apriori.sigma_position_km": float("inf")}, "nothing bounds x_km, y_km, z_km"),
        ({"prediction.days": 0}, "within a second of the epoch"),
        (
            {"apriori.center": "MOON", "apriori.position_km": [3e3, 0, 0], "apriori.velocity_km_s": [1.5, 0.3, 0]}
            | {"prediction": {"until": "2025-01-09T20:00:00 TDB"}},
            "hits the ground of MOON",
        ),
    ],
)
def test_what_cannot_be_propagated_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        CRUISE.with_settings(changes).propagate()
