"""CelesTrak's space weather, from the file to the drag."""

import datetime
from dataclasses import replace

import numpy as np
import pytest

from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.core.packing import pack, unpack
from farfix.dynamics.propagation import Dynamics
from farfix.environment.atmosphere import SpaceWeather
from farfix.environment.model import Environment, EnvironmentRequest
from farfix.environment.space_weather import weather_over
from farfix.models.forces.drag import TERM
from farfix.timekeeping.calendar import parse_epoch, parse_seconds
from farfix.workflows.gathering import gather
from support import DATA, contents_of, needs_reference_data, prepared
from unit.formats.test_text_formats import parsed

HEADER = (
    "DATE,BSRN,ND,KP1,KP2,KP3,KP4,KP5,KP6,KP7,KP8,KP_SUM,AP1,AP2,AP3,AP4,AP5,AP6,AP7,AP8,AP_AVG,CP,C9,ISN,F10.7_OBS,"
    "F10.7_ADJ,F10.7_DATA_TYPE,F10.7_OBS_CENTER81,F10.7_OBS_LAST81,F10.7_ADJ_CENTER81,F10.7_ADJ_LAST81\n"
)
WEATHER_CSV = f"""{HEADER}2025-02-01,2611,17,10,10,10,10,10,10,10,10,80,4,4,4,4,4,4,4,4,4,0.1,0,120,181.5,176.2,OBS,170.1,180.0,165.2,175.0
2025-02-02,2611,18,20,20,20,20,20,20,20,20,160,7,7,7,7,7,7,7,7,7,0.4,2,125,190.5,185.0,PRD,171.1,181.0,166.2,176.0
2025-03-01,2612,18,,,,,,,,,,,,,,,,,,,,,118,161.0,158.0,PRM,163.0,172.0,160.0,169.0
"""  # noqa: E501
WEATHER_TEXT = """DATATYPE CssiSpaceWeather
# Simulated
NUM_OBSERVED_POINTS 1
BEGIN OBSERVED
2025 02 01 2611 17 10 10 10 10 10 10 10 10  80   4   4   4   4   4   4   4   4   4 0.1 0 120 176.2 0 165.2 175.0 181.5 170.1 180.0
END OBSERVED
BEGIN DAILY_PREDICTED
2025 02 02 2611 18 20 20 20 20 20 20 20 20 160   7   7   7   7   7   7   7   7   7 0.4 2 125 185.0   166.2 176.0 190.5 171.1 181.0
END DAILY_PREDICTED
BEGIN MONTHLY_PREDICTED
2025 03 01 2612 18                                                                       118 158.0   160.0 169.0 161.0 163.0 172.0
END MONTHLY_PREDICTED
"""  # noqa: E501


def days_of(first, fluxes, kind="OBS"):
    """Return simulated rows, with a mean of 150 and an Ap of 10."""
    dates = (datetime.date.fromisoformat(first) + datetime.timedelta(days) for days in range(len(fluxes)))
    return "".join(
        f"{date}{',' * 20}10,,,,{flux},1,{kind},150,1,1,1\n" for date, flux in zip(dates, fluxes, strict=True)
    )


def over(texts, start, tracking_stop, stop):
    start, tracking_stop, stop = (parse_epoch(f"{each}T06:00:00 TDB") for each in (start, tracking_stop, stop))
    request = EnvironmentRequest(start, stop, start, tracking_stop, "EARTH", 1e4, (), {})
    return weather_over([parsed(each).table for each in texts], request)


def noon(date):
    return parse_seconds(f"{date}T12:00:00 TDB")


@needs_reference_data
def test_a_day_has_the_observed_flux_of_the_day_before_and_its_own_centred_mean():
    content = (DATA / "formats" / "celestrak_space_weather_2020.txt").read_bytes()
    assert parsed(content).summary.counts == {"observed": 40, "daily_forecast": 44, "monthly_fit": 334}
    weather, alarms = over([content], "2020-01-16", "2020-01-17", "2020-06-15")
    assert weather[1:3] == (  # from the file's rows of January 15 to 17
        SpaceWeather(noon("2020-01-16"), 74.4, 73.5, 5.0),
        SpaceWeather(noon("2020-01-17"), 73.4, 73.5, 3.0),
    )
    assert weather[-1].time_s == noon("2020-07-01") and not alarms


