"""Real Delta-DOR, media cards and Earth orientation. The expected figures are in ../shared/data/flight/README.md."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import make_interp_spline

from farfix import api
from farfix.core.constants import C_KM_S
from farfix.core.files import InputFile, read_file
from farfix.core.series import evaluate
from farfix.dynamics.propagation import Dynamics, propagate
from farfix.environment import spice
from farfix.environment.attitude import ECLIPTIC_POLE
from farfix.environment.poles import direction_of, mean_pole, polar_radius_km
from farfix.environment.stations import DSN_STATIONS
from farfix.formats.dsn.eop import EopFile
from farfix.formats.registry import read_as
from farfix.measurements.delta_dor import delays_s
from farfix.mission.submission import Submission
from farfix.models.measurement_model import MeasurementModel
from farfix.timekeeping.calendar import format_stamps, parse_epoch
from farfix.timekeeping.epochs import J2000_TDB, Epochs
from farfix.workflows.gathering import gather
from farfix.workflows.reading import read_arc
from support import DATA, EXAMPLES, MESSENGER, apriori_iteration, environment_for, fitted, needs_reference_data

pytestmark = needs_reference_data
CASSINI, DDOR = DATA / "flight" / "cassini_2006_titan", DATA / "flight" / "messenger_2015_ddor"
ANY_STATE = 'apriori = {{ epoch = "{}", center = "SUN", position_km = [1e8, 0, 0], velocity_km_s = [0, 30, 0] }}\n'


def quasar_delays_ns(*overrides):
    """Return observed and computed delays. The spacecraft's orbit is not at hand, and they do not need it."""
    mission = ANY_STATE.format("2015-04-26 TDB") + 'spacecraft = { name = "236" }\ninputs = { tracking = "*" }\n'
    mission += 'quasars = [{ name = "0322+222", ra_deg = 51.40339317, dec_deg = 22.40010156 }]'
    files = (read_file(next(DDOR.glob("*.dat"))),)
    environment, epoch = environment_for("2015-04-26T00:00:00 TDB", 1), parse_epoch("2015-04-26 TDB")
    measurements = MeasurementModel(
        read_arc(Submission(InputFile("", mission.encode()), overrides, files, (), None)), environment
    )
    trajectory = propagate(
        environment, Dynamics(epoch, 0, np.array([1e8, 0, 0, 0, 30, 0])), environment.start, epoch + 86400.0
    )
    trips, records = measurements.compute(trajectory).trips, measurements.observations.observables.delays
    return 1e9 * records.observed_s[records.is_quasar], 1e9 * delays_s(records, trips.grid_km, trips.rest_km)[0][
        records.is_quasar
    ]


def test_a_quasars_delay_is_that_of_the_iers_formula():
    """IERS Conventions (2010) eq. 11.9, which works in the geocentric frame where ours is barycentric."""
    computed_ns = quasar_delays_ns("corrections={troposphere=false, solid_tides=false, shapiro_planets=false}")[1][0]
    environment, c = environment_for("2015-04-26T00:00:00 TDB", 1), C_KM_S
    when = Epochs.of([parse_epoch("2015-04-26T17:36:49 UTC")], "TDB")
    sites = [each for each in DSN_STATIONS if each.name in ("DSS-15", "DSS-63")]
    itrf_km = 1e-3 * np.array([np.add(each.position_m, 12.317 * np.array(each.velocity_m_year)) for each in sites])
    first, second = itrf_km @ np.array([evaluate(environment.earth_axes, *when.parts(), axis)[0] for axis in range(3)])
    earth_km, gm = environment.states(when, environment.index(399), 0)[0, :3], environment.bodies[0].gm_km3_s2
    v = evaluate(environment.ephemeris, *when.parts(), environment.index(399))[0, 3:]
    k, b, w = direction_of(51.40339317, 22.40010156), (second - first)[:3], second[3:]
    from_sun_km = earth_km + first[:3], earth_km + second[:3] - v * (k @ b) / c
    gravity_s = 2.0 * gm / c**3 * np.log(np.divide(*(np.linalg.norm(r) + k @ r for r in from_sun_km)))
    scale = 1.0 - (2.0 * gm / np.linalg.norm(earth_km) + 0.5 * v @ v + v @ w) / c**2
    delay_s = (gravity_s - k @ b / c * scale - v @ b / c**2 * (1.0 + 0.5 * k @ v / c)) / (1.0 + k @ (v + w) / c)
    assert computed_ns == pytest.approx(1e9 * delay_s, abs=0.003)
    assert computed_ns == pytest.approx(2907236.6, abs=0.3)  # the reference sheet's, with other Earth orientation


