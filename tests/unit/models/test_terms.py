"""Every listed term, on its own example. A new term is tested here by being listed."""

import pickle
import pkgutil
from dataclasses import replace
from string import Template

import numpy as np
import pytest

from farfix.core.constants import C_KM_S
from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.determination.iteration import iteration_at
from farfix.mission.composition import joined
from farfix.mission.keys import Mission
from farfix.models import biases, forces
from farfix.models.arc_model import build_model
from farfix.models.attitude import AttitudeHistory
from farfix.models.catalogue import TERMS_BY_NAME, MissionFile
from farfix.models.forces.area import SphereArea
from farfix.models.parameters import STATE_NAMES
from farfix.models.terms import ForceContext
from farfix.simulation.contacts import Contact, exact_tracks
from farfix.simulation.low_thrust import EAST, TEST_IGNITION, WHITE_SANDS, long_burn, relay_pass
from farfix.simulation.scenario import Scenario, submission_of
from farfix.simulation.stardust import simulate_stardust
from farfix.simulation.tracking import NO_NOISE
from farfix.smallforces.plan import plan_small_forces
from farfix.timekeeping.calendar import format_epoch
from farfix.workflows.reading import read_arc
from support import arc_model, cruise, one_time, prepared, with_ddor
from unit.measurements.test_media import everywhere
from unit.models.test_clocks import clock_tdm
from unit.models.test_doppler_kinds import one_way_tdm

# Finite differences of Doppler, range and angles are lost in rounding below about this, in their own units.
ROUNDING = 2e-3
MOST_FOR_EACH_PART = 12


def cruise_arc():
    """Two days of every kind of DSN data, with media cards and a clock record."""
    simulated = cruise(noise=NO_NOISE, days=2, doppler_step_s=1800.0)
    times = next(track.times for each in simulated.passes for track in each.tracks if track.link.receiver == "DSS-14")
    simulated, settings = with_ddor(simulated)
    files = simulated.files | {"one_way.tdm": one_way_tdm(times, np.full(len(times), 8.42e9))}
    files["clock.tdm"] = clock_tdm("UTC", "DSS-14", f"CLOCK_BIAS = {format_epoch(simulated.epoch, 'UTC')[:19]} 1e-9")
    cards = (InputFile("wet.tro", everywhere("CONST(0.1)").encode()),)
    pointed = 'attitude.pointing=[{target="SUN", axis=[0, 0.6, 0.8]}]'
    submission = replace(simulated, files=files, others={"media": cards}).submission(*settings, pointed)
    return submission, simulated.epoch + 50000.0


def small_forces_arc():
    """Three days of a spacecraft whose thrusters fire all the time."""
    simulated = simulate_stardust(2, tracked_days=3, predicted_days=1, sigma_position_km=30.0)
    return simulated.submission(), simulated.trajectory.zero + 100000.0


def low_orbit_arc(without=""):
    """Half an hour in Earth's air, tracked from the ground and through a relay."""
    tables = long_burn().tables | {"burns": [], "prediction": {"days": 0.01}, "editing": {"elevation_mask_deg": -90}}
    tables.pop(without, None)
    scenario = Scenario.of(tables, 2400.0)
    ground = Contact(WHITE_SANDS, TEST_IGNITION + 30.0, 900.0, kinds=("range", "azimuth", "elevation"), step_s=60.0)
    contacts = [replace(relay_pass(EAST, 0.5, 30), step_s=60.0), ground]
    return submission_of(
        tables, [exact_tracks(scenario.mission, scenario.truth, contacts).tdm(None)]
    ), TEST_IGNITION + 300.0


@pytest.fixture(scope="module")
def arcs():
    return [cruise_arc(), low_orbit_arc(), small_forces_arc(), low_orbit_arc(without="drag")]


def modelled(term, arcs):
    """Return the model of the first arc in which the example brings the term into play, and the term's parts in it."""
    refusals = []
    for submission, time in arcs:
        example = (Template(each).substitute(time=format_epoch(time, "TDB")) for each in term.example)
        try:
            arc, environment = prepared(replace(submission, overrides=(*submission.overrides, *example)))
            plan = plan_small_forces(arc, environment)
            model = build_model(arc, environment, plan)
        except InputError as error:
            refusals.append(str(error))
            continue
        attitude = AttitudeHistory(arc.mission.attitude, environment, arc.timeline)
        parts = [
            *term.integrated_forces(arc.mission, environment),
            *term.small_forces(arc.mission, ForceContext(environment, model.spans, attitude, plan, np.ones_like)),
            *term.biases(arc.mission, arc.observations),
            *term.errors(arc.mission, arc.observations),
        ]
        if parts:
            return model, parts
    raise AssertionError(f"The example suits none of the arcs, so add one that it does. {refusals}")


def columns_to_try(model, parts):
    """Return each part's parameters, or an even sample of them. With none, try the state's."""
    names = [
        part.parameters[index].name
        for part in parts
        for index in np.unique(np.linspace(0, len(part.parameters) - 1, MOST_FOR_EACH_PART).round().astype(int))
        if part.parameters
    ]
    return [model.parameters.names.index(each) for each in names or STATE_NAMES]


