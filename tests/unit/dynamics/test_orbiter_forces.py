"""Tides, a body's radiation, its relativistic term, planets' air and once-an-orbit accelerations."""

import math
from dataclasses import replace

import numpy as np
import pytest

from farfix.core.constants import C_KM_S, YEAR_S
from farfix.core.errors import InputError
from farfix.core.series import evaluate
from farfix.dynamics.forces.body_radiation import radiation_share
from farfix.dynamics.forces.drag import Drag, density_kg_m3
from farfix.environment.air_profiles import AIRS, profile_cubics
from farfix.environment.gravity_fields import GravityField
from farfix.mission.keys import NEAR_FORCES
from farfix.mission.spans import Spans
from farfix.models.catalogue import MissionFile
from farfix.models.force_model import ForceModel
from farfix.models.integrated_forces import IntegratedForces
from farfix.simulation.contacts import Contact, exact_tracks
from farfix.simulation.scenario import Scenario
from farfix.timekeeping.calendar import parse_epoch
from farfix.timekeeping.epochs import Epochs
from farfix.trajectories.elements import elements_of
from support import value_of

EPOCH = "2024-03-01T00:00:00 TDB"
VENUS_GM, VENUS_KM = 324858.592, 6051.8


def orbiter(body, r_km, v_km_s, length_s, dynamics=(), **tables):
    apriori = {
        "epoch": EPOCH,
        "center": body,
        "position_km": [r_km, 0, 0],
        "velocity_km_s": [0, 0.6 * v_km_s, 0.8 * v_km_s],
    }
    return Scenario.of(
        {
            "spacecraft": {"name": "X", "mass_kg": 1000},
            "apriori": apriori | {"sigma_position_km": 1, "sigma_velocity_km_s": 1e-3},
            "inputs": {"tracking": ["x"], "two_way_range_rate": "one_way"},
            "consider": {"automatic": False},
            "dynamics": {"automatic_forces": False, "solar_pressure": False, **dict(dynamics)},
            **tables,
        },
        length_s,
    )


def last_elements(scenario):
    center = scenario.truth.environment.named[scenario.tables["apriori"]["center"]]
    (state,) = scenario.truth.states(Epochs.of([scenario.stop], "TDB"), center)
    return elements_of(state, scenario.truth.environment.bodies[center].gm_km3_s2)


def forces_of(scenario):
    epoch = parse_epoch(EPOCH)
    spans = Spans(epoch, epoch, epoch, scenario.stop, scenario.stop, is_open_ended=False)
    return ForceModel(scenario.mission, scenario.truth.environment, spans)


def circling_venus(orbits, height_km=200.0, **tables):
    r_km = VENUS_KM + height_km
    return orbiter("VENUS", r_km, (VENUS_GM / r_km) ** 0.5, orbits * math.tau * (r_km**3 / VENUS_GM) ** 0.5, **tables)


def test_the_centres_relativity_turns_the_periapsis_by_einsteins_angle():
    a_km, e = 12000.0, 0.45
    start = a_km * (1 - e), (VENUS_GM / a_km * (1 + e) / (1 - e)) ** 0.5, 5 * math.tau * (a_km**3 / VENUS_GM) ** 0.5
    with_it, without = (last_elements(orbiter("VENUS", *start, {"central_relativity": each})) for each in (True, False))
    turned_deg = (with_it.argument_of_periapsis_deg - without.argument_of_periapsis_deg + 180.0) % 360.0 - 180.0
    assert math.radians(turned_deg) == pytest.approx(
        5 * 6 * math.pi * VENUS_GM / C_KM_S**2 / (a_km * (1 - e * e)), rel=0.01
    )


