"""The public mission, and its simulation."""

import copy
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from farfix.api.results import MonteCarlo, Solution
from farfix.api.trajectory import Trajectory
from farfix.api.values import FilePath, Time, plain
from farfix.core.errors import InputError
from farfix.core.files import InputFile, decode_text, read_file
from farfix.core.outputs import deliver
from farfix.core.progress import Progress, silently
from farfix.environment.compiler import compile_environment
from farfix.environment.model import Environment, EnvironmentRequest
from farfix.mission import keys
from farfix.mission.environment_inputs import EnvironmentInputs, environment_inputs
from farfix.mission.reading import settings_in, toml_value
from farfix.mission.submission import Submission
from farfix.mission.writing import mission_text
from farfix.models.catalogue import parse_mission
from farfix.models.estimates import fitted_forces
from farfix.models.own_terms import Bias, Force, with_own_terms
from farfix.prediction.fitted_orbit import FittedOrbit
from farfix.reporting.montecarlo import montecarlo_document, run_columns
from farfix.reporting.simulation import (
    TRACKING_NAME,
    simulated_tdm,
    simulation_products,
    truth_document,
    write_simulation,
)
from farfix.simulation.campaign import plan_campaign
from farfix.simulation.linear_dispersion import linear_dispersion
from farfix.simulation.montecarlo import fly_campaign
from farfix.simulation.rehearsal import Rehearsal, rehearsal_request, rehearse
from farfix.simulation.truth import PLANNED_TABLES, World
from farfix.simulation.warm_up import warm_up
from farfix.tracking.arc import Arc, environment_request
from farfix.tracking.schedule import schedule_request
from farfix.trajectories.tabulated import segments_of
from farfix.workflows.covariance import analyse_schedule
from farfix.workflows.gathering import gather_inputs
from farfix.workflows.propagation import propagate_arc, propagation_request
from farfix.workflows.reading import read_arc, read_settings
from farfix.workflows.solve import Result, solve_arc
from farfix.workflows.tabulated_flight import TabulatedFlight

_BUILT = "the mission's settings"  # in place of a file's name, in errors


@dataclass(frozen=True)
class _Prepared:
    submission: Submission
    inputs: EnvironmentInputs
    arc: Arc
    environment: Environment

    def orbit_of(self, result: Result) -> Callable[[], FittedOrbit]:
        def orbit() -> FittedOrbit:
            assert result.prediction
            forces = fitted_forces(result.solution, self.environment, result.arc.timeline, result.plan)
            return FittedOrbit.of(forces, result.solution, result.prediction.stop)

        return orbit


def _checked_seed(seed: int) -> int:
    if not (isinstance(seed, int | np.integer) and 0 <= seed < 2**63):
        raise InputError(f"The seed is {seed!r}. Give a whole number that is not negative.")
    return int(seed)


def _place(settings: Any, path: str, *, making: bool = False) -> tuple[Any, str | int]:
    """Return the table or the list that holds a key such as 'maneuvers.0.epoch', and the key or the index there."""
    name, _, rest = path.partition(".")
    key = int(name) if isinstance(settings, list) and name.isdecimal() and int(name) < len(settings) else name
    if isinstance(key, str) and not (isinstance(settings, dict) and (making or key in settings)):
        raise KeyError(name)
    if not rest:
        return settings, key
    return _place(settings.setdefault(key, {}) if isinstance(key, str) else settings[key], rest, making=making)


