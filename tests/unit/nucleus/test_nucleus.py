"""The nucleus tracker, its pictures, and the odds of a flyby."""

import contextlib
import gzip
import io
import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits
from PIL import Image

from farfix import api
from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.core.progress import silently
from farfix.formats.spacecraft.pictures import read_picture, write_png
from farfix.nucleus.camera import Camera, camera_axes, pixels_of, rolled
from farfix.nucleus.filter import NucleusFilter
from farfix.simulation.comet import TIMES_S, CometFlyby, Truth, frames, on_modelled_centroids
from farfix.studies import nucleus
from farfix.studies.nucleus import figures
from support import farfix

LEVEL, BLANK = [0.0, 0.0, 0.0, 1.0], np.zeros((1024, 1024), dtype=np.uint16)


def tracker():
    return api.NucleusTracker([0.0, 0.0, -135.0], [6.1, 0.0, 0.0], np.diag([150.0, 10.0, 10.0]) ** 2, [-1.0, 0.0, 0.0])


def as_fits(picture, *, in_extension=False):
    parts = [fits.PrimaryHDU(), fits.ImageHDU(picture)] if in_extension else [fits.PrimaryHDU(picture)]
    fits.HDUList(parts).writeto(buffer := io.BytesIO())
    return buffer.getvalue()


def test_the_field_and_the_mirror_follow_the_geometry():
    edge = [np.tan(np.radians(1.75)), 0.0, 1.0]
    assert pixels_of(Camera(), np.eye(3), np.array(edge)) == pytest.approx([1023.5, 511.5])
    early, closest, late = (tracker().pointing(each) for each in (-1200.0, 0.0, 135.0 / 6.1))
    assert [early.mirror_deg, closest.mirror_deg, late.mirror_deg] == pytest.approx([1.0566, 90.0, 135.0], abs=1e-4)
    assert early.through_periscope and not closest.through_periscope and closest.quaternion == pytest.approx(LEVEL)


@pytest.mark.parametrize("time_s", [-1000.0, -30.0, 40.0])
def test_partials_match_finite_differences(time_s):
    estimator = NucleusFilter(CometFlyby().approach(np.random.default_rng(1)), CometFlyby().settings)
    estimator.state = state = np.array([20.0, 5.0, -3.0, 1e-3, -2e-3, 1e-3, 0.1, -0.1, 0.05, 0.2])
    roll_rad, mirror_rad = estimator.pointing(time_s)
    axes = camera_axes(rolled(estimator.axes, roll_rad), mirror_rad + 0.02)
    partials = estimator.expected(time_s, axes)[1]

    def place(step):
        estimator.state = state + step
        return estimator.expected(time_s, axes)[0]

    moved = np.array([place(each) - place(-each) for each in 1e-6 * np.eye(10)]).T / 2e-6
    for own in (slice(0, 3), slice(3, 6), slice(6, 10)):
        assert partials[:, own] == pytest.approx(moved[:, own], abs=0.005 * np.abs(moved[:, own]).max())


@pytest.mark.parametrize("bias_radii", [0.0, 0.25])
def test_the_covariance_is_the_scatter_with_a_centroid_bias_or_without(bias_radii):
    class Flyby(CometFlyby):
        @property
        def errors(self):
            return replace(super().errors, centroid_bias_radii=bias_radii)

    runs = on_modelled_centroids(Flyby(), np.random.default_rng(1), 400)
    for time_s in (-600.0, -100.0, 0.0, 120.0):
        own = np.searchsorted(TIMES_S, time_s)
        assert np.sqrt(np.mean((runs.errors[own] / runs.sigmas[own]) ** 2, axis=0)) == pytest.approx(1.0, abs=0.2)


def test_a_run_on_pictures_is_repeatable_and_its_centres_are_the_nucleuss():
    def run(count):
        truth = Truth(CometFlyby(), random := np.random.default_rng(7), ())
        return truth, [each.fix for each in itertools.islice(frames(truth, random), count)]

    (truth, fixes), (_, again) = run(None), run(20)
    assert [each.centre for each in fixes[:20]] == [each.centre for each in again]
    assert {each.outcome for each in fixes} == {"unconfirmed", "used", "no_picture"} and truth.worst < 0.6
    assert np.linalg.norm(fixes[120].position_km - truth.position_km(0.0)) < 1.5 < np.linalg.norm(truth.offset_km)


