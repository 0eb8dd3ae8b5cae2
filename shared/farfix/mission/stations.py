"""A mission's stations: the DSN's, and its own."""

import math
from collections.abc import Iterable

import numpy as np

from farfix.core.constants import YEAR_S
from farfix.environment.itrf import on_itrf93_axes_m
from farfix.environment.stations import DSN_STATIONS, POSITION_EPOCH_S, Station, Triple
from farfix.mission.keys import Mission, UserStation
from farfix.timekeeping.calendar import parse_epoch


def _triple(values: Iterable[float]) -> Triple:
    x, y, z = map(float, values)
    return x, y, z


def _user_station(given: UserStation) -> Station:
    def seconds(text: str | None, otherwise: float) -> float:
        return otherwise if text is None else parse_epoch(text).whole_s

    years = (POSITION_EPOCH_S - seconds(given.epoch, POSITION_EPOCH_S)) / YEAR_S
    own_m = np.add(given.position_m, years * np.array(given.velocity_m_year))
    then_m, later_m = (on_itrf93_axes_m(own_m, given.frame, POSITION_EPOCH_S + each_s) for each_s in (0.0, YEAR_S))
    return Station(
        given.name,
        _triple(then_m),
        _triple(given.velocity_m_year),
        given.mount,
        given.axis_offset_m,
        seconds(given.start, -math.inf),
        seconds(given.stop, math.inf),
        frame_drift_m_year=_triple(later_m - then_m),
    )


def stations_of(mission: Mission) -> tuple[Station, ...]:
    return (*DSN_STATIONS, *map(_user_station, mission.stations))
