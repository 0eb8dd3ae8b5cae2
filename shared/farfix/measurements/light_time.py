"""The light time of a signal that a station receives, on station clocks. Moyer (2000), chapters 8 and 11.

It is a round trip, or one way from the spacecraft, or from where a quasar's wavefront passed the barycentre.

Lengths are kept as a multiple of GRID_KM plus a rest, so the difference of two round trips, which is what Doppler
measures, carries no rounding from the distance itself.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from farfix.core.arrays import Flags, Floats, Ints
from farfix.core.compiled import entry_kernel, kernel
from farfix.core.constants import C_KM_S, L_B, TT_MINUS_TAI_S
from farfix.core.series import covers, locate, value_at
from farfix.core.threads import each_of
from farfix.core.vectors import ZERO, Vector, add, dot, norm, row, scale, set_row, sub
from farfix.dynamics.trajectory import Trajectory
from farfix.measurements.ground import Ground
from farfix.measurements.legs import Path, from_antenna, from_path, local_path, path_of, place_on
from farfix.measurements.station_motion import Antenna, antenna_at

_AT_ONCE = 2048  # receptions, for one thread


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
def end_round_trip(
    ground: Ground,
    receptions: Receptions,
    i: int,
    antennas: tuple[Antenna, Antenna],
    towards: tuple[Vector, Vector],
    times_s: tuple[float, float],
    out: RoundTrips,
) -> None:
    """As `_end_one_way`. Each pair is of the receiver and then the transmitter."""
    whole_s = receptions.whole_s[i]
    down_km, down_rad = local_path(ground, receptions.receivers[i], antennas[0], towards[0], whole_s + times_s[0])
    up_km, up_rad = local_path(ground, receptions.transmitters[i], antennas[1], towards[1], whole_s + times_s[1])
    clocks_s = antennas[1].tdb_minus_tt_s - antennas[0].tdb_minus_tt_s
    delays_s = receptions.uplink_delays_s[i] + receptions.downlink_delays_s[i] + receptions.transponder_delays_s[i]
    out.rest_km[i] += C_KM_S * (clocks_s + delays_s) + down_km + up_km
    out.elevations_rad[i, 0], out.elevations_rad[i, 1] = down_rad, up_rad
    set_row(out.directions[i], 0, towards[0])
    set_row(out.directions[i], 1, towards[1])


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

    out.grid_km[i], out.rest_km[i] = down.grid_km + up.grid_km, down.rest_km + up.rest_km
    end_round_trip(
        ground, receptions, i, (receiver, sender), (scale(-1.0, down.direction), up.direction), (t3_s, t1_s), out
    )

    # Moving the spacecraft also moves the times at which the signal met it and left the transmitter.
    up_gain = 1.0 / (1.0 - dot(up.direction, v1) / C_KM_S)
    down_gain = (1.0 + up_gain * dot(up.direction, sub(v1, v2)) / C_KM_S) / (1.0 - dot(down.direction, v2) / C_KM_S)
    set_row(out.gradients, i, sub(scale(up_gain, up.direction), scale(down_gain, down.direction)))
    out.bounce_rest_s[i] = t2_s
    within = covers(path.series, whole_s, t2_s) and covers(ground.earth_axes, whole_s, t1_s)
    out.solved[i] = within and down_settled and up_settled


@entry_kernel
def _solve_some(ground: Ground, path: Path, receptions: Receptions, out: RoundTrips, first: int) -> None:
    first_quasar, stop = len(receptions.whole_s) - len(receptions.quasars), min(first + _AT_ONCE, len(out.solved))
    for i in range(first, min(stop, first_quasar)):
        _solve(ground, path, receptions, i, out)
    for i in range(max(first, first_quasar), stop):
        _solve_quasar(ground, receptions, i, row(receptions.quasars, i - first_quasar), out)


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
    each_of(partial(_solve_some, ground, path_of(trajectory), receptions, out), range(0, n, _AT_ONCE))
    return out
