"""Drag on a sphere, by air that turns with its body: Earth's by its model, or any by a profile of density."""

import math
from typing import NamedTuple

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.compiled import entry_kernel, kernel
from farfix.core.constants import DAY_S, EARTH_SPIN_RAD_S
from farfix.core.series import last_not_after
from farfix.core.vectors import (
    Axes,
    Vector,
    add,
    add_diagonal,
    add_outer,
    cross,
    dot,
    norm,
    onto_axes,
    row,
    scale,
    set_row,
    sub,
)
from farfix.dynamics.forces.harmonics import Fields, axes_at
from farfix.environment.atmosphere import DIRECTION_DEGREE, HEIGHT_ORIGIN_KM, HEIGHT_TERMS, HIGHEST_KM, LOWEST_KM

_LOW, _HIGH = math.log(LOWEST_KM - HEIGHT_ORIGIN_KM), math.log(HIGHEST_KM - HEIGHT_ORIGIN_KM)
_STEP_KM = 0.01


class Drag(NamedTuple):
    field: int = -1  # the body's, whose axes it takes; -1 if it has none, and then its air is still and round
    area_m2: float = 0.0
    cd: float = 0.0
    cd_column: int = -1
    times_s: Floats = np.zeros(0)  # with `terms`, see `atmosphere`
    terms: Floats = np.zeros((0, 0, 0))
    body: int = -1  # -1 for no drag
    equator_km: float = 6378.137  # WGS 84
    flattening: float = 1.0 / 298.257223563
    spin_rad_s: float = EARTH_SPIN_RAD_S
    lowest_km: float = LOWEST_KM
    heights_km: Floats = np.zeros(0)  # with `cubics`, in place of the terms: see `profile_cubics`
    cubics: Floats = np.zeros((0, 4))


@kernel
def air_axes(drag: Drag, fields: Fields, whole_s: float, rest_s: float) -> Axes:
    if drag.field < 0:
        return (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    return axes_at(fields, drag.field, whole_s, rest_s)


@kernel
def height_km(drag: Drag, pole: Vector, r: Vector) -> float:
    """Return the height above the ellipsoid, to 30 m at Earth."""
    sine = dot(pole, r) / norm(r)
    return norm(r) - drag.equator_km * (1.0 - drag.flattening * sine * sine)


@kernel
def density_kg_m3(drag: Drag, axes: Axes, time_s: float, r: Vector) -> float:
    height = height_km(drag, axes[2], r)
    if len(drag.heights_km):
        piece = last_not_after(drag.heights_km, 0, len(drag.heights_km), height)
        cubic, above = drag.cubics[piece], max(height - drag.heights_km[piece], 0.0)
        return math.exp(((cubic[0] * above + cubic[1]) * above + cubic[2]) * above + cubic[3])
    if height > HIGHEST_KM:
        return 0.0
    level = 2.0 * (math.log(max(height, LOWEST_KM) - HEIGHT_ORIGIN_KM) - _LOW) / (_HIGH - _LOW) - 1.0
    turn, unit = 2.0 * math.pi * (time_s % DAY_S) / DAY_S, scale(1.0 / norm(r), r)
    fixed_x, fixed_y, z = onto_axes(axes, unit)
    x, y = fixed_x * math.cos(turn) - fixed_y * math.sin(turn), fixed_x * math.sin(turn) + fixed_y * math.cos(turn)
    node = last_not_after(drag.times_s, 0, len(drag.times_s) - 1, time_s)
    share = (time_s - drag.times_s[node]) / (drag.times_s[node + 1] - drag.times_s[node])
    total, chebyshev, following = 0.0, 1.0, level
    for k in range(HEIGHT_TERMS):
        column = 0
        for a in range(2):
            of_y = chebyshev * (x if a else 1.0)
            for b in range(DIRECTION_DEGREE + 1 - a):
                power = of_y
                for _ in range(DIRECTION_DEGREE + 1 - a - b):
                    early = drag.terms[node, k, column]
                    total += power * (early + share * (drag.terms[node + 1, k, column] - early))
                    power, column = power * z, column + 1
                of_y *= y
        chebyshev, following = following, 2.0 * level * following - chebyshev
    return math.exp(total)


@kernel
def _wind_km_s(drag: Drag, axes: Axes, r: Vector, v: Vector) -> Vector:
    return sub(scale(drag.spin_rad_s, cross(axes[2], r)), v)


@kernel
def drag_kg_km_s2(drag: Drag, axes: Axes, time_s: float, r: Vector, v: Vector) -> Vector:
    """Return the force for a coefficient of 1, from a state relative to the body."""
    wind = _wind_km_s(drag, axes, r, v)
    return scale(500.0 * drag.area_m2 * density_kg_m3(drag, axes, time_s, r) * norm(wind), wind)


@entry_kernel
def fill_drags(drag: Drag, fields: Fields, whole_s: float, times_s: Floats, states: Floats, out: Floats) -> None:
    """As `drag_kg_km_s2`, for many states."""
    for i in range(len(out)):
        axes, v = air_axes(drag, fields, whole_s, times_s[i]), (states[i, 3], states[i, 4], states[i, 5])
        set_row(out, i, drag_kg_km_s2(drag, axes, whole_s + times_s[i], row(states, i), v))


@kernel
def add_drag_partials(
    drag: Drag,
    axes: Axes,
    time_s: float,
    r: Vector,
    v: Vector,
    mass_kg: float,
    by_position: Floats,
    by_velocity: Floats,
) -> None:
    """The density's gradient is by differences."""
    wind = _wind_km_s(drag, axes, r, v)
    speed, factor = norm(wind), 500.0 * drag.area_m2 * drag.cd / mass_kg
    strength = factor * density_kg_m3(drag, axes, time_s, r)
    if strength > 0.0:
        add_diagonal(by_velocity, -strength * speed)
        add_outer(by_velocity, -strength / speed, wind, wind)
        add_outer(by_position, strength * drag.spin_rad_s / speed, wind, cross(wind, axes[2]))
        for axis in axes:
            step = scale(_STEP_KM, axis)
            rise = density_kg_m3(drag, axes, time_s, add(r, step)) - density_kg_m3(drag, axes, time_s, sub(r, step))
            add_outer(by_position, factor * speed * rise / (2.0 * _STEP_KM), wind, axis)
            add_outer(by_position, strength * speed * drag.spin_rad_s, cross(axes[2], axis), axis)
