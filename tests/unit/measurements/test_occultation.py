import numpy as np
import pytest
import spiceypy

from farfix.core.constants import C_KM_S
from farfix.core.series import evaluate
from farfix.environment.bodies import EARTH, MOON
from farfix.measurements.occultation import Rays, clearances_km, limb_clearances_km, occulting_bodies
from support import environment_for, one_time

START = "2025-01-10T00:00:00 TDB"


def test_a_line_is_hidden_by_a_spheroid_just_where_spice_finds_it_hits():
    random = np.random.default_rng(2)
    starts, ways = random.normal(size=(2, 400, 3))
    starts *= random.uniform(61e3, 90e3, (400, 1)) / np.linalg.norm(starts, axis=1, keepdims=True)
    with spiceypy.no_found_check():
        hits = [spiceypy.surfpt(*each, 60268.0, 60268.0, 54364.0)[1] for each in zip(starts, ways, strict=True)]
    assert np.array_equal(limb_clearances_km(starts, 1e7 * ways, 60268.0, 54364.0, np.eye(3)[2]) < 0.0, hits)
    assert not np.array_equal(limb_clearances_km(starts, 1e7 * ways, 60268.0) < 0.0, hits)


def test_a_body_behind_either_end_hides_nothing():
    starts, ways = np.array([[5.0, 0, 0], [5.0, 0, 0], [5.0, 0, 0]]), np.array([[9.0, 0, 0], [-1, 0, 0], [-9, 0, 0]])
    assert limb_clearances_km(starts, ways, 2.0) == pytest.approx([3.0, 2.0, -2.0])


@pytest.mark.parametrize("is_uplink", [False, True])
def test_a_body_counts_where_it_is_when_the_signal_passes_it(is_uplink):
    environment = environment_for(START, 3)
    moon, passing = environment.index(MOON), environment.start + 86400.0
    moon_km = evaluate(environment.ephemeris, *one_time(passing).parts(), moon, rates=False)
    direction, light_s = np.array([[0.0, 0.6, 0.8]]), 600.0  # in which the Moon moves by ten radii
    position_km = moon_km + np.array([2000.0, 0.0, 0.0]) - C_KM_S * light_s * direction
    tdb_s = passing.seconds() + (light_s if is_uplink else -light_s)
    rays = Rays(np.array([tdb_s]), position_km, direction, np.array([2e8]), is_uplink)
    assert clearances_km(environment, rays, [moon])[0, 0] == pytest.approx(2000.0 - 1737.4, abs=1e-3)
    assert moon in occulting_bodies(environment) and environment.index(EARTH) not in occulting_bodies(environment)