class Mission:
    """A mission file's settings. It never changes: the `with_` methods return another.

    `settings` has the file's tables as dicts and lists. Relative paths start from `data`, or else from here.
    """

    def __init__(self, settings: Mapping[str, Any], *, data: FilePath | None = None) -> None:
        self._begin(InputFile(_BUILT, mission_text(plain(settings)).encode()), (Path(data or "."),) * 2, ())

    def _begin(self, file: InputFile, folders: Sequence[Path], overrides: Sequence[str]) -> None:
        self._file, self._overrides = file, tuple(overrides)
        self._folders = folders[0].absolute(), folders[1].absolute()
        self._keys = parse_mission(file, self._overrides)
        self._terms: tuple[Force | Bias, ...] = ()
        self._simulated: InputFile | None = None  # tracking that is held in memory, under TRACKING_NAME

    @staticmethod
    def load(path: FilePath, *, data: FilePath | None = None, overrides: Sequence[str] = ()) -> "Mission":
        """Read a mission file. `data` and `overrides` are the commands' --data and --set."""
        mission, home = Mission.__new__(Mission), Path(path).parent
        mission._begin(read_file(Path(path)), (Path(data or home), home), overrides)
        return mission

    def __repr__(self) -> str:
        own = self._keys
        parts = [f"from {own.apriori.epoch}" if own.apriori.epoch else "", "simulated" * own.simulated]
        parts += [f"tracking {', '.join(own.inputs.tracking)}" * bool(own.inputs.tracking)]
        parts += [f"schedule entries: {len(own.schedule)}" * bool(own.schedule)]
        parts += [f"maneuvers {', '.join(own.maneuver_names)}" * bool(own.maneuver_names)]
        parts += [f"own terms {', '.join(each.name for each in self._terms)}" * bool(self._terms)]
        return f"<Mission {'; '.join(filter(None, [own.spacecraft.name, *parts]))}>"

    def __getitem__(self, key: str) -> Any:
        """Return a setting or its default, by a path such as "spacecraft.mass_kg" or "maneuvers.0.epoch"."""
        try:
            holder, own = _place(self._keys.model_dump(), key)
        except KeyError:
            raise KeyError(key) from None
        return holder[own]

    def _settings(self) -> dict[str, Any]:
        return settings_in(decode_text(self._file.content), self._overrides)

    def to_toml(self) -> str:
        """Return the text of a mission file with these settings."""
        return mission_text(self._settings())

    def _with_file(self, file: InputFile, overrides: Sequence[str]) -> "Mission":
        mission = copy.copy(self)
        mission._file, mission._overrides, mission._keys = file, tuple(overrides), parse_mission(file, overrides)
        return mission

    def with_settings(self, changes: Mapping[str, Any]) -> "Mission":
        """Return the mission with keys or whole tables replaced, each named by its path. None removes one."""
        settings = self._settings()
        for path, value in changes.items():
            try:
                holder, key = _place(settings, path, making=True)
            except KeyError as error:
                raise InputError(f"There is no table, or list entry, to hold {path}. Set the whole value.") from error
            holder[key] = None if value is None else plain(value)
            if value is None:
                del holder[key]
        return self._with_file(InputFile(_BUILT, mission_text(settings).encode()), ())

    def with_terms(self, *terms: Force | Bias) -> "Mission":
        """Return the mission with these as its own forces and biases, in place of any that it had."""
        if not all(isinstance(each, Force | Bias) for each in terms):
            raise InputError("A user-defined term must be a Force or a Bias. Wrap the function in one.")
        mission = copy.copy(self)
        mission._terms = terms
        return mission

    def _gathered(self, *, tracked: bool) -> Submission:
        is_held = self._simulated is not None and self._keys.inputs.tracking == [TRACKING_NAME]
        own = self if tracked and not is_held else self._with_file(self._file, (*self._overrides, "inputs.tracking=[]"))
        submission = gather_inputs(own._file, own._keys, self._folders, own._overrides)
        return (
            replace(submission, tracking=(self._simulated,)) if tracked and is_held and self._simulated else submission
        )

    def _surroundings(self) -> tuple[keys.Mission, EnvironmentInputs]:
        return self._keys, environment_inputs(self._gathered(tracked=False).by_role())

    def _prepared(
        self, request_of: Callable[[Arc], EnvironmentRequest], progress: Progress, *, tracked: bool
    ) -> _Prepared:
        progress("Reading the files", 0.0)
        submission = self._gathered(tracked=tracked)
        arc, inputs = with_own_terms(read_arc(submission), self._terms), environment_inputs(submission.by_role())
        progress("Loading the ephemerides", 0.1)
        environment = compile_environment(request_of(arc), *inputs)
        warm_up(progress)
        return _Prepared(submission, inputs, arc, environment)

    def _true(self) -> "Mission":
        return self._with_file(self._file, (*self._overrides, *self._keys.simulation.truth))

    def _setting(self, **values: object) -> "Mission":
        """Take keys with two underscores for their dots, and keep the file's name and lines for errors."""
        given = (f"{key.replace('__', '.')}={toml_value(plain(x))}" for key, x in values.items() if x is not None)
        return self._with_file(self._file, (*self._overrides, *given))

    def solve(self, *, progress: Progress = silently) -> Solution:
        """Fit the tracking and predict, as `farfix solve` does. Raises InputError or ConvergenceError."""
        own = self._prepared(environment_request, progress, tracked=True)
        result = solve_arc(own.arc, own.environment, progress)
        solution = Solution("fit", result, own.inputs, own.orbit_of(result))
        deliver({"solution.json": json.dumps(solution.document).encode()}, None)
        return solution

    def propagate(self, until: Time | None = None, *, progress: Progress = silently) -> Solution:
        """Carry the a priori and its covariance to a later or an earlier time, as `farfix propagate` does."""
        mission = self if until is None else self.with_settings({"prediction.days": None, "prediction.until": until})
        own = mission._prepared(lambda arc: propagation_request(arc.mission), progress, tracked=False)
        result, orbit = propagate_arc(own.arc, own.environment, progress)
        return Solution("propagation", result, own.inputs, lambda: orbit)

    def covariance(self, *, progress: Progress = silently) -> Solution:
        """Find the uncertainty that the schedule would leave, as `farfix covariance` does."""
        own = self._prepared(lambda arc: schedule_request(arc.mission), progress, tracked=False)
        result = analyse_schedule(own.arc, own.environment, progress)
        return Solution("covariance analysis", result, own.inputs, own.orbit_of(result))

    def simulate(
        self,
        seed: int = 0,
        *,
        noise: bool | None = None,
        draw_errors: bool | None = None,
        progress: Progress = silently,
    ) -> "Simulation":
        """Make tracking, as `farfix simulate` does. What is None is as [simulation] has it."""
        seed, stated = _checked_seed(seed), self._setting(simulation__noise=noise, simulation__draw_errors=draw_errors)
        true = stated._true()._prepared(rehearsal_request, progress, tracked=not self._keys.schedule)
        submission = stated._gathered(tracked=False) if self._keys.simulation.truth else true.submission
        mission = read_settings(submission)[0].with_own_terms(true.arc.mission.own_terms)
        rehearsal = rehearse(mission, World(true.arc, true.environment), seed, progress)
        return Simulation(stated, rehearsal, submission, true.inputs)

    def montecarlo(self, runs: int | None = None, seed: int = 0, *, progress: Progress = silently) -> MonteCarlo:
        """Simulate, fit, design and fly the mission many times on all cores, as `farfix montecarlo` does."""

        def world(of: Mission) -> World:
            own = of._prepared(lambda arc: schedule_request(arc.mission), progress, tracked=False)
            return World(own.arc, own.environment)

        seed, mission = _checked_seed(seed), self._setting(montecarlo__runs=runs)
        stated = world(mission)
        progress("Planning the runs", 0.15)
        campaign = plan_campaign(stated, world(mission._true()) if self._keys.simulation.truth else stated)
        linear = linear_dispersion(campaign)
        flown = fly_campaign(campaign, mission._keys.montecarlo.runs, seed, progress)
        return MonteCarlo(montecarlo_document(campaign, flown, linear, seed), run_columns(campaign, flown), linear)


