"""The commands for a mission that has no tracking yet, and for what lies along any trajectory."""

import csv
import os
import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from farfix.core.errors import InputError
from farfix_services.cli.display import show_montecarlo, show_propagation, show_simulation
from farfix_services.cli.layout import printable, show_lines
from farfix_services.cli.next_steps import MissionArguments
from farfix_services.cli.options import OUT, DataFolder, MissionFile, Overrides
from farfix_services.cli.progress import progress_bar
from farfix_services.cli.verdict_display import alarm_lines

if TYPE_CHECKING:
    from farfix.api import Mission
    from farfix.workflows.tabulated_flight import TabulatedFlight

commands = typer.Typer()

TRAJECTORY = "An OEM, an SPK, or the output folder of solve or propagate."
Seed = Annotated[int, typer.Option(metavar="N", min=0, help="The random seed. The same seed gives the same numbers.")]
StationsFrom = Annotated[
    Path | None,
    typer.Option(metavar="MISSION.toml", help="Take the stations, elevation mask and kernels from this mission file."),
]
SpkObject = Annotated[
    int | None, typer.Option("--object", metavar="N", help="The NAIF id to use, if an SPK holds several objects.")
]


def _mission(path: Path, out: Path | None, data: Path | None, overrides: list[str] | None) -> "Mission":
    from farfix.api import Mission
    from farfix.core.files import check_writable

    if out is not None:
        check_writable(out)
    return Mission.load(path, data=data, overrides=overrides or ())


def names_a_trajectory(text: str) -> bool:
    """Tell a file or an output folder from a name that the services know, which a folder of data may share."""
    path = Path(text)
    if os.path.isdir(path):  # noqa: PTH112, since Path's raises at too long a name
        return (path / "trajectory.oem").exists() or os.sep in text
    return os.path.lexists(path) or path.suffix.lower() in (".oem", ".bsp") or text.startswith((os.sep, "./", "../"))


def load_trajectory(
    path: Path,
    mission: Path | None,
    data: Path | None,
    overrides: list[str] | None,
    naif_id: int | None,
    span: tuple[str | None, str | None],
) -> "TabulatedFlight":
    from farfix.api.trajectory import flight_at

    if mission is None and (data or overrides):
        raise InputError("--data and --set are for a mission file. Name one with --mission.")
    return flight_at(path, _mission(mission, None, data, overrides) if mission else None, naif_id, *span)


def print_predicts(
    flight: "TabulatedFlight",
    station: str,
    span: tuple[str | None, str | None],
    step_s: float | None,
    mask_deg: float | None,
    *,
    view_periods: bool,
) -> None:
    from farfix.timekeeping.calendar import format_epoch, format_stamps, parse_epoch

    start, stop = (parse_epoch(each) if each else None for each in span)
    found = flight.predicts(station, start, stop, 60.0 if step_s is None else step_s, mask_deg)
    for alarm in flight.alarms:
        print(printable(f"alarm  {alarm.kind}: {alarm.message}"), file=sys.stderr)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    if view_periods:
        writer.writerow(["rise", "set"])
        writer.writerows([format_epoch(each, "UTC") if each else "" for each in ends] for ends in found.passes)
        return
    times, columns = [f"{each} UTC" for each in format_stamps(found.times, "UTC", 6)], found.columns()
    writer.writerows([["time", *columns], *zip(times, *(each.tolist() for each in columns.values()), strict=True)])


@commands.command()
def propagate(
    mission: MissionFile, out: Annotated[Path | None, OUT] = None, data: DataFolder = None, overrides: Overrides = None
) -> None:
    """Propagate the a priori state and its covariance.

    It needs no tracking, and goes forward or backward in time.
    """
    with progress_bar() as progress:
        propagation = _mission(mission, out, data, overrides).propagate(progress=progress)
        if out is not None:
            propagation.write(out)
    show_propagation(propagation.document, out, MissionArguments(mission, data, overrides))


@commands.command()
def simulate(
    mission: MissionFile,
    out: Annotated[Path, OUT],
    seed: Seed = 0,
    no_noise: Annotated[bool, typer.Option("--no-noise", help="Add no noise to the points.")] = False,
    draw_errors: Annotated[
        bool, typer.Option("--draw-errors", help="Draw the true values at random from the a priori sigmas.")
    ] = False,
    data: DataFolder = None,
    overrides: Overrides = None,
) -> None:
    """Simulate the tracking that a mission's schedule plans.

    The tracking is that of the mission's [[schedule]]. The output folder holds a mission file that is ready for
    'farfix solve'.
    """
    with progress_bar() as progress:
        from farfix.reporting.simulation import require_no_real_files

        require_no_real_files(out)
        simulation = _mission(mission, out, data, overrides).simulate(
            seed, noise=False if no_noise else None, draw_errors=draw_errors or None, progress=progress
        )
        simulation.write(out)
    show_simulation(simulation.document, out)


@commands.command()
def montecarlo(
    mission: MissionFile,
    out: Annotated[Path | None, OUT] = None,
    runs: Annotated[
        int | None, typer.Option(metavar="N", help="How many runs. Default: the mission's montecarlo.runs.")
    ] = None,
    seed: Seed = 0,
    data: DataFolder = None,
    overrides: Overrides = None,
) -> None:
    """Find the delta-V budget and delivery by Monte Carlo.

    Each run simulates the tracking, fits it, designs the maneuvers and flies them with execution errors.
    """
    with progress_bar(is_long=True) as progress:
        flown = _mission(mission, out, data, overrides).montecarlo(runs, seed, progress=progress)
        if out is not None:
            flown.write(out)
    show_montecarlo(flown.document, out, MissionArguments(mission, data, overrides))


@commands.command()
def events(
    trajectory: Annotated[Path, typer.Argument(help=TRAJECTORY)],
    station: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A station, such as DSS-14. Repeatable.")
    ] = None,
    out: Annotated[Path | None, OUT] = None,
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Search from this spacecraft time. Default: the trajectory's start."),
    ] = None,
    stop: Annotated[str | None, typer.Option(metavar="TIME", help="Search until this time. Default: its end.")] = None,
    mask: Annotated[
        float | None, typer.Option(metavar="DEGREES", help="The elevation mask. Default: the mission's, or 10.")
    ] = None,
    mission: StationsFrom = None,
    data: DataFolder = None,
    overrides: Overrides = None,
    naif_id: SpkObject = None,
) -> None:
    """List view periods, occultations, eclipses and apsides.

    Solar conjunctions are listed too. With --out, the list goes to events.json instead.
    """
    with progress_bar() as progress:
        from farfix.core.files import check_writable, write_folder
        from farfix.core.outputs import json_bytes
        from farfix.reporting.events import events_document
        from farfix.timekeeping.calendar import parse_epoch

        if out is not None:
            check_writable(out)
        first, last = (parse_epoch(each) if each else None for each in (start, stop))
        progress("Searching for events", 0.3)
        flight = load_trajectory(trajectory, mission, data, overrides, naif_id, (start or None, stop or None))
        document = events_document(flight.events(station or (), first, last, mask), flight.alarms)
    found = document["events"]
    lines: list[tuple[str, object]] = [("events", len(found))]
    if out is None:
        lines += [
            (x["kind"], f"{x['start']}  {x['duration_s']:12.3f} s  {x['body']}  {x['station'] or ''}".strip())
            for x in found
        ]
    else:
        write_folder(out, {"events.json": json_bytes(document)})
        lines += [*Counter(each["kind"] for each in found).items(), ("written", out / "events.json")]
    show_lines(lines + alarm_lines(document))
