"""Tropospheric delay: the DSN's seasonal zenith model (Estefan and Sovers, 1994) and Niell's mapping (1996).

The weather of the day moves the true zenith delay by up to about 0.1 m from this model.
"""

import math

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.compiled import kernel
from farfix.core.constants import DAY_S, YEAR_S
from farfix.core.vectors import Vector, row, scale, sub
from farfix.environment.stations import DSN_STATIONS, Station

# Metres: a constant, then cosine and sine of 1 to 4 cycles a year from 1972.0. Dry, then wet, by reference antenna.
_SEASONAL = {
    "DSS-14": (
        (2.0521, 0.0082, -0.0005, -0.0004, 0.0033, -0.0015, 0.0005, -0.0011, 0.0036),
        (0.0870, -0.0360, -0.0336, 0.0002, 0.0200, 0.0008, -0.0021, -0.0036, -0.0002),
    ),
    "DSS-43": (
        (2.1579, -0.0032, -0.0002, 0.0012, 0.0017, -0.0043, 0.0052, 0.0016, -0.0021),
        (0.1149, 0.0255, 0.0020, 0.0010, 0.0026, 0.0036, -0.0001, 0.0007, 0.0012),
    ),
    "DSS-63": (
        (2.1094, 0.0037, -0.0010, 0.0036, 0.0019, -0.0006, 0.0021, 0.0018, -0.0004),
        (0.1255, -0.0284, -0.0273, -0.0094, 0.0005, -0.0031, -0.0003, -0.0034, -0.0013),
    ),
}
_DRY_OFFSET_M = {
    "DSS-15": 0.0068192,
    "DSS-24": 0.0120704,
    "DSS-25": 0.0101047,
    "DSS-26": 0.0079125,
    "DSS-27": -0.0123605,
    "DSS-34": -0.0008071,
    "DSS-35": -0.0013611,
    "DSS-45": 0.0037169,
    "DSS-54": 0.0069918,
    "DSS-55": 0.0115221,
    "DSS-65": 0.0077970,
}
_DRY_PER_HEIGHT = -0.25e-3  # m per m, for an antenna with no published offset
_COMPLEX_RADIUS_M = 100e3
_STANDARD_WET_M = 0.1
_J2000_FROM_1972_S = 883656000.0

# Niell's a, b and c at latitudes of 15, 30, 45, 60 and 75 degrees: the dry mean, the dry amplitude, and wet.
_NIELL_LATITUDES_DEG = (15.0, 30.0, 45.0, 60.0, 75.0)
_NIELL = (
    (1.2769934e-3, 1.2683230e-3, 1.2465397e-3, 1.2196049e-3, 1.2045996e-3),
    (2.9153695e-3, 2.9152299e-3, 2.9288445e-3, 2.9022565e-3, 2.9024912e-3),
    (62.610505e-3, 62.837393e-3, 63.721774e-3, 63.824265e-3, 64.258455e-3),
    (0.0, 1.2709626e-5, 2.6523662e-5, 3.4000452e-5, 4.1202191e-5),
    (0.0, 2.1414979e-5, 3.0160779e-5, 7.2562722e-5, 11.723375e-5),
    (0.0, 9.0128400e-5, 4.3497037e-5, 84.795348e-5, 170.37206e-5),
    (5.8021897e-4, 5.6794847e-4, 5.8118019e-4, 5.9727542e-4, 6.1641693e-4),
    (1.4275268e-3, 1.5138625e-3, 1.4572752e-3, 1.5007428e-3, 1.7599082e-3),
    (4.3472961e-2, 4.6729510e-2, 4.3908931e-2, 4.4626982e-2, 5.4736038e-2),
)
_NIELL_HEIGHT = (2.53e-5, 5.49e-3, 1.14e-3)
_JANUARY_28_S = 26.5 * DAY_S  # past J2000
_LOWEST_SINE = math.sin(math.radians(2.0))  # the mapping is held there: it means nothing at the horizon


