"""The reference data's ephemeris files. Each expected value is in its folder's README."""

import numpy as np
import pytest

from farfix import api
from farfix.core.files import read_file
from farfix.timekeeping.epochs import Epochs
from farfix.trajectories.files import read_trajectory
from farfix.trajectories.flaws import alarms_of
from farfix.trajectories.segments import line_times_s, states_of
from support import DATA, needs_reference_data

pytestmark = needs_reference_data
FAULTS, FORMATS = DATA / "faults", DATA / "formats"
SHORT_SEGMENT = {"start": "2025-05-01T02:01:19 TDB", "stop": "2025-05-01T02:02:59 TDB"}


@pytest.mark.parametrize(
    ("one", "reference", "limits", "points", "most_m", "alarms"),
    [
        ("oem-hole-bridged/holed", "reference", {}, 1000, 0.01, ["ephemeris_gap"]),
        ("oem-lagrange-ignored/positions", "reference", {}, 2000, 0.01, ["ephemeris_velocities"]),
        ("oem-padded-segment-dropped/padded", "reference", {}, 2000, 0.01, []),
        ("oem-padded-segment-dropped/padded", "reference", SHORT_SEGMENT, 2000, 0.01, []),
        ("oem-short-step-spike/uneven", "reference", {}, 2000, 1.0, []),
        ("compare-before-1972/a", "b", {}, 2000, 0.01, []),
    ],
)
def test_the_same_orbit_twice_has_no_difference(one, reference, limits, points, most_m, alarms):
    found = api.compare(path := FAULTS / f"{one}.oem", path.with_stem(reference), **limits)
    span = found["spans"]["all"]
    assert span["points"] == points and span["position_m"]["max"]["total"] < most_m
    assert span["start"].endswith("TDB" if "1972" in one else "UTC")
    assert [each["kind"] for each in found["alarms"]] == alarms


def test_orbits_about_ceres_need_no_mass_and_no_kernel():
    span = api.compare(*(FAULTS / "compare-other-centre" / f"{each}.oem" for each in "ab"))["spans"]["all"]
    assert (span["center"], span["position_m"]["max"]["total"]) == ("CERES", pytest.approx(10.0, abs=0.01))


def test_an_spk_of_ours_about_saturn_is_read_back(tmp_path):
    folder = FAULTS / "own-spk-unreadable"
    api.solve(folder / "mission.toml", tmp_path)
    residuals = api.passthrough(folder / "mission.toml", tmp_path / "trajectory.bsp")["residuals"]
    assert [row["rms"] for row in residuals.values() if row["unit"] == "mm/s"] == [pytest.approx(0.027, abs=0.003)]
    for options in ({}, {"center": "SUN", "kernels": [folder / "moons.bsp"]}):
        found = api.compare(tmp_path / "trajectory.bsp", tmp_path, **options)
        assert found["spans"]["all"]["position_m"]["max"]["total"] < 0.002 and not found["alarms"]


def test_the_jumps_of_artemis_i_are_reported_and_never_bridged():
    segments = read_trajectory(read_file(next(FORMATS.glob("Post_TLI_Orion_*_OEM.asc"))))
    told = [each.message for each in alarms_of(segments) if "2022-12-02T22" < each.time < "2022-12-03T09"]
    assert any("jumps by 2.2 km" in each for each in told) and any("jumps by 5.8 km" in each for each in told)
    # Far from the Moon and outside burns, a velocity mid-step is the mean of the lines' own. Bridging gave 41 m/s.
    misses_m_s = []
    for each in segments:
        times_s, velocities = line_times_s(each), each.samples.states[:, 3:]
        middles = Epochs.after(each.samples.epochs.at(0), 0.5 * (times_s[1:] + times_s[:-1]))
        misses = 1e3 * np.linalg.norm(
            states_of(each, middles)[:, 3:] - 0.5 * (velocities[1:] + velocities[:-1]), axis=1
        )
        misses_m_s += misses[1e3 * np.linalg.norm(np.diff(velocities, axis=0), axis=1) < 3.0].tolist()
    assert len(misses_m_s) > 7000 and max(misses_m_s) < 0.5


def test_esas_orbit_of_rosetta_past_earth_is_fitted():
    folder = FORMATS / "rosetta_2005"
    found = api.fit_ephemeris(folder / "mission.toml", next(folder.glob("*.BSP")))
    assert found["spans"]["all"]["position_m"]["rms"]["total"] < 40.0 and not found["alarms"]
