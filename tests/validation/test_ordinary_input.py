"""Legal tracking and tables from other tools. Each README gives the right result."""

from dataclasses import replace

import numpy as np
import pytest

from farfix import api
from farfix.core.constants import C_KM_S
from farfix.core.errors import InputError
from farfix.workflows.gathering import gather
from farfix.workflows.reading import read_arc
from farfix.workflows.solve import fit_as_stated
from support import DATA, alarm_kinds, fitted, needs_reference_data, prepared, value_of
from unit.formats.test_text_formats import parsed

pytestmark = needs_reference_data
FAULTS, GRAIL, OREX = DATA / "faults", DATA / "orbiters" / "grail_2012", DATA / "formats" / "orex_2018_tnf"
LOW_ORBIT_KM = np.array([-6530.8637, -2377.0400, 0.0])


def position_of(result):
    return result.solution.values[:3], result.solution.sigmas[:3]


def test_a_beacons_frequency_in_a_segment_of_its_own_is_the_spacecrafts():
    folder = FAULTS / "tdm-beacon-segment"
    found = api.inspect(folder / "beacon.tdm")
    assert (found["spacecraft"], found["counts"]) == (["CUBE"], {"spacecraft_frequency": 1})
    plain, both = (
        read_arc(gather(folder / "right.toml", None, [f'inputs.tracking=["{each}"]'])).observations
        for each in ("pass.tdm", "*.tdm")
    )
    assert np.array_equal(both.observables.values, plain.observables.values) and both.alarms == plain.alarms
    assert len(both.observables.ramp_tables) == 1


def test_a_clock_bias_of_2_microseconds_moves_three_way_range_by_300_m():
    folder = FAULTS / "tdm-clock-bias"
    biased, plain = (
        api.passthrough(folder / "mission.toml", folder / "t.oem", overrides=[f'inputs.tracking="{each}.tdm"'])
        for each in ("biased", "plain")
    )
    moved_m = biased["residuals"]["range"]["rms"] - plain["residuals"]["range"]["rms"]
    assert moved_m == pytest.approx(1e3 * C_KM_S * 2e-6 / 2, abs=0.01)


def test_radar_range_tagged_at_transmission_gives_the_true_position():
    result = fitted(gather(FAULTS / "tags-at-transmission" / "mission.toml"))
    assert position_of(result)[0] == pytest.approx(LOW_ORBIT_KM, abs=0.02) and result.solution.converged


def test_one_way_doppler_at_uhf_gives_the_true_position_within_its_sigmas():
    result = fitted(gather(FAULTS / "uhf-one-way-doppler" / "mission.toml"))
    position_km, sigmas_km = position_of(result)
    assert np.all(np.abs(position_km - LOW_ORBIT_KM) < 3.0 * sigmas_km) and sigmas_km.max() < 2.0


def test_gmats_tutorial_doppler_is_in_x_band_and_a_frequency_in_no_band_is_named():
    text = (FAULTS / "gmat-tutorial-gmd" / "one.gmd").read_text()
    (track,) = parsed(text).tracks
    assert track.link.downlink_band == "X" and track.bases[0] + track.values[0] == 8694397338.8
    with pytest.raises(InputError, match=r"line 2: .* 8.6944e\+10 Hz is in no band"):
        parsed(text.replace("e+09", "e+10"))


@pytest.mark.parametrize(("name", "line"), [("thrust.csv", 3), ("forces.sff", 8), ("modes.csv", 3)])
@pytest.mark.parametrize("cell", ["#REF!", "#DIV/0!", "#N/A", "#NAME?", "#¡VALOR!", '"#WERT!"', "########"])
@pytest.mark.parametrize("delimiter", [",", ";"])
def test_a_spreadsheets_error_in_the_first_cell_is_no_comment(name, line, cell, delimiter):
    text = (FAULTS / "thrust-error-cell" / name).read_text().replace("#VALUE!", "#REF!").replace(",", delimiter)
    with pytest.raises(InputError, match=f"line {line}: "):
        parsed(text.replace("#REF!", cell))
    assert parsed(text.replace("#REF!", "# left out: 300")).summary.records == 2 + name.endswith("csv")


def test_osiris_rexs_tnf_fits_and_its_transponder_delay_of_zero_is_an_alarm():
    result = fitted(submission := gather(OREX / "mission.toml"))
    residuals = result.solution
    for kind, most in (("doppler", 0.03), ("range", 0.03)):  # mm/s and m
        own = residuals.points.of_kind(kind)
        assert np.sqrt(np.mean(residuals.postfit[own & residuals.used] ** 2)) < most
        assert residuals.used[own].mean() > 0.9
    assert "range_uncalibrated" in alarm_kinds(result)
    assert not read_arc(replace(submission, overrides=("spacecraft.transponder_delay_s=1e-6",))).observations.alarms


def grail(*settings):
    span = 'arc={start="2012-04-09T10:00:00 UTC", stop="2012-04-09T14:15:00 UTC", doppler_count_s=10, pass_gap_s=600}'
    return gather(GRAIL / "mission.toml", None, [span, *settings])


def test_a_band_in_no_standard_ratio_gets_an_oscillator_of_its_own():
    own = read_arc(grail("spacecraft.oscillator.frequency_hz=2280.6e6")).observations
    one_way_hz = np.unique(own.observables.constant_uplinks_hz[own.of_kind("doppler_1way")])
    assert one_way_hz == pytest.approx([2280.6e6, 8451.8e6], abs=1e4)
    assert [each.kind for each in own.alarms] == ["oscillator_assumed"]


@pytest.mark.long
def test_grails_one_way_doppler_fits_on_both_of_its_oscillators():
    crystal = "{frequency_hz=2280.6e6, sigma_curvature_hz_s2=1e-2}"
    solution = fit_as_stated(
        *prepared(grail(f"spacecraft.oscillators=[{crystal}, {{frequency_hz=8451.8e6, by_pass=false}}]"))
    )
    bands = solution.points.column("downlink_band", np.str_)
    for kind, band, least, most_mm_s in (("2way", "S", 780, 0.25), ("1way", "X", 950, 0.25), ("1way", "S", 75, 2.5)):
        own = solution.points.of_kind(f"doppler_{kind}") & (bands == band) & solution.used
        assert own.sum() >= least and np.sqrt(np.mean(solution.postfit[own] ** 2)) < most_mm_s
    assert abs(value_of(solution, "oscillator X/offset_hz")[0]) < 10.0  # it is an ultra-stable one
