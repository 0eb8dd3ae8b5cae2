"""The plan that Monte Carlo runs follow: the tracking, when each maneuver is designed, and what it aims at."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.constants import DAY_S
from farfix.core.errors import ConvergenceError, InputError
from farfix.determination.fit import analyse_covariance
from farfix.determination.priors_alone import priors_alone
from farfix.determination.solution import Solution
from farfix.formats.tracking import Tracking
from farfix.maneuvers.design import DesignedManeuver, design_maneuvers
from farfix.mission.keys import Maneuver, Mission
from farfix.mission.targets import DesignSettings
from farfix.models.aiming import aimed
from farfix.models.apriori_trajectory import spans_over
from farfix.models.arc_model import build_model
from farfix.models.force_model import ForceModel
from farfix.prediction.encounter import TIME, Encounter
from farfix.prediction.predict import predict
from farfix.simulation.observing import holding, visible
from farfix.simulation.truth import World
from farfix.smallforces.plan import plan_small_forces
from farfix.timekeeping.calendar import format_epoch, parse_epoch
from farfix.timekeeping.epochs import Epoch
from farfix.tracking.schedule import planned_tracking, schedule_span
from farfix.workflows.propagation import untracked_spans

_LATE_SIGMAS = 8.0


@dataclass(frozen=True)
class Stage:
    """A fit, and the maneuver that is designed from it."""

    cutoff: Epoch
    tracking: Tracking | None  # up to the cut-off, of the nominal flight; None if there is none yet
    aim: DesignSettings | None = None  # of this maneuver alone
    nominal_m_s: Floats | None = None


@dataclass(frozen=True)
class Campaign:
    stated: World  # what the navigators believe
    truth: World
    stages: tuple[Stage, ...]
    uncorrected: Encounter | None  # of the a priori, with no tracking and no designed maneuver

    @property
    def mission(self) -> Mission:
        return self.stated.arc.mission


def with_maneuvers(world: World, made: Sequence[Maneuver]) -> World:
    return world.with_keys(maneuvers=[*world.arc.mission.maneuvers, *made], design=None)


def planned_knowledge(world: World, tracking: Tracking | None) -> tuple[ForceModel, Solution]:
    """Return the covariance analysis of some tracking, or else the priors."""
    if tracking is None:
        forces, _ = world.flight(untracked_spans(world.arc.mission))
        return forces, priors_alone(aimed(world.arc.mission, world.environment), forces)
    arc = holding(world.arc, tracking)
    model = build_model(arc, world.environment, plan_small_forces(arc, world.environment))
    if not (solution := analyse_covariance(model).solution).converged:
        raise ConvergenceError(solution.failure)
    return model.forces, solution


def _tracked(world: World, cutoffs: Sequence[Epoch]) -> tuple[Mission, list[Tracking | None]]:
    """Return the mission with what its schedule assumes, and the nominal flight's tracking up to each cut-off."""
    mission, (first, last) = world.arc.mission, schedule_span(world.arc.mission)
    forces, values = world.flight(spans_over(mission, world.environment, first, last))
    trajectory = forces.propagate(values, last.to("TDB") + 1.0).trajectory
    planned, mission = planned_tracking(mission, trajectory)
    planned, found = visible(world.as_planned(mission).arc, planned, trajectory)[0], list[Tracking | None]()
    for cutoff in cutoffs:
        tracks = (each.only(each.times.since(cutoff) <= -0.5 * each.link.count_s) for each in planned.tracks)
        delays = tuple(each for each in planned.delays if each.times.at(-1) < cutoff)
        own = replace(planned, tracks=tuple(each for each in tracks if len(each.times)), delays=delays)
        found.append(own if own.tracks or len(delays) > 2 else None)
    return mission, found


def _cutoffs(mission: Mission) -> list[Epoch]:
    if mission.design is None:
        return [schedule_span(mission)[1]]
    return [parse_epoch(each.epoch) + -mission.montecarlo.cutoff_days * DAY_S for each in mission.design.maneuvers]


def _nominal_design(world: World, settings: DesignSettings, cutoff: Epoch) -> tuple[DesignedManeuver, ...]:
    """Design all the maneuvers together, as `farfix covariance` would with the first one's tracking."""
    mission, (tracking,) = _tracked(world, [cutoff])
    design = design_maneuvers(settings, *planned_knowledge(world.as_planned(mission), tracking))
    if not design.maneuvers:
        raise InputError(design.alarms[0].message, place="design")
    return design.maneuvers


def _aim(settings: DesignSettings, number: int, delivery: Encounter) -> DesignSettings:
    assert delivery.b_plane
    aim = {
        "maneuvers": settings.maneuvers[number : number + 1],
        "b_dot_r_km": delivery.b_plane.b_dot_r_km,
        "b_dot_t_km": delivery.b_plane.b_dot_t_km,
        "periapsis_time": settings.periapsis_time and format_epoch(delivery.epoch, "TDB", 6),
        "impact_probability": None,
    }
    return settings.model_copy(update=aim)


def _ending_after(world: World, encounters: Sequence[Encounter]) -> World:
    """Spare every run the search for its periapsis, by ending the prediction well after it."""
    mission = world.arc.mission
    if not (encounters and untracked_spans(mission).is_open_ended) or world.environment.attitude or world.arc.timeline:
        return world
    late_s = DAY_S + _LATE_SIGMAS * max(np.sqrt(each.uncertainty.whole_covariance[TIME, TIME]) for each in encounters)
    until = min(max(each.epoch for each in encounters) + float(late_s), untracked_spans(mission).limit)
    return world.with_keys(prediction=mission.prediction.model_copy(update={"until": format_epoch(until, "TDB", 0)}))


def plan_campaign(stated: World, truth: World) -> Campaign:
    """Each maneuver aims where the nominal design has it deliver, which for the last is the target."""
    mission, cutoffs = stated.arc.mission, _cutoffs(stated.arc.mission)
    settings, uncorrected = mission.design, predict(*planned_knowledge(stated, None)).encounter
    designed = _nominal_design(stated, settings, cutoffs[0]) if settings else ()
    made = [
        Maneuver(name=x.name, epoch=x.epoch, delta_v_m_s=x.vector_m_s.tolist(), mass_loss_kg=x.mass_loss_kg)
        for x in designed
    ]
    assuming, trackings = _tracked(with_maneuvers(stated, made), cutoffs)
    stages = [Stage(*each) for each in zip(cutoffs, trackings, strict=True)]
    for number, each in enumerate(designed):
        assert settings
        stages[number] = replace(stages[number], aim=_aim(settings, number, each.delivery), nominal_m_s=each.vector_m_s)
    encounters = [*filter(None, [uncorrected]), *(each.delivery for each in designed)]
    stated, truth = (_ending_after(each.as_planned(assuming), encounters) for each in (stated, truth))
    return Campaign(stated, truth.with_faults(mission.simulation.faults), tuple(stages), uncorrected)
