"""Takes an a priori's state from an OEM or an SPK."""

from dataclasses import replace

from farfix.core.errors import InputError
from farfix.core.files import InputFile, unpacked
from farfix.environment.compiler import compile_environment
from farfix.environment.model import EnvironmentRequest
from farfix.formats import horizons
from farfix.formats.ccsds.oem import Oem, OemSegment
from farfix.formats.registry import read_as
from farfix.mission.environment_inputs import environment_inputs, frame_files
from farfix.mission.keys import Mission
from farfix.mission.reading import toml_value
from farfix.mission.submission import Submission
from farfix.timekeeping.calendar import format_epoch, parse_epoch
from farfix.timekeeping.epochs import Epoch, Epochs
from farfix.trajectories.files import read_trajectory
from farfix.trajectories.flaws import alarms_of
from farfix.trajectories.segments import span_of
from farfix.trajectories.tabulated import trajectory_of

_AROUND_S, _ROUNDING_S = 600.0, 1e-3


def _with_a_row_at(epoch: Epoch, file: InputFile) -> list[OemSegment]:
    """Horizons joins many solutions, so its tables are often rough. A row's own state needs no interpolation."""
    if not horizons.recognises(unpacked(file).content):
        return []
    return [each for each in read_as(Oem, file).segments if abs(each.samples.epochs.since(epoch)).min() < _ROUNDING_S]


def with_state_from(file: InputFile, mission: Mission, submission: Submission) -> Submission:
    """Return the submission with the file's state among its settings, so that the file itself need not travel."""
    assert mission.apriori.epoch
    epoch = parse_epoch(mission.apriori.epoch).to("TDB")
    span_s = epoch.seconds() - _AROUND_S, epoch.seconds() + _AROUND_S
    segments = read_trajectory(file, mission.spacecraft, span_s=span_s, files=frame_files(submission))
    spans = [span_of([each]) for each in segments]
    own = [
        segment
        for segment, (start, stop) in zip(segments, spans, strict=True)
        if epoch - start > -_ROUNDING_S and epoch - stop < _ROUNDING_S
    ]
    if not (own := own or _with_a_row_at(epoch, file)):
        covered = " to ".join(format_epoch(each, "UTC") for each in span_of(segments))
        why = "".join(f" {each.message}" for each in alarms_of(segments, (epoch, epoch))[:1])
        problem = f"has no state at apriori.epoch. It runs from {covered}.{why} Choose another epoch."
        raise InputError(problem, file=file.name)
    first = min(own, key=lambda each: span_of([each])[0])  # so the state is that before any maneuver at the epoch
    center = mission.apriori.center or first.center
    request = EnvironmentRequest(epoch, epoch, epoch, epoch, center, 0.0, (first.center,), mission.dynamics.gm_km3_s2)
    environment = compile_environment(request, environment_inputs(submission.by_role()).kernels)
    state = trajectory_of([first], environment)[0].states(Epochs.of([epoch], "TDB"), environment.named[center])[0]
    keys = {"ephemeris": "", "center": center, "position_km": state[:3].tolist(), "velocity_km_s": state[3:].tolist()}
    settings = (f"apriori.{key}={toml_value(value)}" for key, value in keys.items())
    return replace(submission, overrides=(*submission.overrides, *settings))
