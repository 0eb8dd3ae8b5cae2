"""Gravity by spherical harmonics, with no singularity at the poles.

The solid harmonics Y(n, m) = (R/r)^(n+1) P(n, m) exp(i m longitude), fully normalised, follow Cunningham's recurrences.
A derivative of a sum of them is another such sum, one degree higher. So the acceleration and its gradient each have
their own coefficients, which are worked out once. Each Y is its order's sectoral one times a real factor, so an order
takes one real recurrence. All the nodes of a step go through it side by side.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from farfix.core.arrays import Floats, Ints
from farfix.core.compiled import kernel
from farfix.core.lanes import LANES, Lanes, aligned_zeros, load, minus, plus, product, spread, store
from farfix.core.remembering import by_identity
from farfix.core.series import Series, locate, offset_at
from farfix.core.vectors import Axes, Vector, add_outer, from_axes, norm, scale
from farfix.environment.gravity_fields import GravityField

_NEGLIGIBLE_KM_S2 = 1e-20
_NEGLIGIBLE_GRADIENT = 1e-9  # of the point mass's, for one degree
# Near a pole the real factors pass 1e300 by degree 1,450, while the sectorals fall as far. So they start apart.
_APART = 1e200
_LEAST_SIZE = 7  # of the recurrence, which the tides use to degree 5
# The rows of the scratch table, which has a lane for each place. The real factors of one order come last.
_X, _Y, _Z, _RATIO, _SUMS, _FACTORS = 0, 1, 2, 3, 4, 12
_Complexes = NDArray[np.complex128]
_NO_AXES = Series(0.0, np.array([0.0, 1.0]), np.zeros((1, 3, 3)), np.zeros((1, 3, 2, 3)))


class Fields(NamedTuple):
    """Arrays have a row for each field. Tables are by order and then degree."""

    bodies: Ints
    radii_km: Floats
    strengths_km_s2: Floats  # GM over radius squared
    sizes: Ints  # degree and order
    amplitudes: Floats  # by degree, the most that its sum of coefficients times harmonics can be on the unit sphere
    # (order, pair, degree, 4). The pairs are of x, y, z, xx, xy, xz, yy and yz; each has a factor for both parts of Y.
    terms: Floats
    recurrence: Floats  # (order, degree, 2), for all
    axes: Series  # three vectors for each


def _derivatives(terms: _Complexes) -> list[_Complexes]:
    """Return the terms, by degree and order, of the three derivatives of the real part of sum(terms Y), times R."""
    n, m = np.indices(terms.shape)
    terms = np.where(m == 0, terms.real, terms) * np.sqrt((2 * n + 1) / (2 * n + 3))
    gaps = np.maximum(n - m + 1, 0)
    same, up, down = np.zeros((3, *terms.shape), dtype=np.complex128)
    same[1:] = (terms * np.sqrt((n + m + 1) * gaps))[:-1]
    up[1:, 1:] = (terms * np.sqrt((n + m + 1) * (n + m + 2) * np.where(m == 0, 0.5, 0.25)))[:-1, :-1]
    down[1:, :-1] = (terms * np.sqrt(gaps * (gaps + 1) * np.where(m == 1, 0.5, 0.25)))[:-1, 1:]
    return [down - up, 1j * (down + up), -same]


def _recurrence(size: int) -> Floats:
    """On the diagonal, the factor from the sectoral before. Else those of the two degrees before."""
    m, n = np.indices((size, size))
    below = np.maximum((n - m) * (n + m), 1)
    one = np.where(n > m, (4 * n * n - 1) / below, (2 * m + 1) / np.maximum(2 * m, 1) * (1 + (m == 1)))
    two = np.where(n > m + 1, (2 * n + 1) * (n + m - 1) * (n - m - 1) / np.abs(2 * n - 3) / below, 0.0)
    return np.asarray(np.sqrt(np.stack([one, two], axis=2)))


@by_identity
def fields_of(fields: Sequence[GravityField], axes: Series | None) -> Fields:
    size = max([_LEAST_SIZE, *(2 + len(each.harmonics.cosines) for each in fields)])
    tables = np.zeros((len(fields), size, 4, size, 4))
    amplitudes = np.zeros((len(fields), size))
    for table, amplitude, field in zip(tables, amplitudes, (each.harmonics for each in fields), strict=True):
        potential = np.pad(field.cosines - 1j * field.sines, [(0, size - each) for each in field.cosines.shape])
        amplitude[:] = np.linalg.norm(potential, axis=1) * np.sqrt(2 * np.arange(size) + 1)
        first = _derivatives(field.gm_km3_s2 / field.radius_km**2 * potential)
        second = [each / field.radius_km for each in (*_derivatives(first[0]), *_derivatives(first[1])[1:])]
        for number, each in enumerate([*first, *second]):
            pair, column = number // 2, 2 * (number % 2)
            table[:, pair, :, column], table[:, pair, :, column + 1] = each.real.T, -each.imag.T
    return Fields(
        np.array([each.body for each in fields], dtype=np.int64),
        np.array([each.harmonics.radius_km for each in fields], dtype=np.float64),
        np.array([each.harmonics.gm_km3_s2 / each.harmonics.radius_km**2 for each in fields], dtype=np.float64),
        np.array([each.harmonics.cosines.shape for each in fields], dtype=np.int64).reshape(-1, 2) - 1,
        amplitudes,
        tables,
        _recurrence(size),
        axes or _NO_AXES,
    )


def new_lanes(fields: Fields) -> Floats:
    """Return the scratch table of `fill_sums`."""
    return aligned_zeros(_FACTORS + len(fields.recurrence), LANES)


@kernel
def axes_at(fields: Fields, field: int, whole_s: float, rest_s: float) -> Axes:
    series = fields.axes
    piece, x = locate(series, whole_s, rest_s)
    first = 3 * field
    return (
        offset_at(series, piece, x, first),
        offset_at(series, piece, x, first + 1),
        offset_at(series, piece, x, first + 2),
    )


@kernel
def set_place(fields: Fields, field: int, lanes: Floats, lane: int, r: Vector) -> None:
    """Take a position in the body's axes."""
    ratio = fields.radii_km[field] / norm(r)
    lanes[_X, lane], lanes[_Y, lane], lanes[_Z, lane] = scale(ratio / norm(r), r)
    lanes[_RATIO, lane] = ratio


