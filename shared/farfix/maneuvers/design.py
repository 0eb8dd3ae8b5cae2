"""Designs impulses at given times that meet a B-plane target with the least delta-V, and says how well they will."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy  # which loads its parts when they are first used

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats, Ints
from farfix.core.constants import STANDARD_GRAVITY_M_S2
from farfix.core.errors import FarfixError
from farfix.core.stored import stored
from farfix.determination.solution import Solution
from farfix.estimation.covariance import Uncertainty
from farfix.mission.keys import Maneuver, Mission
from farfix.mission.targets import DesignSettings
from farfix.models.execution_errors import execution_root_m_s
from farfix.models.force_model import ForceModel
from farfix.models.forces.burns import propulsion_of
from farfix.models.forces.impulses import impulse_names
from farfix.models.reference_trajectory import ReferenceTrajectory
from farfix.prediction.corridor import impact_warning, judge
from farfix.prediction.encounter import (
    B_DOT_R,
    B_DOT_T,
    TIME,
    BPlane,
    ClosestApproach,
    Encounter,
    approach_at,
    approach_partials,
)
from farfix.prediction.impact_probability import probability_within
from farfix.prediction.periapsis_search import propagate_to_end
from farfix.timekeeping.calendar import format_epoch, parse_epoch
from farfix.timekeeping.epochs import Epochs

_CLOSE_ENOUGH = 5e-4  # km and s
_MOST_STEPS, _MOST_BIASES, _REWEIGHTINGS = 20, 12, 3000
_NO_BURN = 1e-5  # of the total
_AIMED_SHARE = 0.98  # of the limit on impact probability, since moving the aim changes the ellipse a little


@stored("DesignedManeuver", "name epoch vector_m_s mass_loss_kg is_biased delivery execution")
@dataclass(frozen=True)
class DesignedManeuver:
    name: str
    epoch: str
    vector_m_s: Floats  # J2000; zero for one that is not worth making
    mass_loss_kg: float
    is_biased: bool  # its aim is moved out, to keep the impact probability under the limit
    delivery: Encounter  # after this maneuver and those before it, with no later one
    execution: Uncertainty  # the part of the delivery's uncertainty that is the maneuvers' own


@stored("Design", "maneuvers alarms")
@dataclass(frozen=True)
class Design:
    maneuvers: tuple[DesignedManeuver, ...]  # none if the design failed
    alarms: tuple[Alarm, ...]

    @property
    def worth_making(self) -> list[DesignedManeuver]:
        return [each for each in self.maneuvers if each.vector_m_s.any()]


def parameters_beside(forces: ForceModel, solution: Solution, made: Sequence[Maneuver]) -> tuple[Ints, Ints, Ints]:
    """Return the force model's parameters that are new maneuvers', its others, and where the solution has those."""
    names = forces.parameters.names
    burns = np.array([names.index(name) for each in made for name in impulse_names(each.name)], dtype=np.int64)
    fitted = np.setdiff1d(np.arange(len(names)), burns)
    return burns, fitted, solution.indices(names[index] for index in fitted)


class _Impossible(FarfixError):
    pass


@dataclass(frozen=True)
class _Arrival:
    reference: ReferenceTrajectory
    approach: ClosestApproach
    by_burn: Floats  # (values, maneuvers, 3), per m/s
    made: list[Maneuver]
    fitted: Ints  # the force model's parameters that the solution has
    columns: Ints  # and where it has them


class _Targeter:
    """Carries a solution on to its encounter, with trial maneuvers."""

    def __init__(self, settings: DesignSettings, forces: ForceModel, solution: Solution) -> None:
        self.settings, self._forces, self._solution, self._mission = settings, forces, solution, solution.mission
        self._body = forces.environment.named[self._mission.prediction.periapsis or ""]

    def maneuvers(self, vectors_m_s: Floats) -> list[Maneuver]:
        mission, made = self._mission, list[Maneuver]()
        propulsion = propulsion_of(mission)
        exhaust_m_s = STANDARD_GRAVITY_M_S2 * (self.settings.specific_impulse_s or np.inf)
        for planned, vector_m_s in zip(self.settings.maneuvers, vectors_m_s, strict=False):
            at_s = parse_epoch(planned.epoch).to("TDB") - propulsion.zero
            mass_kg = (
                propulsion.mass_at(at_s)[0] - sum(each.mass_loss_kg for each in made)
                if mission.spacecraft.mass_kg
                else 0.0
            )
            loss_kg = float(-mass_kg * np.expm1(-np.linalg.norm(vector_m_s) / exhaust_m_s))
            made.append(
                Maneuver(**dict(planned), delta_v_m_s=vector_m_s.tolist(), mass_loss_kg=loss_kg, execution_errors=True)
            )
        return made

    def arrival(self, vectors_m_s: Floats) -> _Arrival:
        """Propagate the solution on, with the first few maneuvers."""
        solution, made = self._solution, self.maneuvers(vectors_m_s)
        mission = self._mission.model_copy(update={"maneuvers": [*self._mission.maneuvers, *made]})
        forces = self._forces.with_mission(mission)
        burns, fitted, columns = parameters_beside(forces, solution, made)
        values = forces.parameters.apriori.copy()
        values[fitted] = solution.values[columns]
        reference, _, periapsis = propagate_to_end(forces, values, mission.prediction)
        if periapsis is None or periapsis < parse_epoch(made[-1].epoch):
            raise _Impossible(
                f"No periapsis follows {made[-1].name}. Move the maneuver earlier, or set a later prediction.until."
            )
        approach = approach_at(reference.trajectory, self._body, periapsis, mission.prediction)
        if len(approach.values) <= B_DOT_T:
            raise _Impossible(f"The orbit about {approach.body.name} is closed, so it has no B-plane to aim in.")
        by_burn = (
            1e-3 * approach.partials[:, :6] @ reference.trajectory.partials(Epochs.of([periapsis], "TDB"))[0][:, burns]
        )
        return _Arrival(reference, approach, by_burn.reshape(len(by_burn), -1, 3), made, fitted, columns)

    def knowledge(self, arrival: _Arrival) -> Uncertainty:
        partials = approach_partials(arrival.reference, self._body, arrival.approach)
        return self._solution.uncertainty(partials[:, arrival.fitted], arrival.columns)

    def delivered(self, vectors_m_s: Floats, is_biased: bool) -> DesignedManeuver:
        """Return the last of the first few maneuvers, with the uncertainty of the orbit and of their execution."""
        knowledge = self.knowledge(arrival := self.arrival(vectors_m_s))
        roots = [execution_root_m_s(each, self._mission.execution) * each.any() for each in vectors_m_s]
        execution = np.hstack([arrival.by_burn[:, number] @ root for number, root in enumerate(roots)])
        delivery = arrival.approach.encounter(
            Uncertainty(np.hstack([knowledge.formal, execution]), knowledge.considered)
        )
        last = arrival.made[-1]
        own = Uncertainty(execution, execution[:, :0])
        return DesignedManeuver(last.name, last.epoch, vectors_m_s[-1], last.mass_loss_kg, is_biased, delivery, own)


def least_delta_v(by_burn: Floats, wanted: Floats) -> Floats:
    """Return the burns, (n, 3), with the least sum of sizes for which the sum of by_burn[:, i] @ burn i is `wanted`.

    Each round is a least-norm solution in which a burn is as cheap as it was large in the round before.
    """
    scales = np.linalg.norm(by_burn, axis=(1, 2))
    by_burn, wanted = by_burn / scales[:, None, None], wanted / scales
    grams, sizes = np.einsum("ria,sia->irs", by_burn, by_burn), np.ones(by_burn.shape[1])
    for _ in range(_REWEIGHTINGS if len(sizes) > 1 else 1):
        multipliers = np.linalg.lstsq(np.tensordot(sizes, grams, 1), wanted, rcond=1e-14)[0]
        burns = sizes[:, None] * np.einsum("ria,r->ia", by_burn, multipliers)
        sizes = np.linalg.norm(burns, axis=1)
        sizes = sizes * (sizes > _NO_BURN * sizes.sum()) / (sizes.sum() or 1.0)
    return np.asarray(burns)


def _meet(targeter: _Targeter, aims_km: dict[int, Floats], vectors_m_s: Floats) -> Floats:
    """Return burns that meet each aim, which is keyed by the number of burns before it. The last has a time too."""
    count, time = len(vectors_m_s), targeter.settings.periapsis_time
    for step in range(_MOST_STEPS):
        misses, partials = [], []
        for made, aim_km in aims_km.items():
            arrival = targeter.arrival(vectors_m_s[:made])
            misses += (aim_km - arrival.approach.values[[B_DOT_R, B_DOT_T]]).tolist()
            misses += [parse_epoch(time).to("TDB") - arrival.approach.epoch] if time and made == count else []
            rows = [B_DOT_R, B_DOT_T, TIME][: 2 + bool(time and made == count)]
            partials.append(np.pad(arrival.by_burn[rows], ((0, 0), (0, count - made), (0, 0))))
        if step and np.abs(misses).max() < _CLOSE_ENOUGH:
            return vectors_m_s
        by_burn = np.concatenate(partials)
        vectors_m_s = least_delta_v(by_burn, misses + np.einsum("ria,ia->r", by_burn, vectors_m_s))
    raise _Impossible(
        f"After {_MOST_STEPS} steps the target is still missed by {np.abs(misses).max():.3g} (km in the B-plane, or "
        "s in arrival time). Check the target and the maneuvers' times."
    )


def targeted(settings: DesignSettings, forces: ForceModel, solution: Solution) -> list[Maneuver]:
    """Return the maneuvers that meet the target, without the work of their deliveries. Raises FarfixError."""
    targeter, count = _Targeter(settings, forces, solution), len(settings.maneuvers)
    aims_km = {count: np.array([settings.b_dot_r_km, settings.b_dot_t_km])}
    return targeter.maneuvers(_meet(targeter, aims_km, np.zeros((count, 3))))


def arrival_errors(
    settings: DesignSettings, forces: ForceModel, solution: Solution, vector_m_s: Floats
) -> tuple[Uncertainty, Floats]:
    """Return how well the approach's values are known, if the first maneuver is perfect, and their partials by it."""
    targeter = _Targeter(settings, forces, solution)
    arrival = targeter.arrival(vector_m_s[None])
    return targeter.knowledge(arrival), arrival.by_burn[:, 0]


