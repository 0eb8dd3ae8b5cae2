import json
import math
from dataclasses import replace

import numpy as np
import pytest

from farfix import api
from farfix.core.errors import InputError
from farfix.core.files import write_folder
from farfix.determination.iteration import iteration_at
from farfix.maneuvers.reconstruction import reconstruct
from farfix.maneuvers.thrust_estimates import burn_estimates, thruster_estimates
from farfix.models.forces.burns import ThrusterSettings, thruster_prior
from farfix.simulation.contacts import Contact, exact_tracks
from farfix.simulation.low_thrust import EAST, TEST_IGNITION, WEST, WHITE_SANDS, long_burn, relay_pass
from farfix.simulation.scenario import Scenario, mission_file, submission_of
from farfix.timekeeping.calendar import format_epoch
from farfix.timekeeping.epochs import Epochs
from farfix.workflows.reading import read_arc
from support import alarm_kinds, arc_model, farfix, fitted


def at(seconds):
    return format_epoch(TEST_IGNITION + seconds, "UTC", 6)


BURN = {"name": "B", "start": at(300.25), "duration_s": 400, "thrust_n": 900, "specific_impulse_s": 220}
LOOSE = {"sigma_tau": 0.1, "sigma_start_s": 2, "sigma_duration_s": 2}
TURNING = {"yaw_deg": [5, 0.01], "pitch_deg": [-8, 0.02, 1e-5], "roll_deg": 20, "axis_body": [0.8, 0.6, 0]}
TURNS = TURNING | {"sigma_yaw_deg": [1, 0.003], "sigma_pitch_deg": [1, 0, 1e-5], "sigma_roll_deg": 1}
TABLE = {
    "duration_s": None,
    "specific_impulse_s": None,
    "times_s": [0, 100, 100, 400],
    "thrust_n": [900, 850, 400, 500],
}
TABLE["mass_kg"] = [4500, 4460, 4460, 4400]
POLYNOMIAL = {"thrust_n": None, "specific_impulse_s": None, "acceleration_m_s2": [0.2, 1e-4, -2e-7]}
POINTED = {"pointing": [{"target": "EARTH", "axis": [0, 0, 1], "second_target": "SUN", "second_axis": [0, 1, 0]}]}
KINDS = {
    "velocity": TURNS,
    "orbit": TURNS | {"direction": "orbit"},
    "quaternion": TURNS | {"direction": "inertial", "quaternion": [0.5, 0.5, -0.5, 0.5]},
    "ra and dec": {
        "direction": "inertial",
        "ra_deg": [40, 0.01],
        "dec_deg": [60, -0.02],
        "sigma_ra_deg": [1, 0.003],
        "sigma_dec_deg": 1,
    },
    "sun angle": {"direction": "sun_angle", "sun_angle_deg": 95, "sigma_sun_angle_deg": 1},
    "table": TABLE,
    "polynomial": POLYNOMIAL | {"sigma_acceleration_m_s2": [0.01, 1e-4, 1e-7]},
}


@pytest.fixture(scope="module")
def tables():
    return long_burn().tables | {"burns": [BURN], "prediction": {"days": 0.01}}


def flown(tables, **changes):
    return Scenario.of(tables | changes, 2400.0)


def states(scenario, *seconds):
    return scenario.truth.states(
        Epochs.after(TEST_IGNITION, np.array(seconds)), scenario.truth.environment.named["EARTH"]
    )


def tracked(scenario, minutes=30, seed=None):
    contacts = [replace(relay_pass(each, 0.5, minutes), step_s=30.0) for each in (EAST, WEST)]
    return [exact_tracks(scenario.mission, scenario.truth, contacts).tdm(seed and np.random.default_rng(seed))]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("epoch_s", [0.0, 500.0, 1000.0], ids=["before", "during", "after"])
