"""A trajectory from tabulated states."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev

from farfix.core.arrays import Flags, Floats
from farfix.core.series import Series
from farfix.core.vectors import GRID_KM
from farfix.dynamics.starts import body_states, frame_of
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.model import Environment
from farfix.formats.ccsds.oem import OemSegment
from farfix.formats.ephemeris import HERMITE_POINTS, Ephemeris
from farfix.mission.keys import Mission
from farfix.timekeeping.epochs import Epoch
from farfix.trajectories.sampling import hermite

_NODES = chebyshev.chebpts1(2 * HERMITE_POINTS)
_TO_TERMS = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_JOINED_S = 1e-3


def segments_of(ephemeris: Ephemeris) -> list[OemSegment]:
    return [
        OemSegment(("", ""), ephemeris.center, "ICRF", each, (0.0, each.epochs.at(-1) - each.epochs.at(0)))
        for each in ephemeris.segments
    ]


def center_of(environment: Environment, name: str) -> int:
    return ({body.name: index for index, body in enumerate(environment.bodies)} | environment.named)[name]


def is_covered(covered_s: Floats, times_s: Floats) -> Flags:
    return np.equal(np.searchsorted(covered_s, times_s) % 2, 1)


def _pieces(segment: OemSegment, zero: Epoch, after_s: float) -> tuple[Floats, Floats, Floats]:
    """Return the edges, origins and coefficients of what a segment adds after a time."""
    times_s, states = segment.samples.epochs.since(zero), segment.samples.states
    low_s = max(times_s[0] + segment.usable_s[0], after_s)
    high_s = max(times_s[0] + segment.usable_s[1], after_s)
    edges_s = np.unique(np.clip(times_s, low_s, high_s))
    if len(edges_s) > 1 and low_s - after_s <= _JOINED_S:
        edges_s[0] = after_s  # or the piece before would be stretched over the gap
    intervals = np.maximum(np.searchsorted(times_s, 0.5 * (edges_s[:-1] + edges_s[1:])) - 1, 0)
    origins_km = GRID_KM * np.round(states[intervals, :3] / GRID_KM)
    values_km = [
        hermite(times_s, states, intervals, edges_s[:-1] + 0.5 * (x + 1.0) * np.diff(edges_s), origins_km)
        for x in _NODES
    ]
    return edges_s, origins_km, np.einsum("kn,npa->pka", _TO_TERMS, values_km)


def trajectory_of(given: Sequence[OemSegment], environment: Environment) -> tuple[Trajectory, Floats]:
    """Return the states joined by degree-7 Hermite polynomials, and the edges of the spans that it covers."""
    segments = sorted(given, key=lambda segment: segment.samples.epochs.at(0))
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
        centers += [center_of(environment, segment.center)] * len(own_origins)
        reached_s = edges_s[-1]
    breaks_s = np.append(np.concatenate(starts_s), reached_s)
    series = Series(
        float(zero.whole_s),
        breaks_s,
        np.concatenate(origins)[:, None].copy(),
        np.concatenate(coefficients)[:, None].copy(),
    )
    return Trajectory(series, np.array(centers), environment), np.array(covered_s)


def in_frame_of(mission: Mission, table: Trajectory) -> Trajectory:
    """A table does not say which frame it is in, so it has the one in which a mission would fit it."""
    environment, breaks_s = table.environment, table.series.breaks_s
    first_s = np.clip([environment.start - table.zero], breaks_s[0], breaks_s[-1])
    center = table.centers[np.searchsorted(breaks_s[1:-1], first_s[0], side="right")]
    from_bodies = table.local_states(first_s) - body_states(environment, environment.start, center)
    local_frames, has_earths_field = mission.has_local_frames, mission.has_earths_field
    frame = frame_of(environment, from_bodies, local_frames=local_frames, has_earths_field=has_earths_field)
    return replace(table, frame=frame._replace(by_tt=False))  # its velocities are kept as they are