def test_a_hit_of_the_nucleuss_size_in_the_first_picture_is_not_taken_for_it():
    def hit(time_s, picture, _place):
        if time_s == -1200.0:
            picture[508:515, 508:515] = 3000  # just where it is expected
        return picture

    truth = Truth(CometFlyby(lost_share=0.0), random := np.random.default_rng([2, 37]), ())
    fixes = [each.fix for each in itertools.islice(frames(truth, random, hit), 30)]
    assert [each.outcome for each in fixes[:3]] == ["unconfirmed", "used", "used"] and truth.worst < 0.5


def test_a_wrong_picture_is_refused_and_changes_nothing():
    own, untouched = tracker(), tracker()
    assert [each.process(-1200.0, BLANK, LEVEL, 1.0).outcome for each in (own, untouched)] == ["not_found"] * 2
    for words, arguments in {
        "is 512 x 1024, and the camera's are 1024 x 1024": (-1190.0, BLANK[:512], LEVEL, 1.0),
        "-1210 s is not after the last, at -1200 s": (-1210.0, BLANK, LEVEL, 1.0),
        "-1200 s is not after": (-1200.0, BLANK, LEVEL, 1.0),
        "too far from the flyby": (np.nan, BLANK, LEVEL, 1.0),
        "no finite numbers": (-1190.0, BLANK * np.nan, LEVEL, 1.0),
        "length of 1": (-1190.0, BLANK, [0.0] * 4, 1.0),
        "0 to 180": (-1190.0, BLANK, LEVEL, 181.0),
    }.items():
        with pytest.raises(InputError, match=words):
            own.process(*arguments)
    assert np.array_equal(*(each.process(-1190.0, None, LEVEL, 1.0).covariance for each in (own, untouched)))


def test_fits_and_png_give_the_same_picture_and_damage_gives_an_error(tmp_path):
    random = np.random.default_rng(1)
    picture = random.integers(65536, size=(24, 32), dtype=np.uint16)
    saved = as_fits(picture), as_fits(picture[None] * 1.0, in_extension=True), write_png(picture)
    for content in (*saved, gzip.compress(saved[0])):
        (tmp_path / "picture").write_bytes(content)
        assert np.array_equal(api.read_picture(tmp_path / "picture"), picture)
    for content in saved:
        with pytest.raises(InputError, match=r"^cut: "):
            read_picture(InputFile("cut", content[:1000]))
        for _ in range(40):
            mutated = bytearray(content)
            mutated[random.integers(min(700, len(content)))] = random.integers(256)
            with contextlib.suppress(InputError):
                assert read_picture(InputFile("mutated", bytes(mutated))).size
    Image.new("RGB", (8, 8), (1, 2, 3)).save(buffer := io.BytesIO(), "PNG")
    with pytest.raises(InputError, match="in colour"):
        read_picture(InputFile("colour", buffer.getvalue()))


def test_the_runner_shows_where_the_tracker_fails():
    usual, close = (farfix("flyby", "--runs", 250, "--distance", km).stdout for km in (135, 15))
    assert "250 of 250" in usual and int(close.split()[3]) < 125
    refused = farfix("flyby", "--distance", 1)
    assert refused.returncode == 2 and "more than the nucleus's radius" in refused.stderr


def test_the_runner_renders_the_comet_that_is_asked_for():
    design = "flyby", "--pictures", "--runs", 1
    ran = farfix(*design, "--size", 2, 2.5, "--coma", 0.5, 0.6, "--phase", 100, 110)
    assert "1 of 1" in ran.stdout and 0.0 < float(ran.stdout.split()[-1]) < 2.0
    for words, arguments in {
        "Add --pictures": ("flyby", "--sweep"),
        "lower bound first": (*design, "--sweep", "--phase", 120, 20),
    }.items():
        assert words in farfix(*arguments).stderr


@pytest.mark.long
def test_the_study_holds_on_one_run_of_each(monkeypatch):
    for module in (nucleus, figures):
        monkeypatch.setattr(module, "LEVELS", (1.0,))
        monkeypatch.setattr(module, "DISTANCES_KM", (50.0, 150.0))
    rows = json.loads(nucleus.study(1, 1, silently).files()["study.json"])["rows"]
    assert [row["holds"] for row in rows if row["holds"] is not None] == [True] * 15
