"""The true flight of a simulated mission: its faults of motion, and its errors drawn from the priors."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats
from farfix.core.errors import ConvergenceError
from farfix.environment.model import Environment
from farfix.mission.keys import Maneuver, Mission
from farfix.mission.rehearsals import PlannedFault
from farfix.mission.spans import Spans
from farfix.models.aiming import aimed, aimed_again, is_same_aim
from farfix.models.biases.earth_orientation import as_measured_in_time
from farfix.models.biases.time_tags import TimeTagKeys, TimeTags
from farfix.models.force_model import ForceModel
from farfix.models.forces.accelerations import Acceleration, AccelerationKeys
from farfix.models.parameters import ParameterTable
from farfix.simulation.measuring import draw
from farfix.smallforces.plan import plan_over
from farfix.tracking.arc import Arc
from farfix.tracking.planned_links import with_planned_conventions

_MOST_AIMS = 50


def true_values(table: ParameterTable, seed: int | None) -> Floats:
    """Return the a priori or, with a seed, a draw from the priors. A parameter with no prior keeps its value.

    Each number goes by its parameter's name, so tables that share a parameter give it the same true value.
    """
    if seed is None:
        return table.apriori
    normals, errors = np.array([draw(seed, name) for name in table.names]), np.zeros(len(table))
    bounded = np.flatnonzero(np.isfinite(table.sigmas[table.constant]))
    errors[bounded] = np.linalg.solve(table.prior_weights[np.ix_(bounded, bounded)], normals[bounded])
    chained = normals[table.local]
    for index, (earlier, correlation) in enumerate(zip(*table.chains, strict=True)):
        chained[index] = correlation * chained[earlier] + np.sqrt(1.0 - correlation**2) * chained[index]
    errors[table.local] = table.sigmas[table.local] * chained
    errors[table.considered] = (table.sigmas * normals)[table.considered]
    return table.apriori + errors


def with_faults(mission: Mission, faults: Iterable[PlannedFault]) -> Mission:
    """Return the mission with those faults in it that its own terms can model. `point_faults.py` has the others."""
    maneuvers, accelerations = list(mission.maneuvers), list(AccelerationKeys.of(mission).accelerations)
    time_tags = list(TimeTagKeys.of(mission).time_tags)
    for number, fault in enumerate(faults, start=1):
        name = f"fault {number}"
        if fault.delta_v_m_s and fault.epoch:
            maneuvers.append(
                Maneuver(name=name, epoch=fault.epoch, delta_v_m_s=fault.delta_v_m_s, execution_errors=False)
            )
        if fault.acceleration_km_s2:
            steady = Acceleration(name=name, role="constant", frame="J2000", start=fault.start, stop=fault.stop)
            accelerations.append(steady.model_copy(update={"value_km_s2": fault.acceleration_km_s2}))
        if fault.late_tags_s:
            time_tags.append(TimeTags(stations=[fault.station] if fault.station else [], late_s=fault.late_tags_s))
    return mission.model_copy(update={"maneuvers": maneuvers, "accelerations": accelerations, "time_tags": time_tags})


PLANNED_TABLES = {"quasars", "ddor", "inputs", "consider"}  # all that `as_planned` changes


def as_planned(mission: Mission, assuming: Mission) -> Mission:
    """Return a mission with what `planned_tracking` has assumed, wherever it does not say otherwise itself."""
    own = [each.name for each in mission.quasars]
    quasars = [*mission.quasars, *(each for each in assuming.quasars if each.name not in own)]
    ddor = mission.ddor.model_copy(update={"definition": mission.ddor.definition or assuming.ddor.definition})
    return as_measured_in_time(with_planned_conventions(mission.model_copy(update={"quasars": quasars, "ddor": ddor})))


@dataclass(frozen=True)
class World:
    """What is true of a mission, which may not be what its file says."""

    arc: Arc
    environment: Environment

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        """Earth turns in a simulation as it is predicted to, so that prediction has no error."""
        return (*self.arc.alarms, *(x for x in self.environment.alarms if x.kind != "earth_orientation_predicted"))

    def with_keys(self, **keys: object) -> "World":
        return replace(self, arc=replace(self.arc, mission=self.arc.mission.model_copy(update=keys)))

    def as_planned(self, assuming: Mission) -> "World":
        return replace(self, arc=replace(self.arc, mission=as_planned(self.arc.mission, assuming)))

    def with_faults(self, faults: Iterable[PlannedFault]) -> "World":
        return replace(self, arc=replace(self.arc, mission=with_faults(self.arc.mission, faults)))

    def flight(self, spans: Spans, seed: int | None = None) -> tuple[ForceModel, Floats]:
        """Return the forces and their `true_values`. An impulse that goes by the orbit's axes has the true orbit's."""
        arc, environment = self.arc, self.environment
        mission, plan = aimed(arc.mission, environment), plan_over(arc, environment, spans)
        for _ in range(_MOST_AIMS):
            forces = ForceModel(mission, environment, spans, arc.timeline, plan)
            values = true_values(forces.parameters, seed)
            if not arc.mission.local_maneuvers:
                return forces, values
            if is_same_aim(mission, mission := aimed_again(arc.mission, mission, environment, values)):
                return forces, values
        raise ConvergenceError(
            "The maneuvers are given in the true orbit's local frame, and the iteration for their directions does "
            "not settle. Give them in J2000."
        )
