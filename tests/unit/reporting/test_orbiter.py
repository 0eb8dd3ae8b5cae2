"""What is reported of an orbiter."""

import json

import numpy as np
import pytest
import spiceypy

from farfix.reporting.documents.solution import solution_document
from farfix.reporting.products import products
from farfix.simulation.contacts import Contact, exact_tracks
from farfix.simulation.scenario import Scenario, state_keys, submission_of
from farfix.timekeeping.calendar import parse_epoch
from farfix.timekeeping.epochs import Epochs
from farfix_services.cli.display import show_solution
from support import fitted, one_time, through_storage
from unit.models.test_obstructions import START, STATE, lunar_tables

OVAL, GM = STATE * np.repeat([1.0, 1.03], 3), 4902.800118
NAMES = ("periapsis_radius_km", "eccentricity", "inclination_deg", "ascending_node_deg", "argument_of_periapsis_deg")


@pytest.fixture(scope="module")
def scenario():
    return Scenario.of(lunar_tables(OVAL), 30000.0)


def solved(scenario, center="MOON"):
    environment = scenario.truth.environment
    state = scenario.truth.states(one_time(START), environment.index({"MOON": 301, "EARTH": 399}[center]))[0]
    tables = lunar_tables() | {"prediction": {"days": 0.1}}
    tables["apriori"] |= {"center": center, **state_keys(state)}
    contacts = [Contact(name, START + 60.0, 14400.0, step_s=120.0) for name in ("DSS-43", "DSS-63")]
    files = [exact_tracks(scenario.mission, scenario.truth, contacts).tdm(None)]
    return fitted(submission_of(tables, files), with_prediction=True)


@pytest.fixture(scope="module")
def result(scenario):
    return solved(scenario)


def spices(state):
    found = spiceypy.oscltx(state, 0.0, GM)
    return [*found[:2], *np.degrees(found[2:5])]


def test_elements_are_spices_and_their_sigmas_are_the_scatter_of_draws(result):
    document = solution_document(result)
    own = document["orbit"]["states"]["epoch"]
    assert [own["elements"][name] for name in NAMES] == pytest.approx(spices(OVAL), rel=1e-6)
    assert own["elements"]["periapsis_height_km"] == pytest.approx(spices(OVAL)[0] - 1737.4, abs=1e-3)
    errors = (
        np.random.default_rng(1).normal(size=(4000, result.solution.state.formal.shape[1]))
        @ result.solution.state.formal.T
    )
    scatter = np.std([spices(OVAL + each) for each in errors], axis=0)
    assert [own["elements"][f"sigma_{name}"] for name in NAMES] == pytest.approx(scatter, rel=0.05)
    axes = spiceypy.twovec(OVAL[:3], 1, OVAL[3:], 2)
    sigmas = [
        own["errors"][f"sigma_{x}_{unit}"] for unit in ("km", "km_s") for x in ("radial", "along_track", "normal")
    ]
    assert sigmas == pytest.approx(np.std(errors.reshape(-1, 2, 3) @ axes.T, axis=0).ravel(), rel=0.05)


def test_the_periapsis_is_the_first_lowest_point_after_the_data(result, scenario):
    periapsis, data_end = solution_document(result)["orbit"]["periapsis"], result.solution.spans.data_end
    times = Epochs.after(data_end.to("TDB"), np.arange(0.0, 7800.0))
    heights_km = np.linalg.norm(scenario.truth.positions(times, scenario.truth.environment.index(301)), axis=1) - 1737.4
    assert periapsis["height_km"] == pytest.approx(heights_km.min(), abs=1e-3)
    assert parse_epoch(periapsis["time"]) - data_end == pytest.approx(np.argmin(heights_km), abs=1.0)


def test_the_centre_of_the_a_priori_changes_nothing(result, scenario):
    one, other = (solution_document(each)["orbit"] for each in (result, solved(scenario, "EARTH")))
    assert one["body"] == other["body"] == "MOON" and list(one["states"]) == ["epoch", "data_end", "prediction"]
    for name, state in one["states"].items():
        assert state["position_km"] == pytest.approx(other["states"][name]["position_km"], abs=1e-6)
        assert state["elements"] == pytest.approx(other["states"][name]["elements"], rel=1e-3, abs=1e-8)


def test_every_output_shows_the_orbit_of_an_orbiter_and_not_that_of_a_cruise(result, plain_result, capsys):
    for each, is_orbiter in ((through_storage(result), True), (plain_result, False)):
        files = products(each)
        show_solution(json.loads(files["solution.json"]), None)
        summary, page = capsys.readouterr().out, files["report.html"].decode()
        shown = [
            "periapsis height" in summary,
            "orbits the Moon" in summary,
            "Apoapsis altitude" in page,
            "Trajectory about the Moon" in page,
        ]
        assert shown == [is_orbiter] * 4
