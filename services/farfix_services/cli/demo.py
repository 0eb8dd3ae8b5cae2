"""Simulated missions through the real broker and services, checked against their truth."""

import contextlib
import random
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.errors import FarfixError
from farfix.core.files import check_writable, write_folder
from farfix.core.outputs import deliver
from farfix.prediction.encounter import B_DOT_R, B_DOT_T
from farfix.reporting.documents.values import whole
from farfix.simulation.flyby import MARS_FLYBY, simulate_flyby
from farfix.simulation.odyssey import NAME as ODYSSEY
from farfix.simulation.odyssey import short_odyssey
from farfix.simulation.stardust import NAME as STARDUST
from farfix.simulation.stardust import SimulatedCruise, simulate_stardust
from farfix.simulation.warm_up import warm_up
from farfix.workflows.gathering import gather
from farfix_services.cli.demo_fleet import burning_spacecraft, feed, register
from farfix_services.cli.display import show_solution
from farfix_services.cli.layout import show_lines
from farfix_services.cli.progress import progress_bar
from farfix_services.cli.supervisor import Stack, busy_port, running
from farfix_services.client import Client
from farfix_services.client.connection import Connection
from farfix_services.runtime.settings import HOST, PORT_COUNT, Ports, Settings

_WORST_MISS_SIGMAS = 5.0


def free_ports() -> Ports:
    """Return an unused block from below the range that systems hand to outgoing connections."""
    for base in random.sample(range(20000, 30000, PORT_COUNT), 50):
        if busy_port(Ports(base)) is None:
            return Ports(base)
    raise FarfixError("No block of ports is free. Name one with --port-base.")


def _flyby_verdict(solution: dict[str, Any], true_b_km: Floats, remark: str = "") -> tuple[str, float]:
    encounter = solution["encounter"]
    miss_km = np.array([encounter["b_dot_r_km"], encounter["b_dot_t_km"]]) - true_b_km
    sigmas = float(np.sqrt(miss_km @ np.linalg.solve(whole(encounter, "b_plane_covariance_km2"), miss_km)))
    return f"{np.linalg.norm(miss_km):.1f} km away in the B-plane{remark}", sigmas


def _cruise_verdict(solution: dict[str, Any], truth: SimulatedCruise) -> tuple[str, float]:
    updated = solution["small_forces"]["updated"]
    true_m_s = truth.true_total_m_s(truth.in_arc)
    words = (
        f"{true_m_s:.3f} m/s of small forces; the spacecraft reported {updated['stated_m_s']:.3f}, and tracking gives"
    )
    return f"{words} {updated['calibrated_m_s']:.3f}", abs(updated["calibrated_m_s"] - true_m_s) / updated["sigma_m_s"]


def _keep(stack: Stack, folders: list[Path], seed: int) -> None:
    cruise, approach, flyby = (each / "input" for each in folders)
    burning = burning_spacecraft(folders[0].parent / "demo-erbs" / "input", seed)
    with Client(HOST, stack.settings.port_base, token="", tls_ca="") as client:
        feeds = [
            register(client, burning, held_share=1.0),
            register(client, flyby, "standing.battery=true", "battery.arcs_days={long=120}"),
            register(client, approach),
            register(client, cruise),
        ]
        print("console", stack.settings.url("http", stack.settings.ports.base))
        print("ready", flush=True)
        feed(client, feeds, stack.stopping)
    stack.stopping.wait()
    raise FarfixError("The supervisor failed. See services.log.")


def run_demo(out: Path, seed: int, ports: Ports | None, *, keep: bool = False) -> None:
    check_writable(out)
    folders = [out / name.lower() for name in (STARDUST, ODYSSEY, MARS_FLYBY.name)]
    with contextlib.ExitStack() as lasting:
        with progress_bar(is_long=True) as progress:
            warm_up(progress)
            progress("Simulating", 0.2)
            cruise, flyby = simulate_stardust(seed), simulate_flyby(MARS_FLYBY, seed)
            approach_files, approach = short_odyssey(seed)
            for folder, files in zip(folders, (cruise.files, approach_files, flyby.files), strict=True):
                earlier = [
                    path.name for pattern in ("pass_*.tdm", "later_*.tdm") for path in (folder / "input").glob(pattern)
                ]
                write_folder(folder / "input", files, replacing=earlier)
            progress("Starting the broker and the services", 0.3)
            settings = Settings((ports or (Ports() if keep and not busy_port(Ports()) else free_ports())).base)
            state = Path(lasting.enter_context(tempfile.TemporaryDirectory(prefix="farfix-demo-")))
            log = lasting.enter_context((out / "services.log").open("wb"))
            stack = lasting.enter_context(running(state, settings, log, filter_workers=2))
            with Connection(settings, progress=progress) as client, ThreadPoolExecutor(len(folders)) as threads:
                submissions = [gather(folder / "input" / "mission.toml") for folder in folders]
                jobs = list(threads.map(client.submit, submissions))
                solutions = [deliver(client.outputs(job), folder) for job, folder in zip(jobs, folders, strict=True)]
        verdicts = (
            _cruise_verdict(solutions[0], cruise),
            _flyby_verdict(solutions[1], approach.arrival()[1].values[[B_DOT_R, B_DOT_T]]),
            _flyby_verdict(solutions[2], flyby.b_plane_km, f", and held {flyby.outliers} bad points"),
        )
        for solution, folder, (words, sigmas) in zip(solutions, folders, verdicts, strict=True):
            show_solution(solution, folder)
            show_lines([("truth", f"The simulated truth is {words}. The miss is {sigmas:.1f} sigma.")])
            print("\n")
            if sigmas > _WORST_MISS_SIGMAS:
                raise FarfixError(f"{solution['spacecraft']} missed its truth by far more than its covariance allows.")
        if keep:
            with contextlib.suppress(KeyboardInterrupt):
                _keep(stack, folders, seed)
