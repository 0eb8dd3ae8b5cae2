import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from farfix.determination.curved_steps import curved, is_buried
from farfix.dynamics.kepler import kepler_states
from farfix.environment.bodies import Body

GM = 42828.37
MARS = Body("MARS", 499, GM, 3396.0)


def orbit(eccentricity, turn, elapsed_s, periapsis_km=3700.0):
    at_periapsis = np.array([[periapsis_km, 0.0, 0.0], [0.0, np.sqrt(GM * (1.0 + eccentricity) / periapsis_km), 0.0]])
    return kepler_states(Rotation.from_rotvec(turn).apply(at_periapsis).ravel(), GM, np.array([elapsed_s]))[0]


orbits = st.builds(orbit, st.floats(0.0, 0.9), st.tuples(*[st.floats(-3.2, 3.2)] * 3), st.floats(-3e4, 3e4))


@settings(max_examples=50)
@given(orbits, st.floats(-2e4, 2e4))
def test_a_step_along_the_track_of_any_length_stays_on_the_orbit(state, late_s):
    rate = np.append(state[3:], -GM * state[:3] / np.linalg.norm(state[:3]) ** 3)
    later = kepler_states(state, GM, np.array([late_s]))[0]
    assert state + curved(state, late_s * rate, GM) == pytest.approx(later, abs=1e-5)


@settings(max_examples=50)
@given(orbits, st.tuples(*[st.floats(-1.0, 1.0)] * 6))
def test_a_short_step_is_the_correction_to_first_order(state, way):
    sizes = np.array([1e-2] * 3 + [1e-6] * 3)
    assert curved(state, sizes * way, GM) / sizes == pytest.approx(np.array(way), abs=0.01)


@pytest.mark.parametrize("eccentricity", [0.0, 0.6])
def test_a_step_that_begins_to_turn_the_orbit_turns_it_whole(eccentricity):
    state, turn = orbit(eccentricity, [0.3, 0.2, 0.1], 2000.0), np.array([0.7, -0.9, 0.6])
    turned = Rotation.from_rotvec(turn).apply(state.reshape(2, 3)).ravel()
    assert state + curved(state, np.cross(turn, state.reshape(2, 3)).ravel(), GM) == pytest.approx(turned, abs=1e-7)


def test_a_step_that_leaves_the_ellipses_is_straight():
    state = orbit(0.5, [0.3, 0.2, 0.1], 0.0)
    faster = np.append(np.zeros(3), state[3:])
    assert np.array_equal(curved(state, faster, GM), faster)
    assert np.array_equal(curved(state + faster, 0.01 * faster, GM), 0.01 * faster)


@pytest.mark.parametrize(("periapsis_km", "expected"), [(3000.0, True), (3300.0, False)])
def test_an_orbit_is_buried_by_its_periapsis_wherever_the_spacecraft_is(periapsis_km, expected):
    assert is_buried(orbit(0.4, [1.0, 0.0, 0.5], 5000.0, periapsis_km), MARS) == expected
