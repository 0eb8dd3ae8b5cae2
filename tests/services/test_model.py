"""Random months of operations, against a plain model of which files should count."""

import os
import random
import shutil
import signal
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pytest

from farfix.core.files import InputFile, write_folder
from farfix.mission.reading import toml_value
from farfix_services.wire.common_pb2 import FileChunk
from farfix_services.wire.mission_pb2 import DeliverRequest
from services.fleet import craft, sigmas_from
from services.stack import Up, eventually
from support import fitted

NAME = "MODEL"
STEPS = {"deliver": 8, "publish": 2, "withdraw": 2, "exclude": 1, "undo": 2, "pin": 1, "retry": 1, "wait": 2, "kill": 1}


@dataclass
class Model:
    deliveries: list[Path] = field(default_factory=list)
    edits: dict[int, Path | dict] = field(default_factory=dict)  # withdrawn files and exclusions, by entry

    def deliver(self, path):
        self.deliveries += [path] * (path not in self.edits.values())

    def files(self):
        return list({path.name: path for path in self.deliveries if path not in self.edits.values()}.values())

    def solved(self, probe):
        exclusions = [each for each in self.edits.values() if isinstance(each, dict)]
        tracking = tuple(InputFile(path.name, path.read_bytes()) for path in self.files())
        return fitted(
            replace(probe.simulated.submission(f"editing.exclude={toml_value(exclusions)}"), tracking=tracking)
        )


def versions_of(probe, folder):
    """Return each pass as it is, with other noise, and cut short. The first two passes have only one version."""
    noise = np.random.default_rng(0)
    for name, change in {
        "noisy": lambda _, track: replace(track, values=track.values + noise.normal(0.0, 3e-4, len(track.times))),
        "short": lambda _, track: track.only(np.arange(len(track.times)) < 0.7 * len(track.times)),
    }.items():
        write_folder(folder / name, probe.simulated.changing(change).files)
    return [each / path.name for path in probe.passes[2:] for each in (path.parent, folder / "noisy", folder / "short")]


def step(kind, up, client, model, probe, versions, chance):
    if kind == "deliver":
        client.deliver(NAME, *(paths := chance.choices(versions, k=chance.randint(1, 3))))
        for path in paths:
            model.deliver(path)
    elif kind == "publish":
        model.deliver(path := chance.choice(versions))
        request = DeliverRequest(chunk=FileChunk(name=path.name, content=path.read_bytes()))
        up.on_broker(lambda jetstream: jetstream.publish(f"farfix.in.v1.{NAME}", request.SerializeToString()))
        eventually(lambda: not client.status().queue_depths["inbox"])
    elif kind == "withdraw" and (own := [each for each in model.files() if each in versions]):
        path = chance.choice(own)
        model.edits[client.withdraw(NAME, path.name).entry.number] = path
    elif kind == "exclude":
        exclusion = {"kind": "range", "stop": probe.time(chance.uniform(0.8, 1.2))}
        model.edits[client.exclude(NAME, **exclusion).entry.number] = exclusion
    elif kind == "undo" and model.edits:
        client.undo(NAME, number := chance.choice(list(model.edits)))
        del model.edits[number]
    elif kind == "pin":
        (client.unpin if client.status(NAME).missions[0].pinned else client.pin)(NAME)
    elif kind in ("retry", "wait"):
        getattr(client, kind)(NAME)
    elif kind == "kill":
        os.kill(pid := up.pid(child := chance.choice(["ingest", "ingest", "filter", "nats"])), signal.SIGKILL)
        eventually(lambda: up.pid(child) != pid)


@pytest.mark.parametrize(
    ("seed", "lives"), [(1, 2), *(pytest.param(n, 4, marks=pytest.mark.long) for n in range(2, 8))]
)
def test_the_last_solution_is_that_of_the_files_that_should_count(tmp_path, seed, lives):
    """After each life the services are stopped, and the broker is either kept or else wiped and restored."""
    probe = craft(tmp_path / "in", NAME, days=3, seed=seed, standing="arc_days = 30", doppler_step_s=1200.0)
    chance, model, versions = random.Random(seed), Model(probe.passes[:2]), versions_of(probe, tmp_path)
    for life in range(lives):
        is_wiped = not (tmp_path / "state").exists()
        with Up(tmp_path) as up, up.client() as client:
            if not life:
                client.register(probe.mission, overrides=['inputs.tracking="00[01]*"'])
                client.wait(NAME)
            elif is_wiped:
                assert up.run("restore", tmp_path / "backup").returncode == 0
            for kind in chance.choices(list(STEPS), list(STEPS.values()), k=20):
                step(kind, up, client, model, probe, versions, chance)
            done = up.run("backup", tmp_path / "backup", "--keep", 1)  # as likely as not in the middle of a run
            assert (done.returncode, "also kept" in done.stdout) == (0, False), done.stdout + done.stderr
            status, expected = client.wait(NAME), model.solved(probe).solution
            assert status.files == len(model.files())
            assert {kind: each.used for kind, each in status.last_run.residuals.items()} == {
                kind: each.used for kind, each in expected.summaries().items()
            }
            solution = client.solution(status.last_run.solution_id)
            assert sigmas_from(solution.states[0], expected.values[:6]) < 0.01
            assert solution.residuals["doppler_2way"].rms == pytest.approx(
                expected.summaries()["doppler_2way"].rms, 1e-3
            )
        if life % 2 == 0:
            shutil.rmtree(up.state)
