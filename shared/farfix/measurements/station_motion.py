"""Where a station is in the barycentric frame, and what TDB is there. Moyer (2000), chapters 2, 4 and 5."""

from typing import NamedTuple

from farfix.core.compiled import kernel
from farfix.core.constants import C_KM_S, EARTH_SPIN_RAD_S, L_C, TT_MINUS_TAI_S
from farfix.core.series import locate, offset_at, origin_at, rate_at, value_at
from farfix.core.vectors import Vector, add, cross, dot, from_axes, norm, row, scale, sub
from farfix.dynamics.frames import contraction_km, simultaneity_s
from farfix.environment.stations import POSITION_EPOCH_S
from farfix.measurements.ground import Ground

_LOVE_H2, _SHIDA_L2, _EARTH_RADIUS_KM = 0.6078, 0.0847, 6378.1366


class Antenna(NamedTuple):
    """A station at an instant. Vectors are J2000, and the barycentric position is `grid_km + rest_km`."""

    grid_km: Vector
    rest_km: Vector
    velocity_km_s: Vector  # good to 1e-6 km/s, for light-time corrections and partials
    zenith: Vector
    primary_axis: Vector
    tdb_minus_tt_s: float


@kernel
def solid_tide_km(r: Vector, to_body: Vector, mass_ratio: float) -> Vector:
    """Return the degree-2 displacement by one body, with its permanent part: IERS Conventions (2010) eq. 7.5.

    What is left out, mostly the K1 term, is under 2 cm.
    """
    distance_km = norm(to_body)
    up = scale(1.0 / norm(r), r)
    towards = scale(1.0 / distance_km, to_body)
    closeness = _EARTH_RADIUS_KM / distance_km
    s = dot(up, towards)
    radial = scale(_LOVE_H2 * (1.5 * s * s - 0.5), up)
    across = scale(3.0 * _SHIDA_L2 * s, sub(towards, scale(s, up)))
    return scale(mass_ratio * _EARTH_RADIUS_KM * closeness * closeness * closeness, add(radial, across))


@kernel
def antenna_at(ground: Ground, site: int, tai_whole_s: float, tai_rest_s: float) -> Antenna:
    tt_rest_s = tai_rest_s + TT_MINUS_TAI_S
    piece, x = locate(ground.tdb_minus_tt, tai_whole_s, tt_rest_s)
    tdb_minus_tt_s = offset_at(ground.tdb_minus_tt, piece, x, 0)[0]
    rest_s = tt_rest_s + tdb_minus_tt_s

    turning = ground.earth_axes
    piece, x = locate(turning, tai_whole_s, rest_s)
    axes = offset_at(turning, piece, x, 0), offset_at(turning, piece, x, 1), offset_at(turning, piece, x, 2)
    drift_km = scale(tai_whole_s - POSITION_EPOCH_S, row(ground.velocities_km_s, site))
    r = from_axes(axes, add(row(ground.positions_km, site), drift_km))

    bodies = ground.ephemeris
    piece, x = locate(bodies, tai_whole_s, rest_s)
    grid_km = origin_at(bodies, piece, ground.earth)
    earth_km = offset_at(bodies, piece, x, ground.earth)
    earth_km_s = rate_at(bodies, piece, x, ground.earth)
    to_sun = sub(value_at(bodies, piece, x, ground.sun), add(grid_km, earth_km))
    if ground.solid_tides:
        to_moon = sub(value_at(bodies, piece, x, ground.moon), add(grid_km, earth_km))
        earth_gm = ground.gms_km3_s2[ground.earth]
        lunar_km = solid_tide_km(r, to_moon, ground.gms_km3_s2[ground.moon] / earth_gm)
        r = add(r, add(lunar_km, solid_tide_km(r, to_sun, ground.gms_km3_s2[ground.sun] / earth_gm)))

    lag_s = simultaneity_s(r, earth_km_s)
    if ground.station_scaling:
        potential = ground.gms_km3_s2[ground.sun] / (norm(to_sun) * C_KM_S * C_KM_S)
        r = add(r, contraction_km(r, earth_km_s, L_C + potential))
    if ground.station_clock:
        tdb_minus_tt_s = tdb_minus_tt_s + lag_s
        earth_km = add(earth_km, scale(lag_s, earth_km_s))
    return Antenna(
        grid_km,
        add(earth_km, r),
        add(earth_km_s, scale(EARTH_SPIN_RAD_S, cross(axes[2], r))),
        from_axes(axes, row(ground.zeniths, site)),
        from_axes(axes, row(ground.primary_axes, site)),
        tdb_minus_tt_s,
    )
