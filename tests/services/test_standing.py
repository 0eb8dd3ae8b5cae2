import csv
import json
import os
import random
import signal
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from farfix.core.errors import FarfixError, InputError
from farfix.core.files import write_folder
from farfix.simulation.stardust import simulate_stardust
from farfix.timekeeping.calendar import format_epoch
from farfix_services.client import time_text
from farfix_services.runtime.messages import epoch_from
from farfix_services.wire.common_pb2 import FileChunk
from farfix_services.wire.job_pb2 import JobState
from farfix_services.wire.journal_pb2 import RunOutcome
from farfix_services.wire.mission_pb2 import DeliverRequest
from farfix_services.wire.trust_pb2 import Verdict
from services.fleet import craft, daily_small_forces, sigmas_from, state_of
from services.stack import Up, eventually
from support import EXAMPLES, ROOT, one_time
from unit.measurements.test_media import everywhere
from unit.smallforces.test_small_forces_files import sff

GOOD, FLAGGED, FAILED = (RunOutcome.Value(f"RUN_OUTCOME_{each}") for each in ("GOOD", "FLAGGED", "FAILED"))


@pytest.fixture(scope="module")
def up(tmp_path_factory):
    (watched := (folder := tmp_path_factory.mktemp("up")) / "incoming").mkdir()
    with Up(folder, "--watch", watched, environment={"FARFIX_WATCH_SETTLE_S": "0.3"}) as stack:
        stack.watched = watched
        yield stack


@pytest.fixture(scope="module")
def client(up):
    with up.client() as opened:
        yield opened


def standing(client, folder, name, passes=6, **options):
    probe = craft(folder / "in", name, **options)
    client.register(probe.mission)
    if passes:
        client.deliver(name, *probe.passes[:passes])
        assert client.wait(name).last_run.outcome == GOOD
    return probe


def after(client, name, *files):
    client.deliver(name, *files)
    return client.wait(name)


def kinds(client, name, kind):
    return [getattr(each, kind) for each in client.history(name) if each.HasField(kind)]


def used(status):
    return {kind: each.used for kind, each in status.current.residuals.items()}


def test_each_pass_gives_a_solution_over_an_arc_that_slides_and_any_order_gives_the_same(up, client, tmp_path):
    probe, epochs = standing(client, tmp_path, "ORDERLY", 0, days=9), []
    for path in probe.passes:
        run = (status := after(client, "ORDERLY", path)).last_run
        assert (run.outcome, status.current) == (GOOD, run)
        assert sigmas_from(client.solution("ORDERLY").states[0], probe.true_state(epoch_from(run.epoch))) < 5.0
        epochs.append(time_text(run.epoch, "TDB")[:10])
    assert (epochs[:10], epochs[-1]) == (["2025-01-10"] * 10, "2025-01-14")
    solution = client.solution("ORDERLY")
    assert {each.apriori_sigma for each in solution.parameters[:6]} == {np.inf}
    assert client.job("ORDERLY").first_guess_object and solution.iterations <= 3
    assert [each.solution_id for each in up.events("ORDERLY", "current")][:3] == [
        each.solution_id for each in kinds(client, "ORDERLY", "ended")
    ][:3]

    for name, groups in {
        "SHUFFLED": [[each] for each in random.Random(1).sample(probe.passes * 2, 2 * len(probe.passes))],
        "AT-ONCE": [probe.passes],
        "IN-A-LEAP": [probe.passes[:2], probe.passes[2:]],
    }.items():
        client.register(probe.mission, overrides=[f'spacecraft.name="{name}"'])
        for group in groups:
            client.deliver(name, *group)
            if len(group) > 1 or group[0] in probe.passes[::5]:
                client.wait(name)
        assert used(other := client.wait(name)) == used(status) and other.files == len(probe.passes)
        assert sigmas_from(client.solution(name).states[0], state_of(solution.states[0])[0]) < 0.01


def test_a_burst_comes_to_few_runs_and_a_file_that_came_before_to_none(up, client, tmp_path):
    probe = standing(client, tmp_path, "BURST", 0)
    os.kill(pid := up.pid("filter"), signal.SIGSTOP)
    try:
        firsts = [client.deliver("BURST", path)[0] for path in probe.passes]
    finally:
        os.kill(pid, signal.SIGCONT)
    entries = client.wait("BURST").entries
    assert len(kinds(client, "BURST", "ended")) <= 2
    (tmp_path / "renamed").write_bytes(probe.passes[3].read_bytes())
    (again,) = client.deliver("BURST", tmp_path / "renamed")
    assert (again.already_known, again.trace_id, client.register(probe.mission).already_known) == (
        True,
        firsts[3].trace_id,
        True,
    )
    assert client.wait("BURST").entries == entries


