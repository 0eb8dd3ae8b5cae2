"""The sum of the forces, and of their partials. A new force gets a line in `acceleration_km_s2` and in `fill_partials`.

All that depends on time alone is computed once for an instant, as its *surroundings*: a row for each body's position
from the centre, then the time in its two parts with the centre's index, the Sun's velocity from the centre, and the
centre's own acceleration. Three velocities for the frame come before those. The costly forces of the bodies that have
a field come in a node's rows: see `near_body.py`.
"""

from typing import NamedTuple

from farfix.core.arrays import Floats, Ints
from farfix.core.compiled import entry_kernel, kernel, large_kernel
from farfix.core.series import Series, locate, offset_at, origin_at, rate_at, second_rate_at
from farfix.core.vectors import ZERO, Axes, Vector, add, row, scale, set_row, sub
from farfix.dynamics.forces.drag import Drag, add_drag_partials, air_axes, drag_kg_km_s2, height_km
from farfix.dynamics.forces.gravity import (
    add_point_mass_partials,
    add_schwarzschild_partials,
    point_mass_km_s2,
    schwarzschild_km_s2,
)
from farfix.dynamics.forces.near_body import RADIATION, NearBodies, fill_coefficient_partials, near_gravity_km_s2
from farfix.dynamics.forces.shadow import shade
from farfix.dynamics.forces.thrust import COAST, MASS, Engine, Situation, add_thrust_partials, quantity_at, thrust_km_s2
from farfix.dynamics.forces.unnamed_moons import Wobbles, unnamed_moons_km_s2
from farfix.dynamics.forces.zonals import add_zonal_partials, zonals_km_s2
from farfix.dynamics.frames import Frame, Near, frame_at_body_km_s2, frame_km_s2

EXTRA_ROWS = 6
_CENTER_VELOCITY, _EARTH_VELOCITY, _MOON_VELOCITY = -6, -5, -4  # barycentric, if the frame needs them
_INSTANT, _SUN_VELOCITY, _CENTER_ACCELERATION = -3, -2, -1


class Forces(NamedTuple):
    ephemeris: Series
    gms_km3_s2: Floats  # 0 for a body that does not attract
    shadow_radii_km: Floats  # 0 for a body that casts no shadow
    influence_radii_km: Floats  # inside this, a body is the centre; the smallest wins
    anchors: Ints  # for each centre, the body whose acceleration comes from this model; see `_center_km_s2`
    sun: int
    sun_radius_km: float
    relativity: bool  # the Sun's
    central_relativity: bool  # that of any other body that is the centre
    pressure_km3_s2: float  # for a mass of 1 kg; see `sphere_strength_km3_s2`
    cr: float
    cr_column: int  # among the parameters; -1 if Cr is not one
    engine: Engine
    near: NearBodies
    drag: Drag
    frame: Frame
    wobbles: Wobbles
    anchor_zonals: Floats  # those that pull on a moon, which stand in for its planet's field too
    zonals: Floats  # see `zonals_of`
    slack: float  # by which the integrator's tolerances are multiplied


@kernel
def _near(model: Forces, surroundings: Floats, body: int, body_km_s: Vector, r: Vector, v: Vector) -> Near:
    body_km = row(surroundings, body)
    return Near(sub(r, body_km), sub(v, body_km_s), body_km_s, sub(body_km, row(surroundings, model.sun)))


@kernel
def _in_frames(model: Forces, surroundings: Floats, r: Vector, barycentric_km_s: Vector) -> tuple[Vector, Near, Near]:
    """Return what `frame_km_s2` takes."""
    earth, moon, gms = model.frame.earth.body, model.frame.moon.body, model.gms_km3_s2
    return (
        (gms[earth], gms[moon], gms[model.sun]),
        _near(model, surroundings, earth, row(surroundings, _EARTH_VELOCITY), r, barycentric_km_s),
        _near(model, surroundings, moon, row(surroundings, _MOON_VELOCITY), r, barycentric_km_s),
    )


