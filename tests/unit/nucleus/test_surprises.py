"""The tracker on simulated comets that are not as it was told, and on pictures that hold none."""

import itertools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from farfix import api
from farfix.nucleus.camera import camera_axes, pixels_of
from farfix.simulation.comet import TIMES_S, CometFlyby, Surprise, Truth, frames
from farfix.simulation.comet_body import Nucleus

APPROACH = [0.0, 0.0, -135.0], [6.1, 0.0, 0.0], np.diag([150.0, 10.0, 10.0]) ** 2, [-0.3, 0.0, -0.95]


def flown(truth, random, count=None):
    return [each.fix for each in itertools.islice(frames(truth, random), count)]


def sigmas_km(fix):
    return np.sqrt(fix.covariance.diagonal()[:3])


@pytest.mark.parametrize(("size", "coma", "phase_deg"), [(2.5, 0.6, 110.0), (0.3, 0.05, 120.0)])
def test_a_surprise_stays_in_view_with_its_size_found_and_its_sigmas_honest(size, coma, phase_deg):
    surprise = Surprise((size, size), (coma, coma), (phase_deg, phase_deg))
    truth = Truth(CometFlyby(surprise=surprise), random := np.random.default_rng(3), ())
    truth.is_lost[3:100] = np.arange(3, 100) % 5 > 0  # which saves rendering most of the approach
    last = flown(truth, random)[-1]
    error_km = last.position_km - truth.position_km(TIMES_S[-1])
    assert truth.worst < 1.0 and last.status == "locked"
    assert error_km @ np.linalg.solve(last.covariance[:3, :3], error_km) < 3 * 2.0**2
    assert abs(last.radius_km - 2.0 * size) < 2.0 * last.sigma_radius_km < last.radius_km
    assert last.centroid_bias_km @ last.position_km == pytest.approx(0.0, abs=1e-6) and last.centroid_bias_km.any()


def test_a_nucleus_that_a_jolt_puts_out_of_the_field_is_searched_for_and_found():
    truth = Truth(CometFlyby(lost_share=0.0), random := np.random.default_rng(4), ())
    truth.gyro_rad[4:, 1] += np.radians(2.2)
    fixes = flown(truth, random, 34)
    statuses = [status for status, _ in itertools.groupby(each.status for each in fixes)]
    assert statuses == ["searching", "locked", "coasting", "searching", "locked"] and truth.worst > 1.0
    assert fixes[12].covariance[4, 4] > 10.0 * fixes[3].covariance[4, 4]
    assert fixes[-1].attitude_bias_deg[1] == pytest.approx(np.degrees(truth.gyro_rad[33, 1]), abs=0.3)


def test_a_nucleus_that_shows_far_from_its_expected_place_is_taken_again_at_the_second_picture():
    truth = Truth(CometFlyby(lost_share=0.0), random := np.random.default_rng(4), ())
    truth.gyro_rad[4:, 1] += np.radians(0.3)
    fixes = flown(truth, random, 7)
    assert [each.status for each in fixes[3:]] == ["locked", "coasting", "locked", "locked"]
    assert np.all(np.abs(fixes[-1].position_km - truth.position_km(TIMES_S[6])) < 3.0 * sigmas_km(fixes[-1]))


def test_one_displaced_picture_moves_no_fix():
    def spoil(time_s, picture, _place):
        return np.roll(picture, 80, axis=0) if time_s == TIMES_S[4] else picture

    truth = Truth(CometFlyby(lost_share=0.0), random := np.random.default_rng(4), ())
    before, spoilt, after = (each.fix for each in itertools.islice(frames(truth, random, spoil), 3, 6))
    assert (spoilt.status, after.status) == ("coasting", "locked")
    assert np.array_equal(spoilt.position_km[1:], before.position_km[1:])
    assert np.all(sigmas_km(after) <= 1.001 * sigmas_km(before))


def test_lost_and_blank_frames_are_coasted_through():
    truth = Truth(CometFlyby(lost_share=0.0), random := np.random.default_rng(5), ())

    def spoil(time_s, picture, _place):
        return picture if not -1180.0 <= time_s < -1100.0 else None if time_s < -1140.0 else 0 * picture

    statuses = [each.fix.status for each in itertools.islice(frames(truth, random, spoil), 11)]
    assert statuses == ["searching", "locked", *["coasting"] * 8, "locked"]


@pytest.mark.parametrize("thing", ["star", "flaw of the sensor"])
def test_a_wrong_thing_just_where_the_nucleus_should_be_is_never_locked_on_to(thing):
    tracker, random, camera = api.NucleusTracker(*APPROACH), np.random.default_rng(6), api.Camera()
    sky, pixels = random.normal(100.0, 5.0, (1024, 1024)).astype(np.float32), np.arange(1024, dtype=np.float32)
    for time_s in TIMES_S[:14]:
        aim = tracker.pointing(time_s)
        axes = camera_axes(Rotation.from_quat(aim.quaternion).as_matrix().T, np.radians(np.array(aim.mirror_deg)))
        place = pixels_of(camera, axes, np.array([7320.0, 0.0, 135.0])) if thing == "star" else (511.5, 511.5)
        across, down = (np.exp(-0.125 * (pixels - each) ** 2) for each in place)
        fix = tracker.process(time_s, sky + 2000.0 * np.outer(down, across), aim.quaternion, aim.mirror_deg)
        assert fix.status == "searching" and np.all(fix.covariance[:3, :3] >= APPROACH[2])


def test_one_lobe_of_a_simulated_nucleus_shades_the_other():
    nucleus = Nucleus(Rotation.identity(), np.array([[0.0, 0.0, 0.0], [3.0, 0.0, 0.0]]), np.array([np.eye(3)] * 2))
    rays = np.array([[0.5, 3.5, 1.5], [0.0] * 3, [1000.0] * 3], dtype=np.float32) / 1000.0
    is_ground, light = nucleus.seen(0.0, np.array([0.0, 0.0, -1000.0]), rays, np.array([1.0, 0.0, 0.0]))
    by_the_two_laws = 0.5 * 0.5 + 0.5 / (0.5 + np.sqrt(0.75))
    assert is_ground.tolist() == [True, True, False] and light == pytest.approx([0.0, by_the_two_laws, 0.0], abs=0.01)
