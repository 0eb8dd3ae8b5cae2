import contextlib
import random
import re

import numpy as np
import pytest

from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.formats.registry import read
from farfix.timekeeping.calendar import format_stamps
from support import contents_of
from unit.formats.test_odf import odf, ramp, record

TDM = """\
CCSDS_TDM_VERS = 2.0
COMMENT Simulated
CREATION_DATE = 2025-01-11T00:00:00
ORIGINATOR = TEST
META_START
TIME_SYSTEM = UTC
PARTICIPANT_1 = PROBE
PARTICIPANT_2 = DSS-25
PARTICIPANT_3 = DSS-34
MODE = SEQUENTIAL
PATH = 2,1,3
TRANSMIT_BAND = X
INTEGRATION_INTERVAL = 60.0
INTEGRATION_REF = END
FREQ_OFFSET = 8.4E9
TRANSMIT_DELAY_2 = 7.7E-5
RECEIVE_DELAY_1 = 1.0E-6
TRANSMIT_DELAY_1 = 1.0E-6
META_STOP
DATA_START
TRANSMIT_FREQ_2 = 2025-01-10T00:00:00 7160000000.123456789
TRANSMIT_FREQ_RATE_2 = 2025-01-10T00:00:00 0.5
TRANSMIT_FREQ_RATE_2 = 2025-01-10T00:10:00 -0.25
RECEIVE_FREQ_3 = 2025-01-10T01:00:00.25 12345.678
PR_N0 = 2025-01-10T01:00:00 28.5
DATA_STOP
META_START
TIME_SYSTEM = UTC
PARTICIPANT_1 = DSS-25
PARTICIPANT_2 = PROBE
MODE = SEQUENTIAL
PATH = 1,2,1
RANGE_MODE = COHERENT
RANGE_MODULUS = 1048576
RANGE_UNITS = RU
CORRECTION_RANGE = 46.5
CORRECTIONS_APPLIED = YES
META_STOP
DATA_START
RANGE = 2025-01-10T02:00:00 5.879935E5
DATA_STOP
"""
GMD = """\
% Simulated

30685.5416666666666666666667 DSN_SeqRange 9004 DSS14 SC1 3.1162455646177977e+07 2 7.15537570303932e+09 6.7108864e+07
30685.5423611111111111111111 DSN_TCP 9006 { DSS14 SC1 DSS43 } 2 60 -8.4061022086755695e+09
"""
RAMPS = """\
30685.5000 DSS14 SC1 2 1 7155379621.6210 -0.44242
30685.5625 DSS14 SC1 2 1 7155377232.5530 -0.21969
30685.6250 DSS14 SC1 2 4 7155376046.2270 0.0
"""
OPM = """\
CCSDS_OPM_VERS = 2.0
COMMENT Simulated
CREATION_DATE = 2025-01-11T00:00:00
ORIGINATOR = TEST
OBJECT_NAME = PROBE
OBJECT_ID = 2024-001A
CENTER_NAME = SUN
REF_FRAME = ICRF
TIME_SYSTEM = TDB
EPOCH = 2025-01-10T00:00:00
X = -1.2E8 [km]
Y = 1.7E8 [km]
Z = 8.0E7 [km]
X_DOT = -19.5 [km/s]
Y_DOT = -11.0 [km/s]
Z_DOT = -4.5 [km/s]
MASS = 700 [kg]
"""
SAMPLES = {"tdm": TDM, "gmd": GMD, "ramps": RAMPS, "opm": OPM}


def parsed(text):
    return read(InputFile("sample", text if isinstance(text, bytes) else text.encode()))


