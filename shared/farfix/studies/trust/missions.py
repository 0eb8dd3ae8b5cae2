"""The four simulated missions of the study, and one flight of one of them."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.constants import DAY_S
from farfix.core.files import InputFile
from farfix.environment.compiler import compile_environment
from farfix.environment.model import Environment
from farfix.formats.spacecraft.sff import sff_record, write_sff
from farfix.formats.summary import Summary
from farfix.formats.tracking import Tracking
from farfix.mission.environment_inputs import request_over
from farfix.mission.spans import Spans
from farfix.mission.submission import Submission
from farfix.models.apriori_trajectory import apriori_trajectory
from farfix.models.catalogue import parse_mission
from farfix.models.force_model import ForceModel
from farfix.models.signal_paths import SignalPaths
from farfix.simulation.scenario import Tables, mission_file, state_keys
from farfix.simulation.tracking import NO_NOISE, Schedule, SimulatedPass, simulate
from farfix.timekeeping.calendar import format_epoch, format_stamps, parse_epoch
from farfix.timekeeping.epochs import Epoch, Epochs
from farfix.tracking.arc import Arc
from farfix.tracking.deliveries import Delivery
from farfix.workflows.reading import read_arc

EPOCH = parse_epoch("2025-02-10T12:00:00 TDB")
STATIONS = ("DSS-14", "DSS-43", "DSS-63")
_UNLOAD_M_S, _UNLOAD_EVERY_S = 0.002, 0.8 * DAY_S


@dataclass(frozen=True)
class Design:
    center: str
    state: tuple[float, ...]  # at the epoch; or for an approach, at the periapsis that ends its prediction
    sigmas: tuple[float, float]  # of the a priori, in km and km/s
    tracked_days: float
    predicted_days: float
    step_s: float  # of Doppler
    has_unloads: bool = False
    is_approach: bool = False
    takes_turns: bool = False  # one station tracks each day, and else all do

    @property
    def data_end(self) -> Epoch:
        return EPOCH + self.tracked_days * DAY_S

    @property
    def end(self) -> Epoch:
        return self.data_end + self.predicted_days * DAY_S

    def schedule(self) -> Schedule:
        days = np.arange(self.tracked_days)
        turns = {name: DAY_S * (days[number::3, None] + [0.0, 1.0]) for number, name in enumerate(STATIONS)}
        windows_s = turns if self.takes_turns else None
        return Schedule(
            EPOCH,
            self.data_end,
            STATIONS,
            doppler_step_s=self.step_s,
            range_step_s=4.0 * self.step_s,
            windows_s=windows_s,
        )


DESIGNS = {
    "cruise": Design(
        "SUN", (-1.9e8, 1.2e8, 6.0e7, -13.5, -17.0, -7.5), (100.0, 1e-4), 14.0, 7.0, 600.0, True, takes_turns=True
    ),
    "approach": Design("MARS", (3000.0, 0.0, 4000.0, 2.4, 3.6, -1.8), (100.0, 1e-4), 14.0, 5.0, 1800.0, True, True),
    "cislunar": Design("EARTH", (96735.0, 10824.0, -28651.0, 1.933, 0.976, -0.263), (1.0, 1e-4), 2.0, 1.0, 300.0),
    "orbiter": Design("MARS", (2786.2, 2029.3, 1593.5, 0.5909, -2.48008, 2.17515), (0.1, 1e-4), 0.75, 0.25, 120.0),
}


def _tables(design: Design, epoch: Epoch, state: Floats) -> dict[str, Any]:
    sigmas = {"sigma_position_km": design.sigmas[0], "sigma_velocity_km_s": design.sigmas[1]}
    maneuver = {"name": "TCM", "delta_v_m_s": [0.3, -0.2, 0.1], "sigma_m_s": 0.01}
    end = {"until": format_epoch(design.end + 3600.0 * design.is_approach, "TDB"), "tolerance_m": 100.0}
    return {
        "spacecraft": {"name": "PROBE", "mass_kg": 700.0, "sphere": {"area_m2": 12.0, "cr": 1.3, "sigma_cr": 0.2}},
        "apriori": {"epoch": format_epoch(epoch, "TDB"), "center": design.center, **state_keys(state), **sigmas},
        "inputs": {"tracking": ["*.tdm"]},
        "gravity": [{"body": design.center}] * (design.center != "SUN"),
        "maneuvers": [maneuver | {"epoch": format_epoch(EPOCH + 0.55 * design.tracked_days * DAY_S, "TDB")}],
        "small_forces": {"time_scale": "TDB", "sigma": 0.1, "batch_s": 0.0, "max_silence_s": 3.0 * DAY_S},
        "editing": {"occultation": False},
        "prediction": end | ({"periapsis": design.center} if design.is_approach else {}),
    }


@functools.cache
def planned(name: str) -> tuple[Tables, Environment]:
    """Return a mission's file and its environment. An approach is flown backwards from its periapsis."""
    design = DESIGNS[name]
    tables = _tables(design, design.end if design.is_approach else EPOCH, np.array(design.state))
    mission = parse_mission(mission_file(tables))
    environment = compile_environment(request_over(mission, EPOCH, design.data_end))
    if design.is_approach:
        forces = ForceModel(mission, environment, Spans(design.end, EPOCH, EPOCH, design.end, design.end, False))
        trajectory = forces.propagate(forces.parameters.apriori, design.end).trajectory
        tables = _tables(design, EPOCH, trajectory.states(Epochs.of([EPOCH], "TDB"), forces.center)[0])
    return tables, environment


