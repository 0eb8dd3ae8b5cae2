"""Occultation and the corona's limit, in planning, simulation and editing."""

from dataclasses import replace

import numpy as np
import pytest

from farfix import api
from farfix.core.errors import InputError
from farfix.environment.compiler import compile_environment
from farfix.models.obstructions import CORONA
from farfix.prediction.station_predicts import predicts_from, station_view
from farfix.simulation import contacts as contacts_module
from farfix.simulation.contacts import Contact, exact_tracks
from farfix.simulation.low_thrust import EAST, long_burn, relay_pass
from farfix.simulation.scenario import Scenario, state_keys, submission_of
from farfix.timekeeping.calendar import parse_epoch
from farfix.tracking.schedule import schedule_request
from farfix.workflows.covariance import analyse_schedule
from farfix.workflows.reading import read_arc
from support import DATA, apriori_iteration, arc_model, cruise, environment_for, fitted, needs_reference_data, one_time

BEHIND_THE_MOON = DATA / "faults" / "planned-tracking-behind-moon" / "mission.toml"
START, HIDDEN = parse_epoch("2024-04-02T00:01:09 TDB"), "hidden by MOON"
STATE = np.array([-340.0354672, 1582.2073762, 870.0772722, 1.0882465136, -0.3990721522, 1.1509981316])


def lunar_tables(state=STATE, **editing):
    apriori = {"epoch": "2024-04-02T00:01:09 TDB", "center": "MOON", **state_keys(state)}
    return {
        "spacecraft": {"name": "PROBE"},
        "apriori": apriori | {"sigma_position_km": 100, "sigma_velocity_km_s": 0.1},
        "inputs": {"tracking": ["*.tdm"], "two_way_range": "one_way", "two_way_range_rate": "one_way"},
        "dynamics": {"solar_pressure": False},
        "editing": {"elevation_mask_deg": -90, **editing},
        "prediction": {"days": 0},
    }


@pytest.fixture(scope="module")
def through_the_moon():
    """Two orbits of tracking that goes on while the spacecraft is hidden."""
    scenario = Scenario.of(lunar_tables(), 15000.0)
    contacts = [Contact(name, START + 60.0, 14400.0, step_s=60.0) for name in ("DSS-43", "DSS-63")]
    return exact_tracks(scenario.mission, scenario.truth, contacts)


def left_out(exact, tables):
    solution = fitted(submission_of(tables, [exact.tdm(np.random.default_rng(1))])).solution
    assert solution.converged
    return solution.left_out_as(HIDDEN), solution


def test_points_are_hidden_when_spice_has_the_moon_in_the_way(through_the_moon):  # from 00:36 to 01:22 UTC
    hidden, solution = left_out(through_the_moon, lunar_tables())
    minutes = solution.points.times.since(parse_epoch("2024-04-02T00:00:00 UTC")) / 60.0
    first = minutes[hidden & (minutes < 120.0)]
    assert (first.min(), first.max()) == pytest.approx((36.0, 82.0), abs=1.5)
    assert hidden[(minutes > 38.0) & (minutes < 80.0)].all() and solution.used[~hidden].mean() > 0.99


def test_a_first_guess_on_the_wrong_side_of_the_limb_loses_no_point(through_the_moon):
    early = Scenario.of(lunar_tables(), 200.0).truth.local_states(np.array([120.0]))[0]  # 200 km along the track
    model = arc_model(submission := submission_of(lunar_tables(early), [through_the_moon.tdm(None)]))
    at_first = ~model.measurements.screened(apriori_iteration(submission).computed).clear
    right, found = (left_out(through_the_moon, lunar_tables(each))[0] for each in (STATE, early))
    assert np.array_equal(right, found) and (at_first & ~right).sum() > 8


def test_nonsense_from_behind_the_limb_is_counted_as_hidden(through_the_moon):
    hidden, solution = left_out(through_the_moon, lunar_tables())
    behind, random = (
        set(solution.points.times.whole_s[hidden & solution.points.of_kind("range")]),
        np.random.default_rng(2),
    )
    tracks = [
        replace(x, values=x.values + np.isin(x.times.whole_s, list(behind)) * random.normal(size=len(x.values)))
        for x in through_the_moon.tracks
    ]
    found, spoilt = left_out(
        replace(through_the_moon, tracks=tuple(tracks)), lunar_tables(STATE + np.repeat([1, 0], 3))
    )
    assert np.array_equal(found, hidden) and spoilt.used[~hidden].mean() > 0.95
    assert np.abs(spoilt.values[:6] - STATE).max() < 0.01


def test_the_limb_can_be_raised_or_ignored(through_the_moon):
    plain, raised, off = (
        left_out(through_the_moon, lunar_tables(**each))[0].sum()
        for each in ({}, {"limb_km": 60}, {"occultation": False})
    )
    assert off == 0 and plain + 20 < raised < 1.5 * plain


