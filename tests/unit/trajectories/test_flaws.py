"""Ephemeris files as other tools write them, against the two-body orbits that they were made from."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import BarycentricInterpolator, KroghInterpolator

from farfix import api
from farfix.core.constants import C_KM_S
from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.dynamics.kepler import kepler_states
from farfix.environment.frames import from_j2000
from farfix.timekeeping.calendar import format_stamps, parse_epoch
from farfix.timekeeping.epochs import Epochs
from farfix.trajectories.files import read_trajectory
from farfix.trajectories.flaws import alarms_of
from farfix.trajectories.segments import states_of
from farfix.trajectories.tabulated import is_covered, trajectory_of
from support import environment_for

START_TEXT = "2025-01-10T00:00:00 TDB"
START, GM_KM3_S2, MINUTES_S = parse_epoch(START_TEXT), 398600.0, 60.0 * np.arange(60)


def orbit(times_s, eccentricity=0.01, change=None, at_s=0.0):
    first = np.array([7000.0, 0, 0, 0, 0.6, 0.8]) * np.repeat([1, np.sqrt(GM_KM3_S2 * (1 + eccentricity) / 7000)], 3)
    states = kepler_states(first, GM_KM3_S2, times_s - 1000.0)
    if change is not None:
        changed = kepler_states(first, GM_KM3_S2, np.array([at_s - 1000.0]))[0] + change
        states[times_s > at_s] = kepler_states(changed, GM_KM3_S2, times_s - at_s)[times_s > at_s]
    return states


def segment(times_s, states=None, keys="", center="EARTH", frame="ICRF"):
    rows = (orbit(times_s) if states is None else states).tolist()
    stamps, row = (
        format_stamps(Epochs.after(START, times_s), "TDB", 6),
        "{} {:.6f} {:.6f} {:.6f} {:.9f} {:.9f} {:.9f}\n",
    )
    head = f"OBJECT_NAME = P\nCENTER_NAME = {center}\nREF_FRAME = {frame}\nTIME_SYSTEM = TDB\n{keys}"
    return f"META_START\n{head}\nMETA_STOP\n" + "".join(row.format(a, *b) for a, b in zip(stamps, rows, strict=True))


def oem(*segments):
    return ("CCSDS_OEM_VERS = 2.0\nCOMMENT Simulated\n" + "".join(segments)).encode()


def read(*segments):
    return read_trajectory(InputFile("a.oem", oem(*segments)))


def stating(method, degree):
    return f"INTERPOLATION = {method}\nINTERPOLATION_DEGREE = {degree}"


def kinds(segments):
    return sorted(each.kind.removeprefix("ephemeris_") for each in alarms_of(segments))


def worst_m(segments, truth=orbit):
    times = [Epochs.after(each.samples.epochs.at(0), np.linspace(*each.usable_s, 200)[1:-1]) for each in segments]
    misses = [states_of(each, own) - truth(own.since(START)) for each, own in zip(segments, times, strict=True)]
    return 1e3 * np.linalg.norm(np.vstack(misses)[:, :3], axis=1).max()


@pytest.mark.parametrize(
    ("method", "degree", "points"), [("LINEAR", 1, 2), ("LAGRANGE", 3, 4), ("Lagrange", 11, 12), ("HERMITE", 3, 2)]
)
def test_the_stated_interpolation_is_scipys_of_that_degree(method, degree, points):
    (found,) = segments = read(segment(MINUTES_S, keys=stating(method, degree)))
    lines, at = slice(31 - points // 2, 31 + points // 2), Epochs.after(START, np.array([1820.0]))
    times_s, states = MINUTES_S[lines] - 1820.0, found.samples.states[lines]
    if method == "HERMITE":
        theirs = KroghInterpolator(np.repeat(times_s, 2), states.reshape(-1, 3)).derivatives(0.0, 2).ravel()
    else:
        theirs = BarycentricInterpolator(times_s, states)(0.0)
    assert states_of(found, at)[0] == pytest.approx(theirs, abs=1e-9)
    environment = environment_for(START_TEXT, 3)
    position_km = trajectory_of(segments, environment)[0].positions(at, environment.index(399))[0]
    assert position_km == pytest.approx(theirs[:3], abs=1e-9)
    assert ("coarse" in kinds(segments)) == (worst_m(segments) > 1.0)


@settings(max_examples=40)
@given(st.sampled_from([0.0, 0.1, 0.7, 0.9]), st.floats(5.0, 300.0), st.booleans(), st.integers(0, 2**32))
def test_a_smooth_orbit_is_never_cut_and_a_coarse_one_is_told_of(eccentricity, step_s, is_lagrange, seed):
    times_s = np.cumsum(step_s * np.random.default_rng(seed).uniform(0.8, 1.2, 50)).round(3)
    segments = read(segment(times_s, orbit(times_s, eccentricity), stating("LAGRANGE", 7) * is_lagrange))
    assert kinds(segments) in ([], ["coarse"])
    assert kinds(segments) or worst_m(segments, lambda at_s: orbit(at_s, eccentricity)) < 3.0


@settings(max_examples=40)
@given(st.integers(0, 5), st.floats(0.2, 100.0), st.floats(1.0, 3530.0), st.booleans())
def test_a_jump_or_a_maneuver_inside_a_segment_is_cut_out(axis, size, at_s, is_lagrange):
    def truth(times_s):
        return orbit(times_s, change=size * np.eye(6)[axis] * np.repeat([0.1, 1e-3], 3), at_s=at_s)

    segments = read(segment(MINUTES_S, truth(MINUTES_S), stating("LAGRANGE", 7) * is_lagrange))
    assert kinds(segments) == ["jump"] and worst_m(segments, truth) < 0.5


@pytest.mark.parametrize(("change", "words"), [([0, 3, 4, 0, 0, 0], "jumps by 5.0 km"), ([0] * 5 + [2e-3], "by 2 m/s")])
def test_a_flaw_is_named_with_its_size_and_left_out_of_the_trajectory(change, words):
    segments = read(segment(MINUTES_S, orbit(MINUTES_S, change=np.array(change), at_s=1830.0)))
    assert words in alarms_of(segments)[0].message
    covered_s = trajectory_of(segments, environment_for(START_TEXT, 3))[1]
    assert is_covered(covered_s, np.array([1799.0, 1801.0, 1859.0, 1861.0])).tolist() == [True, False, False, True]


@pytest.mark.parametrize("missing", [np.r_[20:25], np.r_[1:30], np.r_[15:30, 31:45]], ids=["one", "first", "two"])
def test_holes_are_left_out(missing):
    segments = read(segment(np.delete(MINUTES_S, missing), keys=stating("LAGRANGE", 7)))
    assert set(kinds(segments)) == {"gap"} and worst_m(segments) < 0.05


def test_no_doppler_count_spans_a_jump(plain_cruise, tmp_path):
    mission, track = plain_cruise.write(tmp_path), plain_cruise.passes[1].tracks[0]
    trajectory, heard = plain_cruise.trajectory, track.times[5:6].to("TDB")
    light_s = np.linalg.norm(trajectory.positions(heard, trajectory.environment.index(399))) / C_KM_S
    at_s, used = round(heard.at(0) - START - light_s), []
    for jump_km in (0.0, 0.05):
        spans_s = np.linspace(0.0, at_s, 20), np.linspace(at_s, 259000.0, 20)
        states = (trajectory.states(Epochs.after(START, each), trajectory.environment.index(10)) for each in spans_s)
        parts = zip(spans_s, states, (0.0, jump_km), strict=True)
        text = oem(*(segment(times_s, own + km * np.eye(6)[0], center="SUN") for times_s, own, km in parts))
        (tmp_path / "a.oem").write_bytes(text.replace(b"= P\n", b"= PROBE\n"))
        found = api.passthrough(mission, tmp_path / "a.oem")
        assert found["residuals"]["doppler_2way"]["rms"] < 0.15  # the noise is 0.1 mm/s
        assert ("ephemeris_jump" in [each["kind"] for each in found["alarms"]]) == bool(jump_km)
        used.append(found["residuals"]["doppler_2way"]["used"])
    assert used[1] < used[0] <= used[1] + 2


def test_two_lines_that_nearly_coincide_put_no_spike_into_hermites_polynomials():
    segments = read(segment(np.insert(MINUTES_S, 31, 1800.125)))
    assert kinds(segments) == [] and worst_m(segments) < 0.01


@pytest.mark.parametrize("factor", [0.0, 1e3])
def test_velocities_that_do_not_match_are_taken_from_the_positions(factor):
    (found,) = segments = read(segment(MINUTES_S, orbit(MINUTES_S) * np.repeat([1.0, factor], 3)))
    assert kinds(segments) == ["velocities"] and worst_m(segments) < 0.01
    assert found.samples.states[:, 3:] == pytest.approx(orbit(MINUTES_S)[:, 3:], abs=1e-6)


def test_two_lines_at_one_time_are_the_sides_of_a_maneuver():
    def truth(times_s):
        return orbit(times_s, change=np.array([0, 0, 0, 0.01, 0, 0]), at_s=1800.0)

    states = np.insert(truth(MINUTES_S), 31, truth(np.array([1800.0 + 1e-9])), axis=0)
    segments = read(segment(np.insert(MINUTES_S, 31, 1800.0), states))
    assert (len(segments), kinds(segments)) == (2, []) and worst_m(segments, truth) < 0.01


def test_the_later_of_overlapping_segments_holds_and_its_jumps_are_told_of():
    segments = read(segment(MINUTES_S), segment(MINUTES_S[20:31], orbit(MINUTES_S[20:31]) + np.eye(6)[0]))
    assert kinds(segments) == ["jump", "jump", "overlap"]
    assert [round(worst_m([each])) for each in segments] == [0, 1000, 0]


def test_what_is_wrong_in_the_padding_is_neither_used_nor_told_of():
    states = orbit(MINUTES_S, change=np.eye(6)[3], at_s=3000.0)
    segments = read(segment(MINUTES_S, states, "USEABLE_STOP_TIME = 2025-01-10T00:50:00"))
    assert kinds(segments) == [] and worst_m(segments) < 0.01


@pytest.mark.parametrize("frame", ["ITRF2014", "TEME", "ECLIPJ2000"])
def test_an_oem_in_another_frame_is_the_same_orbit(frame):
    segments = read(
        segment(MINUTES_S, from_j2000(orbit(MINUTES_S), frame, Epochs.after(START, MINUTES_S)), frame=frame)
    )
    assert kinds(segments) == [] and worst_m(segments) < 0.01


def test_files_about_different_centres_are_compared_through_the_kernels(tmp_path):
    environment = environment_for(START_TEXT, 3)
    earth = environment.states(Epochs.after(START, MINUTES_S), environment.index(399), environment.index(10))
    for name, text in {
        "sun": segment(MINUTES_S, orbit(MINUTES_S) + earth, center="SUN"),
        "earth": segment(MINUTES_S),
        "ceres": segment(MINUTES_S, center="CERES"),
    }.items():
        (tmp_path / name).write_bytes(oem(text))
    assert api.compare(tmp_path / "sun", tmp_path / "earth")["spans"]["all"]["position_m"]["max"]["total"] < 0.003
    with pytest.raises(InputError, match=r"No kernel gives CERES from EARTH .*--kernel"):
        api.compare(tmp_path / "ceres", tmp_path / "earth")


@pytest.mark.parametrize("year", ["1400", "2900"])
def test_files_of_any_year_are_compared(tmp_path, year):
    (path := tmp_path / "a.oem").write_bytes(oem(segment(MINUTES_S).replace("2025-", f"{year}-")))
    assert api.compare(path, path)["spans"]["all"]["start"].startswith(year)