@kernel
def _center_km_s2(model: Forces, center: int, piece: int, x: float, tdb_s: float, surroundings: Floats) -> Vector:
    """Return the centre's acceleration: what the model gives for its anchor, plus the ephemeris's from the anchor.

    The ephemeris knows forces that the model lacks, such as the Moon's pull on Earth's bulge (1e-14 km/s^2). Were
    each centre its own anchor, a change of centre would change the orbit, by tens of metres over a cruise.
    """
    ephemeris, anchor = model.ephemeris, model.anchors[center]
    anchor_km = row(surroundings, anchor)
    total = zonals_km_s2(model.anchor_zonals, surroundings, tdb_s, anchor_km)
    total = add(total, unnamed_moons_km_s2(model.wobbles, model.gms_km3_s2, surroundings, tdb_s, anchor_km))
    if anchor == model.frame.earth.body or anchor == model.frame.moon.body:
        anchor_km_s = row(surroundings, _EARTH_VELOCITY if anchor == model.frame.earth.body else _MOON_VELOCITY)
        gms, from_earth, from_moon = _in_frames(model, surroundings, anchor_km, anchor_km_s)
        total = add(total, frame_at_body_km_s2(model.frame, gms, from_earth, from_moon))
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


@large_kernel
def fill_surroundings(model: Forces, center: int, whole_s: float, rest_s: float, surroundings: Floats) -> None:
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
    set_row(surroundings, _INSTANT, (whole_s, rest_s, float(center)))
    set_row(surroundings, _SUN_VELOCITY, sun_km_s)
    if model.frame.earth.none_km > 0.0:
        for number, body in enumerate((center, model.frame.earth.body, model.frame.moon.body)):
            set_row(surroundings, _CENTER_VELOCITY + number, rate_at(ephemeris, piece, x, body))
    set_row(surroundings, _CENTER_ACCELERATION, _center_km_s2(model, center, piece, x, whole_s + rest_s, surroundings))


@kernel
def sunlight(model: Forces, surroundings: Floats, r: Vector) -> tuple[int, float]:
    """Return a number that changes at every shadow edge, and the share of sunlight that arrives."""
    to_sun, zones, lit = sub(row(surroundings, model.sun), r), 0, 1.0
    for body in range(len(model.shadow_radii_km)):
        if model.shadow_radii_km[body] > 0.0:
            to_body = sub(row(surroundings, body), r)
            zone, share = shade(to_sun, model.sun_radius_km, to_body, model.shadow_radii_km[body])
            zones, lit = (3 * zones + zone) % 1_000_000_007, lit * share
    return zones, lit


