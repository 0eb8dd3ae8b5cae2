"""Backups, replays, damage, a full disk, retention, parking, and stopping in good order."""

import json
import os
import shutil
import signal
from pathlib import Path

import pytest

from deployment.manifests import needs_namespaces
from farfix.core.errors import FarfixError
from farfix_services.ingest.journal import Journal
from farfix_services.ingest.retention import Sweeper
from farfix_services.runtime.store import Store
from farfix_services.wire.job_pb2 import JobState
from farfix_services.wire.journal_pb2 import RunOutcome
from services.fleet import craft, sigmas_from, state_of
from services.stack import Up, eventually
from support import farfix

SLOW = '[[accelerations]]\nname = "a"\nframe = "J2000"\nsigma_km_s2 = 1e-12\nbatch_s = 120\ncorrelation_s = 1e5'


def flown(client, probe, groups):
    client.register(probe.mission)
    for group in groups:
        client.deliver(probe.name, *(probe.passes[each] for each in group))
        client.wait(probe.name)
    return [each.ended.solution_id for each in client.history(probe.name) if each.HasField("ended")]


def spoil(up, name):
    """Change one byte of an object behind the services' backs."""

    async def change(jetstream):
        store = await jetstream.object_store("farfix-objects")
        content = bytearray((await store.get(name)).data)
        content[len(content) // 2] ^= 1
        await store.put(name, bytes(content))

    up.on_broker(change)


def restart(up, *children):
    """So that they forget what they have read."""
    for child in children:
        os.kill(pid := up.pid(child), signal.SIGTERM)
        eventually(lambda: up.pid(child) != pid)  # noqa: B023


def test_backup_wipe_restore_and_replay_give_the_same_ids(tmp_path):
    probe, copy = craft(tmp_path / "in", "KEPT"), tmp_path / "backup"
    with Up(tmp_path) as up, up.client() as client:
        ids = flown(client, probe, [range(4), range(4, 12)])
        first = up.run("backup", copy)
        before = {path: path.stat().st_mtime_ns for path in copy.rglob("objects/*/*")}
        client.exclude("KEPT", kind="range", stop=probe.time(2))
        ids += [client.wait("KEPT").current.solution_id]
        ids += [client.submit(probe.mission, overrides=['inputs.tracking="00*"'])]
        outputs = [client.download(each)["solution.json"] for each in ids]
        os.kill(up.pid("filter"), signal.SIGSTOP)  # so that the backup catches a run halfway
        client.deliver("KEPT", probe.passes[12])
        eventually(lambda: client.status().queue_depths["fit-standing"])
        history, events, second = client.history("KEPT"), up.events("KEPT"), up.run("backup", copy)
        os.kill(up.pid("filter"), signal.SIGCONT)
        ids += [client.wait("KEPT").current.solution_id]
    assert (first.returncode, second.returncode) == (0, 0), second.stderr
    assert before == {path: path.stat().st_mtime_ns for path in before}  # nothing was copied twice

    shutil.rmtree(up.state)
    with Up(tmp_path) as up, up.client() as client:
        assert "farfix restore" in up.run("backup", copy).stderr
        assert [up.run("restore", copy).returncode for _ in range(2)] == [0, 0]
        assert client.wait("KEPT").current.solution_id == ids[-1]
        assert (client.history("KEPT")[: len(history)], up.events("KEPT")[: len(events)]) == (history, events)
        assert len({each.id for each in up.events("KEPT")}) == len(up.events("KEPT"))
        assert [client.download(each)["solution.json"] for each in ids[:-1]] == outputs
        for each in ids[2:]:
            replayed = up.run("replay", each, "--out", tmp_path / "again")
            assert (replayed.returncode, replayed.stdout.count(each), "0 sigma" in replayed.stdout) == (0, 2, True)
        assert (tmp_path / "again" / "solution.json").read_bytes() == client.download(ids[-1])["solution.json"]
        assert up.run("backup", copy, "--keep", 1).returncode == 0
    assert (len(list((copy / "snapshots").iterdir())), farfix("replay", ids[0], "--backup", copy).returncode) == (1, 0)

    shutil.rmtree(up.state)
    with Up(tmp_path) as up, up.client() as client:
        client.register(probe.mission)
        stored = up.stored()["OBJ_farfix-objects"]
        assert ("another history" in up.run("restore", copy).stderr, up.stored()["OBJ_farfix-objects"]) == (
            True,
            stored,
        )
        largest = max(copy.rglob("objects/*/*"), key=lambda path: path.stat().st_size)
        largest.write_bytes(largest.read_bytes()[:-1])
        for refused in (farfix("backup", copy, "--check"), up.run("restore", copy)):
            assert (refused.returncode, f"{largest} is missing or corrupt" in refused.stderr) == (1, True)


def test_a_corrupt_object_gives_an_error_and_no_answer_and_a_restore_mends_it(up, tmp_path):
    probe = craft(tmp_path / "in", "ROTTEN")
    with up.client() as client:
        (good,) = flown(client, probe, [range(4)])
        assert up.run("backup", tmp_path / "sound").returncode == 0
        spoil(up, solution := client.job(good).solution_object)
        spoil(up, client.history("ROTTEN")[1].delivered.files[0].file_object)
        restart(up, "ingest", "filter", "prediction")
        for ask in (client.solution, client.download, lambda each: client.states(each, [probe.time(1)])):
            with pytest.raises(FarfixError, match=f"DATA_LOSS: The stored object {solution} is corrupt. Repair it"):
                ask(good)
        assert [
            (each := up.run(*command)).returncode == 1 and "corrupt" in each.stdout + each.stderr
            for command in (("replay", good), ("backup", tmp_path / "other"))
        ] == [True] * 2

        client.deliver("ROTTEN", probe.passes[4])
        parked = client.wait("ROTTEN")
        assert (parked.last_run.outcome, parked.current.solution_id) == (RunOutcome.RUN_OUTCOME_PARKED, good)
        assert "failed 8 times, last with: The stored object" in parked.last_run.failure.message
        assert "job_parked" in [each.alarm.kind for each in up.events("ROTTEN", "alarm")]
        eventually(lambda: up.metric("ingest", "farfix_parked_jobs") == 1)
        assert up.metric("filter", "farfix_storage_faults_total", kind="damaged") == 1

        assert "restored  2 objects" in up.run("restore", tmp_path / "sound").stdout
        assert up.run("retry", parked.last_run.failure.message.rpartition("retry ")[2][:64]).returncode == 0
        assert client.wait("ROTTEN").last_run.outcome == RunOutcome.RUN_OUTCOME_GOOD
        assert client.solution(good).converged


def test_bytes_that_rot_on_the_brokers_disk_are_noticed(tmp_path):
    probe = craft(tmp_path / "in", "DISK")
    with Up(tmp_path) as up, up.client() as client:
        (good, _) = flown(client, probe, [range(4), [4]])
        name = client.job(good).solution_object
        stored = up.on_bus(lambda bus: Store(bus).content(name))
    for stream, mark in (("FARFIX_JOURNAL", b"002.tdm"), ("OBJ_farfix-objects", stored[-40:])):
        for path in up.state.rglob(f"{stream}/msgs/*.blk"):
            path.write_bytes(path.read_bytes().replace(mark, bytes([mark[0] ^ 1]) + mark[1:]))
    with Up(tmp_path) as up, up.client(patience_s=5.0) as client:
        with pytest.raises(FarfixError, match=r"DATA_LOSS.*farfix restore"):
            client.solution(good)
        for call in (lambda: client.deliver("DISK", probe.passes[5]), lambda: client.solution_id("DISK")):
            with pytest.raises(FarfixError, match=r"has lost its entry 2.*farfix restore"):
                call()


@needs_namespaces
def test_a_full_disk_refuses_clearly_loses_nothing_and_mends_when_there_is_room(tmp_path):
    probe = craft(tmp_path / "in", "FULL")
    (tmp_path / "state").mkdir()
    small = f'mount -t tmpfs -o size=200m none {tmp_path / "state"}; exec "$@"'
    with (
        Up(tmp_path, prefix=("unshare", "--map-root-user", "--mount", "sh", "-ec", small, "up")) as up,
        up.client() as client,
    ):
        (good,) = flown(client, probe, [range(4)])
        os.kill(pid := up.pid("filter"), signal.SIGSTOP)
        client.deliver("FULL", probe.passes[4])  # acknowledged, and its run meets the full disk
        eventually(lambda: client.status().queue_depths["fit-standing"])
        filler = Path(f"/proc/{up.process.pid}/root{tmp_path}/state/filler")
        with pytest.raises(OSError, match="No space"):
            filler.write_bytes(bytes(201 * 2**20))
        os.kill(pid, signal.SIGCONT)
        with pytest.raises(FarfixError, match="disk is full"):
            client.deliver("FULL", probe.passes[5])
        assert (client.solution_id("FULL"), client.solution("FULL").converged) == (good, True)
        assert up.metric("ingest", "farfix_storage_faults_total", kind="full") >= 1
        broker = up.pid("nats")
        filler.unlink()
        eventually(lambda: up.pid("nats") != broker)
        assert client.wait("FULL", 120.0).last_run.outcome == RunOutcome.RUN_OUTCOME_GOOD
        client.deliver("FULL", probe.passes[5])
        assert client.wait("FULL", 120.0).files == 6
        client.download(alone := client.submit(probe.mission, overrides=['inputs.tracking="00[0-5]*"']))
        assert sigmas_from(client.solution("FULL").states[0], state_of(client.solution(alone).states[0])[0]) < 0.01


def test_retention_spares_what_is_current_pinned_or_delivered(tmp_path):
    probe = craft(tmp_path / "in", "OLD")
    with Up(tmp_path, "--retention-days", "2") as up, up.client() as client:
        pinned, expired, guess, best = flown(client, probe, [range(4), [4], [5], [6]])
        client.pin("OLD", pinned)
        before = client.status().stored_bytes

        def sweep(retention_s):
            async def thrice_and_once_more(bus):
                sweeper = Sweeper(bus, Store(bus), Journal(bus))
                for _ in range(4):
                    await sweeper.sweep(retention_s)
                return (await bus.jetstream.stream_info("FARFIX_EVENTS")).config.max_age

            return up.on_bus(thrice_and_once_more)

        assert sweep(3600.0) == 2 * 86400.0
        assert client.status().stored_bytes >= before  # the last run's small records may still be arriving
        assert any("retention removed 0 jobs" in each["message"] for each in up.lines())
        sweep(0.0)
        assert client.status().stored_bytes < 0.9 * before
        for gone in (expired, guess):
            with pytest.raises(FarfixError, match="has expired"):
                client.pin("OLD", gone)
        assert [up.run("replay", each).returncode for each in (pinned, best)] == [0, 0]
        restart(up, "ingest", "filter")
        client.deliver("OLD", probe.passes[7])
        assert client.wait("OLD").last_run.outcome == RunOutcome.RUN_OUTCOME_GOOD
        assert up.run("backup", tmp_path / "backup").returncode == 0

        ids = [client.wait("OLD").last_run.solution_id]
        for path in probe.passes[8:10]:
            client.deliver("OLD", path)
            ids.append(client.wait("OLD").last_run.solution_id)
        sweep(0.0)  # which now spares what no backup has
        assert [bool(up.on_bus(lambda bus, each=each: Store(bus).find_job(each))) for each in ids] == [
            False,
            True,
            True,
        ]
        assert "as the only copy of" in up.run("backup", tmp_path / "backup", "--keep", 1).stdout
        assert farfix("replay", ids[0], "--backup", tmp_path / "backup").returncode == 0


def begun(up, identity):
    return [
        each for each in up.lines() if each.get("solution_id") == identity and each["message"].startswith("fit: begun")
    ]


def test_a_service_that_is_told_to_stop_first_finishes_its_job(up, tmp_path):
    probe = craft(tmp_path, "POLITE", more=SLOW)
    with up.client() as client:
        identity = client.submit(probe.mission, overrides=['inputs.tracking="*.tdm"'])
        eventually(lambda: begun(up, identity))
        restart(up, "filter")
        assert client.job(identity).solution_object and len(begun(up, identity)) == 1
    messages = [each["message"] for each in up.lines()]
    assert (
        "stopping, with 1 jobs in hand" in messages and "filter ended with status 0, and will be restarted" in messages
    )


def test_a_job_over_the_time_limit_is_parked_and_can_be_retried(tmp_path):
    probe = craft(tmp_path / "in", "ENDLESS", more=SLOW)
    with Up(tmp_path, environment={"FARFIX_JOB_LIMIT_S": "0.05"}) as up, up.client() as client:
        first = up.pid("filter")
        with pytest.raises(FarfixError, match="more than FARFIX_JOB_LIMIT_S"):
            client.download(identity := client.submit(probe.mission, overrides=['inputs.tracking="00[0-3]*"']))
        eventually(lambda: up.pid("filter") != first)
    with Up(tmp_path) as up, up.client() as client:
        assert f"farfix retry {identity}" in up.run("status").stdout
        assert f'data-retry="{identity}"' in up.http("GET", "/spacecraft?spacecraft=ENDLESS")[1]
        assert up.http("POST", f"/api/v1/jobs/{identity}/retry")[0] == 200
        assert json.loads(client.download(identity)["solution.json"])["id"] == identity
        assert (client.job(identity).state, list(client.status().parked)) == (JobState.JOB_STATE_DONE, [])
        assert "would end the same way" in up.run("retry", identity).stderr