def test_partials_match_finite_differences_wherever_the_epoch_is(tables, kind, epoch_s):
    low = (
        [0.94 * each for each in tables["apriori"]["position_km"]],
        [1.035 * each for each in tables["apriori"]["velocity_km_s"]],
    )
    changes = {
        "burns": [BURN | LOOSE | KINDS[kind]],
        "apriori": tables["apriori"] | {"epoch": at(epoch_s), "position_km": low[0], "velocity_km_s": low[1]},
        "drag": tables["drag"] | {"area_m2": 200, "sigma_cd": 0.5},
    }
    model = arc_model(submission_of(tables | changes, tracked(flown(tables))))
    forces, times = model.forces, Epochs.after(TEST_IGNITION, np.array([40.0, 600.0, 1700.0]))

    def reference(values):
        return forces.propagate(values, times.at(-1))

    partials = reference(forces.parameters.apriori).state_partials(times) * forces.parameters.sigmas
    assert {"cd", "B/tau", "B/delay_s", "B/extension_s"} < {each.name for each in forces.parameters}
    for parameter, own, step in zip(
        forces.parameters, partials.T, np.diag(1e-2 * forces.parameters.sigmas), strict=True
    ):
        ahead, behind = (
            reference(forces.parameters.apriori + way * step).trajectory.states(times, 3).ravel() for way in (1, -1)
        )
        assert np.linalg.norm(own - (ahead - behind) / 2e-2) < 2e-5 * np.linalg.norm(own) + 1e-7, parameter.name


def test_the_partials_of_relayed_and_ground_data_match_finite_differences(tables):
    scenario = flown(tables, editing={"elevation_mask_deg": -90})
    ground = Contact(
        WHITE_SANDS, TEST_IGNITION + 30.0, 900.0, kinds=("range", "range_rate", "azimuth", "elevation"), step_s=60.0
    )
    tracking = [*tracked(scenario), exact_tracks(scenario.mission, scenario.truth, [ground]).tdm(None)]
    relays = [
        each | {"role": "estimated", "sigma_position_km": [1, 1, 1], "sigma_velocity_km_s": [1e-3] * 3}
        for each in tables["relays"]
    ]

    def iteration(shift):
        moved = [
            relays[0]
            | {
                "position_km": (relays[0]["position_km"] + shift[:3]).tolist(),
                "velocity_km_s": (relays[0]["velocity_km_s"] + shift[3:]).tolist(),
            },
            relays[1],
        ]
        model = arc_model(submission_of(scenario.tables | {"relays": moved}, tracking))
        return model, iteration_at(model, model.parameters.apriori)

    model, nominal = iteration(np.zeros(6))
    partials = nominal.problem.partials
    first = [each.name for each in model.parameters].index(f"{EAST}/x_error_km")
    for column, shift in enumerate(np.diag([0.1] * 3 + [1e-4] * 3)):
        by_craft = [
            iteration_at(
                model, model.parameters.apriori + way * np.pad(shift, (0, len(model.parameters.apriori) - 6))
            ).residuals
            for way in (-1, 1)
        ]
        by_relay = [iteration(way * shift)[1].residuals for way in (-1, 1)]
        for own, (behind, ahead) in ((partials[:, column], by_craft), (partials[:, first + column], by_relay)):
            for kind in np.unique(nominal.paths.observations.kinds):
                rows, share = (
                    nominal.paths.observations.kinds == kind,
                    1e-3 if kind == 4 else 2e-5,
                )  # angles lack terms in v/c
                assert (
                    np.abs(own * shift[column] - (behind - ahead) / 2)[rows].max()
                    <= share * np.abs(own[rows] * shift[column]).max() + 1e-9
                )


def pushed(tables, *changes, **more):
    """Return the direction of a brief burn, the position and velocity there, and the direction of the Sun."""
    burn = BURN | {"duration_s": 0.01, "thrust_n": 9e4, "start": at(300.0)} | dict(*changes)
    scenario = flown(tables, burns=[burn], **more)
    (own,), (coast,) = states(scenario, 300.02), states(flown(tables, burns=[]), 300.02)
    sun = scenario.truth.environment.states(Epochs.of([TEST_IGNITION + 300.0], "TDB"), 0, 3)[0, :3] - coast[:3]
    return [each / np.linalg.norm(each) for each in ((own - coast)[3:], coast[:3], coast[3:], sun)]


