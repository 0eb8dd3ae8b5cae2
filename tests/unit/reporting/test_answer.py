"""The answer in words, and the numbers behind it."""

import json
from dataclasses import replace

import numpy as np
import pytest
import spiceypy

from farfix.core.outputs import json_bytes
from farfix.reporting import answer
from farfix.reporting.documents.solution import solution_document
from support import through_storage

SUN_GM = 132712440041.27942  # DE440
NAMES = ("periapsis_radius_km", "eccentricity", "inclination_deg", "ascending_node_deg", "argument_of_periapsis_deg")


@pytest.fixture(scope="module")
def document(plain_result):
    return json.loads(json_bytes(solution_document(through_storage(plain_result))))


def in_the_ecliptic(state):
    found = spiceypy.oscltx(spiceypy.sxform("J2000", "ECLIPJ2000", 0.0) @ state, 0.0, SUN_GM)
    return [*found[:2], *np.degrees(found[2:5])]


def test_a_cruises_elements_are_spices_in_the_ecliptic_and_their_sigmas_are_the_scatter_of_draws(document):
    end, elements = document["prediction"], document["waypoints"]["prediction"]["elements"]
    state = np.array(end["position_km"] + end["velocity_km_s"])
    assert [elements[name] for name in NAMES] == pytest.approx(in_the_ecliptic(state), rel=1e-10)
    sigmas = np.sqrt(np.diag(end["consider_covariance"]))
    correlation = np.array(end["consider_covariance"]) / np.outer(sigmas, sigmas)
    draws = state + sigmas * np.random.default_rng(1).multivariate_normal(np.zeros(6), correlation, 3000)
    scatter = np.std([in_the_ecliptic(each) for each in draws], axis=0)
    assert [elements[f"consider_sigma_{name}"] for name in NAMES] == pytest.approx(scatter, rel=0.05)


def test_the_uncertainty_that_leads_holds_the_considered_errors(document):
    end, known = document["prediction"], answer.uncertainties(document)["prediction"]
    whole, formal = (np.diag(end[name]) for name in ("consider_covariance", "covariance"))
    assert (known.position_km, known.velocity_km_s) == pytest.approx(np.sqrt([whole[:3].sum(), whole[3:].sum()]))
    assert known.position_km > 1.001 * np.sqrt(formal[:3].sum())
    assert answer.destination(document)[0].startswith("At the end of the data, PROBE orbits the Sun every ")


def test_the_account_of_the_data_adds_up(document, plain_cruise, plain_result):
    assert document["coverage"]["passes"] == len(plain_cruise.passes)
    used = plain_result.solution.used
    assert answer.data_summary(document).startswith(f"The fit used {used.sum():,} of {len(used):,} points, in ")


def test_a_solution_of_an_earlier_release_still_has_an_answer(document, plain_result):
    earlier = solution_document(replace(plain_result, prediction=replace(plain_result.prediction, waypoints=())))
    del earlier["coverage"], earlier["waypoints"]
    then, now = (answer.uncertainties(each)["prediction"] for each in (earlier, document))
    assert (then.position_km, then.velocity_km_s) == pytest.approx((now.position_km, now.velocity_km_s))
    assert answer.destination(earlier) == [] and "passes" not in answer.data_summary(earlier)


@pytest.mark.parametrize(
    ("value", "sigma", "text"),
    [
        (429.559, 3.04, "429.6 +- 3.0"),
        (-9400.26, 1470.0, "-9,400 +- 1,500"),
        (1.23456, 0.0996, "1.23 +- 0.10"),
        (-0.0001, 0.5, "0.00 +- 0.50"),
        (2.5, None, "2.5"),
    ],
)
def test_a_value_is_given_to_the_second_figure_of_its_sigma(value, sigma, text):
    assert answer.plus_minus(value, sigma) == text
