"""Turns an arc's points into plain geometry, and that into seeds of its orbit about the a priori's centre."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats, Ints, groups
from farfix.core.constants import AU_KM, C_KM_S, DAY_S
from farfix.determination.initial_orbit.from_angles import seeds_from_angles
from farfix.determination.initial_orbit.from_doppler import seeds_from_doppler
from farfix.determination.sketch import Sketch, thinned, usable_points
from farfix.dynamics.propagation import Dynamics, influence_radii_km, propagate
from farfix.environment.bodies import EARTH, SUN
from farfix.measurements.angles import observed_directions
from farfix.measurements.ground import Ground
from farfix.measurements.observables import Computed
from farfix.timekeeping.epochs import Epoch
from farfix.tracking.observations import COHERENT_DOPPLER, RANGE
from farfix.tracking.points import SAME_TIME_S

_MOST_PASSES, _FEWEST_SIGHTINGS = 3, 3
_WIDEST_RAD = 0.8  # in the sky, either side of a pass's middle
_FURTHEST_KM = 100.0 * AU_KM
_DOPPLER_REACHES_S = (0.4 * DAY_S, 4.0 * DAY_S, 40.0 * DAY_S)  # in which a period is looked for, one after another


@dataclass(frozen=True)
class Seeds:
    """Rival states at one epoch, from the a priori's centre."""

    epoch: Epoch
    states: list[Floats]


def _against_a_circle(sketch: Sketch, points: Ints) -> Computed:
    """Return points as computed for a low orbit about the centre. With their residuals that gives plain values."""
    window, body = sketch.window(points[:0], points), sketch.environment.bodies[sketch.center]
    radius_km = 3.0 * body.radius_km
    state = np.array([radius_km, 0.0, 0.0, 0.0, np.sqrt(body.gm_km3_s2 / radius_km), 0.0])
    dynamics = Dynamics(window.span[0], sketch.center, state, parameter_count=0)
    return window.compute(propagate(sketch.to_degree(2).environment, dynamics, *window.span))


def _from_doppler(sketch: Sketch) -> Iterator[Seeds]:
    body, points = (
        sketch.environment.bodies[sketch.center],
        np.flatnonzero(sketch.observations.kinds == COHERENT_DOPPLER),
    )
    if body.naif_id in (EARTH, SUN) or not len(points):
        return
    times_s, count = sketch.times_s[points], 0
    crowds = np.subtract(*(np.searchsorted(times_s, times_s + way * _DOPPLER_REACHES_S[0] / 4) for way in (1, -1)))
    middle_s = np.median(times_s[crowds == crowds.max()][:1])
    for reach_s in _DOPPLER_REACHES_S:
        if len(near := points[np.abs(times_s - middle_s) <= reach_s]) == count:
            continue
        computed, count = _against_a_circle(sketch, near), len(near)
        trips, trajectory, known = computed.trips, computed.trajectory, np.isfinite(computed.residuals)
        if not known.any():
            continue
        sent_s = computed.observations.receptions.whole_s - trajectory.zero.whole_s + trips.bounce_rest_s
        (firsts, lasts), ends = computed.ends[:, known], trajectory.positions(trajectory.epochs(sent_s), sketch.center)
        own_s, directions = 0.5 * (sent_s[firsts] + sent_s[lasts]), trips.directions[firsts, 0]
        speeds_km_s = np.vecdot(directions, ends[lasts] - ends[firsts]) / (sent_s[lasts] - sent_s[firsts])
        speeds_km_s += 1e-6 * computed.residuals[known]
        zero = np.argmin(np.abs(sketch.times_s[thinned(near)[known]] - middle_s))
        for states in seeds_from_doppler(
            own_s - own_s[zero], speeds_km_s, directions[zero], body.gm_km3_s2, body.radius_km
        ):
            yield Seeds(trajectory.zero + round(own_s[zero]), states)


