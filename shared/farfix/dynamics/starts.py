"""What goes by where an orbit starts: its frame, and the bodies whose motion the force model gives.

None of it goes by the centre that the start is given from, or by how long the orbit is followed.
"""

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.dynamics.frames import NEAR_EARTH_KM, Frame, newtonian_frame, relativistic_frame
from farfix.dynamics.kepler import is_bound
from farfix.environment.bodies import EARTH, MOON, SUN, primary_of
from farfix.environment.model import Environment
from farfix.timekeeping.epochs import Epoch, Epochs

_NEAR_MOON_KM = 66_000.0  # its mean sphere of influence


def body_states(environment: Environment, epoch: Epoch, center: int) -> Floats:
    """Return every body's state from a centre."""
    count = len(environment.bodies)
    return environment.states(Epochs.after(epoch.to("TDB"), np.zeros(count)), np.arange(count), center)


def laplace_radii_km(environment: Environment, states: Floats) -> Floats:
    """Return each body's sphere of influence, given their states: 0 for the Sun and for what has no mass."""
    ids, gms_km3_s2 = [body.naif_id for body in environment.bodies], environment.gms_km3_s2()
    primaries = [ids.index(primary_of(each)) for each in ids]
    distances_km = np.linalg.norm(states[:, :3] - states[primaries, :3], axis=1)
    return np.asarray(distances_km * (gms_km3_s2 / gms_km3_s2[primaries]) ** 0.4)


def _orbits_earth(environment: Environment, from_bodies: Floats) -> bool:
    earth = environment.index(EARTH)
    return is_bound(from_bodies[earth], environment.bodies[earth].gm_km3_s2)


def home_of(environment: Environment, from_bodies: Floats, influence_km: Floats, *, may_be_cruise: bool) -> int:
    """Return the innermost body whose sphere of influence holds a state, which is given from every body.

    A cruise that only passes Earth does not share the Moon's pull on Earth's bulge, so its home is the Sun. That takes
    a model with every other force that moves Earth.
    """
    is_held = np.linalg.norm(from_bodies[:, :3], axis=1) < influence_km
    is_held[environment.index(EARTH)] &= not may_be_cruise or _orbits_earth(environment, from_bodies)
    holding = np.flatnonzero(is_held)
    return int(holding[np.argmin(influence_km[holding])]) if len(holding) else environment.index(SUN)


def frame_of(environment: Environment, from_bodies: Floats, *, local_frames: bool, has_earths_field: bool) -> Frame:
    """With Newton's equations, an orbit that starts near Earth is geocentric if it has Earth's field or orbits it."""
    if local_frames:
        return relativistic_frame(environment)
    earth_km, moon_km = np.linalg.norm(from_bodies[[environment.index(EARTH), environment.index(MOON)], :3], axis=1)
    is_satellite = moon_km > _NEAR_MOON_KM and _orbits_earth(environment, from_bodies)
    is_geocentric = earth_km < NEAR_EARTH_KM and (has_earths_field or is_satellite)
    return newtonian_frame(environment, is_geocentric=bool(is_geocentric), by_tt=has_earths_field)


def anchors_of(environment: Environment, home: int, frame: Frame) -> Ints:
    """Return for each centre the body whose acceleration comes from the force model.

    The home is its own, and its planet is that of the planet's other moons. The Sun is that of the rest. Newton's
    equations in the geocentric frame are those about Earth, whichever the centre.
    """
    ids, sun = [body.naif_id for body in environment.bodies], environment.index(SUN)
    anchors = np.full(len(ids), sun)
    if frame.is_geocentric:
        anchors[[sun, frame.earth.body, frame.moon.body]] = frame.earth.body
    elif home != sun:
        planet = ids[home] if primary_of(ids[home]) == SUN else primary_of(ids[home])
        anchors[[planet in (each, primary_of(each)) for each in ids]] = ids.index(planet)
        anchors[home] = home
    return anchors
