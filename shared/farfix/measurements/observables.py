"""Doppler, sequential range, Delta-DOR and angles, from light times. Moyer (2000), chapter 13.

Residuals are observed minus computed and one-way equivalent: Doppler in mm/s of range rate, positive when receding,
range in m, Delta-DOR in ns, and angles in millidegrees. Partials are of the computed value, in those units.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from farfix.core.arrays import Flags, Floats, Ints, groups, wrapped
from farfix.core.constants import C_KM_S
from farfix.dynamics.trajectory import Trajectory
from farfix.measurements.angles import NO_ANGLES, AngleRecords, angle_residuals
from farfix.measurements.delta_dor import NO_DELAYS, DelayRecords, delta_dor
from farfix.measurements.early_tags import travel_times_s
from farfix.measurements.ground import Ground
from farfix.measurements.light_time import Receptions, RoundTrips, round_trips
from farfix.measurements.ramps import RampTable, Uplink, uplink_over
from farfix.measurements.relay import Relayed, through_relays


@dataclass(frozen=True)
class Observations:
    """Points ready to be modelled. Counts that follow one another share a reception."""

    receptions: Receptions
    firsts: Ints  # the reception at the start of each count; for range, the same as `lasts`
    lasts: Ints  # for Delta-DOR, these two are those of its spacecraft's signals that left first and last
    counts_s: Floats  # 0 for range and Delta-DOR
    factors: Floats  # Doppler: the turnaround ratio, or 1 for one way. Range: range units per uplink cycle
    moduli: Floats  # RU or ns; 0 for Doppler and for what is unambiguous
    bases: Floats  # with `values`, the received frequency in Hz, or range in RU
    values: Floats
    ramp_tables: tuple[RampTable, ...]
    tables: Ints  # the transmitter's ramp table, or -1 for a constant uplink
    constant_uplinks_hz: Floats  # for one way, the spacecraft's frequency
    frequencies_hz: Floats  # (2, points), of the downlink and the uplink, good enough for plasma
    delays: DelayRecords = NO_DELAYS
    angles: AngleRecords = NO_ANGLES
    ramps_late_s: Floats | float = 0.0  # by how much the times in each point's ramp table are late
    tag_legs: Ints | int = 0  # from each point's tag to its reception. Points that have some share no reception
    tag_offsets_s: Floats | float = 0.0  # then, from the start of a count to the instant that is tagged

    def retimed(self, tags_late_s: Floats, ramps_late_s: Floats | float = 0.0) -> "Observations":
        """Return the points at their true times, given how late each one's tag is, and the times of its ramps."""
        late_s = np.zeros(len(self.receptions.rest_s))
        late_s[self.firsts] = late_s[self.lasts] = tags_late_s
        late_s[self.delays.receptions] = tags_late_s[self.delays.points]
        receptions = self.receptions._replace(rest_s=self.receptions.rest_s - late_s)
        return replace(self, receptions=receptions, ramps_late_s=self.ramps_late_s + ramps_late_s)

    @cached_property
    def is_doppler(self) -> Flags:
        return np.greater(self.counts_s, 0.0)

    @cached_property
    def is_ddor(self) -> Flags:
        return np.isin(np.arange(len(self.firsts)), self.delays.points)

    @cached_property
    def is_angle(self) -> Flags:
        return np.isin(np.arange(len(self.firsts)), self.angles.points)

    @cached_property
    def is_range(self) -> Flags:
        return ~self.is_doppler & ~self.is_ddor & ~self.is_angle

    @cached_property
    def legs(self) -> Ints:
        return np.where(self.receptions.transmitters[self.firsts] < 0, 1, 2)


@dataclass(frozen=True)
class Computed:
    residuals: Floats  # NaN where a ramp is missing or the light time has no solution
    native_per_unit: Floats  # Hz per mm/s, which is negative, RU per m, or 1
    round_trips_s: Floats
    elevations_rad: Floats  # the lowest, over all of a point's antennas and times
    trips: RoundTrips
    ends: Ints  # (2, points): each point's first and last reception
    gains: sparse.csr_array  # (points, receptions): partials by the light times in km; 0 with no residual
    path_gains: sparse.csr_array  # the same without the angles, whose receptions' gradients are not of light times
    relayed: tuple[Relayed, ...]
    by_late_ramps: Floats  # partials by an error of the ramps' times, per second
    observations: Observations  # at the times that they were computed for
    trajectory: Trajectory

    def partials(self, by_reception: Floats) -> Floats:
        """Return the points' partials, given those of the light times in km, (receptions, parameters)."""
        return np.asarray(self.gains @ by_reception)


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
    """Return residuals in Hz, Hz per second of each light time, and Hz per mm/s.

    `growth_s` is by how much the count outlasts the sending of its cycles, each on its own clock.
    """
    per_cycle_hz = observations.factors / np.where(observations.is_doppler, observations.counts_s, 1.0)
    above_base_hz = per_cycle_hz * (uplink.excess_cycles - uplink.base_hz * growth_s)
    residuals_hz = (observations.bases - observations.factors * uplink.base_hz) + (observations.values - above_base_hz)
    gains_hz_s = per_cycle_hz * np.array([uplink.first_hz, -uplink.last_hz])
    return residuals_hz, gains_hz_s, -1e-6 * observations.legs * observations.factors * uplink.first_hz / C_KM_S


