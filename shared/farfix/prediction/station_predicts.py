"""What an antenna needs to find a spacecraft: pointing, light time, Doppler, rise and set.

Times are of reception, at the antenna. There is no atmosphere and no electronics delay.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farfix.core.arrays import Floats
from farfix.core.constants import C_KM_S, DAY_S
from farfix.core.errors import InputError
from farfix.core.series import evaluate, evaluate_many
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.bodies import EARTH, SUN
from farfix.environment.model import Environment, EnvironmentRequest
from farfix.environment.stations import station_name
from farfix.measurements.angles import seen_from
from farfix.measurements.ground import Corrections, Ground, ground_segment
from farfix.measurements.light_time import Receptions, RoundTrips, round_trips
from farfix.mission.keys import Editing, Mission
from farfix.mission.stations import stations_of
from farfix.prediction.crossings import negative_spans_s
from farfix.prediction.fitted_orbit import FittedOrbit
from farfix.prediction.lost_signals import LostSignals, lost_signals
from farfix.timekeeping.calendar import format_epoch
from farfix.timekeeping.epochs import Epoch, Epochs

MOST_DAYS, MOST_POINTS = 100, 200_000
_COUNT_S = 1.0
_SEARCH_S = 60.0


@dataclass(frozen=True)
class StationPredicts:
    times: Epochs
    azimuths_deg: Floats  # from north through east; with the elevations, where the signal appears to come from
    elevations_deg: Floats
    right_ascensions_deg: Floats  # J2000, with light time and without aberration
    declinations_deg: Floats
    light_times_s: Floats  # of the downlink
    round_trips_s: Floats  # on the station's clock
    two_way_shifts: Floats  # received over turned-around frequency, less 1, for a constant uplink from this station
    one_way_shifts: Floats  # received over the oscillator's proper frequency, less 1
    passes: list[tuple[Epoch | None, Epoch | None]]  # rise and set; None where that lies outside the span
    lost: LostSignals

    def columns(self) -> dict[str, NDArray[Any]]:
        """Return the values under the names that every output gives them."""
        return {
            "azimuth_deg": self.azimuths_deg,
            "elevation_deg": self.elevations_deg,
            "right_ascension_deg": self.right_ascensions_deg,
            "declination_deg": self.declinations_deg,
            "light_time_s": self.light_times_s,
            "round_trip_s": self.round_trips_s,
            "two_way_shift": self.two_way_shifts,
            "one_way_shift": self.one_way_shifts,
            **self.lost._asdict(),
        }


def earth_request(orbit: FittedOrbit, start: Epoch, stop: Epoch) -> EnvironmentRequest:
    """A solution has Earth's orientation only as far as its tracking goes, so predicts need their own."""
    if not 0.0 < stop - start <= MOST_DAYS * DAY_S:
        raise InputError(f"Predicts need a stop after their start, by at most {MOST_DAYS} days.")
    orbit.require(ends := Epochs.of([start, stop], "TDB"))
    trajectory = orbit.trajectory
    reach_km = float(np.linalg.norm(trajectory.states(ends, trajectory.environment.index(EARTH))[0, :3]))
    return EnvironmentRequest(start, stop, start, stop, "EARTH", reach_km, (), {})


