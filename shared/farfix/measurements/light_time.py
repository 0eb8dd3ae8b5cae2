"""The light time of a signal that a station receives, on station clocks. Moyer (2000), chapters 8 and 11.

It is a round trip, or one way from the spacecraft, or from where a quasar's wavefront passed the barycentre.

Lengths are kept as a multiple of GRID_KM plus a rest, so the difference of two round trips, which is what Doppler
measures, carries no rounding from the distance itself.
"""

import math
from typing import NamedTuple

import numpy as np

from farfix.core.arrays import Flags, Floats, Ints
from farfix.core.compiled import entry_kernel, kernel
from farfix.core.constants import C_KM_S, L_B, TT_MINUS_TAI_S
from farfix.core.series import Series, covers, evaluate, locate, offset_at, origin_at, rate_at, value_at
from farfix.core.vectors import ZERO, Vector, add, dot, norm, row, scale, set_row, split_length, sub
from farfix.dynamics.kicks import Drift, drift_at
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.bodies import EARTH, MOON
from farfix.measurements.ground import Ground
from farfix.measurements.station_motion import Antenna, antenna_at, contracted_km
from farfix.measurements.troposphere import niell_mapping, zenith_delays_m

_MOST_STEPS = 10
_GEOCENTRIC_KM = 2e6
_SETTLED_SHARE, _SETTLED_S = 2e-7, (1e-7, 1e-4)  # of the light time, and the bounds on that


class Receptions(NamedTuple):
    """Instants at which a receiver's electronics see a signal, in TAI."""

    whole_s: Floats
    rest_s: Floats
    receivers: Ints  # sites
    transmitters: Ints  # -1 for one way
    uplink_delays_s: Floats
    downlink_delays_s: Floats
    transponder_delays_s: Floats
    quasars: Floats = np.zeros((0, 3))  # J2000 directions of the last receptions, which are of quasars


class RoundTrips(NamedTuple):
    grid_km: Floats  # with `rest_km`, c times the time from the transmitter's electronics, or TDB, to the receiver's
    rest_km: Floats
    gradients: Floats  # (n, 3): the partial of that by the spacecraft's position
    bounce_rest_s: Floats  # with the reception's whole seconds, TDB at the spacecraft
    elevations_rad: Floats  # (n, 2): at the receiver and at the transmitter, or else the receiver again
    directions: Floats  # (n, 2, 3): to the spacecraft from each of the two, J2000
    clock_rates: Floats  # one way only: the rate of the spacecraft's proper time on TDB, less 1
    solved: Flags  # false if the signal left the span of the trajectory or of the environment


class Path(NamedTuple):
    series: Series
    centers: Ints
    drift: Drift
    is_geocentric: bool  # it stays near Earth, so its lengths and times are those of Earth's own frame


def path_of(trajectory: Trajectory) -> Path:
    earth, series = trajectory.environment.index(EARTH), trajectory.series
    is_geocentric = trajectory.tt_center == earth or bool(
        np.isin(trajectory.centers, [earth, trajectory.environment.index(MOON)]).all() and earth in trajectory.centers
    )
    if is_geocentric:  # by its own centres, since a trajectory from a file may outlast the environment
        positions_km = evaluate(series, *trajectory.breaks().parts(), 0, rates=False)
        is_geocentric = bool(np.linalg.norm(positions_km, axis=1).max() < _GEOCENTRIC_KM)
    return Path(series, trajectory.centers, trajectory.drift, bool(is_geocentric))


class Leg(NamedTuple):
    grid_km: float
    rest_km: float
    direction: Vector  # of travel
    step_s: float  # by which the light time that was tried fell short


@kernel
def shapiro_km(ground: Ground, whole_s: float, start_s: float, start_km: Vector, end_s: float, end_km: Vector) -> float:
    """Return the gravitational delay of one leg as a length, with the Sun's bending term: Moyer eq. 8-55."""
    start_piece, start_x = locate(ground.ephemeris, whole_s, start_s)
    end_piece, end_x = locate(ground.ephemeris, whole_s, end_s)
    total_km = 0.0
    for body in range(len(ground.shapiro_gms_km3_s2)):
        radius_km = 2.0 * ground.shapiro_gms_km3_s2[body] / (C_KM_S * C_KM_S)
        if radius_km > 0.0:
            a = sub(start_km, value_at(ground.ephemeris, start_piece, start_x, body))
            b = sub(end_km, value_at(ground.ephemeris, end_piece, end_x, body))
            ends_km = norm(a) + norm(b) + (radius_km if body == ground.sun else 0.0)
            length_km = norm(sub(b, a))
            total_km += radius_km * math.log((ends_km + length_km) / max(ends_km - length_km, radius_km))
    return total_km


