"""A trajectory as a table of states, from a file or from a result, with its events and its predicts."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats
from farfix.core.constants import DAY_S
from farfix.core.errors import InputError
from farfix.core.files import read_file
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.compiler import compile_environment
from farfix.environment.frames import PACKAGED, FrameFiles
from farfix.environment.model import Environment, EnvironmentRequest
from farfix.formats.ccsds.oem import OemSegment
from farfix.mission.environment_inputs import EnvironmentInputs, stated_gms_km3_s2
from farfix.mission.keys import Apriori, Editing, Mission, UserStation
from farfix.prediction.events import Event, reception_times_s, search_grid_s, spacecraft_events, station_events
from farfix.prediction.station_predicts import MOST_DAYS, StationPredicts, predicts_from, station_view
from farfix.timekeeping.calendar import format_epoch, parse_epoch
from farfix.timekeeping.epochs import Epoch, Epochs
from farfix.trajectories.files import ALWAYS_S, read_trajectory
from farfix.trajectories.flaws import alarms_of
from farfix.trajectories.segments import span_of
from farfix.trajectories.tabulated import trajectory_of

_DOCUMENTS = ("solution.json", "propagation.json")
_ROUNDING_S = 1e-3  # of a time that was copied from an output
_HALF_COUNT_S = 0.5  # of predicted Doppler


@dataclass(frozen=True)
class TabulatedFlight:
    segments: Sequence[OemSegment]
    mission: Mission  # for its stations, mask and bodies alone
    inputs: EnvironmentInputs | None = None
    data_end: Epoch | None = None

    @cached_property
    def span(self) -> tuple[Epoch, Epoch]:
        return span_of(self.segments)

    @property
    def center(self) -> str:
        return self.segments[0].center

    @property
    def alarms(self) -> list[Alarm]:
        """Return what the file's holes, jumps and frames mean for all that is found from it."""
        return alarms_of(self.segments)

    @property
    def frame_files(self) -> FrameFiles:
        return _frame_files(self.inputs)

    def compiled(self, request: EnvironmentRequest) -> Environment:
        return compile_environment(request, *self.inputs._replace(attitude=[], gravity=[]) if self.inputs else ())

    def request(self, start: Epoch, stop: Epoch, *more_bodies: str) -> EnvironmentRequest:
        """Earth is oriented at the start alone."""
        bodies = dict.fromkeys([*(each.center for each in self.segments), *self.mission.named_bodies, *more_bodies])
        gms_km3_s2 = stated_gms_km3_s2(self.mission)
        return EnvironmentRequest(start, stop, start, start, self.center, 0.0, tuple(bodies), gms_km3_s2)

    @cached_property
    def _tabulated(self) -> tuple[Trajectory, Floats]:
        return trajectory_of(self.segments, self.compiled(self.request(*self.span)))

    @property
    def trajectory(self) -> Trajectory:
        return self._tabulated[0]

    @property
    def _covered_s(self) -> Floats:
        return self._tabulated[1].reshape(-1, 2)

    def require(self, epochs: Epochs) -> None:
        times_s, spans_s = epochs.since(self.trajectory.zero), self._covered_s
        nearest = np.maximum(np.searchsorted(spans_s[:, 0] - _ROUNDING_S, times_s) - 1, 0)
        if np.any(outside := np.abs(times_s - np.clip(times_s, *spans_s[nearest].T)) > _ROUNDING_S):
            start, stop = (format_epoch(each, "UTC") for each in self.span)
            raise InputError(
                f"The trajectory has no state at {format_epoch(epochs[outside].at(0), 'UTC')}. It runs from {start} to "
                f"{stop}{', with gaps' * (len(spans_s) > 1)}. Ask for other times."
            )

    def _heard(self, first: Epoch, last: Epoch) -> Trajectory:
        """Return the trajectory in an environment that orients Earth for the signals that are received in a span."""
        trajectory, (start, stop) = self.trajectory, self.span
        sent = Epochs.of([min(max(first, start), stop)], "TDB")
        reach_km = float(np.linalg.norm(trajectory.positions(sent, trajectory.environment.named[self.center])))
        request = self.request(start, max(stop, last))
        request = replace(request, tracking_start=first, tracking_stop=last, reach_km=reach_km)
        return replace(trajectory, environment=self.compiled(request))

    def events(
        self, stations: Sequence[str], start: Epoch | None, stop: Epoch | None, mask_deg: float | None = None
    ) -> list[Event]:
        """Return them in order of their starts. `start` and `stop` are times at the spacecraft."""
        trajectory, zero = self.trajectory, self.trajectory.zero
        if not abs(mask_deg := self.mission.editing.elevation_mask_deg if mask_deg is None else mask_deg) <= 90.0:
            raise InputError("The elevation mask must be within 90 degrees of the horizon.")
        limits_s = start.to("TDB") - zero if start else -np.inf, stop.to("TDB") - zero if stop else np.inf
        spans_s = [each for each in np.clip(self._covered_s, *limits_s).tolist() if each[1] - each[0] > _ROUNDING_S]
        if not spans_s:
            covered = " to ".join(format_epoch(each, "UTC") for each in self.span)
            raise InputError(f"There is no time to search: the trajectory runs from {covered}. Ask for other times.")
        grids_s, center = (
            [search_grid_s(trajectory, *each) for each in spans_s],
            trajectory.environment.named[self.center],
        )
        found = [event for grid_s in grids_s for event in spacecraft_events(trajectory, grid_s, center)]
        if stations:
            heard_s = reception_times_s(trajectory, np.array([spans_s[0][0], spans_s[-1][1]]))
            first, last = (zero + float(each) for each in heard_s[[0, -1]])
            heard, sep_deg = self._heard(first, last), self.mission.weights.conjunction_sep_deg
            views = {(view := station_view(heard, self.mission, name, first, last)).name: view for name in stations}
            for view in views.values():
                found += [event for grid_s in grids_s for event in station_events(view, grid_s, mask_deg, sep_deg)]
        return sorted(found, key=lambda each: each.start - zero)

    def predicts(
        self, station: str, start: Epoch | None, stop: Epoch | None, step_s: float, mask_deg: float | None
    ) -> StationPredicts:
        """Times are of reception. By default they run from the end of any data, as far as the trajectory goes."""
        trajectory = self.trajectory
        heard_s = reception_times_s(trajectory, self._covered_s.ravel()[[0, -1]] + [_HALF_COUNT_S, -_HALF_COUNT_S])
        first, last = (trajectory.zero + float(each) for each in heard_s[[0, -1]])
        if start is None:
            after_data = self.data_end and first < self.data_end < last + -step_s and (not stop or self.data_end < stop)
            earliest = self.data_end if self.data_end and after_data else first + 1.0
            start = Epoch(earliest.to("TAI").whole_s, 0.0, "TAI")
        stop = stop or min(last, start + MOST_DAYS * DAY_S)
        if not (first + -2.0 < start < stop < last + 2.0):
            heard = " to ".join(format_epoch(each, "UTC", 0) for each in (first + 1.0, last + -1.0))
            raise InputError(
                f"Predicts need a stop after their start, and this trajectory's signal is received from {heard}."
            )
        view = station_view(self._heard(start, stop), self.mission, station, start, stop)
        mask_deg = self.mission.editing.elevation_mask_deg if mask_deg is None else mask_deg
        return predicts_from(view, start, stop, step_s, mask_deg, self.require)


