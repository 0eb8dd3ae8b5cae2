"""Residuals of tracking against a trajectory that was not fitted to it, such as an earlier prediction."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from farfix.core.alarms import Alarm
from farfix.environment.model import Environment, EnvironmentRequest
from farfix.formats.ccsds.oem import OemSegment
from farfix.mission.environment_inputs import relay_epochs
from farfix.models.biases.antenna import AntennaKeys
from farfix.models.measurement_model import MeasurementModel
from farfix.tracking.arc import Arc, environment_request
from farfix.tracking.residuals import Residuals
from farfix.trajectories.flaws import alarms_of
from farfix.trajectories.tabulated import in_frame_of, is_covered, trajectory_of

OUTSIDE = "the trajectory does not cover it"


def needs_attitude(arc: Arc) -> bool:
    return AntennaKeys.of(arc.mission).spacecraft.antenna is not None


def request_for(arc: Arc, segments: Sequence[OemSegment]) -> EnvironmentRequest:
    request = environment_request(arc)
    centers = tuple(segment.center for segment in segments)
    reach_km = max(float(np.linalg.norm(segment.samples.states[:, :3], axis=1).max()) for segment in segments)
    weights = arc.mission.weights
    has_pictures = weights.optical_mdeg or any(each.optical_mdeg for each in weights.passes)
    return replace(
        request,
        start=min([request.tracking_start, *relay_epochs(arc.mission)]),
        stop=max([request.tracking_stop, *relay_epochs(arc.mission)]),
        center=centers[0],
        reach_km=reach_km,
        bodies=(*centers, *request.bodies) if arc.mission.relays or has_pictures else centers,
        attitude_frame=request.attitude_frame if needs_attitude(arc) else "",
    )


def pass_through(
    arc: Arc, environment: Environment, segments: Sequence[OemSegment]
) -> tuple[Residuals, tuple[Alarm, ...]]:
    """Nothing is estimated and no outlier is removed."""
    observations, measurements = arc.observations, MeasurementModel(arc, environment)
    trajectory, covered_s = trajectory_of(segments, environment)
    trajectory = in_frame_of(arc.mission, trajectory)
    computed, table = measurements.compute(trajectory), observations.table
    times_s = measurements.spacecraft_times_s(computed, trajectory)
    is_inside, stretches = computed.trips.solved & is_covered(covered_s, times_s), np.searchsorted(covered_s, times_s)
    inside = np.logical_and(*is_inside[computed.ends]) & np.equal(*stretches[computed.ends])  # no count spans a gap
    reasons = measurements.screened(computed, observations.excluding(table.reasons, ~inside, OUTSIDE))
    replace(table, reasons=reasons).require_some()
    values = np.where(inside, computed.residuals, np.nan)
    residuals = measurements.residuals(computed, values, values, measurements.sigmas(computed), reasons)
    solved_s = times_s[computed.trips.solved]
    flaws = alarms_of(segments, (trajectory.zero + float(solved_s.min()), trajectory.zero + float(solved_s.max())))
    return residuals, (*flaws, *environment.alarms, *observations.alarms, *measurements.alarms(computed, reasons))
