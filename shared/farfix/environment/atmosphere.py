"""Earth's upper atmosphere: NRLMSISE-00 (Picone and others, 2002), as a function smooth enough for the integrator.

The logarithm of the density is a Chebyshev series in that of the height, times a polynomial in the direction, in axes
that follow the mean Sun. So what the model gives by longitude at a fixed local time is averaged out.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from farfix.core.arrays import Floats
from farfix.core.constants import DAY_S
from farfix.core.stored import stored

LOWEST_KM, HIGHEST_KM = 90.0, 2500.0
HEIGHT_ORIGIN_KM = 60.0  # heights count from here, which spreads the terms where the scale height changes fastest
HEIGHT_TERMS, DIRECTION_DEGREE = 20, 7
_DIRECTIONS, _HOURS, _SEASON_DAYS = 200, (-9.0, -3.0, 3.0, 9.0), 8


@stored("SpaceWeather", "time_s f107 f107_mean ap")
@dataclass(frozen=True)
class SpaceWeather:
    time_s: float  # TDB past J2000
    f107: float  # of the day before, in solar flux units
    f107_mean: float  # over 81 days
    ap: float


def _powers(directions: Floats) -> Floats:
    """In the order of `density_kg_m3`. On a sphere x needs no power above the first."""
    x, y, z = directions.T
    degrees = range(DIRECTION_DEGREE + 1)
    return np.array(
        [x**a * y**b * z**c for a in (0, 1) for b in degrees for c in degrees if a + b + c <= DIRECTION_DEGREE]
    ).T


@functools.lru_cache(maxsize=512)
def _terms(day: int, f107: float, f107_mean: float, ap: float) -> Floats:
    import pymsis

    turns = np.arange(_DIRECTIONS)
    latitudes, hour_angles = np.arcsin((2 * turns + 1) / _DIRECTIONS - 1.0), np.pi * (1.0 + 5.0**0.5) * turns
    nodes = chebyshev.chebpts1(2 * HEIGHT_TERMS)
    low, high = np.log(np.array([LOWEST_KM, HIGHEST_KM]) - HEIGHT_ORIGIN_KM)
    heights_km = HEIGHT_ORIGIN_KM + np.exp(low + 0.5 * (nodes + 1.0) * (high - low))
    hours, height, place = (each.ravel() for each in np.meshgrid(_HOURS, heights_km, turns, indexing="ij"))
    densities = pymsis.calculate(
        np.datetime64("2000-01-01T12:00:00") + (DAY_S * day + 3600.0 * hours).astype("timedelta64[s]"),
        (np.degrees(hour_angles[place]) - 15.0 * hours) % 360.0,
        np.degrees(latitudes[place]),
        height,
        np.full(len(hours), f107),  # with all the indices given, it downloads none
        np.full(len(hours), f107_mean),
        np.full((len(hours), 7), ap),
        version=0,
    )[:, 0]
    logarithms = np.log(densities.astype(np.float64).reshape(len(_HOURS), len(nodes), -1).mean(axis=0))
    directions = np.cos(latitudes) * np.array([np.cos(hour_angles), np.sin(hour_angles), np.tan(latitudes)])
    by_height = np.linalg.pinv(chebyshev.chebvander(nodes, HEIGHT_TERMS - 1))
    return np.asarray(by_height @ logarithms @ np.linalg.pinv(_powers(directions.T)).T)


def atmosphere(weather: Sequence[SpaceWeather], start_s: float, stop_s: float) -> tuple[Floats, Floats]:
    """Return times that enclose a span, and the coefficients at each. Between them they go linearly.

    So does the weather between its own times, and beyond them it stays.
    """
    known = np.array([(each.time_s, each.f107, each.f107_mean, each.ap) for each in weather]).T
    step_s = _SEASON_DAYS * DAY_S
    times_s = step_s * np.arange(start_s // step_s, stop_s // step_s + 2.0)
    times_s = np.union1d(times_s, known[0][(times_s[0] < known[0]) & (known[0] < times_s[-1])])
    terms = [
        _terms(round(time_s / DAY_S), *(float(np.interp(time_s, known[0], each)) for each in known[1:]))
        for time_s in times_s.tolist()
    ]
    return times_s, np.array(terms)
