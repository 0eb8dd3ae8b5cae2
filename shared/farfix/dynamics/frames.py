"""The frame of a trajectory: geocentric near Earth, selenocentric near the Moon, and barycentric elsewhere.

A body's own frame has lengths 2.5e-8 longer than the barycentric ones, and a time of its own. Its *share* fades
smoothly with the distance from the body, so a trajectory has one set of coordinates with no jump in it, and a change of
centre is a plain translation. The barycentric position is the trajectory's plus `to_barycentric_km`, which light time
uses. `frame_km_s2` is what the equations of motion gain in those same coordinates. Terms in 1/c^2 with the body's
acceleration, which are under 1 cm, are left out. Moyer (2000), chapter 4.
"""

import math
from typing import NamedTuple

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.compiled import entry_kernel, kernel
from farfix.core.constants import C_KM_S, L_C
from farfix.core.vectors import ZERO, Vector, add, cross, dot, norm, scale, sub
from farfix.dynamics.forces.gravity import point_mass_km_s2, schwarzschild_km_s2
from farfix.environment.bodies import EARTH, MOON
from farfix.environment.model import Environment

_C2 = C_KM_S * C_KM_S
_ANNUAL_S, _HALF_YEARLY_S = 1.6567e-3, 1.38e-5  # of TDB - TT: they hold 99% of its rate
_ANOMALY_RAD, _MOTION_RAD_S = 6.24005, 1.990969e-7  # Earth's mean anomaly at J2000, and its rate
_FELT_KM = 2e7  # further from Earth or the Moon, their relativistic terms are under 1e-16 km/s^2
NEAR_EARTH_KM = 2e6


class Bubble(NamedTuple):
    """Where a body's own frame holds: wholly within the first distance, and not at all beyond the second."""

    body: int
    whole_km: float = 0.0
    none_km: float = 0.0
    shrinking: float = L_C  # of its lengths in the barycentric frame, besides that by the Sun's potential


class Frame(NamedTuple):
    earth: Bubble
    moon: Bubble
    is_relativistic: bool = False  # else the equations are Newton's, whatever the frame
    by_tt: bool = False  # whether the equations and the velocities in Earth's frame are by TT

    @property
    def is_geocentric(self) -> bool:
        """Tell whether Earth's frame takes in the Moon."""
        return self.earth.whole_km >= NEAR_EARTH_KM


def relativistic_frame(environment: Environment) -> Frame:
    """The two bubbles never meet, so the Moon is where the ephemeris has it.

    Earth's lengths are those of TT. The Moon's are scaled so that it keeps the GM that it has in the ephemeris.
    """
    earth, moon = environment.index(EARTH), environment.index(MOON)
    return Frame(Bubble(earth, 5e4, 3e5), Bubble(moon, 1e4, 3e4, L_C * 2.0 / 3.0), is_relativistic=True, by_tt=True)


def newtonian_frame(environment: Environment, *, is_geocentric: bool, by_tt: bool = False) -> Frame:
    """A geocentric one holds the Moon too, at the ephemeris's distance, which is 10 m short in that frame."""
    earth, moon = environment.index(EARTH), environment.index(MOON)
    bubble = Bubble(earth, NEAR_EARTH_KM, 5.0 * NEAR_EARTH_KM) if is_geocentric else Bubble(earth)
    return Frame(bubble, Bubble(moon), by_tt=by_tt and is_geocentric)


@kernel
def share_of(bubble: Bubble, distance_km: float) -> tuple[float, float, float]:
    """Return the share of a body's own frame, and its first two derivatives by the distance."""
    if distance_km >= bubble.none_km:
        return 0.0, 0.0, 0.0
    per_km = 1.0 / (bubble.none_km - bubble.whole_km)
    x = max(0.0, (distance_km - bubble.whole_km) * per_km)
    both = x * (1.0 - x)
    share = 1.0 - x**4 * (35.0 - x * (84.0 - x * (70.0 - 20.0 * x)))  # three derivatives are zero at each end
    return share, -140.0 * both**3 * per_km, -420.0 * both * both * (1.0 - 2.0 * x) * per_km * per_km


