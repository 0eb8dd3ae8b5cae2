"""The public Python API. See docs/python.md."""

import importlib
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from farfix.core.errors import InputError
from farfix.core.files import check_writable, read_file, write_folder
from farfix.core.outputs import deliver, deliver_document
from farfix.core.progress import Progress, silently
from farfix.formats.registry import summarise
from farfix.formats.spacecraft import pictures
from farfix.nucleus.camera import Camera
from farfix.nucleus.filter import TrackerSettings
from farfix.nucleus.tracker import NucleusTracker
from farfix.reporting.documents.inspection import summary_document
from farfix.timekeeping.calendar import now, parse_epoch

# The objects are loaded when they are first asked for, so that `inspect` does not wait for the compiler and SPICE.
_HOMES = {
    **dict.fromkeys(("Bias", "BiasInputs", "Force", "ForceInputs", "Parameter"), "farfix.models.own_terms"),
    **dict.fromkeys(("Mission", "Simulation"), "farfix.api.mission"),
    **dict.fromkeys(("MonteCarlo", "Solution"), "farfix.api.results"),
    "Table": "farfix.api.values",
    "Trajectory": "farfix.api.trajectory",
}
__all__ = [
    "Bias",
    "BiasInputs",
    "Camera",
    "Force",
    "ForceInputs",
    "Mission",
    "MonteCarlo",
    "NucleusTracker",
    "Parameter",
    "Simulation",
    "Solution",
    "Table",
    "TrackerSettings",
    "Trajectory",
    "battery",
    "compare",
    "convert",
    "covariance",
    "fit_ephemeris",
    "inspect",
    "passthrough",
    "read_picture",
    "solve",
]

_LONGEST_LIGHT_TIME_S = 2e5
# An ephemeris is fitted from its own state, and to no tracking.
_NO_TRACKING = (
    'apriori={epoch="2000-01-01 TDB", center="SUN", position_km=[1, 0, 0], velocity_km_s=[0, 0, 0]}',
    "inputs.tracking=[]",
    "standing={}",
)

if TYPE_CHECKING:
    from farfix.api.mission import Mission, Simulation
    from farfix.api.results import MonteCarlo, Solution
    from farfix.api.trajectory import Trajectory
    from farfix.api.values import Table
    from farfix.environment.model import Environment, EnvironmentRequest
    from farfix.mission.submission import Submission
    from farfix.models.own_terms import Bias, BiasInputs, Force, ForceInputs, Parameter
    from farfix.tracking.arc import Arc
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return __all__


def _read(
    mission: str | PathLike[str],
    out: str | PathLike[str] | None,
    data: str | PathLike[str] | None,
    overrides: Sequence[str],
    progress: Progress,
) -> tuple["Submission", "Arc"]:
    # Imported here, as below, so that `inspect` does not wait for the compiler and SPICE to load.
    from farfix.workflows.gathering import gather
    from farfix.workflows.reading import read_arc

    if out is not None:
        check_writable(Path(out))
    progress("Reading the files", 0.0)
    submission = gather(Path(mission), _folder(data), overrides)
    return submission, read_arc(submission)


def _environment(
    submission: "Submission", request: "EnvironmentRequest", progress: Progress = silently
) -> "Environment":
    from farfix.environment.compiler import compile_environment
    from farfix.mission.environment_inputs import environment_inputs
    from farfix.simulation.warm_up import warm_up

    progress("Loading the ephemerides", 0.1)
    environment = compile_environment(request, *environment_inputs(submission.by_role()))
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
    since: str | PathLike[str] | None = None,
) -> dict[str, Any]:
    """Fit and predict in this process, as `farfix solve` does, and return the contents of solution.json.

    Files are written only if `out` is given. `progress` is told of each stage, in words and as a fraction.
    The report says what has changed `since` an earlier output folder, or else since the solution that `out` held.
    Raises InputError or ConvergenceError.
    """
    from farfix.reporting.earlier import earlier_solution
    from farfix.reporting.products import products
    from farfix.tracking.arc import environment_request
    from farfix.workflows.solve import solve_arc

    submission, arc = _read(mission, out, data, overrides, progress)
    earlier = earlier_solution(_folder(since), _folder(out), arc.mission.spacecraft.name)
    result = solve_arc(arc, _environment(submission, environment_request(arc), progress), progress)
    progress("Writing the results", 0.9)
    return deliver(products(result, earlier), _folder(out))


def _load_for_variants() -> None:
    from farfix.simulation.warm_up import load_kernels

    for name in ("workflows.battery.run", "reporting.documents.solution"):
        importlib.import_module(f"farfix.{name}")
    load_kernels()