@kernel
def _add_order(terms: Floats, low: int, high: int, real: Lanes, imaginary: Lanes, lanes: Floats, first: int) -> None:
    """Add one order's share to a pair of sums, from the real factors that are in `lanes`."""
    a = b = c = d = spread(0.0)
    for n in range(np.uint64(low), np.uint64(high)):  # unsigned, which spares a test for wrapping
        factor = load(lanes, _FACTORS + np.int64(n))  # type: ignore[arg-type]
        a, b = plus(a, product(spread(terms[n, 0]), factor)), plus(b, product(spread(terms[n, 1]), factor))
        c, d = plus(c, product(spread(terms[n, 2]), factor)), plus(d, product(spread(terms[n, 3]), factor))
    store(lanes, first, plus(load(lanes, first), plus(product(a, real), product(b, imaginary))))
    store(lanes, first + 1, plus(load(lanes, first + 1), plus(product(c, real), product(d, imaginary))))


@kernel
def _degrees(fields: Fields, field: int, ratio: float) -> tuple[int, int]:
    """Return the last degree that matters to the acceleration, and to its gradient, at this radius over distance."""
    of_pull, of_gradient, power = 0, 0, 1.0
    for n in range(1, fields.sizes[field, 0] + 1):
        power = max(power * ratio, 1e-100)
        share = power * fields.amplitudes[field, n] * (2 * n + 1)
        if share * ratio * ratio * fields.strengths_km_s2[field] > _NEGLIGIBLE_KM_S2:
            of_pull = n
        if share * (n + 2) > _NEGLIGIBLE_GRADIENT:
            of_gradient = n
    return of_pull, min(of_pull, of_gradient)