@kernel
def _newton(grid_km: Vector, rest_km: Vector, sender_km_s: Vector, extra_km: float, tried_s: float) -> Leg:
    """Return a leg, from the sender's offset to the receiver when the light time is `tried_s`, moved by one step."""
    whole_km, part_km = split_length(grid_km, rest_km)
    direction = scale(1.0 / (whole_km + part_km), add(grid_km, rest_km))
    closing_km_s = dot(direction, sender_km_s)
    step_s = ((whole_km - C_KM_S * tried_s) + part_km + extra_km) / (C_KM_S - closing_km_s)
    return Leg(whole_km, part_km + extra_km + closing_km_s * step_s, direction, step_s)


@kernel
def place_on(ground: Ground, path: Path, whole_s: float, rest_s: float) -> tuple[Vector, Vector, Vector]:
    """Return the barycentric position, as grid and rest, and velocity."""
    piece, x = locate(path.series, whole_s, rest_s)
    x, center = min(1.01, max(-1.01, x)), path.centers[piece]  # a first try may lie past the end, where series run wild
    drift_km, drift_km_s = drift_at(path.drift, (whole_s - path.series.reference_s) + rest_s)
    body_piece, body_x = locate(ground.ephemeris, whole_s, rest_s)
    grid_km, rest_km = origin_at(path.series, piece, 0), add(offset_at(path.series, piece, x, 0), drift_km)
    own_km_s = add(rate_at(path.series, piece, x, 0), drift_km_s)
    center_km_s = rate_at(ground.ephemeris, body_piece, body_x, center)
    if path.is_geocentric:
        bodies, earth = ground.ephemeris, ground.earth
        earth_km, earth_km_s = value_at(bodies, body_piece, body_x, earth), rate_at(bodies, body_piece, body_x, earth)
        r = add(add(grid_km, rest_km), sub(value_at(bodies, body_piece, body_x, center), earth_km))
        to_sun, v = (
            sub(value_at(bodies, body_piece, body_x, ground.sun), earth_km),
            add(own_km_s, sub(center_km_s, earth_km_s)),
        )
        lag_s = dot(earth_km_s, r) / (C_KM_S * C_KM_S) if ground.station_clock else 0.0
        rest_km = add(rest_km, sub(sub(contracted_km(ground, r, earth_km_s, to_sun), r), scale(lag_s, v)))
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
def _clock_rate(ground: Ground, whole_s: float, rest_s: float, r: Vector, v: Vector) -> float:
    """Moyer eq. 2-20, for point masses."""
    piece, x = locate(ground.ephemeris, whole_s, rest_s)
    energy_km2_s2 = 0.5 * dot(v, v)
    for body in range(len(ground.gms_km3_s2)):
        if ground.gms_km3_s2[body] > 0.0:
            energy_km2_s2 += ground.gms_km3_s2[body] / norm(sub(r, value_at(ground.ephemeris, piece, x, body)))
    return L_B - energy_km2_s2 / (C_KM_S * C_KM_S)


@kernel
def _end_one_way(
    ground: Ground, receptions: Receptions, i: int, receiver: Antenna, towards: Vector, out: RoundTrips
) -> None:
    """Add what happens at the receiver to a length through space."""
    time_s = receptions.whole_s[i] + receptions.rest_s[i] + TT_MINUS_TAI_S
    local_km, elevation_rad = local_path(ground, receptions.receivers[i], receiver, towards, time_s)
    out.rest_km[i] += local_km + C_KM_S * (receptions.downlink_delays_s[i] - receiver.tdb_minus_tt_s)
    for leg in range(2):
        out.elevations_rad[i, leg] = elevation_rad
        set_row(out.directions[i], leg, towards)


@kernel
def _solve_quasar(ground: Ground, receptions: Receptions, i: int, towards: Vector, out: RoundTrips) -> None:
    """Moyer section 8.4. The gravitational delay lacks a constant, which no difference of two antennas sees."""
    whole_s, tai_3_s = receptions.whole_s[i], receptions.rest_s[i] - receptions.downlink_delays_s[i]
    receiver = antenna_at(ground, receptions.receivers[i], whole_s, tai_3_s)
    t3_s = tai_3_s + TT_MINUS_TAI_S + receiver.tdb_minus_tt_s
    piece, x = locate(ground.ephemeris, whole_s, t3_s)
    out.grid_km[i], out.rest_km[i] = -dot(towards, receiver.grid_km), -dot(towards, receiver.rest_km)
    for body in range(len(ground.shapiro_gms_km3_s2)):
        if ground.shapiro_gms_km3_s2[body] > 0.0:
            r = sub(add(receiver.grid_km, receiver.rest_km), value_at(ground.ephemeris, piece, x, body))
            radius_km = 2.0 * ground.shapiro_gms_km3_s2[body] / (C_KM_S * C_KM_S)
            out.rest_km[i] -= radius_km * math.log(max(norm(r) + dot(towards, r), radius_km))
    _end_one_way(ground, receptions, i, receiver, towards, out)
    set_row(out.gradients, i, ZERO)
    out.bounce_rest_s[i], out.solved[i] = t3_s, True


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
            extra_km = shapiro_km(ground, whole_s, end_s - light_s, start_km, end_s, end_km)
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
            extra_km = shapiro_km(ground, whole_s, start_s, start_km, end_s, end_km)
        grid_km, rest_km = sub(end_grid_km, sender.grid_km), sub(end_rest_km, sender.rest_km)
        leg = _newton(grid_km, rest_km, sender.velocity_km_s, extra_km, end_s - start_s)
        tai_s -= leg.step_s
        settled = step > 0 and _is_settled(leg.step_s, end_s - start_s)
        if settled or math.isnan(tai_s):
            break
    return leg, sender, start_s, settled