def test_messengers_quasar_delays_are_matched_to_2_ns_after_a_clock_offset_and_drift():
    observed_ns, computed_ns = quasar_delays_ns()
    elapsed_s, residuals_ns = np.array([0.0, 1140.0, 1680.0, 2820.0]), observed_ns - computed_ns
    left_ns = residuals_ns - np.polyval(np.polyfit(elapsed_s, residuals_ns, 1), elapsed_s)
    print("quasar residuals, ns:", residuals_ns, "after offset and drift:", left_ns)
    assert np.abs(left_ns).max() < 2.0
    assert np.abs(residuals_ns).max() < 20.0  # the file's own clock offsets explain all but this of 153 ns


def cassini_oem():
    rows = np.loadtxt(CASSINI / "cassini_20060225_20060302.xyzv")
    axes = np.array([[1.0, 0.0, 0.0], np.cross(ECLIPTIC_POLE, [1.0, 0.0, 0.0]), ECLIPTIC_POLE])
    # Lines 30 minutes apart miss the flyby, which would be cut out as a maneuver. X minus Ka needs no true path.
    times_s = ((rows[:, 0] - 2451545.0) * 86400.0).round()
    path, times_s = make_interp_spline(times_s, rows[:, 1:4] @ axes, k=7), np.arange(times_s[0], times_s[-1], 120.0)
    stamps = format_stamps(Epochs.after(J2000_TDB, times_s), "TDB")
    states = np.hstack([path(times_s), path(times_s, 1)]).tolist()
    keys = (
        "OBJECT_NAME = CASSINI",
        "OBJECT_ID = 82",
        "CENTER_NAME = SATURN BARYCENTER",
        "REF_FRAME = ICRF",
        "TIME_SYSTEM = TDB",
    )
    head = (
        "CCSDS_OEM_VERS = 2.0",
        "META_START",
        *keys,
        f"START_TIME = {stamps[0]}",
        f"STOP_TIME = {stamps[-1]}",
        "META_STOP",
    )
    return "\n".join(
        [*head, *(" ".join(map(str, [stamp, *state])) for stamp, state in zip(stamps, states, strict=True))]
    )


def x_minus_ka_mm_s(folder, *overrides):
    mission = ANY_STATE.format("2006-02-27 TDB") + 'spacecraft = { name = "CASSINI", dsn_id = 82 }\n'
    mission += 'inputs = { tracking = "*.ODF", media = ["*.TRO", "*.ION"], earth_orientation = "*.EOP" }\n'
    (folder / "mission.toml").write_text(mission + "arc = { doppler_count_s = 60 }")
    (folder / "cassini.oem").write_text(cassini_oem())
    document = api.passthrough(
        folder / "mission.toml", folder / "cassini.oem", folder, data=CASSINI, overrides=overrides
    )
    rows = re.findall(
        r"^(\S+) UTC,doppler_2way,DSS-25,DSS-25,(\w+),60,.*?,.*?,.*?,(.*?),.*,true,",
        (folder / "passthrough.csv").read_text(),
        re.M,
    )
    x, ka = ({time: float(value) for time, own, value in rows if own == band} for band in ("X", "Ka"))
    return np.array([x[time] - ka[time] for time in x if time in ka]), [alarm["kind"] for alarm in document["alarms"]]


