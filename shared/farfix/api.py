"""The public Python API. See docs/python.md."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from farfix.core.files import check_writable, read_file, write_folder
from farfix.core.outputs import deliver, deliver_document
from farfix.core.progress import Progress, silently
from farfix.formats.registry import summarise
from farfix.reporting.inspection import summary_document

__all__ = ["battery", "covariance", "inspect", "passthrough", "solve"]


if TYPE_CHECKING:
    from farfix.environment.model import Environment, EnvironmentRequest
    from farfix.navigation.arc import Arc
    from farfix.navigation.submission import Submission


def _read(
    mission: str | PathLike[str],
    out: str | PathLike[str] | None,
    data: str | PathLike[str] | None,
    overrides: Sequence[str],
    progress: Progress,
) -> tuple["Submission", "Arc"]:
    # Imported here, as below, so that `inspect` does not wait for the compiler and SPICE to load.
    from farfix.navigation.arc import read_arc
    from farfix.navigation.submission import gather

    if out is not None:
        check_writable(Path(out))
    progress("Reading the files", 0.0)
    submission = gather(Path(mission), _folder(data), overrides)
    return submission, read_arc(submission)


def _environment(
    submission: "Submission", request: "EnvironmentRequest", progress: Progress = silently
) -> "Environment":
    from farfix.environment.compiler import compile_environment
    from farfix.navigation.arc import environment_tables
    from farfix.simulation.warm_up import warm_up

    progress("Compiling the environment", 0.1)
    tables = environment_tables(submission.attitude, submission.earth_orientation, submission.gravity)
    environment = compile_environment(request, submission.kernels, *tables)
    warm_up(progress)
    return environment


def _folder(path: str | PathLike[str] | None) -> Path | None:
    return None if path is None else Path(path)


def inspect(path: str | PathLike[str]) -> dict[str, Any]:
    """Return what a file holds, as `farfix inspect --json` prints it. Raises InputError."""
    return summary_document(summarise(read_file(Path(path))))


def solve(
    mission: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    data: str | PathLike[str] | None = None,
    overrides: Sequence[str] = (),
    progress: Progress = silently,
) -> dict[str, Any]:
    """Fit and predict in this process, as `farfix solve` does, and return the contents of solution.json.

    Files are written only if `out` is given. `progress` is told of each stage, in words and as a fraction.
    Raises InputError or ConvergenceError.
    """
    from farfix.navigation.job import solve_arc
    from farfix.navigation.spans import environment_request
    from farfix.reporting.products import products

    submission, arc = _read(mission, out, data, overrides, progress)
    result = solve_arc(arc, _environment(submission, environment_request(arc), progress), progress)
    progress("Writing the results", 0.9)
    return deliver(products(result), _folder(out))


def battery(
    mission: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    data: str | PathLike[str] | None = None,
    overrides: Sequence[str] = (),
    progress: Progress = silently,
) -> dict[str, Any]:
    """Fit the mission's variants in this process, as `farfix battery` does, and return the contents of battery.json.

    Raises InputError, or ConvergenceError if the baseline does not converge.
    """
    from farfix.navigation.battery.run import run_battery
    from farfix.reporting.battery import battery_document, battery_files
    from farfix.reporting.document import solution_document

    submission, arc = _read(mission, out, data, overrides, progress)
    compile_for = partial(_environment, submission, progress=progress)
    members, outcomes = run_battery(submission, arc, compile_for, solution_document, progress)
    progress("Writing the results", 0.95)
    document = battery_document(members, outcomes, arc.mission.battery.outlier_sigmas)
    return deliver_document(battery_files(document), "battery.json", _folder(out))


def covariance(
    mission: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    data: str | PathLike[str] | None = None,
    overrides: Sequence[str] = (),
    progress: Progress = silently,
) -> dict[str, Any]:
    """Return the uncertainty that the mission's schedule would leave, as `farfix covariance` does.

    Raises InputError, or ConvergenceError if the schedule and the priors leave a parameter undetermined.
    """
    from farfix.navigation.planning import analyse_schedule, schedule_request
    from farfix.reporting.products import covariance_products

    submission, arc = _read(mission, out, data, overrides, progress)
    result = analyse_schedule(arc, _environment(submission, schedule_request(arc.mission), progress), progress)
    return deliver_document(covariance_products(result), "covariance.json", _folder(out))


def passthrough(
    mission: str | PathLike[str],
    trajectory: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    data: str | PathLike[str] | None = None,
    overrides: Sequence[str] = (),
) -> dict[str, Any]:
    """Return the residuals of a mission's tracking against an OEM, with no fit, as `farfix passthrough` does.

    Files are written only if `out` is given. Raises InputError.
    """
    from farfix.navigation.passthrough import pass_through, read_trajectory, request_for
    from farfix.reporting.passthrough import passthrough_products

    submission, arc = _read(mission, out, data, overrides, silently)
    file = read_file(Path(trajectory))
    oem = read_trajectory(file, arc.mission.spacecraft)
    residuals, alarms = pass_through(arc, _environment(replace(submission, attitude=()), request_for(arc, oem)), oem)
    document, files = passthrough_products(arc, file.name, residuals, alarms)
    if out is not None:
        write_folder(Path(out), files)
    return document