def mismatches(model, columns):
    """Yield for each parameter its name, the size of its effect, and its partials' worst error over the tolerance."""
    table, kinds, end = model.parameters, model.observations.kinds, one_time(model.spans.limit)
    by_points = iteration_at(model, table.apriori).partials(np.array(columns))
    by_end = model.forces.propagate(table.apriori[model.force_columns], model.spans.limit).state_partials(end)[:3]
    for column, partials in zip(columns, by_points.T, strict=True):
        step = 0.5 * table.sigmas[column] * (np.arange(len(table)) == column)
        behind, ahead = (iteration_at(model, table.apriori + way * step).residuals for way in (-1.0, 1.0))
        numeric = np.nan_to_num(0.5 * (behind - ahead))
        pairs = [
            (step[column] * partials[kinds == kind], numeric[kinds == kind], ROUNDING) for kind in np.unique(kinds)
        ]
        if (own := table.places(model.force_columns)[column]) >= 0:
            behind_km, ahead_km = (
                model.forces.propagate(
                    (table.apriori + way * step)[model.force_columns], model.spans.limit
                ).trajectory.states(end, model.forces.center)[0, :3]
                for way in (-1.0, 1.0)
            )
            pairs.append((step[column] * by_end[:, own], 0.5 * (ahead_km - behind_km), 1e-6))
        if not pairs[len(np.unique(kinds)) :]:  # a bias leaves the trajectory alone, so rounding hardly enters
            pairs = [(analytic, numeric, 1e-4 * floor) for analytic, numeric, floor in pairs]
        size = max(np.abs(numeric).max() / floor for _, numeric, floor in pairs)
        error = max(np.abs(one - other).max() / (3e-3 * np.abs(other).max() + floor) for one, other, floor in pairs)
        yield table[column].name, size, error


@pytest.mark.parametrize("name", TERMS_BY_NAME)
def test_the_partials_of_every_listed_term_match_finite_differences(arcs, name):
    model, parts = modelled(TERMS_BY_NAME[name], arcs)
    found = list(mismatches(model, columns_to_try(model, parts)))
    assert {name: error for name, _, error in found if not error <= 1.0} == {}
    assert np.median([size for _, size, _ in found]) > 30.0  # or wrong partials would be lost in the rounding


@pytest.mark.parametrize(
    ("term", "name", "size", "key", "values"),
    [
        ("transponder", "transponder_m", 0.5e-3 * C_KM_S, "spacecraft.transponder_delay_s", (1e-6, 2e-6)),
        ("oscillator", "offset_hz", 100.0, "spacecraft.oscillator.frequency_hz", (8.42e9, 8.42e9 + 100.0)),
        ("corona", "corona_electrons_m3", 1e6, "media.corona_electrons_m3", (7e6, 8e6)),
    ],
)
def test_an_error_does_what_changing_its_key_does(arcs, term, name, size, key, values):
    """An error's value is its partial times its parameter, so the test above holds only its columns and its sign.

    The errors that are not here meet changes of the stations, the media, Earth's table, the quasars and the relays in
    the tests of those.
    """
    submission, _ = arcs[0]
    settings = *submission.overrides, *TERMS_BY_NAME[f"biases.{term}"].example
    models = [arc_model(replace(submission, overrides=(*settings, f"{key}={each!r}"))) for each in values]
    low, high = (iteration_at(each, each.parameters.apriori) for each in models)
    (column,) = np.flatnonzero([each.endswith(name) for each in models[0].parameters.names])
    moved = low.residuals - high.residuals
    assert np.abs(moved).max() > 0.01
    assert size * low.partials(np.array([column]))[:, 0] == pytest.approx(moved, abs=1e-3 * np.abs(moved).max())


def test_that_test_notices_partials_that_are_one_percent_off(arcs, monkeypatch):
    right = SphereArea.impulse_partials

    def wrong(*arguments):
        impulses, owners = right(*arguments)
        return impulses._replace(delta_vs_km_s=1.01 * impulses.delta_vs_km_s), owners

    monkeypatch.setattr(SphereArea, "impulse_partials", wrong)
    model, parts = modelled(TERMS_BY_NAME["forces.area"], arcs)
    assert [error > 2.0 for _, _, error in mismatches(model, columns_to_try(model, parts))] == [True]


def test_every_module_of_forces_and_biases_is_listed():
    found = {
        f"{package.__name__.rpartition('.')[2]}.{each.name}"
        for package in (forces, biases)
        for each in pkgutil.iter_modules(package.__path__)
    }
    assert found == set(TERMS_BY_NAME)


def test_a_mission_has_the_keys_of_every_term_and_can_be_sent_to_another_process(arcs):
    mission = read_arc(arcs[2][0]).mission
    assert all(isinstance(mission, term.keys) for term in TERMS_BY_NAME.values())
    assert pickle.loads(pickle.dumps(mission)) == mission


def test_two_terms_cannot_declare_one_key():
    class Twin(Mission):
        drag: float = 0.0

    with pytest.raises(TypeError, match="Two terms declare the key 'drag'"):
        joined([MissionFile, Twin], "Both", __name__)