@kernel
def _tt_lag(tdb_s: float) -> tuple[float, float]:
    """Return 1 - dTT/dTDB, and how fast it falls."""
    anomaly = _ANOMALY_RAD + _MOTION_RAD_S * tdb_s
    return (
        _MOTION_RAD_S * (_ANNUAL_S * math.cos(anomaly) + 2.0 * _HALF_YEARLY_S * math.cos(2.0 * anomaly)),
        _MOTION_RAD_S**2 * (_ANNUAL_S * math.sin(anomaly) + 4.0 * _HALF_YEARLY_S * math.sin(2.0 * anomaly)),
    )


@entry_kernel
def _fill_tt_gains(bubble: Bubble, tdb_s: Floats, distances_km: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = share_of(bubble, distances_km[i])[0] * _tt_lag(tdb_s[i])[0]


def tt_gains_km_s(frame: Frame, tdb_s: Floats, from_earth: Floats) -> Floats:
    """Return what velocities gain by being stated by TT rather than TDB, given the states from Earth."""
    gains = np.zeros(len(tdb_s))
    _fill_tt_gains(frame.earth, tdb_s, np.linalg.norm(from_earth[:, :3], axis=1), gains)
    return np.asarray(gains[:, None] * from_earth[:, 3:])


@kernel
def contraction_km(r: Vector, body_km_s: Vector, shrinking: float) -> Vector:
    """Return what the barycentric frame adds to a vector of a moving body's frame."""
    return sub(scale(-shrinking, r), scale(0.5 * dot(body_km_s, r) / _C2, body_km_s))


@kernel
def simultaneity_s(r: Vector, body_km_s: Vector) -> float:
    """Return how much later TDB is at a place than at the body's centre, at one instant of the body's frame."""
    return dot(body_km_s, r) / _C2


class Near(NamedTuple):
    """A state from Earth or the Moon, with what that body's frame depends on."""

    r: Vector
    v: Vector
    body_km_s: Vector  # barycentric
    from_sun: Vector  # the body's position


@kernel
def to_barycentric_km(bubble: Bubble, sun_gm: float, near: Near) -> tuple[Vector, Vector]:
    """Return what the barycentric frame adds to a position of the body's own: by its lengths, and by its time."""
    shrinking = bubble.shrinking + sun_gm / (norm(near.from_sun) * _C2)
    return contraction_km(near.r, near.body_km_s, shrinking), scale(-simultaneity_s(near.r, near.body_km_s), near.v)


@kernel
def _barycentric_km_s2(gm: float, sun_gm: float, near: Near) -> Vector:
    """Return the terms of a body's pull that come from its motion and from the Sun's potential.

    They are those of Einstein, Infeld and Hoffmann, with the body's own Schwarzschild term taken out.
    """
    r, w = near.r, near.body_km_s
    factor = 5.0 * sun_gm / norm(near.from_sun) + dot(w, w) + 2.0 * dot(near.v, w) + 1.5 * dot(r, w) ** 2 / dot(r, r)
    return scale(gm / (_C2 * dot(r, r) * norm(r)), add(scale(factor, r), scale(dot(r, w), near.v)))


@kernel
def _geodesic_km_s2(sun_gm: float, near: Near) -> Vector:
    """Return what turns the Sun's Schwarzschild term into all that is left of it in a body's own frame.

    That is the geodesic precession: IERS Conventions (2010) eq. 10.12, line 3.
    """
    big_r, big_v = near.from_sun, near.body_km_s
    precession = scale(3.0 * sun_gm / (_C2 * norm(big_r) ** 3), cross(cross(big_r, big_v), near.v))
    own = schwarzschild_km_s2(sun_gm, add(big_r, near.r), add(big_v, near.v))
    return sub(precession, sub(own, schwarzschild_km_s2(sun_gm, big_r, big_v)))


@kernel
def _fading_km_s2(bubble: Bubble, sun_gm: float, near: Near, a: Vector) -> Vector:
    """Return the acceleration of the coordinates themselves, where the share changes along the way."""
    distance_km = norm(near.r)
    _, slope, bend = share_of(bubble, distance_km)
    if slope == 0.0:
        return ZERO
    falling = point_mass_km_s2(sun_gm, near.from_sun)
    later = Near(add(near.r, near.v), add(near.v, a), add(near.body_km_s, falling), add(near.from_sun, near.body_km_s))
    now_km = add(*to_barycentric_km(bubble, sun_gm, near))
    rate_km_s = sub(add(*to_barycentric_km(bubble, sun_gm, later)), now_km)  # over one second
    outward_km_s = dot(near.r, near.v) / distance_km
    outward_km_s2 = (dot(near.v, near.v) - outward_km_s**2 + dot(near.r, a)) / distance_km
    return sub(
        scale(-2.0 * slope * outward_km_s, rate_km_s), scale(bend * outward_km_s**2 + slope * outward_km_s2, now_km)
    )


@kernel
def _of_one_km_s2(frame: Frame, bubble: Bubble, gms: Vector, tdb_s: float, own: Near, other: Near) -> Vector:
    """`gms` are of this body, the other, and the Sun."""
    gm, other_gm, sun_gm = gms
    share, total = share_of(bubble, norm(own.r))[0], ZERO
    if frame.is_relativistic:
        total = scale(1.0 - share, _barycentric_km_s2(gm, sun_gm, own))
    if share == 0.0:
        return total
    pull, towards_other = point_mass_km_s2(gm, own.r), point_mass_km_s2(other_gm, sub(other.r, own.r))
    a = add(pull, sub(point_mass_km_s2(other_gm, other.r), towards_other))
    lag, quickening = _tt_lag(tdb_s) if frame.by_tt else (0.0, 0.0)
    if bubble.body == frame.moon.body:  # whose time has a monthly term as large as the annual one
        lag += 0.5 * (dot(own.body_km_s, own.body_km_s) - dot(other.body_km_s, other.body_km_s)) / _C2
        quickening -= dot(own.body_km_s, towards_other) / _C2
    local = add(scale(-2.0 * lag, a), scale(quickening, own.v))
    if frame.is_relativistic:  # where the GM is the barycentric one
        local = add(local, add(scale(3.0 * bubble.shrinking - 2.0 * L_C, pull), _geodesic_km_s2(sun_gm, own)))
    return add(add(total, scale(share, local)), _fading_km_s2(bubble, sun_gm, own, a))


@kernel
def frame_km_s2(frame: Frame, gms: Vector, tdb_s: float, from_earth: Near, from_moon: Near) -> Vector:
    """Return what adds to Newton's equations by TDB and the Sun's Schwarzschild term.

    `gms` are Earth's, the Moon's and the Sun's.
    """
    total, own, other = ZERO, from_earth, from_moon
    for bubble in (frame.earth, frame.moon):
        if 0.0 < dot(own.r, own.r) < _FELT_KM**2:
            total = add(total, _of_one_km_s2(frame, bubble, gms, tdb_s, own, other))
        gms, own, other = (gms[1], gms[0], gms[2]), other, own
    return total


@kernel
def frame_at_body_km_s2(frame: Frame, gms: Vector, from_earth: Near, from_moon: Near) -> Vector:
    """Return the same at the centre of a body, which is within no other's own frame."""
    total = ZERO
    for gm, near in ((gms[0], from_earth), (gms[1], from_moon)):
        if frame.is_relativistic and 0.0 < dot(near.r, near.r) < _FELT_KM**2:
            total = add(total, _barycentric_km_s2(gm, gms[2], near))
    return total
