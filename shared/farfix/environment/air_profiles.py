"""Mean profiles of the air of Mars, Venus and Titan, and any profile as a function smooth enough for the integrator.

Real air differs from them by a factor of two or three with the season, the Sun's activity and the time of day. High
over Venus, day and night differ by a factor of ten or more.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy  # which loads its parts when they are first used

from farfix.core.arrays import Floats


@dataclass(frozen=True)
class Air:
    source: str
    densities_kg_m3: dict[float, float]  # by height in km
    top_km: float  # an orbit that stays above it has no drag worth the name
    spin_rad_s: float


AIRS = {
    499: Air(
        "the mean of the Mars Climate Database",
        {110.8: 4.38e-8, 120.0: 1.15e-8, 129.9: 2.52e-9, 139.9: 6.68e-10, 149.9: 2.31e-10, 164.9: 5.93e-11}
        | {180.5: 1.72e-11, 199.6: 4.59e-12, 225.5: 1.06e-12, 250.7: 3.42e-13, 275.8: 1.33e-13, 300.3: 6.13e-14}
        | {350.2: 1.72e-14, 399.8: 7.43e-15, 499.6: 3.37e-15, 701.5: 1.72e-15, 1000.8: 8.91e-16},
        600.0,
        7.088218e-5,
    ),
    299: Air(
        "the mean of NASA's Venus-GRAM",
        {100.0: 7.97e-5, 110.0: 5.58e-6, 120.0: 2.48e-7, 130.0: 1.07e-8, 140.0: 6.10e-10, 150.0: 5.79e-11}
        | {160.0: 1.11e-11, 170.0: 3.42e-12, 180.0: 1.26e-12, 190.0: 5.71e-13, 200.0: 3.23e-13, 220.0: 1.62e-13}
        | {240.0: 1.05e-13, 250.0: 8.71e-14},
        600.0,
        -2.9924e-7,
    ),
    606: Air(
        "the mean of NASA's Titan-GRAM",
        {400.0: 2.33e-5, 500.0: 3.24e-6, 600.0: 3.59e-7, 700.0: 4.32e-8, 800.0: 7.16e-9, 900.0: 1.54e-9}
        | {1000.0: 3.90e-10, 1200.0: 3.16e-11, 1400.0: 3.43e-12, 1600.0: 5.01e-13, 1800.0: 9.95e-14}
        | {2000.0: 2.61e-14, 2200.0: 8.59e-15},
        2500.0,
        4.5608e-6,
    ),
}
_BELOW_SCALE_HEIGHTS = 2.0


def profile_cubics(profile: Sequence[Sequence[float]]) -> tuple[Floats, Floats]:
    """Return heights, and from each upwards the cubic of the density's logarithm, with the highest power first.

    Beyond its ends the profile keeps its scale height: upwards for ever, and downwards for two scale heights.
    """
    heights_km, logarithms = np.array(profile)[:, 0], np.log(np.array(profile)[:, 1])
    low, high = (np.diff(logarithms) / np.diff(heights_km))[[0, -1]]
    heights_km = np.array([heights_km[0] + _BELOW_SCALE_HEIGHTS / low, *heights_km, heights_km[-1] - 1.0 / high])
    logarithms = np.array([logarithms[0] + _BELOW_SCALE_HEIGHTS, *logarithms, logarithms[-1] - 1.0])
    cubics = scipy.interpolate.PchipInterpolator(heights_km, logarithms).c.T
    return heights_km[:-1], np.ascontiguousarray([*cubics[:-1], [0.0, 0.0, high, logarithms[-2]]])
