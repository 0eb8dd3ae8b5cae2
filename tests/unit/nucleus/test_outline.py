"""The outline, on spheres that are drawn here and not by the simulator."""

import numpy as np
import pytest

from farfix.nucleus.candidates import candidates
from farfix.nucleus.outline import Lighting, lit_reach, outline

CENTRE, SUNWARD_RAD = np.array([240.3, 270.6]), 2.0


def sphere(radius, phase_deg, coma=0.0, hidden=0.0, centre=CENTRE):
    """Return a Lambert sphere in a coma that is three times as bright on its sunward side, and its lighting."""
    columns, rows = (np.arange(512.0) - centre[0]) / radius, (np.arange(512.0)[:, None] - centre[1]) / radius
    sunward, distance = columns * np.cos(SUNWARD_RAD) + rows * np.sin(SUNWARD_RAD), np.hypot(columns, rows)
    phase, is_ground = np.radians(phase_deg), distance < 1.0
    ground = np.maximum(sunward * np.sin(phase) + np.sqrt(np.abs(1.0 - distance**2)) * np.cos(phase), 0.0)
    dust = coma * (1.0 + 2.0 * np.exp(2.0 * (sunward / distance - 1.0))) / np.maximum(distance, 1.0)
    light = np.where(is_ground, ground + (1.0 - hidden) * dust, dust)
    return 100.0 + 1000.0 * light + np.random.default_rng(1).normal(0.0, 4.0, light.shape), Lighting(phase, SUNWARD_RAD)


def test_the_lit_part_reaches_the_limb_sunward_and_the_terminator_away():
    """Ground counts as lit from a cosine of incidence of 0.15, which is 8.6 degrees inside the terminator."""
    assert lit_reach(np.radians(60.0), np.array([0.0, np.pi])) == pytest.approx(
        [1.0, np.cos(np.radians(68.63))], abs=1e-3
    )


@pytest.mark.parametrize("phase_deg", [5.0, 72.0, 120.0, 150.0])
@pytest.mark.parametrize(("coma", "hidden"), [(0.0, 0.0), (0.6, 0.0), (0.6, 1.0)])
def test_centre_and_radius_are_found_at_any_phase_and_in_a_bright_coma(phase_deg, coma, hidden):
    picture, lighting = sphere(40.0, phase_deg, coma, hidden)
    seen = outline(picture, CENTRE + 15.0, 30.0, 15.0, lighting)
    assert seen.is_whole and np.linalg.norm(seen.centre - CENTRE) < 0.2 * 40.0
    assert seen.radius_pixels == pytest.approx(40.0, rel=0.15)


def test_a_nucleus_that_overfills_the_picture_is_placed_by_the_limb_that_shows():
    centre = np.array([330.5, 120.5])
    picture, lighting = sphere(300.0, 40.0, 0.1, centre=centre)
    seen = outline(picture, np.array([255.5, 255.5]), 300.0, 100.0, lighting)
    assert not seen.is_whole and np.linalg.norm(seen.centre - centre) < 0.15 * 300.0


@pytest.mark.parametrize("radius", [3.0, 12.0, 50.0])
def test_a_comet_of_any_size_comes_before_a_brighter_hit_where_it_was_expected(radius):
    picture, lighting = sphere(radius, 100.0, 0.3)
    picture[60:66, 400:406] = 4095.0
    seen, coma_dn = next(candidates(picture, np.array([403.0, 63.0]), 12.0, np.inf, lighting))
    assert coma_dn > 0.0 and np.linalg.norm(seen.centre - CENTRE) < 0.2 * radius + 1.0


def test_a_far_nucleus_is_found_among_dozens_of_brighter_hot_pixels():
    picture, lighting = sphere(2.0, 72.0)
    picture = 100.0 + 0.2 * (picture - 100.0)
    picture[20::73, 55::73] = 4095.0
    found = candidates(picture, CENTRE + 20.0, 4.0, np.inf, lighting)
    assert any(np.linalg.norm(seen.centre - CENTRE) < 1.5 and seen.radius_pixels < 4.0 for seen, _ in found)


def test_noise_has_no_outline():
    noise = np.random.default_rng(2).normal(100.0, 5.0, (512, 512))
    assert [outline(noise, CENTRE, radius, 5.0, Lighting(1.0, 0.0)) for radius in (2.0, 20.0, 200.0)] == [None] * 3
