"""The `farfix` command. Each command imports what it needs, so that `--help` is quick."""

import contextlib
import importlib
import io
import json
import logging
import os
import signal
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from farfix.core.errors import FarfixError
from farfix_services.cli.display import (
    printable,
    progress_bar,
    show_battery,
    show_passthrough,
    show_solution,
    show_study,
    show_summary,
)
from farfix_services.runtime.settings import DEFAULT_PORT_BASE, HOST, MOST_FILTER_WORKERS, PORT_COUNT, SERVICES, Ports

app = typer.Typer(
    help="Orbit determination for deep-space missions. Exit status: 0 done, 2 bad input, 3 no convergence, 1 other.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

MissionFile = Annotated[Path, typer.Argument(metavar="MISSION.toml", help="The mission file.")]
DataFolder = Annotated[
    Path | None, typer.Option(metavar="DIR", help="What the mission's relative paths start from. Default: its folder.")
]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY.PATH=TOML_VALUE", help="Override a key. Repeatable.")
]
_OUT = typer.Option(metavar="DIR", help="The folder for the results.")
_PORT_BASE = typer.Option(metavar="N", min=1, max=65536 - PORT_COUNT, help=f"Use ports N to N+{PORT_COUNT - 1}.")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        print(f"farfix {metadata.version('farfix')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


@app.command()
def inspect(
    file: Annotated[Path, typer.Argument(help="Its format is told from its content.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Say what an input file holds."""
    from farfix import api

    summary = api.inspect(file)
    if as_json:
        print(json.dumps(summary, indent=2))
    else:
        show_summary(summary)


@app.command()
def solve(
    mission: MissionFile, out: Annotated[Path | None, _OUT] = None, data: DataFolder = None, overrides: Overrides = None
) -> None:
    """Fit and predict, in one process."""
    with progress_bar() as progress:
        from farfix import api

        solution = api.solve(mission, out, data=data, overrides=overrides or (), progress=progress)
    show_solution(solution, out)


@app.command()
def battery(
    mission: MissionFile, out: Annotated[Path | None, _OUT] = None, data: DataFolder = None, overrides: Overrides = None
) -> None:
    """Fit many strategies over several arcs, in one process, and say what moves the answer."""
    with progress_bar() as progress:
        from farfix import api

        document = api.battery(mission, out, data=data, overrides=overrides or (), progress=progress)
    show_battery(document, out)


@app.command()
def covariance(
    mission: MissionFile, out: Annotated[Path | None, _OUT] = None, data: DataFolder = None, overrides: Overrides = None
) -> None:
    """Find the uncertainty that the mission's [[schedule]] would leave, with no data."""
    with progress_bar() as progress:
        from farfix import api

        document = api.covariance(mission, out, data=data, overrides=overrides or (), progress=progress)
    show_solution(document, out)


@app.command()
def passthrough(
    mission: MissionFile,
    trajectory: Annotated[Path, typer.Option(metavar="OEM", help="Such as an earlier solution's trajectory.oem.")],
    out: Annotated[Path | None, _OUT] = None,
    data: DataFolder = None,
    overrides: Overrides = None,
) -> None:
    """Compute the residuals of a mission's tracking against a trajectory, with no fit."""
    with progress_bar() as progress:
        from farfix import api
        from farfix.simulation.warm_up import warm_up

        warm_up(progress)
        document = api.passthrough(mission, trajectory, out, data=data, overrides=overrides or ())
    show_passthrough(document, out)


@app.command()
def up(
    state: Annotated[Path, typer.Option(metavar="DIR", help="The folder that keeps everything stored.")],
    port_base: Annotated[int, _PORT_BASE] = DEFAULT_PORT_BASE,
    nats_server: Annotated[
        str | None, typer.Option(metavar="PROGRAM", help="Run this broker, not the packaged one.")
    ] = None,
    nats_url: Annotated[str | None, typer.Option(metavar="URL", help="Use a broker that is already running.")] = None,
    filter_workers: Annotated[
        int, typer.Option(metavar="N", min=1, max=MOST_FILTER_WORKERS, help="How many fits run at once.")
    ] = 1,
) -> None:
    """Run the broker and the services until stopped. Prints their addresses, then 'ready'."""
    from farfix.simulation.warm_up import warm_up
    from farfix_services.cli.supervisor import running

    logging.basicConfig(level=logging.INFO, format="%(asctime)s up %(levelname)s %(message)s")
    ports = Ports(port_base)
    with contextlib.suppress(KeyboardInterrupt):
        with progress_bar() as progress:
            warm_up(progress)
        with running(state, ports, sys.stderr.buffer, nats_server, nats_url, filter_workers) as stack:
            print("nats", stack.settings.nats_url.rpartition("@")[2])  # without any password
            for service in SERVICES:
                print(service, f"grpc://{ports.address(service)}")
            for name, port in ports.all_http(filter_workers).items():
                print(f"{name}-metrics", f"http://{HOST}:{port}/metrics")
            print("ready", flush=True)
            stack.stopping.wait()
            raise FarfixError("The supervisor failed. See the log.")


@app.command()
def submit(
    mission: MissionFile,
    wait: Annotated[
        bool, typer.Option("--wait", help="Wait for the result. Without it, print the solution's id.")
    ] = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The folder for the results. Implies --wait.")] = None,
    data: DataFolder = None,
    overrides: Overrides = None,
    port_base: Annotated[int, _PORT_BASE] = DEFAULT_PORT_BASE,
    patience: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, help="The longest outage to sit through.")
    ] = 60.0,
    is_battery: Annotated[bool, typer.Option("--battery", help="Do the job of 'battery' instead.")] = False,
) -> None:
    """Do the job of 'solve' through the services that 'up' runs."""
    from farfix.core.files import check_writable
    from farfix.core.outputs import deliver, deliver_document
    from farfix.navigation.submission import gather
    from farfix_services.client.client import Client

    if out:
        check_writable(out)
    submission = gather(mission, data, overrides or ())
    with progress_bar() as progress, Client(Ports(port_base), patience, progress) as client:
        job = client.submit(submission, battery=is_battery)
        files = client.outputs(job) if wait or out else None
    if files is None:
        print(job.solution_id)
    elif is_battery:
        show_battery(deliver_document(files, "battery.json", out), out)
    else:
        show_solution(deliver(files, out), out)


@app.command()
def demo(
    out: Annotated[Path, _OUT] = Path("build/demo"),
    seed: Annotated[int, typer.Option(min=0, help="For the simulated truth and noise.")] = 1,
    port_base: Annotated[int | None, _PORT_BASE] = None,
) -> None:
    """Fly simulated missions through the real broker and services."""
    from farfix_services.cli.demo import run_demo

    run_demo(out, seed, Ports(port_base) if port_base else None)


@app.command()
def study(
    name: Annotated[Literal["stardust", "odyssey"], typer.Argument(help="The paper to repeat.")],
    out: Annotated[Path, _OUT] = Path("build/study"),
    seed: Annotated[int, typer.Option(min=0, help="The first seed.")] = 1,
    runs: Annotated[
        int | None,
        typer.Option(min=1, help="How many seeds the statistics are over. Default: 20 for stardust, 1 for odyssey."),
    ] = None,
) -> None:
    """Repeat a paper on a simulation, and set its figures beside ours."""
    from farfix.core.files import check_writable, write_folder
    from farfix.simulation.warm_up import warm_up

    check_writable(out)
    with progress_bar() as progress:
        warm_up(progress)
        paper = importlib.import_module(f"farfix.studies.{name}")
        files = paper.study(seed, runs or paper.DEFAULT_RUNS, progress).files()
    write_folder(out, files)
    show_study(json.loads(files["study.json"])["rows"], out)


def main() -> None:
    # The matrices are small, so more threads only cost time; and one thread gives the services' numbers exactly.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name must not fail to print in an ASCII locale
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)  # so that either stops children and removes temporary files
    try:
        app(prog_name="farfix")
    except FarfixError as error:
        print(f"farfix: {printable(str(error))}", file=sys.stderr)
        sys.exit(error.exit_status)