class Simulation:
    """What `Mission.simulate` gives."""

    def __init__(
        self, stated: Mission, rehearsal: Rehearsal, submission: Submission, inputs: EnvironmentInputs
    ) -> None:
        """Private."""
        self._stated, self._rehearsal, self._submission, self._inputs = stated, rehearsal, submission, inputs

    def __repr__(self) -> str:
        points = ", ".join(f"{count} {kind}" for kind, count in self.document["points"].items())
        head = f"<Simulation of {self.document['spacecraft']} with seed {self.document['seed']}: {points}"
        return "\n  ".join([head, *(f"{each['kind']}: {each['message']}" for each in self.document["alarms"])]) + ">"

    @cached_property
    def mission(self) -> Mission:
        """The mission as it was stated, with the simulated tracking to fit. It knows nothing of the truth."""
        rehearsal = self._rehearsal
        assumed = rehearsal.mission.model_dump(include=PLANNED_TABLES, exclude_unset=True)
        changes = {"simulated": True, "simulation": rehearsal.told, "inputs.tracking": [TRACKING_NAME]}
        mission = self._stated.with_settings(assumed | changes)
        mission._simulated = InputFile(TRACKING_NAME, simulated_tdm(rehearsal, rehearsal.tracking))
        return mission

    @cached_property
    def truth(self) -> Trajectory:
        return Trajectory(
            TabulatedFlight(segments_of(self._rehearsal.ephemeris), self._rehearsal.mission, self._inputs)
        )

    @cached_property
    def document(self) -> dict[str, Any]:
        """The contents of truth/truth.json, which has every parameter's true value."""
        return truth_document(self._rehearsal)

    def write(self, folder: FilePath) -> None:
        """Write the files that `farfix simulate` would."""
        write_simulation(Path(folder), simulation_products(self._rehearsal, self._submission))
