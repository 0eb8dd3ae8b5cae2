"""An integration that follows an earlier one's steps must end where one from nothing does."""

from dataclasses import replace

import numpy as np
import pytest

from farfix.dynamics.forces.near_body import PLACE
from farfix.dynamics.propagation import Coefficient, Dynamics, propagate
from farfix.environment.gravity_fields import GravityField, Harmonics
from farfix.simulation.scenario import Scenario, state_keys
from farfix.timekeeping.calendar import parse_epoch
from farfix.timekeeping.epochs import Epochs

EPOCH, SPAN_S = parse_epoch("2010-01-01T00:00:00 TDB"), 8000.0
STATE = np.array([3600.0, 0.0, 0.0, 0.0, 2.0, 2.82])


@pytest.fixture(scope="module")
def about_mars():
    """With a rough field of degree 30, in which every step's harmonics matter."""
    apriori = {"epoch": "2009-12-31T20:00:00 TDB", "center": "MARS", **state_keys(STATE)}
    apriori |= {"sigma_position_km": 1, "sigma_velocity_km_s": 1}
    tables = {
        "spacecraft": {"name": "X"},
        "apriori": apriori,
        "inputs": {"tracking": ["x"]},
        "gravity": [{"body": "MARS"}],
    }
    environment = Scenario.of(tables, 3e4).truth.environment
    terms = 1e-6 * np.tril(np.random.default_rng(1).normal(size=(2, 31, 31))) * (np.arange(31) > 1)[:, None]
    return replace(environment, fields=(GravityField(environment.fields[0].body, Harmonics(42828.0, 3396.0, *terms)),))


def flown(environment, near=None, moved_km=0.0, **changes):
    state = STATE + np.array([0.0, moved_km, 0.0, 0.0, 0.0, 0.0])
    dynamics = Dynamics(EPOCH, environment.named["MARS"], state, 500.0, 10.0, 1.3, **changes)
    return propagate(environment, dynamics, EPOCH + -SPAN_S, EPOCH + SPAN_S, near)


def assert_alike(one, other):
    times, mars = Epochs.after(EPOCH, np.linspace(-SPAN_S, SPAN_S, 41)), one.environment.named["MARS"]
    assert one.positions(times, mars) == pytest.approx(other.positions(times, mars), abs=1e-7, rel=0.0)  # km
    assert one.partials(times) == pytest.approx(other.partials(times), rel=1e-6, abs=1e-4)


def share_not_summed_again(later, earlier):
    places = [{each.tobytes() for each in one.trails.by_way[1].nodes[:, :, PLACE]} for one in (later, earlier)]
    return len(places[0] & places[1]) / len(places[0])


@pytest.mark.parametrize("moved_km", [0.0, 1e-6, 0.01, 1.0, 100.0])
def test_a_trail_changes_no_state_however_far_the_orbit_has_moved(about_mars, moved_km):
    earlier = flown(about_mars)
    later = flown(about_mars, earlier, moved_km)
    assert_alike(later, flown(about_mars, None, moved_km))
    share = share_not_summed_again(later, earlier)
    assert share > 0.7 if moved_km <= 1e-6 else share < 0.1


def test_a_field_that_has_changed_is_summed_again_at_the_same_places(about_mars):
    changed = {"coefficients": (Coefficient(0, 2, 0, False, 6, 2e-9 + about_mars.fields[0].harmonics.cosines[2, 0]),)}
    changed["parameter_count"] = 7
    earlier = flown(about_mars)
    later = flown(about_mars, earlier, **changed)
    assert_alike(later, flown(about_mars, **changed))
    assert share_not_summed_again(later, earlier) == 0.0
