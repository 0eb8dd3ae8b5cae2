"""Turns a schedule into tracking with no values, which the filter takes as it would any other."""

from collections.abc import Iterator

import numpy as np

from farfix.core.arrays import Flags, Floats
from farfix.core.constants import DAY_S
from farfix.core.errors import InputError
from farfix.core.limits import require_at_most
from farfix.core.series import evaluate
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.bodies import EARTH
from farfix.environment.model import EnvironmentRequest
from farfix.environment.poles import direction_of
from farfix.formats.tracking import (
    DOWNLINK_NUMBER,
    UPLINK_NUMBER,
    Delays,
    Ramps,
    Track,
    Tracking,
    TrackingBuilder,
)
from farfix.measurements.ground import Corrections, ground_segment
from farfix.mission.analyses import PlannedTracking
from farfix.mission.environment_inputs import request_over
from farfix.mission.keys import DdorSettings, Mission, Quasar
from farfix.mission.stations import stations_of
from farfix.timekeeping.calendar import parse_epoch
from farfix.timekeeping.epochs import Epoch, Epochs
from farfix.tracking.planned_links import planned_links, uplink_hz, uplinks_of, with_planned_conventions

UPLINK_HZ = uplink_hz("X")
TURNAROUND = DOWNLINK_NUMBER["X"] / UPLINK_NUMBER["X"]
_MOST_TIMES, _MOST_SIGHTINGS = 2_000_000, 10_000_000  # in all; and times by stations, in one entry
_SCAN_S = 900.0  # from the spacecraft to the quasar, and again back
_NEAR_QUASAR_DEG, _ASSUMED_QUASAR_DEG = 10.0, 5.0
RAMP_LEAD_S = 2.0 * DAY_S  # longer than any round trip


def _steps_s(entry: PlannedTracking) -> dict[str, float]:
    """Return the step between the times that are tried for each kind."""
    own = {"range": entry.range_step_s, "angle": entry.angle_step_s, "optical": entry.angle_step_s, "ddor": _SCAN_S / 3}
    return {"doppler_2way" if kind == "doppler" else kind: own.get(kind, entry.count_s) for kind in entry.kinds}


def _require_few_times(entries: list[PlannedTracking]) -> None:
    way_out, total = "Shorten the entries, or lengthen their count_s, range_step_s or angle_step_s.", 0.0
    for entry in entries:
        times = sum((parse_epoch(entry.stop) - parse_epoch(entry.start)) / each for each in _steps_s(entry).values())
        require_at_most(total := total + times, _MOST_TIMES, "planned times", way_out, place="schedule")
        require_at_most(times * len(entry.stations), _MOST_SIGHTINGS, "times by stations", way_out, place="schedule")


def schedule_span(mission: Mission) -> tuple[Epoch, Epoch]:
    if not mission.schedule:
        raise InputError("This needs tracking that is planned. Add [[schedule]] to the mission file.")
    _require_few_times(mission.schedule)
    return min(parse_epoch(each.start) for each in mission.schedule), max(
        parse_epoch(each.stop) for each in mission.schedule
    )


def schedule_request(mission: Mission) -> EnvironmentRequest:
    return request_over(mission, *schedule_span(mission))


def _from_earth(trajectory: Trajectory, times: Epochs) -> Floats:
    return trajectory.states(times, trajectory.environment.index(EARTH))[:, :3]


def _elevations_deg(entry: PlannedTracking, mission: Mission, trajectory: Trajectory, times: Epochs) -> Floats:
    """Return (stations, times), with no light time."""
    standing = {each.name: each for each in stations_of(mission) if each.from_s <= times.whole_s[0] < each.until_s}
    if unknown := [name for name in entry.stations if name not in standing]:
        raise InputError(f"{unknown[0]} has no position at that time. Give it in [[stations]].", place="schedule")
    ground = ground_segment(trajectory.environment, [standing[name] for name in entry.stations], Corrections())
    parts = times.to("TDB").parts()
    axes = np.stack([evaluate(ground.earth_axes, *parts, axis)[:, :3] for axis in range(3)], axis=1)
    lines_of_sight_km = np.einsum("nij,nj->ni", axes, _from_earth(trajectory, times)) - ground.positions_km[:, None]
    return np.asarray(
        np.degrees(
            np.arcsin(
                np.einsum("sna,sa->sn", lines_of_sight_km, ground.zeniths) / np.linalg.norm(lines_of_sight_km, axis=2)
            )
        )
    )


def _grid(entry: PlannedTracking, step_s: float, margin_s: float) -> Epochs:
    start = Epoch(parse_epoch(entry.start).to("TAI").whole_s + 1, 0.0, "TAI")
    if not len(elapsed_s := np.arange(margin_s, parse_epoch(entry.stop) - start - margin_s, step_s)):
        raise InputError("an entry is too short to hold a point. Lengthen it.", place="schedule")
    return Epochs.after(start, elapsed_s)


def _peaks(entry: PlannedTracking, times: Epochs, heights_deg: Floats) -> Iterator[tuple[int, Flags]]:
    """Yield, for each day that the entry uses, the index of its highest point and which times lie in it."""
    days = times.since(parse_epoch(entry.start)) // DAY_S
    for day in np.intersect1d(np.floor(np.arange(0.0, days[-1] + 1.0, entry.every_days)), days):
        yield int(np.argmax(np.where(days == day, heights_deg, -np.inf))), days == day


