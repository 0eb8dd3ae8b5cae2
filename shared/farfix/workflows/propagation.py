"""Carries a mission's a priori and its covariance forward or backward, with no tracking."""

from dataclasses import replace

from farfix.core.errors import InputError
from farfix.core.progress import Progress, silently
from farfix.determination.priors_alone import priors_alone
from farfix.determination.trust import Trust
from farfix.dynamics.propagation import PropagationError
from farfix.environment.model import Environment, EnvironmentRequest
from farfix.mission.apriori import state_prior
from farfix.mission.environment_inputs import request_over
from farfix.mission.keys import Mission
from farfix.mission.spans import Spans
from farfix.models.aiming import aimed
from farfix.models.force_model import ForceModel
from farfix.prediction.fitted_orbit import FittedOrbit
from farfix.smallforces.plan import plan_over
from farfix.timekeeping.calendar import parse_epoch
from farfix.timekeeping.epochs import Epochs
from farfix.tracking.arc import Arc, solution_id
from farfix.trajectories.closest_approach import underground
from farfix.workflows.solve import Result, completed


def untracked_spans(mission: Mission) -> Spans:
    """The trajectory reaches back to `arc.start` or `prediction.until`, if either is before the epoch."""
    epoch = state_prior(mission.apriori).epoch
    asked = [parse_epoch(each).to("TDB") for each in (mission.arc.start, mission.prediction.until) if each]
    spans = Spans.of(mission, min([epoch, *asked]), epoch, epoch)
    if spans.limit - spans.start < 1.0:
        raise InputError("ends within a second of the epoch. Give a later or an earlier end.", place="prediction")
    return spans


def propagation_request(mission: Mission) -> EnvironmentRequest:
    spans = untracked_spans(mission)
    request = request_over(mission, spans.epoch, spans.epoch)
    return replace(request, start=min(request.start, spans.start), reach_km=0.0)


def _propagated(arc: Arc, environment: Environment, progress: Progress) -> tuple[Result, FittedOrbit]:
    mission, spans = aimed(arc.mission, environment), untracked_spans(arc.mission)
    plan = plan_over(arc, environment, spans)
    forces = ForceModel(mission, environment, spans, arc.timeline, plan)
    forces.parameters.require_distinct_names()
    forces.require_attitude(spans.epoch if spans.is_open_ended else spans.limit)
    identity = solution_id(arc, [each.digest for each in environment.kernels])
    solution = replace(priors_alone(mission, forces), id=identity, trust=Trust((), ()))
    result = completed(arc, environment, plan, solution, progress)
    prediction = result.prediction
    assert prediction
    if not spans.start < prediction.stop:
        raise InputError(" ".join(each.message for each in prediction.alarms), place="apriori")

    orbit = FittedOrbit.of(forces, solution, prediction.stop)
    if where := underground(orbit.trajectory, spans.start, spans.epoch):
        raise InputError(f"the orbit {where}. Check the state, and how far back it is propagated.", place="apriori")
    if not spans.epoch < spans.limit:
        (state,), (uncertainty,) = orbit.states(Epochs.of([spans.start], "TDB"), forces.center)
        budget = prediction.budget if prediction.encounter else None
        prediction = replace(
            prediction, stop=spans.start, state=state, uncertainty=uncertainty, budget=budget, orbiter=None
        )
    # Earth's orientation matters to stations, of which there are none, and to its own field.
    of_bodies = [
        each for each in environment.alarms if mission.has_earths_field or "earth_orientation" not in each.kind
    ]
    alarms = (*arc.alarms, *of_bodies, *(plan.alarms if plan else ()), *forces.alarms(orbit.trajectory))
    return replace(result, solution=replace(solution, alarms=alarms), prediction=prediction), orbit


def propagate_arc(arc: Arc, environment: Environment, progress: Progress = silently) -> tuple[Result, FittedOrbit]:
    """Return a result whose solution is the priors, and its orbit. Going backward, the prediction is the early end."""
    progress("Propagating", 0.4)
    try:
        return _propagated(arc, environment, progress)
    except PropagationError as error:
        raise InputError(f"{error} Check the state, its centre and its units.", place="apriori") from error