def test_each_law_points_where_the_manual_says(tables):
    push, up, ahead, _ = pushed(tables)
    assert push == pytest.approx(ahead, abs=1e-4)
    normal = np.cross(up, ahead) / np.linalg.norm(np.cross(up, ahead))
    assert pushed(tables, {"yaw_deg": 90})[0] == pytest.approx(-normal, abs=1e-4)
    assert pushed(tables, {"direction": "orbit", "pitch_deg": 90})[0] == pytest.approx(up, abs=1e-4)
    assert pushed(tables, {"direction": "orbit", "roll_deg": 90, "axis_body": [0, 1, 0]})[0] == pytest.approx(
        -up, abs=1e-4
    )
    assert pushed(tables, {"direction": "inertial", "ra_deg": 90, "dec_deg": 30})[0] == pytest.approx(
        [0, 0.75**0.5, 0.5], abs=1e-5
    )
    quarter = {"direction": "inertial", "quaternion": [0, 0, 0.5**0.5, 0.5**0.5]}
    assert pushed(tables, quarter)[0] == pytest.approx([0, 1, 0], abs=1e-5)
    assert pushed(tables, {"direction": "attitude", "axis_body": [0, 0, 1]}, attitude=POINTED)[0] == pytest.approx(
        -up, abs=1e-4
    )
    for angle_deg in (85, 95):
        push, _, _, sun = pushed(tables, {"direction": "sun_angle", "sun_angle_deg": angle_deg})
        assert (push @ up, push @ sun) == pytest.approx((0.0, math.cos(math.radians(angle_deg))), abs=1e-4)
        assert push @ ahead > 0.8


def test_delta_v_and_mass_are_the_rocket_equations(tables):
    scenario = flown(tables, burns=[BURN | {"direction": "inertial", "ra_deg": 170, "dec_deg": 50, "tau": 0.05}])
    (found,) = reconstruct(scenario.fit(tracked(scenario), burns=[scenario.tables["burns"][0] | {"tau": 0, **LOOSE}]))
    used_kg = 1.05 * 900 * 400 / (220 * 9.80665)
    assert found.values == pytest.approx((-220 * 9.80665 * math.log(1 - used_kg / 4500), 170, 50, 1.05), rel=1e-4)
    assert found.burn.numbers["mass_used_kg"].value == pytest.approx(used_kg, rel=1e-4)
    assert found.burn.stop - TEST_IGNITION == pytest.approx(700.25, abs=0.02)


def test_the_polynomial_thrust_is_found(tables):
    scenario = flown(tables, burns=[BURN | POLYNOMIAL])
    first_guess = BURN | POLYNOMIAL | {"acceleration_m_s2": 0.18, "sigma_acceleration_m_s2": [0.1, 1e-2, 1e-4]}
    (found,) = burn_estimates(scenario.fit(tracked(scenario, seed=1), burns=[first_guess]))
    for power, true in zip(("", "_per_s", "_per_s2"), POLYNOMIAL["acceleration_m_s2"], strict=True):
        number = found.numbers[f"acceleration_m_s2{power}"]
        assert abs(number.value - true) < 4 * number.sigma < 0.5 * abs(true)


def test_a_thrusters_history_is_applied_to_its_planned_burn(tables):
    history = [
        {"burn": name, "start": at(-1e5), "tau": tau, "sigma_tau": 0.0} for name, tau in (("P", -0.05), ("Q", -0.07))
    ]
    planned = BURN | {"start": at(2000.0), "thruster": "MAIN"}
    solution = flown(tables).fit(
        tracked(flown(tables)),
        burns=[BURN, planned | {"name": "NEXT"}],
        thrusters=[{"name": "MAIN", "sigma_tau": 10, "history": history}],
    )
    tau = burn_estimates(solution)[1].numbers["tau"]
    assert (tau.value, tau.sigma) == pytest.approx((-0.06, 0.01 * 1.5**0.5), rel=1e-4)
    assert [each.burn for each in thruster_estimates(solution)[0].history] == ["P", "Q"]
    assert [each.is_reconstructed for each in reconstruct(solution)] == [False, False]


def written(folder, tables, tracking):
    write_folder(folder, {"mission.toml": mission_file(tables).content, "pass.tdm": tracking[0]})
    return folder / "mission.toml"