def _pushed_out_km(plane: BPlane, limit: float) -> Floats:
    """Return the aim, moved straight away from the body until its impact probability is just under a limit."""
    length_km, covariance_km2, radius_km = (
        np.linalg.norm(plane.b_km),
        plane.uncertainty.whole_covariance,
        plane.impact_radius_km or 0.0,
    )

    def excess(distance_km: float) -> float:
        return (
            probability_within(radius_km, plane.b_km * distance_km / length_km, covariance_km2) - _AIMED_SHARE * limit
        )

    safe_km = radius_km + 10.0 * np.sqrt(np.trace(covariance_km2))
    return np.asarray(plane.b_km * scipy.optimize.brentq(excess, length_km, safe_km) / length_km)


def _design(targeter: _Targeter) -> tuple[DesignedManeuver, ...]:
    settings, count = targeter.settings, len(targeter.settings.maneuvers)
    aims_km, biased = {count: np.array([settings.b_dot_r_km, settings.b_dot_t_km])}, set[int]()
    vectors_m_s, limit = np.zeros((count, 3)), settings.impact_probability
    for _ in range(_MOST_BIASES):
        vectors_m_s = _meet(targeter, aims_km, vectors_m_s)
        maneuvers = tuple(targeter.delivered(vectors_m_s[:made], made in biased) for made in range(1, count + 1))
        planes = {made: plane for made, each in enumerate(maneuvers, start=1) if (plane := each.delivery.b_plane)}
        if limit and not planes[count].impact_radius_km:
            raise _Impossible("An impact probability needs the body's size. Give prediction.radius_km.")
        risky = [made for made, plane in planes.items() if limit and (plane.impact_probability or 0.0) > limit]
        if not (limit and risky):
            return maneuvers
        aims_km[risky[0]] = _pushed_out_km(planes[risky[0]], limit)
        biased.add(risky[0])
    raise _Impossible(
        "No aim point was found that keeps the impact probability under its limit. Allow a higher probability."
    )


