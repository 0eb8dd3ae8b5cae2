"""Solid tides of each body in [[gravity]] whose Love number is known."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from farfix.core.arrays import Floats, Ints
from farfix.core.constants import DAY_S
from farfix.core.errors import InputError
from farfix.core.remembering import by_identity
from farfix.core.series import evaluate_many
from farfix.dynamics.forces.tides import Tides
from farfix.dynamics.propagation import Dynamics
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.bodies import EARTH, SUN, primary_of
from farfix.environment.fitting import fit_series
from farfix.environment.model import Environment
from farfix.environment.poles import planet_id
from farfix.environment.tides import (
    DEGREE_TWO,
    EARTH_HARMONICS,
    EARTH_K20,
    LOVE_NUMBERS,
    PERMANENT_C20,
    earth_tides,
    forcing,
)
from farfix.mission.keys import DynamicsSettings, Mission
from farfix.mission.values import BodyName, Sorted
from farfix.models.terms import AutomaticForce, IntegratedForce, Term


class _Dynamics(DynamicsSettings):
    love_numbers: Annotated[dict[BodyName, Annotated[float, Field(ge=0.0, le=1.5)]], Sorted] = {}


class TideKeys(Mission):
    dynamics: _Dynamics

    @property
    def named_bodies(self) -> tuple[str, ...]:
        return (*super().named_bodies, *self.dynamics.love_numbers)


def _love_numbers(settings: _Dynamics, environment: Environment) -> dict[int, float | None]:
    """Return k2 for each field that has tides, or None for the IERS's model."""
    bodies = [each.body for each in environment.fields]
    known: dict[int, float | None] = {EARTH: None, **LOVE_NUMBERS} if settings.has("tides") else {}
    ids = [planet_id(environment.bodies[each].naif_id) for each in bodies]
    numbers = {field: known[naif_id] for field, naif_id in enumerate(ids) if naif_id in known}
    for name, k2 in settings.love_numbers.items():
        if environment.named[name] not in bodies:
            raise InputError(
                f"{name} has no field for its tides to change. Add its gravity field to [[gravity]].",
                place="dynamics.love_numbers",
            )
        numbers[bodies.index(environment.named[name])] = k2
    return {field: k2 for field, k2 in sorted(numbers.items()) if k2 != 0.0 and settings.tides is not False}


def _raisers(environment: Environment, index: int) -> list[int]:
    """Return the Sun, and whichever of a body's planet and moons have mass."""
    ids = [planet_id(each.naif_id) for each in environment.bodies]
    return [
        other
        for other, naif_id in enumerate(ids)
        if environment.bodies[other].gm_km3_s2
        and other != index
        and (naif_id in (SUN, primary_of(ids[index])) or primary_of(naif_id) == ids[index])
    ]


def _coefficients(environment: Environment, field: int, k2: float | None, tdb_s: Floats) -> Floats:
    """Return a vector for each harmonic, with its cosine and sine coefficients."""
    assert environment.field_axes
    index, harmonics, none_s = environment.fields[field].body, environment.fields[field].harmonics, 0.0 * tdb_s
    axes = evaluate_many(environment.field_axes, tdb_s, none_s, 3 * field + np.arange(3), rates=False)
    raisers = _raisers(environment, index)
    places_km = evaluate_many(environment.ephemeris, tdb_s, none_s, np.array([index, *raisers]), rates=False)
    places = (places_km[:, 1:] - places_km[:, :1]) @ axes.mT / harmonics.radius_km
    shares = environment.gms_km3_s2()[raisers] / harmonics.gm_km3_s2
    forced = forcing(list(zip(shares, places.swapaxes(0, 1), strict=True)))
    terms = earth_tides(tdb_s, axes, forced) if k2 is None else k2 * forced[:, :3]
    if harmonics.tide_system in ("zero_tide", "mean_tide"):
        terms[:, 0] -= _permanent_c20(environment.bodies[index].naif_id, harmonics.tide_system, k2)
    return np.stack([terms.real, -terms.imag, 0.0 * terms.real], axis=2)


def _permanent_c20(naif_id: int, tide_system: str, k2: float | None) -> float:
    """Return what the field has of the permanent tide. A mean-tide one has the pull of the Sun and Moon too."""
    if naif_id != EARTH:
        problem = f"the field of body {naif_id} is {tide_system}, and only Earth's permanent tide is known."
        raise InputError(f"{problem} Use a tide-free field, or set dynamics.tides = false.", place="inputs.gravity")
    return PERMANENT_C20 * ((EARTH_K20 if k2 is None else k2) + (tide_system == "mean_tide"))


@by_identity
def _worked_out(_environment: Environment) -> dict[object, Tides]:
    """Return a place for an environment's tides, which each further fit of it would otherwise work out again."""
    return {}


def _tides(environment: Environment, numbers: dict[int, float | None]) -> Tides:
    samplers = [partial(_coefficients, environment, *each) for each in numbers.items()]
    start_s, stop_s = (
        int(each) for each in environment.ephemeris.reference_s + environment.ephemeris.breaks_s[[0, -1]]
    )
    series, _ = fit_series(
        lambda tdb_s: np.hstack([each(tdb_s) for each in samplers]),
        start_s,
        stop_s,
        piece_s=DAY_S // 2,
        tolerance=1e-13,
    )
    harmonics = [
        (field, *each) for field, k2 in numbers.items() for each in (EARTH_HARMONICS if k2 is None else DEGREE_TWO)
    ]
    return Tides(np.array(harmonics, dtype=np.int64), series)


class SolidTides(IntegratedForce):
    def __init__(self, settings: _Dynamics, environment: Environment, numbers: dict[int, float | None]) -> None:
        known, key = _worked_out(environment), tuple(numbers.items())
        self._tides = known[key] = known.get(key) or _tides(environment, numbers)
        stated = {environment.named[name] for name in settings.love_numbers}
        fields = environment.fields
        self._unnamed = {f: k2 for f, k2 in numbers.items() if not settings.tides and fields[f].body not in stated}

    def added_to(self, dynamics: Dynamics, _values: Floats, _columns: Ints) -> Dynamics:
        return replace(dynamics, tides=self._tides)

    def automatic(self, trajectory: Trajectory) -> Iterator[AutomaticForce]:
        environment = trajectory.environment
        for number, k2 in self._unnamed.items():
            field = environment.fields[number]
            if field.body in trajectory.centers:
                name = environment.bodies[field.body].name
                how = "by the IERS Conventions (2010)" if k2 is None else f"with a k2 of {k2:g}"
                taken = "" if field.harmonics.tide_system else " Its field is taken to be tide-free."
                yield AutomaticForce("tides", name, f"The solid tides of {name} are modelled, {how}.{taken}")


def _forces(mission: TideKeys, environment: Environment) -> Iterator[IntegratedForce]:
    if numbers := _love_numbers(mission.dynamics, environment):
        yield SolidTides(mission.dynamics, environment, numbers)


TERM = Term(keys=TideKeys, example=("dynamics.tides=true",), integrated_forces=_forces)
