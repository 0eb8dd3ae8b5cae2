"""Ramped two- and three-way Doppler and sequential range. Moyer (2000), chapter 13.

Residuals are observed minus computed and one-way equivalent: Doppler in mm/s of range rate, positive when receding,
and range in m. Partials are of the computed value, in those units.
"""

from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Flags, Floats, Ints, groups
from farfix.core.constants import C_KM_S
from farfix.dynamics.trajectory import Trajectory
from farfix.measurements.ground import Ground
from farfix.measurements.light_time import Receptions, RoundTrips, round_trips
from farfix.measurements.ramps import RampTable, Uplink, uplink_over

RANGE_UNITS_PER_CYCLE = {"S": 1 / 2, "X": 221 / 1498, "Ka": 221 / 7198}  # by uplink band


@dataclass(frozen=True)
class Observations:
    """Points ready to be modelled. Counts that follow one another share a reception."""

    receptions: Receptions
    firsts: Ints  # the reception at the start of each count; for range, the same as `lasts`
    lasts: Ints
    counts_s: Floats  # 0 for range
    factors: Floats  # Doppler: the turnaround ratio. Range: range units per uplink cycle
    moduli_ru: Floats  # 0 for Doppler and for unambiguous range
    bases: Floats  # with `values`, the received frequency in Hz, or range in RU
    values: Floats
    ramp_tables: tuple[RampTable, ...]
    tables: Ints  # the transmitter's ramp table, or -1 for a constant uplink
    constant_uplinks_hz: Floats

    @property
    def is_range(self) -> Flags:
        return np.equal(self.counts_s, 0.0)


@dataclass(frozen=True)
class Computed:
    residuals: Floats  # NaN where a ramp is missing or the light time has no solution
    partials: Floats  # (points, parameters)
    native_per_unit: Floats  # Hz per mm/s, which is negative, or RU per m
    round_trips_s: Floats
    elevations_rad: Floats  # the lowest, over both stations and both ends of the count
    solved: Flags  # whether the light time has a solution


def _uplink(observations: Observations, whole_s: Floats, rest_s: Floats, widths_s: Floats) -> Uplink:
    constant_hz = observations.constant_uplinks_hz
    uplink = Uplink(constant_hz.copy(), np.zeros(len(whole_s)), constant_hz.copy(), constant_hz.copy())
    for rows in groups(observations.tables):
        if (table := observations.tables[rows[0]]) >= 0:
            part = uplink_over(observations.ramp_tables[table], whole_s[rows], rest_s[rows], widths_s[rows])
            for whole, values in zip(uplink, part, strict=True):
                whole[rows] = values
    return uplink


def _doppler(
    observations: Observations, uplink: Uplink, growth_s: Floats, first_partials: Floats, last_partials: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return residuals and partials in Hz, and Hz per mm/s. `growth_s` is that of the round trip over the count."""
    ratio, count_s = observations.factors, np.where(observations.is_range, 1.0, observations.counts_s)
    above_base_hz = ratio / count_s * (uplink.excess_cycles - uplink.base_hz * growth_s)
    residuals_hz = (observations.bases - ratio * uplink.base_hz) + (observations.values - above_base_hz)
    cycles = uplink.last_hz[:, None] * last_partials - uplink.first_hz[:, None] * first_partials
    return residuals_hz, -(ratio / count_s)[:, None] * cycles, -2e-6 * ratio * uplink.first_hz / C_KM_S


def _range(
    observations: Observations, uplink: Uplink, round_trips_s: Floats, partials: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return residuals, wrapped to within half a modulus, and partials in RU, and RU per m."""
    computed_ru = observations.factors * (uplink.base_hz * round_trips_s + uplink.excess_cycles)
    residuals_ru, moduli_ru = (observations.bases - computed_ru) + observations.values, observations.moduli_ru
    residuals_ru -= moduli_ru * np.floor(residuals_ru / np.where(moduli_ru > 0, moduli_ru, np.inf) + 0.5)
    ru_per_s = observations.factors * uplink.first_hz
    return residuals_ru, ru_per_s[:, None] * partials, 2e-3 * ru_per_s / C_KM_S


def _only_solved(trips: RoundTrips, receptions: Receptions, trajectory: Trajectory) -> tuple[Floats, Floats, Floats]:
    """Return the round trips, as grid and rest in km, and their partials in s, with NaN where there is none."""
    partials_s = trajectory.project(receptions.whole_s, trips.bounce_rest_s, trips.gradients / C_KM_S)
    partials_s[~trips.solved] = np.nan
    return np.where(trips.solved, trips.grid_km, np.nan), np.where(trips.solved, trips.rest_km, np.nan), partials_s


def compute(observations: Observations, ground: Ground, trajectory: Trajectory) -> Computed:
    receptions, firsts, lasts = observations.receptions, observations.firsts, observations.lasts
    trips = round_trips(ground, trajectory, receptions)
    grid_km, rest_km, partials_s = _only_solved(trips, receptions, trajectory)
    round_trips_s = (grid_km[firsts] + rest_km[firsts]) / C_KM_S
    growth_s = ((grid_km[lasts] - grid_km[firsts]) + (rest_km[lasts] - rest_km[firsts])) / C_KM_S

    # Doppler counts the cycles sent while its count was on the way; range, those sent during its round trip.
    is_range = observations.is_range
    widths_s = np.where(is_range, round_trips_s, observations.counts_s - growth_s)
    uplink = _uplink(observations, receptions.whole_s[firsts], receptions.rest_s[firsts] - round_trips_s, widths_s)
    doppler = _doppler(observations, uplink, growth_s, partials_s[firsts], partials_s[lasts])
    ranging = _range(observations, uplink, round_trips_s, partials_s[firsts])
    native_per_unit = np.where(is_range, ranging[2], doppler[2])
    lowest_rad = trips.elevations_rad.min(axis=1)
    return Computed(
        residuals=np.where(is_range, ranging[0], doppler[0]) / native_per_unit,
        partials=np.where(is_range[:, None], ranging[1], doppler[1]) / native_per_unit[:, None],
        native_per_unit=native_per_unit,
        round_trips_s=round_trips_s,
        elevations_rad=np.minimum(lowest_rad[firsts], lowest_rad[lasts]),
        solved=trips.solved[firsts] & trips.solved[lasts],
    )
