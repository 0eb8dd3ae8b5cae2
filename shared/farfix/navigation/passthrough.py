"""Residuals of tracking against a trajectory that was not fitted to it, such as an earlier prediction."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from farfix.core.alarms import Alarm
from farfix.environment.model import Environment, EnvironmentRequest
from farfix.formats.oem import OemSegment
from farfix.navigation.arc import Arc
from farfix.navigation.observer import Observer
from farfix.navigation.solution import Residuals
from farfix.navigation.spans import environment_request, relay_epochs
from farfix.navigation.tabulated import is_covered, trajectory_of

OUTSIDE = "the trajectory does not cover it"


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
        attitude_frame="",
    )


def pass_through(
    arc: Arc, environment: Environment, segments: Sequence[OemSegment]
) -> tuple[Residuals, tuple[Alarm, ...]]:
    """Nothing is estimated and no outlier is removed."""
    observer = Observer(arc, environment)
    (trajectory, covered_s) = trajectory_of(segments, environment)
    computed = observer.compute(trajectory)
    receptions = observer.data.observations.receptions
    bounces_s = (receptions.whole_s - trajectory.series.reference_s) + computed.trips.bounce_rest_s
    inside = np.logical_and(*(computed.trips.solved & is_covered(covered_s, bounces_s))[computed.ends])
    reasons = observer.screened(computed, observer.excluding(observer.table.reasons, ~inside, OUTSIDE))
    replace(observer.table, reasons=reasons).require_some()
    values = np.where(inside, computed.residuals, np.nan)
    return observer.residuals(computed, values, values, observer.sigmas(computed), reasons), (
        *environment.alarms,
        *observer.data.alarms,
        *observer.media_alarms(computed, reasons),
    )
