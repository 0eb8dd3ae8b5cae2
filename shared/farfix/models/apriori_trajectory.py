"""The trajectory that the a priori gives, and the spans of an arc, which depend on its light time."""

import numpy as np

from farfix.core.constants import C_KM_S
from farfix.core.errors import ConvergenceError
from farfix.dynamics.propagation import PropagationError, propagate
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.bodies import EARTH
from farfix.environment.model import Environment
from farfix.mission.keys import Mission
from farfix.mission.spans import Spans
from farfix.models.aiming import aimed
from farfix.models.integrated_forces import IntegratedForces
from farfix.timekeeping.epochs import Epoch, Epochs
from farfix.tracking.observations import ArcObservations


def apriori_trajectory(mission: Mission, environment: Environment, stop: Epoch) -> Trajectory:
    """Return the a priori's trajectory, under the integrated forces alone."""
    forces = IntegratedForces(aimed(mission, environment), environment)
    try:
        return propagate(environment, forces.nominal, environment.start, stop)
    except PropagationError as error:
        raise cannot_start(error) from error


def cannot_start(error: PropagationError) -> ConvergenceError:
    return ConvergenceError(f"The fit cannot start. {error} Check the a priori state, its centre and its units.")


def spans_of(mission: Mission, environment: Environment, observations: ArcObservations) -> Spans:
    first, last = (each.to("TDB") for each in observations.span())
    trajectory = apriori_trajectory(mission, environment, first)
    from_earth = trajectory.states(Epochs.of([first], "TDB"), environment.index(EARTH))
    sent = max(first + -1.01 * float(np.linalg.norm(from_earth[0, :3])) / C_KM_S, environment.start)
    return Spans.of(mission, Epoch(sent.whole_s, 0.0, "TDB"), first, last)
