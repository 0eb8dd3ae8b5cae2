"""The estimator with stochastic and considered parameters: alone, and on a small arc with every kind of force."""

import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.stats import chi2

from farfix.determination.convergence import iterate
from farfix.determination.iteration import iteration_at
from farfix.estimation.problem import Locals, Problem
from farfix.simulation.stardust import simulate_stardust
from farfix.timekeeping.epochs import Epochs
from support import PATH_ERRORS, arc_model

ACCELERATIONS = """accelerations=[
    {name="leak", sigma_km_s2=[2e-11, 0, 3e-11], batch_s=5000, correlation_s=40000},
    {name="bias", role="constant", frame="J2000", sigma_km_s2=[0, 1e-11, 0], value_km_s2=[1e-11, 1e-11, 0]},
    {name="gas", role="considered", sigma_km_s2=[0, 0, 4e-11], decay_s=200000},
    {name="future", sigma_km_s2=5e-11, after_data=true},
]"""
SETTINGS = (
    ACCELERATIONS,
    "small_forces.modes.sun_point.correlation_s=50000",
    "weights.loosen_noisy_passes=false",
    "editing.enabled=false",
)


def dense_prior_weights(own):
    """Invert the covariance of each Gauss-Markov chain, written out in full."""
    correlations = np.eye(len(own.values))
    for index in np.argsort(own.starts_s, kind="stable"):
        if (earlier := own.predecessors[index]) >= 0:
            correlations[index] = correlations[:, index] = own.correlations[index] * correlations[earlier]
            correlations[index, index] = 1.0
    return np.linalg.inv(np.linalg.cholesky(correlations)) / own.prior_sigmas


def assert_is_dense_least_squares(problem, weights, by_locals, considered):
    """`by_locals` has the partials by every local, for a state that is held at the epoch."""
    priors = block_diag(problem.prior_weights, dense_prior_weights(problem.locals))
    design = np.vstack([priors, weights[:, None] * np.hstack([problem.partials, by_locals])])
    right = np.append(priors @ np.append(problem.prior_offsets, -problem.locals.values), weights * problem.residuals)
    orthogonal, triangle = np.linalg.qr(design)
    root = np.linalg.inv(triangle)
    sigmas, gain = np.linalg.norm(root, axis=1), root @ orthogonal.T

    step, covariance = problem.solve(weights), problem.covariance(weights, considered)
    ours = covariance.of_first(len(sigmas))
    errors = {
        "estimate": (np.append(step.correction, step.local_correction) - gain @ right) / sigmas,
        "covariance": (ours.covariance - root @ root.T) / np.outer(sigmas, sigmas),
        "sigmas": step.local_sigmas / sigmas[len(step.correction) :] - 1.0,
        "considered": (ours.considered - gain[:, len(priors) :] @ (weights[:, None] * considered[0] * considered[1]))
        / sigmas[:, None],
        "leverage": step.variances * weights**2 - np.sum(orthogonal[len(priors) :] ** 2, axis=1),
    }
    largest = {name: float(np.abs(values).max()) for name, values in errors.items()}
    assert max(largest.values()) < 1e-6, largest
    return largest


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.floats(-1.0, 0.0), st.floats(0.0, 0.99))
def test_the_smoother_equals_dense_least_squares_for_a_bead_on_a_wire(seed, first_s, correlation):
    """Two chains of accelerations push it, and counts of its displacement straddle their batches and the epoch."""
    random, count = np.random.default_rng(seed), 200
    edges_s = [first_s + np.sort(random.uniform(-0.1, 1.2, size)) for size in (41, 9)]
    starts_s, stops_s = (np.concatenate([each[part] for each in edges_s]) for part in (slice(-1), slice(1, None)))
    lasts_s = first_s + random.uniform(0.0, 1.0, count)
    firsts_s = lasts_s - random.uniform(0.0, 0.2, count)
    biases = np.where(random.random(count) < 0.3, 48 + (3 * (lasts_s - first_s)).astype(int), -1)

    def shifts(time_s):
        until_s = np.clip(time_s, starts_s, stops_s)
        return np.pad(np.column_stack([-0.5 * (until_s**2 - starts_s**2), until_s - starts_s]), ((0, 3), (0, 0)))

    by_locals = np.array(
        [
            shifts(last) @ [1.0, last] - 0.7 * shifts(first) @ [1.0, first]
            for first, last in zip(firsts_s, lasts_s, strict=True)
        ]
    )
    by_common = np.column_stack([np.full(count, 0.3), lasts_s - 0.7 * firsts_s, random.normal(size=count)])
    predecessors = np.where(np.isin(np.arange(51), [0, 40, 48, 49, 50]), -1, np.arange(51) - 1)
    own = Locals(
        *(
            random.normal(size=51),
            random.uniform(0.5, 30.0, 51),
            np.append(starts_s, [np.inf] * 3),
            np.append(stops_s, [-np.inf] * 3),
        ),
        *(
            predecessors,
            correlation * (predecessors >= 0),
            shifts(np.inf),
            shifts(0.0),
            lambda points, chosen: by_locals[np.ix_(points, chosen)],
        ),
    )
    problem = Problem(
        random.normal(size=count),
        by_common,
        firsts_s,
        lasts_s,
        biases,
        np.triu(random.normal(size=(3, 3))) + 3 * np.eye(3),
        random.normal(size=3),
        own,
    )
    from_epoch = by_locals - by_common[:, :2] @ own.leads.T + (biases[:, None] == np.arange(51))
    weights = random.uniform(5.0, 100.0, count) * (random.random(count) < 0.9)
    assert_is_dense_least_squares(problem, weights, from_epoch, (random.normal(size=(count, 2)), np.array([0.1, 3.0])))


