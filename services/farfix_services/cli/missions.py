"""The commands for standing missions."""

import contextlib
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
from farfix_services.cli.status_display import (
    print_json,
    show_act,
    show_history,
    show_live,
    show_outcome,
    show_predicts,
    show_receipts,
    show_status,
)
from farfix_services.cli.verdict_display import require_good
from farfix_services.runtime.settings import DEFAULT_PORT_BASE

if TYPE_CHECKING:
    from farfix_services.client import Client

commands = typer.Typer()
Spacecraft = Annotated[str, typer.Argument(help="A standing mission's spacecraft.name.")]
Solution = Annotated[str, typer.Argument(help="A solution's id, or a standing mission's name for its current one.")]
Firing = Annotated[str, typer.Argument(help="Its name, as 'status' shows it.")]
Note = Annotated[str, typer.Option(metavar="TEXT", help="Why, for the journal.")]
Wait = Annotated[bool, typer.Option("--wait", help="Wait for the run, and fail unless it is good.")]
_TIME = 'Such as "2025-01-10T06:00:00 UTC".'
Start = Annotated[str, typer.Option(metavar="TIME", help=_TIME)]
Stop = Annotated[str, typer.Option(metavar="TIME")]


def _client(server: str | None, port_base: int, tls_ca: Path | None, patience_s: float) -> "Client":
    from farfix_services.client import Client

    return Client(server, port_base, tls_ca=tls_ca, patience_s=patience_s)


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
    """Make a mission stand, so that each new file leads to a new solution. Run it again to change the settings."""
    with _client(server, port_base, tls_ca, patience) as client:
        answer = client.register(mission, data=data, overrides=overrides or (), note=note)
        show_receipts(answer.receipts, f"{answer.spacecraft} {'was' if answer.already_known else 'is'} registered")
        if wait or strict:
            show_outcome(client.wait(answer.spacecraft), strict=strict)