@needs_reference_data
def test_a_schedule_that_is_all_behind_the_moon_is_refused():
    with pytest.raises(InputError, match=f"{HIDDEN}: 45"):
        api.covariance(BEHIND_THE_MOON)
    longer = api.covariance(BEHIND_THE_MOON, overrides=['schedule.0.stop="2024-04-02T01:42:00 UTC"'])
    assert longer["residuals"]["doppler_2way"]["used"] == 18  # the whole minutes from 01:23 to 01:41


def earth_after(time_s):
    start = "2025-01-10T00:00:00 TDB"
    return environment_for(start, 1).states(one_time(parse_epoch(start) + time_s), 3, 0)[0]


@pytest.mark.parametrize(("distance_km", "is_lost"), [(2e8, True), (-1e8, False)])
def test_the_corona_stops_a_signal_from_behind_the_sun_and_not_from_before_it(distance_km, is_lost):
    earth_km = earth_after(43200.0)[:3]
    position_km = -distance_km * earth_km / np.linalg.norm(earth_km) + [0.0, 0.0, 4e6 if is_lost else 1e6]
    state = np.append(position_km, np.cross([0.0, -0.4, 0.92], position_km) * 25.0 / abs(distance_km))
    simulated = cruise(days=1, truth={"state": state}, least_sep_deg=0.0)
    submission = simulated.submission(*(f"apriori.{key}={value}" for key, value in state_keys(state).items()))
    iteration, measurements = apriori_iteration(submission), arc_model(submission).measurements
    assert measurements.elongations_deg(iteration.computed).max() < 2.0
    assert measurements.screened(iteration.computed).counted() == (
        {CORONA: len(iteration.residuals)} if is_lost else {}
    )


def test_a_simulation_has_no_point_behind_the_sun():
    assert not cruise(days=1, truth={"state": -earth_after(0.0)}, least_sep_deg=0.0).passes


def test_earth_hides_a_spacecraft_from_its_relay(monkeypatch):
    tables = long_burn().tables | {"burns": [], "editing": {"elevation_mask_deg": -90}}
    tables["apriori"] = tables["apriori"] | state_keys(np.array([7078.0, 0.0, 0.0, 0.0, 7.5, 0.1]))
    scenario, contact = Scenario.of(tables, 6500.0), replace(relay_pass(EAST, 0.5, 100), step_s=60.0)
    clear = exact_tracks(scenario.mission, scenario.truth, [contact])  # by the simulator's own test, 100 km over Earth
    monkeypatch.setattr(contacts_module, "_CLEAR_KM", 0.0)
    tables["editing"]["limb_km"] = 102.0
    submission = submission_of(tables, [exact_tracks(scenario.mission, scenario.truth, [contact]).tdm(None)])
    reasons = arc_model(submission).measurements.screened(apriori_iteration(submission).computed)
    assert list(reasons.counted()) == ["hidden by EARTH"] and reasons.counted()["hidden by EARTH"] > 40
    assert reasons.clear.sum() == pytest.approx(sum(len(each.times) for each in clear.tracks), abs=2)


def test_the_moon_hides_earth_from_a_camera():
    span = {"start": "2024-04-02T00:02:00 UTC", "stop": "2024-04-02T01:58:00 UTC", "angle_step_s": 60}
    tables = lunar_tables() | {"schedule": [span | {"kinds": ["optical"], "target": "EARTH"}], "inputs": {}}
    tables |= {"weights": {"optical_mdeg": 1}, "dynamics": {"solar_pressure": False, "add_bodies": ["EARTH"]}}
    arc = read_arc(submission_of(tables, []))
    solution = analyse_schedule(arc, compile_environment(schedule_request(arc.mission))).solution
    assert solution.left_out_as(HIDDEN).sum() == pytest.approx(2 * 46, abs=3)  # two angles in each minute


def test_predicts_say_when_the_moon_hides_the_spacecraft():  # from 00:36 to 01:22 UTC, by SPICE
    scenario, start = Scenario.of(lunar_tables(), 15000.0), parse_epoch("2024-04-02T00:30:00 UTC")
    view = station_view(scenario.truth, scenario.mission, "DSS-43", start, start + 3600.0)
    columns = predicts_from(view, start, start + 3600.0, 2.0, 0.0, lambda _: None).columns()
    one_way, two_way = (columns[f"{each}_way_loss"] for each in ("one", "two"))
    hidden_minutes = 30.0 + np.flatnonzero(one_way == HIDDEN) / 30.0
    assert set(one_way) == set(two_way) == {"", HIDDEN} and np.sum(one_way != two_way) < 3
    assert hidden_minutes[[0, -1]] == pytest.approx([36.0, 82.0], abs=1.0)


def test_predicts_say_when_the_corona_is_in_the_way():
    simulated = cruise(days=1, truth={"state": np.array([0.0, 0.0, 4e6, 0.0, 0.0, 0.0]) - earth_after(0.0)})
    mission, start = read_arc(cruise(days=1).submission()).mission, simulated.epoch + 7200.0
    view = station_view(simulated.trajectory, mission, "DSS-43", start, start + 600.0)
    columns = predicts_from(view, start, start + 600.0, 60.0, 0.0, lambda _: None).columns()
    assert set(columns["two_way_loss"]) == {"corona"} and columns["sep_deg"] == pytest.approx(0.72, abs=0.05)