@kernel
def _solve(ground: Ground, path: Path, receptions: Receptions, i: int, out: RoundTrips) -> None:
    whole_s, tai_3_s = receptions.whole_s[i], receptions.rest_s[i] - receptions.downlink_delays_s[i]
    receiver = antenna_at(ground, receptions.receivers[i], whole_s, tai_3_s)
    t3_s = tai_3_s + TT_MINUS_TAI_S + receiver.tdb_minus_tt_s

    down, down_s, down_settled = from_path(ground, path, whole_s, t3_s, receiver.grid_km, receiver.rest_km)
    transponder_s = receptions.transponder_delays_s[i]
    t2_s = t3_s - down_s - transponder_s
    grid_km, rest_km, v2 = place_on(ground, path, whole_s, t2_s)
    if receptions.transmitters[i] < 0:
        out.grid_km[i], out.rest_km[i] = down.grid_km, down.rest_km
        _end_one_way(ground, receptions, i, receiver, scale(-1.0, down.direction), out)
        set_row(out.gradients, i, scale(-1.0 / (1.0 - dot(down.direction, v2) / C_KM_S), down.direction))
        out.bounce_rest_s[i] = t2_s
        out.clock_rates[i] = _clock_rate(ground, whole_s, t2_s, add(grid_km, rest_km), v2)
        out.solved[i] = covers(path.series, whole_s, t2_s) and down_settled
        return

    site, tai_1_s = receptions.transmitters[i], tai_3_s - 2.0 * down_s - transponder_s
    up, sender, t1_s, up_settled = from_antenna(ground, site, whole_s, tai_1_s, t2_s, grid_km, rest_km)
    v1 = sender.velocity_km_s

    down_km, down_rad = local_path(
        ground, receptions.receivers[i], receiver, scale(-1.0, down.direction), whole_s + t3_s
    )
    up_km, up_rad = local_path(ground, receptions.transmitters[i], sender, up.direction, whole_s + t1_s)
    clocks_s = sender.tdb_minus_tt_s - receiver.tdb_minus_tt_s
    delays_s = receptions.uplink_delays_s[i] + receptions.downlink_delays_s[i] + transponder_s
    out.grid_km[i] = down.grid_km + up.grid_km
    out.rest_km[i] = down.rest_km + up.rest_km + (C_KM_S * (clocks_s + delays_s) + down_km + up_km)

    # Moving the spacecraft also moves the times at which the signal met it and left the transmitter.
    up_gain = 1.0 / (1.0 - dot(up.direction, v1) / C_KM_S)
    down_gain = (1.0 + up_gain * dot(up.direction, sub(v1, v2)) / C_KM_S) / (1.0 - dot(down.direction, v2) / C_KM_S)
    set_row(out.gradients, i, sub(scale(up_gain, up.direction), scale(down_gain, down.direction)))
    out.bounce_rest_s[i] = t2_s
    out.elevations_rad[i, 0], out.elevations_rad[i, 1] = down_rad, up_rad
    set_row(out.directions[i], 0, scale(-1.0, down.direction))
    set_row(out.directions[i], 1, up.direction)
    within = covers(path.series, whole_s, t2_s) and covers(ground.earth_axes, whole_s, t1_s)
    out.solved[i] = within and down_settled and up_settled


@entry_kernel
def _solve_all(ground: Ground, path: Path, receptions: Receptions, out: RoundTrips) -> None:
    first_quasar = len(receptions.whole_s) - len(receptions.quasars)
    for i in range(first_quasar):
        _solve(ground, path, receptions, i, out)
    for i in range(len(receptions.quasars)):
        _solve_quasar(ground, receptions, first_quasar + i, row(receptions.quasars, i), out)


def round_trips(ground: Ground, trajectory: Trajectory, receptions: Receptions) -> RoundTrips:
    n = len(receptions.whole_s)
    out = RoundTrips(
        np.empty(n),
        np.empty(n),
        np.empty((n, 3)),
        np.empty(n),
        np.empty((n, 2)),
        np.empty((n, 2, 3)),
        np.zeros(n),
        np.empty(n, np.bool_),
    )
    _solve_all(ground, path_of(trajectory), receptions, out)
    return out
