"""Impulses along the orbit's own axes."""

import numpy as np
import pytest

from farfix.dynamics.kepler import orbit_axes
from farfix.models.apriori_trajectory import apriori_trajectory
from farfix.timekeeping.calendar import parse_epoch
from support import one_time, prepared

# One before the a priori's epoch, and two that each turn the axes of the next, the last after the prediction ends.
EPOCHS = ("2025-01-09T00:00:00 TDB", "2025-01-11T00:00:00 TDB", "2025-01-20T00:00:00 TDB")


@pytest.mark.parametrize(("center", "naif_id"), [("SUN", 10), ("EARTH", 399)])
def test_each_impulse_lies_along_the_axes_of_the_orbit_just_before_it(plain_cruise, center, naif_id):
    keys = f'delta_v_m_s=[100, -200, 900], frame="RTN", center="{center}"'
    entries = ", ".join(f'{{name="{each[:10]}", epoch="{each}", {keys}}}' for each in EPOCHS)
    arc, environment = prepared(plain_cruise.submission(f"maneuvers=[{entries}]"))
    trajectory = apriori_trajectory(arc.mission, environment, parse_epoch(EPOCHS[-1]) + 10.0)
    for epoch in map(parse_epoch, EPOCHS):
        before, after = (
            trajectory.states(one_time(epoch), environment.index(naif_id), before=each)[0] for each in (True, False)
        )
        assert 1e3 * orbit_axes(before).T @ (after - before)[3:] == pytest.approx(np.array([100, -200, 900]), abs=1e-4)
