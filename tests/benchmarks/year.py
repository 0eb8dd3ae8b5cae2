"""`make bench-year`: what a year of daily passes costs one standing mission, and how soon a live alarm comes.

All data are simulated. The year has a modest pass each day. A second mission has dense passes, for their storage alone.
"""

import argparse
import os
import sys
import tempfile
import threading
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np

from benchmarks.rows import row, write
from benchmarks.standing import resident_mb
from farfix_services.ingest.journal import Journal
from farfix_services.runtime.settings import PROCESSES
from farfix_services.wire.journal_pb2 import RunOutcome
from services.fleet import craft, streamed_records, with_step
from services.stack import Up, eventually

SETTINGS, START = "arc_days = 30\nconfirm_after_days = 2", "2023-01-10T00:00:00 TDB"
OVERRIDES = ["prediction.days=7"]
MONTH, BATTERY_EVERY = 30, 120  # passes


def cpu_s(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def stored_mb(client, name):
    """Return it once the last entry's events are stored too."""
    status = client.wait(name)
    eventually(lambda: not any(client.status().queue_depths.values()))
    return status, client.status().stored_bytes / 1e6


def one_pass(client, name, path, pids):
    _, before_mb = stored_mb(client, name)
    began_s, before_s = time.monotonic(), sum(map(cpu_s, pids.values()))
    client.deliver(name, path)
    client.wait(name)
    wall_s, spent_s = time.monotonic() - began_s, sum(map(cpu_s, pids.values())) - before_s
    status, after_mb = stored_mb(client, name)
    return {
        "wall_s": wall_s,
        "cpu_s": spent_s,
        "mb": after_mb - before_mb - path.stat().st_size / 1e6,
        "good": status.last_run.outcome == RunOutcome.RUN_OUTCOME_GOOD,
        "points": sum(each.used for each in status.last_run.residuals.values()),
        **{each: resident_mb(pid) for each, pid in pids.items()},
    }


def battery_mb(client, probe):
    """Return what one battery stores, with the run that the change of settings brings."""
    status, before_mb = stored_mb(client, probe.name)
    client.register(probe.mission, overrides=[*OVERRIDES, "standing.battery=true"])
    eventually(lambda: (each := client.wait(probe.name)).battery_busy or each.last_battery != status.last_battery)
    while (status := client.wait(probe.name)).battery_busy:
        time.sleep(1.0)
    assert status.last_battery.outcome == RunOutcome.RUN_OUTCOME_GOOD, status.last_battery
    _, after_mb = stored_mb(client, probe.name)
    client.register(probe.mission, overrides=OVERRIDES)
    return after_mb - before_mb


async def start_requests(bus):
    before = bus.client.stats["out_msgs"]
    await Journal(bus).refresh()
    return bus.client.stats["out_msgs"] - before


def year(up, client, folder, days, pids):
    tracking = {"stations": ("DSS-14",), "doppler_step_s": 600.0, "range_step_s": 1800.0}
    probe, passes, batteries, requests = craft(folder, "YEAR", days, 1, SETTINGS, start=START, **tracking), [], [], []
    client.register(probe.mission, overrides=OVERRIDES)
    for number, path in enumerate(probe.passes, start=1):
        passes.append(one_pass(client, "YEAR", path, pids))
        if MONTH < number <= 2 * MONTH or len(probe.passes) - MONTH < number:
            requests.append(up.on_bus(start_requests))
        if number % BATTERY_EVERY == MONTH:
            batteries.append(battery_mb(client, probe))
        print(f"pass {number} of {len(probe.passes)}", end="\r", file=sys.stderr)
    columns = {key: np.array([each[key] for each in passes]) for key in passes[0]}
    columns["all"], total_mb = sum(columns[each] for each in pids), stored_mb(client, "YEAR")[1]
    size = f"{len(passes)} passes, {np.median(columns['points']):.0f} points in an arc"
    yield row(f"Stored for a solution beyond its file, at most, MB ({size})", columns["mb"].max(), 0.5)
    yield row("Its mean, MB", columns["mb"].mean())
    yield row(f"Stored for a battery, the most of {len(batteries)}, MB", max(batteries), 10.0)
    yield row("Stored in all, MB", total_mb)
    yield row("Of that, delivered files, MB", sum(each.stat().st_size for each in probe.passes) / 1e6)
    yield row("The state folder, MB", sum(each.stat().st_size for each in up.state.rglob("*")) / 1e6)
    yield row("Runs that were not good", np.sum(~columns["good"]))
    for key, what, target in (
        ("wall_s", "Median s from a pass to its run's end", 1.2),
        ("cpu_s", "Median CPU s of all processes meanwhile", 1.2),
        ("all", "Memory of all processes, MB", 1.2),
        *((each, f"Memory of {each}, MB", None) for each in pids),
    ):
        second, last = np.median(columns[key][MONTH : 2 * MONTH]), np.median(columns[key][-MONTH:])
        yield row(f"{what}, last month over second ({last:.3g}, {second:.3g})", last / second, target)
    second, last = max(requests[:MONTH]), max(requests[-MONTH:])
    yield row(f"Most requests to the broker at a start, last month over second ({last}, {second})", last / second, 1.2)


def dense(client, folder, pids):
    tracking = {"stations": ("DSS-14",), "doppler_step_s": 60.0, "range_step_s": 300.0}
    probe = craft(folder, "DENSE", 36, 2, SETTINGS, **tracking)
    client.register(probe.mission, overrides=OVERRIDES)
    client.deliver("DENSE", *probe.passes[:-3])
    passes = [one_pass(client, "DENSE", path, pids) for path in probe.passes[-3:]]
    size = f"{passes[-1]['points']} points in an arc"
    yield row(
        f"Stored for a dense solution beyond its file, at most, MB ({size})", max(each["mb"] for each in passes), 0.5
    )


def live(client, folder):
    """Points come a second apart, and the clock starts when the third that shows the step is handed to the client."""
    probe, _, first = with_step(folder, "LIVE", 5.0)
    client.register(probe.mission, overrides=["spacecraft.dsn_id=99"])
    client.deliver("LIVE", *probe.passes[:-1])
    client.wait("LIVE")
    (ramps, records), sent_s = streamed_records(probe.simulated, -1), []

    def source():
        yield ramps
        for record in records[: first + 10]:
            sent_s.append(time.monotonic())
            yield record
            time.sleep(1.0)

    (streaming := threading.Thread(target=lambda: list(client.stream("LIVE", source())))).start()
    next(each for each in client.events("LIVE", 0) if each.event.alarm.kind == "live_delta_v")
    # A point is whole with the phase that ends its count, and the first record only begins one.
    yield row("From the third point of a step of 5 mm/s to its alarm, s", time.monotonic() - sent_s[first + 3], 5.0)
    streaming.join()


def rows(folder, days, parts):
    with Up(folder) as up, up.client() as client:
        pids = {name: up.pid(name) for name in ("nats", *PROCESSES)}
        yield from year(up, client, folder / "year", days, pids) if "year" in parts else ()
        yield from dense(client, folder / "dense", pids) if "dense" in parts else ()
        yield from live(client, folder / "live") if "live" in parts else ()
        assert pids == {name: up.pid(name) for name in pids}, "a process was restarted"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--parts", nargs="+", choices=(PARTS := ["year", "dense", "live"]), default=PARTS)
    given = parser.parse_args()
    given.out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=given.out.parent) as work:
        write(given.out, rows(Path(work), given.days, given.parts))
