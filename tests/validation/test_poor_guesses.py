"""Fits from poor first guesses, against Orekit's truth and against the fits from good ones."""

import functools
import json

import numpy as np
import pytest

from farfix.determination.fit import determine
from farfix.diagnosis.diagnose import diagnose
from farfix.workflows.gathering import gather
from support import DATA, arc_model, fitted, needs_reference_data, sigmas_apart

pytestmark = needs_reference_data

LOW_ORBIT = DATA / "faults" / "poor-guess-low-orbit" / "mission.toml"
LOW_ORBIT_KM = [-6530.8637, -2377.0400, 0.0]  # to 6 m, by its README
OREKIT = ("cislunar", "cislunar-escape", "leo-burn-tides", "leo-burn-tracked", "lunar-orbiter", "mars-orbiter")
MRO_OFF = "apriori.position_km=[1571.6, -3256.4, 709.7]", "apriori.velocity_km_s=[0.5125, 0.9255, 3.2310]"


@functools.cache
def orekit(case):
    """Return a case's model, its fit from the plain first guess, and the true state."""
    folder, automatic = DATA / "orekit" / case, str(case == "leo-burn-tides").lower()
    model = arc_model(gather(folder / "mission.toml", None, [f"dynamics.automatic_forces={automatic}"]))
    truth = json.loads((folder / "truth" / "truth.json").read_text())["state"]
    return model, determine(model).solution, np.array(truth["position_km"] + truth["velocity_km_s"])


def with_apriori(model, state, **keys):
    keys |= {"position_km": state[:3].tolist(), "velocity_km_s": state[3:].tolist()}
    return model.with_mission(
        model.mission.model_copy(update={"apriori": model.mission.apriori.model_copy(update=keys)})
    )


def further_off(case, times, sigmas_times):
    model, _, truth = orekit(case)
    covariance = (sigmas_times**2 * np.array(model.mission.apriori.covariance)).tolist()
    return with_apriori(model, truth + times * (model.parameters.apriori[:6] - truth), covariance=covariance)


def test_a_low_orbit_is_found_from_a_minute_ahead():
    result = fitted(gather(LOW_ORBIT))
    assert result.solution.values[:3] == pytest.approx(LOW_ORBIT_KM, abs=0.006)
    assert (result.solution.used.all(), result.trust.verdict) == (True, "good")


@pytest.mark.long
@pytest.mark.parametrize("times", [3, 5, 10, 100])
@pytest.mark.parametrize("case", OREKIT)
def test_orekits_missions_give_the_same_answer_from_many_times_the_first_guesss_error(case, times):
    solution, plain = determine(further_off(case, times, times)).solution, orekit(case)[1]
    assert solution.converged
    assert np.array_equal(solution.used, plain.used)
    assert sigmas_apart(solution, plain) < 0.05  # the prior is another


def test_a_first_guess_a_hundred_sigmas_off_gives_the_right_orbit_and_an_alarm_and_stays_the_prior():
    model = further_off("leo-burn-tracked", 100, 1)
    solution = diagnose(model, determine(model))
    assert sigmas_apart(solution, orekit("leo-burn-tracked")[1]) < 0.1
    assert [each.apriori for each in solution.parameters[:6]] == model.parameters.apriori[:6].tolist()
    assert [each.kind for each in solution.alarms] == ["apriori_inconsistent"]
    assert np.median(np.abs(solution.prefit[solution.points.of_kind("range")])) > 1e5  # m, from the a priori


@pytest.mark.long
def test_mro_gives_the_same_answer_from_3_km_and_7_m_s_off():
    mission = DATA / "orbiters" / "mro_2017" / "mission.toml"
    poor, plain = (determine(arc_model(gather(mission, None, each))).solution for each in (MRO_OFF, ()))
    assert poor.converged
    assert sigmas_apart(poor, determine(arc_model(gather(mission, None, MRO_OFF)), plain).solution) < 0.1
    assert sigmas_apart(poor, plain) < 0.5  # each counts the orbits of the air's scales on its own a priori ellipse
