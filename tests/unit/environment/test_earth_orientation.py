from pathlib import Path
from typing import get_args

import astropy_iers_data
import erfa
import naif_eop_predict
import numpy as np
import pytest

from earths import MJD_2025, eop2_text, finals_text, install_release, made_up, seconds
from farfix.core.errors import InputError
from farfix.core.files import InputFile, read_file
from farfix.core.packing import pack, unpack
from farfix.core.series import evaluate_many
from farfix.environment import spice
from farfix.environment.compiler import compile_environment
from farfix.environment.earth_sources import EarthOrientation
from farfix.environment.itrf import Itrf, on_itrf93_axes_m
from farfix.environment.model import Environment, EnvironmentRequest
from farfix.environment.subdaily import LIBRATION, OCEAN_TIDES, subdaily_terms
from farfix.formats.registry import read
from farfix.timekeeping.calendar import parse_epoch
from farfix.timekeeping.epochs import J2000_TDB
from support import naifs_earth

SITE_M = np.array([-2353621.42, -4641341.472, 3677052.318])
YEAR = range(MJD_2025, MJD_2025 + 365)
MEASURED = MJD_2025 + 100


@pytest.fixture
def release(monkeypatch):
    install_release(monkeypatch, YEAR, MEASURED)


def environment_over(start_s, stop_s, *texts, kernels=()):
    start, stop = J2000_TDB + float(start_s), J2000_TDB + float(stop_s)
    tables = [(f"{number}.txt", read(InputFile("", text.encode())).table) for number, text in enumerate(texts)]
    return compile_environment(EnvironmentRequest(start, stop, start, stop, "EARTH", 1.0, (), {}), kernels, (), tables)


def site_m(environment, tdb_s, position_m=SITE_M):
    whole_s = np.floor(tdb_s)
    return position_m @ evaluate_many(environment.earth_axes, whole_s, tdb_s - whole_s, np.arange(3), rates=False)


def off_by(ut1_s, x_arcsec=0.0, day_length_s=0.0):
    return lambda mjd: np.add(made_up(mjd), [x_arcsec, 0.0, ut1_s + day_length_s * (mjd - MEASURED), 0.0, 0.0])


def test_the_subdaily_terms_are_those_of_the_iers_routines():  # the test cases of ORTHO_EOP, PMSDNUT2 and UTLIBR
    def at(mjd, terms):
        times_s = 86400.0 * (np.array([mjd]) - 51544.5)
        return subdaily_terms(times_s, times_s, terms)[0]

    assert at(47100.0, OCEAN_TIDES)[:2] == pytest.approx([-162.84, 117.79], abs=8.0)  # uas, or 0.25 mm
    assert at(47100.0, OCEAN_TIDES)[2] == pytest.approx(-23.39, abs=0.6)  # us, or 0.3 mm
    assert at(54335.0, LIBRATION)[:2] == pytest.approx([24.83, -14.09], abs=8.0)
    assert at(44239.1, LIBRATION)[2] == pytest.approx(2.441, abs=0.3)


def test_a_station_is_where_erfa_and_c04_put_it_on_days_from_1995_on():
    """The rows are read, and the time scales converted, by other code. Leap seconds fall in three of the spans."""
    c04 = np.loadtxt(astropy_iers_data.IERS_B_FILE, usecols=range(10))
    tai_minus_ut1_s = erfa.dat(*c04[:, :3].T.astype(int), 0.0) - c04[:, 7]
    random, worst_m = np.random.default_rng(1), np.zeros(2)
    for first in (49718, 50082, 56108, 57753, *random.integers(49718, 60600, 20)):
        utc = np.full(12, erfa.DJM0 + first), np.sort(random.uniform(0.0, 2.0, 12))
        tai = erfa.utctai(*utc)
        tt = erfa.taitt(*tai)
        x, y, dx, dy = (erfa.DAS2R * np.interp(first + utc[1], c04[:, 4], c04[:, each]) for each in (5, 6, 8, 9))
        near = np.abs(c04[:, 4] - first - 1) <= 3
        ut1 = tai[0], tai[1] - np.polyval(np.polyfit(c04[near, 4] - first, tai_minus_ut1_s[near], 6), utc[1]) / 86400
        tt_s, ut1_s = (86400.0 * ((each[0] - erfa.DJ00) + each[1]) for each in (tt, ut1))
        tdb_s = tt_s + erfa.dtdb(*tt, 0.0, 0.0, 0.0, 0.0)
        ours_m = site_m(environment_over(*tdb_s[[0, -1]]), tdb_s, on_itrf93_axes_m(SITE_M, "ITRF2020", tdb_s[0]))
        cip_x, cip_y, s = erfa.xys06a(*tt)
        for case, (more_x, more_y, more_ut1) in enumerate(
            1e-6 * share * subdaily_terms(tt_s, ut1_s).T for share in (1, 0)
        ):
            pole = erfa.pom00(x + erfa.DAS2R * more_x, y + erfa.DAS2R * more_y, erfa.sp00(*tt))
            turn = erfa.era00(ut1[0], ut1[1] + more_ut1 / 86400)
            theirs_m = SITE_M @ erfa.c2tcio(erfa.c2ixys(cip_x + dx, cip_y + dy, s), turn, pole)
            worst_m[case] = max(worst_m[case], np.linalg.norm(ours_m - theirs_m, axis=1).max())
    print("Earth orientation against ERFA, with and without the sub-daily terms, m:", worst_m)
    assert worst_m[0] < 0.01 < worst_m[1] < 0.05


