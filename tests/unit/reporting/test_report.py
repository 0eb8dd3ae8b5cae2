"""The report's sections: their order, what their figures show, and what they say has changed."""

import json
from dataclasses import replace

import numpy as np
import pytest
import spiceypy

from farfix import api
from farfix.core.errors import InputError
from farfix.reporting.documents.changes import since_document
from farfix.reporting.documents.solution import solution_document
from farfix.reporting.earlier import earlier_solution
from farfix.reporting.products import products
from farfix.reporting.report import section_figures
from farfix.timekeeping.calendar import format_stamps
from support import one_time
from unit.reporting.test_outputs import MARKUP, Page

AU_KM = 149597870.7
CHANGES = "What changed since the last solution"
EDITS = (
    'editing.exclude=[{start="2025-01-11T00:00:00 UTC", stop="2025-01-11T20:00:00 UTC"}]',
    f'maneuvers=[{{name="{MARKUP}", epoch="2025-01-13T06:00:00 UTC", delta_v_m_s=[0, 0, 0.5]}}]',
)


@pytest.fixture(scope="module")
def result(plain_cruise):
    return plain_cruise.fit(*EDITS, with_prediction=True)


@pytest.fixture(scope="module")
def document(result):
    return solution_document(result)


@pytest.fixture(scope="module")
def figures(result, document):
    return section_figures(result, document)


def traces_of(figure):
    return {each.get("name"): each for each in figure.spec["data"]}


def test_the_report_opens_with_the_verdict_and_the_answer(result, plain_result):
    page = Page(products(result, solution_document(plain_result))["report.html"])
    text = "".join(page.text)
    order = ["Verdict: good", "Where it is going", "orbits the Sun", "How well it is known", "Passes, gaps and"]
    order += ["Trajectory about the Sun", "Osculating elements", "Doppler, post-fit", "Histogram of the residuals"]
    order += ["Allan deviation", "Correlations of the estimates", "The position, now less earlier"]
    places = [text.index(each) for each in order]
    assert places == sorted(places) and "img" not in [tag for tag, _ in page.tags]
    targets = {f"#{attributes['id']}" for _, attributes in page.tags if "id" in attributes}
    assert {attributes["href"] for tag, attributes in page.tags if tag == "a"} == targets


def test_the_timeline_has_every_pass_every_point_that_is_left_out_the_gap_and_the_maneuver(result, figures):
    traces, solution = traces_of(figures["timeline"][0]), result.solution
    stamps = np.array(format_stamps(solution.points.times, "UTC"))
    for name, kind in (("Doppler", "doppler"), ("Range", "range")):
        bars = list(zip(traces[name]["x"][::3], traces[name]["x"][1::3], strict=True))
        own = solution.used & solution.points.of_kind(kind)
        assert len(bars) == len(set(solution.points.passes[own]))
        assert all(any(start <= each <= stop for start, stop in bars) for each in stamps[own])
    assert sum(int(each.split()[0]) for each in traces["Left out"]["hovertext"]) == np.sum(~solution.used) > 0
    gaps = zip(traces["Gaps"]["x"][::3], traces["Gaps"]["x"][1::3], strict=True)
    assert any(start <= "2025-01-11T00:00:01" and stop >= "2025-01-11T20:00:00" for start, stop in gaps)
    maneuver = traces["Maneuvers"]
    assert (maneuver["x"], maneuver["marker"]["symbol"]) == (["2025-01-13T06:00:00.000"], ["triangle-up-open"])
    assert "<" not in json.dumps([maneuver["text"], maneuver["hovertext"]])


def test_the_drawing_has_the_spacecraft_and_earth_in_the_ecliptic_and_on_their_orbits(result, figures, plain_cruise):
    traces, truth = traces_of(figures["trajectory"][0]), plain_cruise.trajectory
    when, to_ecliptic = one_time(result.spans.data_end), spiceypy.pxform("J2000", "ECLIPJ2000", 0.0)[:2] / AU_KM
    earth_km = truth.environment.states(when, truth.environment.index(399), 0)[0, :3]
    for name, km in (("end of the data", truth.positions(when, 0)[0]), ("Earth", earth_km)):
        assert [*traces[name]["x"], *traces[name]["y"]] == pytest.approx(to_ecliptic @ km, abs=1e-5)
    elements = solution_document(result)["waypoints"]["data_end"]["elements"]
    reach_km = AU_KM * np.hypot(traces["osculating orbit"]["x"], traces["osculating orbit"]["y"])
    apsides_km = [elements["periapsis_radius_km"], elements["apoapsis_radius_km"]]
    assert [reach_km.min(), reach_km.max()] == pytest.approx(apsides_km, rel=5e-3)  # the orbit is tilted a little


