import numpy as np
import pytest
import spiceypy

from farfix.trajectories.elements import Elements, elements_of, states_of

GM = 398600.4415


def test_elements_of_ellipses_and_hyperbolas_are_those_of_spice():
    states = np.random.default_rng(1).normal(size=(200, 6)) * np.repeat([9000.0, 4.0], 3)
    elements = elements_of(states, GM)
    periapsis_km, e, *angles, _, _, _, anomaly, a_km, period_s = np.array(
        [spiceypy.oscltx(each, 0.0, GM)[:11] for each in states]
    ).T
    assert 20 < np.sum(e > 1.0) < 180
    assert np.array(elements) == pytest.approx(np.array([a_km, e, *np.degrees([*angles, anomaly])]), rel=1e-9)
    assert elements.periapsis_radius_km == pytest.approx(periapsis_km, rel=1e-9)
    assert np.nan_to_num(elements.period_s(GM)) == pytest.approx(period_s, rel=1e-9)
    assert np.array_equal(np.isnan(elements.apoapsis_radius_km), e > 1.0)
    assert states_of(elements, GM) == pytest.approx(states, rel=1e-8)


@pytest.mark.parametrize(
    "given", [(42164.0, 0.0, 0.0, 0.0, 0.0, 75.0), (7e3, 0.0, 98.0, 20.0, 0.0, 9.0), (9e3, 0.2, 180.0, 0.0, 40.0, 9.0)]
)
def test_a_circular_or_equatorial_orbit_keeps_the_angles_that_it_has(given):
    assert elements_of(states_of(Elements(*given), GM), GM) == pytest.approx(given, abs=1e-9)
