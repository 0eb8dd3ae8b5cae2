"""Errors of polar motion and of UT1, which turn all the stations together."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated

import erfa
import numpy as np

from farfix.core.constants import EARTH_SPIN_RAD_S
from farfix.environment.model import Environment
from farfix.mission.errors import Consider, ErrorSource, Estimate, Estimated, Usual
from farfix.mission.keys import Mission
from farfix.mission.values import NotNegative
from farfix.models.ground_errors import path_errors
from farfix.models.parameters import Parameter
from farfix.models.signal_paths import PathError, SignalPaths
from farfix.models.terms import Candidate, Fault, MeasurementError, Term
from farfix.tracking.observations import ArcObservations

POLE_X = PathError("polar_motion_x_nrad", lambda lines_of_sight: lines_of_sight.turned_km(1, -1e-9))
POLE_Y = PathError("polar_motion_y_nrad", lambda lines_of_sight: lines_of_sight.turned_km(0, -1e-9))
UT1 = PathError("ut1_ms", lambda lines_of_sight: lines_of_sight.turned_km(2, 1e-3 * EARTH_SPIN_RAD_S))
_POLE_SOURCE = ErrorSource("polar_motion")
_UT1_SOURCE = ErrorSource("ut1")
PREDICTED = "predicted_earth"  # the line in the error budget
_SHAPES, _LEAST_SHARE = 3, 1e-12


class _Consider(Consider):
    polar_motion_nrad: Annotated[NotNegative, _POLE_SOURCE, Usual(1.0)] = 0.0
    ut1_ms: Annotated[NotNegative, _UT1_SOURCE, Usual(0.02)] = 0.0
    predicted_earth: bool | None = None  # None follows `automatic`


class _Estimate(Estimate):
    polar_motion: Estimated = None
    ut1: Estimated = None


class EarthOrientationKeys(Mission):
    consider: _Consider
    estimate: _Estimate


def _errors(mission: EarthOrientationKeys, observations: ArcObservations) -> Iterator[MeasurementError]:
    consider = mission.consider.resolved()
    pole = dict.fromkeys((POLE_X, POLE_Y), consider.polar_motion_nrad)
    yield from path_errors(pole, _POLE_SOURCE, mission.estimate, observations)
    yield from path_errors({UT1: consider.ut1_ms}, _UT1_SOURCE, mission.estimate, observations)


def considers_predictions(mission: Mission) -> bool:
    consider = EarthOrientationKeys.of(mission).consider
    return consider.automatic if consider.predicted_earth is None else consider.predicted_earth


def accepts_predictions(mission: Mission) -> bool:
    """Tell whether the errors of predicted orientation are in the sigmas, or the mission has spoken for them."""
    consider = EarthOrientationKeys.of(mission).consider
    return consider.automatic or consider.predicted_earth is not None or bool(consider.ut1_ms)


def as_measured_in_time(mission: Mission) -> Mission:
    """Return a mission for planned tracking, whose Earth orientation will have been measured when it is fitted."""
    consider = EarthOrientationKeys.of(mission).consider
    settled = consider.model_copy(update={"predicted_earth": bool(consider.predicted_earth)})
    return mission.model_copy(update={"consider": settled})


def _predicted_errors(mission: EarthOrientationKeys, environment: Environment) -> Iterator[MeasurementError]:
    """Each error is a process in time. Its three leading shapes hold over 99% of its variance."""
    if not ((ages := environment.earth_ages) and considers_predictions(mission)):
        return
    pole_nrad2 = ages.pole_covariance_mas2() * (1e9 * erfa.DMAS2R) ** 2
    for error, covariance in ((POLE_X, pole_nrad2), (POLE_Y, pole_nrad2), (UT1, ages.ut1_covariance_ms2())):
        variances, vectors = np.linalg.eigh(covariance)
        for number in range(1, _SHAPES + 1):
            if variances[-number] > _LEAST_SHARE * variances[-1]:
                vector = vectors[:, -number]
                peak = vector[np.argmax(np.abs(vector))]
                sigma = float(np.sqrt(variances[-number]) * abs(peak))
                parameter = Parameter(f"predicted_{error.name}/{number}", 0.0, sigma, "considered", source=PREDICTED)
                effect = partial(SignalPaths.effect_in_time, error=error, times_s=ages.times_s, sizes=vector / peak)
                yield MeasurementError((parameter,), effect)


def _candidates(_mission: Mission, _observations: ArcObservations) -> Iterator[Candidate]:
    advice = "Upgrade astropy-iers-data, or add a newer file to inputs.earth_orientation."
    ut1 = Fault("earth_orientation", "an error in UT1", "ms", (0.1, 1e3), advice)
    pole = Fault("earth_orientation", "an error in polar motion", "nrad", (5.0, 3e3), advice)
    for error, source, fault in ((UT1, "UT1", ut1), (POLE_X, "polar motion x", pole), (POLE_Y, "polar motion y", pole)):
        yield Candidate(fault, source, fault.unit, partial(SignalPaths.effect, error=error))


TERM = Term(
    keys=EarthOrientationKeys,
    example=("consider={polar_motion_nrad=8, ut1_ms=0.3}", "estimate={polar_motion=true, ut1={batch_s=43200}}"),
    errors=_errors,
    environment_errors=_predicted_errors,
    candidates=_candidates,
)
