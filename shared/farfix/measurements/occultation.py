"""How far a signal passes from the bodies' limbs.

A *clearance* is in km. It is negative where a body hides the spacecraft, and smooth through zero, so its roots are
the times of occultation. Light goes straight: the bending by an atmosphere is left out. Bodies are given by index.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.constants import C_KM_S
from farfix.core.series import evaluate
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.bodies import EARTH
from farfix.environment.model import Environment
from farfix.environment.poles import mean_pole, polar_radius_km
from farfix.timekeeping.epochs import Epochs


class Rays(NamedTuple):
    """Legs of signals, each from its end at the spacecraft. Vectors are barycentric and J2000."""

    tdb_s: Floats  # past J2000, at the spacecraft
    positions_km: Floats
    directions: Floats  # towards the far end
    lengths_km: Floats
    is_uplink: bool = False  # then the signal comes from the far end, and passes each body before `tdb_s`


def barycentric_km(trajectory: Trajectory, times: Epochs) -> Floats:
    earth = trajectory.environment.index(EARTH)
    return trajectory.positions(times, earth) + _body_km(trajectory.environment, earth, times.seconds())


def rays_between(trajectory: Trajectory, times: Epochs, far_ends_km: Floats, *, is_uplink: bool = False) -> Rays:
    """Return legs from a trajectory to barycentric places, such as a relay's."""
    ways_km = far_ends_km - (positions_km := barycentric_km(trajectory, times))
    lengths_km = np.linalg.norm(ways_km, axis=1)
    return Rays(times.seconds(), positions_km, ways_km / lengths_km[:, None], lengths_km, is_uplink)


def station_rays(trajectory: Trajectory, bounces: Epochs, to_spacecraft: Floats, *, is_uplink: bool = False) -> Rays:
    """Return legs to stations, from a light-time solution's times at the spacecraft and its `directions`.

    Each is taken to be as long as the way to Earth's centre, since no other body is near a station.
    """
    earth_km = _body_km(trajectory.environment, trajectory.environment.index(EARTH), bounces.seconds())
    return rays_between(trajectory, bounces, earth_km, is_uplink=is_uplink)._replace(directions=-to_spacecraft)


def occulting_bodies(environment: Environment) -> list[int]:
    """Return all that have a radius, the Sun among them. Earth is left to a station's elevation mask."""
    return [index for index, body in enumerate(environment.bodies) if body.radius_km > 0.0 and body.naif_id != EARTH]


def limb_clearances_km(
    starts_km: Floats, ways_km: Floats, radius_km: float, polar_km: float | None = None, pole: Floats | None = None
) -> Floats:
    """Return the least height of each line, from its start along its way, over a sphere or spheroid at the origin.

    A spheroid is stretched along its pole into a sphere, so a height over the pole is too large by the flattening.
    """
    if polar_km and pole is not None:
        stretch = np.eye(3) + (radius_km / polar_km - 1.0) * np.outer(pole, pole)
        starts_km, ways_km = starts_km @ stretch, ways_km @ stretch
    shares = np.clip(-np.vecdot(starts_km, ways_km) / np.vecdot(ways_km, ways_km), 0.0, 1.0)
    return np.asarray(np.linalg.norm(starts_km + shares[:, None] * ways_km, axis=1) - radius_km)


def _body_km(environment: Environment, body: int, tdb_s: Floats) -> Floats:
    """Beyond the environment's span a body stays where it was last, since a file's trajectory may outlast it."""
    series = environment.ephemeris
    elapsed_s = np.clip(tdb_s - series.reference_s, series.breaks_s[0], series.breaks_s[-1])
    return evaluate(series, np.full(len(tdb_s), series.reference_s), elapsed_s, body, rates=False)


def _clearances_of_km(environment: Environment, rays: Rays, index: int) -> Floats:
    from_body_km = rays.positions_km - _body_km(environment, index, rays.tdb_s)
    for _ in range(2):  # each gains a factor of v/c
        ahead_km = np.clip(-np.vecdot(from_body_km, rays.directions), 0.0, rays.lengths_km)
        passing_s = rays.tdb_s + (-ahead_km if rays.is_uplink else ahead_km) / C_KM_S
        from_body_km = rays.positions_km - _body_km(environment, index, passing_s)
    body, ways_km = environment.bodies[index], rays.lengths_km[:, None] * rays.directions
    pole = mean_pole(body.naif_id, environment.ephemeris.reference_s)
    return limb_clearances_km(from_body_km, ways_km, body.radius_km, polar_radius_km(body.naif_id), pole)


def clearances_km(environment: Environment, rays: Rays, bodies: Sequence[int]) -> Floats:
    """Return (rays, bodies), with each body where it is when the signal passes it."""
    clearances = np.empty((len(rays.tdb_s), len(bodies)))
    for column, body in enumerate(bodies):
        clearances[:, column] = _clearances_of_km(environment, rays, body)
    return clearances
