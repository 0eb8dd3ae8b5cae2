import numpy as np
import pytest

from farfix.determination.fit import determine
from farfix.environment.stations import DSN_STATIONS
from support import arc_model

ALONE = 'editing.exclude=[{station="DSS-14"}, {station="DSS-63"}]'


def canberra_turned_by(degrees):
    x, y, z = next(each.position_m for each in DSN_STATIONS if each.name == "DSS-43")
    turned = complex(complex(x, y) * np.exp(1j * np.radians(degrees)))
    return f'stations=[{{name="DSS-43", position_m=[{turned.real}, {turned.imag}, {z}]}}]'


def solution_of(simulated, *overrides):
    solution = determine(arc_model(simulated.submission(*overrides))).solution
    return solution, {each.kind: each.message for each in solution.alarms if each.kind.startswith("station")}


def test_a_station_that_the_others_outvote_is_named(plain_cruise):
    solution, alarms = solution_of(plain_cruise, canberra_turned_by(1.0))
    assert solution.converged and list(alarms) == ["station_misfit"]
    assert alarms["station_misfit"].startswith("The data of DSS-43 alone do not fit")


@pytest.mark.parametrize(("degrees", "more", "km"), [(30.0, "editing.enabled=false", "2,700"), (-60.0, ALONE, "5,200")])
def test_a_fit_that_fails_for_a_displaced_station_says_so(plain_cruise, degrees, more, km):
    solution, _ = solution_of(plain_cruise, canberra_turned_by(degrees), more)
    assert f"The data of DSS-43 fit if it is moved by about {km} km" in solution.failure


@pytest.mark.parametrize("more", [ALONE, "editing.enabled=false", "editing.enabled=true"])
def test_a_firing_is_not_blamed_on_a_station(plain_cruise, more):
    unflown = 'maneuvers=[{name="X", epoch="2025-01-12T10:00:00 TDB", delta_v_m_s=[3, 3, 3], execution_errors=false}]'
    assert solution_of(plain_cruise, unflown, more)[1] == {}
