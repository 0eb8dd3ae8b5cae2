"""Drag by Earth's air."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats, Ints
from farfix.core.constants import EARTH_GM_KM3_S2
from farfix.core.errors import InputError
from farfix.dynamics.forces.drag import Drag
from farfix.dynamics.propagation import Dynamics
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.atmosphere import SpaceWeather, atmosphere
from farfix.environment.bodies import EARTH
from farfix.environment.model import Environment
from farfix.mission.keys import EARTH_NAMES, Apriori, Mission
from farfix.mission.near_bodies import GravitySettings
from farfix.mission.values import NotNegative, Positive, SigmaOrFixed, Table, Time
from farfix.models.parameters import Parameter
from farfix.models.terms import AutomaticForce, IntegratedForce, Term
from farfix.timekeeping.calendar import parse_epoch, parse_seconds

_Flux = Annotated[float, Field(ge=50.0, le=400.0)]
_LOW_PERIGEE_KM = 6378.0 + 2000.0
# Cd's sigma over Cd, under assumed weather. At solar maximum the air is up to six times as dense as is assumed.
_WEATHER_SHARE = 2.5
_MODEL_SHARE = 0.5  # the same under known weather, for the errors of the model and of the area


class Weather(Table):
    time: Time | None = None
    f107: _Flux
    f107_mean: _Flux
    ap: Annotated[float, Field(ge=0.0, le=400.0)]


class DragSettings(Table):
    area_m2: Positive
    cd: NotNegative = 2.2
    sigma_cd: SigmaOrFixed = 0.5
    weather: Annotated[list[Weather], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for earlier, later in itertools.pairwise(self.weather or ()):
            if not (earlier.time and later.time and parse_epoch(earlier.time) < parse_epoch(later.time)):
                raise ValueError("give each entry of weather a time, in order")
        return self


_MEAN_WEATHER = Weather(f107=140.0, f107_mean=140.0, ap=15.0)


def _is_low_earth_orbit(apriori: Apriori) -> bool:
    """Tell whether it is closed, with its perigee in the air."""
    if apriori.center not in EARTH_NAMES or not apriori.velocity_km_s or not any(apriori.position_km or ()):
        return False
    r, v = np.array(apriori.position_km), np.array(apriori.velocity_km_s)
    momentum = np.cross(r, v)
    eccentricity = np.linalg.norm(np.cross(v, momentum) / EARTH_GM_KM3_S2 - r / np.linalg.norm(r))
    return bool(eccentricity < 1.0 and momentum @ momentum / EARTH_GM_KM3_S2 / (1.0 + eccentricity) < _LOW_PERIGEE_KM)


class DragKeys(Mission):
    drag: DragSettings | None = None

    @property
    def drag_settings(self) -> DragSettings | None:
        """Return the mission's own, or those that `dynamics.automatic_forces` makes of the spacecraft's drag area."""
        spacecraft, area_m2 = self.spacecraft, self.spacecraft.drag_area_m2
        if self.drag or not (self.dynamics.automatic_forces and area_m2 and spacecraft.mass_kg):
            return self.drag
        cd = spacecraft.drag_cd or DragSettings.model_fields["cd"].default
        share, weather = (_MODEL_SHARE, None) if self.inputs.space_weather else (_WEATHER_SHARE, [_MEAN_WEATHER])
        settings = DragSettings(area_m2=area_m2, cd=cd, sigma_cd=share * cd, weather=weather)
        return settings if _is_low_earth_orbit(self.apriori) else None

    @property
    def gravity_fields(self) -> tuple[GravitySettings, ...]:
        """The air turns with the axes of Earth's field."""
        lacking = self.drag_settings is not None and not self.has_earths_field
        return (*super().gravity_fields, *[GravitySettings(body="EARTH")] * lacking)

    @model_validator(mode="after")
    def _has_what_drag_needs(self) -> Self:
        if self.drag and not ((self.spacecraft.mass_kg or self.apriori.opm) and self.has_earths_field):
            raise ValueError('drag needs spacecraft.mass_kg, and [[gravity]] with body = "EARTH". Add them')
        if self.drag and not (self.drag.weather or self.inputs.space_weather):
            raise ValueError("drag needs the space weather. Name a file in inputs.space_weather, or give drag.weather")
        return self


class AirDrag(IntegratedForce):
    def __init__(self, settings: DragSettings, environment: Environment) -> None:
        weather = environment.space_weather or [
            SpaceWeather(parse_seconds(each.time) if each.time else 0.0, each.f107, each.f107_mean, each.ap)
            for each in settings.weather or ()
        ]
        if not weather:
            raise InputError("drag needs the space weather. Deliver a file of it.", place="inputs.space_weather")
        ephemeris = environment.ephemeris
        air = atmosphere(weather, *(ephemeris.reference_s + ephemeris.breaks_s[[0, -1]]))
        earths_field = [each.body for each in environment.fields].index(environment.index(EARTH))
        self._stated = Drag(earths_field, float(settings.area_m2), float(settings.cd), -1, *air)._replace(
            body=environment.index(EARTH)
        )
        if settings.sigma_cd:
            self.parameters = (Parameter("cd", settings.cd, settings.sigma_cd, source="drag"),)

    def added_to(self, dynamics: Dynamics, values: Floats, columns: Ints) -> Dynamics:
        own = self._stated._replace(cd=float(values[0]), cd_column=int(columns[0])) if self.parameters else self._stated
        return replace(dynamics, drag=own)


class AssumedDrag(AirDrag):
    """Drag that the mission does not name. With no file of space weather, Cd takes up the error of a mean one."""

    def __init__(self, settings: DragSettings, environment: Environment) -> None:
        super().__init__(settings, environment)
        self._is_weather_known = bool(environment.space_weather)
        assumed = f"assumed: a steady F10.7 of {_MEAN_WEATHER.f107:g} and ap of {_MEAN_WEATHER.ap:g}"
        self._message = (
            f"Drag acts on {settings.area_m2:g} m2, with Cd estimated from {settings.cd:g} +- {settings.sigma_cd:.2g}. "
            f"The space weather is {'that of inputs.space_weather' if self._is_weather_known else assumed}."
        )

    def alarms(self, _trajectory: Trajectory) -> Iterator[Alarm]:
        if not self._is_weather_known:
            advice = (
                "The sigmas do not include the error from changes in the space weather. Name a file in "
                "inputs.space_weather, or give it in [drag]."
            )
            yield Alarm("weather_assumed", f"{self._message} {advice}")

    def automatic(self, _trajectory: Trajectory) -> Iterator[AutomaticForce]:
        yield AutomaticForce("drag", "EARTH", self._message)


def _check(mission: DragKeys) -> list[Alarm]:
    if mission.drag and not mission.spacecraft.mass_kg:
        raise InputError("drag needs spacecraft.mass_kg, or MASS in the OPM. Add it.")
    return []


def _forces(mission: DragKeys, environment: Environment) -> Iterator[IntegratedForce]:
    if settings := mission.drag_settings:
        yield (AirDrag if mission.drag else AssumedDrag)(settings, environment)


TERM = Term(
    keys=DragKeys,
    example=("drag={area_m2=200, sigma_cd=0.5, weather=[{f107=150, f107_mean=150, ap=15}]}",),
    integrated_forces=_forces,
    check=_check,
)