def largest_step_m(environment, join_s):
    """Return the largest third difference of a station's path, less that of Earth's turning, for steps of a minute.

    A step in position shows whole, and one of 0.01 mm/s in rate as 0.6 mm.
    """
    times_s = np.round(join_s) + 60.0 * np.arange(-30.5, 31.0)
    path_m = site_m(environment, times_s)
    rates_m = np.diff(path_m, axis=0)
    return np.abs(rates_m[2:] - 2.0 * np.cos(60.0 * 7.292115e-5) * rates_m[1:-1] + rates_m[:-2]).max()


def test_the_installed_release_has_no_step_where_its_series_and_predictions_end():
    series = EarthOrientation().series
    last_of_c04 = float(Path(astropy_iers_data.IERS_B_FILE).read_text().splitlines()[-1].split()[4])
    for join_s in (
        seconds(last_of_c04),
        series.measured_until_s,
        series.span_s[1],
        parse_epoch("2027-01-22 UTC").seconds(),
    ):
        assert largest_step_m(environment_over(join_s - 7200, join_s + 7200), join_s) < 3e-4


@pytest.mark.parametrize("measured", [MEASURED - 50, MEASURED + 30])
def test_a_missions_file_holds_where_it_reaches_and_is_joined_with_no_step(release, measured):
    days, values = range(MEASURED - 60, MEASURED + 41), off_by(0.05, 0.02, 1e-3)
    text = finals_text(days, measured, values)
    for join_s in seconds([days[0], days[-1]]):
        environment = environment_over(join_s - 7200, join_s + 7200, text)
        assert largest_step_m(environment, join_s) < 3e-4
        assert "earth_orientation_joined" in [each.kind for each in environment.alarms]
    times_s = seconds(np.array([days[0] + 0.01, days[-1] - 0.01]))
    table = read(InputFile("", text.encode())).table
    assert EarthOrientation([("", table)]).axes(times_s) == pytest.approx(table.axes(times_s), abs=1e-15)


def test_a_newer_files_correction_lasts_past_its_end_and_an_older_files_fades(release):
    def turned_ms(measured, mjd):
        table = read(
            InputFile("", finals_text(range(MEASURED - 20, MEASURED + 21), measured, off_by(0.01)).encode())
        ).table
        own, packaged = (each.axes(seconds([mjd]))[0] for each in (EarthOrientation([("", table)]), EarthOrientation()))
        return 1e3 * erfa.rm2v(own @ packaged.T)[2] / 7.292115e-5

    assert turned_ms(MEASURED + 20, MEASURED + 60) == pytest.approx(10.0, abs=0.01)
    assert turned_ms(MEASURED - 10, MEASURED + 60) == pytest.approx(0.0, abs=1e-6)
    newer = environment_over(*seconds([MEASURED + 22, MEASURED + 24]), finals_text(YEAR[90:121], MEASURED + 20))
    assert newer.earth_ages.predicted_days[[0, -1]] == pytest.approx([2.0, 4.0], abs=0.01)


