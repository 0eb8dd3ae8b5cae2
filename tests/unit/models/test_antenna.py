"""An antenna's offset, against the light time to a point that really is there."""

from dataclasses import replace

import numpy as np
import pytest

from farfix.core.errors import InputError
from farfix.simulation.contacts import Contact, exact_tracks
from farfix.simulation.scenario import Scenario, submission_of
from support import apriori_iteration, fitted, value_of
from unit.models.test_obstructions import START, lunar_tables

NADIR = {"target": "nadir", "axis": [0, 0, 1], "second_axis": [1, 0, 0], "second_target": "velocity"}
INERTIAL = {"target": "inertial", "quaternion": [0.0, 0.0, 0.5**0.5, 0.5**0.5]}  # the body's x is J2000's y
CONTACTS = [Contact(name, START + 60.0, 14400.0, step_s=60.0) for name in ("DSS-43", "DSS-63")]


def tracking_of(moved):
    """Return that of a point whose series is a function of the centre of mass's."""
    scenario = Scenario.of(lunar_tables(), 15000.0)
    truth = replace(scenario.truth, series=moved(scenario.truth.series))
    return [exact_tracks(scenario.mission, truth, CONTACTS).tdm(None)]


def with_antenna(files, law, **antenna):
    tables = lunar_tables() | {"attitude": {"pointing": [law] if law else []}}
    return submission_of(tables | {"spacecraft": {"name": "PROBE", "antenna": antenna}}, files)


@pytest.fixture(scope="module")
def along_y():
    return tracking_of(lambda series: series._replace(origins=series.origins + np.array([0.0, 2.0**-8, 0.0])))


@pytest.fixture(scope="module")
def upwards():
    """The orbit is round to 1%, so this point is 1.837 m above the centre of mass, to 1%."""
    return tracking_of(lambda s: s._replace(origins=s.origins * (1 + 1e-6), coefficients=s.coefficients * (1 + 1e-6)))


def worst(submission):
    iteration = apriori_iteration(submission)
    is_range, residuals = iteration.paths.observations.observables.is_range, np.abs(iteration.residuals)
    return np.array([residuals[is_range].max(), residuals[~is_range].max()])


def test_an_offset_in_a_fixed_attitude_explains_range(along_y):
    assert worst(with_antenna(along_y, INERTIAL, offset_m=[0, 0, 0]))[0] > 3.0
    assert np.all(worst(with_antenna(along_y, INERTIAL, offset_m=[1000 * 2.0**-8, 0, 0])) < [1e-3, 2e-3])


def test_an_offset_that_turns_with_the_orbit_explains_doppler_too(upwards):
    without = worst(with_antenna(upwards, NADIR, offset_m=[0, 0, 0]))
    assert np.all(without > 1.2) and np.all(
        worst(with_antenna(upwards, NADIR, offset_m=[0, 0, -1.837])) < 0.01 * without
    )


def test_an_offset_is_estimated_along_the_axes_that_have_a_sigma(upwards):
    solution = fitted(with_antenna(upwards, NADIR, offset_m=[0, 0, 0], sigma_m=[0, 0, 10])).solution
    value_m, sigma_m = value_of(solution, "antenna/z_m")
    assert value_m == pytest.approx(-1.837, abs=0.03) and sigma_m < 1.0
    assert sum(each.name.startswith("antenna") for each in solution.parameters) == 1


@pytest.mark.parametrize(("law", "gap"), [(None, "T00:02"), (NADIR | {"stop": "2024-04-02T03:00:00 TDB"}, "T03:00")])
def test_tracking_with_no_attitude_is_refused_with_the_gap(upwards, law, gap):
    with pytest.raises(InputError, match=f"no attitude from 2024-04-02{gap}.*spacecraft.antenna"):
        apriori_iteration(with_antenna(upwards, law, offset_m=[0, 0, 1]))
