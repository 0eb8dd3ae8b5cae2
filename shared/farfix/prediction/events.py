"""The events along a trajectory: apsides and eclipses at the spacecraft, and what a station sees of it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.constants import C_KM_S
from farfix.core.limits import require_at_most
from farfix.dynamics.propagation import influence_radii_km
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.bodies import EARTH, SUN, Body
from farfix.measurements.occultation import clearances_km, occulting_bodies, station_rays
from farfix.prediction.crossings import Margin, least_times_s, negative_spans_s
from farfix.prediction.eclipses import shadow_margins_rad
from farfix.prediction.station_predicts import StationView
from farfix.timekeeping.epochs import Epoch

_LONGEST_STEP_S, _SHORTEST_STEP_S, _STEP_RAD = 600.0, 0.5, 0.2
_MOST_STEPS = 2_000_000
_FAR_KM = 9e6  # a nearer spacecraft that passes the Sun in the sky is in no conjunction, as for the weights
_STATION_AHEAD_S, _EARTH_SPEED_SHARE = 0.05, 2e-4  # by how much a light time may differ from Earth's distance over c


@dataclass(frozen=True)
class Event:
    kind: str
    body: str
    start: Epoch
    stop: Epoch
    is_cut: bool = False  # it goes on beyond an end of the trajectory
    station: str = ""  # whose times of reception these are; '' for times at the spacecraft
    measures: dict[str, float | Epoch] = field(default_factory=dict)


def _name(body: Body) -> str:
    return body.name.removesuffix(" BARYCENTER") if body.radius_km else body.name


def search_grid_s(trajectory: Trajectory, low_s: float, high_s: float) -> Floats:
    """Return times between which no body moves far across the spacecraft's sky."""
    way_out = "Search a shorter span of time."
    require_at_most(count := (high_s - low_s) / _LONGEST_STEP_S, _MOST_STEPS, "steps in the search", way_out)
    bodies = [index for index, body in enumerate(trajectory.environment.bodies) if body.radius_km or body.gm_km3_s2]

    def longest_steps_s(times_s: Floats) -> Floats:
        epochs = trajectory.epochs(times_s)
        sizes = (np.linalg.norm(trajectory.states(epochs, each).reshape(-1, 2, 3), axis=2).T for each in bodies)
        return np.asarray(_STEP_RAD * np.min([km / np.maximum(km_s, 1e-30) for km, km_s in sizes], axis=0))

    steps_s = longest_steps_s(grid_s := np.linspace(low_s, high_s, 4 + int(count)))
    while len(wide := np.flatnonzero(np.diff(grid_s) > np.minimum(steps_s[1:], steps_s[:-1]).clip(_SHORTEST_STEP_S))):
        require_at_most(len(grid_s) + len(wide), _MOST_STEPS, "steps in the search", way_out)
        middles_s = 0.5 * (grid_s[wide] + grid_s[wide + 1])
        grid_s, steps_s = (
            np.insert(grid_s, wide + 1, middles_s),
            np.insert(steps_s, wide + 1, longest_steps_s(middles_s)),
        )
    return grid_s


def _spans(
    like: Callable[..., Event], zero: Epoch, margin: Margin, grid_s: Floats, values: Floats | None = None
) -> Iterator[Event]:
    for low_s, high_s in negative_spans_s(margin, grid_s, values).tolist():
        yield like(zero + low_s, zero + high_s, is_cut=bool(low_s == grid_s[0] or high_s == grid_s[-1]))


def _governing(trajectory: Trajectory, times_s: Floats) -> list[int]:
    """Return at each time the body with the smallest sphere of influence that holds the spacecraft."""
    environment, epochs = trajectory.environment, trajectory.epochs(times_s)
    radii_km, bodies = influence_radii_km(environment, epochs.at(0)), np.full(len(times_s), environment.index(SUN))
    for body in np.argsort(-radii_km).tolist():
        bodies[np.linalg.norm(trajectory.positions(epochs, body), axis=1) < radii_km[body]] = body
    return list(bodies.tolist())


def _apsides(trajectory: Trajectory, grid_s: Floats, body: int, is_center: bool) -> Iterator[Event]:
    def receding(times_s: Floats) -> Floats:
        states = trajectory.states(trajectory.epochs(times_s), body)
        return np.asarray(np.vecdot(states[:, :3], states[:, 3:]))

    name = _name(trajectory.environment.bodies[body])
    for kind, times_s in zip(("apoapsis", "periapsis"), negative_spans_s(receding, grid_s).T, strict=True):
        if len(times_s := times_s[(grid_s[0] < times_s) & (times_s < grid_s[-1])]):
            epochs = trajectory.epochs(times_s)
            radii_km = np.linalg.norm(trajectory.positions(epochs, body), axis=1).tolist()
            for row in np.flatnonzero(is_center | np.equal(_governing(trajectory, times_s), body)).tolist():
                yield Event(kind, name, epochs.at(row), epochs.at(row), measures={"radius_km": radii_km[row]})


