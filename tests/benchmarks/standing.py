"""`make bench-standing`: latency and memory of `farfix up` while passes flow for a fleet. All data are simulated."""

import argparse
import asyncio
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np

from benchmarks.rows import row, write
from farfix_services.runtime.settings import PROCESSES
from farfix_services.wire.events_pb2 import Event
from services.fleet import craft
from services.stack import Up

SPACECRAFT, ARC_DAYS, PERIOD_S = 50, 30, 5.0
LATENCY_S, SHORT_MINUTES = 1.0, 4.0


def resident_mb(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


async def flow(bus, up, client, passes):
    """Return each pass's seconds from the start of its upload to its events, and each process's memory at each."""
    sent, waits_s, memory_mb = {}, {"prediction": [], "current": []}, []
    pids = {name: up.pid(name) for name in ("nats", *PROCESSES)}

    async def hear(message):
        event = Event.FromString(message.data)
        if (kind := event.WhichOneof("detail")) in waits_s:
            waits_s[kind] += [time.monotonic() - sent[each] for each in event.trace_ids if each in sent]

    await bus.client.subscribe("farfix.v1.>", cb=hear)
    began_s = time.monotonic()
    for number, (name, path) in enumerate(passes):
        sent[trace_id := f"pass-{number}"] = time.monotonic()
        await asyncio.to_thread(client.deliver, name, path, trace_id=trace_id)
        await asyncio.sleep(began_s + PERIOD_S * (number + 1) - time.monotonic())
        memory_mb.append({name: resident_mb(pid) for name, pid in pids.items()})
    for name in dict(passes):
        await asyncio.to_thread(client.wait, name)
    await asyncio.sleep(1.0)
    assert [len(each) for each in waits_s.values()] == [len(passes)] * 2, "a pass led to no good solution"
    assert pids == {name: up.pid(name) for name in pids}, "a process was restarted"
    return waits_s, memory_mb


class Measured(NamedTuple):
    size: str
    waits_s: dict
    memory_mb: list
    stored_mb: float  # for each solution


def measured(folder, count, minutes):
    total = round(60.0 * minutes / PERIOD_S)
    days = ARC_DAYS + 2 + (rounds := -(-total // count))
    tracking = {"stations": ("DSS-14",), "doppler_step_s": 60.0, "range_step_s": 300.0}
    fleet = [craft(folder / f"{n}", f"SC-{n}", days, n, f"arc_days = {ARC_DAYS}", **tracking) for n in range(count)]
    passes = [(each.name, each.passes[turn - rounds]) for turn in range(rounds) for each in fleet][:total]
    with Up(folder) as up, up.client() as client:
        for each in fleet:
            client.register(each.mission, overrides=["prediction.days=7"])
            client.deliver(each.name, *each.passes[:-rounds])
        points = [sum(kind.used for kind in client.wait(each.name).current.residuals.values()) for each in fleet]
        waits_s, memory_mb = up.on_bus(lambda bus: flow(bus, up, client, passes))
        stored_mb = client.status().stored_bytes / 1e6
    size = f"{count} spacecraft, {total} passes, {np.mean(points):.0f} points in an arc"
    return Measured(size, waits_s, memory_mb, stored_mb / (total + count))


def latency_rows(found):
    size, waits_s = found.size, found.waits_s
    yield row(
        f"From pass to published prediction, p95, s ({size})",
        np.percentile(waits_s["prediction"], 95).item(),
        LATENCY_S,
    )
    yield row("Its median, s", np.median(waits_s["prediction"]).item())
    yield row("Its longest, s", max(waits_s["prediction"]))
    yield row("From pass to the event that makes it current, p95, s", np.percentile(waits_s["current"], 95).item(), 5.0)


def rows(folder, count, minutes):
    found = measured(folder, count, minutes)
    yield from latency_rows(found)
    memory_mb = found.memory_mb
    for name in ("all", *memory_mb[0]):
        thirds = [
            np.mean(part).item()
            for part in np.array_split([each.get(name) or sum(each.values()) for each in memory_mb], 3)
        ]
        claim = f"Memory of {name}, last third over middle third ({', '.join(f'{each:.0f}' for each in thirds)} MB)"
        yield row(claim, thirds[2] / thirds[1], 1.05 if name == "all" else None)
    yield row("Stored for each solution, MB", found.stored_mb)


def short_rows(folder):
    """Return the latencies of the same fleet at the same rate, over a span too short to judge its memory."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as work:
        return list(latency_rows(measured(Path(work), SPACECRAFT, SHORT_MINUTES)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--spacecraft", type=int, default=SPACECRAFT)
    parser.add_argument("--minutes", type=float, default=30.0)
    given = parser.parse_args()
    given.out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=given.out.parent) as work:
        write(given.out, rows(Path(work), given.spacecraft, given.minutes))
