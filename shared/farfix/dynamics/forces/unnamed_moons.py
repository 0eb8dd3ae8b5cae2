"""The moons that are lumped into a planet, when the planet's centre is apart from its system's barycentre.

The *wobble* is the planet's offset from the centre of mass of itself and those moons, and the ephemeris knows it.
Outside their orbits the whole mass pulls from that centre of mass. Inside, it pulls from the planet, and the moons pull
a spacecraft as they do the planet. In between, one fades into the other.
"""

from typing import NamedTuple

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.core.compiled import kernel
from farfix.core.series import Series, locate, second_rate_at, value_at
from farfix.core.vectors import ZERO, Vector, add, norm, row, scale, sub
from farfix.dynamics.forces.gravity import point_mass_km_s2
from farfix.dynamics.frames import Bubble, share_of
from farfix.environment.bodies import MOONS_ORBITS_KM, system_of
from farfix.environment.model import Environment


class Wobbles(NamedTuple):
    planets: Ints
    orbits_km: Floats  # of each one's heaviest moon
    offsets: Series  # a vector for each


def wobbles_of(environment: Environment, gms_km3_s2: Floats) -> Wobbles:
    """Take the GMs of the bodies that attract."""
    ids, ephemeris = [body.naif_id for body in environment.bodies], environment.ephemeris
    planets = [index for index, each in enumerate(ids) if each in MOONS_ORBITS_KM and gms_km3_s2[index]]
    weights = np.zeros((len(planets), len(ids)))
    for own, planet in zip(weights, planets, strict=True):
        system = system_of(ids[planet])
        own[:] = gms_km3_s2 / gms_km3_s2[planet] * [system_of(each) == system for each in ids]
        own[environment.index(ids[planet] // 100)] = -own.sum()
    origins = np.einsum("wb,pba->pwa", weights, ephemeris.origins, order="C")
    coefficients = np.einsum("wb,pbta->pwta", weights, ephemeris.coefficients, order="C")
    return Wobbles(
        np.array(planets, dtype=np.int64),
        np.array([MOONS_ORBITS_KM[ids[each]] for each in planets], dtype=np.float64),
        ephemeris._replace(origins=origins, coefficients=coefficients),
    )


@kernel
def unnamed_moons_km_s2(wobbles: Wobbles, gms_km3_s2: Floats, surroundings: Floats, tdb_s: float, r: Vector) -> Vector:
    """Return what adds to the planets' point masses. Its gradient, 1e-3 of theirs at most, is left out of partials."""
    total = ZERO
    for number in range(len(wobbles.planets)):
        planet, orbit_km = wobbles.planets[number], wobbles.orbits_km[number]
        from_planet, gm = sub(r, row(surroundings, planet)), gms_km3_s2[planet]
        piece, x = locate(wobbles.offsets, tdb_s, 0.0)
        inside = share_of(Bubble(planet, 0.5 * orbit_km, 1.5 * orbit_km, 0.0), norm(from_planet))[0]
        total = add(total, scale(inside, second_rate_at(wobbles.offsets, piece, x, number)))
        if inside < 1.0:
            from_mass = add(from_planet, value_at(wobbles.offsets, piece, x, number))
            more = sub(point_mass_km_s2(gm, from_mass), point_mass_km_s2(gm, from_planet))
            total = add(total, scale(1.0 - inside, more))
    return total
