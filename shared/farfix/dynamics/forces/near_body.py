"""The forces of the bodies that have a field: harmonics, tides and radiation.

They are costly, so they are worked out for all of a step's nodes at once, and seldom. In between, the integrator takes
each node's value with its gradient.
"""

import math
from typing import NamedTuple

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.core.compiled import kernel
from farfix.core.lanes import LANES
from farfix.core.vectors import ZERO, Vector, add, dot, from_axes, norm, onto_axes, row, scale, set_row, sub, times
from farfix.dynamics.forces.body_radiation import BodyRadiation, radiation_share
from farfix.dynamics.forces.harmonics import Fields, axes_at, fill_sums, harmonic_km_s2, set_place, summed_km_s2
from farfix.dynamics.forces.tides import Tides, tide_km_s2

# A node's rows, after the three of the gradient: its position from the centre; gravity; the radiation's net flux, as
# the Sun's times the square of its distance; and the most that the gradient may change by in a km.
PLACE, _GRAVITY, RADIATION, _CURVATURE, NEAR_ROWS = 3, 4, 5, 6, 7
_FARTHEST_RADII = 1000.0  # beyond which tides and radiation are under 1e-15 km/s^2


class NearBodies(NamedTuple):
    fields: Fields
    tides: Tides
    radiation: BodyRadiation
    # Coefficients that are parameters: field, degree, order, 1 for a sine, and the column.
    estimated: Ints = np.zeros((0, 5), dtype=np.int64)


@kernel
def clear_node(near: Floats) -> None:
    for each in range(NEAR_ROWS):
        set_row(near, each, ZERO)


@kernel
def fill_near_bodies(
    model: NearBodies, sun: int, surroundings: Floats, whole_s: float, times_s: Floats, near: Floats, lanes: Floats
) -> None:
    """Write the rows of each node, at the place that it holds. `lanes` is scratch."""
    fields, surfaces = model.fields, model.radiation.surfaces
    for node in range(LANES):
        place = row(near[node], PLACE)
        clear_node(near[node])
        set_row(near[node], PLACE, place)
    for field in range(len(fields.bodies)):
        body = fields.bodies[field]
        for node in range(LANES):
            r = sub(row(near[node], PLACE), row(surroundings[node], body))
            set_place(fields, field, lanes, node, onto_axes(axes_at(fields, field, whole_s, times_s[node]), r))
        degree = fill_sums(fields, field, lanes)
        for node in range(LANES):
            own, axes = near[node], axes_at(fields, field, whole_s, times_s[node])
            r = sub(row(own, PLACE), row(surroundings[node], body))
            before = row(own, 0), row(own, 1), row(own, 2)
            gravity = summed_km_s2(lanes, node, axes, own)
            gradient = 0.0
            for axis in range(3):
                gradient += dot(sub(row(own, axis), before[axis]), sub(row(own, axis), before[axis]))
            own[_CURVATURE, 0] += math.sqrt(gradient) * (degree + 3) / norm(r)
            if norm(r) < _FARTHEST_RADII * fields.radii_km[field]:
                tide = tide_km_s2(model.tides, fields, field, whole_s, times_s[node], onto_axes(axes, r))
                gravity = add(gravity, from_axes(axes, tide))
                if field < len(surfaces) and surfaces[field, 0] > 0.0:
                    to_sun = sub(row(surroundings[node], sun), row(surroundings[node], body))
                    share = radiation_share(surfaces[field, 0], surfaces[field, 1], surfaces[field, 2], r, to_sun)
                    set_row(own, RADIATION, add(row(own, RADIATION), scale(1.0 / dot(to_sun, to_sun), share)))
            set_row(own, _GRAVITY, add(row(own, _GRAVITY), gravity))


@kernel
def near_gravity_km_s2(near: Floats, r: Vector) -> Vector:
    return add(row(near, _GRAVITY), times(near, sub(r, row(near, PLACE))))


@kernel
def near_error_km_s2(near: Floats, r: Vector) -> float:
    """Return a bound on what `near_gravity_km_s2` is off by."""
    moved_km = sub(r, row(near, PLACE))
    return float(0.5 * near[_CURVATURE, 0] * dot(moved_km, moved_km))


@kernel
def fill_coefficient_partials(
    model: NearBodies, surroundings: Floats, whole_s: float, rest_s: float, r: Vector, by_parameter: Floats
) -> None:
    for each in range(len(model.estimated)):
        field, n, m = model.estimated[each, 0], model.estimated[each, 1], model.estimated[each, 2]
        sine, axes = float(model.estimated[each, 3]), axes_at(model.fields, field, whole_s, rest_s)
        own = onto_axes(axes, sub(r, row(surroundings, model.fields.bodies[field])))
        pull = harmonic_km_s2(model.fields, field, n, m, 1.0 - sine, sine, own)
        set_row(by_parameter, model.estimated[each, 4], from_axes(axes, pull))
