"""The list of terms, and the mission file that has all their keys.

A new term is a module with a `TERM`, and one line here. The order is that of the parameters in a solution, so add to
the end: a stored solution is replayed column by column.
"""

from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Any, TypeAlias

from farfix.core.files import InputFile
from farfix.mission.composition import joined
from farfix.mission.keys import Mission
from farfix.mission.reading import read_mission
from farfix.models.terms import Term

_MODULES = (
    "forces.gravity",
    "forces.sphere",
    "forces.impulses",
    "forces.drag",
    "forces.burns",
    "forces.plates",
    "forces.small_forces",
    "forces.accelerations",
    "forces.area",
    "forces.ephemerides",
    "biases.media_cards",
    "biases.oscillator",
    "biases.relays",
    "biases.troposphere",
    "biases.ionosphere",
    "biases.corona",
    "biases.stations",
    "biases.earth_orientation",
    "biases.quasars",
    "biases.transponder",
    "biases.passes",
    "biases.spin",
    "biases.time_tags",
    "forces.maneuver_times",
    "biases.clocks",
    "forces.tides",
    "forces.body_radiation",
    "forces.air",
    "forces.coefficients",
    "forces.shape_errors",
    "biases.antenna",
)
TERMS_BY_NAME: dict[str, Term[Any]] = {name: import_module(f"{__package__}.{name}").TERM for name in _MODULES}
TERMS = tuple(TERMS_BY_NAME.values())

MissionFile: type[Mission] = joined([Mission, *(term.keys for term in TERMS)], "MissionFile", __name__)
WholeMission: TypeAlias = Annotated[Mission, MissionFile]  # for a field of a stored record


def terms_of(mission: Mission) -> tuple[Term[Any], ...]:
    """Return the list, and after it any forces and biases that a program has given this mission."""
    return (*TERMS, *mission.own_terms)


def parse_mission(file: InputFile, overrides: Sequence[str] = (), *, is_standing: bool = False) -> Mission:
    return read_mission(MissionFile, file, overrides, is_standing=is_standing)
