"""What a design says of where it leads, and the files that hand it over."""

import json
import re
import tomllib
from dataclasses import replace

import ccsds_ndm
import numpy as np
import pytest

from farfix import api
from farfix.core.errors import ImpactError
from farfix.core.files import write_folder
from farfix.core.outputs import DESIGN_NAMES, TRAJECTORY_NAMES, deliver
from farfix.determination.trust import Cause
from farfix.formats.ccsds.opm import read_opm
from farfix.mission.apriori import fold_in
from farfix.mission.reading import toml_value
from farfix.prediction.encounter import RADIUS
from farfix.reporting import answer, delivery
from farfix.reporting.documents.solution import solution_document
from farfix.reporting.products import design_names, products
from farfix.reporting.trust_wording import VERDICT_SCOPE
from farfix.simulation.flyby import MARS_FLYBY, simulate_flyby
from farfix.timekeeping.calendar import format_epoch, parse_epoch
from farfix_services.cli.display import show_solution
from farfix_services.cli.verdict_display import require_no_impact
from support import EXAMPLES, alarm_kinds, farfix
from unit.maneuvers.test_targeting import FIRST, SECOND, design, solved

CORRIDOR = "corridor.altitude_km=[150, 600]"


@pytest.fixture(scope="module")
def simulated():
    return simulate_flyby(replace(MARS_FLYBY, tracked_days=6.0, predicted_days=12.0, doppler_step_s=1200.0), 2)


@pytest.fixture(scope="module")
def hitting(simulated):
    """A design whose aim point is under the surface, and its files."""
    aim = design(simulated, FIRST, offset_km=-0.4 * simulated.b_plane_km, more=", specific_impulse_s=220")
    result, _ = solved(simulated, aim, CORRIDOR)
    return result, products(result)


@pytest.fixture(scope="module")
def handed_over(simulated, hitting):
    """The same mission with the entries of maneuvers.toml, the latest first."""
    entries = tomllib.loads(hitting[1]["maneuvers.toml"].decode())["maneuvers"]
    result, _ = solved(simulated, f"maneuvers={toml_value(entries[::-1])}", CORRIDOR)
    return result, products(result)


def summary(files, capsys):
    show_solution(json.loads(files["solution.json"]), None)
    return " ".join(capsys.readouterr().out.split())


def page_text(files):
    body = re.sub(r"<(script|style).*?</\1>", "", files["report.html"].decode(), flags=re.DOTALL)
    return " ".join(re.sub(r"<[^>]+>", "", body).split())


def test_a_design_that_hits_is_an_alarm_above_the_verdict(hitting, capsys):
    result, files = hitting
    assert alarm_kinds(result) == ["outside_corridor", "design_impact", "design_outside_corridor"]
    assert result.trust.verdict == "good"
    shown = summary(files, capsys)
    assert shown.startswith("ALARM After A, the spacecraft is on course to hit Mars.")
    assert re.search(r"With A as designed .* periapsis altitude -\d.* impact probability 1 corridor After A", shown)
    for text in (shown, page_text(files)):
        assert text.index("on course to hit Mars") < text.index(VERDICT_SCOPE) < text.index("is going without A")
        assert "A correction is needed" in text and "Go for" not in text
        assert "default execution errors, which are Mars Odyssey" in text and "above the reference ellipsoid" in text
        assert f"{result.design.maneuvers[0].vector_m_s[2]:.6f}" in text and "files are without A." in text
    assert b'"hits Mars"' in files["report.html"]
    assert json.loads(files["solution.json"])["go_no_go"]["sentence"].startswith("Go for a maneuver")


def test_a_design_from_a_bad_solution_says_so_wherever_it_appears(hitting, capsys):
    result = hitting[0]
    trust = result.trust.adding(
        [Cause("poor_fit", "bad", "The model does not fit the data.", "It is far off.", "Look.")]
    )
    files = products(replace(result, prediction=replace(result.prediction, trust=trust)))
    assert all(b"Verdict: bad." in files[name] for name in DESIGN_NAMES)
    assert "With A as designed, by a solution that must not be used" in summary(files, capsys)
    assert (text := page_text(files)).index("The verdict is bad") < text.index("With A as designed")