@kernel
def fill_sums(fields: Fields, field: int, lanes: Floats) -> int:
    """Sum the acceleration and its gradient at the places that were set, and return the degree that this took."""
    nearest = 0.0
    for lane in range(LANES):
        nearest = max(nearest, lanes[_RATIO, lane])
    degree, gradients_degree = _degrees(fields, field, nearest)
    for each in range(_SUMS, _FACTORS):
        store(lanes, each, spread(0.0))
    steps, ratio = fields.recurrence, load(lanes, _RATIO)
    real, imaginary = product(spread(_APART), ratio), spread(0.0)
    for m in range(min(degree, fields.sizes[field, 1]) + 3):
        if m:
            x, y = product(spread(steps[m, m, 0]), load(lanes, _X)), product(spread(steps[m, m, 0]), load(lanes, _Y))
            real, imaginary = (
                minus(product(real, x), product(imaginary, y)),
                plus(product(real, y), product(imaginary, x)),
            )
        factor, before, z, square = spread(1.0 / _APART), spread(0.0), load(lanes, _Z), product(ratio, ratio)
        store(lanes, _FACTORS + m, factor)
        for n in range(m + 1, degree + 3):
            one, two = product(spread(steps[m, n, 0]), z), product(spread(steps[m, n, 1]), square)
            factor, before = minus(product(one, factor), product(two, before)), factor
            store(lanes, _FACTORS + n, factor)
        for pair in range(4):
            stop = 3 + (degree if pair < 2 else gradients_degree)
            if m < stop:
                _add_order(fields.terms[field, m, pair], m, stop, real, imaginary, lanes, _SUMS + 2 * pair)
    return int(degree)


@kernel
def summed_km_s2(lanes: Floats, lane: int, axes: Axes, by_position: Floats) -> Vector:
    """Return a place's acceleration in J2000, and add its gradient to `by_position`."""
    xx, xy, xz = lanes[_SUMS + 3, lane], lanes[_SUMS + 4, lane], lanes[_SUMS + 5, lane]
    yy, yz = lanes[_SUMS + 6, lane], lanes[_SUMS + 7, lane]
    add_outer(by_position, 1.0, axes[0], from_axes(axes, (xx, xy, xz)))
    add_outer(by_position, 1.0, axes[1], from_axes(axes, (xy, yy, yz)))
    add_outer(by_position, 1.0, axes[2], from_axes(axes, (xz, yz, -xx - yy)))  # by Laplace's equation
    return from_axes(axes, (lanes[_SUMS, lane], lanes[_SUMS + 1, lane], lanes[_SUMS + 2, lane]))


@kernel
def _solid_harmonic(steps: Floats, degree: int, order: int, place: Vector, ratio: float) -> complex:
    sectoral = complex(ratio, 0.0)
    for m in range(1, order + 1):
        sectoral *= complex(steps[m, m, 0] * place[0], steps[m, m, 0] * place[1])
    factor, before = 1.0, 0.0
    for n in range(order + 1, degree + 1):
        factor, before = steps[order, n, 0] * place[2] * factor - steps[order, n, 1] * ratio * ratio * before, factor
    return factor * sectoral


@kernel
def harmonic_km_s2(fields: Fields, field: int, n: int, m: int, cosine: float, sine: float, r: Vector) -> Vector:
    """Return the acceleration by the coefficients of one degree and order. Vectors are in the body's axes."""
    ratio, steps = fields.radii_km[field] / norm(r), fields.recurrence
    place = scale(ratio / norm(r), r)
    term = complex(cosine, -sine if m else 0.0) * (fields.strengths_km_s2[field] * math.sqrt((2 * n + 1) / (2 * n + 3)))
    same = math.sqrt((n + m + 1) * (n - m + 1)) * _solid_harmonic(steps, n + 1, m, place, ratio)
    up = math.sqrt((n + m + 1) * (n + m + 2) * (0.25 if m else 0.5)) * _solid_harmonic(
        steps, n + 1, m + 1, place, ratio
    )
    down = complex(0.0, 0.0)
    if m:
        size = math.sqrt((n - m + 1) * (n - m + 2) * (0.5 if m == 1 else 0.25))
        down = size * _solid_harmonic(steps, n + 1, m - 1, place, ratio)
    return (term * (down - up)).real, -(term * (down + up)).imag, -(term * same).real