def test_small_forces_attitude_modes_and_media_each_lead_to_a_new_solution(client, tmp_path):
    simulated = simulate_stardust(1, tracked_days=8, predicted_days=2, sigma_position_km=100.0)
    days = daily_small_forces(simulated)
    write_folder(tmp_path, simulated.files | days | {"a.tro": everywhere("CONST(0.01)").encode()})
    name, ids = "DEMO-STARDUST", []
    client.register(
        tmp_path / "mission.toml",
        overrides=['inputs={tracking="pass_*"}', "standing={arc_days=6, least_days_tracked=2}"],
    )
    failed = client.wait(name)
    assert (failed.last_run.outcome, "attitude" in failed.last_run.failure.message, failed.HasField("current")) == (
        FAILED,
        True,
        False,
    )
    *early, last = sorted(days)
    for files in (["attitude.aem", *early], [last], ["predicted.sff"], ["modes.csv"], ["a.tro"]):
        ids.append((status := after(client, name, *(tmp_path / each for each in files))).last_run.solution_id)
    assert (len(set(ids)), status.last_run.outcome) == (5, GOOD)
    document = json.loads(client.download(name)["solution.json"])
    truth = simulated.trajectory.states(one_time(epoch_from(status.current.epoch)), 0)[0]
    sigmas = np.sqrt(np.diag(document["state"]["consider_covariance"]))
    assert np.all(np.abs(state_of(client.solution(name).states[0])[0] - truth) < 3.5 * sigmas)
    assert document["state"]["epoch"] > "1999-12-14" and document["small_forces"]["modes"]


def spoilt(probe, folder, numbers):
    """Return passes whose Doppler has a slow wave of 30 sigma."""

    def change(_, track):
        wave_hz = 0.17 * np.sin(track.times.whole_s / 5000.0) * (track.link.kind != "range")
        return replace(track, values=track.values + wave_hz)

    files = probe.simulated.changing(change).files
    write_folder(folder, files := {name: files[name] for name in (probe.passes[each].name for each in numbers)})
    return [folder / name for name in files]


