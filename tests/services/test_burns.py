"""A simulated ERBS, pass by pass, through the services."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pytest

from farfix.core.files import write_folder
from farfix.models.forces.burns import propulsion_of
from farfix.simulation.contacts import exact_tracks
from farfix.simulation.low_thrust import CALIBRATION_S, ERBS_IGNITION, ERBS_TAU, erbs, erbs_plan, ground_contacts
from farfix.simulation.scenario import Scenario, mission_file
from farfix.timekeeping.calendar import format_epoch
from farfix_services.runtime.messages import epoch_from
from farfix_services.wire.journal_pb2 import RunOutcome
from farfix_services.wire.maneuver_pb2 import GetReconstructionsRequest
from farfix_services.wire.maneuver_pb2_grpc import ManeuverServiceStub
from services.stack import eventually
from unit.dynamics.test_near_forces import GFC
from unit.formats.test_space_weather import HEADER, days_of


def delivered(client, folder, name, content):
    (folder / name).write_bytes(content)
    client.deliver("DEMO-ERBS", folder / name)
    run = client.wait("DEMO-ERBS").last_run
    assert run.outcome == RunOutcome.RUN_OUTCOME_GOOD, run
    return run


def test_tau_is_published_during_the_burn_and_outlives_the_arc(up, tmp_path):
    tables = erbs(ERBS_TAU, ERBS_TAU).tables
    first, second = tables["burns"]
    second = second | {"start": format_epoch(ERBS_IGNITION + 2.6e5, "UTC")}
    truth = Scenario.of(tables | {"burns": [first, second]}, 2.4e5)
    tracks = exact_tracks(
        truth.mission, truth.truth, [replace(each, step_s=60.0) for each in ground_contacts(ERBS_IGNITION, truth.stop)]
    )
    plan = truth.tables | erbs_plan(truth) | {"standing": {"arc_days": 1, "least_days_tracked": 1}}
    plan["inputs"] = plan["inputs"] | {"tracking": []}
    write_folder(tmp_path, {"mission.toml": mission_file(plan).content})
    random, edges_s = np.random.default_rng(1), [0.0, 2400.0, 8000.0, 10500.0, 25000.0, 1.1e5, 1.9e5]
    with up.client() as client, up.channel("maneuver") as channel:
        client.register(tmp_path / "mission.toml")
        for number, (start_s, stop_s) in enumerate(itertools.pairwise(edges_s)):
            run = delivered(
                client, tmp_path, f"{number}.tdm", tracks.tdm(random, ERBS_IGNITION + start_s, ERBS_IGNITION + stop_s)
            )
        eventually(lambda: len(up.events("DEMO-ERBS", "reconstruction")) >= 4)
        published = [each.reconstruction for each in up.events("DEMO-ERBS", "reconstruction")][:4]
        burns = [each.maneuvers[0].burn for each in published]
        assert [epoch_from(each.data_end) - ERBS_IGNITION < CALIBRATION_S for each in published] == [True] * 3 + [False]
        assert [each.share_tracked < 1.0 for each in burns] == [True] * 3 + [False]
        assert all(abs(each.tau.value - ERBS_TAU) < 4 * each.tau.sigma for each in burns)
        assert np.all(np.diff([each.tau.sigma for each in burns]) < 0) and burns[2].tau.sigma < 1e-3
        assert "Tau as tracking arrives" in up.http("GET", "/maneuvers?spacecraft=DEMO-ERBS")[1]
        assert "CALIBRATION is under way" in up.http("GET", f"/maneuvers?id={published[1].solution_id}")[1]
        assert [len(each.thrusters[0].history) for each in published] == [0, 0, 0, 1]

        assert epoch_from(run.epoch) - ERBS_IGNITION > 1e5
        last = (
            ManeuverServiceStub(channel)
            .GetReconstructions(GetReconstructionsRequest(solution_id=run.solution_id))
            .reconstructions
        )
        assert not last.maneuvers and [each.name for each in last.thrusters[0].history] == ["CALIBRATION"]
        assert (last.thrusters[0].tau.value, last.thrusters[0].tau.sigma) == pytest.approx((ERBS_TAU, 0.003), abs=1e-4)
        opm = client.download("DEMO-ERBS", names=["state.opm"])["state.opm"].decode()
        true_kg = propulsion_of(truth.mission).mass_at(1e5)[0]
        assert float(re.search(r"\nMASS *= *(\S+)", opm)[1]) == pytest.approx(true_kg, abs=0.01)
        assert {each.angle for each in client.residuals("DEMO-ERBS")} == {"", "azimuth", "elevation"}

        weather = HEADER + days_of("1984-10-01", [90] * 30).replace(",150,", ",90,")  # as the truth has it
        informed = delivered(client, tmp_path, "SW-All.csv", weather.encode())
        assert b"SW-All.csv" in client.download(informed.solution_id, names=["solution.json"])["solution.json"]

        (tmp_path / "field.gfc").write_text(GFC)
        client.deliver("DEMO-ERBS", tmp_path / "field.gfc")
        coarser = client.wait("DEMO-ERBS").last_run
        assert coarser.outcome == RunOutcome.RUN_OUTCOME_FLAGGED  # the truth has J3 and J4
        # Only a force that varies can stand in for those, and its fit settles only if its intervals are held.
        assert any("which varies" in each.message and "allow for it" in each.message for each in coarser.causes)
        assert b"field.gfc" in client.download(coarser.solution_id, names=["solution.json"])["solution.json"]
