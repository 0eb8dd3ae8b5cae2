"""The arguments that the commands for standing missions share, and the client that they reach the services with."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from farfix_services.client import Client

Spacecraft = Annotated[str, typer.Argument(help="The spacecraft.name of a registered mission.")]
Solution = Annotated[
    str, typer.Argument(help="A solution's id, or a registered mission's name for its current solution.")
]
Firing = Annotated[str, typer.Argument(help="The firing's name, as 'farfix status' shows it.")]
Note = Annotated[str, typer.Option(metavar="TEXT", help="Your reason, which the journal records.")]
Wait = Annotated[bool, typer.Option("--wait", help="Wait for the fit, and fail unless it is good.")]
TIME_EXAMPLE = 'such as "2025-01-10T06:00:00 UTC".'
Start = Annotated[str, typer.Option(metavar="TIME", help=f"The start of the span, {TIME_EXAMPLE}")]
Stop = Annotated[str, typer.Option(metavar="TIME", help="The end of the span.")]


def client_of(server: str | None, port_base: int, tls_ca: Path | None, patience_s: float) -> "Client":
    from farfix_services.client import Client

    return Client(server, port_base, tls_ca=tls_ca, patience_s=patience_s)