def test_a_solution_that_fails_its_checks_is_kept_and_an_operator_decides(up, client, tmp_path):
    settings = {"standing": "arc_days = 5\nflag_on = []", "more": "[weights]\nloosen_noisy_passes = false"}
    probe = standing(client, tmp_path, "DOUBT", 4, **settings)
    good = client.solution_id("DOUBT")
    delivered = up.run("deliver", "DOUBT", *spoilt(probe, tmp_path, [4, 5]), "--strict")
    flagged = client.wait("DOUBT")
    doubtful = flagged.last_run.solution_id
    assert (flagged.last_run.outcome, flagged.current.solution_id) == (FLAGGED, good)
    assert "many_rejected" in flagged.last_run.flags and "trajectory.oem" in client.download(doubtful)
    assert list(up.events("DOUBT", "prediction")[-1].flags) == list(flagged.last_run.flags)
    eventually(lambda: "solution_flagged" in [each.alarm.kind for each in up.events("DOUBT", "alarm")])

    trust, cause = client.solution(doubtful).trust, flagged.last_run.causes[0]
    assert trust == up.events("DOUBT", "prediction")[-1].prediction.trust and cause == trust.causes[0]
    assert flagged.last_run.verdict == client.job(doubtful).verdict == trust.verdict > Verdict.VERDICT_GOOD
    assert up.events("DOUBT", "solution")[-1].solution.trust.verdict > flagged.current.verdict == Verdict.VERDICT_GOOD
    assert doubtful not in [each.solution_id for each in up.events("DOUBT", "current")]
    verdict = Verdict.Name(trust.verdict).removeprefix("VERDICT_").lower()
    assert (delivered.returncode, f"{verdict.upper()}, of the last run" in delivered.stdout) == (4, True)
    assert all(each in " ".join(delivered.stdout.split()) for each in (cause.evidence, cause.advice))
    fetching = "--strict", "--out", tmp_path / "out", "--only", "state.opm"
    assert [up.run("fetch", each, *fetching).returncode for each in ("DOUBT", doubtful)] == [0, 4]
    assert f"Verdict: {verdict}" in (tmp_path / "out" / "state.opm").read_text()
    metric = partial(up.metric, "ingest", spacecraft="DOUBT")
    eventually(lambda: metric("farfix_last_verdict", verdict=verdict))
    assert metric("farfix_last_verdict") == metric("farfix_current_verdict", verdict="good") == 1
    assert metric("farfix_verdicts_total", verdict=verdict) == metric("farfix_causes_total", kind=cause.kind) == 1
    (row,) = (
        each for each in json.loads(up.http("GET", "/api/v1/fleet")[1])["spacecraft"] if each["spacecraft"] == "DOUBT"
    )
    assert (row["solution_id"], row["verdict"], row["causes"]) == (good, "good", [])
    assert (row["held_back"]["solution_id"], row["held_back"]["verdict"]) == (doubtful, verdict)
    for path in ("/", "/spacecraft?spacecraft=DOUBT", f"/solution?id={doubtful}"):
        assert f'class="verdict-tag {verdict}"' in up.http("GET", path)[1], path

    assert up.run("promote", "DOUBT", doubtful, "--note", "it will do").returncode == 0
    assert "though flagged: many_rejected" in up.run("status", "DOUBT").stdout
    eventually(lambda: up.events("DOUBT", "current")[-1].verdict == trust.verdict)
    first = min(track.times.at(0) for track in probe.simulated.passes[4].tracks)
    exclusion = client.exclude("DOUBT", kind="doppler_2way", start=format_epoch(first + -1.0, "UTC"))
    assert exclusion.points == sum(len(each.tracks[0].times) for each in probe.simulated.passes[4:6])
    mended = client.wait("DOUBT").current
    assert (mended.outcome, mended.residuals["doppler_2way"].reasons["named in editing.exclude"]) == (
        GOOD,
        exclusion.points,
    )

    client.pin("DOUBT")
    with pytest.raises(InputError, match="Unpin it first"):
        client.promote("DOUBT", good)
    client.undo("DOUBT", exclusion.entry.number)
    assert client.wait("DOUBT").last_run.outcome == FLAGGED
    corrected = after(client, "DOUBT", *probe.passes[4:6])  # under the same names
    assert (corrected.last_run.outcome, corrected.current, corrected.files) == (GOOD, mended, 6)
    client.unpin("DOUBT")
    assert client.solution_id("DOUBT") == corrected.last_run.solution_id
    client.withdraw("DOUBT", "005.tdm")  # which brings back the version before
    assert client.wait("DOUBT").last_run.residuals["doppler_2way"].rejected > 20

    acts = [each for each in client.history("DOUBT") if each.HasField("operated")]
    assert [each.operated.WhichOneof("kind") for each in acts] == [
        "promote",
        "exclude",
        "pin",
        "undo",
        "unpin",
        "withdraw",
    ]
    assert (acts[0].actor, acts[0].note, acts[0].current_id) == ("local", "it will do", doubtful)
    assert f"local  promote {doubtful} [it will do]" in (history := up.run("history", "DOUBT").stdout)
    assert f"{verdict} {doubtful} (flagged: " in history and cause.message in history


def test_an_act_that_makes_no_sense_is_refused_and_not_recorded(up, client, tmp_path):
    probe = standing(client, tmp_path, "SENSE")
    (tmp_path / "cut.tdm").write_bytes(probe.passes[7].read_bytes()[:3000])
    entries = client.wait("SENSE").entries
    for act, complaint in [
        (lambda: client.exclude("SENSE"), "all the data"),
        (lambda: client.exclude("SENSE", station="DSS-63", stop=probe.time(1)), "No point"),
        (lambda: client.exclude("SENSE", start="yesterday"), "^start: "),
        (lambda: client.withdraw("SENSE", "none.tdm"), "0 files in use"),
        (lambda: client.undo("SENSE", 1), "no exclusion"),
        (lambda: client.pin("SENSE", "f" * 64), "no solution of this mission"),
        (lambda: client.unpin("SENSE"), "No solution is pinned"),
        (lambda: client.deliver("SENSE", probe.passes[6], tmp_path / "cut.tdm"), r"cut\.tdm, line \d+"),
        (lambda: client.deliver("SENSE", probe.passes[6], trace_id="a\nb"), "trace id"),
        (lambda: client.deliver("SENSE"), "needs files"),
    ]:
        with pytest.raises(InputError, match=complaint):
            act()
    assert client.wait("SENSE").entries == entries
    with pytest.raises(FarfixError, match="farfix register"):
        client.deliver("NOBODY", probe.passes[0])
    client.retire("SENSE")
    assert (up.run("deliver", "SENSE", probe.passes[6]).returncode, len(client.residuals("SENSE")) > 0) == (2, True)
    assert up.run("register", probe.mission, "--set", 'inputs.tracking="00*"', "--wait").returncode == 0
    assert client.wait("SENSE").files == 10


