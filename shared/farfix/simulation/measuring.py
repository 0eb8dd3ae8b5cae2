"""Gives planned tracking its values along a true trajectory, with noise and with errors of the ground."""

import zlib
from collections import defaultdict
from dataclasses import replace

import numpy as np

from farfix.core.arrays import Floats, groups
from farfix.dynamics.trajectory import Trajectory
from farfix.formats.ccsds.tdm_writer import write_tdm
from farfix.formats.tracking import Delays, Track, Tracking
from farfix.measurements.delta_dor import delays_s
from farfix.measurements.observables import Computed
from farfix.mission.keys import Mission
from farfix.models.arc_model import bias_partials
from farfix.models.measurement_model import MeasurementModel, measurement_errors
from farfix.models.parameters import ParameterTable
from farfix.models.signal_paths import SignalPaths
from farfix.simulation.tracking import LABEL, Noise
from farfix.timekeeping.calendar import format_stamps
from farfix.timekeeping.epochs import Epochs
from farfix.tracking.arc import Arc
from farfix.tracking.deliveries import Delivery
from farfix.tracking.observations import ArcObservations
from farfix.tracking.points import REFERENCE_COUNT_S
from farfix.tracking.schedule import steady_ramp
from farfix.tracking.sessions import sessions_of

_MODULUS_RU = 2.0**26
_CLOCK_OFFSET_S, _CLOCK_DRIFT = 5e-7, 1e-13


def draw(seed: int, name: str) -> float:
    """Return a standard normal number that is the same whenever its name is asked for."""
    return float(np.random.default_rng([seed, zlib.crc32(name.encode())]).normal())


def ground_effects(mission: Mission, paths: SignalPaths, seed: int) -> Floats:
    """Each error of measurement that the mission considers is drawn from its sigma."""
    table = ParameterTable(errors := measurement_errors(mission, paths.observations))
    values = np.array([each.apriori_sigma * draw(seed, each.name) for each in table.at(table.considered)])
    return np.asarray(bias_partials(errors, table, table.apriori, paths, table.considered) @ values)


def _tracks(
    observations: ArcObservations, computed: Computed, errors: Floats, days: list[str]
) -> dict[str, list[Track]]:
    table, observables, by_day = observations.table, observations.observables, defaultdict[str, list[Track]](list)
    values = (errors - computed.residuals) * computed.native_per_unit  # the residual of a blank is minus the value
    values = np.where(observables.is_range, values % _MODULUS_RU, values)
    labels = np.unique(days, return_inverse=True)[1] * len(table.links) + table.link_numbers[observations.rows]
    for own in (each for each in groups(labels) if not observables.is_ddor[each[0]]):
        rows = observations.rows[own]
        link = replace(table.links[table.link_numbers[rows[0]]], modulus_ru=_MODULUS_RU * observables.is_range[own[0]])
        by_day[days[own[0]]].append(Track(link, table.times[rows], table.bases[rows], values[own], np.zeros(len(own))))
    return by_day


def measured_delays(
    arc: Arc, computed: Computed, errors_ns: Floats, days: list[str], random: np.random.Generator | None
) -> dict[str, list[Delays]]:
    """A session's error goes into its spacecraft's records, and its clocks' into all, if there is a generator."""
    observations = arc.observations
    records, by_day = observations.observables.delays, defaultdict[str, list[Delays]](list)
    true_s = (
        delays_s(records, computed.trips.grid_km, computed.trips.rest_km)[0]
        + 1e-9 * errors_ns[records.points] * ~records.is_quasar
    )
    kept = observations.table.reasons.clear[observations.table.of_kind("ddor")]
    sessions = [
        session for session, is_kept in zip(sessions_of(arc.mission, arc.deliveries), kept, strict=True) if is_kept
    ]
    for session, own in zip(sessions, groups(records.points), strict=True):
        offset_s, drift = random.normal(0.0, [_CLOCK_OFFSET_S, _CLOCK_DRIFT]) if random else (0.0, 0.0)
        for record, delay_s in zip(session.records, true_s[own], strict=True):
            measured_s = delay_s + offset_s + drift * (record.time - session.records[0].time)
            run = replace(record.run, times=Epochs.of([record.time], "TAI"), delays_s=np.array([measured_s]))
            by_day[days[records.points[own[0]]]].append(run)
    return by_day


def measured_days(
    mission: Mission, planned: Tracking, trajectory: Trajectory, noise: Noise, seed: int
) -> dict[str, bytes]:
    """Return a TDM for each day of the mission's arc. Calls with one seed share biases and ground errors."""
    arc = Arc(mission, (Delivery("", "", planned),), ())
    observations, measurements = arc.observations, MeasurementModel(arc, trajectory.environment)
    observables, computed = observations.observables, measurements.compute(trajectory)
    times = observations.times
    random = np.random.default_rng([seed, int(times.whole_s[0]) % 2**32])
    doppler_mm_s = noise.doppler_mm_s * np.sqrt(REFERENCE_COUNT_S / np.maximum(observables.counts_s, 1e-9))
    errors = random.normal(
        0.0, np.select([observables.is_range, observables.is_ddor], [noise.range_m, noise.ddor_ns], doppler_mm_s)
    )
    passes, places = np.unique(observations.passes, return_inverse=True)
    biases_m = noise.range_bias_m * np.array([draw(seed, f"pass {number}") for number in passes])
    errors += observables.is_range * biases_m[places] + ground_effects(mission, measurements.paths(computed), seed)
    days = [stamp[:10] for stamp in format_stamps(times, "UTC", 0)]
    tracks = _tracks(observations, computed, errors, days)
    delays = measured_delays(arc, computed, errors, days, random)
    files, name = {}, mission.spacecraft.name
    for day in sorted(set(days)):
        ramps = {each.link.receiver: steady_ramp(each.link.receiver, name, *each.times.span()) for each in tracks[day]}
        comments = LABEL
        files[f"pass_{day}.tdm"] = write_tdm(tracks[day], list(ramps.values()), times.at(-1), comments, delays[day])
    return files