def test_the_files_of_a_design_say_what_they_omit_and_what_it_would_do(hitting):
    result, files = hitting
    assert all(b"Designed maneuvers are NOT included: A." in files[name] for name in TRAJECTORY_NAMES)
    assert all(b"ALARM design_impact" in files[name] for name in DESIGN_NAMES)
    assert design_names(result) == list(DESIGN_NAMES)
    assert b"id is -999, since the mission gives no spacecraft.naif_id" in files["state.opm"]


def test_the_entries_to_paste_give_the_delivery_and_files_that_warn_of_it(hitting, handed_over, capsys):
    result, files = handed_over
    wanted, found = hitting[0].design.maneuvers[0].delivery, result.prediction.encounter
    assert found.b_plane.b_km == pytest.approx(wanted.b_plane.b_km, abs=0.01)
    assert found.uncertainty.whole_covariance == pytest.approx(wanted.uncertainty.whole_covariance, rel=1e-2)
    assert all(re.search(rb"ALARM impact: .* the surface of Mars\.", files[name]) for name in TRAJECTORY_NAMES)
    shown = summary(files, capsys)
    assert shown.startswith("ALARM") and "planned A at 2025-02-20" in shown and "mostly one of timing" in shown
    assert not answer.timing_note(json.loads(hitting[1]["solution.json"]))
    labels = re.findall(r"COMMENT .*, (\w+)\nMAN_EPOCH_IGNITION = (.{10})", files["state.opm"].decode())
    assert labels == [("reconstructed", "2025-02-15"), ("planned", "2025-02-20")]
    assert len(ccsds_ndm.from_str(files["state.opm"].decode()).segment.data.maneuver_parameters) == 2


def test_the_opm_of_a_design_flies_to_its_aim_point(hitting, tmp_path):
    result, files = hitting
    deliver(files, tmp_path)
    opm, end = read_opm(files["design.opm"]), json.loads(files["solution.json"])["waypoints"]["data_end"]
    assert abs(opm.epoch - result.spans.data_end) < 1e-6 and opm.mass_kg == pytest.approx(699.88)
    errors = end["errors"].get("consider_covariance", end["errors"]["covariance"])
    assert np.trace(opm.covariance[:3, :3]) == pytest.approx(np.trace(np.array(errors)[:3, :3]))
    text = f'spacecraft.name = "{opm.object_name}"\napriori.opm = "design.opm"\nprediction.periapsis = "MARS"'
    (tmp_path / "theirs.toml").write_text(text)
    flown = api.Mission.load(tmp_path / "theirs.toml").propagate().document["encounter"]
    aim_km = result.design.maneuvers[0].delivery.b_plane.b_km
    assert [flown["b_dot_r_km"], flown["b_dot_t_km"]] == pytest.approx(aim_km, abs=0.05)


def test_a_solution_with_no_design_takes_an_earlier_ones_files_away(hitting, handed_over, tmp_path):
    for _, files in (hitting, handed_over):
        deliver(files, tmp_path)
    assert not {each.name for each in tmp_path.iterdir()} & set(DESIGN_NAMES)


def test_a_safe_design_raises_nothing_and_names_the_errors_that_are_still_defaults(simulated):
    own = "corridor.altitude_km=[150, 3000]", "execution.magnitude_m_s=0.001", "execution.magnitude_fraction=0.01"
    result, _ = solved(simulated, design(simulated, FIRST, SECOND), *own)
    require_no_impact(document := solution_document(result))
    assert not result.alarms and not document["design"]["maneuvers"][-1]["go_no_go"]["maneuver_needed"]
    assert "errors for pointing and least_pointing_m_s, which" in delivery.execution_note(document["design"])