def _heights_deg(entry: PlannedTracking, mission: Mission, trajectory: Trajectory, times: Epochs) -> Floats:
    """A camera or a relay needs no station to see the spacecraft, so for them it is highest in the middle of a day."""
    if entry.target or entry.relay:
        return 90.0 - 1e-9 * np.abs(times.since(parse_epoch(entry.start)) % DAY_S - 0.5 * DAY_S)[None]
    return _elevations_deg(entry, mission, trajectory, times)


def _tracks(entry: PlannedTracking, mission: Mission, trajectory: Trajectory) -> Iterator[Track]:
    """At each time the station that has the spacecraft highest tracks it."""
    for kind, step_s in (each for each in _steps_s(entry).items() if each[0] != "ddor"):
        times = _grid(entry, step_s, 0.5 * entry.count_s)
        elevations_deg, elapsed_s = _heights_deg(entry, mission, trajectory, times), times.since(times.at(0))
        wanted = np.zeros(len(times), dtype=np.bool_)
        for peak, day in _peaks(entry, times, elevations_deg.max(axis=0)):
            wanted |= day if entry.hours == 24.0 else np.abs(elapsed_s - elapsed_s[peak]) <= 1800.0 * entry.hours
        wanted &= elevations_deg.max(axis=0) > mission.editing.elevation_mask_deg
        for number, receiver in enumerate([entry.target] if entry.target else entry.stations):
            if count := len(own := times[wanted & (elevations_deg.argmax(axis=0) == number)]):
                for link, base_hz in planned_links(kind, entry, receiver, mission):
                    yield Track(link, own, np.full(count, base_hz), np.zeros(count), np.zeros(count))


def _quasar_near(direction: Floats, quasars: list[Quasar]) -> Quasar:
    """Return the nearest quasar. If none is near, assume one towards the equator, and add it to the list."""
    cosines = [direction_of(each.ra_deg, each.dec_deg) @ direction for each in quasars]
    if max(cosines, default=-1.0) > np.cos(np.radians(_NEAR_QUASAR_DEG)):
        return quasars[int(np.argmax(cosines))]
    ra_deg, dec_deg = np.degrees([np.arctan2(direction[1], direction[0]), np.arcsin(direction[2])]).round(3).tolist()
    dec_deg -= float(np.copysign(_ASSUMED_QUASAR_DEG, dec_deg))
    quasars.append(Quasar(name=f"ASSUMED {len(quasars) + 1}", ra_deg=ra_deg % 360.0, dec_deg=dec_deg))
    return quasars[-1]


def _delays(
    entry: PlannedTracking, mission: Mission, trajectory: Trajectory, quasars: list[Quasar]
) -> Iterator[Delays]:
    times, band = _grid(entry, _steps_s(entry)["ddor"], _SCAN_S), entry.bands.partition("/")[2]
    lower_deg = _elevations_deg(entry, mission, trajectory, times).min(axis=0)
    for peak, _ in _peaks(entry, times, lower_deg):
        if lower_deg[peak] > mission.editing.elevation_mask_deg:
            middle, first, second = times[peak : peak + 1], *entry.stations
            position_km = _from_earth(trajectory, middle)[0]
            quasar = _quasar_near(position_km / np.linalg.norm(position_km), quasars)
            around = Epochs.after(middle.at(0), np.array([-_SCAN_S, _SCAN_S]))
            yield Delays(mission.spacecraft.name, False, first, second, band, around, np.zeros(2))
            yield Delays(quasar.name, True, first, second, band, middle, np.zeros(1))


def steady_ramp(station: str, spacecraft: str, first: Epoch, last: Epoch, frequency_hz: float = UPLINK_HZ) -> Ramps:
    starts, stops = (Epochs.of([each], "TAI") for each in (first + -RAMP_LEAD_S, last + DAY_S))
    return Ramps(
        station, spacecraft, starts, stops, np.array([frequency_hz]), np.zeros(1), np.zeros(1), np.zeros(1, np.bool_)
    )


def planned_tracking(mission: Mission, trajectory: Trajectory) -> tuple[Tracking, Mission]:
    """Return tracking whose values are all zero, and the mission with the quasars and conventions that it assumes."""
    found, quasars = TrackingBuilder(), list(mission.quasars)
    first, last = schedule_span(mission)
    for number, entry in enumerate(mission.schedule, start=1):
        before = found.counts.total()
        for track in _tracks(entry, mission, trajectory):
            found.add_track(track)
        for delays in _delays(entry, mission, trajectory, quasars) if "ddor" in entry.kinds else ():
            found.add_delays(delays)
        if found.counts.total() == before:
            problem = (
                f"in entry {number} the spacecraft is never above editing.elevation_mask_deg. Choose other stations."
            )
            raise InputError(problem, place="schedule")
    for station, frequency_hz in uplinks_of(found.tracks).items():
        found.add_ramps(steady_ramp(station, mission.spacecraft.name, first, last, frequency_hz))
    ddor = DdorSettings(definition=mission.ddor.definition or "common_transmission")
    tracking = found.finish("planned", found.counts.total(), Epochs.of([first, last], "TAI"))
    return tracking, with_planned_conventions(mission).model_copy(update={"quasars": quasars, "ddor": ddor})
