"""Cases computed by Orekit and GMAT, each held to the tolerances in its own case.json."""

import json

import numpy as np
import pytest

from farfix import api
from farfix.core.files import read_file
from farfix.dynamics.burns import Impulse
from farfix.dynamics.propagation import Dynamics, propagate
from farfix.environment.compiler import compile_environment
from farfix.estimation.covariance import Uncertainty
from farfix.mission.environment_inputs import environment_inputs, request_over
from farfix.mission.submission import Submission
from farfix.mission.targets import PredictionSettings
from farfix.models.apriori_trajectory import apriori_trajectory
from farfix.models.catalogue import parse_mission
from farfix.models.forces.burns import BurnValues, propulsion_of
from farfix.prediction.encounter import approach_at
from farfix.simulation.scenario import mission_file, state_keys
from farfix.timekeeping.calendar import format_epoch, parse_epoch
from farfix.timekeeping.epochs import Epochs
from farfix.trajectories.closest_approach import periapses
from farfix.workflows.gathering import gather
from support import DATA, EXAMPLES, environment_for, fitted, needs_reference_data

pytestmark = needs_reference_data
CRUISE, DSN_CRUISE = DATA / "oracle" / "cruise", DATA / "oracle" / "dsn-cruise"
HZ_PER_MM_S, RU_PER_M = 0.05609, 7.043


def block_norms(matrix):
    return np.linalg.norm(matrix.reshape(2, 3, 2, 3), axis=(1, 3))


@pytest.mark.parametrize("change_center", [True, False])
def test_the_cruise_to_mars_is_orekits(change_center):
    case = json.loads((CRUISE / "case.json").read_text())
    limits = case["tolerances"]
    epoch = parse_epoch(f"{case['epoch']} TDB")
    environment = environment_for(f"{case['epoch']} TDB", 200)
    impulse = Impulse(epoch + case["impulse"]["t_s"], np.array(case["impulse"]["dv_km_s"]))
    pressure = case["solar_pressure"]
    dynamics = Dynamics(
        epoch,
        0,
        np.array(case["state_km_km_s"]),
        case["mass_kg"],
        pressure["area_m2"],
        pressure["Cr"],
        impulses=(impulse,),
        shadow=False,
        change_center=change_center,
    )
    trajectory = propagate(environment, dynamics, epoch, epoch + case["duration_s"])

    table = np.loadtxt(CRUISE / "states.csv", delimiter=",", skiprows=1)
    epochs = Epochs.after(epoch, table[:, 0])
    errors = np.linalg.norm((trajectory.states(epochs, 0) - table[:, 1:]).reshape(-1, 2, 3), axis=2) * [1e3, 1e6]
    assert np.all(errors[:191] <= [limits["position_to_day190_m"], limits["velocity_to_day190_mm_s"]])
    assert np.all(errors[191:] <= [limits["position_after_day190_m"], limits["velocity_after_day190_mm_s"]])

    for day, name in ((190, "stm_day190.csv"), (200, "stm_final.csv")):
        expected = np.loadtxt(CRUISE / name, delimiter=",")
        assert np.all(block_norms(trajectory.partials(epochs)[day] - expected) <= limits["stm"] * block_norms(expected))

    mars, expected = environment.index(4), case["b_plane"]
    encounter = approach_at(trajectory, mars, periapses(trajectory, mars).at(-1), PredictionSettings()).encounter(
        Uncertainty(np.eye(7), np.zeros((7, 0)))
    )
    plane = encounter.b_plane
    assert (plane.b_dot_r_km, plane.b_dot_t_km, encounter.radius_km) == pytest.approx(
        (expected["B_dot_R_km"], expected["B_dot_T_km"], expected["periapsis_radius_km"]),
        abs=1e-3 * limits["b_plane_m"],
    )
    assert encounter.epoch - epoch == pytest.approx(expected["closest_approach_t_s"], abs=limits["closest_approach_s"])
    assert plane.v_infinity_km_s == pytest.approx(expected["v_inf_km_s"], abs=1e-6 * limits["v_inf_mm_s"])


def about_earth(name, tables_of):
    """Return the case, its mission, its environment, and a time just past its end."""
    folder = DATA / "oracle" / name
    case = json.loads((folder / "case.json").read_text())
    epoch, state = parse_epoch(f"{case['epoch']} TT"), state_keys(np.array(case["state_km_km_s"]))
    tables = {
        "spacecraft": {"name": name, "mass_kg": case["mass_kg"]},
        "apriori": {"epoch": f"{case['epoch']} TT", "center": "EARTH", **state},
        "inputs": {"tracking": ["none"]},
        "dynamics": {
            "relativity": False,
            "automatic_forces": False,
            "omit_bodies": ["MERCURY", "VENUS", *map(str, range(4, 10))],
        },
        "gravity": [{"body": "EARTH"}],
    }
    mission = parse_mission(mission_file(tables | tables_of(case, epoch)))
    stop = epoch.to("TDB") + (case["duration_s"] + 1.0)
    files = Submission(None, (), (), (), None, gravity=(read_file(folder / case["gravity_field"]["file"]),))
    return (
        case,
        mission,
        compile_environment(request_over(mission, epoch, stop), *environment_inputs(files.by_role())),
        stop,
    )