@pytest.mark.parametrize(("height", "zenith_deg"), [(0.03, 0.0), (0.03, 60.0), (0.1, 95.0), (1.0, 80.0), (30.0, 120.0)])
def test_a_bodys_radiation_is_the_sum_over_its_surface(height, zenith_deg):
    turns = np.arange(400_000)
    z, longitudes = (2 * turns + 1) / len(turns) - 1.0, np.pi * (1.0 + 5.0**0.5) * turns
    ground = np.array([np.sqrt(1 - z * z) * np.cos(longitudes), np.sqrt(1 - z * z) * np.sin(longitudes), z]).T
    r, sun = (1.0 + height) * np.array([0.6, 0.8, 0.0]), math.radians(zenith_deg)
    sun = math.cos(sun) * np.array([0.6, 0.8, 0.0]) + math.sin(sun) * np.array([0.0, 0.0, 1.0])
    rays, exitances = r - ground, 0.7 * np.maximum(ground @ sun, 0.0) + 0.075
    shares = exitances * np.maximum(np.vecdot(rays, ground), 0.0) / np.vecdot(rays, rays) ** 2
    expected = 4.0 / len(turns) * shares @ rays
    found = radiation_share(1.0, 0.7, 0.075, tuple(r), tuple(1e5 * sun))
    assert found == pytest.approx(expected, abs=0.02 * np.linalg.norm(expected))


def test_a_zero_tide_field_of_earth_lacks_the_permanent_tide_that_a_tide_free_one_gets():
    tables = orbiter("EARTH", 3e5, 1.1, 1.0, {"tides": True}, gravity=[{"body": "EARTH"}]).tables
    scenario, means = (
        Scenario.of(tables | {"apriori": tables["apriori"] | {"position_km": [3e6, 0, 0]}}, 0.5 * YEAR_S),
        [],
    )
    (field,) = scenario.truth.environment.fields
    for system in ("tide_free", "zero_tide"):
        fields = (GravityField(field.body, replace(field.harmonics, tide_system=system)),)
        tides = IntegratedForces(scenario.mission, replace(scenario.truth.environment, fields=fields)).nominal.tides
        times_s = parse_epoch(EPOCH).seconds() + np.linspace(0.0, 0.5 * YEAR_S, 2000)
        means.append(evaluate(tides.coefficients, times_s, 0.0 * times_s, 0)[:, 0].mean())
    # IERS Conventions (2010), section 6.2.2. The Moon's node moves the mean of any one year by 9%.
    assert means == pytest.approx([-4.2e-9, 0.0], abs=0.5e-9)
    assert means[0] - means[1] == pytest.approx(-4.2e-9, abs=0.01e-9)


@pytest.mark.parametrize("air", AIRS.values())
def test_a_profile_meets_its_table_and_thins_all_the_way_up(air):
    heights_km, cubics = profile_cubics(list(air.densities_kg_m3.items()))
    drag, axes = (
        Drag(equator_km=1000.0, flattening=0.0, heights_km=heights_km, cubics=cubics),
        tuple(map(tuple, np.eye(3))),
    )

    def density(height_km):
        return density_kg_m3(drag, axes, 0.0, (1000.0 + height_km, 0.0, 0.0))

    assert list(map(density, air.densities_kg_m3)) == pytest.approx(list(air.densities_kg_m3.values()), rel=1e-9, abs=0)
    assert np.all(np.diff(list(map(density, np.arange(heights_km[0], 4000.0, 3.0)))) < 0.0)


def test_the_air_of_venus_lowers_a_circular_orbit_at_the_textbook_rate():
    with_air, without = (
        last_elements(circling_venus(3, air={"area_m2": 10, "cd": 2.0})),
        last_elements(circling_venus(3)),
    )
    expected_km = -3 * math.tau * 2.0 * 10 / 1000 * 3.23e-13 * 1e3 * (VENUS_KM + 200.0) ** 2  # King-Hele's
    assert with_air.semi_major_axis_km - without.semi_major_axis_km == pytest.approx(expected_km, rel=0.005)


