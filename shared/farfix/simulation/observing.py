"""Gives points of every kind their values along a true trajectory.

A value is moved by its residual until that is the error that is wanted. So whatever the fit can model is simulated,
and no observable is written a second time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from farfix.core.arrays import Flags, Floats, groups
from farfix.core.errors import InputError
from farfix.dynamics.trajectory import Trajectory
from farfix.formats.tracking import Track, Tracking
from farfix.measurements.delta_dor import delta_dor
from farfix.mission.rehearsals import PlannedFault
from farfix.models.measurement_model import MeasurementModel, measurement_errors
from farfix.models.parameters import ParameterTable
from farfix.simulation.measuring import measured_delays
from farfix.simulation.point_faults import point_errors
from farfix.simulation.truth import true_values
from farfix.tracking.arc import Arc
from farfix.tracking.deliveries import Delivery
from farfix.tracking.observations import ArcObservations
from farfix.tracking.reasons import Reasons

_NUDGE_DEG = 1e-4
_FULL_TURNS = ("azimuth", "right_ascension")


def holding(arc: Arc, tracking: Tracking) -> Arc:
    return replace(arc, deliveries=(Delivery("simulated", "", tracking),))


class _Measured:
    """Some tracking's residuals along a trajectory, with the biases at their true values."""

    def __init__(self, arc: Arc, tracking: Tracking, trajectory: Trajectory, errors_seed: int | None) -> None:
        self._arc, self._tracking = holding(arc, tracking), tracking
        self._trajectory, self._errors_seed = trajectory, errors_seed
        self.model = MeasurementModel(self._arc, trajectory.environment)
        self.observations = self.model.observations
        self._errors = () if errors_seed is None else measurement_errors(arc.mission, self.observations)
        self.table = ParameterTable([*self.model.biases, *self._errors])
        self.values = true_values(self.table, errors_seed)
        self.computed = self.model.compute(trajectory, [self.values[self.table.columns(x)] for x in self.model.biases])

    def drawn_errors(self) -> Floats:
        paths, none = self.model.paths(self.computed), np.zeros(len(self.observations.rows))
        return sum((each.value(self.values[self.table.columns(each)], paths) for each in self._errors), none)

    def _tracks(self, values: Floats, kept: Flags) -> tuple[Track, ...]:
        table, tracks = self.observations.table, []
        points = np.flatnonzero(kept & ~self.observations.observables.is_ddor)
        for own in (points[each] for each in groups(table.link_numbers[self.observations.rows[points]])):
            rows = self.observations.rows[own]
            link, bases, found = table.links[table.link_numbers[rows[0]]], table.bases[rows], values[own]
            if turn := 360.0 * (link.angle in _FULL_TURNS) or link.modulus_ru:
                bases, found = 0.0 * bases, (bases + found) % turn
            tracks.append(Track(link, table.times[rows], bases, found, table.uplinks_hz[rows]))
        return tuple(tracks)

    def _per_unit(self) -> Floats:
        """Return what each point's value has to grow by, for its residual to grow by one."""
        observations, inputs = self.observations, self._arc.mission.inputs
        table, is_range, is_angle = observations.table, observations.of_kind("range"), observations.observables.is_angle
        trips = np.where(is_range, *(1 + (x != "one_way") for x in (inputs.two_way_range, inputs.two_way_range_rate)))
        in_km = table.column("in_km", np.bool_)[observations.rows]
        per_unit = np.where(in_km, trips * np.where(is_range, 1e-3, 1e-6), self.computed.native_per_unit)
        if is_angle.any():  # its residual is an arc on the sky
            nudged = tuple(replace(x, values=x.values + _NUDGE_DEG * bool(x.link.angle)) for x in self._tracking.tracks)
            other = _Measured(self._arc, replace(self._tracking, tracks=nudged), self._trajectory, self._errors_seed)
            per_unit[is_angle] = _NUDGE_DEG / (other.computed.residuals - self.computed.residuals)[is_angle]
        return per_unit

    def leaving(self, errors: Floats, kept: Flags | None = None, clocks: np.random.Generator | None = None) -> Tracking:
        """Return the tracking with these as its residuals, and with only some of its points."""
        observations, computed = self.observations, self.computed
        misses, kept = errors - computed.residuals, np.full(len(errors), True) if kept is None else kept
        values = observations.table.values[observations.rows] + misses * self._per_unit()
        records, trips = observations.observables.delays, computed.trips
        misses[observations.observables.is_ddor] += delta_dor(records, trips.grid_km, trips.rest_km)[0]
        delays = measured_delays(self._arc, computed, misses, np.where(kept, "kept", "").tolist(), clocks)["kept"]
        return replace(self._tracking, tracks=self._tracks(values, kept), delays=tuple(delays))


def visible(arc: Arc, planned: Tracking, trajectory: Trajectory) -> tuple[Tracking, Reasons]:
    """Return the points that a fit could use, with no errors in them, and why each of the others is left out."""
    measured = _Measured(arc, planned, trajectory, None)
    observations, reasons = measured.observations, measured.model.screened(measured.computed)
    if not reasons.clear.any():
        raise InputError(f"No point can be simulated ({reasons.in_words()}). Change the schedule.")
    return measured.leaving(np.zeros(len(observations.rows)), reasons.clear[observations.rows]), reasons


@dataclass(frozen=True)
class Observed:
    tracking: Tracking
    observations: ArcObservations
    parameters: dict[str, float]  # the true values of the measurements' own


def observed(
    arc: Arc,
    exact: Tracking,
    trajectory: Trajectory,
    seed: int,
    faults: Sequence[PlannedFault],
    *,
    noise: bool,
    draw_errors: bool,
) -> Observed:
    """Return tracking that `visible` gave, as seen along this trajectory, with errors. The noise is the weights'."""
    measured = _Measured(arc, exact, trajectory, seed if draw_errors else None)
    if draw_errors and measured.observations.of_kind("doppler_1way").any():
        for _ in range(2):  # an oscillator's error is scaled by the value that it is in
            measured = _Measured(arc, measured.leaving(measured.drawn_errors()), trajectory, seed)
    model, computed = measured.model, measured.computed
    errors = measured.drawn_errors() + point_errors(model.paths(computed), model.sigmas(computed), faults, seed, noise)
    tracking = measured.leaving(errors, clocks=np.random.default_rng([seed, 0, 2]) if noise else None)
    values = dict(zip(measured.table.names, measured.values.tolist(), strict=True))
    return Observed(tracking, measured.observations, values)
