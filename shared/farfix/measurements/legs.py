"""One leg of a signal's way, from a spacecraft or from an antenna, in the barycentric frame."""

import math
from typing import NamedTuple

from farfix.core.arrays import Ints
from farfix.core.compiled import kernel
from farfix.core.constants import C_KM_S, TT_MINUS_TAI_S
from farfix.core.series import Series, locate, offset_at, origin_at, rate_at, value_at
from farfix.core.vectors import ZERO, Vector, add, dot, norm, scale, split_length, sub
from farfix.dynamics.frames import Bubble, Frame, Near, relativistic_frame, share_of, to_barycentric_km
from farfix.dynamics.small_impulses import Displacement, displacement_at
from farfix.dynamics.trajectory import Trajectory
from farfix.measurements.ground import Ground
from farfix.measurements.shapiro import shapiro_km
from farfix.measurements.station_motion import Antenna, antenna_at
from farfix.measurements.troposphere import niell_mapping, zenith_delays_m

_MOST_STEPS = 10
_SETTLED_SHARE, _SETTLED_S = 2e-7, (1e-7, 1e-4)  # of the light time, and the bounds on that


class Path(NamedTuple):
    series: Series
    centers: Ints
    displacement: Displacement
    frame: Frame


def path_of(trajectory: Trajectory) -> Path:
    frame = trajectory.frame or relativistic_frame(trajectory.environment)
    return Path(trajectory.series, trajectory.centers, trajectory.displacement, frame)


class Leg(NamedTuple):
    grid_km: float
    rest_km: float
    direction: Vector  # of travel
    step_s: float  # by which the light time that was tried fell short


@kernel
def _newton(grid_km: Vector, rest_km: Vector, sender_km_s: Vector, extra_km: float, tried_s: float) -> Leg:
    """Return a leg, from the sender's offset to the receiver when the light time is `tried_s`, moved by one step."""
    whole_km, part_km = split_length(grid_km, rest_km)
    direction = scale(1.0 / (whole_km + part_km), add(grid_km, rest_km))
    closing_km_s = dot(direction, sender_km_s)
    step_s = ((whole_km - C_KM_S * tried_s) + part_km + extra_km) / (C_KM_S - closing_km_s)
    return Leg(whole_km, part_km + extra_km + closing_km_s * step_s, direction, step_s)


@kernel
def _out_of_km(ground: Ground, bubble: Bubble, piece: int, x: float, r: Vector, v: Vector) -> Vector:
    """Return what takes a state out of a body's own frame, with the corrections that the stations have."""
    body_km = value_at(ground.ephemeris, piece, x, bubble.body)
    share = share_of(bubble, norm(sub(r, body_km)))[0]
    if share == 0.0:
        return ZERO
    body_km_s, sun_km = (
        rate_at(ground.ephemeris, piece, x, bubble.body),
        value_at(ground.ephemeris, piece, x, ground.sun),
    )
    near = Near(sub(r, body_km), sub(v, body_km_s), body_km_s, sub(body_km, sun_km))
    by_lengths_km, by_time_km = to_barycentric_km(bubble, ground.gms_km3_s2[ground.sun], near)
    return add(scale(share * ground.station_scaling, by_lengths_km), scale(share * ground.station_clock, by_time_km))


@kernel
def place_on(ground: Ground, path: Path, whole_s: float, rest_s: float) -> tuple[Vector, Vector, Vector]:
    """Return the barycentric position, as grid and rest, and velocity."""
    piece, x = locate(path.series, whole_s, rest_s)
    x, center = min(1.01, max(-1.01, x)), path.centers[piece]  # a first try may lie past the end, where series run wild
    displacement_km, displacement_km_s = displacement_at(
        path.displacement, (whole_s - path.series.reference_s) + rest_s
    )
    body_piece, body_x = locate(ground.ephemeris, whole_s, rest_s)
    grid_km, rest_km = origin_at(path.series, piece, 0), add(offset_at(path.series, piece, x, 0), displacement_km)
    own_km_s = add(rate_at(path.series, piece, x, 0), displacement_km_s)
    center_km_s = rate_at(ground.ephemeris, body_piece, body_x, center)
    if path.frame.earth.none_km > 0.0:
        r = add(add(grid_km, rest_km), value_at(ground.ephemeris, body_piece, body_x, center))
        for bubble in (path.frame.earth, path.frame.moon):
            rest_km = add(rest_km, _out_of_km(ground, bubble, body_piece, body_x, r, add(own_km_s, center_km_s)))
    return (
        add(grid_km, origin_at(ground.ephemeris, body_piece, center)),
        add(rest_km, offset_at(ground.ephemeris, body_piece, body_x, center)),
        add(own_km_s, center_km_s),
    )