@pytest.fixture(scope="module")
def simulated():
    return simulate_stardust(2, tracked_days=6, predicted_days=2, sigma_position_km=30.0)


def model_of(simulated, *overrides):
    return arc_model(simulated.submission(*SETTINGS, *overrides))


def mid_arc_apriori(simulated):
    epoch = simulated.trajectory.zero + 3.1 * 86400.0
    state = simulated.trajectory.states(Epochs.of([epoch], "TDB"), 0)[0].tolist()
    return (
        'apriori.epoch="1999-12-16T02:24:00 TDB"',
        f"apriori.position_km={state[:3]}",
        f"apriori.velocity_km_s={state[3:]}",
        'arc.start="1999-12-13T03:00:00 UTC"',
    )


def real_arc_errors(simulated, mid_arc):
    model = model_of(simulated, *(mid_arc_apriori(simulated) if mid_arc else ()))
    table = model.parameters
    iteration = iteration_at(model, table.apriori + 0.3 * table.sigmas * (table.places(table.local) >= 0))
    problem, own = iteration.problem, iteration.problem.locals
    straddling = (problem.firsts_s[:, None] < own.stops_s) & (own.stops_s < problem.lasts_s[:, None])
    assert straddling.any(axis=1).sum() > 20
    assert (np.abs(own.leads).max() > 1e-12) == mid_arc
    considered = iteration.partials(table.considered[:1]), np.array([4e-11])
    return assert_is_dense_least_squares(
        problem,
        1.0 / model.measurements.sigmas(iteration.computed),
        iteration.partials(table.local),
        considered,
    )


@pytest.mark.parametrize("mid_arc", [False, True], ids=["epoch first", "epoch in mid-arc"])
def test_the_smoother_equals_dense_least_squares_on_an_arc_with_counts_that_straddle_batches(simulated, mid_arc):
    real_arc_errors(simulated, mid_arc)


def test_partials_of_tracking_and_prediction_by_every_kind_of_force_match_finite_differences(simulated):
    model = model_of(simulated, *mid_arc_apriori(simulated), "small_forces.sigma_scale=0.1")
    iteration = iteration_at(model, model.parameters.apriori)
    forces = model.forces
    end = Epochs.of([model.spans.limit], "TDB")
    by_end = forces.propagate(forces.parameters.apriori, model.spans.limit).state_partials(end)
    by_kind = {
        (each.series or each.name): index for index, each in reversed(list(enumerate(forces.parameters))) if index >= 6
    }
    assert len(by_kind) > 20
    for index in by_kind.values():
        step = 10.0 * forces.parameters.sigmas[index] * (np.arange(len(forces.parameters.apriori)) == index)
        references = [
            forces.propagate(forces.parameters.apriori + way * step, model.spans.limit) for way in (1.0, -1.0)
        ]
        ahead, behind = (model.measurements.compute(reference.trajectory).residuals for reference in references)
        analytic = iteration.partials(model.force_columns[[index]])[:, 0] * step[index]
        assert 0.5 * (behind - ahead) == pytest.approx(analytic, abs=2e-4 * np.abs(analytic).max() + 2e-3), (
            forces.parameters[index].name
        )
        moved_km = 0.5 * (references[0].trajectory.states(end, 0) - references[1].trajectory.states(end, 0))[0, :3]
        assert by_end[:3, index] * step[index] == pytest.approx(moved_km, abs=2e-4 * np.abs(moved_km).max() + 1e-6), (
            forces.parameters[index].name
        )


