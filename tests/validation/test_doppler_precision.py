"""Rounding in computed Doppler, against the same quantities in 40-digit arithmetic.

The reference shares the stored coefficients of the trajectory and the environment with farfix, and no code.
"""

from dataclasses import replace

import mpmath
import numpy as np
import pytest
from mpmath import mpf

from farfix.core.constants import AU_KM
from farfix.dynamics.propagation import Dynamics, propagate
from farfix.environment.stations import DSN_STATIONS
from farfix.formats.tracking import Ramps
from farfix.measurements.ground import Corrections, ground_segment
from farfix.measurements.light_time import Receptions
from farfix.measurements.observables import Observations, compute
from farfix.measurements.ramps import merge_ramps
from farfix.timekeeping.calendar import parse_epoch
from farfix.timekeeping.epochs import Epochs
from support import environment_for

START, STATION = "2026-03-01T00:00:00 TDB", DSN_STATIONS[2]
UPLINK_HZ, RATE_HZ_S, COUNTS = 7_160_000_000, 0.25, 40
GEOMETRY_ONLY = Corrections(**dict.fromkeys(vars(Corrections()), False))


def exact(series, vector, time_s):
    piece = int(np.searchsorted(series.breaks_s, float(time_s - series.reference_s), side="right")) - 1
    start_s, stop_s = (mpf(series.reference_s) + mpf(edge) for edge in series.breaks_s[piece : piece + 2])
    x, terms = (2 * time_s - start_s - stop_s) / (stop_s - start_s), series.coefficients[piece, vector].astype(object)
    basis = [mpf(1), x]
    while len(basis) < len(terms):
        basis.append(2 * x * basis[-1] - basis[-2])
    return series.origins[piece, vector].astype(object) + np.array(basis) @ terms


def exact_transmission_s(trajectory, received_s):
    """Return when, in TAI, the signal left the station: with the Sun's Shapiro delay and the station's own TDB."""
    environment, c, length = trajectory.environment, mpf("299792.458"), lambda vector: mpmath.sqrt(vector @ vector)
    bodies, radius = environment.ephemeris, 2 * mpf(environment.bodies[0].gm_km3_s2) / c**2

    def station(tai_s):
        tdb_s = tai_s + mpf("32.184") + exact(environment.tdb_minus_tt, 0, tai_s + mpf("32.184"))[0]
        r = sum(exact(environment.earth_axes, axis, tdb_s) * mpf(STATION.position_m[axis]) / 1000 for axis in range(3))
        tdb_s += (exact(bodies, 3, tdb_s + mpf("1e-6")) - exact(bodies, 3, tdb_s)) @ r * 10**6 / c**2
        return tdb_s, exact(bodies, 3, tdb_s) + r

    def leg_s(start_s, start, end_s, end):
        a, b = start - exact(bodies, 0, start_s), end - exact(bodies, 0, end_s)
        ends = length(a) + length(b) + radius
        return (length(end - start) + radius * mpmath.log((ends + length(b - a)) / (ends - length(b - a)))) / c

    t3, r3 = station(received_s)
    t2 = t3
    for _ in range(7):
        r2 = exact(trajectory.series, 0, t2) + exact(bodies, 0, t2)
        t2 = t3 - leg_s(t2, r2, t3, r3)
    sent_s = received_s - 2 * (t3 - t2)
    for _ in range(5):
        t1, r1 = station(sent_s)
        sent_s += t2 - leg_s(t1, r1, t2, r2) - t1
    return sent_s


def doppler_case(distance_au, count_s, count):
    """Return a trajectory, and back-to-back counts of a ramped uplink, whose values are still zero."""
    environment, epoch = environment_for(START, 2, reach_km=7e9), parse_epoch(START)
    state = np.array([-0.8, 0.5, 0.33166, -12.0, -18.0, -2.0]) * np.repeat([distance_au * AU_KM, distance_au**-0.5], 3)
    trajectory = propagate(environment, Dynamics(epoch, 0, state, 700.0, 12.0, 1.3), environment.start, epoch + 1e5)
    ends = Epochs.after(parse_epoch("2026-03-01T06:00:00.37 TAI"), count_s * np.arange(count + 1))
    ramp_start, one, zeros = Epochs.of([parse_epoch("2026-02-28 TAI")], "TAI"), np.ones(1), np.zeros(count + 1)
    table, _ = merge_ramps(
        [Ramps("", "", ramp_start, ramp_start + 3e5, UPLINK_HZ * one, 0 * one, RATE_HZ_S * one, one < 0)]
    )
    sites, numbers, each = zeros.astype(np.int64), np.arange(count), np.ones(count)
    receptions = Receptions(*ends.parts(), sites, sites, zeros, zeros, zeros)
    return trajectory, Observations(
        receptions,
        numbers,
        numbers + 1,
        count_s * each,
        880 / 749 * each,
        0 * each,
        8.4e9 * each,
        0 * each,
        (table,),
        sites[1:],
        np.nan * each,
        np.outer([8.4e9, 7.2e9], each),
    )


def errors_mm_s(distance_au, count_s):
    trajectory, observations = doppler_case(distance_au, count_s, COUNTS)
    with mpmath.workdps(40):
        ends = zip(observations.receptions.whole_s, observations.receptions.rest_s, strict=True)
        ramp_s = np.array([exact_transmission_s(trajectory, mpf(whole) + mpf(rest)) for whole, rest in ends])
        ramp_s -= observations.ramp_tables[0].reference_s
        received_hz = np.diff(UPLINK_HZ * ramp_s + RATE_HZ_S * ramp_s**2 / 2) * 880 / 749 / count_s
        observations = replace(observations, values=(received_hz - 8.4e9).astype(float))
    ground = ground_segment(trajectory.environment, [STATION], replace(GEOMETRY_ONLY, shapiro=True, station_clock=True))
    return compute(observations, ground, trajectory).residuals


@pytest.mark.parametrize(
    ("distance_au", "count_s", "limit_mm_s"), [(1.5, 60.0, 0.002), (40.0, 60.0, 0.002), (1.5, 1.0, 0.01)]
)
def test_rounding_in_doppler_is_far_below_the_datas_noise(distance_au, count_s, limit_mm_s):
    assert np.sqrt(np.mean(errors_mm_s(distance_au, count_s) ** 2)) <= limit_mm_s


def test_doppler_with_every_correction_is_as_smooth():
    trajectory, observations = doppler_case(1.5, 60.0, 240)
    computed = compute(observations, ground_segment(trajectory.environment, [STATION], Corrections()), trajectory)
    assert np.degrees(computed.elevations_rad).min() > 10.0
    assert (
        np.std(np.diff(computed.residuals, 6)) / np.sqrt(924) <= 0.002
    )  # a sixth difference of unit noise has variance 924
