"""The commands that feed a standing mission, and that show and fetch its results."""

import contextlib
import json
import os
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from farfix_services.cli.options import (
    OUT,
    AsJson,
    DataFolder,
    FailOnImpact,
    MissionFile,
    Overrides,
    Patience,
    PortBase,
    Server,
    Strict,
    TlsCa,
    WaitStrictly,
)
from farfix_services.cli.planning import (
    TRAJECTORY,
    SpkObject,
    StationsFrom,
    load_trajectory,
    names_a_trajectory,
    print_predicts,
)
from farfix_services.cli.standing_options import Note, Solution, Spacecraft, Start, Stop, Wait, client_of
from farfix_services.cli.status_display import (
    print_json,
    show_history,
    show_live,
    show_outcome,
    show_predicts,
    show_receipts,
    show_status,
)
from farfix_services.cli.verdict_display import require_good, require_no_impact
from farfix_services.runtime.settings import DEFAULT_PORT_BASE

if TYPE_CHECKING:
    pass

commands = typer.Typer()


def _connection_flags(server: str | None, port_base: int, tls_ca: Path | None) -> list[object]:
    """Return those that a suggested command needs to reach the same services."""
    flags = {"--server": server, "--port-base": port_base != DEFAULT_PORT_BASE and port_base, "--tls-ca": tls_ca}
    return [word for flag, value in flags.items() if value for word in (flag, value)]


@commands.command()
def register(
    mission: MissionFile,
    data: DataFolder = None,
    overrides: Overrides = None,
    wait: Wait = False,
    strict: WaitStrictly = False,
    note: Note = "",
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Register a mission, to be refitted as each file arrives.

    A registered mission is also called a standing mission. Register it again to change its settings.
    """
    with client_of(server, port_base, tls_ca, patience) as client:
        answer = client.register(mission, data=data, overrides=overrides or (), note=note)
        show_receipts(answer.receipts, f"{answer.spacecraft} {'was' if answer.already_known else 'is'} registered")
        if wait or strict:
            show_outcome(client.wait(answer.spacecraft), _connection_flags(server, port_base, tls_ca), strict=strict)


@commands.command()
def deliver(
    spacecraft: Spacecraft,
    files: Annotated[list[Path], typer.Argument(help="Files of any kind that a mission's [inputs] table takes.")],
    wait: Wait = False,
    strict: WaitStrictly = False,
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Send new tracking or other files to a registered mission."""
    with client_of(server, port_base, tls_ca, patience) as client:
        show_receipts(client.deliver(spacecraft, *files))
        if wait or strict:
            show_outcome(client.wait(spacecraft), _connection_flags(server, port_base, tls_ca), strict=strict)


@commands.command()
def stream(
    spacecraft: Spacecraft,
    flush: Annotated[
        float, typer.Option(metavar="SECONDS", help="The longest that a record waits before it is sent.")
    ] = 60.0,
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 600.0,
) -> None:
    """Send live TRK-2-34 records from standard input."""
    with client_of(server, port_base, tls_ca, patience) as client:
        skipped_bytes = 0
        for answer in client.stream(spacecraft, iter(partial(os.read, 0, 2**16), b""), flush_s=flush):
            if answer.HasField("receipt"):
                show_receipts([answer.receipt])
            if answer.skipped_bytes not in (0, skipped_bytes):
                skipped_bytes = answer.skipped_bytes
                print(f"{skipped_bytes} bytes so far were skipped, as they are not TRK-2-34 records", file=sys.stderr)
            sys.stdout.flush()


@commands.command()
def live(
    spacecraft: Spacecraft,
    past: Annotated[bool, typer.Option("--past", help="Print the last day's stored residuals, and exit.")] = False,
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Print the residuals of a pass as it streams in.

    The residuals and the velocity change are printed as CSV, and alarms go to standard error.
    """
    with client_of(server, port_base, tls_ca, patience) as client, contextlib.suppress(KeyboardInterrupt):
        show_live(each.update for each in client.live(spacecraft, 0 if past else None, until_now=past))


@commands.command()
def status(
    spacecraft: Annotated[str, typer.Argument(help="A registered mission's name. Default: all of them.")] = "",
    as_json: AsJson = False,
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 5.0,
) -> None:
    """Show each mission's current solution, and the work queued.

    Jobs that failed repeatedly and were set aside (parked) are listed too.
    """
    with client_of(server, port_base, tls_ca, patience) as client:
        found = client.status(spacecraft)
    if as_json:
        print_json(found)
    else:
        show_status(found, _connection_flags(server, port_base, tls_ca))


@commands.command()
def history(
    spacecraft: Spacecraft,
    after: Annotated[
        int, typer.Option(metavar="N", min=0, max=2**63, help="Begin after the entry with this number.")
    ] = 0,
    as_json: AsJson = False,
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """List a mission's journal: files, operator actions and fits."""
    with client_of(server, port_base, tls_ca, patience) as client:
        for entry in client.history(spacecraft, after):
            (print_json if as_json else show_history)(entry)


@commands.command()
def fetch(
    solution: Solution,
    out: Annotated[Path, OUT],
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Download only this file, such as trajectory.bsp. Repeatable."),
    ] = None,
    strict: Strict = False,
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
    fail_on_impact: FailOnImpact = False,
) -> None:
    """Download the output files of a solution or a battery."""
    from farfix_services.runtime.verdicts import judgement

    with client_of(server, port_base, tls_ca, patience) as client:
        solution = client.solution_id(solution)  # once, since another may become current meanwhile
        print(*(out / name for name in client.download(solution, out, names=only or ())), sep="\n")
        if strict:
            require_good(judgement(client.job(solution)))
        if fail_on_impact:
            files = client.download(solution)
            is_battery = "battery.json" in files
            document = json.loads(files["battery.json" if is_battery else "solution.json"])
            require_no_impact(document["variants"][0]["solution"] if is_battery else document)


@commands.command()
def predicts(
    solution: Annotated[
        str,
        typer.Argument(metavar="TRAJECTORY", help=f"{TRAJECTORY} Or a solution's id, or a registered mission's name."),
    ],
    station: Annotated[str, typer.Argument(help="The station, such as DSS-14.")],
    start: Start = "",
    stop: Stop = "",
    step: Annotated[float | None, typer.Option(metavar="SECONDS", help="The time between rows. Default: 60.")] = None,
    mask: Annotated[
        float | None, typer.Option(metavar="DEGREES", help="The elevation mask. Default: the mission's.")
    ] = None,
    view_periods: Annotated[bool, typer.Option("--view-periods", help="Print rise and set times instead.")] = False,
    mission: StationsFrom = None,
    data: DataFolder = None,
    overrides: Overrides = None,
    naif_id: SpkObject = None,
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Print a station's pointing, light time and Doppler as CSV.

    A file or a folder needs no services.
    """
    if names_a_trajectory(solution) or mission:
        span = start or None, stop or None
        trajectory = load_trajectory(Path(solution), mission, data, overrides, naif_id, span)
        print_predicts(trajectory, station, span, step, mask, view_periods=view_periods)
        return
    with client_of(server, port_base, tls_ca, patience) as client:
        answer = client.predicts(solution, station, start=start, stop=stop, step_s=step, mask_deg=mask)
    show_predicts(answer, view_periods=view_periods)