def _range(observations: Observations, uplink: Uplink, round_trips_s: Floats) -> tuple[Floats, Floats, Floats]:
    """Return residuals in RU, wrapped to within half a modulus, RU per second of each round trip, and RU per m."""
    computed_ru = observations.factors * (uplink.base_hz * round_trips_s + uplink.excess_cycles)
    residuals_ru = wrapped((observations.bases - computed_ru) + observations.values, observations.moduli)
    ru_per_s = observations.factors * uplink.first_hz
    return residuals_ru, np.array([ru_per_s, 0.0 * ru_per_s]), 2e-3 * ru_per_s / C_KM_S


def _as_received(
    observations: Observations, ground: Ground, trajectory: Trajectory, relays: Sequence[tuple[Trajectory, Ints]]
) -> Observations:
    """Move tags of transmission to reception. The partials leave out that move's own, which are of order v/c."""
    legs, offsets_s, firsts = np.broadcast_arrays(
        observations.tag_legs, observations.tag_offsets_s, observations.firsts
    )
    if not np.any(own := legs > 0):
        return observations
    travel_s, receptions = np.zeros(len(own)), observations.receptions
    travel_s[own] = travel_times_s(ground, trajectory, relays, receptions, firsts[own], offsets_s[own], legs[own])
    return replace(observations.retimed(-travel_s), tag_legs=0)


def compute(
    observations: Observations, ground: Ground, trajectory: Trajectory, relays: Sequence[tuple[Trajectory, Ints]] = ()
) -> Computed:
    """`relays` has each relay's trajectory, and the receptions that came through it."""
    observations = _as_received(observations, ground, trajectory, relays)
    receptions, firsts, lasts = observations.receptions, observations.firsts, observations.lasts
    trips = round_trips(ground, trajectory, receptions)
    relayed = through_relays(ground, trajectory, receptions, relays, trips)
    grid_km, rest_km = (np.where(trips.solved, part_km, np.nan) for part_km in (trips.grid_km, trips.rest_km))
    light_times_s = (grid_km[firsts] + rest_km[firsts]) / C_KM_S
    growth_s = ((grid_km[lasts] - grid_km[firsts]) + (rest_km[lasts] - rest_km[firsts])) / C_KM_S
    growth_s -= (observations.counts_s - growth_s) * 0.5 * (trips.clock_rates[firsts] + trips.clock_rates[lasts])

    # Doppler counts the cycles sent while its count was on the way; range, those sent during its round trip.
    is_range, is_ddor = observations.is_range, observations.is_ddor
    widths_s = np.where(is_range, light_times_s, observations.counts_s - growth_s)
    sent_s = receptions.rest_s[firsts] - light_times_s + observations.ramps_late_s
    uplink = _uplink(observations, receptions.whole_s[firsts], sent_s, widths_s)
    both = zip(_range(observations, uplink, light_times_s), _doppler(observations, uplink, growth_s), strict=True)
    residuals, gains, native_per_unit = (np.where(is_range, ranging, doppler) for ranging, doppler in both)
    delays, ends, counted = observations.delays, np.array([firsts, lasts]), np.flatnonzero(~is_ddor)
    residuals[is_ddor], delay_gains = delta_dor(delays, grid_km, rest_km)
    is_angle = observations.is_angle
    native_per_unit[is_ddor | is_angle] = 1.0
    if is_angle.any():
        values_deg, rows = observations.values[is_angle], firsts[is_angle]
        residuals[is_angle] = angle_residuals(
            observations.angles, values_deg, ground, receptions, rows, trips, trajectory
        )
        gains[:, is_angle] = [[C_KM_S], [0.0]]

    points = np.concatenate([counted, counted, *[delays.points] * len(delays.receptions)])
    columns = np.append(ends[:, counted], delays.receptions)
    entries = np.append((gains / (C_KM_S * native_per_unit))[:, counted], delay_gains)
    lowest_rad = np.full(len(firsts), np.inf)
    with np.errstate(invalid="ignore"):
        np.minimum.at(lowest_rad, points, trips.elevations_rad.min(axis=1)[columns])
    entries, shape = np.where(np.isnan(residuals[points]), 0.0, entries), (len(firsts), len(grid_km))
    by_reception = sparse.csr_array((entries, (points, columns)), shape=shape)
    # What the uplink's frequency changes by, over a range's round trip or over a count, is what a later ramp adds.
    swept_hz = observations.factors * (uplink.last_hz - uplink.first_hz)
    swept = swept_hz / np.where(observations.is_doppler, observations.counts_s, 1.0)
    return Computed(
        residuals=residuals / native_per_unit,
        native_per_unit=native_per_unit,
        round_trips_s=2.0 * light_times_s / observations.legs,
        elevations_rad=lowest_rad,
        trips=trips,
        ends=ends,
        gains=by_reception,
        path_gains=sparse.diags_array(1.0 * ~is_angle) @ by_reception if is_angle.any() else by_reception,
        relayed=relayed,
        by_late_ramps=np.nan_to_num(swept / native_per_unit),
        observations=observations,
        trajectory=trajectory,
    )
