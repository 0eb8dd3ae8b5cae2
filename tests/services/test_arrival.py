"""The battery and the maneuver service, through the real broker."""

import json
import os
import re
import signal
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import grpc
import pytest

from farfix.core.files import write_folder
from farfix.simulation.flyby import MARS_FLYBY, simulate_flyby
from farfix.timekeeping.calendar import parse_epoch
from farfix.workflows.gathering import gather
from farfix_services.runtime.messages import epoch_message
from farfix_services.wire import maneuver_pb2, maneuver_pb2_grpc
from farfix_services.wire.events_pb2 import Event
from services.stack import Up, eventually
from services.test_submit import assert_same_both_ways_and_stored_once, contents
from support import farfix, with_ddor
from unit.maneuvers.test_targeting import FIRST, design
from unit.measurements.test_media import eop, everywhere


@pytest.fixture(scope="module")
def up(tmp_path_factory):
    with Up(tmp_path_factory.mktemp("up"), "--filter-workers", "2") as stack:
        yield stack


@pytest.fixture(scope="module")
def flyby(tmp_path_factory):
    simulated = simulate_flyby(replace(MARS_FLYBY, tracked_days=6.0, predicted_days=12.0, doppler_step_s=1200.0), 2)
    folder = tmp_path_factory.mktemp("flyby")
    write_folder(folder, simulated.files)
    return simulated, folder / "mission.toml"


def as_flags(*overrides):
    return [word for each in overrides for word in ("--set", each)]


def events(up, solution_id):
    found = (Event.FromString(each.data) for each in up.messages("FARFIX_EVENTS"))
    return {each.WhichOneof("detail"): each for each in found if each.solution_id == solution_id}


def test_delta_dor_media_cards_and_earth_orientation_are_the_same_both_ways(up, plain_cruise, tmp_path):
    simulated, settings = with_ddor(plain_cruise, 0.1)
    more = {"a.tro": everywhere("CONST(0.01)").encode(), "a.eop": eop(ut1_s=36.958, x_mas=130.0).encode()}
    mission = replace(simulated, files=simulated.files | more).write(tmp_path / "in")
    flags = as_flags(*settings, 'inputs.media="a.tro"', 'inputs.earth_orientation="a.eop"')
    solution = assert_same_both_ways_and_stored_once(up, tmp_path, mission, *flags)
    assert "ddor" in solution["residuals"]
    assert [solution["inputs"][key][-1]["name"] for key in ("other", "kernels")] == ["a.tro", "a.eop"]


def fits_by(up, worker):
    return [each["solution_id"] for each in up.lines() if (each["service"], each["message"]) == (worker, "fit: done")]


def test_a_battery_is_the_same_both_ways_is_shared_by_the_workers_and_speaks_once(up, flyby, tmp_path):
    own = """battery.own={none="editing.elevation_mask_deg=89", moons='dynamics.add_bodies=["3"]'}"""
    arguments = flyby[1], *as_flags("prediction.days=13", own)
    alone = farfix("battery", *arguments, "--strict", "--out", tmp_path / "alone")
    served = up.submit(*arguments, "--battery", "--strict", "--out", tmp_path / "served")
    assert (alone.returncode, served.returncode) == (0, 0), served.stderr
    assert alone.stdout.split()[:5] == ["verdict", "good,", "of", "the", "baseline."]
    assert contents(tmp_path / "alone") == contents(tmp_path / "served")
    battery = json.loads((tmp_path / "served" / "battery.json").read_text())
    ids = {each["solution"]["id"] for each in battery["variants"] if each["solution"]}
    assert (len(battery["variants"]), len(ids) < 42) == (45, True)  # this mission has no gas leak to vary
    tags = (tmp_path / "served" / "battery.html").read_text().partition("<h2>Variants")[2]
    assert re.findall(r'class="verdict-tag (\w+)"', tags) == [
        each["solution"]["trust"]["verdict"] for each in battery["variants"] if each["solution"]
    ]
    assert all(set(ids) & set(fits_by(up, worker)) for worker in ("filter", "filter-2"))
    assert [each for each in ids if events(up, each)] == [battery["baseline_id"]]
    stored = up.stored()
    identity = up.submit(*arguments, "--battery").stdout.strip()
    assert (list(events(up, identity)["battery"].battery.findings), up.stored()) == (battery["findings"], stored)


def test_a_battery_outlives_the_death_of_its_coordinator_and_of_a_worker(up, flyby):
    submission = gather(flyby[1], None, ["prediction.days=14"])
    with up.connection() as client, ThreadPoolExecutor(1) as threads:
        done_before = len(fits_by(up, "filter-2"))
        pending = threads.submit(client.outputs, client.submit(submission, battery=True))
        eventually(lambda: len(fits_by(up, "filter-2")) > done_before + 1)
        for child in ("prediction", "filter-2"):
            os.kill(up.pid(child), signal.SIGKILL)
        battery = json.loads(pending.result(timeout=180)["battery.json"])
    assert [each["solution"]["converged"] for each in battery["variants"]] == [True] * 39