def test_a_new_a_priori_is_the_prior_again_and_the_old_solution_is_no_first_guess(client, tmp_path):
    probe = standing(client, tmp_path, "ANEW", 16)
    state = probe.true_state(probe.simulated.epoch + 4 * 86400.0).tolist()
    apriori = f'apriori={{epoch="{probe.time(4)}", center="SUN", position_km={state[:3]}, velocity_km_s={state[3:]}}}'
    client.register(probe.mission, overrides=[apriori])
    status = client.wait("ANEW")
    assert (time_text(status.current.epoch, "TDB"), client.solution("ANEW").parameters[0].apriori_sigma) == (
        probe.time(4),
        1000.0,
    )
    assert not client.job("ANEW").first_guess_object and status.current.residuals["range"].reasons


def test_a_battery_follows_a_good_solution_and_holds_up_no_other_spacecraft(up, client, tmp_path):
    other = standing(client, tmp_path / "other", "OTHER")
    standing(client, tmp_path, "THOROUGH", 16, standing="arc_days = 6\nbattery = true")
    eventually(lambda: client.status().queue_depths["fit"] > 15)
    ids = {after(client, "OTHER", other.passes[6]).current.solution_id}
    assert client.status().queue_depths["fit"] > 0  # which came first
    battery = eventually(lambda: client.status("THOROUGH").missions[0].last_battery.solution_id)
    document = json.loads(client.download(battery)["battery.json"])
    longest = [each for each in document["variants"] if each["arc"] == "long"]
    assert (len(document["variants"]), longest[0]["solution"]["converged"], len(ids)) == (39, True, 1)
    assert (
        sigmas_from(
            client.solution("THOROUGH").states[0], state_of(client.solution(document["baseline_id"]).states[0])[0]
        )
        < 0.01
    )
    assert [len(up.events("THOROUGH", kind)) for kind in ("solution", "battery")] == [1, 1]
    assert [Verdict.Name(each.verdict) for each in up.events("THOROUGH", "battery")[0].battery.variants] == [
        f"VERDICT_{each['solution']['trust']['verdict'].upper() if each['solution'] else 'UNSPECIFIED'}"
        for each in document["variants"]
    ]
    assert client.job(battery).verdict == Verdict.VERDICT_GOOD
    variant = longest[1]["solution"]  # of which only this is kept, until more is asked for
    assert not client.job(variant["id"]).solution_object
    assert json.loads(client.download(variant["id"], names=["solution.json"])["solution.json"]) == variant
    assert up.http("GET", f"/api/v1/solutions/{longest[2]['solution']['id']}")[0] == 200


def test_a_slow_spacecraft_and_a_broken_one_hold_up_no_other(up, client, tmp_path):
    quick = standing(client, tmp_path / "quick", "QUICK")
    noise = '[[accelerations]]\nname = "a"\nframe = "J2000"\nsigma_km_s2 = 1e-12\nbatch_s = 60\ncorrelation_s = 1e5'
    slow = standing(client, tmp_path / "slow", "SLOW", 0, more=noise)
    broken = standing(client, tmp_path / "broken", "BROKEN", 0, more='[dynamics]\nadd_bodies = ["VULCAN"]')
    client.deliver("SLOW", *slow.passes)
    for path in broken.passes:
        client.deliver("BROKEN", path)
    eventually(
        lambda: any(
            each.get("spacecraft") == "SLOW" and "fit-standing: begun" in each["message"] for each in up.lines()
        )
    )
    assert after(client, "QUICK", quick.passes[6]).last_run.outcome == GOOD
    assert client.status("SLOW").missions[0].busy
    assert [client.wait(name).last_run.outcome for name in ("BROKEN", "SLOW")] == [FAILED, GOOD]


