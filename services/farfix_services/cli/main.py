"""The `farfix` command. Each command imports what it needs, so that `--help` is quick."""

import contextlib
import importlib
import io
import json
import os
import signal
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from farfix.core.errors import FarfixError
from farfix_services.cli import missions, trajectories, upkeep
from farfix_services.cli.display import (
    printable,
    progress_bar,
    show_battery,
    show_passthrough,
    show_solution,
    show_study,
    show_summary,
)
from farfix_services.cli.options import (
    OUT,
    PORT_BASE,
    AsJson,
    DataFolder,
    MissionFile,
    Overrides,
    Patience,
    PortBase,
    Server,
    TlsCa,
)
from farfix_services.runtime.settings import DEFAULT_PORT_BASE, MOST_FILTER_WORKERS, SERVICES, Ports, Settings

app = typer.Typer(
    help="Orbit determination for deep-space missions. Exit status: 0 done, 2 bad input, 3 no convergence, 1 other.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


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
    as_json: AsJson = False,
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
    mission: MissionFile, out: Annotated[Path | None, OUT] = None, data: DataFolder = None, overrides: Overrides = None
) -> None:
    """Fit and predict, in one process."""
    with progress_bar() as progress:
        from farfix import api

        solution = api.solve(mission, out, data=data, overrides=overrides or (), progress=progress)
    show_solution(solution, out)


@app.command()
def battery(
    mission: MissionFile, out: Annotated[Path | None, OUT] = None, data: DataFolder = None, overrides: Overrides = None
) -> None:
    """Fit many strategies over several arcs, in one process, and say what moves the answer."""
    with progress_bar() as progress:
        from farfix import api

        document = api.battery(mission, out, data=data, overrides=overrides or (), progress=progress)
    show_battery(document, out)


@app.command()
def covariance(
    mission: MissionFile, out: Annotated[Path | None, OUT] = None, data: DataFolder = None, overrides: Overrides = None
) -> None:
    """Find the uncertainty that the mission's [[schedule]] would leave, with no data."""
    with progress_bar() as progress:
        from farfix import api

        document = api.covariance(mission, out, data=data, overrides=overrides or (), progress=progress)
    show_solution(document, out)


@app.command()
def passthrough(
    mission: MissionFile,
    trajectory: Annotated[Path, typer.Option(metavar="FILE", help="An OEM or an SPK, such as an earlier solution's.")],
    out: Annotated[Path | None, OUT] = None,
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
    port_base: PortBase = DEFAULT_PORT_BASE,
    nats_server: Annotated[
        str | None, typer.Option(metavar="PROGRAM", help="Run this broker, not the packaged one.")
    ] = None,
    nats_url: Annotated[
        str | None, typer.Option(metavar="URL", help="Use a broker that is already running. Commas part several.")
    ] = None,
    filter_workers: Annotated[
        int, typer.Option(metavar="N", min=1, max=MOST_FILTER_WORKERS, help="How many fits run at once.")
    ] = 1,
    nats_replicas: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=5, help="Of each new stream, on a cluster.")
    ] = None,
    watch: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Deliver what appears in DIR/<spacecraft>/.")
    ] = None,
    retention_days: Annotated[
        float | None, typer.Option(metavar="DAYS", min=0, help="Remove older solutions and events. Default: never.")
    ] = None,
    host: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Listen here. Any but loopback needs --tokens.")
    ] = None,
    tokens: Annotated[Path | None, typer.Option(metavar="FILE", help="Demand a token of this file.")] = None,
    tls_cert: Annotated[Path | None, typer.Option(metavar="PEM", help="Serve gRPC, HTTP and NATS over TLS.")] = None,
    tls_key: Annotated[Path | None, typer.Option(metavar="PEM", help="The certificate's key.")] = None,
    tls_ca: Annotated[Path | None, typer.Option(metavar="PEM", help="Its authority, if that is private.")] = None,
    tls_name: Annotated[
        str | None, typer.Option(metavar="NAME", help="A name in it, by which the services know each other.")
    ] = None,
) -> None:
    """Run the broker, the services and the console until stopped. Prints their addresses, then 'ready'."""
    from farfix.simulation.warm_up import warm_up
    from farfix_services.cli.supervisor import check_settings, running
    from farfix_services.runtime.logs import start_logging

    start_logging("up")
    settings = Settings.from_environment(
        port_base=port_base,
        server="",
        nats_url=nats_url or "",
        nats_replicas=nats_replicas,
        watch_dir=watch,
        retention_days=retention_days,
        host=host,
        tokens_file=tokens,
        tls_cert=tls_cert,
        tls_key=tls_key,
        tls_ca=tls_ca,
        tls_name=tls_name,
    )
    check_settings(settings)
    with contextlib.suppress(KeyboardInterrupt):
        with progress_bar() as progress:
            warm_up(progress)
        with running(state, settings, sys.stderr.buffer, nats_server, filter_workers) as stack:
            ports = settings.ports
            print("console", settings.url("http", ports.base))
            print("nats", ",".join(each.rpartition("@")[2] for each in settings.nats_urls))  # without any password
            for service in SERVICES:
                print(service, settings.url("grpc", ports.grpc(service)))
            for name, port in ports.all_http(filter_workers).items():
                print(f"{name}-metrics", settings.url("http", port) + "/metrics")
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
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
    is_battery: Annotated[bool, typer.Option("--battery", help="Do the job of 'battery' instead.")] = False,
) -> None:
    """Do the job of 'solve' through the services that 'up' runs."""
    from farfix.core.files import check_writable
    from farfix.core.outputs import deliver, deliver_document
    from farfix.navigation.submission import gather
    from farfix_services.client.connection import Connection

    if out:
        check_writable(out)
    submission = gather(mission, data, overrides or ())
    settings = Settings.from_environment(port_base=port_base, server=server, tls_ca=tls_ca)
    with progress_bar() as progress, Connection(settings, patience, progress) as client:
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
    out: Annotated[Path, OUT] = Path("build/demo"),
    seed: Annotated[int, typer.Option(min=0, help="For the simulated truth and noise.")] = 1,
    port_base: Annotated[int | None, PORT_BASE] = None,
    keep: Annotated[bool, typer.Option("--keep", help="Then leave the console up, with passes coming in.")] = False,
) -> None:
    """Fly simulated missions through the real broker and services."""
    from farfix_services.cli.demo import run_demo

    run_demo(out, seed, Ports(port_base) if port_base else None, keep=keep)


