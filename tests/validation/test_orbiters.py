"""Real orbiters of the Moon, Mars and Venus, and Orekit's tides. `make orbiters` fits the other days."""

import numpy as np
import pytest

from farfix.core.series import evaluate_many
from farfix.models.integrated_forces import IntegratedForces
from farfix.timekeeping.calendar import parse_epoch
from farfix.workflows.gathering import gather
from support import DATA, EXAMPLES, fitted, needs_reference_data, prepared, value_of
from validation.test_centers import STATE, errors_of, is_clean, solved, truth_of

pytestmark = needs_reference_data
ORBITERS = DATA / "orbiters"


@pytest.mark.parametrize(
    ("mission", "folder", "most_mm_s"),
    [
        pytest.param(EXAMPLES / "grail.toml", "grail_2012", 0.10, marks=pytest.mark.long),
        pytest.param(ORBITERS / "grail_2012" / "mission.toml", "grail_2012", 0.10, marks=pytest.mark.long),
        pytest.param(EXAMPLES / "mro.toml", "mro_2017", 0.25, marks=pytest.mark.long),
        (ORBITERS / "mro_2017" / "mission.toml", "mro_2017", 0.25),
        (ORBITERS / "magellan_1993" / "mission.toml", "magellan_1993", 0.5),
    ],
)
def test_a_real_orbiter_fits_with_physical_coefficients_and_no_firing(mission, folder, most_mm_s):
    solution = fitted(gather(mission, ORBITERS / folder, [])).solution
    two_way = solution.points.of_kind("doppler_2way") & np.isfinite(solution.postfit)
    assert np.sqrt(np.mean(solution.postfit[two_way & solution.used] ** 2)) < most_mm_s
    assert solution.used[two_way].mean() > 0.9 and solution.trust.verdict == "good"
    assert 1.0 < value_of(solution, "cr")[0] < 2.0 and not solution.mission.maneuvers
    assert folder == "grail_2012" or 0.2 < value_of(solution, "air_scale")[0] < 5.0


def test_the_moons_tide_has_the_mean_that_was_worked_out_with_grails_data():
    arc, environment = prepared(gather(EXAMPLES / "grail.toml", ORBITERS / "grail_2012", ["gravity.0.degree=2"]))
    times_s = np.linspace(
        *(parse_epoch(f"2012-04-{each} UTC").seconds() for each in ("09T04:40:00", "10T04:00:00")), 50
    )
    tides = IntegratedForces(arc.mission, environment).nominal.tides
    (c20, _, _), (c21, _, _), (c22, s22, _) = evaluate_many(
        tides.coefficients, times_s, 0 * times_s, np.arange(3), rates=False
    ).mean(axis=0)
    assert [c20, c21, c22, s22] == pytest.approx([-4.880e-8, 2.0e-9, 8.370e-8, 9.39e-9], abs=3e-10)  # its README's


@pytest.mark.parametrize("setting", ["dynamics.tides=true", "dynamics.automatic_forces=true"])
def test_earths_tides_are_orekits(setting):
    result, errors = solved("leo-burn-tides", setting), errors_of("leo-burn-tides", setting)
    last_km = result.prediction.ephemeris.segments[-1].states[-1, :3]
    at_epoch_km = np.linalg.norm([errors[name][0] for name in STATE[:3]])
    later_km = np.linalg.norm(last_km - truth_of("leo-burn-tides")["prediction"]["position_km"])
    assert at_epoch_km < 0.15e-3 and later_km < 0.25e-3 and abs(errors["RAISE/tau"][0]) < 3e-7
    assert is_clean(result)
