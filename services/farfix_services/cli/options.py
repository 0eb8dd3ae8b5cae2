"""The options that several commands have."""

from pathlib import Path
from typing import Annotated

import typer

from farfix_services.runtime.settings import PORT_COUNT

OUT = typer.Option(metavar="DIR", help="Write the results to this folder.")
PORT_BASE = typer.Option(
    metavar="N", min=1, max=65536 - PORT_COUNT, help=f"The services use ports N to N+{PORT_COUNT - 1}."
)

MissionFile = Annotated[Path, typer.Argument(metavar="MISSION.toml", help="The mission file.")]
DataFolder = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="The folder that the mission's relative paths start from. Default: the mission file's own."
    ),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY.PATH=TOML_VALUE", help="Override a key of the mission file. Repeatable."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with status 4 unless the verdict is good.")]
WaitStrictly = Annotated[
    bool, typer.Option("--strict", help="Exit with status 4 unless the verdict is good. Implies --wait.")
]
FailOnImpact = Annotated[
    bool,
    typer.Option(
        "--fail-on-impact",
        help="Exit with status 5 if the trajectory, or a designed maneuver, may hit a body.",
    ),
]
PortBase = Annotated[int, PORT_BASE]
Server = Annotated[
    str | None, typer.Option(metavar="HOST", help="The host that runs the services. A token is read from FARFIX_TOKEN.")
]
TlsCa = Annotated[Path | None, typer.Option(metavar="PEM", help="Use TLS, and trust this certificate authority.")]
Patience = Annotated[
    float, typer.Option(metavar="SECONDS", min=0, help="How long to wait if the services do not answer.")
]
