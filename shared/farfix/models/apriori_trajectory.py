"""The trajectory that the a priori gives, and the spans of an arc, which depend on its light time."""

import numpy as np

from farfix.core.constants import C_KM_S
from farfix.core.errors import ConvergenceError
from farfix.dynamics.propagation import PropagationError, propagate
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.bodies import EARTH
from farfix.environment.model import Environment
from farfix.mission.apriori import state_prior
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


def _light_time_s(mission: Mission, environment: Environment, at: Epoch) -> float:
    times, earth = Epochs.of([at], "TDB"), environment.index(EARTH)
    try:
        distance_km = np.linalg.norm(apriori_trajectory(mission, environment, at).states(times, earth)[0, :3])
    except ConvergenceError:  # a first guess that falls may still lead to the orbit, which is near its centre
        prior = state_prior(mission.apriori)
        center_km = environment.states(times, environment.named[prior.center], earth)[0, :3]
        distance_km = np.linalg.norm(center_km) + 2.0 * np.linalg.norm(prior.state[:3])
    return 1.01 * float(distance_km) / C_KM_S


def spans_of(mission: Mission, environment: Environment, observations: ArcObservations) -> Spans:
    first, last = observations.span()
    if np.any(observations.observables.tag_legs):
        last = observations.received_by(mission, _light_time_s(mission, environment, last.to("TDB")))
    return spans_over(mission, environment, first, last)


def spans_over(mission: Mission, environment: Environment, first: Epoch, last: Epoch) -> Spans:
    """Take the first and last times of reception."""
    first, last = first.to("TDB"), last.to("TDB")
    sent = max(first + -_light_time_s(mission, environment, first), environment.start)
    return Spans.of(mission, Epoch(sent.whole_s, 0.0, "TDB"), first, last)
