"""The public Python API. See docs/python.md."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from farfix.core.files import check_writable, read_file, write_folder
from farfix.core.outputs import deliver
from farfix.core.progress import Progress, silently
from farfix.formats.registry import summarise
from farfix.reporting.inspection import summary_document

__all__ = ["inspect", "passthrough", "solve"]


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
    # Imported here so that `inspect` does not wait for the compiler and SPICE to load.
    from farfix.environment.compiler import compile_environment
    from farfix.navigation.arc import read_arc, read_attitude
    from farfix.navigation.job import solve_arc
    from farfix.navigation.spans import environment_request
    from farfix.navigation.submission import gather
    from farfix.reporting.products import products
    from farfix.simulation.warm_up import warm_up

    folder = None if out is None else Path(out)
    if folder:
        check_writable(folder)
    progress("Reading the files", 0.0)
    submission = gather(Path(mission), None if data is None else Path(data), overrides)
    arc = read_arc(submission)
    progress("Compiling the environment", 0.1)
    environment = compile_environment(environment_request(arc), submission.kernels, read_attitude(submission.attitude))
    warm_up(progress)
    result = solve_arc(arc, environment, progress)
    progress("Writing the results", 0.9)
    return deliver(products(result), folder)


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
    from farfix.environment.compiler import compile_environment
    from farfix.navigation.arc import read_arc
    from farfix.navigation.passthrough import pass_through, read_trajectory, request_for
    from farfix.navigation.submission import gather
    from farfix.reporting.passthrough import passthrough_products

    submission = gather(Path(mission), None if data is None else Path(data), overrides)
    file = read_file(Path(trajectory))
    arc = read_arc(submission)
    oem = read_trajectory(file, arc.mission.spacecraft)
    residuals, alarms = pass_through(arc, compile_environment(request_for(arc, oem), submission.kernels), oem)
    document, files = passthrough_products(arc, file.name, residuals, alarms)
    if out is not None:
        write_folder(Path(out), files)
    return document
