"""The evidence for a further term, against dense Gaussian likelihoods."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from farfix.estimation.hypotheses import Nuisance, Terms, unseen_roots, weigh
from farfix.estimation.problem import Problem


@pytest.mark.parametrize("seed", range(5))
def test_the_bayes_factor_is_the_ratio_of_the_likelihoods_averaged_over_the_sizes(seed):
    random = np.random.default_rng(seed)
    columns, others = random.normal(size=(30, 3)), random.normal(size=(30, 2))
    residuals = columns @ random.normal(0.0, 0.5, 3) + others @ random.normal(size=2) + random.normal(size=30)

    def likelihood(sigma):
        return multivariate_normal(cov=np.eye(30) + others @ others.T + sigma**2 * columns @ columns.T).pdf(residuals)

    expected = np.mean([likelihood(each) for each in np.geomspace(0.01, 10.0, 40)]) / likelihood(0.0)
    left = Nuisance.of(others).removed_from(np.column_stack([residuals, columns]))
    found = weigh(left[:, 1:].T[None], left[:, 0], np.array([0.01, 10.0]), left[:, 0] @ left[:, 0], 1000)
    assert found.log_factors[0] == pytest.approx(np.log(expected), abs=1e-9)


def test_noise_alone_gives_odds_of_k_less_than_once_in_k():  # Markov's inequality, since their mean is 1
    random = np.random.default_rng(1)
    columns = random.normal(size=(1, 3, 40))
    noises = random.normal(size=(2000, 40))
    factors = np.exp([weigh(columns, each, np.array([0.01, 1.0]), each @ each, 40).log_factors[0] for each in noises])
    assert np.mean(factors > 20.0) < 1.0 / 20.0
    assert 0.5 < factors.mean() < 1.5


def test_an_unseen_error_stands_out_by_the_given_sigmas_or_is_the_largest_that_is_plausible():
    columns = np.array([[[3.0, 0.0], [0.0, 1e-9]]])
    (root,) = unseen_roots(columns, np.array([100.0]), 4.5)
    assert np.linalg.norm(root, axis=1) == pytest.approx([1.5, 100.0])


def test_normal_points_give_the_same_estimates_where_the_partials_are_constant_within_each():
    random = np.random.default_rng(2)
    labels, weights = np.repeat(np.arange(12), 5), random.uniform(0.5, 2.0, 60) * (random.random(60) > 0.1)
    times_s, residuals = np.arange(60.0), random.normal(size=60)
    partials = random.normal(size=(12, 4))[labels]
    problem = Problem(residuals, partials, times_s, times_s, np.full(60, -1), np.eye(4), np.ones(4))
    averaged = problem.averaged(weights, labels)
    _, taken = averaged.unexplained(np.tile(averaged.residuals[:, None], 20))  # so many take the quicker way
    dense = np.linalg.lstsq(
        np.vstack([weights[:, None] * partials, np.eye(4)]), np.append(weights * residuals, [1] * 4)
    )
    assert len(averaged.rows) == 12
    assert taken == pytest.approx(np.tile(dense[0][:, None], 20), abs=1e-12)


@pytest.mark.parametrize("prior_sigma", [0.1, 1e7])
def test_terms_that_are_kept_small_weigh_as_their_whole_columns_do(prior_sigma):
    random, ranges = np.random.default_rng(1), np.array([1e-3, 1e3])
    columns = random.normal(size=(8, 3, 60)) * np.array([1.0, 1e-2, 1e2])[:, None]
    nuisance = Nuisance.of(prior_sigma * np.column_stack([*columns[0], *(columns[1] + columns[2])]))
    residuals = nuisance.removed_from(random.normal(size=(60, 1)) + columns[4, :1].T)[:, 0]
    left = np.array([nuisance.removed_from(each.T).T for each in columns])
    wanted = weigh(left, residuals, ranges, residuals @ residuals, 60).log_factors
    assert Terms(columns).log_factors(nuisance, residuals, ranges, 60) == pytest.approx(wanted, abs=1e-6)