def test_the_command_reports_a_burn_that_is_still_going(tables, tmp_path):
    scenario = flown(tables, burns=[BURN | {"tau": -0.1}])
    plan = {
        "burns": [BURN | {"thruster": "<MAIN>"}],
        "thrusters": [{"name": "<MAIN>"}],
        "apriori": tables["apriori"] | {"sigma_position_km": 0.01, "sigma_velocity_km_s": 1e-5},
    }
    mission = written(tmp_path, tables | plan, tracked(scenario, minutes=8, seed=1))
    ran = farfix("solve", mission, "--out", tmp_path / "out")
    assert ran.returncode == 0 and "52% tracked so far" in " ".join(ran.stdout.split()), ran.stderr + ran.stdout
    solution = json.loads((tmp_path / "out" / "solution.json").read_text())
    (maneuver,), (thruster,) = solution["maneuvers"], solution["thrusters"]
    assert abs(maneuver["thrust_scale"] - 0.9) < 4 * maneuver["sigma_thrust_scale"] < 0.01
    assert (maneuver["burn"]["tau"] + 1, maneuver["ra_deg"], thruster["history"]) == (
        maneuver["thrust_scale"],
        None,
        [],
    )
    assert "Finite burns" in (page := (tmp_path / "out" / "report.html").read_text()) and "<MAIN>" not in page
    assert solution["alarms"] == []
    passed = api.passthrough(mission, tmp_path / "out" / "trajectory.oem")
    assert passed["residuals"]["range_rate"]["rms"] == pytest.approx(
        solution["residuals"]["range_rate"]["rms"], rel=1e-3
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (TABLE | {"times_s": [0, 200, 100, 400]}, "times_s runs backwards at row 3"),
        (TABLE | {"mass_kg": [4500, 4460, 4460, 0]}, "mass_kg reaches zero at row 4"),
        (TABLE | {"mass_kg": [4500, 4460, 4460, 4470]}, "rises or jumps at row 4"),
        (TABLE | {"mass_kg": [450, 446, 446, 440]}, "begins at 450 kg"),
        (TABLE | {"thrust_n": [900, 800]}, "a value for each of the 4 times"),
        ({"duration_s": 11000}, "the mass reaches zero before B ends"),
        ({"specific_impulse_s": None}, "give mass_kg or specific_impulse_s"),
        ({"ra_deg": 10}, "and not ra_deg"),
        ({"thruster": "MAIN"}, r"Add it to \[\[thrusters"),
    ],
)
def test_a_wrong_burn_is_refused_with_its_file_and_row(tables, changes, words):
    with pytest.raises(InputError, match=f"mission.toml.*{words}"):
        read_arc(submission_of(tables | {"burns": [BURN | changes]}, []))


def test_burns_that_overlap_are_refused(tables):
    with pytest.raises(InputError, match="B and C overlap"):
        read_arc(submission_of(tables | {"burns": [BURN, BURN | {"name": "C", "start": at(600.0)}]}, []))


@pytest.mark.parametrize("air", [True, False])
def test_an_orbit_that_hits_the_ground_is_refused_in_the_arc_and_flagged_after_it(tables, air):
    tables = {key: each for key, each in tables.items() if air or key != "drag"}
    tracking, falling = tracked(flown(tables)), BURN | {"yaw_deg": 180, "thrust_n": 9000}
    with pytest.raises(Exception, match="hits the ground") as raised:
        fitted(submission_of(tables | {"burns": [falling]}, tracking))
    assert type(raised.value).__module__ == "farfix.core.errors"
    later = {"burns": [BURN, falling | {"name": "DOWN", "start": at(2000.0)}], "prediction": {"days": 0.2}}
    result = fitted(submission_of(tables | later, tracking), with_prediction=True)
    assert alarm_kinds(result) == ["impact"] and result.prediction.stop - TEST_IGNITION < 6000.0


def test_what_a_near_earth_mission_lacks_is_said(tables):
    tracking = tracked(scenario := flown(tables))
    assert "no_gravity_field" in alarm_kinds(
        fitted(submission_of({key: each for key, each in tables.items() if key not in ("gravity", "drag")}, tracking))
    )
    assert "TDRS-W are left out" in scenario.fit(tracking, relays=tables["relays"][:1]).alarms[0].message
    with pytest.raises(InputError, match=r"inputs\.two_way_range_rate"):
        scenario.fit(tracking, inputs={"tracking": ["*"]})


def test_a_burn_that_is_twice_in_a_history_counts_once():
    entry = {"burn": "A", "start": "2025-01-01 UTC", "tau": 0.1, "sigma_tau": 0.01}
    once, twice = (thruster_prior(ThrusterSettings(name="T", history=[entry] * count)) for count in (1, 2))
    assert once == twice