def test_a_near_miss_fails_on_impact_unless_the_mission_allows_its_odds(simulated, hitting):
    encounter = hitting[0].prediction.encounter
    sigma_km = encounter.uncertainty.whole_covariance[RADIUS, RADIUS] ** 0.5
    air = f"prediction.impact_altitude_km={encounter.radius_km - 3396.19 - 2.0 * sigma_km}"  # one chance in 44
    result, _ = solved(simulated, air)
    assert alarm_kinds(result) == ["impact_risk"]
    with pytest.raises(ImpactError, match="may hit Mars"):
        require_no_impact(solution_document(result))
    assert not solved(simulated, air, "corridor.impact_probability=0.05")[0].alarms


def test_the_flag_fails_on_impact_where_strict_passes(simulated, tmp_path):
    aim = design(simulated, FIRST, offset_km=-0.4 * simulated.b_plane_km, more="")
    write_folder(tmp_path, simulated.files)
    done = farfix("solve", tmp_path / "mission.toml", "--set", aim, "--strict", "--fail-on-impact")
    assert (done.returncode, "on course to hit Mars" in done.stderr) == (5, True)


def test_the_fitted_time_of_a_maneuver_is_given_with_its_sigma(simulated, hitting, capsys):
    true = parse_epoch(hitting[0].mission.maneuvers[0].epoch)
    result, _ = solved(
        simulated, f'maneuvers.0.epoch="{format_epoch(true + 40.0, "TDB")}"', "maneuvers.0.sigma_epoch_s=100"
    )
    document = json.loads((files := products(result))["solution.json"])
    (found,) = document["maneuvers"]
    assert abs(parse_epoch(found["fitted_epoch"]) - true) < 3.0 * found["sigma_delay_s"] < 150.0
    assert found["sigma_delay_s"] == pytest.approx(document["parameters"][f"{found['name']}/delay_s"]["sigma"])
    assert abs(read_opm(files["state.opm"]).maneuvers[0].ignition - parse_epoch(found["fitted_epoch"])) < 1e-5
    assert re.search(r"TDB \+- [\d.]+ s \([\d.]+ s earlier than listed\)", summary(files, capsys))
    assert "fitted: 2025-02-15" in page_text(files)


def test_the_alarm_for_an_opms_dropped_maneuver_gives_the_entry_to_paste(simulated, hitting, handed_over, capsys):
    opm, mission = read_opm(simulated.files["apriori.opm"]), handed_over[0].mission
    (kept,), (dropped,) = (
        fold_in(mission.model_copy(update={"maneuvers": mission.maneuvers[:count]}), opm)[1] for count in (2, 1)
    )
    assert kept.message.startswith("The OPM's maneuver is not used") and kept.message.endswith("none is missing.")
    document = json.loads(hitting[1]["solution.json"])
    show_solution(document | {"alarms": [{"kind": dropped.kind, "message": dropped.message}]}, None)
    pasted = re.search(r" *\[\[maneuvers]].*?\n\n", capsys.readouterr().out, re.DOTALL)[0]
    (own,) = fold_in(mission.model_copy(update={"maneuvers": []}), opm)[0].maneuvers
    assert tomllib.loads(pasted)["maneuvers"] == [own.model_dump(exclude_defaults=True)]


def test_the_manuals_covariance_analysis_of_the_example_designs_its_last_maneuver():
    manual = (EXAMPLES.parent / "docs" / "planning.md").read_text()
    setting = tomllib.loads(re.search(r"farfix covariance .*?--set '(.*?)'", manual, re.DOTALL)[1])
    mission = api.Mission.load(EXAMPLES / "mars_approach.toml")
    document = mission.with_settings({"design.maneuvers": setting["design"]["maneuvers"]}).covariance().document
    assert not document["alarms"] and [each["name"] for each in document["design"]["maneuvers"]] == ["TCM-2"]
