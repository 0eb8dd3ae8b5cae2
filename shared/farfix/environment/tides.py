"""What solid tides add to a body's harmonic coefficients.

Earth's are those of the IERS Conventions (2010), sections 6.2 and 6.4. Any other body answers at once, with one Love
number k2. The oceans' tides are left out.
"""

from collections.abc import Sequence

import erfa
import numpy as np
from numpy.typing import NDArray

from farfix.core.arrays import Floats
from farfix.core.constants import DAY_S, YEAR_S
from farfix.timekeeping.epochs import J2000_JD

# GRGM900C's; Konopliv and Yoder (1996), with MGNP180U; Konopliv, Park and Folkner (2016), with MRO120D.
LOVE_NUMBERS = {301: 0.024116, 299: 0.295, 499: 0.169}
DEGREE_TWO = ((2, 0), (2, 1), (2, 2))
EARTH_HARMONICS = (*DEGREE_TWO, (3, 0), (3, 1), (3, 2), (3, 3), (4, 0), (4, 1), (4, 2))
# Table 6.3. Those of degree 4 answer to the tide of degree 2.
_EARTH_LOVE = np.array(
    [0.3019, 0.2983 - 0.00144j, 0.30102 - 0.0013j, 0.093, 0.093, 0.093, 0.094, -89e-5, -8e-4, -57e-5]
)
EARTH_K20 = float(_EARTH_LOVE[0].real)
PERMANENT_C20 = 4.4228e-8 * -0.31460  # of Earth, for a Love number of 1: eq. 6.14
# Tables 6.5, to 1e-12: the order, the multiples of l, l', F, D and the node, and both amplitudes in units of 1e-12.
_BY_FREQUENCY = np.array(
    [
        [0, 0, 0, 0, 0, 1, 16.6, -6.7],
        [0, 0, -1, 0, 0, 0, -1.2, 0.8],
        [0, 0, 0, -2, 2, -2, -5.5, 4.3],
        [0, -1, 0, 0, 0, 0, -1.2, 3.7],
        [0, 0, 0, -2, 0, -2, 0.6, 6.3],
        [0, 0, 0, -2, 0, -1, 0.2, 2.6],
        [0, -1, 0, -2, 0, -2, 0.4, 1.1],
        [1, 0, 0, 2, 0, 1, -1.3, 0.1],
        [1, 0, 0, 2, 0, 2, -6.8, 0.6],
        [1, 1, 0, 0, 0, 0, 1.3, -0.1],
        [1, 0, 1, 2, -2, 2, -1.9, 0.1],
        [1, 0, 0, 2, -2, 2, -43.4, 2.9],
        [1, 0, 1, 0, 0, 0, 1.6, -0.1],
        [1, 0, 0, 0, 0, -1, -8.8, 0.5],
        [1, 0, 0, 0, 0, 0, 470.9, -30.2],
        [1, 0, 0, 0, 0, 1, 68.1, -4.6],
        [1, 0, 0, 0, 0, 2, -1.6, 0.1],
        [1, 0, -1, 0, 0, 0, -20.6, -0.3],
        [1, 0, 0, -2, 2, -2, -5.0, 0.3],
        [1, -1, 0, 0, 0, 0, -2.1, 0.1],
        [2, 0, 0, 2, 0, 2, -1.2, 0.0],
    ]
)
# Table 7.7: the mean pole's x and y in mas, by powers of the years from 2000, up to 2010 and after it.
_MEAN_POLE_EARLY = np.array([[55.974, 346.346], [1.8243, 1.7896], [0.18413, -0.10729], [0.007024, -0.000908]])
_MEAN_POLE_LATE = np.array([[23.513, 358.891], [7.6141, -0.6287]])
_Complexes = NDArray[np.complex128]


def forcing(raisers: Sequence[tuple[float, Floats]]) -> _Complexes:
    """Return C - iS for Love numbers of 1, (times, 7), of degrees 2 and 3 by order: eq. 6.6.

    Each body that raises a tide has its share of the GM, and its positions in the body's axes and reference radii.
    """
    total = np.zeros((len(raisers[0][1]), 7), dtype=np.complex128)
    for share, places in raisers:
        distances = np.linalg.norm(places, axis=1)
        x, y, z = places.T / distances
        turn = x - 1j * y
        second = [5.0**0.5 * (1.5 * z * z - 0.5), 15.0**0.5 * z * turn, 3.75**0.5 * turn**2]
        third = [7.0**0.5 * z * (2.5 * z * z - 1.5), 2.625**0.5 * (5.0 * z * z - 1.0) * turn]
        third += [26.25**0.5 * z * turn**2, 4.375**0.5 * turn**3]
        total += (
            share * np.vstack([np.array(second) / 5.0, np.array(third) / (7.0 * distances)]).T / distances[:, None] ** 3
        )
    return total


def _by_frequency(tdb_s: Floats, sidereal_rad: Floats) -> _Complexes:
    """Return the corrections to degree 2 for the Love numbers' dependence on frequency: eqs. 6.8."""
    centuries, orders = tdb_s / (100.0 * YEAR_S), _BY_FREQUENCY[:, 0].astype(int)
    delaunay = np.array([each(centuries) for each in (erfa.fal03, erfa.falp03, erfa.faf03, erfa.fad03, erfa.faom03)]).T
    waves = np.exp(1j * (np.outer(sidereal_rad + np.pi, orders) - delaunay @ _BY_FREQUENCY[:, 1:6].T))
    amplitudes = 1e-12 * (_BY_FREQUENCY[:, 6] + 1j * _BY_FREQUENCY[:, 7]) * np.where(orders == 1, -1j, 1.0)
    return np.asarray((waves * amplitudes) @ np.equal.outer(orders, range(3)))


def _pole_tide(tdb_s: Floats, poles: Floats) -> _Complexes:
    """Return C21 - i S21, from the celestial pole in Earth's axes: section 6.4."""
    years = tdb_s / YEAR_S
    early, late = (np.polynomial.polynomial.polyval(years, each) for each in (_MEAN_POLE_EARLY, _MEAN_POLE_LATE))
    mean_x, mean_y = 1e-3 * np.where(years < 10.0, early, late)
    m1, m2 = poles[:, 0] * erfa.DR2AS - mean_x, poles[:, 1] * erfa.DR2AS + mean_y
    return np.asarray(-1.333e-9 * ((m1 + 0.0115 * m2) - 1j * (m2 - 0.0115 * m1)))


def earth_tides(tdb_s: Floats, axes: Floats, forced: _Complexes) -> _Complexes:
    """Return C - iS of EARTH_HARMONICS, for a tide-free field. `axes` are ITRF's in J2000, as rows."""
    terms = _EARTH_LOVE * np.hstack([forced, forced[:, :3]])
    of_date = erfa.pnm00b(J2000_JD, tdb_s / DAY_S) @ axes.mT  # Earth's axes as columns, by the true equator and equinox
    terms[:, :3] += _by_frequency(tdb_s, np.arctan2(of_date[:, 1, 0], of_date[:, 0, 0]))
    terms[:, 1] += _pole_tide(tdb_s, of_date[:, 2])
    return np.asarray(terms)
