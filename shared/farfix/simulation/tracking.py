"""Simulates ramped two-way X-band Doppler and range of a trajectory, with the models that the filter uses.

So it shows that the filter and its covariance are consistent, and cannot show that the models are right.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Flags, Floats, Ints, groups
from farfix.core.constants import DAY_S
from farfix.dynamics.trajectory import Trajectory
from farfix.formats.summary import Summary
from farfix.formats.tracking import Link, Ramps, Track, Tracking
from farfix.mission.keys import Mission
from farfix.models.measurement_model import MeasurementModel, conjunction_factors
from farfix.models.obstructions import CORONA
from farfix.models.signal_paths import SignalPaths
from farfix.timekeeping.epochs import Epoch, Epochs
from farfix.tracking.arc import Arc
from farfix.tracking.deliveries import Delivery
from farfix.tracking.observations import ArcObservations
from farfix.tracking.schedule import RAMP_LEAD_S, TURNAROUND, UPLINK_HZ

LABEL = ["SIMULATED by farfix. Not flight data."]
_RAMP_S = 1800.0


@dataclass(frozen=True)
class Schedule:
    """Each station tracks whenever the spacecraft is above its mask, or only then within its windows."""

    start: Epoch
    stop: Epoch
    stations: Sequence[str] = ("DSS-14", "DSS-43", "DSS-63")
    count_s: float = 60.0
    doppler_step_s: float = 300.0
    range_step_s: float = 1800.0
    modulus_ru: float = 2.0**26
    mask_deg: float = 15.0
    least_sep_deg: float = 2.0
    windows_s: Mapping[str, Floats] | None = None  # by station, (n, 2) from the start


@dataclass(frozen=True)
class Noise:
    """One-way standard deviations. An outlier is 20 to 20,000 of them off."""

    doppler_mm_s: float = 0.1
    range_m: float = 2.0
    range_bias_m: float = 5.0
    outlier_share: float = 0.0
    conjunction_sep_deg: float = 10.0  # see `conjunction_factors`
    ddor_ns: float = 0.0
    systematic: Callable[[SignalPaths], Floats] | None = None  # further errors of one station's points


NO_NOISE = Noise(0.0, 0.0, 0.0)


@dataclass(frozen=True)
class SimulatedPass:
    tracks: tuple[Track, ...]
    ramps: Ramps
    outliers: int


def _ramps(station: str, spacecraft: str, schedule: Schedule, random: np.random.Generator) -> Ramps:
    first = Epoch(schedule.start.to("TAI").whole_s, 0.0, "TAI") + -RAMP_LEAD_S
    starts = Epochs.after(first, np.arange(0.0, schedule.stop - first + _RAMP_S, _RAMP_S))
    offsets_hz = 3000.0 * np.sin(2.0 * np.pi * np.arange(len(starts) + 1) * _RAMP_S / DAY_S + random.uniform(0.0, 6.0))
    rates_hz_s = np.round(np.diff(offsets_hz) / _RAMP_S, 5)
    fractions_hz = np.round(np.append(0.0, np.cumsum(rates_hz_s * _RAMP_S)[:-1]), 3)
    whole_hz = np.full(len(starts), UPLINK_HZ)
    unclosed = np.zeros(len(starts), dtype=np.bool_)
    return Ramps(station, spacecraft, starts, starts + _RAMP_S, whole_hz, fractions_hz, rates_hz_s, unclosed)


def _blank_tracks(station: str, spacecraft: str, schedule: Schedule) -> list[Track]:
    doppler = Link("doppler_2way", spacecraft, station, station, "X", "X", TURNAROUND, count_s=schedule.count_s)
    ranging = Link("range", spacecraft, station, station, "X", "X", modulus_ru=schedule.modulus_ru)
    plans = (doppler, schedule.doppler_step_s, round(TURNAROUND * UPLINK_HZ)), (ranging, schedule.range_step_s, 0)
    start, tracks = Epoch(schedule.start.to("TAI").whole_s, 0.0, "TAI"), []
    for link, step_s, base in plans:
        elapsed_s = np.arange(step_s, schedule.stop - start - schedule.count_s, step_s)
        if schedule.windows_s is not None:
            elapsed_s = elapsed_s[np.searchsorted(schedule.windows_s[station].ravel(), elapsed_s) % 2 == 1]
        times = Epochs.after(start, elapsed_s)
        tracks.append(Track(link, times, np.full(len(times), float(base)), np.zeros(len(times)), np.zeros(len(times))))
    return [track for track in tracks if len(track.times)]


def _errors(
    observations: ArcObservations, noise: Noise, pass_numbers: Ints, factors: Floats, random: np.random.Generator
) -> tuple[Floats, Flags]:
    """Return each point's error, in mm/s or m, and which are outliers."""
    is_range, count = observations.observables.is_range, len(pass_numbers)
    sigmas = np.where(
        is_range,
        noise.range_m,
        noise.doppler_mm_s * np.sqrt(60.0 / np.maximum(observations.observables.counts_s, 1e-9)),
    )
    wild = random.random(count) < noise.outlier_share
    sizes = np.where(
        wild, random.choice([-20.0, 20.0], count) * 10.0 ** random.uniform(0.0, 3.0, count), random.normal(size=count)
    )
    biases_m = random.normal(0.0, noise.range_bias_m, int(pass_numbers.max()) + 1)[pass_numbers]
    return factors * sigmas * sizes + is_range * biases_m, wild


