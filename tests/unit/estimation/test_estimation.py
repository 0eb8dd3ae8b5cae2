import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chi2

from farfix.estimation.editing import Points, edit
from farfix.estimation.fronts import root_of
from farfix.estimation.problem import Locals, Problem
from farfix.estimation.srif import Batch, Filter, Unobservable


@given(st.integers(0, 2**32), st.integers(1, 12), st.integers(1, 8))
def test_the_smoother_is_dense_least_squares_whatever_comes_and_goes(seed, count, batch_count):
    random = np.random.default_rng(seed)
    subsets = [random.permutation(count)[: random.integers(1, count + 1)] for _ in range(batch_count)]
    batches = [Batch(own, random.normal(size=(random.integers(0, 6), len(own)))) for own in subsets]
    batches += [Batch(np.array([index]), np.array([[0.3]])) for index in range(count)]
    batches = [batches[index] for index in random.permutation(len(batches))]
    design = np.vstack([batch.design @ np.eye(count)[batch.parameters] for batch in batches])
    weights, values = random.uniform(0.5, 2.0, (len(design), 1)), random.normal(size=(len(design), 2))
    covariance = np.linalg.inv((weights * design).T @ (weights * design))
    smoothed, plain = (Filter(batches, count).smooth(weights[:, 0], values, with_sigmas=each) for each in (True, False))
    for each in (smoothed, plain):
        assert each.values == pytest.approx(np.linalg.lstsq(weights * design, weights * values)[0], abs=1e-9)
        assert each.fitted == pytest.approx(design @ each.values, abs=1e-9)
    kept = Filter(batches, count)
    for own in (values, values[:, :1]):
        assert kept.smooth_again(own).values == pytest.approx(np.linalg.lstsq(design, own)[0], abs=1e-9)
    assert smoothed.sigmas**2 == pytest.approx(covariance.diagonal(), abs=1e-9)
    assert smoothed.variances == pytest.approx((design @ covariance @ design.T).diagonal(), abs=1e-9)
    root = root_of(smoothed.fronts, np.eye(count))
    assert root @ root.T == pytest.approx(covariance, abs=1e-9)


def test_a_problem_that_ruins_the_normal_equations_is_solved():  # Läuchli's matrix
    design = np.vstack([np.ones(3), 1e-9 * np.eye(3)])
    smoothed = Filter([Batch(np.arange(3), design)], 3).smooth(np.ones(4), design @ [[1.0], [2.0], [3.0]])
    assert smoothed.values[:, 0] == pytest.approx([1, 2, 3], abs=1e-5)


def test_undetermined_parameters_are_named():
    design = np.random.default_rng(1).normal(size=(20, 5))
    design[:, 3] = 1e6 * design[:, 1]
    with pytest.raises(Unobservable) as caught:
        Filter([Batch(np.arange(5), design)], 5).smooth(np.ones(20), np.ones((20, 1)))
    assert caught.value.parameters == (1, 3)


TIMES_S = np.linspace(-1.0, 1.0, 600)
PASSES = np.arange(600) // 30
DESIGN = np.vander(TIMES_S, 4)
TRUTH = np.array([3e4, -2e4, 1e4, 5e3])


def line_problem(errors, biases=np.full(600, -1)):  # noqa: B008
    count = biases.max() + 1
    own = Locals.biases(np.zeros(count), np.full(count, 2.0))
    return Problem(DESIGN @ TRUTH + errors, DESIGN, TIMES_S, TIMES_S, biases, 1e-9 * np.eye(4), np.zeros(4), own)


def common_root(problem, weights):
    return problem.covariance(weights).of_first(problem.partials.shape[1]).formal


def edited(problem, secondary=np.zeros(600, dtype=bool)):  # noqa: B008
    points = Points(np.ones(600), PASSES, 1 * secondary, np.full(600, np.inf), np.ones(600, dtype=bool))
    return edit(problem, points, threshold=4.0, reweight=True)


def test_errors_with_pass_biases_scatter_as_the_covariance_says():
    random, squares, bias_squares = np.random.default_rng(1), 0.0, 0.0
    for _ in range(300):
        biases = random.normal(0.0, 2.0, 20)
        problem = line_problem(random.normal(size=600) + biases[PASSES], PASSES)
        weights = np.ones(600)
        step = problem.solve(weights)
        squares += np.sum(np.linalg.solve(common_root(problem, weights), step.correction - TRUTH) ** 2)
        bias_squares += ((step.local_correction - biases) / step.local_sigmas)[7] ** 2
    assert chi2.ppf(1e-4, 1200) < squares < chi2.isf(1e-4, 1200)
    assert chi2.ppf(1e-4, 300) < bias_squares < chi2.isf(1e-4, 300)


def test_a_pass_of_range_with_a_step_is_weighted_by_its_step():
    errors, secondary = np.random.default_rng(1).normal(size=600), np.isin(PASSES, [3, 7])
    errors[secondary] *= 0.02
    errors[PASSES == 7] += np.repeat([2.5, -2.5], 15)
    selection, _ = edited(line_problem(errors), secondary)
    assert selection.sigmas[PASSES == 7] == pytest.approx(5.0, abs=0.1)
    assert np.all(selection.sigmas[PASSES == 3] == 1.0) and selection.used[secondary].all()


@given(st.integers(0, 2**32), st.floats(0.0, 0.2))
def test_wild_points_of_any_size_are_found(seed, share):
    random = np.random.default_rng(seed)
    wild = random.random(600) < share
    errors = np.where(wild, random.choice([-1, 1], 600) * 10 ** random.uniform(1.7, 9.0, 600), random.normal(size=600))
    selection, step = edited(problem := line_problem(errors))
    weights = selection.weights
    assert not np.any(selection.used & wild)
    assert np.sum(~selection.used & ~wild) <= 3
    assert np.linalg.norm(np.linalg.solve(common_root(problem, weights), step.correction - TRUTH)) < 6.0


@pytest.mark.parametrize("bad", [0, 9, 19])
@pytest.mark.parametrize("biases", [PASSES, np.full(600, -1)], ids=["with biases", "without"])
def test_a_pass_that_is_smoothly_wrong_is_rejected_whole(bad, biases):
    selection, _ = edited(line_problem(np.random.default_rng(1).normal(size=600) + 300.0 * (bad == PASSES), biases))
    assert np.array_equal(selection.used, bad != PASSES)


def test_secondary_data_may_be_mostly_wrong():
    secondary = PASSES % 4 == 0
    offsets = np.array([0.0, 400.0, -900.0, 2000.0, 150.0])[PASSES // 4] * secondary
    selection, _ = edited(line_problem(np.random.default_rng(1).normal(size=600) + offsets), secondary)
    assert np.array_equal(selection.used, offsets == 0.0)


def test_a_noisy_pass_is_loosened_and_a_quiet_one_is_not_tightened():
    selection, _ = edited(line_problem(np.random.default_rng(1).normal(size=600) * np.where(PASSES == 5, 8.0, 0.3)))
    assert selection.used.all()
    assert np.all(selection.sigmas[PASSES != 5] == 1.0)
    assert selection.sigmas[PASSES == 5] == pytest.approx(8.0, rel=0.4)