@commands.command()
def deliver(
    spacecraft: Spacecraft,
    files: Annotated[list[Path], typer.Argument(help="Of any kind that [inputs] takes.")],
    wait: Wait = False,
    strict: WaitStrictly = False,
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Send files to a standing mission."""
    with _client(server, port_base, tls_ca, patience) as client:
        show_receipts(client.deliver(spacecraft, *files))
        if wait or strict:
            show_outcome(client.wait(spacecraft), strict=strict)


@commands.command()
def stream(
    spacecraft: Spacecraft,
    flush: Annotated[float, typer.Option(metavar="SECONDS", help="The longest that a record waits.")] = 60.0,
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 600.0,
) -> None:
    """Send a live stream of TRK-2-34 records from standard input to a standing mission."""
    with _client(server, port_base, tls_ca, patience) as client:
        skipped_bytes = 0
        for answer in client.stream(spacecraft, iter(partial(os.read, 0, 2**16), b""), flush_s=flush):
            if answer.HasField("receipt"):
                show_receipts([answer.receipt])
            if answer.skipped_bytes not in (0, skipped_bytes):
                print(
                    f"{(skipped_bytes := answer.skipped_bytes)} bytes so far were no TRK-2-34 record", file=sys.stderr
                )
            sys.stdout.flush()


@commands.command()
def live(
    spacecraft: Spacecraft,
    past: Annotated[bool, typer.Option("--past", help="Print what is kept of the last day, and end.")] = False,
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Print a stream's residuals and velocity change as CSV while it comes in, and its alarms on standard error."""
    with _client(server, port_base, tls_ca, patience) as client, contextlib.suppress(KeyboardInterrupt):
        show_live(each.update for each in client.live(spacecraft, 0 if past else None, until_now=past))


@commands.command()
def status(
    spacecraft: Annotated[str, typer.Argument(help="Default: all.")] = "",
    as_json: AsJson = False,
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 5.0,
) -> None:
    """Show the standing missions, the queues and the parked jobs."""
    with _client(server, port_base, tls_ca, patience) as client:
        (print_json if as_json else show_status)(client.status(spacecraft))


@commands.command()
def history(
    spacecraft: Spacecraft,
    after: Annotated[int, typer.Option(metavar="N", min=0, max=2**63, help="Begin after this entry.")] = 0,
    as_json: AsJson = False,
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Show a standing mission's journal: every file, act and run."""
    with _client(server, port_base, tls_ca, patience) as client:
        for entry in client.history(spacecraft, after):
            (print_json if as_json else show_history)(entry)


@commands.command()
def fetch(
    solution: Solution,
    out: Annotated[Path, OUT],
    only: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Such as trajectory.bsp. Repeatable.")] = None,
    strict: Strict = False,
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Download a solution's or a battery's output files."""
    from farfix_services.runtime.verdicts import judgement

    with _client(server, port_base, tls_ca, patience) as client:
        solution = client.solution_id(solution)  # once, since another may become current meanwhile
        print(*(out / name for name in client.download(solution, out, names=only or ())), sep="\n")
        if strict:
            require_good(judgement(client.job(solution)))


@commands.command()
def predicts(
    solution: Annotated[str, typer.Argument(metavar="TRAJECTORY", help=f"{TRAJECTORY} Or an id, or a mission's name.")],
    station: Annotated[str, typer.Argument(help="Such as DSS-14.")],
    start: Start = "",
    stop: Stop = "",
    step: Annotated[float | None, typer.Option(metavar="SECONDS", help="Default: 60.")] = None,
    mask: Annotated[float | None, typer.Option(metavar="DEGREES", help="Default: the mission's.")] = None,
    view_periods: Annotated[bool, typer.Option("--view-periods", help="Print rise and set instead.")] = False,
    mission: StationsFrom = None,
    data: DataFolder = None,
    overrides: Overrides = None,
    naif_id: SpkObject = None,
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Print a station's pointing, light time and Doppler as CSV. A file or a folder needs no services."""
    if names_a_trajectory(solution) or mission:
        span = start or None, stop or None
        trajectory = load_trajectory(Path(solution), mission, data, overrides, naif_id, span)
        print_predicts(trajectory, station, span, step, mask, view_periods=view_periods)
        return
    with _client(server, port_base, tls_ca, patience) as client:
        answer = client.predicts(solution, station, start=start, stop=stop, step_s=step, mask_deg=mask)
    show_predicts(answer, view_periods=view_periods)


@commands.command()
def exclude(
    spacecraft: Spacecraft,
    station: Annotated[str, typer.Option(metavar="NAME")] = "",
    kind: Annotated[str, typer.Option("--kind", metavar="KIND", help="Such as range or doppler_2way.")] = "",
    start: Start = "",
    stop: Stop = "",
    note: Note = "",
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Leave a pass, or any span of tracking, out of every later run."""
    with _client(server, port_base, tls_ca, patience) as client:
        show_act(client.exclude(spacecraft, station=station, kind=kind, start=start, stop=stop, note=note))


@commands.command()
def withdraw(
    spacecraft: Spacecraft,
    file: Annotated[str, typer.Argument(help="Its name, as delivered.")],
    note: Note = "",
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Leave a delivered file out of every later run."""
    with _client(server, port_base, tls_ca, patience) as client:
        show_act(client.withdraw(spacecraft, file, note=note))


@commands.command()
def undo(
    spacecraft: Spacecraft,
    entry: Annotated[int, typer.Argument(min=1, max=2**63, help="Its number in the journal.")],
    note: Note = "",
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Take back an exclusion, a withdrawal or an act on a firing."""
    with _client(server, port_base, tls_ca, patience) as client:
        show_act(client.undo(spacecraft, entry, note=note))


@commands.command()
def confirm(
    spacecraft: Spacecraft,
    firing: Firing,
    note: Note = "",
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Accept a firing that a run has found, as it is estimated."""
    with _client(server, port_base, tls_ca, patience) as client:
        show_act(client.confirm(spacecraft, firing, note=note))


@commands.command()
def correct(
    spacecraft: Spacecraft,
    firing: Firing,
    epoch: Start = "",
    delta_v: Annotated[tuple[float, float, float] | None, typer.Option(metavar="X Y Z", help="J2000, in m/s.")] = None,
    sigma: Annotated[float | None, typer.Option(metavar="M/S", help="Of each component. 0 holds it fixed.")] = None,
    mass_loss: Annotated[float | None, typer.Option(metavar="KG")] = None,
    note: Note = "",
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Accept a firing that a run has found, with what the spacecraft team knows of it."""
    with _client(server, port_base, tls_ca, patience) as client:
        show_act(
            client.correct(
                spacecraft,
                firing,
                epoch=epoch,
                delta_v_m_s=delta_v or (),
                sigma_m_s=sigma,
                mass_loss_kg=mass_loss,
                note=note,
            )
        )


@commands.command()
def dismiss(
    spacecraft: Spacecraft,
    firing: Firing,
    note: Note = "",
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Say that a firing which a run has found never happened."""
    with _client(server, port_base, tls_ca, patience) as client:
        show_act(client.dismiss(spacecraft, firing, note=note))


@commands.command()
def pin(
    spacecraft: Spacecraft,
    solution: Annotated[str, typer.Argument(help="Its id. Default: the current one.")] = "",
    note: Note = "",
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Keep a solution current, whatever comes later."""
    with _client(server, port_base, tls_ca, patience) as client:
        show_act(client.pin(spacecraft, solution, note=note))


@commands.command()
def unpin(
    spacecraft: Spacecraft,
    note: Note = "",
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Let the last good solution be current again."""
    with _client(server, port_base, tls_ca, patience) as client:
        show_act(client.unpin(spacecraft, note=note))


@commands.command()
def promote(
    spacecraft: Spacecraft,
    solution: Annotated[str, typer.Argument(help="Its id.")],
    note: Note = "",
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Make a solution current, even a flagged one, until the next good one."""
    with _client(server, port_base, tls_ca, patience) as client:
        show_act(client.promote(spacecraft, solution, note=note))


@commands.command()
def retire(
    spacecraft: Spacecraft,
    note: Note = "",
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Stop a standing mission. All that it has stays."""
    with _client(server, port_base, tls_ca, patience) as client:
        show_act(client.retire(spacecraft, note=note))


@commands.command()
def retry(
    job: Annotated[str, typer.Argument(help="A parked job's id, or a standing mission's name.")],
    note: Note = "",
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Try a parked job again, or run a standing mission again."""
    with _client(server, port_base, tls_ca, patience) as client:
        client.retry(job, note=note)
    print("queued")
