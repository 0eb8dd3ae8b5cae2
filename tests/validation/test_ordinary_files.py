"""The reference data's kernels and OPMs. Each expected value is in its folder's README."""

from dataclasses import replace

import numpy as np
import pytest

from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.workflows.gathering import gather
from farfix.workflows.reading import read_settings
from support import DATA, alarm_kinds, fitted, needs_reference_data, prepared

pytestmark = needs_reference_data
FAULTS = DATA / "faults"


def submission(folder, *overrides):
    return gather(FAULTS / folder / "mission.toml", None, overrides)


@pytest.mark.parametrize("kernel", ["frames.tf", "latin1.tf"])
def test_frame_kernels_load_whatever_their_comments_hold(kernel):
    _, environment = prepared(submission("moon-frame-kernel", f'inputs.kernels=["{kernel}"]'))
    assert kernel in [each.name for each in environment.kernels]


def test_the_moons_field_turns_in_its_principal_axes():
    result = fitted(submission("moon-field-frame"), with_prediction=True)
    assert (
        np.linalg.norm(result.prediction.ephemeris.segments[-1].states[-1, :3] - [604.4693, 831.2706, 1573.1854])
        < 0.025
    )
    assert "field_frame" not in alarm_kinds(result)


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