@entry_kernel
def fill_lit_shares(
    model: Forces,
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
def situation(model: Forces, surroundings: Floats, body: int, r: Vector, v: Vector) -> Situation:
    """Return a state from another body."""
    whole_s, rest_s, center = row(surroundings, _INSTANT)
    if body != int(center):
        piece, x = locate(model.ephemeris, whole_s, rest_s)
        v = add(v, sub(rate_at(model.ephemeris, piece, x, int(center)), rate_at(model.ephemeris, piece, x, body)))
    return Situation(rest_s, sub(r, row(surroundings, body)), v, sub(row(surroundings, model.sun), r))


@kernel
def _in_air(model: Forces, surroundings: Floats, r: Vector, v: Vector) -> tuple[Axes, Situation]:
    """Return the axes of the body that has the air, and the state from it with its time past J2000."""
    whole_s, rest_s, _ = row(surroundings, _INSTANT)
    own = situation(model, surroundings, model.drag.body, r, v)
    axes = air_axes(model.drag, model.near.fields, whole_s, rest_s)
    return axes, Situation(whole_s + rest_s, own.r, own.v, own.to_sun)


@kernel
def has_fallen(model: Forces, surroundings: Floats, r: Vector) -> bool:
    """Tell whether the spacecraft is below the air that is modelled, from where nothing climbs out again."""
    axes, air = _in_air(model, surroundings, r, ZERO)
    return height_km(model.drag, axes[2], air.r) < model.drag.lowest_km


@kernel
def acceleration_km_s2(model: Forces, surroundings: Floats, near: Floats, r: Vector, v: Vector) -> Vector:
    total = scale(-1.0, row(surroundings, _CENTER_ACCELERATION))
    for body in range(len(model.gms_km3_s2)):
        if model.gms_km3_s2[body] > 0.0:
            total = add(total, point_mass_km_s2(model.gms_km3_s2[body], sub(r, row(surroundings, body))))
    from_sun = sub(r, row(surroundings, model.sun))
    if model.relativity:
        sun_gm = model.gms_km3_s2[model.sun]
        total = add(total, schwarzschild_km_s2(sun_gm, from_sun, sub(v, row(surroundings, _SUN_VELOCITY))))
    whole_s, rest_s, center = row(surroundings, _INSTANT)
    mass_kg = quantity_at(model.engine, 0, MASS, rest_s)
    strength = model.cr * model.pressure_km3_s2 / mass_kg * sunlight(model, surroundings, r)[1]
    if model.central_relativity and int(center) != model.sun:
        total = add(total, schwarzschild_km_s2(model.gms_km3_s2[int(center)], r, v))
    if len(model.near.fields.bodies):
        radiated = (model.cr * model.pressure_km3_s2 + model.near.radiation.plates_km3_s2) / mass_kg
        total = add(total, add(near_gravity_km_s2(near, r), scale(radiated, row(near, RADIATION))))
    total = add(total, zonals_km_s2(model.zonals, surroundings, whole_s + rest_s, r))
    if model.drag.body >= 0:
        axes, air = _in_air(model, surroundings, r, v)
        total = add(total, scale(model.drag.cd / mass_kg, drag_kg_km_s2(model.drag, axes, air.time_s, air.r, air.v)))
    if model.engine.law != COAST:
        total = add(total, thrust_km_s2(model.engine, situation(model, surroundings, model.engine.center, r, v)))
    total = add(total, point_mass_km_s2(-strength, from_sun))
    if model.frame.earth.none_km > 0.0:
        gms, from_earth, from_moon = _in_frames(model, surroundings, r, add(v, row(surroundings, _CENTER_VELOCITY)))
        total = add(total, frame_km_s2(model.frame, gms, whole_s + rest_s, from_earth, from_moon))
    return add(total, unnamed_moons_km_s2(model.wobbles, model.gms_km3_s2, surroundings, whole_s + rest_s, r))


@kernel
def fill_partials(
    model: Forces,
    surroundings: Floats,
    near: Floats,
    r: Vector,
    v: Vector,
    by_position: Floats,
    by_velocity: Floats,
    by_parameter: Floats,
) -> None:
    """Write the acceleration's partials; `by_parameter` has a row for each parameter.

    Shadow edges do not move. Tides, radiation and the centre's relativity have gradients under 1e-7 of gravity's, which
    are left out.
    """
    for axis in range(3):
        set_row(by_position, axis, row(near, axis))
        set_row(by_velocity, axis, ZERO)
    for body in range(len(model.gms_km3_s2)):
        if model.gms_km3_s2[body] > 0.0:
            add_point_mass_partials(model.gms_km3_s2[body], sub(r, row(surroundings, body)), by_position)
    from_sun = sub(r, row(surroundings, model.sun))
    if model.relativity:
        from_sun_km_s = sub(v, row(surroundings, _SUN_VELOCITY))
        add_schwarzschild_partials(model.gms_km3_s2[model.sun], from_sun, from_sun_km_s, by_position, by_velocity)
    whole_s, rest_s, _ = row(surroundings, _INSTANT)
    engine, mass_kg = model.engine, quantity_at(model.engine, 0, MASS, rest_s)
    strength = model.pressure_km3_s2 / mass_kg * sunlight(model, surroundings, r)[1]
    add_point_mass_partials(-model.cr * strength, from_sun, by_position)
    add_zonal_partials(model.zonals, surroundings, whole_s + rest_s, r, by_position)
    by_cr = add(point_mass_km_s2(-strength, from_sun), scale(model.pressure_km3_s2 / mass_kg, row(near, RADIATION)))
    by_cd = ZERO
    if model.drag.body >= 0:
        axes, air = _in_air(model, surroundings, r, v)
        by_cd = scale(1.0 / mass_kg, drag_kg_km_s2(model.drag, axes, air.time_s, air.r, air.v))
        add_drag_partials(model.drag, axes, air.time_s, air.r, air.v, mass_kg, by_position, by_velocity)
    by_mass = scale(-1.0 / mass_kg, add(scale(model.cr, by_cr), scale(model.drag.cd, by_cd)))
    for column in range(len(engine.terms) - 1):
        set_row(by_parameter, column, scale(quantity_at(engine, 1 + column, MASS, rest_s), by_mass))
    if model.cr_column >= 0:
        set_row(by_parameter, model.cr_column, by_cr)
    if model.drag.cd_column >= 0:
        set_row(by_parameter, model.drag.cd_column, by_cd)
    fill_coefficient_partials(model.near, surroundings, whole_s, rest_s, r, by_parameter)
    if engine.law != COAST:
        where = situation(model, surroundings, engine.center, r, v)
        add_thrust_partials(engine, where, by_position, by_velocity, by_parameter)