def test_a_prediction_of_an_earlier_release_is_still_drawn(result, figures):
    earlier = replace(result, prediction=replace(result.prediction, waypoints=(), views=()))
    (figure,) = section_figures(earlier, solution_document(earlier))["trajectory"]
    assert traces_of(figure)["predicted"]["x"][-1] == traces_of(figures["trajectory"][0])["predicted"]["x"][-1]
    assert b"How well it is known" in products(earlier)["report.html"]


def test_the_correlations_are_those_of_the_covariance_with_the_considered_errors(document, figures):
    covariance, cells = np.array(document["state"]["consider_covariance"]), figures["correlations"][0].spec["data"][0]
    expected = covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    assert (cells["x"][:2], cells["y"][:2]) == (["x_km", "y_km"], ["y_km", "z_km"])
    for row in range(1, 6):
        assert cells["z"][row - 1][:row] == pytest.approx(expected[row, :row], abs=1e-4)


def test_each_histogram_holds_all_its_points_and_has_their_spread(result, figures):
    solution = result.solution
    for trace, kind in zip(figures["noise"][0].spec["data"], ("doppler", "range"), strict=False):
        sizes = (solution.postfit / solution.points.sigmas)[solution.used & solution.points.of_kind(kind)]
        x, y = np.array(trace["x"]), np.array(trace["y"])
        assert np.trapezoid(y, x) == pytest.approx(1.0, abs=1e-3) and x[0] <= sizes.min() < sizes.max() <= x[-1]
        middles, shares = 0.5 * (x[:-2:2] + x[2::2]), y[1:-1:2] * np.diff(x[::2])
        assert np.sqrt(shares @ middles**2) == pytest.approx(np.sqrt(np.mean(sizes**2)), rel=0.1)


@pytest.mark.parametrize("is_of_this_release", [True, False])
def test_a_new_maneuver_shows_as_the_move_that_it_makes(plain_result, result, document, is_of_this_release):
    earlier = solution_document(plain_result)
    if not is_of_this_release:
        del earlier["waypoints"], earlier["trust"]
    since = since_document(earlier, document, result.prediction.ephemeris)
    *_, last = since["positions"]
    flight_s = plain_result.prediction.stop - result.prediction.ephemeris.segments[-1].epochs.at(0)
    unburned = since_document(earlier, earlier, plain_result.prediction.ephemeris)["positions"]
    assert np.abs([each["change_km"] for each in unburned]).max() < 1e-4
    state, moved_km = plain_result.prediction.state, result.prediction.state[:3] - plain_result.prediction.state[:3]
    assert last["change_km"] == pytest.approx(spiceypy.twovec(state[:3], 1, state[3:], 2) @ moved_km, abs=1e-4)
    assert np.linalg.norm(last["change_km"]) == pytest.approx(5e-4 * flight_s, rel=0.25)
    sigmas = solution_document(plain_result)["waypoints"]["prediction"]["errors"]
    sigmas_km = [sigmas[f"consider_sigma_{axis}_km"] for axis in ("radial", "along_track", "normal")]
    assert last["sigmas"] == pytest.approx(np.max(np.abs(last["change_km"]) / sigmas_km))


def test_solve_compares_with_the_folders_last_solution_and_no_other_file_depends_on_that(plain_cruise, tmp_path):
    mission, out = plain_cruise.write(tmp_path), tmp_path / "out"

    def solved(*overrides, **options):
        api.solve(mission, out, overrides=overrides, **options)
        return CHANGES in (out / "report.html").read_text(), (out / "solution.json").read_bytes()

    first = solved()
    (tmp_path / "first.json").write_bytes(first[1])
    second = solved(*EDITS)
    assert not first[0] and second[0] and solved(*EDITS) == (False, second[1])
    assert solved(*EDITS, since=tmp_path / "first.json") == second


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[:900], "cannot be read as a solution"),
        (lambda _: "[]", "cannot be read as a solution"),
        (lambda text: text.replace('"rejected"', '"other"'), "cannot be read as a solution"),
        (lambda text: text.replace('"errors"', '"other"'), "cannot be read as a solution"),
        (lambda text: text.replace('"PROBE"', '"OTHER"'), "is a solution for OTHER"),
    ],
)
def test_an_unfit_earlier_solution_is_refused_if_named_and_otherwise_passed_over(document, tmp_path, damage, words):
    (tmp_path / "solution.json").write_text(damage(json.dumps(document)))
    assert earlier_solution(None, tmp_path, "PROBE") is None
    with pytest.raises(InputError, match=words):
        earlier_solution(tmp_path, None, "PROBE")
