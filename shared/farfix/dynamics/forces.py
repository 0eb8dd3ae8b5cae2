"""The sum of the forces, and of their partials. A new force gets a line in `acceleration_km_s2` and in `fill_partials`.

All that depends on time alone is computed once for an instant, as its *surroundings*: a row for each body's position
from the centre, then the Sun's velocity from the centre, then the centre's own acceleration.
"""

from typing import NamedTuple

from farfix.core.arrays import Floats, Ints
from farfix.core.compiled import kernel
from farfix.core.series import Series, locate, offset_at, origin_at, rate_at, second_rate_at
from farfix.core.vectors import ZERO, Vector, add, row, scale, set_row, sub
from farfix.dynamics.gravity import (
    add_point_mass_partials,
    add_schwarzschild_partials,
    point_mass_km_s2,
    schwarzschild_km_s2,
)
from farfix.dynamics.shadow import shade

EXTRA_ROWS = 2
_SUN_VELOCITY, _CENTER_ACCELERATION = -2, -1


class ForceModel(NamedTuple):
    ephemeris: Series
    gms_km3_s2: Floats  # 0 for a body that does not attract
    shadow_radii_km: Floats  # 0 for a body that casts no shadow
    influence_radii_km: Floats  # inside this, a body is the centre; the smallest wins
    anchors: Ints  # for each centre, the body whose acceleration comes from this model; see `_center_km_s2`
    sun: int
    sun_radius_km: float
    relativity: bool
    pressure_km3_s2: float  # see `sphere_strength_km3_s2`
    cr: float
    cr_column: int  # among the parameters; -1 if Cr is not one


@kernel
def _center_km_s2(model: ForceModel, center: int, piece: int, x: float, surroundings: Floats) -> Vector:
    """Return the centre's acceleration: what the model gives for its anchor, plus the ephemeris's from the anchor.

    The ephemeris knows forces that the model lacks, such as the Moon's pull on Earth's bulge (1e-14 km/s^2). Were
    each centre its own anchor, a change of centre would change the orbit, by tens of metres over a cruise.
    """
    ephemeris, anchor, total = model.ephemeris, model.anchors[center], ZERO
    for body in range(len(model.gms_km3_s2)):
        if body != anchor and model.gms_km3_s2[body] > 0.0:
            from_body = sub(row(surroundings, anchor), row(surroundings, body))
            total = add(total, point_mass_km_s2(model.gms_km3_s2[body], from_body))
    if model.relativity and anchor != model.sun:
        from_sun = sub(row(surroundings, anchor), row(surroundings, model.sun))
        from_sun_km_s = sub(rate_at(ephemeris, piece, x, anchor), rate_at(ephemeris, piece, x, model.sun))
        total = add(total, schwarzschild_km_s2(model.gms_km3_s2[model.sun], from_sun, from_sun_km_s))
    if anchor != center:
        total = add(
            total, sub(second_rate_at(ephemeris, piece, x, center), second_rate_at(ephemeris, piece, x, anchor))
        )
    return total


@kernel
def fill_surroundings(model: ForceModel, center: int, whole_s: float, rest_s: float, surroundings: Floats) -> None:
    ephemeris = model.ephemeris
    piece, x = locate(ephemeris, whole_s, rest_s)
    center_origin = origin_at(ephemeris, piece, center)
    center_offset = offset_at(ephemeris, piece, x, center)
    for body in range(len(model.gms_km3_s2)):
        grid_km = sub(origin_at(ephemeris, piece, body), center_origin)
        set_row(surroundings, body, add(grid_km, sub(offset_at(ephemeris, piece, x, body), center_offset)))
    sun_km_s = ZERO
    if model.relativity and center != model.sun:
        sun_km_s = sub(rate_at(ephemeris, piece, x, model.sun), rate_at(ephemeris, piece, x, center))
    set_row(surroundings, _SUN_VELOCITY, sun_km_s)
    set_row(surroundings, _CENTER_ACCELERATION, _center_km_s2(model, center, piece, x, surroundings))


@kernel
def sunlight(model: ForceModel, surroundings: Floats, r: Vector) -> tuple[int, float]:
    """Return a number that changes at every shadow edge, and the share of sunlight that arrives."""
    to_sun, zones, lit = sub(row(surroundings, model.sun), r), 0, 1.0
    for body in range(len(model.shadow_radii_km)):
        if model.shadow_radii_km[body] > 0.0:
            to_body = sub(row(surroundings, body), r)
            zone, share = shade(to_sun, model.sun_radius_km, to_body, model.shadow_radii_km[body])
            zones, lit = (3 * zones + zone) % 1_000_000_007, lit * share
    return zones, lit


@kernel
def fill_lit_shares(
    model: ForceModel,
    centers: Ints,
    whole_s: float,
    times_s: Floats,
    positions_km: Floats,
    surroundings: Floats,
    out: Floats,
) -> None:
    """Write the share of sunlight at positions from their centres. `surroundings` is scratch."""
    for i in range(len(out)):
        fill_surroundings(model, centers[i], whole_s, times_s[i], surroundings)
        out[i] = sunlight(model, surroundings, row(positions_km, i))[1]


@kernel
def acceleration_km_s2(model: ForceModel, surroundings: Floats, r: Vector, v: Vector) -> Vector:
    total = scale(-1.0, row(surroundings, _CENTER_ACCELERATION))
    for body in range(len(model.gms_km3_s2)):
        if model.gms_km3_s2[body] > 0.0:
            total = add(total, point_mass_km_s2(model.gms_km3_s2[body], sub(r, row(surroundings, body))))
    from_sun = sub(r, row(surroundings, model.sun))
    if model.relativity:
        sun_gm = model.gms_km3_s2[model.sun]
        total = add(total, schwarzschild_km_s2(sun_gm, from_sun, sub(v, row(surroundings, _SUN_VELOCITY))))
    strength = model.cr * model.pressure_km3_s2 * sunlight(model, surroundings, r)[1]
    return add(total, point_mass_km_s2(-strength, from_sun))


@kernel
def fill_partials(
    model: ForceModel,
    surroundings: Floats,
    r: Vector,
    v: Vector,
    by_position: Floats,
    by_velocity: Floats,
    by_parameter: Floats,
) -> None:
    """Write the acceleration's partials; `by_parameter` has a row for each parameter. Shadow edges do not move."""
    for axis in range(3):
        set_row(by_position, axis, ZERO)
        set_row(by_velocity, axis, ZERO)
    for body in range(len(model.gms_km3_s2)):
        if model.gms_km3_s2[body] > 0.0:
            add_point_mass_partials(model.gms_km3_s2[body], sub(r, row(surroundings, body)), by_position)
    from_sun = sub(r, row(surroundings, model.sun))
    if model.relativity:
        from_sun_km_s = sub(v, row(surroundings, _SUN_VELOCITY))
        add_schwarzschild_partials(model.gms_km3_s2[model.sun], from_sun, from_sun_km_s, by_position, by_velocity)
    strength = model.pressure_km3_s2 * sunlight(model, surroundings, r)[1]
    add_point_mass_partials(-model.cr * strength, from_sun, by_position)
    if model.cr_column >= 0:
        set_row(by_parameter, model.cr_column, point_mass_km_s2(-strength, from_sun))
