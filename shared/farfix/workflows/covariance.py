"""Covariance analysis: the uncertainty that a mission's schedule of tracking would leave."""

from dataclasses import replace

from farfix.core.errors import ConvergenceError
from farfix.core.packing import digest, pack
from farfix.core.progress import Progress, silently
from farfix.determination.fit import analyse_covariance
from farfix.diagnosis.checks import checked
from farfix.environment.model import Environment
from farfix.models.apriori_trajectory import apriori_trajectory
from farfix.models.arc_model import build_model
from farfix.models.biases.earth_orientation import as_measured_in_time
from farfix.smallforces.plan import plan_small_forces
from farfix.tracking.arc import Arc
from farfix.tracking.deliveries import Delivery
from farfix.tracking.schedule import planned_tracking, schedule_span
from farfix.workflows.solve import Result, completed


def analyse_schedule(arc: Arc, environment: Environment, progress: Progress = silently) -> Result:
    """Return the result for the schedule, along the a priori's trajectory. The arc's own tracking is not used."""
    progress("Planning the tracking", 0.3)
    trajectory = apriori_trajectory(arc.mission, environment, schedule_span(arc.mission)[1] + 1.0)
    tracking, mission = planned_tracking(arc.mission, trajectory)
    mission = as_measured_in_time(mission)
    arc = replace(arc, mission=mission, deliveries=(Delivery("schedule", digest(pack(tracking)), tracking),), media=())
    plan = plan_small_forces(arc, environment)
    model = build_model(arc, environment, plan)
    solution = checked(model, analyse_covariance(model))
    if not solution.converged:
        raise ConvergenceError(solution.failure)
    return completed(arc, environment, plan, solution, progress)