def test_an_along_track_wave_changes_the_eccentricity_as_gausss_equations_say():
    wave = {"name": "wave", "frame": "RTN", "role": "constant", "shape": "once_an_orbit", "sigma_km_s2": [0, 1e-9, 0]}
    scenario = circling_venus(2, accelerations=[wave])
    forces = forces_of(scenario)
    assert forces.parameters.names[6:] == ["wave/ay_cos_km_s2", "wave/ay_sin_km_s2"]
    for column, periapsis_deg in ((6, 0.0), (7, 90.0)):
        values = forces.parameters.apriori + 1e-7 * (np.arange(8) == column)
        elements = last_elements(replace(scenario, truth=forces.propagate(values, scenario.stop).trajectory))
        speed_km_s, length_s = (VENUS_GM / (VENUS_KM + 200.0)) ** 0.5, scenario.stop - parse_epoch(EPOCH)
        assert elements.eccentricity == pytest.approx(1e-7 * length_s / speed_km_s, rel=0.01)
        assert (elements.argument_of_periapsis_deg + 180.0) % 360.0 - 180.0 == pytest.approx(periapsis_deg, abs=1.0)


def test_a_gm_and_a_harmonic_that_are_wrong_are_found():
    harmonics = [{"body": "MARS", "degree": 3, "order": 0, "sigma": 3e-6}]
    tables = {"gravity": [{"body": "MARS"}], "editing": {"elevation_mask_deg": -90}, "harmonics": harmonics}
    stated = Scenario.of(orbiter("MARS", 3800.0, 3.6, 1.0, **tables).tables, 45000.0, lead_s=3000.0)
    tables = stated.tables | {"consider": {"automatic": False, "gm_km3_s2": {"MARS": 3.0}}, "estimate": {"gm": True}}
    forces = forces_of(Scenario.of(tables, 45000.0, lead_s=3000.0))
    names, values = forces.parameters.names, forces.parameters.apriori.copy()
    values[6:] += 0.8 * forces.parameters.sigmas[6:]
    truth = forces.propagate(values, stated.stop).trajectory
    contact = Contact("DSS-14", parse_epoch(EPOCH) + 3000.0, 38000.0, kinds=("range_rate",), step_s=120.0)
    tracking = [exact_tracks(stated.mission, truth, [contact]).tdm(np.random.default_rng(1))]
    solution = replace(stated, tables=tables).fit(tracking)
    for name, value, prior_sigma in zip(names[6:], values[6:], forces.parameters.sigmas[6:], strict=True):
        found, sigma = value_of(solution, name)
        assert abs(found - value) < 3.5 * sigma < 2.0 * prior_sigma, name


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"air": {"area_m2": 1, "profile": [[100, 1e-9], [200, 2e-9]]}}, "row 2 of profile"),
        ({"air": {"area_m2": 1, "body": "MOON"}}, "no air of MOON is built in"),
        ({"harmonics": [{"body": "VENUS", "degree": 2, "sigma": 1}]}, "VENUS has no field"),
        (
            {"gravity": [{"body": "MARS"}], "harmonics": [{"body": "MARS", "degree": 2, "order": 1, "sigma": 1}]},
            "no such",
        ),
        ({"dynamics": {"love_numbers": {"VENUS": 0.3}}}, "no field for its tides"),
    ],
)
def test_a_force_that_cannot_be_modelled_is_refused(tables, words):
    with pytest.raises(InputError, match=words):
        circling_venus(0.1, **tables)


def test_a_mission_that_was_stored_before_these_forces_has_none_of_them():
    tables = {"gravity": [{"body": "MARS"}], "spacecraft": {"name": "X", "mass_kg": 1000, "sphere": {"area_m2": 9}}}
    scenario = orbiter("MARS", 3700.0, 3.42, 600.0, {"automatic_forces": True, "solar_pressure": True}, **tables)
    stored = scenario.mission.model_dump()
    assert "air_scale" in forces_of(replace(scenario, mission=MissionFile.from_stored(stored))).parameters.names
    stored["dynamics"] = {key: value for key, value in stored["dynamics"].items() if key not in NEAR_FORCES}
    older = MissionFile.from_stored(stored)
    assert forces_of(replace(scenario, mission=older)).parameters.names[6:] == ["cr"]
    assert not any(map(older.dynamics.has, NEAR_FORCES))