def test_the_watched_folder_takes_whole_files_once_and_says_what_it_cannot_take(up, client, tmp_path):
    name = "a/b é"
    probe = standing(client, tmp_path, name, 0, seed=2)  # with seed 1, these four passes raise a false alarm by chance
    (folder := up.watched / "a%2Fb%20%C3%A9").mkdir()
    contents = [path.read_bytes() for path in probe.passes]

    def taken():
        return [file.name for each in kinds(client, name, "delivered") for file in each.files]

    with (folder / "slow.tdm").open("wb", buffering=0) as writer:
        writer.write(contents[1][:2000])
        (folder / "1.tdm.part").write_bytes(contents[2])
        (folder / ".hidden").write_bytes(contents[3])
        (folder / "empty.tdm").touch()
        (folder / "link.tdm").symlink_to(probe.passes[4])
        (up.watched / "loose.tdm").write_bytes(contents[5])
        (folder / "stalled.tdm").write_bytes(contents[6][:2000])
        (folder / "whole.tdm").write_bytes(contents[0])
        assert eventually(taken) == ["whole.tdm"]
        writer.write(contents[1][2000:])
    (folder / "1.tdm.part").rename(folder / "1.tdm")
    (folder / "stalled.tdm").write_bytes(contents[6])
    eventually(lambda: len(taken()) == 4)
    assert sorted(taken()) == ["1.tdm", "slow.tdm", "stalled.tdm", "whole.tdm"]
    assert [(each.name, "truncated" in each.reason) for each in kinds(client, name, "refused")] == [
        ("stalled.tdm", True)
    ]
    assert (client.wait(name).last_run.outcome, up.metric("ingest", "farfix_stray_files")) == (GOOD, 2)
    assert "file_refused" in [each.alarm.kind for each in up.events(folder.name, "alarm")]

    os.kill(up.pid("ingest"), signal.SIGKILL)
    (folder / "later.tdm").write_bytes(contents[7])
    assert eventually(lambda: taken()[4:]) == ["later.tdm"]
    assert len(list(folder.iterdir())) == 8


def test_a_file_on_the_subject_waits_for_its_mission_and_one_id_follows_it_to_the_prediction(up, client, tmp_path):
    probe = craft(tmp_path, "FED")

    def publish(content):
        up.on_broker(lambda jetstream: jetstream.publish("farfix.in.v1.FED", content))

    request = DeliverRequest(trace_id="pass-7", chunk=FileChunk(name="../x", content=probe.passes[0].read_bytes()))
    for content in (request.SerializeToString(), request.SerializeToString(), b"\xff no message"):
        publish(content)
    eventually(lambda: any("waits for its mission" in each["message"] for each in up.lines()))
    client.register(probe.mission)
    eventually(lambda: not client.status().queue_depths["inbox"])
    status = client.wait("FED")
    assert (status.files, status.refused_files, status.last_run.outcome) == (1, 1, GOOD)
    traced = [(each["service"], each["message"]) for each in up.lines() if "pass-7" in each.get("trace_ids", ())]
    assert traced[0] == ("ingest", "took ../x as tracking, from (nats)")
    assert {("filter", "fit-standing: done"), ("prediction", "predict-standing: done")} <= set(traced)
    events = client.events("FED", after=0)
    assert "pass-7" in next(each.event for each in events if each.event.HasField("current")).trace_ids


def test_queries_agree_with_the_files(up, client, tmp_path):
    standing(client, tmp_path, "ASKED")
    files = client.download("ASKED", tmp_path / "out")
    document, rows = (
        json.loads(files["solution.json"]),
        list(csv.DictReader(files["residuals.csv"].decode().splitlines())),
    )
    residuals = client.residuals("ASKED")
    assert [(time_text(each.time), each.kind, f"{each.postfit:.6f}", each.reason) for each in residuals] == [
        (row["time"], row["kind"], row["postfit"], row["reason"]) for row in rows
    ]
    states = client.states("ASKED", [document["state"]["epoch"]] * 1001 + [document["prediction"]["epoch"]])
    for found, expected in ((states[0], document["state"]), (states[-1], document["prediction"])):
        assert list(found.position_km) == pytest.approx(expected["position_km"], abs=0.05)  # its time is in ms
        assert state_of(found)[1] == pytest.approx(np.array(expected["covariance"]), rel=1e-5)
    with pytest.raises(InputError, match="outside the solution"):
        client.states("ASKED", ["2030-01-01 UTC"])
    fetched = up.run("fetch", "ASKED", "--out", tmp_path / "one", "--only", "trajectory.bsp")
    assert (fetched.returncode, [each.read_bytes() for each in (tmp_path / "one").iterdir()]) == (
        0,
        [files["trajectory.bsp"]],
    )
    table = list(csv.DictReader(up.run("predicts", "ASKED", "dss14", "--step", 5).stdout.splitlines()))
    (period, *_) = client.predicts("ASKED", "DSS-14").view_periods
    risen = next(row for row in table if row["time"] > period.rise)
    assert (len(table), 10.0 < float(risen["elevation_deg"]) < 10.03) == (17281, True)
    assert (
        json.loads(up.run("status", "ASKED", "--json").stdout)["missions"][0]["current"]["solution_id"]
        == document["id"]
    )
    assert (
        client.job(client.submit(tmp_path / "in" / "mission.toml", overrides=['inputs.tracking="00*"'])).state
        != JobState.JOB_STATE_FAILED
    )


