"""The model that a fit starts from, which for a mission that gives no state has one that is found from the tracking."""

from dataclasses import replace

from farfix.core.arrays import Floats
from farfix.core.errors import ConvergenceError, InputError
from farfix.core.progress import Progress, silently
from farfix.determination.initial_orbit.contenders import contenders
from farfix.determination.runs import likeliest, runs_from
from farfix.determination.sketch import Sketch
from farfix.determination.solution import Solution
from farfix.environment.model import Environment
from farfix.mission.apriori import state_prior, with_first_guess
from farfix.models.arc_model import ArcModel, build_model
from farfix.models.batch_plan import Plan
from farfix.tracking.arc import Arc

_WAY_OUT = "Give position_km and velocity_km_s, however rough."


def _found_state(model: ArcModel, progress: Progress) -> Floats:
    progress("Searching for the orbit", 0.4)
    found, center = contenders(Sketch.of(model), model.measurements.ground), model.mission.apriori.center
    if found is None:
        problem = (
            f"no a priori state is given, and this tracking gives no orbit about {center} to start from. Initial "
            "orbit determination needs pairs of angles with their weights, or two- or three-way Doppler of an "
            "orbiter of a planet or moon other than Earth."
        )
        raise InputError(f"{problem} {_WAY_OUT}", place="apriori")
    if not found:
        raise ConvergenceError(f"No orbit about {center} was found that fits the tracking. {_WAY_OUT}")
    runs = list(runs_from(model, found, model.parameters.apriori, progress)) if len(found) > 1 else []
    return (likeliest(model, runs).last.iteration.values if runs else found[0].values)[:6]


def starting_model(
    arc: Arc,
    environment: Environment,
    plan: Plan | None = None,
    first_guess: Solution | None = None,
    progress: Progress = silently,
) -> ArcModel:
    """A state that is found is only a first guess, and has no weight."""
    if arc.mission.apriori.has_state:
        return build_model(arc, environment, plan)

    def model_from(state: Floats) -> ArcModel:
        mission = with_first_guess(arc.mission, state)
        if mission.gravity_fields != arc.mission.gravity_fields:
            raise InputError(
                "the orbit that was found needs the gravity field of its central body. Add that body to [[gravity]].",
                place="gravity",
            )
        return build_model(replace(arc, mission=mission), environment, plan).named_by(arc)

    prior, earlier = state_prior(arc.mission.apriori), first_guess and state_prior(first_guess.mission.apriori)
    if first_guess and earlier and (earlier.epoch, earlier.center) == (prior.epoch, prior.center):
        return model_from(first_guess.values[:6])
    return model_from(_found_state(model_from(prior.state), progress))
