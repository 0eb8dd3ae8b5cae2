"""Flights that Orekit and others simulated, from any centre and over any arc. Tolerances are their READMEs'."""

import functools
import json

import numpy as np
import pytest

from farfix.determination.iteration import iteration_at
from farfix.mission.apriori import state_prior
from farfix.models.apriori_trajectory import apriori_trajectory
from farfix.models.lumped_moons import lumped_moons_alarms
from farfix.workflows.gathering import gather
from support import DATA, alarm_kinds, arc_model, environment_for, fitted, needs_reference_data, one_time, prepared

pytestmark = needs_reference_data
ABOUT_THE_MOON = 'apriori.opm="apriori-moon.opm"'
WOBBLE = DATA / "faults" / "planet-centre-wobble" / "mission.toml"
STATE = ("x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s")


def submission(case, *overrides):
    return gather(DATA / "orekit" / case / "mission.toml", None, ["dynamics.automatic_forces=false", *overrides])


@functools.cache
def solved(case, *overrides):
    return fitted(submission(case, *overrides), with_prediction=True)


def truth_of(case):
    return json.loads((DATA / "orekit" / case / "truth" / "truth.json").read_text())


def true_values(case, *overrides):
    truth = truth_of(case)
    state = np.array(truth["state"]["position_km"] + truth["state"]["velocity_km_s"])
    state -= truth["moon_at_epoch_km"] if ABOUT_THE_MOON in overrides else 0.0
    impulses = {
        f"{name}/dv{axis}_km_s": 1e-3 * part
        for name, delta_v in truth.get("maneuvers_m_s", {}).items()
        for axis, part in zip("xyz", delta_v, strict=True)
    }
    return dict(zip(STATE, state, strict=True)) | impulses | {"cr": truth["cr"], "RAISE/tau": -0.043}


def noise_free_residuals(case, *overrides):
    """Return those of range in m and of range rate in mm/s, from the true state."""
    model = arc_model(submission(case, *overrides, 'inputs.tracking=["truth/noise_free.tdm"]'))
    table, truth = model.parameters, true_values(case, *overrides)
    values = np.array([truth.get(name, value) for name, value in zip(table.names, table.apriori, strict=True)])
    iteration = iteration_at(model, values)
    observables, residuals = iteration.paths.observations.observables, iteration.computed.residuals
    return residuals[observables.is_range], residuals[observables.is_doppler]


def errors_of(case, *overrides):
    """Return each true parameter's error and sigma."""
    solution, truth = solved(case, *overrides).solution, true_values(case, *overrides)
    estimates = zip(solution.parameters, solution.values, solution.sigmas, strict=True)
    return {each.name: (value - truth[each.name], sigma) for each, value, sigma in estimates if each.name in truth}


def is_clean(result):
    return 0.95 < result.solution.weighted_rms < 1.05 and not alarm_kinds(result) and result.trust.verdict == "good"


@pytest.mark.parametrize(
    ("case", "overrides", "range_m", "rate_mm_s"),
    [
        ("cislunar", (), 0.1, 0.005),
        ("cislunar", (ABOUT_THE_MOON,), 0.1, 0.005),
        ("lunar-orbiter", (), 0.06, 0.01),
        ("mars-orbiter", (), 2.0, 0.01),
        ("leo-burn-tracked", (), 0.05, 0.2),
    ],
)
def test_the_true_state_gives_the_noise_free_tracking(case, overrides, range_m, rate_mm_s):
    found = [np.sqrt(np.mean(each**2)) for each in noise_free_residuals(case, *overrides)]
    assert np.all(np.less(found, [range_m, rate_mm_s]))


@pytest.mark.parametrize("overrides", [(), (ABOUT_THE_MOON,)])
def test_the_halo_orbit_is_found_from_either_centre(overrides):
    result, errors, truth = solved("cislunar", *overrides), errors_of("cislunar", *overrides), truth_of("cislunar")
    assert is_clean(result) and abs(errors["cr"][0]) < 0.0006
    assert np.linalg.norm([errors[name][0] for name in STATE[:3]]) < 0.003
    assert max(abs(error / sigma) for name, (error, sigma) in errors.items() if "OMM" in name) < 3.5
    last = result.prediction.ephemeris.segments[-1]
    environment = environment_for(truth["prediction"]["epoch"], 1)
    moon_km = (
        environment.states(one_time(last.epochs.at(-1)), environment.index(301), environment.index(399))[0, :3]
        if overrides
        else 0.0
    )
    assert np.linalg.norm(last.states[-1, :3] + moon_km - truth["prediction"]["position_km"]) < 0.3


def test_the_escape_is_found_and_its_early_range_does_not_go_by_the_arc():
    ranges_m = noise_free_residuals("cislunar-escape")[0]
    assert np.abs(ranges_m).max() < 2.0 and is_clean(solved("cislunar-escape"))
    assert max(abs(error / sigma) for error, sigma in errors_of("cislunar-escape").values()) < 3.5
    early_m = noise_free_residuals("cislunar-escape", 'arc.stop="2024-10-17T17:00:00 UTC"')[0]
    assert 100 < len(early_m) < 500 and early_m == pytest.approx(ranges_m[: len(early_m)], abs=1e-3)


def test_a_planets_centre_moves_with_a_moon_that_is_not_named():
    solution = fitted(gather(WOBBLE, None, [])).solution
    assert solution.weighted_rms < 1.2
    assert np.linalg.norm(solution.values[:3] - [-5482842.6, 8326027.3, 3330917.9]) < 250.0


def test_among_the_moons_an_orbit_keeps_to_the_planet_and_asks_for_their_names():
    """Titan pulls Saturn 2.5 km off a straight line in these 8 hours. An orbit about Saturn feels only its tide."""
    start = "apriori.position_km=[150000, 0, 0]", "apriori.velocity_km_s=[0, 15.9, 0]", "dynamics.relativity=true"
    ends, kinds = [], []
    for gms in ("{SATURN=37931206.2}", "{SATURN=37931206.2, TITAN=8978.14}"):
        arc, environment = prepared(gather(WOBBLE, None, [*start, f"dynamics.gm_km3_s2={gms}"]))
        stop = state_prior(arc.mission.apriori).epoch + 28800.0
        trajectory = apriori_trajectory(arc.mission, environment, stop)
        ends.append(trajectory.positions(one_time(stop), environment.named["SATURN"])[0])
        kinds.append([each.kind for each in lumped_moons_alarms(trajectory)])
    assert np.linalg.norm(ends[0] - ends[1]) < 1.0 and kinds == [["moons_not_named"], []]