@dataclass(frozen=True)
class StationView:
    name: str
    ground: Ground
    trajectory: Trajectory
    editing: Editing

    def trips(self, times: Epochs, *, two_way: bool) -> RoundTrips:
        site, none = np.zeros(len(times), dtype=np.int64), np.zeros(len(times))
        receptions = Receptions(*times.to("TAI").parts(), site, site - (not two_way), none, none, none)
        return round_trips(self.ground, self.trajectory, receptions)

    def shifts(self, times: Epochs, *, two_way: bool) -> Floats:
        first, last = (self.trips(times + side * _COUNT_S, two_way=two_way) for side in (-0.5, 0.5))
        growth = ((last.grid_km - first.grid_km) + (last.rest_km - first.rest_km)) / (C_KM_S * _COUNT_S)
        return np.asarray((1.0 - growth) * 0.5 * (first.clock_rates + last.clock_rates) - growth)

    def pointing_deg(self, times: Epochs) -> tuple[Floats, Floats]:
        """Return azimuth and elevation."""
        sites, directions = np.zeros(len(times), dtype=np.int64), self.trips(times, two_way=False).directions[:, 0]
        east, north, up = np.einsum("nij,nj->in", *seen_from(self.ground, sites, *times.to("TDB").parts(), directions))
        return np.degrees(np.arctan2(east, north)) % 360.0, np.degrees(np.arctan2(up, np.hypot(east, north)))

    def sightings(self, times: Epochs) -> tuple[Epochs, Floats]:
        """Return when the signals that are received at these times left the spacecraft, and the directions to it."""
        down = self.trips(times, two_way=False)
        return Epochs(times.to("TAI").whole_s, np.zeros(len(times)), "TDB") + down.bounce_rest_s, down.directions[:, 0]

    def sun_angles_deg(self, times: Epochs) -> Floats:
        """Return the angle between the Sun and the spacecraft at the antenna, each with its light time."""
        environment, parts = self.trajectory.environment, times.to("TDB").parts()
        sun, earth = (evaluate(environment.ephemeris, *parts, environment.index(each)) for each in (SUN, EARTH))
        axes = evaluate_many(environment.earth_axes, *parts, np.arange(3))[:, :, :3]
        to_sun_km, ways = sun[:, :3] - earth[:, :3] - self.ground.positions_km[0] @ axes, self.sightings(times)[1]
        to_sun_km -= sun[:, 3:] * np.linalg.norm(to_sun_km, axis=1, keepdims=True) / C_KM_S
        return np.asarray(
            np.degrees(np.arctan2(np.linalg.norm(np.cross(to_sun_km, ways), axis=1), np.vecdot(to_sun_km, ways)))
        )

    def passes(self, start: Epoch, stop: Epoch, mask_deg: float) -> list[tuple[Epoch | None, Epoch | None]]:
        def under_mask_deg(elapsed_s: Floats) -> Floats:
            return mask_deg - self.pointing_deg(Epochs.after(start, elapsed_s))[1]

        grid_s = np.linspace(0.0, length_s := stop - start, 3 + int(length_s / _SEARCH_S))
        return [
            (start + rise_s if rise_s else None, start + set_s if set_s < length_s else None)
            for rise_s, set_s in negative_spans_s(under_mask_deg, grid_s).tolist()
        ]


def station_view(trajectory: Trajectory, mission: Mission, name: str, start: Epoch, stop: Epoch) -> StationView:
    """The trajectory's environment must have Earth's orientation over that span of reception."""
    standing = {
        each.name: each for each in stations_of(mission) if each.from_s <= start.whole_s and stop.whole_s < each.until_s
    }
    if (station := standing.get(station_name(name))) is None:
        raise InputError(f"{name[:80]!r} has no position over that span. Give it in the mission's [[stations]].")
    ground = ground_segment(trajectory.environment, [station], Corrections(troposphere=False))
    return StationView(station.name, ground, trajectory, mission.editing)


def predicts_from(
    view: StationView, start: Epoch, stop: Epoch, step_s: float, mask_deg: float, require: Callable[[Epochs], None]
) -> StationPredicts:
    """`require` raises unless the trajectory holds at some times at the spacecraft."""
    if not (0.0 < (stop - start) / MOST_POINTS <= step_s < np.inf and abs(mask_deg) <= 90.0):
        raise InputError(
            f"Predicts need a stop after their start, a step that gives at most {MOST_POINTS} points, and an "
            "elevation mask from -90 to 90 degrees."
        )
    start = start.to("TAI")
    times = Epochs.after(start, np.arange(0.0, stop - start + 1e-6, step_s))
    down, both = (view.trips(times, two_way=each) for each in (False, True))
    light_times_s = (times.to("TDB").parts()[0] - times.parts()[0]) + times.to("TDB").parts()[1] - down.bounce_rest_s
    require(times + -light_times_s)
    if not both.solved.all():
        when = format_epoch(times[~both.solved].at(0), "UTC")
        raise InputError(
            f"The signal received at {when} was at the spacecraft at a time that the solution does not cover. Ask "
            "for a narrower span."
        )
    x, y, z = down.directions[:, 0].T
    return StationPredicts(
        times,
        *view.pointing_deg(times),
        np.degrees(np.arctan2(y, x)) % 360.0,
        np.degrees(np.arctan2(z, np.hypot(x, y))),
        light_times_s,
        (both.grid_km + both.rest_km) / C_KM_S,
        view.shifts(times, two_way=True),
        view.shifts(times, two_way=False),
        view.passes(start, stop, mask_deg),
        lost_signals(view.trajectory, times, both, view.sun_angles_deg(times), view.editing),
    )


def station_predicts(
    orbit: FittedOrbit, earth: Environment, station: str, start: Epoch, stop: Epoch, step_s: float, mask_deg: float
) -> StationPredicts:
    """`earth` answers `earth_request`."""
    trajectory = orbit.trajectory
    environment = replace(trajectory.environment, earth_axes=earth.earth_axes, tdb_minus_tt=earth.tdb_minus_tt)
    view = station_view(replace(trajectory, environment=environment), orbit.mission, station, start, stop)
    return predicts_from(view, start, stop, step_s, mask_deg, orbit.require)