@kernel
def local_path(ground: Ground, site: int, antenna: Antenna, towards: Vector, time_s: float) -> tuple[float, float]:
    """Return the path in km that the troposphere and the antenna's mount add, and the elevation."""
    sine = min(1.0, max(-1.0, dot(antenna.zenith, towards)))
    dry_m, wet_m = zenith_delays_m(ground.zenith_delay_terms_m[site], time_s)
    dry, wet = niell_mapping(ground.niell_terms[site], ground.heights_km[site], sine, time_s)
    along_axis = dot(antenna.primary_axis, towards)
    mount_km = -ground.axis_offsets_km[site] * math.sqrt(max(0.0, 1.0 - along_axis * along_axis))
    return 1e-3 * (dry_m * dry + wet_m * wet) + mount_km, math.asin(sine)


@kernel
def _is_settled(step_s: float, light_s: float) -> bool:
    """The last Newton step is still applied, so what it leaves is of second order, and under a micrometre."""
    return abs(step_s) <= min(max(_SETTLED_SHARE * light_s, _SETTLED_S[0]), _SETTLED_S[1])


@kernel
def from_path(
    ground: Ground, path: Path, whole_s: float, end_s: float, end_grid_km: Vector, end_rest_km: Vector
) -> tuple[Leg, float, bool]:
    """Return the leg from a spacecraft that ends at a time and place, its light time, and whether that settled."""
    light_s, extra_km, settled = 0.0, 0.0, False
    for step in range(_MOST_STEPS):
        grid_km, rest_km, velocity_km_s = place_on(ground, path, whole_s, end_s - light_s)
        if step:  # the first only finds the place
            start_km, end_km = add(grid_km, rest_km), add(end_grid_km, end_rest_km)
            extra_km = shapiro_km(ground.delaying, whole_s, end_s - light_s, start_km, end_s, end_km)
        leg = _newton(sub(end_grid_km, grid_km), sub(end_rest_km, rest_km), velocity_km_s, extra_km, light_s)
        light_s += leg.step_s
        settled = step > 0 and _is_settled(leg.step_s, light_s)
        if settled or math.isnan(light_s):
            break
    return leg, light_s, settled


@kernel
def from_antenna(
    ground: Ground, site: int, whole_s: float, tai_s: float, end_s: float, end_grid_km: Vector, end_rest_km: Vector
) -> tuple[Leg, Antenna, float, bool]:
    """As `from_path`, given a guess of when the signal left. Return the antenna then, and that time in TDB."""
    extra_km, settled = 0.0, False
    for step in range(_MOST_STEPS):
        sender = antenna_at(ground, site, whole_s, tai_s)
        start_s = tai_s + TT_MINUS_TAI_S + sender.tdb_minus_tt_s
        if step:
            start_km, end_km = add(sender.grid_km, sender.rest_km), add(end_grid_km, end_rest_km)
            extra_km = shapiro_km(ground.delaying, whole_s, start_s, start_km, end_s, end_km)
        grid_km, rest_km = sub(end_grid_km, sender.grid_km), sub(end_rest_km, sender.rest_km)
        leg = _newton(grid_km, rest_km, sender.velocity_km_s, extra_km, end_s - start_s)
        tai_s -= leg.step_s
        settled = step > 0 and _is_settled(leg.step_s, end_s - start_s)
        if settled or math.isnan(tai_s):
            break
    return leg, sender, start_s, settled