def test_holes_and_files_of_other_formats_are_joined_too(release):
    first = finals_text([*YEAR[20:30], *YEAR[40:50]], MEASURED, off_by(0.002))
    second = eop2_text(YEAR[45:60], MEASURED + 1, off_by(-0.003, 0.01))
    environment = environment_over(*seconds([YEAR[28], YEAR[61]]), first, second)
    assert max(largest_step_m(environment, seconds(YEAR[each])) for each in (29, 40, 45, 49, 59)) < 3e-4
    assert environment.earth_ages is None


def test_a_users_kernels_are_joined_to_each_other_and_known_to_be_predicted():
    kernels = read_file(Path(naif_eop_predict.eop_predict), "predict.bpc"), *naifs_earth()
    alone = environment_over(*[parse_epoch("2100-01-01 UTC").seconds()] * 2, kernels=kernels[:1])
    assert alone.alarms[0].message.startswith("predict.bpc is measured to")
    assert alone.earth_ages.ut1_covariance_ms2()[0, 0] > 20e3**2  # since that kernel only holds UT1
    join_s = max(each[2] for each in stretches_of(kernels[1:]))
    assert largest_step_m(environment_over(join_s - 7200, join_s + 7200, kernels=kernels), join_s) < 1e-3


def stretches_of(kernels):
    with spice.loaded(kernels) as pool:
        return list(pool.earth_kernels())


def test_predictions_say_their_age_their_size_and_how_to_renew_them(release):
    assert environment_over(*seconds([MEASURED - 2, MEASURED - 0.01])).alarms == ()
    environment = environment_over(*seconds([MEASURED - 2, MEASURED + 10]))
    (alarm,) = environment.alarms
    for words in ("measured to 2025-04-11", "10.0 days old", "4.3 mas", "pip install --upgrade astropy-iers-data"):
        assert words in alarm.message  # Bulletin A gives 0.004 arcseconds at 10 days
    assert environment.kernels[-1].measured_until == "2025-04-11"
    assert pack(unpack(Environment, pack(environment))) == pack(environment)
    stale = environment_over(*seconds([MEASURED - 2, MEASURED]), finals_text(YEAR, MEASURED - 30))
    assert "packaged values are measured to 2025-04-11" in stale.alarms[0].message


def test_a_release_changes_a_solutions_identity_only_if_it_changes_the_values_used(monkeypatch):
    def digests(days, measured, values=made_up):
        install_release(monkeypatch, days, measured, values)
        return [each.digest for each in environment_over(*seconds([MEASURED - 3, MEASURED - 1])).kernels]

    first = digests(YEAR, MEASURED)
    assert digests(YEAR[:300], MEASURED + 7) == first
    assert digests(YEAR, MEASURED, off_by(1e-5)) != first
    assert digests(YEAR, MEASURED - 2) != first


def test_tracking_after_a_leap_second_that_only_the_iers_knows_is_refused(monkeypatch):
    leap = MJD_2025 + 181
    install_release(monkeypatch, YEAR, MEASURED, lambda mjd: off_by(float(mjd >= leap))(mjd), [(leap - 51544, 38)])
    environment_over(*seconds([leap - 2, leap - 1]))
    with pytest.raises(InputError, match="leap second before 2025-07-01"):
        environment_over(*seconds([leap - 1, leap + 1]))


def test_one_place_given_in_any_itrf_is_one_station():
    """The places come from the IERS's formula for ITRF2000 and ITRF88 at 2025.0."""
    at_s = 25 * 31557600.0
    x, y, z = SITE_M
    in_2000_m = SITE_M * (1 + 3.35e-9) + [0.0008, 0.0008, -0.0512]
    about_x, about_z = erfa.DMAS2R * np.array([0.1, 0.56])
    in_88_m = SITE_M * (1 + 12.67e-9) + [
        0.0255 - about_z * y,
        -0.0099 + about_z * x - about_x * z,
        -0.2009 + about_x * y,
    ]
    expected_m = on_itrf93_axes_m(SITE_M, "ITRF2020", at_s)
    assert on_itrf93_axes_m(in_2000_m, "ITRF2000", at_s) == pytest.approx(expected_m, abs=1e-6)
    assert on_itrf93_axes_m(in_88_m, "ITRF88", at_s) == pytest.approx(expected_m, abs=1e-6)
    assert all(np.linalg.norm(on_itrf93_axes_m(SITE_M, each, at_s) - SITE_M) < 0.5 for each in get_args(Itrf))
