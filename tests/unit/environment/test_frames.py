"""Frames against SPICE and astropy."""

import numpy as np
import pytest
import spiceypy

from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.environment import frames
from farfix.environment.orbit_frames import j2000_from_orbit_frame, orbit_frame
from farfix.timekeeping.calendar import parse_epoch
from farfix.timekeeping.epochs import Epochs

WHEN = parse_epoch("2004-04-06T07:51:28.386009 UTC")
TIMES = Epochs.of([WHEN], "TAI")
STATE = np.array([[5102.508958, 6123.011401, 6378.136928, -4.74322016, 0.79053650, 5.53375528]])


def misses_m(one, other):
    """Return those of position in m and of velocity in m/s."""
    return 1e3 * np.linalg.norm(np.reshape(one - other, (2, 3)), axis=1)


@pytest.mark.parametrize(("frame", "name"), [("ITRF2014", "ITRS"), ("TEME", "TEME"), ("CIRS", "CIRS")])
def test_earths_frames_are_astropys(frame, name):
    from astropy import coordinates, time, units
    from astropy.utils import iers

    when = time.Time("2004-04-06T07:51:28.386009", scale="utc")
    velocity = coordinates.CartesianDifferential(STATE[0, 3:] * units.km / units.s)
    given = coordinates.CartesianRepresentation(STATE[0, :3] * units.km, differentials=velocity)
    with iers.conf.set_temp("auto_download", False), iers.earth_orientation_table.set(iers.IERS_B.open()):
        found = coordinates.GCRS(given, obstime=when).transform_to(getattr(coordinates, name)(obstime=when))
    theirs = np.append(found.cartesian.xyz.to_value("km"), found.velocity.d_xyz.to_value("km/s"))
    assert np.all(misses_m(frames.from_j2000(STATE, frame, TIMES), theirs) < [0.1, 3e-4])


@pytest.mark.parametrize(
    ("frame", "family"),
    [("MOD_EARTH", "MEAN_EQUATOR_AND_EQUINOX_OF_DATE"), ("TOD", "TRUE_EQUATOR_AND_EQUINOX_OF_DATE")],
)
def test_frames_of_date_are_spices(frame, family):
    keys = {"NAME": "'OWN'", "CLASS": 5, "CLASS_ID": 1400001, "CENTER": 399, "RELATIVE": "'J2000'"}
    keys |= {"DEF_STYLE": "'PARAMETERIZED'", "FAMILY": f"'{family}'", "ROTATION_STATE": "'INERTIAL'"}
    keys |= {"PREC_MODEL": "'EARTH_IAU_1976'", "NUT_MODEL": "'EARTH_IAU_1980'"}
    text = "\\begindata\nFRAME_OWN = 1400001\n" + "".join(f"FRAME_1400001_{k} = {v}\n" for k, v in keys.items())
    theirs = frames.to_j2000(STATE, "OWN", TIMES, files=frames.FrameFiles([InputFile("fk", text.encode())]))
    assert np.all(misses_m(frames.to_j2000(STATE, frame, TIMES), theirs) < [0.01, 1e-5])
    assert np.all(misses_m(frames.to_j2000(STATE, frame, TIMES + 1e8, WHEN), theirs) < [0.01, 1e-5])


@pytest.mark.parametrize(
    ("frame", "spices", "most"), [("J2000_ECLIPTIC", "ECLIPJ2000", 1e-15), ("MCI", "MARSIAU", 2e-5)]
)
def test_fixed_frames_are_spices(frame, spices, most):  # whose MARSIAU has the pole to three decimals of a degree
    assert frames.j2000_from_frame(frame, TIMES)[0] == pytest.approx(spiceypy.sxform(spices, "J2000", 0.0), abs=most)


def test_the_frame_without_polar_motion_is_teme_turned_about_its_pole():
    teme, turning = (frames.from_j2000(STATE, each, TIMES)[0] for each in ("TEME", "TDR"))
    assert turning[2] == pytest.approx(teme[2], abs=1e-6)
    assert 1.0 < misses_m(turning, frames.from_j2000(STATE, "ITRF-93", TIMES))[0] < 30.0
    assert turning[5] == pytest.approx(teme[5], abs=1e-6)


@pytest.mark.parametrize("frame", ["ITRF", "TEME"])
def test_a_covariance_turns_as_its_samples_do(frame):
    samples = STATE + np.random.default_rng(1).normal(size=(50, 6)) * [1, 2, 3, 1e-3, 2e-3, 3e-3]
    turned = np.cov(frames.to_j2000(samples, frame, Epochs.after(WHEN, np.zeros(50))).T)
    assert frames.covariances_to_j2000(np.cov(samples.T)[None], frame, TIMES)[0] == pytest.approx(turned, rel=1e-6)
    assert frames.covariances_from_j2000(turned[None], frame, TIMES)[0] == pytest.approx(np.cov(samples.T), rel=1e-6)


@pytest.mark.parametrize(
    ("frame", "complaint"), [("FISH", "not known"), ("IAU_MARS", "Add the PCK"), ("TEMEOFEPOCH", "REF_FRAME_EPOCH")]
)
def test_a_frame_that_cannot_be_oriented_is_refused(frame, complaint):
    with pytest.raises(InputError, match=complaint):
        frames.to_j2000(STATE, frame, TIMES)


@pytest.mark.parametrize(
    ("frame", "columns"),
    [
        ("RSW", [[1, 0, 0], [0, 1, 0], [0, 0, 1]]),
        ("TNW", [[0.6, 0.8, 0], [-0.8, 0.6, 0], [0, 0, 1]]),
        ("NTW", [[0.8, -0.6, 0], [0.6, 0.8, 0], [0, 0, 1]]),
        ("VNC_INERTIAL", [[0.6, 0.8, 0], [0, 0, 1], [0.8, -0.6, 0]]),
        ("LVLH", [[0, 1, 0], [0, 0, -1], [-1, 0, 0]]),
    ],
)
def test_the_orbits_axes_on_the_way_up(frame, columns):
    assert orbit_frame(frame)
    matrix = j2000_from_orbit_frame(frame, np.array([7000.0, 0, 0, 3.0, 4.0, 0]))
    assert matrix == pytest.approx(np.kron(np.eye(2), np.transpose(columns)))


def test_a_neighbour_on_the_same_circle_is_at_rest_in_rotating_axes():
    ahead = j2000_from_orbit_frame("RSW_ROTATING", np.array([7000.0, 0, 0, 0, 7.0, 0])) @ [0, 1.0, 0, 0, 0, 0]
    assert ahead == pytest.approx([0, 1.0, 0, -1e-3, 0, 0])
