import erfa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from farfix.core.errors import InputError
from farfix.timekeeping.calendar import format_epoch, parse_epoch, parse_stamps
from farfix.timekeeping.coordinate_times import from_coordinate_time
from farfix.timekeeping.epochs import Epoch
from farfix.timekeeping.leap_seconds import DAY_ZERO, leap_seconds

NANOSECOND_S = 1e-9
epochs = st.builds(
    Epoch, st.integers(-883_000_000, 3_000_000_000), st.floats(0.0, 1.0, exclude_max=True), st.just("TAI")
)


@pytest.mark.parametrize(("day", "next_day"), [("2016-12-31", "2017-01-01"), ("2015-06-30", "2015-07-01")])
def test_a_minute_with_a_leap_second_has_61_seconds(day, next_day):  # IERS Bulletins C 52 and 49
    assert parse_epoch(f"{next_day}T00:00:00 UTC") - parse_epoch(f"{day}T23:59:00 UTC") == 61.0
    leaping = parse_epoch(f"{day}T23:59:60.5 UTC")
    assert leaping - parse_epoch(f"{day}T23:59:59.5 UTC") == 1.0
    assert format_epoch(leaping, "UTC") == f"{day}T23:59:60.500 UTC"
    assert format_epoch(leaping + 0.4999, "UTC") == f"{next_day}T00:00:00.000 UTC"


def test_the_leap_seconds_are_erfas():
    for day, offset_s in leap_seconds():
        year, month, date, _ = erfa.jd2cal(1721424.5 + DAY_ZERO + day, 0.0)
        assert erfa.dat(year, month, date, 0.0) == offset_s


def test_j2000_is_known_on_every_scale():  # Explanatory Supplement to the Astronomical Almanac
    noon = parse_epoch("2000-01-01T12:00:00 TT")
    assert (noon.whole_s, noon.fraction_s) == (0, 0.0)
    assert format_epoch(noon, "TAI") == "2000-01-01T11:59:27.816 TAI"
    assert format_epoch(noon, "UTC") == "2000-01-01T11:58:55.816 UTC"
    assert format_epoch(noon, "GPS") == "2000-01-01T11:59:08.816 GPS"


def test_tdb_follows_the_almanacs_two_term_formula():  # which is good to 40 microseconds
    for day in range(0, 9000, 37):
        g = np.radians(357.53 + 0.98560028 * day)
        tdb = Epoch(day * 86400, 0.5, "TT").to("TDB")
        assert tdb.fraction_s - 0.5 == pytest.approx(0.001657 * np.sin(g) + 0.000014 * np.sin(2 * g), abs=5e-5)


def test_a_picosecond_survives_in_2026():
    later = parse_epoch("2026-06-01T00:00:00.000000000001 UTC")
    earlier = parse_epoch("2026-152T00:00:00Z UTC")
    assert later - earlier == pytest.approx(1e-12, rel=1e-6)


@given(epochs, st.sampled_from(["UTC", "GPS", "TAI", "TT", "TDB"]))
def test_writing_and_reading_an_epoch_gives_it_back(epoch, system):
    assert abs(epoch - parse_epoch(format_epoch(epoch, system, None))) < NANOSECOND_S


@given(epochs, st.floats(-1e5, 1e5))
def test_scales_and_sums_lose_nothing(epoch, seconds):
    assert abs(epoch - epoch.to("TDB").to("TT")) < 1e-11
    assert (epoch + seconds) - epoch == pytest.approx(seconds, abs=2e-11)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("2007-06-05T00:00:00", "no time scale"),
        ("2007-13-05T00:00:00 UTC", "not a valid time"),
        ("2007-366T00:00:00 UTC", "not a valid time"),
        ("2007-000T00:00:00 UTC", "not a valid time"),
        ("05/06/2007 00:00 UTC", "not a valid time"),
        ("2016-12-31T12:00:60 UTC", "not a valid time"),
        ("2017-12-31T23:59:60 UTC", "no leap second"),
        ("2016-12-31T23:59:60 TDB", "no leap second"),
        ("1969-07-20T20:17:40 UTC", "before 1972"),
    ],
)
def test_a_bad_time_is_refused(text, complaint):
    with pytest.raises(InputError, match=complaint):
        parse_epoch(text)


@pytest.mark.parametrize(("system", "scale", "convert"), [("TCG", "TT", erfa.tcgtt), ("TCB", "TDB", erfa.tcbtdb)])
def test_coordinate_times_are_dated_as_erfa_dates_them(system, scale, convert):
    found = from_coordinate_time(parse_stamps(["2025-01-01T00:00:00"], scale), system).at(0)
    days, fraction = convert(2460676.5, 0.0)
    assert found - parse_epoch(f"2025-01-01 {scale}") == pytest.approx((days - 2460676.5 + fraction) * 86400, abs=1e-9)
