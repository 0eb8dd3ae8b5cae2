"""The commands that run the services, and that hand them one job."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

import typer

from farfix.core.errors import FarfixError
from farfix_services.cli.display import show_battery, show_solution
from farfix_services.cli.next_steps import MissionArguments
from farfix_services.cli.options import (
    DataFolder,
    FailOnImpact,
    MissionFile,
    Overrides,
    Patience,
    PortBase,
    Server,
    TlsCa,
    WaitStrictly,
)
from farfix_services.cli.progress import progress_bar
from farfix_services.cli.verdict_display import require_good, require_no_impact
from farfix_services.runtime.settings import DEFAULT_PORT_BASE, MOST_FILTER_WORKERS, SERVICES, Settings

commands = typer.Typer()


@commands.command()
def up(
    state: Annotated[Path, typer.Option(metavar="DIR", help="The folder in which the services store their data.")],
    port_base: PortBase = DEFAULT_PORT_BASE,
    nats_server: Annotated[
        str | None, typer.Option(metavar="PROGRAM", help="Run this nats-server instead of the packaged one.")
    ] = None,
    nats_url: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Use a broker that is already running. Separate several URLs with commas."),
    ] = None,
    filter_workers: Annotated[
        int, typer.Option(metavar="N", min=1, max=MOST_FILTER_WORKERS, help="How many fits run at once.")
    ] = 1,
    nats_replicas: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=5, help="How many replicas each new stream has, on a cluster.")
    ] = None,
    watch: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Deliver each file that appears in DIR/<spacecraft>/.")
    ] = None,
    products: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the current products in DIR/<spacecraft>/.")
    ] = None,
    webhooks: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Send events to the webhooks that this file lists.")
    ] = None,
    retention_days: Annotated[
        float | None, typer.Option(metavar="DAYS", min=0, help="Remove older solutions and events. Default: never.")
    ] = None,
    host: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="The address to listen on. Any but loopback needs --tokens.")
    ] = None,
    tokens: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Require callers to have one of this file's tokens.")
    ] = None,
    tls_cert: Annotated[
        Path | None, typer.Option(metavar="PEM", help="Serve gRPC, HTTP and NATS over TLS with this certificate.")
    ] = None,
    tls_key: Annotated[Path | None, typer.Option(metavar="PEM", help="The certificate's key.")] = None,
    tls_ca: Annotated[
        Path | None, typer.Option(metavar="PEM", help="The certificate's authority, if it is a private one.")
    ] = None,
    tls_name: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The name in the certificate that the services check each other by."),
    ] = None,
) -> None:
    """Start the broker, the services and the web console.

    It prints their addresses and then 'ready', and runs until it is stopped.
    """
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
        products_dir=products,
        webhooks_file=webhooks,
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


@commands.command()
def submit(
    mission: MissionFile,
    wait: Annotated[
        bool, typer.Option("--wait", help="Wait for the result. Without it, print the solution's id.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the results to this folder. Implies --wait.")
    ] = None,
    data: DataFolder = None,
    overrides: Overrides = None,
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
    is_battery: Annotated[
        bool, typer.Option("--battery", help="Run the battery of filter strategies instead.")
    ] = False,
    strict: WaitStrictly = False,
    fail_on_impact: FailOnImpact = False,
) -> None:
    """Solve a mission once, through the running services.

    It does the job of 'farfix solve', and needs 'farfix up' to be running.
    """
    from farfix.core.files import check_writable
    from farfix.core.outputs import deliver, deliver_document
    from farfix.workflows.gathering import gather
    from farfix_services.client.connection import Connection

    if out:
        check_writable(out)
    submission = gather(mission, data, overrides or ())
    settings = Settings.from_environment(port_base=port_base, server=server, tls_ca=tls_ca)
    with progress_bar(is_long=is_battery) as progress, Connection(settings, patience, progress) as client:
        job = client.submit(submission, battery=is_battery)
        files = client.outputs(job) if wait or out or strict or fail_on_impact else None
    if files is None:
        print(job.solution_id)
        return
    arguments = MissionArguments(mission, data, overrides)
    if is_battery:
        show_battery(document := deliver_document(files, "battery.json", out), out, arguments)
        solution = document["variants"][0]["solution"]
    else:
        show_solution(solution := deliver(files, out), out, arguments)
    if strict:
        require_good(solution)
    if fail_on_impact:
        require_no_impact(solution)