def _reference_antenna(station: Station) -> Station | None:
    references = (antenna for antenna in DSN_STATIONS if antenna.name in _SEASONAL)
    return next((each for each in references if share_weather(station, each)), None)


def share_weather(one: Station, other: Station) -> bool:
    return math.dist(one.position_m, other.position_m) < _COMPLEX_RADIUS_M


def complex_of(station: Station) -> str:
    """Return the DSN complex that an antenna stands in, as C10, C40 or C60, or else ''."""
    reference = _reference_antenna(station)
    return f"C{reference.name[-2]}0" if reference else ""


def antenna_offset_m(station: Station) -> float:
    """Return the dry zenith delay of an antenna less that of its complex."""
    if (reference := _reference_antenna(station)) is None:
        return 0.0
    return _DRY_OFFSET_M.get(station.name, _DRY_PER_HEIGHT * (station.geodetic()[2] - reference.geodetic()[2]))


def seasonal_angles_rad(times_s: Floats) -> Floats:
    return 2.0 * np.pi * (times_s + _J2000_FROM_1972_S) / YEAR_S


def zenith_terms_m(station: Station) -> Floats:
    """Return the dry and wet seasonal series, (2, 9). Away from the DSN, a standard atmosphere (Saastamoinen)."""
    _, latitude_rad, height_m = station.geodetic()
    if reference := _reference_antenna(station):
        terms_m = np.array(_SEASONAL[reference.name])
        terms_m[0, 0] += antenna_offset_m(station)
        return terms_m
    pressure_hpa = 1013.25 * (1.0 - 2.25577e-5 * height_m) ** 5.25588
    terms_m = np.zeros((2, 9))
    terms_m[0, 0] = 0.0022768 * pressure_hpa / (1.0 - 0.00266 * math.cos(2.0 * latitude_rad) - 0.28e-6 * height_m)
    terms_m[1, 0] = _STANDARD_WET_M
    return terms_m


def niell_terms(latitude_rad: float) -> Floats:
    """Return a, b and c, (3, 3), of the dry mean, the dry amplitude (negated in the south) and the wet mapping."""
    latitude_deg = abs(math.degrees(latitude_rad))
    terms = np.array([np.interp(latitude_deg, _NIELL_LATITUDES_DEG, values) for values in _NIELL]).reshape(3, 3)
    terms[1] *= math.copysign(1.0, latitude_rad)
    return terms


@kernel
def _continued_fraction(sine: float, terms: Vector) -> float:
    a, b, c = terms
    return (1.0 + a / (1.0 + b / (1.0 + c))) / (sine + a / (sine + b / (sine + c)))


@kernel
def niell_mapping(terms: Floats, height_km: float, sine_elevation: float, time_s: float) -> tuple[float, float]:
    """Return slant over zenith delay, dry and wet, at a time in seconds past J2000."""
    sine = max(sine_elevation, _LOWEST_SINE)
    season = math.cos(2.0 * math.pi * (time_s - _JANUARY_28_S) / YEAR_S)
    dry = _continued_fraction(sine, sub(row(terms, 0), scale(season, row(terms, 1))))
    dry += height_km * (1.0 / sine - _continued_fraction(sine, _NIELL_HEIGHT))
    return dry, _continued_fraction(sine, row(terms, 2))


@kernel
def zenith_delays_m(terms_m: Floats, time_s: float) -> tuple[float, float]:
    angle = 2.0 * math.pi * (time_s + _J2000_FROM_1972_S) / YEAR_S
    cos_1, sin_1 = math.cos(angle), math.sin(angle)
    dry_m, wet_m, cos_k, sin_k = terms_m[0, 0], terms_m[1, 0], cos_1, sin_1
    for k in range(1, 5):
        dry_m += terms_m[0, 2 * k - 1] * cos_k + terms_m[0, 2 * k] * sin_k
        wet_m += terms_m[1, 2 * k - 1] * cos_k + terms_m[1, 2 * k] * sin_k
        cos_k, sin_k = cos_k * cos_1 - sin_k * sin_1, sin_k * cos_1 + cos_k * sin_1
    return dry_m, wet_m