def flown_about_earth(name, tables_of):
    """Return the case, its mission, its times, its table, our partials at the end, and our errors."""
    case, mission, environment, stop = about_earth(name, tables_of)
    folder, epoch = DATA / "oracle" / name, parse_epoch(f"{case['epoch']} TT")
    trajectory = apriori_trajectory(mission, environment, stop)
    table, stm = (
        np.loadtxt(folder / each, delimiter=",", skiprows=skip)
        for each, skip in (("states.csv", 1), ("stm_final.csv", 0))
    )
    epochs = Epochs.after(epoch, table[:, 0]).to("TDB")
    misses = trajectory.states(epochs, environment.named["EARTH"]) - table[:, 1:7]
    position_m, velocity_mm_s = np.linalg.norm(misses.reshape(-1, 2, 3), axis=2).max(axis=0) * [1e3, 1e6]
    partials = trajectory.partials(epochs)[-1]
    errors = {
        "position_m": position_m,
        "velocity_mm_s": velocity_mm_s,
        "stm": (block_norms(partials[:, :6] - stm) / block_norms(stm)).max(),
    }
    return case, mission, epochs, table, partials, errors


def beyond(errors, case):
    return {
        key: errors[key] for key, limit in case["tolerances"].items() if key != "measure" and not errors[key] <= limit
    }


def test_the_long_burn_in_low_orbit_is_orekits():
    def burns(case, epoch):
        burn = case["finite_burn"]
        keys = {"duration_s": burn["duration_s"], "thrust_n": burn["thrust_N"], "specific_impulse_s": burn["isp_s"]}
        return {
            "burns": [{"name": "LONG", "start": format_epoch(epoch + burn["start_s"], "TT"), "sigma_tau": 1, **keys}]
        }

    case, mission, epochs, table, partials, errors = flown_about_earth("leo-burn", burns)
    propulsion = propulsion_of(mission, BurnValues([("LONG/tau", 0, 0.0)], 1))
    masses_kg = np.array([propulsion.mass_at(each) for each in epochs.since(propulsion.zero)])
    by_tau = np.loadtxt(DATA / "oracle" / "leo-burn" / "d_final_d_thrust_scale.csv", delimiter=",", skiprows=1)
    misses = np.append(partials[:, 6], masses_kg[-1, 1]) - by_tau
    errors["mass_kg"] = np.abs(masses_kg[:, 0] - table[:, 7]).max()
    errors["thrust_partial_relative"] = max(
        np.linalg.norm(misses[part]) / np.linalg.norm(by_tau[part]) for part in np.split(np.arange(7), [3, 6])
    )
    assert beyond(errors, case) == {}


def loop_tables(case, _):
    keys = {"area_m2": case["solar_pressure"]["area_m2"], "cr": case["solar_pressure"]["Cr"]}
    return {"spacecraft": {"name": "LOOP", "mass_kg": case["mass_kg"], "sphere": keys}}


def test_the_phasing_loop_is_orekits():
    case, *_, errors = flown_about_earth("phasing-loop", loop_tables)
    assert beyond(errors, case) == {}


def test_noise_free_observables_are_gmats():
    case = json.loads((DSN_CRUISE / "case.json").read_text())
    state, limits = case["state_km_km_s"], case["tolerances"]
    overrides = [
        'inputs.tracking=["tracking_noise_free.gmd", "ramps.rmp"]',
        f"apriori.position_km={state[:3]}",
        f"apriori.velocity_km_s={state[3:]}",
        f"spacecraft.sphere.cr={case['solar_pressure']['Cr']}",
    ]
    solution = fitted(gather(EXAMPLES / "dsn_cruise.toml", DSN_CRUISE, overrides)).solution
    is_range = solution.points.of_kind("range")
    doppler_hz = HZ_PER_MM_S * solution.prefit[~is_range]
    assert RU_PER_M * np.abs(solution.prefit[is_range]).max() <= limits["noise_free_range_max_RU"]
    assert np.sqrt(np.mean(doppler_hz**2)) <= limits["noise_free_doppler_rms_Hz"]
    assert np.abs(doppler_hz).max() <= limits["noise_free_doppler_max_Hz"]


def test_the_estimate_and_its_sigmas_are_gmats():
    limits = json.loads((DSN_CRUISE / "case.json").read_text())["tolerances"]
    reference = json.loads((DSN_CRUISE / "estimate.json").read_text())
    gmat = reference["gmat"]
    solution = api.solve(EXAMPLES / "dsn_cruise.toml", data=DSN_CRUISE)
    values, sigmas = np.array([(each["value"], each["sigma"]) for each in solution["parameters"].values()]).T
    assert [(each["used"], each["rejected"]) for each in solution["residuals"].values()] == [(3225, 0), (3233, 0)]
    assert np.all(
        np.abs(values - gmat["estimate"]) <= limits["estimate_vs_gmat_sigmas_each_component"] * np.array(gmat["sigma"])
    )
    assert np.all(np.abs(values - reference["truth"]) <= limits["estimate_vs_truth_sigmas_each_component"] * sigmas)
    assert sigmas == pytest.approx(gmat["sigma"], rel=limits["sigma_vs_gmat_relative"], abs=0)
    assert solution["weighted_rms"] == pytest.approx(
        gmat["weighted_rms_by_iteration"][-1], abs=limits["weighted_rms_vs_gmat"]
    )
