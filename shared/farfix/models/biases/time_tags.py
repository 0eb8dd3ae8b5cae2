"""Errors of the time tags, at all stations or at some, which the times of their ramps may share."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from farfix.core.arrays import Flags, Floats
from farfix.core.errors import InputError
from farfix.measurements.observables import Observations
from farfix.mission.keys import Mission
from farfix.mission.stations import stations_of
from farfix.mission.values import NotNegative, StationName, Table
from farfix.models.ground_errors import named_complexes
from farfix.models.parameters import Parameter
from farfix.models.signal_paths import SignalPaths
from farfix.models.terms import Bias, Candidate, Fault, Term
from farfix.tracking.observations import ArcObservations

LATEST_S = 50.0  # the environment reaches a minute beyond the tags
_SIZES_S = (1e-4, LATEST_S)


class TimeTags(Table):
    stations: list[StationName] = []
    late_s: Annotated[float, Field(ge=-LATEST_S, le=LATEST_S)] = 0.0
    sigma_s: NotNegative = 0.0
    ramps: bool = True


class TimeTagKeys(Mission):
    time_tags: list[TimeTags] = []


def _points(settings: TimeTags, observations: ArcObservations) -> tuple[Flags, Flags]:
    """Tell which points have late tags, and which have late ramps."""
    table = observations.table
    tags, ramps = (
        np.array([not settings.stations or getattr(link, role) in settings.stations for link in table.links])
        for role in ("receiver", "transmitter")
    )
    links = table.link_numbers[observations.rows]
    return tags[links], ramps[links] & settings.ramps


def _effect(settings: TimeTags, paths: SignalPaths) -> Floats:
    tags, ramps = _points(settings, paths.observations)
    return np.asarray(tags * paths.by_late_tags + ramps * paths.computed.by_late_ramps)


class LateTags(Bias):
    def __init__(self, settings: TimeTags, number: int, observations: ArcObservations) -> None:
        self._settings, self._points = settings, _points(settings, observations)
        if settings.sigma_s:
            name = f"time_tags/{number}/late_s"
            self.parameters = (Parameter(name, settings.late_s, settings.sigma_s, source="time_tags"),)

    def retimed(self, values: Floats, observables: Observations) -> Observations:
        late_s = values[0] if self.parameters else self._settings.late_s
        return observables.retimed(*(np.where(each, late_s, 0.0) for each in self._points))

    def value(self, _values: Floats, paths: SignalPaths) -> Floats:
        return np.zeros(len(paths.computed.residuals))

    def partials(self, _values: Floats, paths: SignalPaths) -> Floats:
        return _effect(self._settings, paths)[:, None][:, : len(self.parameters)]


def _check(mission: TimeTagKeys) -> tuple[()]:
    named = {name for each in mission.time_tags for name in each.stations}
    if named and (unknown := sorted(named - {each.name for each in stations_of(mission)})):
        raise InputError(f"no station is called {unknown[0]}. Correct the name.", place="time_tags")
    return ()


def _biases(mission: TimeTagKeys, observations: ArcObservations) -> Iterator[Bias]:
    return (LateTags(each, number, observations) for number, each in enumerate(mission.time_tags, start=1))


def _estimating(settings: TimeTags, mission: Mission, late_s: float, sigma_s: float) -> Mission:
    entry = settings.model_copy(update={"late_s": float(np.clip(late_s, -LATEST_S, LATEST_S)), "sigma_s": sigma_s})
    return mission.model_copy(update={"time_tags": [*TimeTagKeys.of(mission).time_tags, entry]})


def _candidates(_mission: Mission, observations: ArcObservations) -> Iterator[Candidate]:
    places = [(place, names) for place, names, _ in named_complexes(observations.sites)]
    is_ramped = bool(np.any(observations.observables.tables >= 0))
    for place, names in [("", ()), *(places if len(places) > 1 else ())]:
        for ramps in (True, False) if is_ramped else (True,):
            settings, whose = TimeTags(stations=list(names), ramps=ramps), f"of {place or 'all stations'}"
            what = "time tags" if not is_ramped else "tags and ramps" if ramps else "tags but not the ramps"
            advice = "Check the clocks and the files' time scale. State a known bias in [[time_tags]]."
            fault = Fault(
                "time_tag_bias",
                f"a time offset (positive if late) in the {what} {whose}",
                "s",
                _SIZES_S,
                advice,
                f"tags {whose}",
            )
            effect, estimating = partial(_effect, settings), partial(_estimating, settings)
            yield Candidate(fault, f"lateness of {what}", "s", effect, place, names, estimating=estimating)


TERM = Term(
    keys=TimeTagKeys,
    example=('time_tags=[{late_s=0.02, sigma_s=0.01}, {stations=["DSS-14"], sigma_s=0.01, ramps=false}]',),
    check=_check,
    biases=_biases,
    candidates=_candidates,
)