def test_the_example_needs_only_the_proto_files(up, client, tmp_path):
    probe = standing(client, tmp_path, "STRANGER")
    sources = map(str, (ROOT / "proto").rglob("*.proto"))
    protoc = [sys.executable, "-m", "grpc_tools.protoc", f"-I{ROOT / 'proto'}", "--python_out=.", "--grpc_python_out=."]
    subprocess.run([*protoc, *sources], cwd=tmp_path, check=True)
    arguments = "127.0.0.1", str(up.ports.base), "STRANGER", probe.passes[6], probe.time(3)
    # With -S the packages that are installed are found, and farfix, which is only linked there, is not.
    printed = subprocess.check_output(
        [sys.executable, "-S", EXAMPLES / "proto_client.py", *arguments],
        env={"PYTHONPATH": f"{tmp_path}{os.pathsep}{sysconfig.get_path('purelib')}"},
        text=True,
    ).split()
    assert printed[:2] == [client.wait("STRANGER").current.solution_id, "SUN"]
    assert np.array(printed[2:5], dtype=float) == pytest.approx(
        probe.true_state(probe.simulated.epoch + 3 * 86400.0)[:3], abs=50.0
    )


def test_two_sets_of_services_can_share_one_broker(up, client, tmp_path):
    probe = standing(client, tmp_path, "SHARED", 0)
    with Up(tmp_path, "--nats-url", up.addresses["nats"]) as second, second.client() as other:
        for path in probe.passes[:8]:
            with ThreadPoolExecutor(2) as threads:
                receipts = list(threads.map(lambda each, path=path: each.deliver("SHARED", path)[0], (client, other)))
            assert sorted(each.already_known for each in receipts) == [False, True]
        assert other.wait("SHARED") == client.wait("SHARED")
    assert len(kinds(client, "SHARED", "begun")) == len(kinds(client, "SHARED", "ended"))
    assert (len(kinds(client, "SHARED", "delivered")), client.wait("SHARED").last_run.outcome) == (8, GOOD)


def test_the_python_example_of_the_docs_runs(up, tmp_path, monkeypatch):
    probe = craft(tmp_path, "PROBE")
    monkeypatch.chdir(probe.mission.parent)
    code = (ROOT / "docs" / "python.md").read_text().split("```python\n")[2].partition("```")[0]
    exec(code.replace("Client()", f"Client(port_base={up.ports.base})"), {})
    assert (tmp_path / "results" / "trajectory.bsp").exists()


def test_telemetry_from_before_the_arc_changes_the_mass_whenever_it_comes_or_goes(client, tmp_path):
    standing(client, tmp_path, "LATE", 99, days=9, more='[small_forces]\ntime_scale = "TDB"')
    for kilograms in (1, 3):
        text = sff(("R", 1, 1, 1e-9)).replace("0.0,0,", f"0.0,{kilograms},")
        write_folder(tmp_path / str(kilograms), {"a.sff": text.encode()})
    assert after(client, "LATE", tmp_path / "1" / "a.sff", tmp_path / "3" / "a.sff").last_run.spent_kg == 3.0
    assert kinds(client, "LATE", "delivered")[-1].files[1].supersedes
    client.withdraw("LATE", kinds(client, "LATE", "delivered")[-1].files[1].file_object)
    assert client.wait("LATE").last_run.spent_kg == 1.0


def test_a_design_that_fails_can_flag_a_run(client, tmp_path):
    design = '[design]\nmaneuvers = [{name = "A", epoch = "2025-01-10 TDB"}]\nb_dot_r_km = 1\nb_dot_t_km = 1'
    probe = craft(tmp_path, "AIMLESS", days=3, standing='flag_on = ["no_design"]', more=design)
    client.register(probe.mission, overrides=['prediction.periapsis="MARS"'])
    run = after(client, "AIMLESS", *probe.passes).last_run
    assert (run.outcome, list(run.flags)) == (FLAGGED, ["no_design"])
