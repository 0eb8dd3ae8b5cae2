"""The commands by which an operator corrects or overrules a standing mission."""

from typing import TYPE_CHECKING, Annotated

import typer

from farfix_services.cli.options import (
    Patience,
    PortBase,
    Server,
    TlsCa,
)
from farfix_services.cli.standing_options import TIME_EXAMPLE, Firing, Note, Spacecraft, Start, Stop, client_of
from farfix_services.cli.status_display import (
    show_act,
)
from farfix_services.runtime.settings import DEFAULT_PORT_BASE

if TYPE_CHECKING:
    pass

commands = typer.Typer()


@commands.command()
def exclude(
    spacecraft: Spacecraft,
    station: Annotated[str, typer.Option(metavar="NAME", help="Only this station's tracking.")] = "",
    kind: Annotated[
        str, typer.Option("--kind", metavar="KIND", help="Only this data type, such as range or doppler_2way.")
    ] = "",
    start: Start = "",
    stop: Stop = "",
    note: Note = "",
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Leave a pass, or any span of tracking, out of later fits."""
    with client_of(server, port_base, tls_ca, patience) as client:
        show_act(client.exclude(spacecraft, station=station, kind=kind, start=start, stop=stop, note=note))


@commands.command()
def withdraw(
    spacecraft: Spacecraft,
    file: Annotated[str, typer.Argument(help="The file's name, as it was delivered.")],
    note: Note = "",
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Leave a delivered file out of later fits."""
    with client_of(server, port_base, tls_ca, patience) as client:
        show_act(client.withdraw(spacecraft, file, note=note))


@commands.command()
def undo(
    spacecraft: Spacecraft,
    entry: Annotated[int, typer.Argument(min=1, max=2**63, help="The number of the journal entry to undo.")],
    note: Note = "",
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Undo an exclusion, a withdrawal or a decision on a firing.

    'farfix history' gives the numbers of the journal's entries.
    """
    with client_of(server, port_base, tls_ca, patience) as client:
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
    """Accept a thruster firing that a fit found, as estimated."""
    with client_of(server, port_base, tls_ca, patience) as client:
        show_act(client.confirm(spacecraft, firing, note=note))


@commands.command()
def correct(
    spacecraft: Spacecraft,
    firing: Firing,
    epoch: Annotated[str, typer.Option(metavar="TIME", help=f"The time of the firing, {TIME_EXAMPLE}")] = "",
    delta_v: Annotated[
        tuple[float, float, float] | None, typer.Option(metavar="X Y Z", help="The delta-V in J2000, in m/s.")
    ] = None,
    sigma: Annotated[
        float | None, typer.Option(metavar="M/S", help="The sigma of each component. 0 holds the delta-V fixed.")
    ] = None,
    mass_loss: Annotated[float | None, typer.Option(metavar="KG", help="The propellant used.")] = None,
    note: Note = "",
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Accept a firing that a fit found, with your own values.

    Give what the spacecraft team knows of the firing.
    """
    with client_of(server, port_base, tls_ca, patience) as client:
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
    """Declare that a firing which a fit found never happened."""
    with client_of(server, port_base, tls_ca, patience) as client:
        show_act(client.dismiss(spacecraft, firing, note=note))


@commands.command()
def pin(
    spacecraft: Spacecraft,
    solution: Annotated[str, typer.Argument(help="The solution's id. Default: the current solution.")] = "",
    note: Note = "",
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Keep a solution as the current one, whatever comes later."""
    with client_of(server, port_base, tls_ca, patience) as client:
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
    """Make the latest good solution the current one again."""
    with client_of(server, port_base, tls_ca, patience) as client:
        show_act(client.unpin(spacecraft, note=note))


@commands.command()
def promote(
    spacecraft: Spacecraft,
    solution: Annotated[str, typer.Argument(help="The solution's id.")],
    note: Note = "",
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Make a solution current, even if it failed its checks.

    It stays current until the next good solution.
    """
    with client_of(server, port_base, tls_ca, patience) as client:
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
    """Stop refitting a mission, and keep its data and solutions."""
    with client_of(server, port_base, tls_ca, patience) as client:
        show_act(client.retire(spacecraft, note=note))


@commands.command()
def retry(
    job: Annotated[str, typer.Argument(help="The id of a failed (parked) job, or a registered mission's name.")],
    note: Note = "",
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Run a failed job again, or refit a registered mission."""
    with client_of(server, port_base, tls_ca, patience) as client:
        client.retry(job, note=note)
    print("queued")
