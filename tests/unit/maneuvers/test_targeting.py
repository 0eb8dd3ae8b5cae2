"""B-plane frames, impact probability, the corridor, and maneuvers designed and reconstructed."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.stats import chi2, ncx2

from farfix.core.files import InputFile
from farfix.dynamics.burns import Impulse
from farfix.dynamics.propagation import Dynamics, propagate
from farfix.maneuvers.design import least_delta_v
from farfix.maneuvers.reconstruction import reconstruct
from farfix.mission.submission import Submission
from farfix.mission.targets import Execution
from farfix.models.execution_errors import execution_root_m_s
from farfix.prediction.encounter import ALTITUDE, B_DOT_R, B_DOT_T, TIME
from farfix.prediction.impact_probability import ellipse, probability_within
from farfix.reporting.documents.solution import solution_document
from farfix.simulation.dispersion import dispersed_arrivals
from farfix.simulation.flyby import MARS_FLYBY, simulate_flyby
from farfix.timekeeping.calendar import parse_epoch
from farfix.trajectories.b_plane import b_plane
from farfix.trajectories.closest_approach import periapses
from farfix.workflows.solve import solve_arc
from support import alarm_kinds, one_time, prepared

FIRST, SECOND = '{name="A", epoch="2025-02-20T00:00:00 TDB"}', '{name="B", epoch="2025-02-27T00:00:00 TDB"}'
ARRIVAL = "2025-03-01T12:01:00 TDB"


@pytest.fixture(scope="module")
def simulated():
    return simulate_flyby(replace(MARS_FLYBY, tracked_days=6.0, predicted_days=12.0, doppler_step_s=1200.0), 2)


def solved(simulated, *overrides):
    mission, *tracking = (InputFile(*each) for each in simulated.files.items() if each[0] != "apriori.opm")
    arc, environment = prepared(Submission(mission, ("prediction.days=13", *overrides), tuple(tracking), (), None))
    return solve_arc(arc, environment), environment


def design(simulated, *maneuvers, offset_km=(300.0, -200.0), more=f', periapsis_time="{ARRIVAL}"'):
    r_km, t_km = (simulated.b_plane_km + offset_km).tolist()
    return f"design={{maneuvers=[{', '.join(maneuvers)}], b_dot_r_km={r_km}, b_dot_t_km={t_km}{more}}}"


def flown(result, environment):
    """Return B and the time of periapsis from the integrator alone, given the printed state and maneuvers."""
    document, mars = solution_document(result), environment.named["MARS"]
    losses_kg = [0.12, *(each["mass_loss_kg"] for each in document["design"]["maneuvers"])]
    impulses = tuple(
        Impulse(parse_epoch(each["epoch"]), 1e-3 * np.array(each["vector_m_s"]), loss_kg)
        for each, loss_kg in zip([*document["maneuvers"], *document["design"]["maneuvers"]], losses_kg, strict=True)
    )
    state, epoch = (
        np.array(document["state"]["position_km"] + document["state"]["velocity_km_s"]),
        parse_epoch(document["state"]["epoch"]),
    )
    dynamics = Dynamics(
        epoch, 0, state, 700.0, 12.0, document["parameters"]["cr"]["value"], impulses=impulses, zonals=True
    )
    trajectory = propagate(environment, dynamics, epoch, result.prediction.stop)
    periapsis = periapses(trajectory, mars).at(0)
    return b_plane(trajectory.states(one_time(periapsis), mars)[0], environment.bodies[mars].gm_km3_s2)[:2], periapsis


@pytest.mark.parametrize(
    ("size_m_s", "along_m_s", "across_m_s"),
    [(0.01, 0.0202, 0.004), (0.45, 0.029, 0.045), (12.5, 0.27, 0.75), (30.0, 0.62, 0.6)],
)
def test_execution_errors_are_those_of_the_papers_table_a1(size_m_s, along_m_s, across_m_s):
    way = np.array([2.0, -1.0, 2.0]) / 3.0
    root = execution_root_m_s(size_m_s * way, Execution())
    assert root @ root.T == pytest.approx(
        across_m_s**2 * np.eye(3) + (along_m_s**2 - across_m_s**2) * np.outer(way, way)
    )


@given(st.floats(0.0, 9000.0), st.floats(1.0, 2e4), st.floats(0.0, 6.3))
def test_impact_probability_of_a_round_error_is_the_noncentral_chi_square(miss_km, sigma_km, angle):
    found = probability_within(6000.0, miss_km * np.array([np.cos(angle), np.sin(angle)]), sigma_km**2 * np.eye(2))
    assert found == pytest.approx(
        ncx2.cdf((6000.0 / sigma_km) ** 2, 2, (miss_km / sigma_km) ** 2 + 1e-12), rel=1e-4, abs=1e-12
    )


def test_impact_probability_of_a_long_thin_error_matches_samples():
    covariance_km2, middle_km = np.array([[4e6, 5.9e6], [5.9e6, 9e6]]), np.array([-6800.0, -300.0])
    samples_km = np.random.default_rng(1).multivariate_normal(middle_km, covariance_km2, 400_000)
    assert probability_within(6000.0, middle_km, covariance_km2) == pytest.approx(
        np.mean(np.hypot(*samples_km.T) < 6000.0), abs=2e-3
    )


def test_an_ellipses_angle_runs_from_t_towards_r():
    assert ellipse(np.array([[5.0, 4.0], [4.0, 5.0]])) == pytest.approx((3.0, 1.0, 45.0))
    assert ellipse(np.diag([9.0, 1.0])) == pytest.approx((3.0, 1.0, 90.0))


def test_the_three_planes_turn_b_about_the_asymptote_and_measure_inclination_from_their_poles(simulated):
    poles = {"J2000": [0.0, 0.0, 1.0], "ecliptic": [0.0, -0.39777716, 0.91748206], "equator": [0.4461, -0.4066, 0.7973]}
    lengths_km = []
    for plane, pole in poles.items():
        encounter = solved(simulated, f'prediction.b_plane="{plane}"')[0].prediction.encounter
        normal = np.cross(encounter.state[:3], encounter.state[3:])
        assert encounter.inclination_deg == pytest.approx(
            np.degrees(np.arccos(normal @ pole / np.linalg.norm(normal))), abs=0.02
        )
        assert np.sign(encounter.b_plane.b_dot_t_km) == np.sign(normal @ pole)
        lengths_km.append(np.linalg.norm(encounter.b_plane.b_km))
    assert np.ptp(lengths_km) < 1e-6
    surface_km = encounter.state[:3] * (1.0 - encounter.altitude_km / encounter.radius_km)
    assert (surface_km @ surface_km - (surface_km @ pole) ** 2) / 3396.19**2 + (
        surface_km @ pole / 3376.2
    ) ** 2 == pytest.approx(1.0, abs=1e-5)


def test_the_corridor_calls_for_a_maneuver_when_the_margin_leaves_it(simulated):
    encounter = solved(simulated)[0].prediction.encounter
    low_km = encounter.altitude_km - 3.5 * encounter.uncertainty.sigmas(ALTITUDE)[0]
    for more, needed in (
        ("", False),
        (", sigmas=4", True),
        (", least_margin_km=1000", True),
        (", inclination_deg=[0, 1]", True),
    ):
        result, _ = solved(simulated, f"corridor={{altitude_km=[{low_km}, inf], impact_probability=1e-4{more}}}")
        verdict = solution_document(result)["go_no_go"]
        assert (verdict["maneuver_needed"], alarm_kinds(result)) == (needed, ["outside_corridor"] * needed)
        assert verdict["sentence"].startswith("Go" if needed else "No-go")


@pytest.mark.parametrize("maneuvers", [(FIRST,), (FIRST, SECOND)])
def test_a_design_flown_by_the_integrator_meets_its_target_to_10_m(simulated, maneuvers):
    result, environment = solved(simulated, design(simulated, *maneuvers), "design.specific_impulse_s=220")
    b_km, periapsis = flown(result, environment)
    assert np.linalg.norm(b_km - simulated.b_plane_km - [300.0, -200.0]) < 0.01
    assert abs(periapsis - parse_epoch(ARRIVAL)) < 0.002  # s, which is 10 m
    first = result.design.maneuvers[0]
    assert first.mass_loss_kg == pytest.approx(699.88 * np.linalg.norm(first.vector_m_s) / (220 * 9.80665), rel=1e-3)


def test_a_free_arrival_time_costs_less(simulated):
    timed, free = (
        solved(simulated, design(simulated, FIRST, **each))[0].design.maneuvers[0] for each in ({}, {"more": ""})
    )
    assert np.linalg.norm(free.vector_m_s) < np.linalg.norm(timed.vector_m_s)
    assert free.delivery.b_plane.b_km == pytest.approx(timed.delivery.b_plane.b_km, abs=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_two_burns_cost_no_more_than_a_general_optimiser_finds(seed):
    random = np.random.default_rng(seed)
    by_burn, wanted = random.normal(size=(3, 2, 3)), random.normal(size=3)

    def cost(second):
        return np.linalg.norm(second) + np.linalg.norm(np.linalg.solve(by_burn[:, 0], wanted - by_burn[:, 1] @ second))

    burns = least_delta_v(by_burn, wanted)
    assert np.einsum("ria,ia->r", by_burn, burns) == pytest.approx(wanted, abs=1e-9)
    assert (
        np.linalg.norm(burns, axis=1).sum()
        <= 1.0001 * minimize(cost, np.ones(3), method="Nelder-Mead", options={"xatol": 1e-8}).fun
    )


def test_the_delivery_ellipse_matches_500_monte_carlo_runs(simulated):
    result, environment = solved(simulated, design(simulated, FIRST), "consider={troposphere_wet_m=0.2, ut1_ms=1}")
    delivery, rows, runs = result.design.maneuvers[0].delivery, [B_DOT_R, B_DOT_T, TIME], 500
    errors = dispersed_arrivals(result, environment, runs, 1) - [*delivery.b_plane.b_km, 0.0]
    whitened = np.linalg.solve(np.linalg.cholesky(delivery.uncertainty.whole_covariance[np.ix_(rows, rows)]), errors.T)
    assert chi2.ppf(1e-4, 3 * runs) < np.sum(whitened**2) < chi2.isf(1e-4, 3 * runs)
    assert whitened @ whitened.T / runs == pytest.approx(np.eye(3), abs=0.22)  # 3.5 sigma
    execution = result.design.maneuvers[0].execution.covariance[np.ix_(rows, rows)]
    assert np.sum(errors.T * np.linalg.solve(execution, errors.T)) > chi2.isf(
        1e-4, 3 * runs
    )  # the orbit's part is needed


@pytest.mark.parametrize("maneuvers", [(FIRST,), (FIRST, SECOND)])
def test_an_aim_too_near_the_planet_is_moved_straight_out_to_the_limit(simulated, maneuvers):
    plane = solved(simulated)[0].prediction.encounter.b_plane
    grazing_km = simulated.b_plane_km * ((plane.impact_radius_km + 50.0) / np.linalg.norm(simulated.b_plane_km) - 1.0)
    plain, biased = (
        solved(simulated, design(simulated, *maneuvers, offset_km=grazing_km, more=more))[0]
        for more in ("", ", impact_probability=1e-4")
    )
    before, after = (each.design.maneuvers[-1].delivery.b_plane for each in (plain, biased))
    assert before.impact_probability > 0.1
    assert max(each.delivery.b_plane.impact_probability for each in biased.design.maneuvers) == pytest.approx(
        0.6e-4, abs=0.4e-4
    )
    assert after.b_km / np.linalg.norm(after.b_km) == pytest.approx(before.b_km / np.linalg.norm(before.b_km), abs=1e-6)
    assert (alarm_kinds(plain), alarm_kinds(biased)) == (["design_impact"], ["aim_biased"])


@pytest.mark.parametrize(
    ("epoch", "words"), [("2025-02-12", "before the end of the data"), ("2025-03-02", "No periapsis follows")]
)
def test_a_design_that_cannot_be_made_is_an_alarm_and_the_solution_stands(simulated, epoch, words):
    result, _ = solved(simulated, design(simulated, f'{{name="A", epoch="{epoch} TDB"}}'))
    assert (alarm_kinds(result), words in result.alarms[0].message) == (["no_design"], True)
    assert result.prediction.encounter and solution_document(result)["design"]["maneuvers"] == []


def test_a_maneuver_is_reconstructed_once_a_signal_that_left_after_it_is_in(simulated):
    prior = "maneuvers.0.sigma_m_s=0", "execution.by_default=true"
    (found,) = reconstruct(solved(simulated, *prior)[0].solution)
    assert (
        found.is_reconstructed
        and abs(found.values[0] - np.linalg.norm(simulated.burn_m_s)) < 3.0 * found.uncertainty.sigmas(0)[0]
    )
    assert found.design == pytest.approx((0.374166, 326.3099, 15.5014), abs=1e-4)
    (early,) = reconstruct(
        solved(simulated, *prior, "prediction.days=16", f'arc.stop="{found.epoch.replace(":00.000", ":59")}"')[
            0
        ].solution
    )
    assert not early.is_reconstructed
    assert early.uncertainty.sigmas(0)[0] == pytest.approx(0.02 + 0.02 * 0.374166, rel=1e-4)


def test_no_maneuver_is_designed_for_a_periapsis_before_the_one_that_is_asked_for(simulated):
    result, _ = solved(simulated, design(simulated, FIRST), 'prediction.after="2025-03-02 TDB"')
    assert (alarm_kinds(result), result.design.maneuvers) == (["no_periapsis", "no_design"], ())