def test_a_tdm_follows_its_path_whatever_the_order_of_participants():
    tracking = parsed(TDM)
    doppler, ranging = tracking.tracks
    link = doppler.link
    assert (link.kind, link.transmitter, link.spacecraft, link.receiver) == (
        "doppler_3way",
        "DSS-25",
        "PROBE",
        "DSS-34",
    )
    assert (link.downlink_band, link.uplink_delay_s, link.transponder_delay_s) == ("X", 7.7e-5, 2e-6)
    assert format_stamps(doppler.times, "UTC") == ["2025-01-10T00:59:30.250"]
    assert (doppler.bases[0], doppler.values[0]) == (8.4e9, 12345.678)
    assert (ranging.values[0], ranging.link.modulus_ru, ranging.link.range_correction_ru) == (587993.5, 2**20, 0.0)
    summary = tracking.summary
    assert (summary.records, summary.segments, sum(summary.counts.values())) == (6, 2, 6)


def test_a_rate_record_alone_starts_a_ramp_where_the_last_one_had_got_to():
    (ramps,) = parsed(TDM).ramps
    assert ramps.whole_hz.tolist() == [7.16e9, 7.16e9]
    assert ramps.fraction_hz == pytest.approx([0.123456789, 300.123456789], abs=1e-12)
    assert (ramps.rates_hz_s.tolist(), ramps.unclosed.tolist()) == ([0.5, -0.25], [False, True])


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("RANGE_MODE = COHERENT", "RANGE_MODE = CONSTANT", "in RU only if coherent"),
        ("INTEGRATION_REF = END\n", "", "needs INTEGRATION_INTERVAL and INTEGRATION_REF"),
        ("PR_N0", "SNOW_DEPTH", "unknown keyword SNOW_DEPTH"),
    ],
)
def test_what_cannot_be_fitted_is_counted_with_its_reason(old, new, reason):
    summary = parsed(TDM.replace(old, new)).summary
    assert [count for text, count in (summary.skipped | summary.not_fitted).items() if reason in text] == [1]


def test_gmat_days_are_read_to_a_nanosecond_and_doppler_is_moved_to_mid_count():
    ranging, doppler = parsed(GMD).tracks
    assert format_stamps(ranging.times, "TAI", 9) == ["2025-01-10T01:00:00.000000000"]
    assert format_stamps(doppler.times, "TAI", 9) == ["2025-01-10T01:00:30.000000000"]
    assert (doppler.link.kind, doppler.link.transmitter, doppler.link.receiver) == ("doppler_3way", "DSS-14", "DSS-43")
    assert (doppler.bases[0] - 8406102208) + doppler.values[0] == pytest.approx(0.6755695, abs=1e-12)


def test_a_gmat_ramp_lasts_to_the_next_and_an_end_record_turns_the_uplink_off():
    (ramps,) = parsed(RAMPS).ramps
    assert (ramps.stops.since(ramps.starts.at(0))[:2].tolist(), ramps.whole_hz[2]) == ([5400.0, 10800.0], 0.0)


@pytest.mark.parametrize(
    ("sample", "old", "new", "complaint"),
    [
        ("tdm", "12345.678", "NaN", "line 24: 'NaN' is not a usable number"),
        ("tdm", "12345.678", "12345,678", "line 24: .*decimal point"),
        ("tdm", "01-10T02", "13-10T02", "line 40: .*not a valid time"),
        ("tdm", "FREQ_OFFSET", "FREQ_OFSET", "line 15: .*nearest is FREQ_OFFSET"),
        ("tdm", "PATH = 2,1,3", "PATH = 2,4,3", "has no PARTICIPANT_4"),
        ("tdm", "TIME_SYSTEM = UTC\n", "", "has no TIME_SYSTEM"),
        ("tdm", "TIME_SYSTEM = UTC", "TIME_SYSTEM = PST", "line 6: TIME_SYSTEM = PST is not supported"),
        ("tdm", "CORRECTIONS_APPLIED = YES\n", "", "has no CORRECTIONS_APPLIED"),
        ("tdm", "DATA_STOP\nMETA_START", "META_START", "line 26: expected"),
        ("tdm", "PR_N0", "DATA_STOP\nPR_N0", "line 26: expected META_START"),
        ("tdm", "E5\nDATA_STOP\n", "", "line 40: the TDM is truncated"),
        ("gmd", "55695e+09\n", "", "line 4: .*truncated"),
        ("ramps", " 0.0\n", "", "line 3: .*truncated"),
        ("opm", "Z_DOT = -4.5 [km/s]\nMASS = 700 [kg]\n", "", "has no Z_DOT"),
        ("opm", "[km/s]", "[m/s]", r"line 14: X_DOT is in \[m/s\]"),
        ("opm", "MASS", "CX_X = 1\nMASS", "has no CY_X"),
        ("opm", "MASS", "X = 1\nMASS", "line 17: X was already given on line 11"),
    ],
)
def test_a_fault_is_reported_with_its_file_and_line(sample, old, new, complaint):
    assert old in SAMPLES[sample]
    with pytest.raises(InputError, match=f"^sample, .*{complaint}"):
        parsed(SAMPLES[sample].replace(old, new))


