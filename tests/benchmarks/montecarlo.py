"""Times `farfix montecarlo` on the Mars approach with two maneuvers. Arguments: the output, and the runs."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from rows import row, write

from farfix.simulation.warm_up import warm_up

MISSION = Path(__file__).parents[2] / "examples" / "mars_approach.toml"


def measured(runs):
    warm_up()
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    with tempfile.TemporaryDirectory() as folder:
        command = [
            Path(sys.executable).with_name("farfix"),
            "montecarlo",
            MISSION,
            "--runs",
            str(runs),
            "--out",
            folder,
        ]
        started_s = time.perf_counter()
        subprocess.run(command, check=True, stdout=sys.stderr)
        wall_s, document = time.perf_counter() - started_s, json.loads((Path(folder) / "montecarlo.json").read_text())
    cpu_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    yield row(f"{runs} Monte Carlo runs on two cores, s", wall_s, 300.0 if runs == 1000 else None)
    yield row("CPU time for each run, with the start of the processes, s", cpu_s / runs)
    yield row("Runs that came to their end", document["completed"], runs, at_least=True)


if __name__ == "__main__":
    write(Path(sys.argv[1]), measured(int(sys.argv[2]) if sys.argv[2:] else 1000))
