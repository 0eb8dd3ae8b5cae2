"""The gravitational delay of a signal, by twelve bodies side by side."""

from typing import NamedTuple

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.compiled import kernel
from farfix.core.constants import C_KM_S
from farfix.core.lanes import LANES, Lanes, larger, load, logarithm, minus, plus, product, quotient, root, spread, total
from farfix.core.series import Series, locate
from farfix.core.vectors import Vector

_RADIUS, _BENDING, _LEAST = 0, 1, 2
_Offsets = tuple[Lanes, Lanes, Lanes]


class Delaying(NamedTuple):
    """The bodies that delay a signal, in groups of LANES. The last group is filled up with bodies of no mass."""

    ephemeris: Series  # for its pieces alone
    terms: Floats  # (pieces, groups, terms by axes, LANES): their positions
    sizes_km: Floats  # (groups, 3, LANES): 2 GM / c^2, the same for the Sun alone, and the same but never zero


def delaying_bodies(ephemeris: Series, gms_km3_s2: Floats, sun: int) -> Delaying:
    """Take a GM of zero for each body that is to delay nothing."""
    bodies = np.flatnonzero(gms_km3_s2)
    count = LANES * -(-len(bodies) // LANES)
    pieces, _, degrees, _ = ephemeris.coefficients.shape
    terms, radii_km = np.zeros((pieces, count, degrees, 3)), np.zeros(count)
    terms[:, : len(bodies)] = ephemeris.coefficients[:, bodies]
    terms[:, : len(bodies), 0] += ephemeris.origins[:, bodies]
    radii_km[: len(bodies)] = 2.0 * gms_km3_s2[bodies] / C_KM_S**2
    is_sun = np.isin(np.arange(count), np.flatnonzero(bodies == sun))
    sizes_km = np.array([radii_km, radii_km * is_sun, np.where(radii_km > 0.0, radii_km, 1.0)])
    return Delaying(
        ephemeris,
        np.ascontiguousarray(terms.reshape(pieces, count // LANES, LANES, 3 * degrees).mT),
        np.ascontiguousarray(sizes_km.reshape(3, count // LANES, LANES).swapaxes(0, 1)),
    )


@kernel
def _offsets_km(terms: Floats, x: float, r: Vector) -> _Offsets:
    """Return a position from each of the bodies, by Clenshaw's recurrence."""
    a1 = a2 = b1 = b2 = c1 = c2 = spread(0.0)
    twice = spread(2.0 * x)
    for first in range(len(terms) - 3, 0, -3):
        a1, a2 = plus(minus(load(terms, first), a2), product(twice, a1)), a1
        b1, b2 = plus(minus(load(terms, first + 1), b2), product(twice, b1)), b1
        c1, c2 = plus(minus(load(terms, first + 2), c2), product(twice, c1)), c1
    return (
        minus(spread(r[0]), plus(minus(load(terms, 0), a2), product(spread(x), a1))),
        minus(spread(r[1]), plus(minus(load(terms, 1), b2), product(spread(x), b1))),
        minus(spread(r[2]), plus(minus(load(terms, 2), c2), product(spread(x), c1))),
    )


@kernel
def _length(x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    return root(plus(plus(product(x, x), product(y, y)), product(z, z)))


@kernel
def shapiro_km(
    bodies: Delaying, whole_s: float, start_s: float, start_km: Vector, end_s: float, end_km: Vector
) -> float:
    """Return the gravitational delay of one leg as a length, with the Sun's bending term: Moyer eq. 8-55."""
    start_piece, start_x = locate(bodies.ephemeris, whole_s, start_s)
    end_piece, end_x = locate(bodies.ephemeris, whole_s, end_s)
    total_km = 0.0
    for group in range(len(bodies.sizes_km)):
        sizes_km = bodies.sizes_km[group]
        a = _offsets_km(bodies.terms[start_piece, group], start_x, start_km)
        b = _offsets_km(bodies.terms[end_piece, group], end_x, end_km)
        ends_km = plus(plus(_length(a[0], a[1], a[2]), _length(b[0], b[1], b[2])), load(sizes_km, _BENDING))
        length_km = _length(minus(b[0], a[0]), minus(b[1], a[1]), minus(b[2], a[2]))
        ratio = quotient(plus(ends_km, length_km), larger(minus(ends_km, length_km), load(sizes_km, _LEAST)))
        total_km += total(product(load(sizes_km, _RADIUS), logarithm(ratio)))
    return total_km
