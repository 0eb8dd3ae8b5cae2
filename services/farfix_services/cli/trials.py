"""The commands that fly simulated missions."""

import importlib
import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import typer

from farfix.core.errors import InputError
from farfix_services.cli.display import (
    progress_bar,
    show_study,
)
from farfix_services.cli.options import (
    OUT,
    PORT_BASE,
)
from farfix_services.runtime.settings import Ports

commands = typer.Typer()
_Bounds = tuple[float, float] | None


@commands.command()
def demo(
    out: Annotated[Path, OUT] = Path("build/demo"),
    seed: Annotated[int, typer.Option(min=0, help="For the simulated truth and noise.")] = 1,
    port_base: Annotated[int | None, PORT_BASE] = None,
    keep: Annotated[bool, typer.Option("--keep", help="Then leave the console up, with passes coming in.")] = False,
) -> None:
    """Fly simulated missions through the real broker and services."""
    from farfix_services.cli.demo import run_demo

    run_demo(out, seed, Ports(port_base) if port_base else None, keep=keep)


@commands.command()
def study(
    name: Annotated[
        Literal["stardust", "odyssey", "gtds", "stereo", "nucleus", "trust"],
        typer.Argument(help="The paper to repeat, or trust."),
    ],
    out: Annotated[Path, OUT] = Path("build/study"),
    seed: Annotated[int, typer.Option(min=0, help="The first seed.")] = 1,
    runs: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=100_000,
            help="How many seeds. Default: 20 for stardust, 40 for gtds, 100 for nucleus, 1,000 for trust, else 1.",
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


@commands.command()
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
    size: Annotated[
        _Bounds, typer.Option(metavar="LOW HIGH", help="Render a two-lobed comet of this many times the radius.")
    ] = None,
    coma: Annotated[
        _Bounds, typer.Option(metavar="LOW HIGH", help="Its coma at one radius, over the brightness of lit ground.")
    ] = None,
    phase: Annotated[_Bounds, typer.Option(metavar="LOW HIGH", help="Its phase on approach, in degrees.")] = None,
    sweep: Annotated[
        bool, typer.Option("--sweep", help="Vary those three alone, and then at once. Each has wide bounds by default.")
    ] = False,
) -> None:
    """Find the odds that the tracker keeps a comet's nucleus in view, by simulated flybys on every core."""
    from farfix.simulation import comet_odds
    from farfix.simulation.comet import CometFlyby, Surprise

    design = CometFlyby((distance, distance), speed, radius, across, along, error_level, estimates_attitude=attitude)
    given = {name: bounds for name, bounds in (("size", size), ("coma", coma), ("phase_deg", phase)) if bounds}
    if (given or sweep) and not pictures:
        raise InputError("Only pictures show a comet's size, coma and phase. Add --pictures.")
    runs = runs or (100 if pictures else 10_000)
    if sweep:
        cases = comet_odds.sweep(design, replace(comet_odds.WIDEST, **given), runs)
    else:
        cases = {"": comet_odds.Case(replace(design, surprise=Surprise(**given) if given else None), runs, pictures)}
    with progress_bar() as progress:
        results = comet_odds.monte_carlo(list(cases.values()), seed, progress)
    for name, found in zip(cases, results, strict=True):
        if name:
            print(name)
        print(f"In view (simulated): {comet_odds.odds(found)}")
        if pictures:
            print(f"Last error, in stated sigmas (RMS): {found.last_error_sigmas:.2f}")
