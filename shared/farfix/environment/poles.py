"""The planets' mean poles and flattenings: the IAU's of 2009 (Archinal and others, 2011)."""

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.constants import YEAR_S
from farfix.environment.bodies import planet_of

# Right ascension and declination in degrees, and their changes in a century from J2000.
_POLES_DEG = {
    10: ((286.13, 63.87), (0.0, 0.0)),
    199: ((281.0097, 61.4143), (-0.0328, -0.0049)),
    299: ((272.76, 67.16), (0.0, 0.0)),
    399: ((0.0, 90.0), (-0.641, -0.557)),
    499: ((317.68143, 52.88650), (-0.1061, -0.0609)),
    599: ((268.056595, 64.495303), (-0.006499, 0.002413)),
    699: ((40.589, 83.537), (-0.036, -0.004)),
    799: ((257.311, -15.175), (0.0, 0.0)),
}
_POLAR_RADII_KM = {399: 6356.7519, 499: 3376.20, 599: 66854.0, 699: 54364.0, 799: 24973.0}


def direction_of(ra_deg: float, dec_deg: float) -> Floats:
    ra, dec = np.radians([ra_deg, dec_deg])
    return np.array([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])


def planet_id(naif_id: int) -> int:
    return planet_of(naif_id) if 4 <= naif_id <= 9 else naif_id


def mean_pole(naif_id: int, tdb_s: float) -> Floats | None:
    """Return a planet's pole of date in J2000, or None if it is not known here. A barycentre has its planet's."""
    if (known := _POLES_DEG.get(planet_id(naif_id))) is None:
        return None
    return direction_of(*(np.array(known[0]) + np.array(known[1]) * tdb_s / (100.0 * YEAR_S)))


def equator_axes(pole: Floats) -> Floats:
    """Return as rows the axes of the plane with each pole. The first is its ascending node on the J2000 equator."""
    node = np.cross([0.0, 0.0, 1.0], pole)
    node /= np.linalg.norm(node, axis=-1, keepdims=True)
    return np.stack([node, np.cross(pole, node), pole], axis=-2)


def polar_radius_km(naif_id: int) -> float | None:
    return _POLAR_RADII_KM.get(planet_id(naif_id))
