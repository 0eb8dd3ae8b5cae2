"""Small forces files whose header names the columns, the units, the frame and the time scale."""

import numpy as np
import pytest

from farfix.core.errors import InputError
from farfix.core.files import InputFile, read_file
from farfix.environment.attitude import ECLIPTIC_AXES
from farfix.models.catalogue import parse_mission
from farfix.smallforces.telemetry import read_telemetry
from farfix.timekeeping.calendar import format_epoch, parse_seconds
from support import CRUISE_MISSION, CRUISE_STATE, DATA, environment_for, needs_reference_data, one_time
from unit.formats.test_text_formats import parsed

IMAP = DATA / "formats" / "imap_2026_273_2026_273_hist_01_excerpt.sff"
NAMED = """MISSION_NAME,PROBE
PRODUCTION_TIME,2025-01-11 00:05:41 (UTC)
DV_FRAME,EMO2000
DV_UNITS,mm/s
DMASS_UNITS,g
STARTTIME/ENDTIME_TIMEZONE,UTC
INDEX,STARTTIME,ENDTIME,RecType,DVZ,DVY,DVX,DMASS,MODE
$$EOH
1, 2025 JAN 10 13:02:06.5, 2025 JAN 10 13:02:07.5, H, 3.0, 0.0, 1.0, 2.5, 0
2, 2025 JAN 12 13:02:06.5, 2025 JAN 12 13:02:07.5, P, 0.0, 0.0, 2.0, 1.0, 0
"""


def telemetry(file, *overrides):
    text = CRUISE_MISSION.format(
        epoch="2025-01-10T00:00:00 TDB", position_km=CRUISE_STATE[:3].tolist(), velocity_km_s=CRUISE_STATE[3:].tolist()
    )
    file = InputFile("a.sff", file.encode()) if isinstance(file, str) else file
    return read_telemetry(file, parse_mission(InputFile("", text.encode()), overrides))


def test_columns_units_frame_and_time_scale_come_from_the_header():
    records, tilt = telemetry(NAMED), np.radians(84381.448 / 3600.0)
    assert records.delta_vs_km_s[0] == pytest.approx([1e-6, -3e-6 * np.sin(tilt), 3e-6 * np.cos(tilt)], rel=1e-9)
    assert records.starts_s[0] == parse_seconds("2025-01-10T13:02:06.5 UTC")
    assert records.made_s[1] == parse_seconds("2025-01-11T00:05:41 UTC")
    assert records.predicted.tolist() == [False, True] and records.masses_kg.tolist() == [0.0025, 0.001]


@pytest.mark.parametrize(
    ("text", "setting", "complaint"),
    [
        (NAMED, 'small_forces.time_scale="TDB"', "its header says UTC, and small_forces.time_scale says TDB"),
        (NAMED, 'small_forces.units="N s"', "its header says mm/s, and small_forces.units says N s"),
        (NAMED, 'spacecraft.name="OTHER"', "is the small forces of 'PROBE'"),
        (NAMED.replace("EMO2000", "RTN"), "simulated=true", "line 3: DV_FRAME is RTN"),
        (NAMED.replace("DVY", "DVZ"), "simulated=true", "line 7: the header names 0 columns DVY"),
        (NAMED.replace("3.0", "3,0"), "simulated=true", "line 9: the record has more columns"),
    ],
    ids=range(6),
)
def test_a_header_that_is_unclear_or_contradicted_is_refused(text, setting, complaint):
    with pytest.raises(InputError, match=complaint):
        telemetry(text, setting)


@needs_reference_data
def test_imaps_file_has_three_records_and_needs_no_key():
    summary, records = parsed(IMAP.read_bytes()).summary, telemetry(read_file(IMAP), 'spacecraft.name="IMAP"')
    assert summary.counts == {"reconstructed": 3} and not summary.time_scale_assumed
    assert format_epoch(summary.start, "UTC", 6) == "2026-09-30T13:02:06.662376 UTC"
    assert records.stops_s[2] == parse_seconds("2026-09-30T19:00:00.344320 UTC") and not records.predicted.any()


@needs_reference_data
def test_imaps_quaternions_put_its_spin_axis_near_the_sun():  # a Sun-pointed spinner, at L1
    text = IMAP.read_text().replace("DV_FRAME,EMO2000", "DV_FRAME,BODY").replace("0.000000000,  0.5423", "1, 0.5423")
    axis = 1e3 * telemetry(text, "spacecraft.dsn_id=43").delta_vs_km_s[0]
    environment = environment_for("2026-09-30T13:00:00 TDB", 1)
    sun_km = environment.states(one_time(parsed(text).summary.start), environment.index(10), environment.index(399))
    assert axis @ sun_km[0, :3] / np.linalg.norm(sun_km[0, :3]) > np.cos(np.radians(5.0))
    assert abs(ECLIPTIC_AXES[2] @ axis) < 0.002
