import pytest

from farfix import api
from support import DATA, EXAMPLES, needs_reference_data


@needs_reference_data
def test_a_fit_to_aheads_real_ephemeris_leaves_under_100_m():
    spk = DATA / "ancillary" / "stereo" / "ahead_2006_350_01.depm.bsp"
    overrides = ['inputs.gravity="JGM2.cof"', "gravity.0.degree=20"]
    fit = api.fit_ephemeris(EXAMPLES / "stereo.toml", spk, data=DATA / "ancillary" / "gravity", overrides=overrides)
    assert fit["spans"]["all"]["position_m"]["rms"]["total"] <= 100.0
    assert fit["parameters"]["cr"]["value"] == pytest.approx(1.4, abs=0.05)  # the paper's Fig. 5