def _pairs(sketch: Sketch) -> Ints:
    """Return the points of angles from the ground that make a direction between them, (directions, 2), by time."""
    observations = sketch.observations
    own, is_picture = observations.observables, observations.of_kind("optical")
    points, codes = own.angles.points, own.angles.codes
    sites, times_s = own.receptions.receivers[own.firsts[points]], sketch.times_s[points]
    order = np.lexsort((codes, times_s, codes // 2, sites))
    one, other = order[:-1], order[1:]
    paired = (sites[one] == sites[other]) & (codes[one] % 2 == 0) & (codes[other] == codes[one] + 1)
    paired &= (np.abs(times_s[one] - times_s[other]) < SAME_TIME_S) & ~is_picture[points[one]]
    pairs = np.column_stack([points[one[paired]], points[other[paired]]])
    return pairs[np.argsort(pairs[:, 0])]


def _ranges_km(sketch: Sketch, points: Ints) -> Floats:
    """Return the ranges at some points, from their own station's, or NaN where those do not reach."""
    own, times_s = sketch.observations.observables, sketch.times_s
    sites, ranges_km = own.receptions.receivers[own.firsts], np.full(len(points), np.nan)
    usable = usable_points(sketch.observations)
    usable = usable[(sketch.observations.kinds[usable] == RANGE) & (sites[usable] == sites[points[len(points) // 2]])]
    span_s = np.ptp(times_s[points])
    if len(near := thinned(usable[np.abs(times_s[usable] - np.median(times_s[points])) <= span_s])) < 2:
        return ranges_km
    computed = _against_a_circle(sketch, near)
    measured_km = 0.5 * C_KM_S * computed.round_trips_s + 1e-3 * computed.residuals
    ranges_km = np.interp(times_s[points], times_s[near], measured_km, np.nan, np.nan)
    return np.where(sites[points] == sites[near[0]], ranges_km, np.nan)


def _from_angles(sketch: Sketch, ground: Ground) -> Iterator[Seeds]:
    pairs, environment, own = _pairs(sketch), sketch.environment, sketch.observations.observables
    if len(pairs) < _FEWEST_SIGHTINGS:
        return
    body, firsts, times = (
        environment.bodies[sketch.center],
        pairs[:, 0],
        sketch.observations.times[pairs[:, 0]].to("TDB"),
    )
    codes, sites = (
        own.angles.codes[np.searchsorted(own.angles.points, firsts)],
        own.receptions.receivers[own.firsts[firsts]],
    )
    stations_km, directions = observed_directions(ground, sites, times, codes, own.values[pairs])
    observers_km = stations_km + environment.states(times, ground.earth, sketch.center)[:, :3]
    furthest_km = 4.0 * influence_radii_km(environment, sketch.epoch)[sketch.center] or _FURTHEST_KM
    for members in sorted(groups(sketch.observations.passes[firsts]), key=len, reverse=True)[:_MOST_PASSES]:
        middle = members[len(members) // 2]
        times_s = sketch.times_s[firsts] - sketch.times_s[firsts[middle]]
        beyond_s = np.abs(times_s[members][directions[members] @ directions[middle] < np.cos(_WIDEST_RAD)])
        near = members[np.abs(times_s[members]) < beyond_s.min(initial=np.inf)]
        near = np.union1d(thinned(near), np.argsort(np.abs(times_s))[:_FEWEST_SIGHTINGS])
        sightings = times_s[near], observers_km[near], directions[near], _ranges_km(sketch, firsts[near])
        states = seeds_from_angles(*sightings, body.gm_km3_s2, (body.radius_km, furthest_km))
        yield Seeds(times.at(int(middle)), states)


def mirrored(sketch: Sketch, state: Floats) -> Floats | None:
    """Return an orbiter's mirror image in the plane that the line of sight turns in, with much the same Doppler."""
    environment = sketch.environment
    if environment.bodies[sketch.center].naif_id in (EARTH, SUN):
        return None
    middle = sketch.observations.times[np.array([len(sketch.times_s) // 2])]
    normal = np.cross(*environment.states(middle, sketch.center, environment.index(EARTH)).reshape(2, 3))
    vectors = state.reshape(2, 3)
    return np.asarray((vectors - 2.0 * np.outer(vectors @ normal, normal) / (normal @ normal)).ravel())


def seeds_of(sketch: Sketch, ground: Ground) -> Iterator[Seeds]:
    """Yield what the tracking offers, the likeliest first. Nothing comes if it is of no kind that gives an orbit."""
    body = sketch.environment.bodies[sketch.center]
    if body.gm_km3_s2 and body.radius_km:
        yield from _from_doppler(sketch)
        yield from _from_angles(sketch, ground)
