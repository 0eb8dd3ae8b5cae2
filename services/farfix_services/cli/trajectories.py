"""The commands that convert tracking, and that set trajectories against one another."""

import contextlib
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from farfix_services.cli.display import show_comparison, show_summary
from farfix_services.cli.layout import show_lines
from farfix_services.cli.options import OUT, DataFolder, MissionFile, Overrides, Patience, PortBase, Server, TlsCa
from farfix_services.cli.planning import SpkObject
from farfix_services.cli.progress import progress_bar
from farfix_services.runtime.settings import DEFAULT_PORT_BASE

commands = typer.Typer()
_ANY = "A solution's folder or id, an OEM or an SPK."


@commands.command()
def convert(
    files: Annotated[list[Path], typer.Argument(help="Tracking files and ramp tables, in any format.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The TDM to write.")],
) -> None:
    """Convert tracking files to one CCSDS TDM.

    No digits are lost.
    """
    from farfix import api

    show_summary(summary := api.convert(files, out))
    if summary["left_out"]:
        show_lines([("left out", f"{count}: {why}") for why, count in summary["left_out"].items()])


@commands.command()
def compare(
    trajectory: Annotated[Path, typer.Argument(help=_ANY)],
    reference: Annotated[
        Path, typer.Argument(help="The reference, in any of those forms. Its orbit defines the axes.")
    ],
    out: Annotated[Path | None, OUT] = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="Compare from this time. Default: the start of the overlap.")
    ] = None,
    stop: Annotated[str | None, typer.Option(metavar="TIME", help="Compare until this time. Default: its end.")] = None,
    center: Annotated[
        str, typer.Option(metavar="BODY", help="The central body of the axes. Default: the reference's.")
    ] = "",
    naif_id: SpkObject = None,
    step: Annotated[float | None, typer.Option(metavar="SECONDS", help="The time between the points compared.")] = None,
    kernel: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A SPICE kernel that a centre or a frame needs. Repeatable."),
    ] = None,
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 5.0,
) -> None:
    """Difference two trajectories: radial, in-track, cross-track.

    The result is the first trajectory minus the reference.
    """
    from farfix import api
    from farfix_services.client.client import Client, is_id

    with contextlib.ExitStack() as stack:

        def local(path: Path) -> Path:
            if path.exists() or not is_id(str(path)):
                return path
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="farfix-"))) / path
            with Client(server, port_base, tls_ca=tls_ca, patience_s=patience) as client:
                client.download(str(path), folder, names=["solution.json", "trajectory.oem"])
            return folder

        document = api.compare(
            local(trajectory),
            local(reference),
            out,
            start=start,
            stop=stop,
            center=center,
            naif_id=naif_id,
            step_s=step,
            kernels=kernel or (),
        )
    show_comparison(document, out and out / "comparison.html")


@commands.command("fit-ephemeris")
def fit_ephemeris(
    mission: MissionFile,
    trajectory: Annotated[Path, typer.Option(metavar="FILE", help="The ephemeris, as an OEM or an SPK.")],
    out: Annotated[Path | None, OUT] = None,
    data: DataFolder = None,
    overrides: Overrides = None,
) -> None:
    """Fit a state and force parameters to an ephemeris.

    The fit covers the mission's [arc].
    """
    with progress_bar() as progress:
        from farfix import api

        document = api.fit_ephemeris(mission, trajectory, out, data=data, overrides=overrides or (), progress=progress)
    show_comparison(document, out and out / "ephemeris_fit.html")