def _bare_mission(**tables: Any) -> Mission:
    return Mission.model_construct(apriori=Apriori.model_construct(), **tables)


def _settings_beside(folder: Path) -> tuple[Mission, Epoch | None]:
    """Return what the document in an output folder says of the stations, and of the end of the data."""
    found = [folder / name for name in _DOCUMENTS if (folder / name).is_file()]
    if not found:
        return _bare_mission(), None
    file = read_file(max(found, key=lambda each: each.stat().st_mtime_ns))
    try:
        document = dict(json.loads(file.content))
        stations = TypeAdapter(list[UserStation]).validate_python(document.get("stations", []))
        editing = Editing.model_validate({key: document[key] for key in ("elevation_mask_deg",) if key in document})
        data_end = parse_epoch(document["data_end"]) if "data_end" in document else None
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError("is not as farfix wrote it. Name the trajectory file instead.", file=file.name) from error
    return _bare_mission(stations=stations, editing=editing), data_end


def _frame_files(inputs: EnvironmentInputs | None) -> FrameFiles:
    return FrameFiles(inputs.kernels, inputs.earth_orientation) if inputs else PACKAGED


def read_flight(
    path: Path,
    naif_id: int | None,
    limits: tuple[Epoch | None, Epoch | None],
    mission: Mission | None = None,
    inputs: EnvironmentInputs | None = None,
) -> TabulatedFlight:
    """Take an OEM, an SPK or an output folder. A mission's stations win over those that the folder lists.

    Of an SPK, only what a signal within the limits may need is read.
    """
    if path.name in _DOCUMENTS:
        path = path.parent
    if not path.is_dir():
        own, data_end, file = _bare_mission(), None, read_file(path)
    elif not (path / "trajectory.oem").exists():
        raise InputError("has no trajectory.oem. Name the folder of `solve` or `propagate`, or a file.", file=str(path))
    else:
        (own, data_end), file = _settings_beside(path), read_file(path / "trajectory.oem")
    start, stop = limits
    span_s = start.seconds() - DAY_S if start else ALWAYS_S[0], stop.seconds() + 60.0 if stop else ALWAYS_S[1]
    spacecraft = mission.spacecraft if mission and naif_id is None else None
    segments = read_trajectory(file, spacecraft, naif_id, span_s, _frame_files(inputs))
    return TabulatedFlight(segments, mission or own, inputs, data_end)