def test_cassinis_ionosphere_cards_lower_the_scatter_of_x_minus_ka_doppler(tmp_path):
    (cards, alarms), (none, _) = x_minus_ka_mm_s(tmp_path), x_minus_ka_mm_s(tmp_path, "media.ionosphere_cards=false")
    rms_mm_s = [float(np.sqrt(np.mean(each**2))) for each in (cards, none)]
    print("X minus Ka with and without the cards, mm/s:", rms_mm_s, len(cards))
    assert len(cards) > 300 and not {"media_missing", "media_predicted"} & set(alarms)
    # The noise that is left depends on how the counts are cut. What the cards take out does not.
    assert rms_mm_s == pytest.approx([0.0029, 0.0035], rel=0.1)
    assert rms_mm_s[1] ** 2 - rms_mm_s[0] ** 2 == pytest.approx(0.0035**2 - 0.0029**2, rel=0.15)


def test_the_dsns_seasonal_cards_are_the_built_in_model():
    near = gather(EXAMPLES / "messenger_venus.toml", MESSENGER)
    cards = replace(near, media=(read_file(next((DATA / "ancillary" / "media").glob("*.csp"))),))
    assert apriori_iteration(cards).residuals == pytest.approx(apriori_iteration(near).residuals, abs=1e-5, nan_ok=True)


def test_a_real_earth_orientation_file_puts_stations_within_10_cm_of_naifs_kernels():
    table = read_as(EopFile, read_file(next(CASSINI.glob("*.EOP")))).table
    times_s = np.linspace(table.times_s[0], table.measured_until_s, 400)
    with spice.loaded([]) as pool:
        apart_m = 6.378e6 * np.abs(table.axes(times_s) - pool.axes("ITRF93", times_s)).max()
    print("Earth orientation, m:", apart_m)
    assert apart_m < 0.1


@pytest.mark.parametrize("naif_id", [10, 199, 299, 399, 499, 599, 699, 799])
def test_poles_and_polar_radii_are_those_of_naifs_constants(naif_id):
    text = (DATA / "ancillary" / "constants" / "pck00010.tpc").read_text()
    ra, dec, radii = (
        np.array(re.findall(rf"BODY{naif_id}_{key} += \((.*?)\)", text)[-1].split(), dtype=float)
        for key in ("POLE_RA", "POLE_DEC", "RADII")
    )
    ra_rad, dec_rad = np.radians([ra[0] + 0.3 * ra[1], dec[0] + 0.3 * dec[1]])
    expected = np.cos(dec_rad) * np.cos(ra_rad), np.cos(dec_rad) * np.sin(ra_rad), np.sin(dec_rad)
    assert mean_pole(naif_id, 30 * 31557600.0) == pytest.approx(expected, abs=1e-12)
    assert (polar_radius_km(naif_id) or radii[0]) == radii[2]


def test_messengers_one_way_doppler_is_fitted_and_leaves_the_orbit_alone():
    """The auxiliary oscillator is warming up, by 0.7 Hz a second and ever less, so a parabola is rough."""
    oscillator = "spacecraft.oscillator={frequency_hz=8432645529, sigma_curvature_hz_s2=1e-3}"
    without, beacon = (
        fitted(gather(EXAMPLES / "messenger_venus.toml", MESSENGER, each)).solution for each in ((), [oscillator])
    )
    summary = beacon.summaries()["doppler_1way"]
    print(
        summary,
        [
            (each.name, value)
            for each, value in zip(beacon.parameters, beacon.values, strict=True)
            if "_hz" in each.name
        ],
    )
    assert summary.used >= 10 and summary.rms_hz < 0.2
    assert np.all(np.abs(beacon.values[:6] - without.values[:6]) < 0.1 * without.sigmas[:6])
