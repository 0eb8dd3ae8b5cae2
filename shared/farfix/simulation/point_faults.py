"""The noise of simulated points, and the faults that act on the points rather than on the flight."""

from collections.abc import Sequence

import numpy as np

from farfix.core.arrays import Flags, Floats, groups
from farfix.core.errors import InputError
from farfix.mission.keys import Exclusion
from farfix.mission.rehearsals import PlannedFault
from farfix.mission.spans import Spans
from farfix.models.biases.earth_orientation import UT1
from farfix.models.biases.stations import of_shifts
from farfix.models.signal_paths import SignalPaths
from farfix.timekeeping.calendar import parse_epoch
from farfix.tracking.observations import ArcObservations
from farfix.tracking.points import excluded_by

_OUTLIER_SIGMAS = (20.0, 20_000.0)


def _touched(fault: PlannedFault, observations: ArcObservations) -> Flags:
    """A station that has moved touches what it sends too, so its own effect says which points."""
    station = None if fault.station_offset_m else fault.station
    points = excluded_by(observations.table, Exclusion(start=fault.start, stop=fault.stop, station=station))
    if fault.doppler_bias_mm_s is not None or fault.correlated_doppler_mm_s:
        return np.logical_and(points[observations.rows], observations.observables.is_doppler)
    if fault.range_offset_m is not None:
        return np.logical_and(points[observations.rows], observations.observables.is_range)
    return points[observations.rows]


def require_touching(faults: Sequence[PlannedFault], observations: ArcObservations, spans: Spans) -> None:
    """A fault that does nothing would make a rehearsal pass for the wrong reason."""
    names = [None, *(site.name for site in observations.sites)]
    for number, fault in enumerate(faults, start=1):
        first, last = fault.epoch or fault.start, fault.epoch or fault.stop
        if (first and spans.limit < parse_epoch(first)) or (last and parse_epoch(last) < spans.start):
            raise InputError(f"fault {number} lies outside the flight. Correct its time.", place="simulation.faults")
        if not fault.acceleration_km_s2 and (fault.station not in names or not _touched(fault, observations).any()):
            problem = f"fault {number} touches no point of the tracking. Check its station and its times."
            raise InputError(problem, place="simulation.faults")


def _wander(observations: ArcObservations, correlation_s: float, random: np.random.Generator) -> Floats:
    """Return a first-order Gauss-Markov process of unit variance, which starts afresh with each pass."""
    values, elapsed_s = random.normal(size=len(observations.rows)), observations.times.since(observations.times.at(0))
    for own in groups(observations.passes):
        for earlier, later, kept in zip(own, own[1:], np.exp(-np.diff(elapsed_s[own]) / correlation_s), strict=False):
            values[later] = kept * values[earlier] + np.sqrt(1.0 - kept**2) * values[later]
    return values


def point_errors(paths: SignalPaths, sigmas: Floats, faults: Sequence[PlannedFault], seed: int, noise: bool) -> Floats:
    """Return each point's error, in the unit of its residual. Later points do not change those of earlier ones."""
    observations, count = paths.observations, len(sigmas)
    white, added = noise * sigmas * np.random.default_rng([seed, 0, 1]).normal(size=count), np.zeros(count)
    for number, fault in enumerate(faults, start=1):
        random, touched = np.random.default_rng([seed, number, 1]), _touched(fault, observations)
        effect: Floats | float = fault.doppler_bias_mm_s or fault.range_offset_m or 0.0
        if fault.noise_factor is not None:
            white = np.where(touched, fault.noise_factor * white, white)
        elif fault.station_offset_m:
            moved = [site.name == fault.station for site in observations.sites]
            effect = of_shifts(np.outer(moved, fault.station_offset_m), paths)
        elif fault.ut1_ms:
            effect = fault.ut1_ms * paths.effect(UT1)
        elif fault.outlier_share:
            chances, signs, sizes = random.random((count, 3)).T
            least, most = _OUTLIER_SIGMAS
            effect = (chances < fault.outlier_share) * np.sign(signs - 0.5) * least * (most / least) ** sizes * sigmas
        elif fault.correlated_doppler_mm_s and fault.correlation_s:
            effect = fault.correlated_doppler_mm_s * _wander(observations, fault.correlation_s, random)
        added += touched * effect
    return np.asarray(white + added)
