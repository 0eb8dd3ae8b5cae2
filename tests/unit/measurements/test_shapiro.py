import numba
import numpy as np
import pytest
from numpy.polynomial import chebyshev

from farfix.core.series import Series
from farfix.measurements.shapiro import delaying_bodies, shapiro_km

C_KM_S = 299792.458
compiled = numba.njit(lambda bodies, start_km, end_km: shapiro_km(bodies, 0.0, 200.0, start_km, 700.0, end_km))


@pytest.mark.parametrize("count", [0, 1, 12, 13, 20])
def test_the_delay_is_the_sum_of_moyers_over_any_number_of_moving_bodies(count):  # Moyer (2000), eq. 8-55
    random, sun = np.random.default_rng(count), 3
    origins, terms = 1e8 * random.normal(size=(1, 21, 3)), 1e5 * random.normal(size=(1, 21, 5, 3))
    gms = 10.0 ** random.uniform(4, 11, 21) * (np.roll(np.arange(21), sun) < count)
    start_km, end_km = 1e8 * random.normal(size=(2, 3))
    a, b = (
        at_km - origins[0] - chebyshev.chebval(x, terms[0].swapaxes(0, 1))
        for at_km, x in ((start_km, -0.6), (end_km, 0.4))
    )
    radii_km, lengths_km = 2.0 * gms / C_KM_S**2, np.linalg.norm(b - a, axis=1)
    ends_km = np.linalg.norm(a, axis=1) + np.linalg.norm(b, axis=1) + radii_km * (np.arange(21) == sun)
    bodies = delaying_bodies(Series(0.0, np.array([0.0, 1000.0]), origins, terms), gms, sun)
    expected_km = radii_km @ np.log((ends_km + lengths_km) / (ends_km - lengths_km))
    assert compiled(bodies, tuple(start_km), tuple(end_km)) == pytest.approx(expected_km, rel=1e-12)
