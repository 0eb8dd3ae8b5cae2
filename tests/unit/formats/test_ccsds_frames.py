"""Attitude, angles and times in the other frames and time systems that CCSDS files name."""

import erfa
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from farfix.core.errors import InputError
from farfix.environment.attitude import angles_between
from farfix.environment.frames import j2000_from_frame
from farfix.timekeeping.calendar import format_stamps, parse_epoch
from farfix.timekeeping.epochs import Epochs
from unit.environment.test_attitude import AEM
from unit.formats.test_text_formats import OPM, TDM, parsed

START = parse_epoch("2025-01-10T00:00:00 TDB")


def attitude(times_s, quaternions, frame):
    rows = zip(format_stamps(Epochs.after(START, times_s), "TDB"), quaternions.tolist(), strict=True)
    lines = "".join(f"{stamp} {' '.join(map(str, each))}\n" for stamp, each in rows)
    return parsed(AEM.replace("ICRF", frame).partition("DATA_START")[0] + f"DATA_START\n{lines}DATA_STOP\n").tables[0]


@pytest.mark.parametrize("frame", ["TOD", "ITRF2000"])
def test_a_body_at_rest_in_a_frame_has_that_frames_axes(frame):
    table, at_s = attitude(np.array([0.0, 7e4]), np.eye(4)[[3, 3]], frame), np.array([100.0, 4e4])
    axes = Rotation.from_matrix(j2000_from_frame(frame, Epochs.after(START, at_s))[:, :3, :3])
    assert angles_between(table.at(START.seconds() + at_s)[0], axes.as_quat()).max() < 2e-7


def test_a_stated_polynomial_follows_a_turn_that_speeds_up():
    def turn(times_s):
        return Rotation.from_rotvec(np.outer(1e-5 * times_s**2, [0.6, 0.0, 0.8])).as_quat(canonical=True)

    times_s, at_s = np.arange(0.0, 700.0, 20.0), np.arange(7.0, 680.0, 20.0)
    misses_rad = [
        angles_between(attitude(times_s, turn(times_s), frame).at(START.seconds() + at_s)[0], turn(at_s)).max()
        for frame in ("ICRF", "ICRF\nINTERPOLATION_METHOD = LAGRANGE\nINTERPOLATION_DEGREE = 7")
    ]
    assert misses_rad[0] == pytest.approx(1e-5 * 7 * 13, rel=0.01) and misses_rad[1] < 1e-6


def test_angles_of_date_are_turned_to_j2000():
    ra, dec = np.degrees(erfa.c2s(erfa.pnm80(2460685.5, 0.0) @ erfa.s2c(*np.radians([200.0, -20.0]))))
    keys = "PARTICIPANT_1 = DSS-25\nPARTICIPANT_2 = P\nPATH = 2,1\nANGLE_TYPE = RADEC\nREFERENCE_FRAME = TOD_EARTH"
    head = f"CCSDS_TDM_VERS = 2.0\nMETA_START\nTIME_SYSTEM = TT\n{keys}\nMETA_STOP\nDATA_START\n"
    first, second = f"ANGLE_1 = 2025-01-10T00:00:00 {ra}\n", f"ANGLE_2 = 2025-01-10T00:00:00 {dec}\n"
    tracks = parsed(f"{head}{first}{second}DATA_STOP\n").tracks
    assert [each.values[0] for each in tracks] == pytest.approx([200.0, -20.0], abs=1e-7)
    assert sum(parsed(f"{head}{first}DATA_STOP\n").summary.not_fitted.values()) == 1


def test_tracking_that_cannot_be_dated_is_counted():
    summary = parsed(TDM.replace("TIME_SYSTEM = UTC", "TIME_SYSTEM = GMST")).summary
    assert summary.skipped == {"times in GMST cannot be dated": parsed(TDM).summary.records} and summary.records


def test_ut1_is_dated_where_it_is_measured():
    head = OPM.partition("TIME_SYSTEM")[0] + "TIME_SYSTEM = UT1\nEPOCH = {}\nX" + OPM.partition("\nX")[2]
    # UT1 - UTC was -0.4399619 s then: the value in Vallado's worked example for that day
    found = parsed(head.format("2004-04-06T07:51:27.946047")).epoch
    assert found - parse_epoch("2004-04-06T07:51:28.386009 UTC") == pytest.approx(0.0, abs=1e-3)
    with pytest.raises(InputError, match="UT1 is measured only"):
        parsed(head.format("2200-01-01T00:00:00"))
