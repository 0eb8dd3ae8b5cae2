"""Simulated missions through the real broker and services, checked against their truth."""

import random
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from farfix.core.errors import FarfixError
from farfix.core.files import check_writable, write_folder
from farfix.core.outputs import deliver
from farfix.navigation.submission import gather
from farfix.simulation.flyby import DEMO_FLYBYS, SimulatedFlyby, simulate_flyby
from farfix.simulation.warm_up import warm_up
from farfix_services.cli.display import progress_bar, show_solution
from farfix_services.cli.supervisor import busy_port, running
from farfix_services.client.client import Client
from farfix_services.runtime.settings import PORT_COUNT, Ports

_WORST_MISS_SIGMAS = 5.0


def free_ports() -> Ports:
    """Return an unused block from below the range that systems hand to outgoing connections."""
    for base in random.sample(range(20000, 30000, PORT_COUNT), 50):
        if busy_port(Ports(base)) is None:
            return Ports(base)
    raise FarfixError("No block of ports is free. Name one with --port-base.")


def _miss(solution: dict[str, Any], truth: SimulatedFlyby) -> tuple[float, float]:
    """Return how far the predicted B-plane point is from the true one, in km and in sigmas."""
    encounter = solution["encounter"]
    miss_km = np.array([encounter["b_dot_r_km"], encounter["b_dot_t_km"]]) - truth.b_plane_km
    return float(np.linalg.norm(miss_km)), float(
        np.sqrt(miss_km @ np.linalg.solve(encounter["b_plane_covariance_km2"], miss_km))
    )


def run_demo(out: Path, seed: int, ports: Ports | None) -> None:
    check_writable(out)
    folders, truths = [out / flyby.name.lower() for flyby in DEMO_FLYBYS], []
    with progress_bar() as progress:
        warm_up(progress)
        for number, (flyby, folder) in enumerate(zip(DEMO_FLYBYS, folders, strict=True)):
            progress(f"Simulating {flyby.name}", 0.2)
            truths.append(simulate_flyby(flyby, seed + number))
            earlier = [path.name for path in (folder / "input").glob("pass_*.tdm")]
            write_folder(folder / "input", truths[-1].files, replacing=earlier)
        progress("Starting the broker and the services", 0.3)
        ports = ports or free_ports()
        with (
            tempfile.TemporaryDirectory(prefix="farfix-demo-") as state,
            (out / "services.log").open("wb") as log,
            running(Path(state), ports, log),
            Client(ports, progress=progress) as client,
        ):
            jobs = [client.submit(gather(folder / "input" / "mission.toml")) for folder in folders]
            solutions = [deliver(client.outputs(job), folder) for job, folder in zip(jobs, folders, strict=True)]
    for solution, truth, folder in zip(solutions, truths, folders, strict=True):
        show_solution(solution, folder)
        miss_km, miss_sigmas = _miss(solution, truth)
        print(f"The simulated truth is {miss_km:.1f} km away in the B-plane, or {miss_sigmas:.1f} sigma.")
        print(f"The simulation held {truth.outliers} bad points.\n")
        if miss_sigmas > _WORST_MISS_SIGMAS:
            raise FarfixError(f"{solution['spacecraft']} missed its truth by far more than its covariance allows.")