def test_both_forms_give_the_same_days():
    assert contents_of(parsed(WEATHER_TEXT)) == contents_of(parsed(WEATHER_CSV))
    assert contents_of(parsed(WEATHER_CSV.replace(",", ";").replace(".5;", ",5;"))) == contents_of(parsed(WEATHER_CSV))
    weather, _ = over([WEATHER_CSV], "2025-02-02", "2025-02-02", "2025-02-09")
    assert (weather[1], weather[2].ap) == (SpaceWeather(noon("2025-02-02"), 181.5, 171.1, 7.0), 15.0)


@pytest.mark.parametrize("text", [WEATHER_TEXT, WEATHER_CSV], ids=["text", "csv"])
def test_a_file_that_is_cut_is_refused_or_has_only_whole_days(text):
    whole = np.array(list(vars(parsed(text).table).values()))
    for length in range(len(text)):
        try:
            columns = np.array(list(vars(parsed(text[:length]).table).values()))
        except InputError:
            continue
        assert np.array_equal(columns, whole[:, : columns.shape[1]], equal_nan=True)


def test_observations_and_newer_forecasts_win_in_any_order_of_files():
    older = HEADER + days_of("2025-01-01", [100, 101]) + days_of("2025-01-03", [120, 120, 120, 120], "PRD")
    newer = HEADER + days_of("2025-01-03", [102]) + days_of("2025-01-04", [130], "PRD")
    for texts in ([older, newer], [newer, older]):
        weather, _ = over(texts, "2025-01-03", "2025-01-03", "2025-01-05")
        assert [each.f107 for each in weather] == [100, 101, 102, 130, 120]


def test_a_radio_burst_gives_way_to_the_mean():
    weather, _ = over([HEADER + days_of("2011-03-06", [142.5, 938.6, 166.7])], "2011-03-07", "2011-03-07", "2011-03-08")
    assert [each.f107 for each in weather[1:]] == [142.5, 150.0]


def test_weather_that_is_lacking_is_an_error_and_weather_that_is_old_is_an_alarm():
    text = HEADER + days_of("2025-01-01", [100] * 5) + days_of("2025-01-06", [100] * 10, "PRD")
    with pytest.raises(InputError, match="covers 2025-01-01 to 2025-01-15, and 2024-12-31 to 2025-01-03 is needed"):
        over([text], "2025-01-01", "2025-01-02", "2025-01-03")
    with pytest.raises(InputError, match="covers 2025-01-01 to 2025-01-15"):
        over([text], "2025-01-12", "2025-01-20", "2025-01-20")
    with pytest.raises(InputError, match="nothing between 2025-01-15 and 2025-02-01"):
        over([text, WEATHER_CSV], "2025-01-14", "2025-02-01", "2025-02-02")
    (stale,), (short,) = (over([text], "2025-01-03", f"2025-01-{day}", "2025-01-20")[1] for day in ("10", "05"))
    assert "observed only to 2025-01-05" in stale.message and "ends on 2025-01-15" in short.message


@needs_reference_data
def test_a_file_stands_in_for_the_keys_and_serves_automatic_drag():
    def drag(*settings, files=()):
        submission = gather(DATA / "faults" / "low-orbit-no-drag" / "mission.toml", None, ["prediction.days=0.1"])
        settings = (
            *submission.overrides,
            "spacecraft.mass_kg=100",
            *settings,
            *['inputs.space_weather=["sw.csv"]'] * bool(files),
        )
        arc, environment = prepared(replace(submission, overrides=settings, space_weather=files))
        (force,) = TERM.integrated_forces(arc.mission, unpack(Environment, pack(environment)))
        return force, environment.kernels[-1]

    def air(force):
        stated = force.added_to(Dynamics(None, 0, None, 1.0), np.ones(1), np.zeros(1, dtype=int)).drag
        return next(each for each in stated if np.ndim(each) == 3)[0]

    low, high = ((InputFile("sw.csv", (HEADER + days_of("2025-01-25", [flux] * 20)).encode()),) for flux in (120, 180))
    by_keys, _ = drag("drag={area_m2=1, weather=[{f107=120, f107_mean=150, ap=10}]}")
    (by_file, record), (automatic, other) = drag("drag={area_m2=1}", files=low), drag(files=high)
    assert np.array_equal(air(by_file), air(by_keys)) and not np.array_equal(air(automatic), air(by_keys))
    assert not list(automatic.alarms(None)) and record.name == "sw.csv" and record.digest != other.digest
    with pytest.raises(InputError, match=r"Name a file in inputs\.space_weather, or give drag\.weather"):
        drag("drag={area_m2=1}")