def _arrival_alarms(made: Sequence[DesignedManeuver], mission: Mission) -> Iterator[Alarm]:
    """No maneuver may leave the spacecraft on course to hit, but only the last must bring it into the corridor."""
    for each in made:
        if warning := impact_warning(each.delivery, mission):
            alone = " and with no later maneuver" * (each is not made[-1])
            message = (
                f"After {each.name}{alone}, the spacecraft {warning} Unless that is intended, move the aim point or "
                "set design.impact_probability."
            )
            yield Alarm("design_impact", message, format_epoch(each.delivery.epoch, "UTC"))
    if made and mission.corridor and not (decision := judge(made[-1].delivery, mission.corridor)).is_inside:
        yield Alarm("design_outside_corridor", decision.finding_after(made[-1].name))


def design_maneuvers(settings: DesignSettings, forces: ForceModel, solution: Solution) -> Design:
    """A design that cannot be made is an alarm, since the solution itself is still good."""
    try:
        if not solution.spans.known_until < parse_epoch(settings.maneuvers[0].epoch):
            raise _Impossible(
                f"{settings.maneuvers[0].name} is before the end of the data. If it was flown, list it in "
                "[[maneuvers]]. If not, give it a later epoch, or end the tracking before it. To design maneuvers "
                "that lie within planned tracking, use `farfix montecarlo`."
            )
        maneuvers = _design(_Targeter(settings, forces, solution))
    except FarfixError as error:
        return Design((), (Alarm("no_design", f"No maneuver was designed. {error}"),))
    alarms = tuple(_arrival_alarms(Design(maneuvers, ()).worth_making, solution.mission))
    if not maneuvers[-1].is_biased:
        return Design(maneuvers, alarms)
    message = (
        f"{maneuvers[-1].name} is aimed away from the target, to keep the impact probability under its limit. Plan a "
        "later maneuver to remove that bias."
    )
    return Design(maneuvers, (*alarms, Alarm("aim_biased", message)))