@dataclass(frozen=True)
class Flight:
    """What the navigator is told, and what is true. A fault changes one of the two."""

    name: str
    told: Tables
    true: Tables
    told_unloads_m_s: Floats
    true_unloads_m_s: Floats
    errors: Callable[[SignalPaths], Floats | float] = field(default=lambda _: 0.0)  # of the measurements
    recorded: Callable[[SimulatedPass], SimulatedPass] = field(default=lambda each: each)

    @staticmethod
    def of(name: str, random: np.random.Generator) -> "Flight":
        """The wheels are unloaded about once a day, and more in one direction than in any other."""
        design, tables = DESIGNS[name], planned(name)[0]
        count = int((design.end - EPOCH) / _UNLOAD_EVERY_S) * design.has_unloads
        unloads_m_s = _UNLOAD_M_S * (random.normal(size=3) + 0.5 * random.normal(size=(count, 3)))
        return Flight(name, tables, tables, unloads_m_s, unloads_m_s)

    @property
    def design(self) -> Design:
        return DESIGNS[self.name]

    def truly(self, **tables: Any) -> "Flight":
        return replace(self, true={**self.true, **tables})


def _unloads_file(design: Design, unloads_m_s: Floats) -> InputFile:
    times = Epochs.after(EPOCH, _UNLOAD_EVERY_S * (0.5 + np.arange(len(unloads_m_s))))
    (made,), lines = format_stamps(Epochs.of([design.data_end], "TDB"), "TDB"), []
    for number, (stamp, vector_m_s) in enumerate(zip(format_stamps(times, "TDB"), unloads_m_s, strict=True)):
        kind = "R" if times.at(number) < design.data_end else "P"
        lines.append(sff_record(number + 1, kind, (made, stamp, stamp), 0.0, 0.0, vector_m_s))
    return InputFile("unloads.sff", write_sff({"SPACECRAFT_NAME": "PROBE", "DATA_SOURCE": "SIMULATED"}, lines))


def arc_of(design: Design, tables: Tables, unloads_m_s: Floats, passes: list[SimulatedPass]) -> Arc:
    """The tracking is handed over as it would have been read."""
    files = (_unloads_file(design, unloads_m_s),) if len(unloads_m_s) else ()
    arc = read_arc(Submission(mission_file(tables), (), (), (), None, small_forces=files))
    deliveries = (
        Delivery(
            f"pass {number}", str(number), Tracking(Summary("simulated", 0, None, None), each.tracks, (each.ramps,))
        )
        for number, each in enumerate(passes)
    )
    return replace(arc, deliveries=tuple(deliveries))


@functools.cache
def bounding_passes(name: str) -> list[SimulatedPass]:
    """Return the first and last passes of the plan, which tell the truth's model what span it is for."""
    (tables, environment), design = planned(name), DESIGNS[name]
    mission = parse_mission(mission_file(tables))
    passes = simulate(mission, apriori_trajectory(mission, environment, design.end), design.schedule(), NO_NOISE, 0)
    return [passes[0], max(passes, key=lambda each: each.tracks[0].times.at(-1))]