def test_a_battery_whose_baseline_does_not_converge_exits_with_3(up, flyby):
    failed = up.submit(flyby[1], "--battery", "--wait", *as_flags("prediction.days=13", "filter.max_iterations=1"))
    assert (failed.returncode, "baseline does not converge" in failed.stderr) == (3, True)


def test_a_reconstruction_is_published_with_the_first_tracking_after_the_burn_and_waits_for_no_prediction(up, flyby):
    def submitted(stop):
        return client.submit(gather(flyby[1], None, ["prediction={days=1}", f'arc.stop="{stop}"']))

    with up.connection() as client:
        before = submitted("2025-02-15T02:00:00 TDB")  # the burn is at 02:24
        client.outputs(before)
        os.kill(pid := up.pid("prediction"), signal.SIGSTOP)
        try:
            after = submitted("2025-02-15T06:00:00 TDB")
            (found,) = eventually(lambda: events(up, after.solution_id).get("reconstruction")).reconstruction.maneuvers
        finally:
            os.kill(pid, signal.SIGCONT)
        (expected,) = json.loads(client.outputs(after)["solution.json"])["maneuvers"]
    assert "reconstruction" not in events(up, before.solution_id)
    assert (found.name, found.delta_v_m_s.value, found.ra_deg.sigma) == (
        "TCM",
        expected["delta_v_m_s"],
        expected["sigma_ra_deg"],
    )
    assert (found.dec_deg.design, found.pointing_error_deg) == (
        expected["design_dec_deg"],
        expected["pointing_error_deg"],
    )


def test_a_design_is_the_same_both_ways_and_can_be_asked_for_again_with_another_target(up, flyby, tmp_path):
    simulated, mission = flyby
    flags = as_flags(
        "prediction.days=13", design(simulated, FIRST, more=""), "consider.gm_km3_s2={VENUS=1, MARS=1, SUN=9}"
    )
    os.kill(up.pid("maneuver"), signal.SIGKILL)
    solved, served = (
        farfix("solve", mission, *flags, "--out", tmp_path / "a"),
        up.submit(mission, *flags, "--out", tmp_path / "b"),
    )
    assert (solved.returncode, served.returncode, contents(tmp_path / "a") == contents(tmp_path / "b")) == (0, 0, True)
    solution = json.loads((tmp_path / "b" / "solution.json").read_text())
    published = events(up, solution["id"])["design"].design
    assert list(published.maneuvers[0].vector_m_s) == solution["design"]["maneuvers"][0]["vector_m_s"]
    planned = maneuver_pb2.PlannedManeuver(name="B", epoch=epoch_message(parse_epoch("2025-02-21 TDB")))
    request = maneuver_pb2.DesignManeuversRequest(solution_id=solution["id"], maneuvers=[planned], b_dot_r_km=-9e3)
    with up.channel("maneuver") as channel:
        stub = maneuver_pb2_grpc.ManeuverServiceStub(channel)
        assert stub.GetDesign(maneuver_pb2.GetDesignRequest(solution_id=solution["id"])).design == published
        asked = maneuver_pb2.GetReconstructionsRequest(solution_id=solution["id"])
        assert [each.name for each in stub.GetReconstructions(asked).reconstructions.maneuvers] == ["TCM"]
        plane = stub.DesignManeuvers(request).design.maneuvers[0].delivery.b_plane
        assert (plane.b_dot_r_km, plane.b_dot_t_km) == pytest.approx((-9e3, 0.0), abs=0.01)
        request.impact_probability = 2.0
        with pytest.raises(grpc.RpcError, match="impact_probability") as caught:
            stub.DesignManeuvers(request)
    assert caught.value.code() == grpc.StatusCode.INVALID_ARGUMENT


def test_a_design_that_hits_fails_on_impact_and_is_an_alarm_on_the_consoles_pages(up, flyby, tmp_path):
    simulated, mission = flyby
    flags = as_flags("prediction.days=13", design(simulated, FIRST, offset_km=-0.4 * simulated.b_plane_km, more=""))
    submitted = up.submit(mission, *flags, "--strict", "--fail-on-impact")
    identity = re.search(r"solution +(\w{64})", submitted.stdout)[1]
    fetched = up.run("fetch", identity, "--out", tmp_path, "--only", "design.opm", "--fail-on-impact")
    assert (submitted.returncode, fetched.returncode) == (5, 5)
    assert "ALARM design_impact" in (tmp_path / "design.opm").read_text()
    for page in ("b-plane", "maneuvers", "solution"):
        status, text = up.http("GET", f"/{page}?spacecraft=DEMO-MARS&solution={identity}")[:2]
        assert (status, "After A, the spacecraft is on course to hit Mars" in text) == (200, True)
    assert "With A as designed" in text and "files/maneuvers.toml" in text
