"""Which of an arc's points a body hides, and which pass through the Sun's corona."""

from collections.abc import Iterator

import numpy as np

from farfix.core.arrays import Flags, Floats, Ints, groups
from farfix.core.constants import AU_KM
from farfix.core.series import evaluate_many
from farfix.environment.bodies import EARTH
from farfix.environment.model import Environment
from farfix.environment.poles import planet_id
from farfix.measurements.lines_of_sight import LinesOfSight
from farfix.measurements.occultation import (
    Rays,
    barycentric_km,
    clearances_km,
    occulting_bodies,
    rays_between,
    station_rays,
)
from farfix.measurements.optical import lines_of_sight_km
from farfix.mission.keys import Editing, Mission
from farfix.models.signal_paths import SignalPaths
from farfix.timekeeping.epochs import Epochs

CORONA = "nearer the Sun than editing.least_sep_deg"
# Under these heights, by NAIF id, the air bends a signal by enough to show in Doppler. Ionospheres reach higher.
_REFRACTING_KM = {299: 110.0, 399: 60.0, 499: 80.0, 599: 400.0, 699: 700.0, 606: 350.0}
_HOUR_S = 3600.0
_STATION_KM, _ABERRATION_RAD = 6400.0, 1e-3  # from the geocentre; and more than any body's speed over that of light


def hidden_by(environment: Environment, body: int) -> str:
    return f"hidden by {environment.bodies[body].name.removesuffix(' BARYCENTER')}"


def in_corona(sun_angles_deg: Floats, distances_km: Floats, editing: Editing) -> Flags:
    """A spacecraft on the near side of the Sun is in front of the corona."""
    return np.asarray((sun_angles_deg < editing.least_sep_deg) & (distances_km > 0.9 * AU_KM))


def _bodies_near(leg: LinesOfSight, rows: Ints, environment: Environment, limb_km: float) -> Iterator[tuple[int, Ints]]:
    """Yield each body that comes near the spacecraft in the sky, with the receptions of the hours in which it does."""
    times_s, directions, bodies = leg.times_s[rows], leg.inertial_directions[rows], occulting_bodies(environment)
    _, firsts, hours = np.unique(times_s // _HOUR_S, return_index=True, return_inverse=True)
    spreads_rad = np.zeros(len(firsts))
    np.maximum.at(spreads_rad, hours, 0.5 * np.pi * np.linalg.norm(directions - directions[firsts[hours]], axis=1))
    states = evaluate_many(
        environment.ephemeris, times_s[firsts], np.zeros(len(firsts)), np.array([leg.ground.earth, *bodies])
    )
    from_earth = states[:, 1:] - states[:, :1]
    distances_km, speeds_km_s = (np.linalg.norm(each, axis=2) for each in np.split(from_earth, 2, axis=2))
    apart_rad = np.arccos(np.clip(np.vecdot(from_earth[..., :3], directions[firsts, None]) / distances_km, -1.0, 1.0))
    reaches_km = np.array([environment.bodies[each].radius_km for each in bodies]) + max(limb_km, 0.0) + _STATION_KM
    sines = (reaches_km + _HOUR_S * speeds_km_s) / distances_km
    widths_rad = np.where(sines < 1.0, 0.5 * np.pi * sines, np.pi)
    is_near = apart_rad < widths_rad + spreads_rad[:, None] + _ABERRATION_RAD
    for column in np.flatnonzero(is_near.any(axis=0)):
        yield bodies[column], rows[is_near[hours, column]]


def _legs(paths: SignalPaths, targets: Ints, limb_km: float) -> Iterator[tuple[Ints, Rays, list[int]]]:
    """Yield receptions, a leg of each, and the bodies that may be in its way."""
    computed, whole_s = paths.computed, paths.observations.observables.receptions.whole_s
    trajectory, trips = computed.trajectory, computed.trips
    environment = trajectory.environment
    every = [*occulting_bodies(environment), environment.index(EARTH)]

    def times(rows: Ints, rests_s: Floats) -> Epochs:
        return Epochs(whole_s[rows].astype(np.int64), np.zeros(len(rows)), "TDB") + rests_s

    is_direct = trips.solved & (targets < 0) & ~paths.legs[0].is_quasar
    for relayed in computed.relayed:
        is_direct[relayed.rows] = False
        own = trips.solved[relayed.rows]
        rows = relayed.rows[own]
        bounces = times(rows, trips.bounce_rest_s[rows])
        for number, rests_s in enumerate(relayed.rests_s):
            there, is_uplink = times(rows, rests_s[own]), bool(number)
            to_earth = station_rays(relayed.trajectory, there, trips.directions[rows, number], is_uplink=is_uplink)
            yield rows, to_earth, every[:-1]
            yield rows, rays_between(trajectory, bounces, to_earth.positions_km, is_uplink=is_uplink), every
    for leg in paths.legs:
        direct = np.flatnonzero(is_direct & (leg.sites >= 0))
        for body, rows in _bodies_near(leg, direct, environment, limb_km) if len(direct) else ():
            bounces, directions = times(rows, trips.bounce_rest_s[rows]), leg.inertial_directions[rows]
            yield rows, station_rays(trajectory, bounces, directions, is_uplink=bool(leg.leg)), [body]
    pictures = np.flatnonzero(trips.solved & (targets >= 0))
    for rows in (pictures[each] for each in groups(targets[pictures]) if len(each)):
        taken, target = times(rows, trips.bounce_rest_s[rows]), int(targets[rows[0]])
        seen_km = barycentric_km(trajectory, taken) + lines_of_sight_km(trajectory, taken, targets[rows])[0]
        yield rows, rays_between(trajectory, taken, seen_km, is_uplink=True), [x for x in every if x != target]


def limbs_km(editing: Editing, environment: Environment, *, has_air: bool) -> list[float]:
    """Return how far above each body a signal must pass."""
    if editing.limb_km is not None:
        return [editing.limb_km] * len(environment.bodies)
    return [has_air * _REFRACTING_KM.get(planet_id(each.naif_id), 0.0) for each in environment.bodies]


def obstructions(
    paths: SignalPaths, targets: Ints, sun_angles_deg: Floats, mission: Mission
) -> Iterator[tuple[Flags, str]]:
    """Yield points and why no signal reaches them. `targets` has the body in each reception's picture, or -1."""
    computed = paths.computed
    environment, hidden = computed.trajectory.environment, dict[int, Flags]()
    editing, least_km = mission.editing, limbs_km(mission.editing, environment, has_air=mission.dynamics.has("air"))
    for rows, rays, bodies in _legs(paths, targets, max(least_km)) if editing.occultation else ():
        for body, heights_km in zip(bodies, clearances_km(environment, rays, bodies).T, strict=True):
            hidden.setdefault(body, np.zeros(len(targets), dtype=np.bool_))[rows] |= heights_km < least_km[body]
    for body in sorted(hidden):
        yield np.logical_or(*hidden[body][computed.ends]), hidden_by(environment, body)
    firsts = computed.ends[0]
    yield in_corona(sun_angles_deg, paths.legs[0].lengths_km[firsts], editing) & (targets[firsts] < 0), CORONA
