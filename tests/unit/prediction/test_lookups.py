"""States and station predicts from a solution, against SPICE and against tracking."""

from dataclasses import replace

import numpy as np
import pytest
import spiceypy

from farfix.core.constants import C_KM_S
from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.environment import spice
from farfix.environment.compiler import compile_environment
from farfix.environment.stations import DSN_STATIONS
from farfix.formats.summary import Summary
from farfix.formats.tracking import Link, Track, Tracking
from farfix.models.estimates import fitted_forces
from farfix.models.measurement_model import MeasurementModel
from farfix.prediction.fitted_orbit import FittedOrbit
from farfix.prediction.station_predicts import earth_request, station_predicts
from farfix.reporting.products import products
from farfix.timekeeping.epochs import Epochs
from farfix.tracking.deliveries import Delivery
from farfix.workflows.solve import solve_arc
from support import one_time, prepared

GOLDSTONE = next(each for each in DSN_STATIONS if each.name == "DSS-14")
ELLIPSOID = b"KPL/PCK\n\\begindata\nBODY399_RADII = (6378.137 6378.137 6356.7523142)\n"


@pytest.fixture(scope="module")
def solved(plain_cruise):
    arc, environment = prepared(plain_cruise.submission("prediction.days=3", "consider.ut1_ms=1"))
    result = solve_arc(arc, environment)
    return result, FittedOrbit.of(fitted_forces(result.solution, environment), result.solution, result.prediction.stop)


def predicted(orbit, start, days, station="DSS-14", step_s=3600.0):
    stop = start + days * 86400.0
    return station_predicts(
        orbit, compile_environment(earth_request(orbit, start, stop)), station, start, stop, step_s, 10.0
    )


def test_states_are_those_of_the_solution_and_of_the_prediction_at_their_ends(solved):
    result, orbit = solved
    solution, prediction = result.solution, result.prediction
    ends = Epochs.of([solution.spans.epoch, *[prediction.stop] * 40], "TDB")
    states, uncertainties = orbit.states(ends, orbit.center("")[1])
    assert states[[0, -1]] == pytest.approx(np.array([solution.values[:6], prediction.state]), abs=1e-6)
    assert uncertainties[0].covariance == pytest.approx(solution.state.covariance, rel=1e-6)
    assert uncertainties[-1].consider_covariance == pytest.approx(prediction.uncertainty.consider_covariance, rel=1e-6)


def test_what_the_solution_does_not_cover_is_refused(solved):
    result, orbit = solved
    end = result.solution.spans.data_end
    for ask, complaint in [
        (lambda: orbit.states(one_time(orbit.stop + 1.0), 0), "outside the solution"),
        (lambda: orbit.center("Vulcan"), "has no body called 'VULCAN'"),
        (lambda: predicted(orbit, end, 4), "outside the solution"),
        (lambda: predicted(orbit, result.solution.spans.start, 1), "outside the solution"),  # by its light time
        (lambda: predicted(orbit, end, 1, "DSS-99"), "has no position"),
        (lambda: predicted(orbit, end, 1, step_s=0.0), "at most 200000 points"),
        (lambda: predicted(orbit, end, 1, step_s=float("nan")), "at most 200000 points"),
    ]:
        with pytest.raises(InputError, match=complaint):
            ask()


def test_pointing_light_time_rise_and_set_match_spice(solved):
    result, orbit = solved
    ours = predicted(orbit, result.solution.spans.data_end, 2.5)
    site_km, kernels = 1e-3 * np.array(GOLDSTONE.position_m), [products(result)["trajectory.bsp"], ELLIPSOID]

    def seen(tdb_s):
        state, light_s = spiceypy.azlcpo("ELLIPSOID", "-999", tdb_s, "CN+S", False, True, site_km, "EARTH", "ITRF93")
        way, _ = spiceypy.spkcpo("-999", tdb_s, "J2000", "OBSERVER", "CN", site_km, "EARTH", "ITRF93")
        return [
            *np.degrees([*state[1:3], *spiceypy.recrad(way[:3])[1:]]),
            light_s,
            way[:3] @ way[3:] / np.linalg.norm(way[:3]),
        ]

    with spice.loaded([InputFile("", each) for each in kernels]):
        theirs = np.array([seen(each) for each in ours.times.to("TDB").seconds()]).T
        edges = [
            (each.to("TDB").seconds(), sign)
            for period in ours.passes
            for each, sign in zip(period, (1, -1), strict=True)
            if each
        ]
        around = [(seen(time_s - 0.01 * sign)[1], seen(time_s + 0.01 * sign)[1]) for time_s, sign in edges]
        from_earth = spiceypy.spkezr("-999", orbit.stop.seconds() - 5e4, "J2000", "NONE", "EARTH")[0]
    angles = [ours.azimuths_deg, ours.elevations_deg, ours.right_ascensions_deg, ours.declinations_deg]
    assert np.array(angles) == pytest.approx(theirs[:4], abs=1e-5)  # degrees; aberration is 0.006
    assert ours.light_times_s == pytest.approx(theirs[4], abs=2e-5)  # SPICE has no Shapiro delay
    assert ours.one_way_shifts == pytest.approx(-theirs[5] / C_KM_S, abs=1e-8)  # nor the rate of the clock
    assert len(around) >= 4 and all(below < 10.0 < above for below, above in around)
    assert orbit.states(one_time(orbit.stop + -5e4), orbit.center("earth")[1])[0][0] == pytest.approx(
        from_earth, abs=1e-4
    )


def test_predicted_frequencies_leave_no_residual_in_the_fits_own_model(solved, plain_cruise):
    _, orbit = solved
    ours, uplink_hz, beacon_hz = predicted(orbit, plain_cruise.epoch + 86400.0, 1), 7.16e9, 8.4e9
    each, count = np.ones(len(ours.times)), {"count_s": 1.0, "downlink_band": "X", "spacecraft": "PROBE"}
    two_way = Link("doppler_2way", receiver="DSS-14", transmitter="DSS-14", uplink_band="X", **count)
    one_way = Link("doppler_1way", receiver="DSS-14", transmitter="", uplink_band="", **count)
    tracks = [
        Track(link, ours.times, hertz * each, hertz * shifts, uplink_hz * each)
        for link, hertz, shifts in (
            (two_way, uplink_hz * 880 / 749, ours.two_way_shifts),
            (one_way, beacon_hz, ours.one_way_shifts),
        )
    ]
    arc, _ = prepared(
        plain_cruise.submission("corrections.troposphere=false", f"spacecraft.oscillator.frequency_hz={beacon_hz}")
    )
    arc = replace(arc, deliveries=(Delivery("", "", Tracking(Summary("", 0, None, None), tuple(tracks), ())),))
    computed = MeasurementModel(arc, orbit.trajectory.environment).compute(orbit.trajectory)
    assert computed.residuals == pytest.approx(0.0, abs=0.005)  # mm/s
    assert computed.round_trips_s[::2] == pytest.approx(ours.round_trips_s, abs=1e-4)  # half a count earlier
