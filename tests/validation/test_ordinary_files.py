"""The reference data's kernels and OPMs. Each expected value is in its folder's README."""

from dataclasses import replace

import ccsds_ndm
import numpy as np
import pytest

from farfix import api
from farfix.core.errors import InputError
from farfix.core.files import InputFile, read_file
from farfix.environment.frames import from_j2000
from farfix.formats.registry import read, summarise
from farfix.mission.apriori import state_prior
from farfix.reporting.products import trajectory_files
from farfix.workflows.gathering import gather
from farfix.workflows.reading import read_settings
from support import DATA, NEAR, alarm_kinds, fitted, needs_reference_data, one_time, prepared

pytestmark = needs_reference_data
FAULTS = DATA / "faults"


def submission(folder, *overrides):
    return gather(FAULTS / folder / "mission.toml", None, overrides)


@pytest.mark.parametrize("kernel", ["frames.tf", "latin1.tf"])
def test_frame_kernels_load_whatever_their_comments_hold(kernel):
    _, environment = prepared(submission("moon-frame-kernel", f'inputs.kernels=["{kernel}"]'))
    assert kernel in [each.name for each in environment.kernels]


def test_the_moons_field_turns_in_its_principal_axes():
    """The simulated Moon has no tides. With farfix's automatic ones the miss is 30 m, and without them 14 m."""
    result = fitted(submission("moon-field-frame", "dynamics.automatic_forces=false"), with_prediction=True)
    assert (
        np.linalg.norm(result.prediction.ephemeris.segments[-1].states[-1, :3] - [604.4693, 831.2706, 1573.1854])
        < 0.025
    )
    assert "field_frame" not in alarm_kinds(result)


def test_converted_tracking_passes_an_independent_validator(tmp_path):
    api.convert(sorted(NEAR.glob("*.dat"))[:1], tmp_path / "a.tdm")
    ccsds_ndm.from_file(str(tmp_path / "a.tdm")).validate()


def test_a_meta_kernel_stands_for_its_kernels():
    mission = DATA / "orekit" / "lunar-orbiter" / "mission.toml"
    listed = gather(mission, None, ['inputs.kernels=["../../faults/meta-kernel/mk/probe.tm"]'])
    assert listed.kernels == gather(mission).kernels


def test_drag_takes_the_opms_mass():
    given = submission("drag-with-opm-mass")
    assert np.linalg.norm(fitted(given).solution.values[:3] - [-1966.720, -6569.945, 0.0]) < 0.1
    massless = replace(given, opm=InputFile("state.opm", given.opm.content.replace(b"MASS = 200.0", b"")))
    with pytest.raises(InputError, match=r"drag needs spacecraft\.mass_kg"):
        read_settings(massless)


def with_opm(given, old, new):
    assert old.encode() in given.opm.content
    return replace(given, opm=InputFile("state.opm", given.opm.content.replace(old.encode(), new.encode())))


def test_an_opm_in_teme_gives_its_orbit():
    assert np.linalg.norm(fitted(submission("opm-teme")).solution.values[:3] - [-6530.8637, -2377.0400, 0.0]) < 0.006


@pytest.mark.parametrize("frame", ["ITRF2000", "TOD", "ECLIPJ2000"])
def test_an_opm_in_another_frame_gives_the_same_prior(frame):
    given = submission("opm-maneuver-rtn")
    prior, text = state_prior(read_settings(given)[0].apriori), given.opm.content.decode()
    values = from_j2000(prior.state[None], frame, one_time(prior.epoch))[0].tolist()
    lines = (f"{key} = {value}" for key, value in zip(("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"), values, strict=True))
    turned = with_opm(with_opm(given, text[text.index("X = ") : text.index("\nMASS")], "\n".join(lines)), "GCRF", frame)
    assert state_prior(read_settings(turned)[0].apriori).state == pytest.approx(prior.state, abs=1e-9)


@pytest.mark.parametrize("x_km", ["-6530.863714462", "-6533.0"], ids=["good", "a priori 2 km off, and 400 km by then"])
def test_a_maneuver_in_rtn_goes_by_the_fitted_orbit(x_km):
    given = with_opm(submission("opm-maneuver-rtn", "apriori.sigma_position_km=10"), "-6530.863714462", x_km)
    (found,) = fitted(given).reconstructions
    assert found.vector_m_s == pytest.approx([0.248, -0.044, -0.968], abs=0.005)


def test_a_coefficient_of_zero_means_no_solar_pressure():
    result = fitted(submission("opm-frames", 'apriori.opm="rtn.opm"'))
    assert "cr" not in [each.name for each in result.solution.parameters]
    assert result.reconstructions[0].values[0] == pytest.approx(1.0)


@pytest.mark.parametrize("name", ["gmst.opm", "gmst.oem"])
def test_states_in_gmst_are_counted_and_cannot_be_dated(name):
    summary = summarise(read_file(FAULTS / "opm-gmst" / name))
    assert summary.not_fitted == {"times in GMST cannot be dated": summary.records} and summary.records


def test_an_opm_in_gmst_is_refused_as_an_a_priori():
    with pytest.raises(InputError, match=r"gmst\.opm: times in GMST cannot be dated"):
        read_settings(submission("opm-frames", 'apriori.opm="../opm-gmst/gmst.opm"'))


@pytest.mark.parametrize("mass_kg", [None, 500.0])
def test_what_is_written_passes_an_independent_validator_with_or_without_a_mass(mass_kg):
    overrides = [f"spacecraft.mass_kg={mass_kg}"] * bool(mass_kg)
    result = fitted(submission("opm-written-without-mass", *overrides), with_prediction=True)
    files = trajectory_files(result, result.prediction)
    for name in ("state.opm", "trajectory.oem"):
        ccsds_ndm.from_str(files[name].decode()).validate()
    opm = read(InputFile("", files["state.opm"]))
    assert opm.mass_kg == mass_kg
    assert 1e3 * opm.maneuvers[0].delta_v_km_s == pytest.approx(result.reconstructions[0].vector_m_s, abs=1e-12)