def _one_station(
    mission: Mission,
    trajectory: Trajectory,
    station: str,
    schedule: Schedule,
    noise: Noise,
    random: np.random.Generator,
) -> list[SimulatedPass]:
    name = mission.spacecraft.name
    ramps = _ramps(station, name, schedule, random)
    blanks = _blank_tracks(station, name, schedule)
    tracking = Tracking(Summary("simulated", 0, None, None), tuple(blanks), (ramps,))
    if not blanks:
        return []
    measurements = MeasurementModel(Arc(mission, (Delivery("", "", tracking),), ()), trajectory.environment)
    observations, computed = measurements.observations, measurements.compute(trajectory)
    table = observations.table
    elongations_deg = measurements.elongations_deg(computed)
    visible = (computed.elevations_rad > np.radians(schedule.mask_deg)) & (elongations_deg > schedule.least_sep_deg)
    for which, why in measurements.obstructions(computed):
        visible &= ~which | (why == CORONA)  # which goes by the schedule's own limit
    resumes = np.diff(table.times.since(schedule.start), prepend=0.0) > mission.arc.pass_gap_s
    pass_numbers = np.where(visible, np.cumsum(visible & (resumes | ~np.append(False, visible[:-1]))), 0)
    errors, wild = _errors(
        observations, noise, pass_numbers, conjunction_factors(elongations_deg, noise.conjunction_sep_deg, 3.0), random
    )
    errors += noise.systematic(measurements.paths(computed)) if noise.systematic else 0.0
    values = (errors - computed.residuals) * computed.native_per_unit  # the residual of a blank is minus the value
    if schedule.modulus_ru:
        values = np.where(observations.observables.is_range, values % schedule.modulus_ru, values)
    passes = []
    for members in groups(pass_numbers)[0 if visible.all() else 1 :]:
        rows, tracks = observations.rows[members], []
        for own in groups(table.link_numbers[rows]):
            link = table.links[table.link_numbers[rows[own[0]]]]
            tracks.append(
                Track(link, table.times[rows[own]], table.bases[rows[own]], values[members[own]], np.zeros(len(own)))
            )
        first, last = table.times[rows].span()
        lead_s = computed.round_trips_s[members].max() + schedule.count_s
        needed = (ramps.stops.since(first) > -lead_s) & (ramps.starts.since(last) < schedule.count_s)
        passes.append(SimulatedPass(tuple(tracks), ramps.only(needed), int(wild[members].sum())))
    return passes


def simulate(
    mission: Mission, trajectory: Trajectory, schedule: Schedule, noise: Noise, seed: int
) -> list[SimulatedPass]:
    """Return passes in time order, each with the ramps that it needs. The mission gives the name and corrections."""
    random = np.random.default_rng(seed)
    passes = [
        each
        for station in schedule.stations
        for each in _one_station(mission, trajectory, station, schedule, noise, random)
    ]
    return sorted(passes, key=lambda each: min(track.times.at(0) for track in each.tracks))