def test_partials_by_the_ground_match_finite_differences(simulated):
    model = model_of(simulated)
    iteration, measurements = iteration_at(model, model.parameters.apriori), model.measurements
    ground, paths = measurements.ground, iteration.paths
    x_km, y_km, _ = ground.positions_km.T
    moves_km = {
        "station_longitude_deg": np.radians(1.0) * np.column_stack([-y_km, x_km, 0 * x_km]),
        "station_z_km": np.array([0.0, 0.0, 1.0]),
        "station_spin_radius_km": np.column_stack([x_km, y_km, 0 * x_km]) / np.hypot(x_km, y_km)[:, None],
    }
    changed = {
        name: ground._replace(positions_km=ground.positions_km + 0.1 * move / np.abs(move).max())
        for name, move in moves_km.items()
    }
    for row, name in enumerate(("troposphere_dry_m", "troposphere_wet_m")):
        changed[name] = ground._replace(
            zenith_delay_terms_m=ground.zenith_delay_terms_m + 10.0 * np.outer(np.eye(2)[row], np.eye(9)[0])
        )
    is_range = measurements.observations.observables.is_range

    def partials(name):
        return paths.effect(PATH_ERRORS[name])

    for name, measurements.ground in changed.items():
        step = 0.1 / np.abs(moves_km[name]).max() if name in moves_km else 10.0
        numeric = (iteration.computed.residuals - measurements.compute(iteration.trajectory).residuals) / step
        for kind in (is_range, ~is_range):
            assert partials(name)[kind] == pytest.approx(
                numeric[kind], abs=3e-3 * np.abs(numeric[kind]).max() + 5e-5 / step
            )
    # At X band a metre at 2295 MHz is 0.088 m, which a slant path makes up to three times as much.
    night = partials("ionosphere_night_m")
    day = partials("ionosphere_day_m")
    dry = partials("troposphere_dry_m")
    assert np.all((night[is_range] > 0.088) & (night[is_range] < 0.27) & (day[is_range] <= night[is_range]))
    assert day[is_range].max() > 0.088  # the spacecraft is near the Sun
    assert night[~is_range] @ dry[~is_range] < 0.0  # the carrier is advanced


def test_an_iteration_is_freed_without_waiting_for_the_garbage_collector(simulated):
    model = model_of(simulated)
    iteration = iteration_at(model, model.parameters.apriori)
    gc.collect()
    left = weakref.ref(iteration.problem)
    del iteration
    assert left() is None


def monte_carlo_squares(simulated, with_considered, runs):
    """Fit data from truths drawn from the priors. Return the squared errors, summed, over each covariance."""
    errors = {"troposphere_wet_m": 1.5, "station_spin_radius_km": 1e-2} if with_considered else {}
    consider = "consider={" + ", ".join(f"{key}={value}" for key, value in errors.items()) + "}"
    model = model_of(
        simulated, consider, "consider.automatic=false", f"accelerations.2.sigma_km_s2.2={4e-11 * with_considered}"
    )
    measurements = model.measurements
    nominal = iteration_at(model, model.parameters.apriori)
    random = np.random.default_rng(3)
    data = measurements.observations
    ground = measurements.ground
    sigmas = measurements.sigmas(nominal.computed)
    forces = model.forces
    chain_root = np.linalg.inv(dense_prior_weights(nominal.problem.locals))
    end = Epochs.of([model.spans.limit], "TDB")
    by_end = np.zeros((6, len(model.parameters.apriori)))
    by_end[:, model.force_columns] = forces.propagate(forces.parameters.apriori, model.spans.limit).state_partials(end)
    watched = np.vstack(
        [
            np.eye(6, len(model.parameters.apriori)),
            by_end,
            np.eye(len(model.parameters.apriori))[[12, model.parameters.local[5]]],
        ]
    )
    squares = np.zeros(2)
    for _ in range(runs):
        truth = random.normal(model.parameters.apriori, model.parameters.sigmas)
        truth[model.parameters.local] = chain_root @ random.normal(size=len(chain_root))
        zenith_m = ground.zenith_delay_terms_m.copy()
        positions_km = ground.positions_km.copy()
        own = model.parameters.columns(*(each for each in model.errors if not each.is_by_pass))
        for parameter, value in zip(model.parameters.at(own), truth[own], strict=True):
            names, kind = parameter.name.split("/")
            sites = np.flatnonzero([site.name in names.split("+") for site in data.sites])
            if kind == "troposphere_wet_m":
                zenith_m[sites, 1, 0] += value
            else:
                positions_km[sites, :2] *= 1.0 + value / np.linalg.norm(positions_km[sites, :2])
        measurements.observations, measurements.ground = (
            data,
            ground._replace(zenith_delay_terms_m=zenith_m, positions_km=positions_km),
        )
        true = iteration_at(
            model, np.where(model.parameters.places(own) >= 0, 0.0, truth), nominal
        )  # the ground has those
        values = data.observables.values + (random.normal(0.0, sigmas) - true.residuals) * true.computed.native_per_unit
        measurements.observations, measurements.ground = (
            replace(data, observables=replace(data.observables, values=values)),
            ground,
        )
        outcome = iterate(model, iteration_at(model, model.parameters.apriori, nominal), sigmas, lambda *_: None)
        uncertainty = outcome.iteration.covariance(outcome.selection.weights).of(watched)
        missed = watched @ (outcome.iteration.values - truth)
        roots = uncertainty.formal, np.linalg.qr(np.hstack([uncertainty.formal, uncertainty.considered]).T, mode="r").T
        squares += [np.sum(np.linalg.solve(root, missed) ** 2) for root in roots]
    return squares, runs * len(watched)


@pytest.mark.parametrize("with_considered", [pytest.param(False, marks=pytest.mark.long), True])
def test_errors_over_200_runs_match_the_covariance(with_considered):
    small = simulate_stardust(2, tracked_days=4, predicted_days=1, sigma_position_km=30.0)
    (formal, whole), freedom = monte_carlo_squares(small, with_considered, 200)
    assert chi2.ppf(1e-4, freedom) < whole < chi2.isf(1e-4, freedom)
    assert (formal > chi2.isf(1e-4, freedom)) == with_considered