WAYS_OF_SAVING = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "blank lines and indents": lambda text: "\n" + text.replace("\n", "  \n\n  "),
    "no last line end": lambda text: text.rstrip(),
    "lower case": lambda text: text.lower().replace("= probe", "= PROBE").replace("001a", "001A"),
    "day of the year": lambda text: text.replace("2025-01-10T", "2025-010T"),
    "Fortran exponents": lambda text: re.sub(r"(?<=\d)[eE](?=[-+]?\d)", "D", text),
    "a code page in a comment": lambda text: text.replace("Simulated", "Simulé").encode("cp1252"),
}


@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.parametrize("way", WAYS_OF_SAVING)
def test_a_file_as_people_save_it_reads_the_same(sample, way):
    assert contents_of(parsed(WAYS_OF_SAVING[way](SAMPLES[sample]))) == contents_of(parsed(SAMPLES[sample]))


def test_a_code_page_outside_a_comment_is_not_guessed_at():
    with pytest.raises(InputError, match="line 7: the text is not UTF-8"):
        parsed(TDM.replace("PROBE", "PRÖBE").encode("cp1252"))


def mutated(content, draw):
    at, other = draw.randrange(len(content)), draw.randrange(len(content))
    lines = content.split(b"\n")
    draw.shuffle(some := lines[:: draw.randint(1, 3)])
    return draw.choice(
        [
            content[:at] + bytes([draw.randrange(256)]) + content[at + 1 :],
            content[:at]
            + draw.choice([b"9", b"-", b" ", b"=", b"e99", b"\n", b"0"]) * draw.randint(1, 30)
            + content[at:],
            content[:at] + content[at + draw.randint(1, 40) :],
            content[:at] + content[other : other + 40] + content[at + 40 :],
            b"\n".join([lines[0], *some]),
        ]
    )


@pytest.mark.parametrize("sample", [*SAMPLES, "odf"])
def test_a_damaged_file_is_read_or_refused_and_never_crashes(sample):
    draw, survivors = random.Random(1), 0
    content = SAMPLES[sample].encode() if sample in SAMPLES else odf(record(), record(type=37), ramps=[ramp()])
    for _ in range(1500):
        with contextlib.suppress(InputError):
            found = parsed(mutated(content, draw))
            assert all(np.isfinite(track.values).all() for track in getattr(found, "tracks", ()))
            survivors += 1
    assert 0 < survivors < 1500


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"FREQ_OFFSET": "CORRECTION_DOPPLER = 1e-3\nCORRECTIONS_APPLIED = NO\nFREQ_OFFSET"}, "CORRECTION_DOPPLER"),
        ({"UTC": "TDB", "RECEIVE_FREQ_3": "RECEIVE_PHASE_CT_3"}, "TDB"),
    ],
)
def test_doppler_that_would_be_wrong_is_set_aside_with_its_reason(changes, reason):
    text = TDM
    for old, new in changes.items():
        text = text.replace(old, new)
    tracking = parsed(text)
    assert [each.link.kind for each in tracking.tracks] == ["range"] and reason in repr(tracking.summary)


def test_a_table_with_a_column_twice_is_refused():
    with pytest.raises(InputError, match="line 1: two columns"):
        parsed("time_s,thrust_n,thrust_n\n0,1,2\n10,1,2\n")
