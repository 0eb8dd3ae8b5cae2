"""Errors of the stations' positions: each antenna's own, in cylindrical coordinates, or a covariance of several."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from farfix.core.arrays import Floats
from farfix.core.errors import InputError
from farfix.estimation.covariance import independent_terms
from farfix.measurements.lines_of_sight import LinesOfSight
from farfix.mission.errors import Consider, ErrorSource, Estimate, Estimated, Usual
from farfix.mission.keys import Mission
from farfix.mission.stations import stations_of
from farfix.mission.values import AnyCovariance, NotNegative, StationName, Table
from farfix.models.ground_errors import antennas, ground_error, path_errors
from farfix.models.signal_paths import PathError, SignalPaths
from farfix.models.terms import Candidate, Fault, MeasurementError, Term
from farfix.tracking.observations import ArcObservations

_SOURCE = ErrorSource("stations")


class StationCovariance(Table):
    names: Annotated[list[StationName], Field(min_length=1)]
    covariance_m2: AnyCovariance

    @model_validator(mode="after")
    def _three_each(self) -> Self:
        if len(self.covariance_m2) != 3 * len(set(self.names)) or len(set(self.names)) < len(self.names):
            raise ValueError("name each station once, and give covariance_m2 three rows for each")
        return self


class _Consider(Consider):
    station_longitude_deg: Annotated[NotNegative, _SOURCE, Usual(3e-7)] = 0.0
    station_z_km: Annotated[NotNegative, _SOURCE, Usual(3e-5)] = 0.0
    station_spin_radius_km: Annotated[NotNegative, _SOURCE, Usual(3e-5)] = 0.0
    stations: Annotated[StationCovariance | None, _SOURCE] = None


class _Estimate(Estimate):
    stations: Estimated = None


class StationKeys(Mission):
    consider: _Consider
    estimate: _Estimate


def _shift(axis: int, per_unit_km: float) -> Callable[[LinesOfSight], Floats]:
    return lambda lines_of_sight: -per_unit_km * lines_of_sight.directions[:, axis]


def _spin_radius_km(lines_of_sight: LinesOfSight) -> Floats:
    across_km = lines_of_sight.ground.positions_km[lines_of_sight.sites, :2]
    return np.asarray(
        -np.einsum("ij,ij->i", across_km, lines_of_sight.directions[:, :2]) / np.linalg.norm(across_km, axis=1)
    )


LONGITUDE = PathError("station_longitude_deg", lambda lines_of_sight: lines_of_sight.turned_km(2, np.pi / 180.0))
HEIGHT = PathError("station_z_km", _shift(2, 1.0))  # above the equator
SPIN_RADIUS = PathError("station_spin_radius_km", _spin_radius_km)
_ITRF_AXES = [PathError(f"station_{name}_m", _shift(axis, 1e-3)) for axis, name in enumerate("xyz")]


def of_shifts(shifts_m: Floats, paths: SignalPaths) -> Floats:
    """Take each site's move in ITRF."""
    return np.asarray(sum(paths.effect(error, own) for error, own in zip(_ITRF_AXES, shifts_m.T, strict=True)))


def _errors(mission: StationKeys, observations: ArcObservations) -> Iterator[MeasurementError]:
    given, estimate = mission.consider.resolved(), mission.estimate
    sigmas = {
        LONGITUDE: given.station_longitude_deg,
        HEIGHT: given.station_z_km,
        SPIN_RADIUS: given.station_spin_radius_km,
    }
    yield from path_errors(sigmas, _SOURCE, estimate, observations, antennas)
    if joint := given.stations:
        if unknown := sorted(set(joint.names) - {each.name for each in stations_of(mission)}):
            raise InputError(f"no station is called {unknown[0]}. Correct the name.", place="consider.stations")
        owns = np.array([[site.name == name for name in joint.names] for site in observations.sites])
        for number, term_m in enumerate(independent_terms(np.array(joint.covariance_m2)).T, start=1):
            if (shifts_m := owns @ term_m.reshape(-1, 3)).any():
                effect = partial(of_shifts, shifts_m)
                yield ground_error(f"stations/term_{number}", 1.0, effect, _SOURCE, estimate, observations)


def _candidates(_mission: Mission, observations: ArcObservations) -> Iterator[Candidate]:
    for name, own in antennas(observations.sites).items():
        advice = "Check its position, and give the right one in [[stations]]."
        fault = Fault("station_position", f"an error in the position of {name}", "m", (0.05, 1e4), advice)
        spin_radius_m = np.hypot(*observations.sites[int(np.argmax(own))].position_m[:2])
        for error, source, unit, per_m in (
            (LONGITUDE, "longitude", "deg", np.degrees(1.0 / max(spin_radius_m, 1e3))),
            (HEIGHT, "z", "km", 1e-3),
            (SPIN_RADIUS, "spin radius", "km", 1e-3),
        ):
            effect = partial(SignalPaths.effect, error=error, shares=own)
            yield Candidate(fault, source, unit, effect, name, (name,), per_unit=per_m)


TERM = Term(
    keys=StationKeys,
    example=(
        "consider={station_longitude_deg=1e-6, station_z_km=1e-4, station_spin_radius_km=1e-4}",
        'consider.stations={names=["DSS-14"], covariance_m2=[[1, 0.5, 0], [0.5, 1, 0], [0, 0, 4]]}',
        "estimate.stations=true",
    ),
    errors=_errors,
    candidates=_candidates,
)
