"""The commands that fly simulated missions."""

import importlib
import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import typer

from farfix.core.errors import InputError
from farfix_services.cli.display import show_study
from farfix_services.cli.layout import Command, show_lines
from farfix_services.cli.options import (
    OUT,
    PORT_BASE,
)
from farfix_services.cli.progress import progress_bar
from farfix_services.runtime.settings import Ports

commands = typer.Typer()
_Seed = Annotated[int, typer.Option(metavar="N", min=0, help="The seed of the simulated truth and noise.")]
_Bounds = tuple[float, float] | None


@commands.command()
def example(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write.")] = Path("example"),
    seed: _Seed = 1,
) -> None:
    """Write simulated tracking and a mission file to try out.

    The spacecraft is on approach to Mars, and is tracked for 20 days by the DSN.
    """
    with progress_bar() as progress:
        from farfix.simulation.example import write_example

        passes = sum(name.endswith(".tdm") for name in write_example(folder, seed, progress))
    show_lines(
        [
            ("written", f"{folder}, a simulated approach to Mars"),
            ("  pass_*.tdm", f"{passes} DSN passes of Doppler and range"),
            ("  apriori.opm", "the a priori state and the planned maneuver"),
            ("  mission.toml", "the mission file that fits those passes"),
            ("  planning.toml", "a mission file that plans tracking and has none yet"),
            ("next", Command(["farfix", "solve", folder / "mission.toml", "--out", "results"])),
        ]
    )


@commands.command()
def demo(
    out: Annotated[Path, OUT] = Path("build/demo"),
    seed: _Seed = 1,
    port_base: Annotated[int | None, PORT_BASE] = None,
    keep: Annotated[
        bool, typer.Option("--keep", help="Leave the console running afterwards, with passes arriving.")
    ] = False,
) -> None:
    """Run three simulated missions through the services.

    It starts a broker and the services, fits each mission, and compares the answers with the simulated truth.
    """
    from farfix_services.cli.demo import run_demo

    run_demo(out, seed, Ports(port_base) if port_base else None, keep=keep)


@commands.command()
def study(
    name: Annotated[
        Literal["stardust", "odyssey", "gtds", "stereo", "nucleus", "trust"],
        typer.Argument(help="The paper to repeat, or trust for the study of simulated faults."),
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
    """Repeat a published navigation study in simulation.

    The report sets the paper's figures beside those of farfix.
    """
    from farfix.core.files import check_writable, write_folder
    from farfix.simulation.warm_up import warm_up

    check_writable(out)
    with progress_bar(is_long=True) as progress:
        warm_up(progress)
        paper = importlib.import_module(f"farfix.studies.{name}")
        files = paper.study(seed, runs or paper.DEFAULT_RUNS, progress).files()
    write_folder(out, files)
    show_study(json.loads(files["study.json"])["rows"], out)


@commands.command()
def flyby(
    distance: Annotated[float, typer.Option(metavar="KM", help="The target flyby distance.")] = 135.0,
    speed: Annotated[float, typer.Option(metavar="KM/S", help="The flyby speed.")] = 6.1,
    radius: Annotated[float, typer.Option(metavar="KM", help="The radius of the nucleus.")] = 2.0,
    across: Annotated[float, typer.Option(metavar="KM", help="The cross-track position sigma.")] = 10.0,
    along: Annotated[float, typer.Option(metavar="KM", help="The along-track position sigma.")] = 150.0,
    error_level: Annotated[float, typer.Option(help="Scales the position, gyro and centroid errors.")] = 1.0,
    attitude: Annotated[bool, typer.Option(help="Estimate the gyros' biases.")] = True,
    pictures: Annotated[bool, typer.Option(help="Render pictures, in place of modelled centroids.")] = False,
    runs: Annotated[
        int | None, typer.Option(min=1, help="How many flybys. Default: 10,000, or 100 with pictures.")
    ] = None,
    seed: _Seed = 1,
    size: Annotated[
        _Bounds, typer.Option(metavar="LOW HIGH", help="Render a two-lobed comet of this many times the radius.")
    ] = None,
    coma: Annotated[
        _Bounds,
        typer.Option(metavar="LOW HIGH", help="The coma's brightness at one radius, relative to the lit surface."),
    ] = None,
    phase: Annotated[_Bounds, typer.Option(metavar="LOW HIGH", help="The phase angle on approach, in degrees.")] = None,
    sweep: Annotated[
        bool,
        typer.Option(
            "--sweep", help="Vary size, coma and phase singly and then together, by default within wide bounds."
        ),
    ] = False,
) -> None:
    """Find the odds of keeping a comet in the camera's view.

    It flies the onboard nucleus tracker through simulated flybys, on every core.
    """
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
    with progress_bar(is_long=True) as progress:
        results = comet_odds.monte_carlo(list(cases.values()), seed, progress)
    for name, found in zip(cases, results, strict=True):
        if name:
            print(name)
        print(f"In view (simulated): {comet_odds.odds(found)}")
        if pictures:
            print(f"Last error, in stated sigmas (RMS): {found.last_error_sigmas:.2f}")
