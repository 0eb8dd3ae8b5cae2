"""Simulated cases whose mission files leave out something that matters. The truths are those of their READMEs."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from farfix.core.constants import C_KM_S
from farfix.mission.apriori import state_prior
from farfix.reporting.documents.solution import solution_document
from farfix.reporting.products import products
from farfix.timekeeping.calendar import parse_epoch
from farfix.workflows.gathering import gather
from farfix.workflows.reading import read_settings
from farfix.workflows.standing.sliding import EpochState, slid
from support import (
    DATA,
    EXAMPLES,
    MESSENGER,
    NEAR,
    alarm_kinds,
    apriori_iteration,
    farfix,
    fitted,
    needs_reference_data,
    through_storage,
)

pytestmark = needs_reference_data
FAULTS = DATA / "faults"
AS_STATED = "filter.fit_causes=false"
NO_FORCES, NO_ERRORS = "dynamics.automatic_forces=false", "consider.automatic=false"


def solved(name, *overrides):
    return fitted(gather(FAULTS / name / "mission.toml", None, overrides), with_prediction=True)


def forces_of(result):
    return [(each["kind"], each["body"]) for each in solution_document(result)["automatic"]["forces"]]


def missing(result):
    return [each for each in result.trust.causes if each.kind == "missing_force"]


def test_a_jupiter_flyby_has_the_planets_zonals():  # scipy, with J2 to J4
    result = through_storage(solved("flyby-without-j2"))
    encounter = result.prediction.encounter
    assert encounter.radius_km == pytest.approx(80000.0, abs=3.0)
    assert encounter.epoch - parse_epoch("2023-11-20T00:01:09.0 TDB") == pytest.approx(0.0, abs=0.3)
    assert forces_of(result) == [("zonals", "JUPITER BARYCENTER")] and result.trust.verdict == "good"
    assert b"built-in J2 to J4 of JUPITER" in products(result)["report.html"]


def test_without_automatic_forces_jupiter_is_a_point_mass():
    result = solved("flyby-without-j2", NO_FORCES, AS_STATED)
    assert result.prediction.encounter.radius_km == pytest.approx(80310.6, abs=0.1)
    assert not forces_of(result) and result.trust.verdict != "good"


@pytest.mark.parametrize("fields", [(), ("gravity=[]", "inputs.gravity=[]", "prediction.days=0.1")])
def test_a_low_orbit_has_drag_from_its_opm_and_says_that_the_weather_is_assumed(fields):
    result = solved("low-orbit-no-drag", *fields)
    assert "weather_assumed" in alarm_kinds(result) and result.mission.is_geocentric == (not fields)
    assert forces_of(result) == [("zonals", "EARTH")] * bool(fields) + [("drag", "EARTH"), ("tides", "EARTH")]


def test_a_low_orbits_prediction_is_within_its_sigmas():  # Orekit, NRLMSISE-00 at an F10.7 of 150
    prediction = solved("low-orbit-no-drag").prediction
    assert prediction.stop - parse_epoch("2025-02-10T02:01:34.1848 TDB") == pytest.approx(0.0, abs=1e-3)
    miss_km = np.linalg.norm(prediction.state[:3] - [-1108.454, -1413.111, 6619.344])
    assert miss_km < 3.0 * np.sqrt(np.trace(prediction.uncertainty.whole_covariance[:3, :3])) < 305.0


def test_stated_clock_biases_are_applied_and_a_drag_that_the_data_rule_out_is_only_an_exposure():
    result = solved("clock-bias-unused")
    assert result.solution.values[:3] == pytest.approx([-6530.8637, -2377.0400, 0.0], abs=0.006)
    assert not missing(result) and not result.alarms
    assert [each.is_unseen for each in result.trust.exposures if each.subject == "a steady drag"] == [False]
    assert solved("clock-bias-unused", NO_FORCES).trust.verdict == "good"


def test_a_receivers_clock_bias_moves_three_way_range():
    def residual_m(change):
        submission = gather(FAULTS / "tdm-clock-bias" / "mission.toml")
        (file,) = submission.tracking
        changed = replace(file, content=file.content.replace(b"2.0e-6", change))
        return apriori_iteration(replace(submission, tracking=(changed,))).residuals[0]

    # The receiver is 2 us behind UTC, so the round trip is longer than it says.
    assert residual_m(b"2.0e-6") - residual_m(b"0") == pytest.approx(1e3 * C_KM_S * 1e-6, abs=0.01)


def test_right_ascensions_of_no_stated_kind_are_doubtful(tmp_path):
    result = solved("telescope-radec-default")
    assert (alarm_kinds(result)[0], result.trust.causes[0].kind) == ("radec_assumed",) * 2
    assert result.trust.verdict == "doubtful"
    stated = solved("telescope-radec-default", 'inputs.radec="astrometric"')
    assert stated.solution.values[:3] == pytest.approx([-41536.488, 7321.027, 6.389], abs=0.35)
    wrongly = solved("telescope-radec-default", 'inputs.radec="apparent"')
    assert stated.trust.verdict == "good" and "radec_assumed" not in alarm_kinds(wrongly)
    assert wrongly.trust.causes[0].kind == "angle_bias"
    shutil.copy(FAULTS / "telescope-radec-default" / "track.tdm", tmp_path)
    assert farfix("init", tmp_path).returncode == 0
    assert "TO DO: say whether right ascension" in (tmp_path / "mission.toml").read_text()


@pytest.mark.parametrize(
    ("mission", "data"),
    [
        (EXAMPLES / "near.toml", NEAR),
        (EXAMPLES / "messenger_venus.toml", MESSENGER),
        (DATA / "orbiters" / "mgs_1999" / "mission.toml", None),
        (FAULTS / "mars-approach" / "mission.toml", None),
    ],
    ids=["near", "messenger", "mgs", "mars"],
)
def test_clean_missions_stay_good_and_their_sigmas_grow_by_under_half(mission, data):
    def sigmas(result):
        encounter = result.prediction.encounter
        shown = [
            result.solution.state,
            result.prediction.uncertainty,
            *([encounter.b_plane.uncertainty] if encounter else []),
        ]
        return np.sqrt(np.concatenate([np.diag(each.whole_covariance) for each in shown]))

    result, bare = (
        fitted(gather(mission, data, each), with_prediction=True) for each in ((), (NO_FORCES, NO_ERRORS, AS_STATED))
    )
    assert result.trust.verdict == "good" and 1.0 < np.max(sigmas(result) / sigmas(bare)) < 1.5


def test_an_arc_that_moves_on_from_its_opm_keeps_its_drag():
    submission = gather(FAULTS / "low-orbit-no-drag" / "mission.toml")
    mission = read_settings(submission)[0]
    prior = state_prior(mission.apriori)
    moved = read_settings(slid(submission, mission, EpochState(prior.epoch + 600.0, prior.state), 0.0))[0]
    assert (moved.drag_settings.area_m2, moved.drag_settings.cd) == (2.0, 2.2)
