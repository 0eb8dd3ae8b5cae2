"""Errors of the positions of the quasars that Delta-DOR is measured against."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.geometry import sky_axes
from farfix.mission.errors import Consider, ErrorSource, Estimate, Estimated, Usual
from farfix.mission.keys import Mission
from farfix.mission.values import NotNegative
from farfix.models.ground_errors import ground_error
from farfix.models.signal_paths import SignalPaths
from farfix.models.terms import Candidate, Effect, Fault, MeasurementError, Term
from farfix.tracking.observations import ArcObservations

_WAYS = ("east", "north")
_SOURCE = ErrorSource("quasars")


class _Consider(Consider):
    quasar_nrad: Annotated[NotNegative, _SOURCE, Usual(1.0)] = 0.0


class _Estimate(Estimate):
    quasars: Estimated = None


class QuasarKeys(Mission):
    consider: _Consider
    estimate: _Estimate


def quasar_effect(index: int, axis: int, paths: SignalPaths) -> Floats:
    """Return that of a nanoradian to the east or the north, for one of the mission's quasars."""
    downlink, own = paths.legs[0], np.flatnonzero(paths.observations.quasars == index)
    path_km = np.zeros(len(downlink.sites))
    path_km[own] = -1e-9 * np.vecdot(sky_axes(downlink.inertial_directions[own])[axis], downlink.inertial_sites_km[own])
    return downlink.effect(path_km)


def _effects(mission: Mission, observations: ArcObservations) -> Iterator[tuple[str, str, Effect]]:
    for index in np.setdiff1d(observations.quasars, [-1]).tolist():
        for axis, way in enumerate(_WAYS):
            yield mission.quasars[index].name, way, partial(quasar_effect, index, axis)


def _errors(mission: QuasarKeys, observations: ArcObservations) -> Iterator[MeasurementError]:
    if sigma := mission.consider.resolved().quasar_nrad:
        for name, way, effect in _effects(mission, observations):
            yield ground_error(f"{name}/{way}_nrad", sigma, effect, _SOURCE, mission.estimate, observations)


def _candidates(mission: Mission, observations: ArcObservations) -> Iterator[Candidate]:
    for name, way, effect in _effects(mission, observations):
        subject = f"an error in the position of quasar {name}"
        fault = Fault("quasar_position", subject, "nrad", (3.0, 1e5), "Check its entry in [[quasars]].")
        yield Candidate(fault, f"{way} position", "nrad", effect, f"quasar {name}")


TERM = Term(
    keys=QuasarKeys, example=("consider.quasar_nrad=3", "estimate.quasars=true"), errors=_errors, candidates=_candidates
)
