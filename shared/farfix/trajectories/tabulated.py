"""A trajectory from tabulated states."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.polynomial import chebyshev

from farfix.core.arrays import Flags, Floats
from farfix.core.series import Series
from farfix.core.vectors import GRID_KM
from farfix.dynamics.starts import body_states, frame_of
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.model import Environment
from farfix.formats.ccsds.oem import LEAST_OWN_FLAW_KM, OemSegment
from farfix.formats.ephemeris import Ephemeris
from farfix.mission.keys import Mission
from farfix.timekeeping.epochs import Epoch
from farfix.trajectories.segments import JOINED_S, in_order, interpolant_of


def segments_of(ephemeris: Ephemeris) -> list[OemSegment]:
    own = partial(OemSegment, ("", ""), ephemeris.center, "ICRF", least_flaw_km=LEAST_OWN_FLAW_KM)
    return [own(each, (0.0, each.epochs.at(-1) - each.epochs.at(0))) for each in ephemeris.segments]


def center_of(environment: Environment, name: str) -> int:
    return ({body.name: index for index, body in enumerate(environment.bodies)} | environment.named)[name]


def is_covered(covered_s: Floats, times_s: Floats) -> Flags:
    return np.equal(np.searchsorted(covered_s, times_s) % 2, 1)


def _pieces(segment: OemSegment, zero: Epoch, after_s: float, terms: int) -> tuple[Floats, Floats, Floats]:
    """Return the edges, origins and coefficients of a segment that follows a time."""
    interpolant, first_s = interpolant_of(segment), segment.samples.epochs.at(0) - zero
    edges_s = np.unique(np.maximum(after_s, first_s + np.clip(interpolant.times_s, *segment.usable_s)))
    if len(edges_s) > 1 and edges_s[0] - after_s <= JOINED_S:
        edges_s[0] = after_s  # or the piece before would be stretched over the gap
    starts_s, lengths_s = edges_s[:-1] - first_s, np.diff(edges_s)
    intervals, nodes = interpolant.intervals(starts_s + 0.5 * lengths_s), chebyshev.chebpts1(terms)
    origins = GRID_KM * np.round(interpolant.at(starts_s, intervals)[0] / GRID_KM)
    values_km = [interpolant.at(starts_s + 0.5 * (x + 1.0) * lengths_s, intervals, origins)[0][:, :3] for x in nodes]
    to_terms = np.linalg.inv(chebyshev.chebvander(nodes, terms - 1))
    return edges_s, origins[:, :3], np.einsum("kn,npa->pka", to_terms, values_km)


def trajectory_of(given: Sequence[OemSegment], environment: Environment) -> tuple[Trajectory, Floats]:
    """Return the positions joined as each segment asks, and the edges of the spans that they cover."""
    segments = in_order(given)
    zero = Epoch(segments[0].samples.epochs.at(0).whole_s, 0.0, "TDB")
    reached_s, terms = -np.inf, 1 + max(each.interpolation.degree for each in segments)
    starts_s, origins, coefficients, centers, covered_s = [], [], [], [], list[float]()
    for segment in segments:
        edges_s, own_origins, own_coefficients = _pieces(segment, zero, reached_s, terms)
        if len(edges_s) < 2:
            continue
        if covered_s and edges_s[0] - reached_s > JOINED_S:  # a gap gets a piece that stands still, and is never used
            edges_s = np.append(reached_s, edges_s)
            own_origins = np.vstack([own_origins[:1], own_origins])
            own_coefficients = np.concatenate([0.0 * own_coefficients[:1], own_coefficients])
            covered_s += [edges_s[1], edges_s[-1]]
        else:
            covered_s[-1:] = [edges_s[-1]] if covered_s else [edges_s[0], edges_s[-1]]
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
