"""Names a station whose data alone do not fit, whether or not the fit converged.

A position that is some metres wrong is the diagnosis's to find. One that is a hundred kilometres wrong is beyond any
linear rival: editing drops the station if there are others, and else the orbit bends to it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Flags, Floats
from farfix.core.errors import FarfixError
from farfix.determination.iteration import iteration_at
from farfix.determination.linearisation import Linearisation
from farfix.determination.solution import Solution
from farfix.environment.stations import Station
from farfix.mission.keys import UserStation
from farfix.models.arc_model import ArcModel
from farfix.models.biases.stations import of_shifts
from farfix.models.parameters import Parameter
from farfix.models.terms import MeasurementError

_FITTING_SIGMAS, _FEWEST_POINTS, _MOST_SHARE_FITTING, _LEAST_SHARE_FITTING = 10.0, 5, 0.25, 0.75
_POOR_RMS, _LEAST_GAIN = 3.0, 30.0  # in stated sigmas; and the factor by which a move must lower chi-square
_LEAST_MOVE_M, _MOVE_SIGMA_M, _MOST_MOVES = 1e4, 3e6, 8
_EQUATOR_M, _POLE_M = 6378137.0, 6356752.0


def _advice(site: Station) -> str:
    longitude_deg, latitude_deg = np.degrees(site.geodetic()[:2])
    return (
        f"Its assumed position is at latitude {latitude_deg:.4f} and east longitude {longitude_deg:.4f} degrees. "
        "Check that the name means this antenna at this date, and give the right position in [[stations]]."
    )


def _points_of(solution: Solution, name: str) -> Flags:
    links = solution.points.links
    is_own = np.array([name in (each.receiver, each.transmitter, each.second_receiver) for each in links])
    return np.asarray(is_own[solution.points.link_numbers])


def _outvoted(model: ArcModel, solution: Solution, judged: Flags, sigmas: Floats) -> Iterator[Alarm]:
    """The others must fit in the meantime, or a firing before a station's only pass would look the same."""
    fits, order = judged & (np.abs(solution.postfit) < _FITTING_SIGMAS * sigmas), solution.points.times.whole_s
    for name in dict.fromkeys(each.name for each in model.observations.sites):
        own = judged & (is_own := _points_of(solution, name))
        others = judged & ~is_own
        if min(own.sum(), others.sum()) < _FEWEST_POINTS or fits[own].mean() > _MOST_SHARE_FITTING:
            continue
        good_s = order[others & fits]
        if fits[others].mean() > _LEAST_SHARE_FITTING and good_s.max() > order[own].min():
            site = next(each for each in model.observations.sites if each.name == name)
            message = (
                f"The data of {name} alone do not fit: {1.0 - fits[own].mean():.0%} of its points are far off, "
                f"against {1.0 - fits[others].mean():.0%} of the other stations' points. {_advice(site)} Check its "
                "clock and ramps too."
            )
            yield Alarm("station_misfit", message)


def _about_apriori(model: ArcModel, used: Flags, sigmas: Floats) -> Linearisation:
    """Range that has a modulus is left out, since so large an error may wrap it."""
    iteration, rows = iteration_at(model, model.parameters.apriori), model.observations.rows
    kept = used[rows] & np.isfinite(iteration.residuals) & np.isinf(iteration.moduli())
    return Linearisation(iteration, model.parameters, model.observations, sigmas[rows], kept, kept)


def _move(linearisation: Linearisation, sites: Sequence[Station], name: str) -> tuple[float, Floats]:
    """Return chi-square with a station free to move, and where it goes. Both are linear forecasts."""
    is_own = np.array([each.name == name for each in sites])
    moves = [
        MeasurementError((Parameter(axis, 0.0, _MOVE_SIGMA_M),), partial(of_shifts, np.outer(is_own, way)))
        for axis, way in zip("xyz", np.eye(3), strict=True)
    ]
    answer = linearisation.what_if(estimating=moves)
    x, y, z = sites[int(np.argmax(is_own))].position_m + answer.shifts[-3:]
    # Doppler hardly sees z, so that is taken from the ground.
    from_axis = np.hypot(x, y) / _EQUATOR_M
    z = np.copysign(_POLE_M * max(1.0 - from_axis**2, 0.0) ** 0.5, z)
    return answer.chi_square, np.array([*np.divide([x, y], max(from_axis, 1.0)), z])


def _displaced(model: ArcModel, used: Flags, sigmas: Floats, fitted_squares: float) -> Iterator[Alarm]:
    """Walk the likeliest station, from the a priori orbit, to where its data would put it."""
    sites, unmoved = model.observations.sites, _about_apriori(model, used, sigmas)
    firsts = {each: _move(unmoved, sites, each.name) for each in sites}
    site = min(firsts, key=lambda each: firsts[each][0])
    first_squares, position_m = firsts[site]
    enough = min(min(fitted_squares, unmoved.what_if().chi_square) / _LEAST_GAIN, _POOR_RMS**2 * unmoved.used.sum())
    for _ in range(_MOST_MOVES):
        if math.dist(position_m, site.position_m) < _LEAST_MOVE_M:
            return
        stations = [*model.mission.stations, UserStation.model_construct(name=site.name, position_m=list(position_m))]
        moved = model.with_mission(model.mission.model_copy(update={"stations": stations}))
        squares, position_m = _move(_about_apriori(moved, used, sigmas), moved.observations.sites, site.name)
        if squares < enough and (apart_m := math.dist(position_m, site.position_m)) > _LEAST_MOVE_M:
            apart_km = float(f"{1e-3 * apart_m:.2g}")
            message = f"The data of {site.name} fit if it is moved by about {apart_km:,.0f} km. {_advice(site)}"
            yield Alarm("station_displaced", message)
        if squares < enough or squares > 0.5 * max(first_squares, fitted_squares):
            return


def displaced_station(model: ArcModel, solution: Solution, linearisation: Linearisation, sigmas: Floats) -> list[Alarm]:
    """Return an alarm if a fit is poor, and would be good with one station far away. `sigmas` are the stated ones."""
    used = solution.used & np.isfinite(solution.postfit)
    squares = float(np.sum(np.square(solution.postfit / sigmas)[used])) + linearisation.prior_squares()
    if used.sum() < _FEWEST_POINTS or squares < _POOR_RMS**2 * used.sum():
        return []
    try:
        return list(_displaced(model, used, sigmas, squares))
    except (FarfixError, np.linalg.LinAlgError):  # nothing fits from the a priori, and other alarms say so
        return []


def naming_stations(
    model: ArcModel, solution: Solution, linearisation: Linearisation, sigmas: Floats, displaced: list[Alarm]
) -> Solution:
    """Return a solution with the alarms that name a station. If it has failed, its failure has them too."""
    judged = np.zeros(len(sigmas), dtype=np.bool_)
    judged[model.observations.rows] = linearisation.judged
    if not (alarms := displaced or list(_outvoted(model, solution, judged, sigmas))):
        return solution
    failure = solution.failure and " ".join([solution.failure, *(each.message for each in alarms)])
    return replace(solution, failure=failure, alarms=(*solution.alarms, *alarms))
