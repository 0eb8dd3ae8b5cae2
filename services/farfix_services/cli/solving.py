"""The commands that work on one mission's files, in one process."""

import json
import os
from pathlib import Path, PurePosixPath
from typing import Annotated

import typer

from farfix.core.errors import InputError
from farfix_services.cli.display import show_battery, show_covariance, show_passthrough, show_solution, show_summary
from farfix_services.cli.layout import show_lines
from farfix_services.cli.next_steps import MissionArguments
from farfix_services.cli.options import (
    OUT,
    AsJson,
    DataFolder,
    FailOnImpact,
    MissionFile,
    Overrides,
    Strict,
)
from farfix_services.cli.progress import progress_bar
from farfix_services.cli.verdict_display import require_good, require_no_impact

commands = typer.Typer()


@commands.command()
def init(
    folder: Annotated[
        Path,
        typer.Argument(
            help="The folder of data files. Subfolders are read too, and formats are recognised by content."
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The file to write. Default: mission.toml in the data folder.")
    ] = None,
    spacecraft: Annotated[
        str, typer.Option(metavar="NAME", help="The spacecraft's name or DSN number, if the tracking holds several.")
    ] = "",
) -> None:
    """Write a mission file for a folder of your data files.

    The file has comments, and those that begin TO DO mark what the data do not say.
    """
    from farfix.core.files import write_folder
    from farfix.mission.starter import Starter
    from farfix.mission.survey import survey

    if os.path.lexists(out := out or folder / "mission.toml"):
        raise InputError(
            "is there already, and was not changed. Remove it, or name another file with --out.", file=str(out)
        )
    prefix = PurePosixPath(os.path.relpath(folder.resolve(), out.parent.resolve()))
    starter = Starter(found := survey(folder), folder, prefix, spacecraft)
    write_folder(out.parent, {out.name: starter.text().encode()})
    lines = [("written", str(out)), *(("not used", f"{name}: {why}") for name, why in found.left_out.items())]
    solve = MissionArguments(out).command("solve", "--out", "results")
    show_lines([*lines, *(("to do", each) for each in starter.to_do), ("next", solve)])


@commands.command()
def inspect(
    file: Annotated[Path, typer.Argument(help="The file. Its format is recognised by its content.")],
    as_json: AsJson = False,
) -> None:
    """Say what a tracking file, or any other input file, holds."""
    from farfix import api

    summary = api.inspect(file)
    if as_json:
        print(json.dumps(summary, indent=2))
    else:
        show_summary(summary)


@commands.command()
def solve(
    mission: MissionFile,
    out: Annotated[Path | None, OUT] = None,
    data: DataFolder = None,
    overrides: Overrides = None,
    strict: Strict = False,
    since: Annotated[
        Path | None,
        typer.Option(help="An earlier output folder. The report in --out says what has changed since then."),
    ] = None,
    fail_on_impact: FailOnImpact = False,
) -> None:
    """Fit the tracking, predict, and say whether to trust it.

    It prints a summary. With --out it also writes the report, the trajectory, the residuals and solution.json. It
    designs the maneuvers that the mission's [design] table asks for.
    """
    with progress_bar() as progress:
        from farfix import api

        solution = api.solve(mission, out, data=data, overrides=overrides or (), progress=progress, since=since)
    show_solution(solution, out, MissionArguments(mission, data, overrides))
    if strict:
        require_good(solution)
    if fail_on_impact:
        require_no_impact(solution)


@commands.command()
def battery(
    mission: MissionFile,
    out: Annotated[Path | None, OUT] = None,
    data: DataFolder = None,
    overrides: Overrides = None,
    strict: Strict = False,
) -> None:
    """Refit with many filter strategies, and compare the answers.

    Each strategy is fitted over several data arcs, on every core. The summary says which choices move the answer.
    """
    with progress_bar(is_long=True) as progress:
        from farfix import api

        document = api.battery(mission, out, data=data, overrides=overrides or (), progress=progress)
    show_battery(document, out, MissionArguments(mission, data, overrides))
    if strict:
        require_good(document["variants"][0]["solution"])


@commands.command()
def covariance(
    mission: MissionFile, out: Annotated[Path | None, OUT] = None, data: DataFolder = None, overrides: Overrides = None
) -> None:
    """Find the uncertainty that planned tracking would give.

    This is a covariance analysis of the mission's [[schedule]]. It needs no data.
    """
    with progress_bar() as progress:
        from farfix import api

        document = api.covariance(mission, out, data=data, overrides=overrides or (), progress=progress)
    show_covariance(document, out, MissionArguments(mission, data, overrides))


@commands.command()
def passthrough(
    mission: MissionFile,
    trajectory: Annotated[Path, typer.Option(metavar="FILE", help="The trajectory, as an OEM or an SPK.")],
    out: Annotated[Path | None, OUT] = None,
    data: DataFolder = None,
    overrides: Overrides = None,
) -> None:
    """Compute residuals against a trajectory, without fitting."""
    with progress_bar() as progress:
        from farfix import api
        from farfix.simulation.warm_up import warm_up

        warm_up(progress)
        document = api.passthrough(mission, trajectory, out, data=data, overrides=overrides or ())
    show_passthrough(document, out)
