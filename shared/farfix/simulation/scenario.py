"""A true flight that a mission file describes, and fits to it that start from other files."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.files import InputFile
from farfix.dynamics.kepler import orbit_axes
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.compiler import compile_environment
from farfix.navigation.arc import read_arc
from farfix.navigation.fit import fit_arc
from farfix.navigation.mission import Mission
from farfix.navigation.mission_file import parse_mission, toml_value
from farfix.navigation.motion import Motion
from farfix.navigation.solution import Solution
from farfix.navigation.spans import Spans, request_over
from farfix.navigation.submission import Submission
from farfix.timekeeping.calendar import parse_epoch
from farfix.timekeeping.epochs import Epoch, Epochs

Tables: TypeAlias = Mapping[str, Any]  # of a mission file


def mission_file(tables: Tables) -> InputFile:
    lines = ["# SIMULATED.", "simulated = true", *(f"{key} = {toml_value(value)}" for key, value in tables.items()), ""]
    return InputFile("mission.toml", "\n".join(lines).encode())


def submission_of(tables: Tables, tracking: Iterable[bytes]) -> Submission:
    files = tuple(InputFile(f"pass_{number:03d}", each) for number, each in enumerate(tracking, start=1))
    return Submission(mission_file(tables), (), files, (), None)


def state_keys(state: Floats) -> dict[str, list[float]]:
    return {"position_km": state[:3].tolist(), "velocity_km_s": state[3:].tolist()}


def moved(table: Tables, errors_rtn: Floats) -> dict[str, Any]:
    """Return an a priori or a relay with errors of position and velocity, each radial, transverse and normal."""
    state = np.array([*table["position_km"], *table["velocity_km_s"]])
    return {**table, **state_keys(state + (errors_rtn.reshape(2, 3) @ orbit_axes(state).T).ravel())}


@dataclass(frozen=True)
class Scenario:
    tables: Tables
    mission: Mission
    truth: Trajectory
    stop: Epoch

    @staticmethod
    def of(tables: Tables, length_s: float, lead_s: float = 0.0) -> "Scenario":
        """The truth is the a priori, flown from `lead_s` before its epoch."""
        mission, epoch = parse_mission(mission_file(tables)), parse_epoch(tables["apriori"]["epoch"]).to("TDB")
        start, stop = epoch + -lead_s, epoch + length_s
        environment = compile_environment(request_over(mission, start, stop))
        motion = Motion(mission, environment, Spans(epoch, start, start, stop, stop, is_open_ended=False), None, None)
        return Scenario(tables, mission, motion.fly(motion.apriori, stop).trajectory, stop)

    def fit(self, tracking: Iterable[bytes], **changes: Any) -> Solution:
        return fit_arc(read_arc(submission_of({**self.tables, **changes}, tracking)), self.truth.environment)

    def errors_km(self, solution: Solution, times: Epochs) -> Floats:
        """Return a solution's position less the truth's: radial, transverse and normal, (times, 3)."""
        motion = Motion(solution.mission, self.truth.environment, solution.spans, None, None)
        values = solution.values[solution.indices(each.name for each in motion.parameters)]
        found, true = (
            each.states(times, motion.dynamic.nominal.center)
            for each in (motion.fly(values, self.stop).trajectory, self.truth)
        )
        return np.array([(own - each)[:3] @ orbit_axes(each) for own, each in zip(found, true, strict=True)])
