"""An Odyssey simulated by separate code. The expected figures are in ../shared/data/independent."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from farfix.core.files import InputFile
from farfix.formats.ccsds.tdm_writer import write_tdm
from farfix.formats.registry import read_as
from farfix.formats.tracking import Tracking
from farfix.maneuvers.reconstruction import angle_between_deg
from farfix.models.measurement_model import MeasurementModel
from farfix.reporting.documents.battery import battery_document
from farfix.reporting.documents.solution import solution_document
from farfix.timekeeping.calendar import format_stamps, parse_epoch
from farfix.workflows.battery.run import run_battery
from farfix.workflows.gathering import gather
from farfix.workflows.solve import solve_arc
from support import EXAMPLES, ODYSSEY, fitted, naifs_earth, needs_reference_data, prepared
from validation.test_independent_simulation import truth_trajectory

pytestmark = needs_reference_data
REFERENCE = "small_forces.pairs=[]", "consider={}"


def submission(*overrides):
    return gather(EXAMPLES / "odyssey.toml", ODYSSEY, overrides)


def truth(name):
    return json.loads((ODYSSEY / "truth" / name).read_text())


def truth_rows(name):
    with (ODYSSEY / "truth" / name).open() as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def result():
    return fitted(submission())


def test_only_the_added_noise_is_left_of_the_delta_dor():
    whole = submission()
    sessions = replace(whole, tracking=tuple(each for each in whole.tracking if "ddor" in each.name))
    trajectory = truth_trajectory()
    computed = MeasurementModel(prepared(sessions)[0], trajectory.environment).compute(trajectory)
    added_s = np.array(
        [float(row["added_in_record_units"]) for row in truth_rows("measurement_errors.csv") if "ddor" in row["file"]]
    )
    assert computed.residuals == pytest.approx(1e9 * added_s.reshape(24, 3) @ [0.5, -1.0, 0.5], abs=0.01)  # ns


def test_the_example_fits_to_the_noise_and_rejects_the_outliers_alone(result):
    residuals, points = solution_document(result)["residuals"], result.solution.points
    assert (
        residuals["doppler_2way"]["rms"] <= 0.055
        and residuals["range"]["rms"] <= 1.1
        and residuals["ddor"]["rms"] <= 0.15
    )
    rows = np.flatnonzero(~result.solution.used)
    tags = format_stamps(points.times[rows] + 0.5 * points.column("count_s", np.float64)[rows], "UTC")
    rejected = set(zip(points.of_kind("range")[rows].tolist(), tags, strict=True))
    outliers = {(row["keyword"] == "RANGE", row["epoch_utc"]) for row in truth_rows("outliers.csv")}
    assert len(outliers) == 230 and outliers <= rejected
    assert len(rejected - outliers) < 0.005 * (len(points.times) - 230)


def test_the_example_finds_the_b_plane_and_tcm_3(result):
    document, expected = solution_document(result), truth("truth.json")
    encounter, (maneuver,) = document["encounter"], document["maneuvers"]
    for key in ("b_dot_r_km", "b_dot_t_km"):
        assert abs(encounter[key] - expected["b_plane"][key]) < 3.0 * encounter[f"sigma_{key}"] < 18.0
    assert (maneuver["name"], maneuver["reconstructed"]) == ("TCM-3", True)
    assert maneuver["delta_v_m_s"] == pytest.approx(expected["tcm3"]["dv_m_s"], abs=5e-3)
    assert angle_between_deg(np.array(maneuver["vector_m_s"]), np.array(expected["tcm3"]["vector_km_s"])) < 0.7
    for pair in result.calibration.pairs:
        assert abs(pair.values[0] - expected["axis_scale_bias"][pair.name[-1]]) < 3.0 * pair.uncertainty.sigmas(0)[0]


def test_its_tcm_4_listed_as_a_maneuver_meets_the_target_to_10_m(result):
    (tcm_3,), (tcm_4,) = result.solution.mission.maneuvers, result.design.maneuvers
    made = tcm_3.model_copy(
        update={"name": "TCM-4", "epoch": tcm_4.epoch, "delta_v_m_s": tcm_4.vector_m_s.tolist(), "mass_loss_kg": 0.0}
    )
    arc, environment = prepared(submission())
    mission = arc.mission.model_copy(update={"maneuvers": [tcm_3, made], "design": None})
    encounter = solve_arc(replace(arc, mission=mission), environment, first_guess=result.solution).prediction.encounter
    assert np.linalg.norm(encounter.b_plane.b_km - [-6407.0, -391.0]) < 0.01
    assert abs(encounter.epoch - parse_epoch("2001-10-24T02:29:57.7 TDB")) < 0.003
    assert encounter.uncertainty.whole_covariance == pytest.approx(
        tcm_4.delivery.uncertainty.whole_covariance, rel=1e-3
    )


@pytest.mark.parametrize("case", ["with_delta_dor", "without_delta_dor"])
def test_with_the_references_settings_its_sigmas_and_errors_are_found(case):
    kinds = ['editing.exclude=[{kind="ddor"}]'] * ("without" in case)
    own = submission(*REFERENCE, "weights={doppler_mm_s=0.05, range_m=1}", *kinds)
    document = solution_document(fitted(replace(own, kernels=(*own.kernels, *naifs_earth()))))
    encounter, expected, true = (
        document["encounter"],
        truth("attainable.json")[case]["b_plane"],
        truth("truth.json")["b_plane"],
    )
    sigmas = [encounter[f"sigma_{key}"] for key in ("b_dot_r_km", "b_dot_t_km", "periapsis_time_s")]
    assert sigmas == pytest.approx(expected["sigma"], rel=0.1)
    errors_km = [encounter[key] - true[key] for key in ("b_dot_r_km", "b_dot_t_km")]
    assert errors_km == pytest.approx(expected["error"][:2], abs=0.5)


def with_wet_error(whole, result, complex_digit, zenith_m):
    """Add a delay to one complex's Doppler and range, by Chao's mapping, which the filter does not use."""
    points, elevations_rad = result.solution.points, np.radians(result.solution.elevations_deg)
    files = []
    for file in whole.tracking:
        tracking, tracks = read_as(Tracking, file), []
        if not tracking.tracks or tracking.tracks[0].link.receiver[4] not in complex_digit:
            files.append(file)
            continue
        for track in tracking.tracks:
            own = (points.column("receiver", np.str_) == track.link.receiver) & points.of_kind(track.link.kind)
            rows = np.flatnonzero(own)[np.searchsorted(points.times.whole_s[own], track.times.whole_s)]
            path_m = zenith_m / (np.sin(elevations_rad[rows]) + 0.00035 / (np.tan(elevations_rad[rows]) + 0.017))
            added = 7.04 * path_m if track.link.kind == "range" else -56.1 * np.gradient(path_m, 60.0)  # RU and Hz
            tracks.append(replace(track, values=track.values + added))
        files.append(InputFile(file.name, write_tdm(tracks, tracking.ramps, tracking.summary.stop, [])))
    return replace(whole, tracking=tuple(files))


@pytest.mark.long
def test_the_battery_points_at_the_complex_whose_troposphere_is_wrong(result):
    one_arc = 'battery={variants=["doppler_range", "high_elevation"], arcs_days={long=84}, cutoffs=0}'
    spoilt = with_wet_error(submission(one_arc), result, "56", 0.1)
    arc, environment = prepared(spoilt)
    battery = battery_document(*run_battery(spoilt, arc, lambda _: environment, solution_document), 3.0)
    suspect = battery["suspects"][0]
    assert (suspect["source"], suspect["place"], suspect["antennas"]) == ("troposphere", "Madrid", ["DSS-54", "DSS-63"])
    assert suspect["size"] == pytest.approx(0.1, rel=0.15)
    assert {each["place"] for each in battery["suspects"]} <= {"Madrid", "DSS-54", "DSS-63"}