def battery(
    mission: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    data: str | PathLike[str] | None = None,
    overrides: Sequence[str] = (),
    progress: Progress = silently,
) -> dict[str, Any]:
    """Fit the mission's variants with no services, as `farfix battery` does, and return the contents of battery.json.

    Raises InputError, or ConvergenceError if the baseline does not converge.
    """
    from farfix.reporting.documents.battery import battery_document
    from farfix.reporting.documents.solution import solution_document
    from farfix.reporting.figures.battery import battery_files
    from farfix.workflows.battery.run import run_battery

    submission, arc = _read(mission, out, data, overrides, progress)
    compile_for = partial(_environment, submission, progress=progress)
    members, outcomes = run_battery(submission, arc, compile_for, solution_document, progress, _load_for_variants)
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
    from farfix.reporting.products import covariance_products
    from farfix.tracking.schedule import schedule_request
    from farfix.workflows.covariance import analyse_schedule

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
    """Return the residuals of a mission's tracking against an OEM or SPK, with no fit, as `farfix passthrough` does.

    Files are written only if `out` is given. Raises InputError.
    """
    from farfix.mission.environment_inputs import frame_files
    from farfix.reporting.passthrough import passthrough_products
    from farfix.tracking.arc import environment_request
    from farfix.trajectories.files import read_trajectory
    from farfix.workflows.passthrough import needs_attitude, pass_through, request_for

    submission, arc = _read(mission, out, data, overrides, silently)
    file = read_file(Path(trajectory))
    request = environment_request(arc)
    span_s = request.tracking_start.seconds() - _LONGEST_LIGHT_TIME_S, request.tracking_stop.seconds() + 1.0
    segments = read_trajectory(file, arc.mission.spacecraft, span_s=span_s, files=frame_files(submission))
    residuals, alarms = pass_through(
        arc,
        _environment(
            submission if needs_attitude(arc) else replace(submission, attitude=()), request_for(arc, segments)
        ),
        segments,
    )
    document, files = passthrough_products(arc, file.name, residuals, alarms)
    if out is not None:
        write_folder(Path(out), files)
    return document


def convert(files: Sequence[str | PathLike[str]], out: str | PathLike[str]) -> dict[str, Any]:
    """Write tracking files as one TDM, as `farfix convert` does.

    Return what `inspect` says of it, and `left_out`: by reason, the records that are not in it. Raises InputError.
    """
    from farfix.tracking.conversion import as_tdm

    paths, target = [Path(each) for each in files], Path(out)
    if not paths or target.is_dir() or target.resolve() in [each.resolve() for each in paths]:
        raise InputError(
            "must be a file, and must not be one of those being converted. Name a new one.", file=str(target)
        )
    content, left_out = as_tdm([read_file(each, each.name) for each in paths], now())
    write_folder(target.parent, {target.name: content})
    return inspect(target) | {"left_out": left_out}


def compare(
    trajectory: str | PathLike[str],
    reference: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    start: str | None = None,
    stop: str | None = None,
    center: str = "",
    naif_id: int | None = None,
    step_s: float | None = None,
    kernels: Sequence[str | PathLike[str]] = (),
) -> dict[str, Any]:
    """Return one trajectory less another, as `farfix compare` does. Each is a solution's folder, an OEM or an SPK.

    Files are written only if `out` is given. Raises InputError.
    """
    from farfix.reporting.comparison import comparison_files
    from farfix.trajectories.compared_files import Compared, compare_files
    from farfix.workflows.kernel_lists import read_kernels

    if step_s is not None and not 0.0 < step_s < math.inf:
        raise InputError("The step must be a positive number of seconds.")
    limits = parse_epoch(start) if start else None, parse_epoch(stop) if stop else None
    one, other = Compared.at(Path(trajectory)), Compared.at(Path(reference))
    loaded = read_kernels({Path(each).resolve(): str(each) for each in kernels}, [Path.cwd()])
    found = compare_files(one, other, limits, center, naif_id, step_s, loaded)
    files = comparison_files((one.file.name, other.file.name), *found)
    return deliver_document(files, "comparison.json", _folder(out))


def fit_ephemeris(
    mission: str | PathLike[str],
    trajectory: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    data: str | PathLike[str] | None = None,
    overrides: Sequence[str] = (),
    progress: Progress = silently,
) -> dict[str, Any]:
    """Fit a mission's dynamics to an OEM or SPK over its [arc], as `farfix fit-ephemeris` does.

    Raises InputError or ConvergenceError.
    """
    from farfix.determination import ephemeris_fit
    from farfix.mission.environment_inputs import frame_files
    from farfix.reporting.comparison import ephemeris_fit_files
    from farfix.trajectories.files import read_trajectory

    submission, arc = _read(mission, out, data, (*overrides, *_NO_TRACKING), progress)
    file = read_file(Path(trajectory))
    segments = read_trajectory(file, arc.mission.spacecraft, files=frame_files(submission))
    environment = _environment(submission, ephemeris_fit.fit_request(arc.mission, segments), progress)
    progress("Fitting", 0.5)
    files = ephemeris_fit_files(file.name, ephemeris_fit.fit_ephemeris(arc, environment, segments))
    return deliver_document(files, "ephemeris_fit.json", _folder(out))


def read_picture(path: str | PathLike[str]) -> NDArray[Any]:
    """Return a grey FITS or PNG picture as an array of rows, for `NucleusTracker`. Raises InputError."""
    return pictures.read_picture(read_file(Path(path)))
