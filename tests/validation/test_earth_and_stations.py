"""The simulated cases of ../shared/data/faults on Earth and its stations, and Orekit's in ITRF2020."""

import json
import tomllib

import erfa
import naif_eop_predict
import numpy as np
import pytest

from earths import install_release
from farfix.core.files import read_file
from farfix.formats.registry import read
from farfix.mission.reading import toml_value
from farfix.workflows.gathering import gather
from support import DATA, alarm_kinds, fitted, needs_reference_data, value_of

pytestmark = needs_reference_data
FAULTS = DATA / "faults"


def solved(path, *overrides):
    return fitted(gather(path, None, overrides), with_prediction=True)


@pytest.fixture
def release_of_december_2026(monkeypatch):
    """The case's own file has that release's values, with nutation for the theory of 1980."""
    days, rows = range(61355, 61441), read(read_file(FAULTS / "eop-stale" / "iers.eop")).table.rows

    def values(mjd):
        x, y, tai_minus_ut1_s, *more = rows[mjd - days[0]] * [1e-3, 1e-3, 1.0, erfa.DMAS2R, erfa.DMAS2R]
        nutation = erfa.numat(erfa.obl80(erfa.DJM0, mjd), *np.add(erfa.nut80(erfa.DJM0, mjd), more))
        pole = (nutation @ erfa.pmat76(erfa.DJM0, mjd))[2, :2]
        return x, y, 37.0 - tai_minus_ut1_s, *((pole - erfa.xy06(erfa.DJM0, mjd)) / erfa.DMAS2R)

    install_release(monkeypatch, days, 61377, values)


@pytest.mark.parametrize("month", ["dec", "jan"])
def test_with_no_file_named_a_fit_of_this_week_is_near_that_with_the_iers_values(release_of_december_2026, month):
    path = FAULTS / "eop-stale" / f"{month}.toml"
    plain, named = (solved(path, *more) for more in ((), ['inputs.earth_orientation=["iers.eop"]']))
    apart_km = plain.solution.values[:3] - named.solution.values[:3]
    sigmas_km = np.sqrt(np.diag(plain.solution.state.whole_covariance))[:3]
    print(month, "km:", np.linalg.norm(apart_km), "sigmas:", np.abs(apart_km / sigmas_km).max())
    assert plain.solution.converged and np.linalg.norm(apart_km) < 15.0 and np.all(np.abs(apart_km) < 2.0 * sigmas_km)
    assert "earth_orientation_predicted" in alarm_kinds(plain) and named.trust.verdict == "good"


def test_tracking_across_the_end_of_naifs_precise_kernel_shows_no_firing(release_of_december_2026):
    """The data were made with NAIF's long kernel, whose UT1 is 0.13 s from the IERS's prediction."""
    path = FAULTS / "earth-orientation-join" / "mission.toml"
    plain, right = (solved(path, *more) for more in ((), [f"inputs.kernels=['{naif_eop_predict.eop_predict}']"]))
    assert right.solution.weighted_rms == pytest.approx(0.92, abs=0.02) and plain.solution.weighted_rms < 1.0
    assert not {"unmodelled_delta_v", "poor_fit"} & set(alarm_kinds(plain))
    assert plain.trust.causes[0].kind == "earth_orientation"


def test_dss_17_is_at_morehead_state_and_is_named_if_it_is_put_at_goldstone():
    path = FAULTS / "dss17-morehead" / "mission.toml"
    plain, right = solved(path), solved(path.with_name("right.toml"))
    assert plain.solution.values[:6] == pytest.approx(right.solution.values[:6], abs=1e-6)
    assert plain.solution.summaries()["doppler_2way"].rms == pytest.approx(0.104, abs=0.003)
    at_goldstone = 'stations=[{name="DSS-17", position_m=[-2354730.5, -4646751.7, 3669440.6]}]'
    cause = solved(path, at_goldstone, "filter.fit_causes=false").trust.causes[0]
    assert cause.kind == "station_position" and "DSS-17 fit if it is moved by about 3,000 km" in cause.evidence


@pytest.mark.parametrize("plate_motion", ["true", "false"])
def test_orekits_stations_in_itrf2020_give_its_orbit(plate_motion):
    path = DATA / "orekit" / "leo-burn-tracked" / "mission-itrf2020.toml"
    stations = [{**each, "frame": "itrf 2020"} for each in tomllib.loads(path.read_text())["stations"]]
    as_simulated = "dynamics.automatic_forces=false", f"corrections.plate_motion={plate_motion}"  # it has no tides
    result = solved(path, f"stations={toml_value(stations)}", *as_simulated)
    truth = json.loads((path.parent / "truth" / "truth.json").read_text())
    miss_m = 1e3 * np.linalg.norm(result.solution.values[:3] - truth["state"]["position_km"])
    print("ITRF2020, m:", miss_m, value_of(result.solution, "RAISE/tau"))
    assert miss_m < 0.15 and value_of(result.solution, "RAISE/tau")[0] == pytest.approx(truth["tau"], abs=3e-7)
    assert "earth_orientation" not in [each.kind for each in result.trust.causes]