def _eclipses(trajectory: Trajectory, grid_s: Floats, body: int) -> Iterator[Event]:
    def margin(row: int, times_s: Floats) -> Floats:
        return np.asarray(shadow_margins_rad(trajectory, trajectory.epochs(times_s), body)[row])

    name, sampled = (
        _name(trajectory.environment.bodies[body]),
        shadow_margins_rad(trajectory, trajectory.epochs(grid_s), body),
    )
    for row, kind in enumerate(("eclipse", "umbra")):
        yield from _spans(partial(Event, kind, name), trajectory.zero, partial(margin, row), grid_s, sampled[row])


def spacecraft_events(trajectory: Trajectory, grid_s: Floats, center: int) -> Iterator[Event]:
    """Apsides are of the centre, and of any other body while the spacecraft is in its sphere of influence."""
    bodies = trajectory.environment.bodies
    for body in sorted({*_governing(trajectory, grid_s), *[center] * bool(bodies[center].gm_km3_s2)}):
        yield from _apsides(trajectory, grid_s, body, body == center)
    for body in (index for index, each in enumerate(bodies) if each.radius_km and each.naif_id != SUN):
        yield from _eclipses(trajectory, grid_s, body)


def reception_times_s(trajectory: Trajectory, sent_s: Floats) -> Floats:
    """Return about when signals reach Earth. The first and the last are sure to have left within the span."""
    earth = trajectory.environment.index(EARTH)
    light_times_s = np.linalg.norm(trajectory.positions(trajectory.epochs(sent_s), earth), axis=1) / C_KM_S
    heard_s, slack_s = sent_s + light_times_s, _STATION_AHEAD_S + _EARTH_SPEED_SHARE * light_times_s
    first_s, last_s = heard_s[0] + slack_s[0], heard_s[-1] - slack_s[-1]
    return np.unique(np.clip(heard_s, first_s, last_s))


def _with_least(event: Event, name: str, measure: Margin, zero: Epoch, grid_s: Floats) -> Event:
    """Add when within an event some measure is least, and its value then."""
    times_s = np.unique(np.clip(grid_s, event.start - zero, event.stop - zero))
    best = int(np.argmin(measure(times_s)))
    when_s = least_times_s(measure, times_s[[max(best - 1, 0)]], times_s[[min(best + 1, len(times_s) - 1)]])
    return replace(event, measures={"time": zero + float(when_s[0]), name: float(measure(when_s)[0])})


def station_events(view: StationView, sent_s: Floats, mask_deg: float, sep_deg: float) -> Iterator[Event]:
    """Take a grid of times at the spacecraft. Occultations and conjunctions count whether or not it has risen."""
    trajectory, environment = view.trajectory, view.trajectory.environment
    if len(grid_s := reception_times_s(trajectory, sent_s)) < 2:
        return
    zero, bodies = trajectory.zero, occulting_bodies(environment)

    def clearances(columns: list[int], times_s: Floats) -> Floats:
        return clearances_km(
            environment, station_rays(trajectory, *view.sightings(trajectory.epochs(times_s))), columns
        )

    def clearance(body: int, times_s: Floats) -> Floats:
        return clearances([body], times_s)[:, 0]

    def under_mask_deg(times_s: Floats) -> Floats:
        return mask_deg - view.pointing_deg(trajectory.epochs(times_s))[1]

    def from_sun_deg(times_s: Floats) -> Floats:
        return view.sun_angles_deg(trajectory.epochs(times_s))

    def beyond_conjunction(times_s: Floats) -> Floats:
        sent = view.sightings(trajectory.epochs(times_s))[0]
        distances_km = np.linalg.norm(trajectory.positions(sent, environment.index(EARTH)), axis=1)
        return np.asarray(np.maximum(from_sun_deg(times_s) - sep_deg, 180.0 * (1.0 - distances_km / _FAR_KM)))

    like = partial(Event, station=view.name)
    yield from _spans(partial(like, "view", "EARTH"), zero, under_mask_deg, grid_s)
    for body, sampled in zip(bodies, clearances(bodies, grid_s).T, strict=True):
        hidden = partial(like, "occultation", _name(environment.bodies[body]))
        yield from _spans(hidden, zero, partial(clearance, body), grid_s, sampled)
    for event in _spans(partial(like, "conjunction", "SUN"), zero, beyond_conjunction, grid_s):
        yield _with_least(event, "least_sep_deg", from_sun_deg, zero, grid_s)
