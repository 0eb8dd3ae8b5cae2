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
    native_per_unit: Floats  # Hz per mm/s, which is negative, or RU per m
    round_trips_s: Floats
    elevations_rad: Floats  # the lowest, over both stations and both ends of the count
    trips: RoundTrips
    ends: Ints  # (2, points): each point's first and last reception
    gains: Floats  # (2, points): the partials of its computed value by those two round trips in km; 0 with no residual

    def partials(self, by_reception: Floats) -> Floats:
        """Return the points' partials, given those of the round trips in km, (receptions, parameters)."""
        return np.asarray(
            sum(gains[:, None] * by_reception[ends] for gains, ends in zip(self.gains, self.ends, strict=True))
        )


def _uplink(observations: Observations, whole_s: Floats, rest_s: Floats, widths_s: Floats) -> Uplink:
    constant_hz = observations.constant_uplinks_hz
    uplink = Uplink(constant_hz.copy(), np.zeros(len(whole_s)), constant_hz.copy(), constant_hz.copy())
    for rows in groups(observations.tables):
        if (table := observations.tables[rows[0]]) >= 0:
            part = uplink_over(observations.ramp_tables[table], whole_s[rows], rest_s[rows], widths_s[rows])
            for whole, values in zip(uplink, part, strict=True):
                whole[rows] = values
    return uplink


def _doppler(observations: Observations, uplink: Uplink, growth_s: Floats) -> tuple[Floats, Floats, Floats]:
    """Return residuals in Hz, Hz per second of each round trip, and Hz per mm/s.

    `growth_s` is that of the round trip over the count.
    """
    per_cycle_hz = observations.factors / np.where(observations.is_range, 1.0, observations.counts_s)
    above_base_hz = per_cycle_hz * (uplink.excess_cycles - uplink.base_hz * growth_s)
    residuals_hz = (observations.bases - observations.factors * uplink.base_hz) + (observations.values - above_base_hz)
    gains_hz_s = per_cycle_hz * np.array([uplink.first_hz, -uplink.last_hz])
    return residuals_hz, gains_hz_s, -2e-6 * observations.factors * uplink.first_hz / C_KM_S


def _range(observations: Observations, uplink: Uplink, round_trips_s: Floats) -> tuple[Floats, Floats, Floats]:
    """Return residuals in RU, wrapped to within half a modulus, RU per second of each round trip, and RU per m."""
    computed_ru = observations.factors * (uplink.base_hz * round_trips_s + uplink.excess_cycles)
    residuals_ru, moduli_ru = (observations.bases - computed_ru) + observations.values, observations.moduli_ru
    residuals_ru -= moduli_ru * np.floor(residuals_ru / np.where(moduli_ru > 0, moduli_ru, np.inf) + 0.5)
    ru_per_s = observations.factors * uplink.first_hz
    return residuals_ru, np.array([ru_per_s, 0.0 * ru_per_s]), 2e-3 * ru_per_s / C_KM_S


def compute(observations: Observations, ground: Ground, trajectory: Trajectory) -> Computed:
    receptions, firsts, lasts = observations.receptions, observations.firsts, observations.lasts
    trips = round_trips(ground, trajectory, receptions)
    grid_km, rest_km = (np.where(trips.solved, part_km, np.nan) for part_km in (trips.grid_km, trips.rest_km))
    round_trips_s = (grid_km[firsts] + rest_km[firsts]) / C_KM_S
    growth_s = ((grid_km[lasts] - grid_km[firsts]) + (rest_km[lasts] - rest_km[firsts])) / C_KM_S

    # Doppler counts the cycles sent while its count was on the way; range, those sent during its round trip.
    is_range = observations.is_range
    widths_s = np.where(is_range, round_trips_s, observations.counts_s - growth_s)
    uplink = _uplink(observations, receptions.whole_s[firsts], receptions.rest_s[firsts] - round_trips_s, widths_s)
    both = zip(_range(observations, uplink, round_trips_s), _doppler(observations, uplink, growth_s), strict=True)
    residuals, gains, native_per_unit = (np.where(is_range, ranging, doppler) for ranging, doppler in both)
    lowest_rad = trips.elevations_rad.min(axis=1)
    return Computed(
        residuals=residuals / native_per_unit,
        native_per_unit=native_per_unit,
        round_trips_s=round_trips_s,
        elevations_rad=np.minimum(lowest_rad[firsts], lowest_rad[lasts]),
        trips=trips,
        ends=np.array([firsts, lasts]),
        gains=np.where(np.isnan(residuals), 0.0, gains / (C_KM_S * native_per_unit)),
    )
