"""Ordinary months of operations: files that are put back, firings that nobody listed, and brokers that are wiped."""

import json
import os
import shutil
import signal
from dataclasses import replace

import numpy as np
import pytest

from farfix.core.errors import InputError
from farfix.core.files import write_folder
from farfix.dynamics.propagation import Impulse
from farfix.timekeeping.calendar import parse_epoch
from farfix_services.client import time_text
from farfix_services.runtime.messages import epoch_from
from farfix_services.wire.journal_pb2 import RunOutcome
from services.fleet import craft, sigmas_from
from services.stack import Up, eventually
from services.test_standing import FLAGGED, GOOD, after, kinds, spoilt, standing
from support import farfix

FIRED, FIRED_M_S = parse_epoch("2025-01-13T01:00:00 TDB"), np.array([0.2, -0.25, 0.18])
COARSE = {"doppler_step_s": 1200.0, "standing": "arc_days = 30"}


@pytest.fixture(scope="module")
def up(tmp_path_factory):
    (watched := (folder := tmp_path_factory.mktemp("up")) / "incoming").mkdir()
    with Up(folder, "--watch", watched, environment={"FARFIX_WATCH_SETTLE_S": "0.1"}) as stack:
        stack.watched = watched
        yield stack


@pytest.fixture(scope="module")
def client(up):
    with up.client() as opened:
        yield opened


def document(client, solution):
    return json.loads(client.download(solution, names=["solution.json"])["solution.json"])


def digests(client, name):
    """Return those of the tracking of the last run."""
    inputs = document(client, client.wait(name).last_run.solution_id)["inputs"]
    return {each["digest"] for each in inputs["tracking"]}


def test_a_file_that_is_put_back_counts_again_and_an_old_copy_in_the_folder_does_not(up, client, tmp_path):
    probe = standing(client, tmp_path, "BACK", 4, days=3, **COARSE)
    first = digests(client, "BACK")
    shutil.copy(probe.passes[3], (folder := up.watched / "BACK").mkdir() or folder)
    eventually(lambda: up.metric("ingest", "farfix_deliveries_total", spacecraft="BACK", outcome="repeated"))
    shorter = probe.simulated.changing(lambda _, track: track.only(np.arange(len(track.times)) > 2))
    write_folder(tmp_path / "short", shorter.files)

    for version in (*spoilt(probe, tmp_path / "bad", [3]), tmp_path / "short" / "003.tdm"):
        assert client.deliver("BACK", version)[0].is_new_version
        assert (client.wait("BACK").files, len(first ^ digests(client, "BACK"))) == (4, 2)
        (receipt,) = client.deliver("BACK", probe.passes[3])
        assert (receipt.already_known, receipt.in_use, digests(client, "BACK")) == (False, True, first)
    assert client.deliver("BACK", probe.passes[3])[0].already_known

    entries = after(client, "BACK", probe.passes[3], tmp_path / "short" / "003.tdm").entries
    os.kill(up.pid("ingest"), signal.SIGKILL)
    assert client.wait("BACK").entries == entries
    eventually(lambda: up.metric("ingest", "farfix_deliveries_total", spacecraft="BACK", outcome="repeated"))
    assert client.wait("BACK").entries == entries
    shutil.copy(probe.passes[3], folder)
    eventually(lambda: client.wait("BACK").entries > entries)
    assert digests(client, "BACK") == first


def test_the_next_of_a_series_under_one_name_replaces_nothing(client, tmp_path):
    probe = standing(client, tmp_path, "SERIES", 0, days=3, **COARSE)
    for path in probe.passes[:3]:
        assert not client.deliver("SERIES", shutil.copy(path, tmp_path / "latest.tdm"))[0].is_new_version
    assert client.wait("SERIES").files == 3


def test_a_run_that_rejects_its_newest_passes_stays_back_and_says_how_old_the_current_solution_is(up, client, tmp_path):
    probe, random = standing(client, tmp_path, "NEWEST", 8, days=5, **COARSE), np.random.default_rng(1)
    current = client.wait("NEWEST").current
    wild = probe.simulated.changing(
        lambda _, track: replace(track, values=track.values + random.normal(0, 1e4, len(track.times)))
    )
    write_folder(tmp_path / "wild", wild.files)
    status = after(client, "NEWEST", tmp_path / "wild" / "008.tdm", tmp_path / "wild" / "009.tdm")
    assert (status.last_run.outcome, "rejected_data" in status.last_run.flags, status.current) == (
        FLAGGED,
        True,
        current,
    )
    assert status.last_run.still_current.made_unix_s == current.ended_unix_s
    (alarm,) = eventually(
        lambda: [each.alarm for each in up.events("NEWEST", "alarm") if each.alarm.kind == "solution_flagged"]
    )
    assert f"The current solution, {current.solution_id[:12]}, is now " in alarm.message
    assert " s old, and its data end at 2025-01-1" in alarm.message and " h before this run's." in alarm.message


def fired(client, folder, name, settings=""):
    """Return a mission whose last run has found its firing."""
    truth = {"impulses": (Impulse(FIRED, 1e-3 * FIRED_M_S),)}
    options = COARSE | {"standing": f"arc_days = 30\n{settings}", "days": 7, "truth": truth}
    probe = standing(client, folder, name, 5, **options)
    status = after(client, name, *probe.passes[5:9])
    assert (status.last_run.outcome, len(status.firings)) == (FLAGGED, 1), status
    return probe, status.firings[0]