@app.command()
def study(
    name: Annotated[
        Literal["stardust", "odyssey", "gtds", "stereo", "nucleus"], typer.Argument(help="The paper to repeat.")
    ],
    out: Annotated[Path, OUT] = Path("build/study"),
    seed: Annotated[int, typer.Option(min=0, help="The first seed.")] = 1,
    runs: Annotated[
        int | None,
        typer.Option(
            min=1,
            help="How many seeds to use. Default: 20 for stardust, 40 for gtds, 100 for nucleus, else 1.",
        ),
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


@app.command()
def flyby(
    distance: Annotated[float, typer.Option(metavar="KM", help="Of the closest approach that is aimed at.")] = 135.0,
    speed: Annotated[float, typer.Option(metavar="KM/S")] = 6.1,
    radius: Annotated[float, typer.Option(metavar="KM", help="Of the nucleus.")] = 2.0,
    across: Annotated[float, typer.Option(metavar="KM", help="The sigma of position across the track.")] = 10.0,
    along: Annotated[float, typer.Option(metavar="KM", help="That along it.")] = 150.0,
    error_level: Annotated[float, typer.Option(help="Multiplies those, and the gyros' and centroids' errors.")] = 1.0,
    attitude: Annotated[bool, typer.Option(help="Estimate the gyros' biases.")] = True,
    pictures: Annotated[bool, typer.Option(help="Render pictures, in place of modelled centroids.")] = False,
    runs: Annotated[int | None, typer.Option(min=1, help="Default: 10,000, or 100 with pictures.")] = None,
    seed: Annotated[int, typer.Option(min=0)] = 1,
) -> None:
    """Find the odds that the tracker keeps a comet's nucleus in view, by simulated flybys on every core."""
    from farfix.simulation.comet import CometFlyby
    from farfix.simulation.comet_odds import Case, monte_carlo, odds

    design = CometFlyby((distance, distance), speed, radius, across, along, error_level, estimates_attitude=attitude)
    with progress_bar() as progress:
        (found,) = monte_carlo([Case(design, runs or (100 if pictures else 10_000), pictures)], seed, progress)
    print(f"In view (simulated): {odds(found)}")


app.add_typer(trajectories.commands)
app.add_typer(missions.commands)
app.add_typer(upkeep.commands)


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
