"""Residuals of tracking against a trajectory that was not fitted to it, such as an earlier prediction."""

from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev

from farfix.core.alarms import Alarm
from farfix.core.arrays import Flags, Floats
from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.core.series import Series
from farfix.core.vectors import GRID_KM
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.model import Environment, EnvironmentRequest
from farfix.formats.ephemeris import HERMITE_POINTS
from farfix.formats.oem import Oem, OemSegment
from farfix.formats.registry import read_as
from farfix.formats.tables import INERTIAL_FRAMES
from farfix.navigation.apriori import require_own
from farfix.navigation.arc import Arc
from farfix.navigation.mission import Spacecraft
from farfix.navigation.observer import Observer
from farfix.navigation.solution import Residuals
from farfix.navigation.spans import environment_request, relay_epochs
from farfix.navigation.tabulation import hermite
from farfix.timekeeping.epochs import Epoch

OUTSIDE = "the trajectory does not cover it"
_NODES = chebyshev.chebpts1(2 * HERMITE_POINTS)
_TO_TERMS = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_JOINED_S = 1e-3


def read_trajectory(file: InputFile, spacecraft: Spacecraft) -> Oem:
    oem = read_as(Oem, file)
    try:
        for segment in oem.segments:
            require_own(spacecraft, "the trajectory", *segment.object_names)
            if segment.frame not in INERTIAL_FRAMES or segment.usable_s[1] <= segment.usable_s[0]:
                raise InputError("every segment must be in ICRF or EME2000, and cover some time. Convert the file.")
    except InputError as error:
        raise error.within(file.name) from error
    return oem


def request_for(arc: Arc, oem: Oem) -> EnvironmentRequest:
    request = environment_request(arc)
    centers = tuple(segment.center for segment in oem.segments)
    reach_km = max(float(np.linalg.norm(segment.samples.states[:, :3], axis=1).max()) for segment in oem.segments)
    return replace(
        request,
        start=min([request.tracking_start, *relay_epochs(arc.mission)]),
        stop=max([request.tracking_stop, *relay_epochs(arc.mission)]),
        center=centers[0],
        reach_km=reach_km,
        bodies=(*centers, *request.bodies) if arc.mission.relays else centers,
        attitude_frame="",
    )


def _pieces(segment: OemSegment, zero: Epoch, after_s: float) -> tuple[Floats, Floats, Floats]:
    """Return the edges, origins and coefficients of what a segment adds after a time."""
    times_s, states = segment.samples.epochs.since(zero), segment.samples.states
    low_s = max(times_s[0] + segment.usable_s[0], after_s)
    high_s = max(times_s[0] + segment.usable_s[1], after_s)
    edges_s = np.unique(np.clip(times_s, low_s, high_s))
    intervals = np.searchsorted(times_s, 0.5 * (edges_s[:-1] + edges_s[1:])) - 1
    origins_km = GRID_KM * np.round(states[intervals, :3] / GRID_KM)
    values_km = [
        hermite(times_s, states, intervals, edges_s[:-1] + 0.5 * (x + 1.0) * np.diff(edges_s), origins_km)
        for x in _NODES
    ]
    return edges_s, origins_km, np.einsum("kn,npa->pka", _TO_TERMS, values_km)


def trajectory_of(oem: Oem, environment: Environment) -> tuple[Trajectory, Floats]:
    """Return the OEM's states joined by degree-7 Hermite polynomials, and the edges of the spans that it covers."""
    segments = sorted(oem.segments, key=lambda segment: segment.samples.epochs.at(0))
    zero = Epoch(segments[0].samples.epochs.at(0).whole_s, 0.0, "TDB")
    reached_s = -np.inf
    starts_s, origins, coefficients, centers, covered_s = [], [], [], [], list[float]()
    for segment in segments:
        edges_s, own_origins, own_coefficients = _pieces(segment, zero, reached_s)
        if len(edges_s) < 2:
            continue
        if covered_s and edges_s[0] - reached_s > _JOINED_S:  # a gap gets a piece that stands still, and is never used
            edges_s = np.append(reached_s, edges_s)
            own_origins = np.vstack([own_origins[:1], own_origins])
            own_coefficients = np.concatenate([0.0 * own_coefficients[:1], own_coefficients])
            covered_s += [edges_s[1], edges_s[-1]]
        else:
            covered_s = [*(covered_s[:-1] or [edges_s[0]]), edges_s[-1]]
        starts_s.append(edges_s[:-1])
        origins.append(own_origins)
        coefficients.append(own_coefficients)
        centers += [environment.named[segment.center]] * len(own_origins)
        reached_s = edges_s[-1]
    breaks_s = np.append(np.concatenate(starts_s), reached_s)
    series = Series(
        float(zero.whole_s),
        breaks_s,
        np.concatenate(origins)[:, None].copy(),
        np.concatenate(coefficients)[:, None].copy(),
    )
    return Trajectory(series, np.array(centers), environment), np.array(covered_s)


def pass_through(arc: Arc, environment: Environment, oem: Oem) -> tuple[Residuals, tuple[Alarm, ...]]:
    """Nothing is estimated and no outlier is removed."""
    observer = Observer(arc, environment)
    (trajectory, covered_s) = trajectory_of(oem, environment)
    computed = observer.compute(trajectory)
    receptions = observer.data.observations.receptions
    bounces_s = (receptions.whole_s - trajectory.series.reference_s) + computed.trips.bounce_rest_s
    inside: Flags = (computed.trips.solved & (np.searchsorted(covered_s, bounces_s) % 2 == 1))[computed.ends].all(
        axis=0
    )
    reasons = observer.screened(computed, observer.excluding(observer.table.reasons, ~inside, OUTSIDE))
    replace(observer.table, reasons=reasons).require_some()
    values = np.where(inside, computed.residuals, np.nan)
    return observer.residuals(computed, values, values, observer.sigmas(computed), reasons), (
        *environment.alarms,
        *observer.data.alarms,
        *observer.media_alarms(computed, reasons),
    )