def test_a_firing_that_is_found_is_carried_until_an_operator_decides(up, client, tmp_path):
    probe, firing = fired(client, tmp_path, "FIRED")
    before = client.solution_id("FIRED")
    status = after(client, "FIRED", *probe.passes[9:12])
    assert (list(status.last_run.flags), status.current.solution_id) == (["unmodelled_delta_v"], before)
    (carried,), (cause,) = status.firings, status.last_run.causes
    assert (carried.name, cause.place, cause.fitted) == (firing.name, firing.name, True)
    assert abs(parse_epoch(carried.epoch) - FIRED) < 3600.0
    assert [each["name"] for each in document(client, status.last_run.solution_id)["maneuvers"]] == [firing.name]
    assert f"unconfirmed  {firing.name}: [" in " ".join(up.run("status", "FIRED").stdout.split()).replace("d f", "d  f")
    assert "data-correct" in up.http("GET", "/spacecraft?spacecraft=FIRED")[1]
    for act, complaint in [
        (lambda: client.confirm("FIRED", "firing-0"), f"Name one of: {firing.name}"),
        (lambda: client.correct("FIRED", firing.name), "A correction needs"),
        (lambda: client.correct("FIRED", firing.name, epoch="noon"), "^epoch: "),
        (lambda: client.correct("FIRED", firing.name, delta_v_m_s=[1.0, np.nan, 0.0]), "^delta_v_m_s"),
    ]:
        with pytest.raises(InputError, match=complaint):
            act()

    dismissal = client.dismiss("FIRED", firing.name).entry.number
    status = client.wait("FIRED")
    assert (status.last_run.outcome, list(status.firings)) == (FLAGGED, [])
    assert not document(client, status.last_run.solution_id)["maneuvers"]
    client.undo("FIRED", dismissal)
    (firing,) = client.wait("FIRED").firings

    assert up.http("POST", "/api/v1/acts?spacecraft=FIRED", {"confirm": {"name": firing.name}})[0] == 200
    status = client.wait("FIRED")
    assert (status.last_run.outcome, status.current, list(status.firings)) == (GOOD, status.last_run, [])
    (state,) = client.states("FIRED", [probe.time(6)])
    assert sigmas_from(state, probe.true_state(parse_epoch(probe.time(6)))) < 5.0

    known = "--epoch", "2025-01-13T01:00:00 TDB", "--delta-v", *FIRED_M_S, "--sigma", 0
    assert up.run("correct", "FIRED", firing.name, *known).returncode == 0
    assert client.wait("FIRED").last_run.outcome == GOOD
    (exact,) = client.states("FIRED", [probe.time(6)])
    assert sigmas_from(exact, probe.true_state(parse_epoch(probe.time(6)))) < 5.0
    assert exact.covariance[0] < state.covariance[0]


def test_a_firing_goes_with_the_data_that_showed_it_and_settings_can_confirm_one(client, tmp_path):
    probe, firing = fired(client, tmp_path, "ALONE", "confirm_after_days = 1")
    withdrawals = [client.withdraw("ALONE", path.name).entry.number for path in probe.passes[5:9]]
    status = client.wait("ALONE")
    assert (status.last_run.outcome, list(status.firings), document(client, "ALONE")["maneuvers"]) == (GOOD, [], [])
    for number in withdrawals:
        client.undo("ALONE", number)
    (firing,) = client.wait("ALONE").firings
    client.deliver("ALONE", *probe.passes[9:13])
    eventually(lambda: client.wait("ALONE").last_run.outcome == GOOD)
    assert kinds(client, "ALONE", "operated")[-1].confirm.name == firing.name


@pytest.mark.long
def test_a_firing_that_nobody_decides_on_is_carried_until_the_arc_has_slid_past_it(client, tmp_path):
    truth = {"impulses": (Impulse(FIRED, 1e-3 * FIRED_M_S),)}
    probe = standing(client, tmp_path, "SLID", 5, days=11, doppler_step_s=1200.0, truth=truth)
    names, outcomes = set(), []
    for group in np.array_split(np.array(probe.passes[5:]), 8):
        run = (status := after(client, "SLID", *group)).last_run
        (state,) = client.states(run.solution_id, [time_text(run.data_end, "TDB")])
        assert sigmas_from(state, probe.true_state(epoch_from(run.data_end))) < 5.0, run
        names, outcomes = names | {each.name for each in status.firings}, [*outcomes, run.outcome]
    assert (len(names), outcomes.count(FLAGGED) >= 3, outcomes[-1], list(status.firings)) == (1, True, GOOD, [])


def test_no_backup_of_a_wiped_broker_takes_the_place_of_the_good_one(tmp_path):
    probe, copy = craft(tmp_path / "in", "WIPED", days=2, **COARSE), tmp_path / "backup"
    submitted, alone = ['inputs.tracking="00[0-2]*"'], tmp_path / "submitted"
    with Up(tmp_path) as up, up.client() as client:
        client.download(lost := client.submit(probe.mission, overrides=submitted), names=["state.opm"])
        assert up.run("backup", alone).returncode == 0
        client.register(probe.mission, overrides=submitted)
        assert client.wait("WIPED").last_run.outcome == RunOutcome.RUN_OUTCOME_GOOD
        assert [up.run("backup", copy, "--keep", 1).returncode for _ in range(2)] == [0, 0]
    files = sorted(copy.rglob("*"))
    assert len(list((copy / "snapshots").iterdir())) == 1
    shutil.rmtree(up.state)
    with Up(tmp_path) as up, up.client() as client:
        client.register(probe.mission)
        refused = up.run("backup", copy, "--keep", 1)
        assert (refused.returncode, "has another history" in refused.stderr, sorted(copy.rglob("*"))) == (
            1,
            True,
            files,
        )
        assert "as the only copy of" in up.run("backup", alone, "--keep", 1).stdout
    assert farfix("replay", lost, "--backup", alone).returncode == 0
