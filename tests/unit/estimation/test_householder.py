import numpy as np
import pytest
from scipy.stats import chi2

from farfix.estimation.chance import is_unlikely
from farfix.estimation.householder import triangle_of


@pytest.mark.parametrize("rows", [0, 1, 35, 36, 37, 200])
@pytest.mark.parametrize("seed", range(3))
def test_the_triangle_is_lapacks_for_weighted_equations_with_zeros_and_any_scales(rows, seed):
    random, size = np.random.default_rng(seed), 9
    scales, order = 10.0 ** random.uniform(-12, 12, size), random.permutation(size)
    design = random.normal(size=(rows, size)) * (np.arange(rows)[:, None] >= random.integers(0, 1 + rows // 2, size))
    weights = random.uniform(0.1, 10.0, rows) * ((np.arange(rows) < 72) | (np.arange(rows) > 120))
    values = random.normal(size=(rows, 2))
    found = triangle_of(design * scales, values, weights, order) / np.append(scales[order], [1.0, 1.0])
    whole = weights[:, None] * np.hstack([design[:, order], values])
    assert not np.tril(found, -1).any()
    assert found[:, :size].T @ found == pytest.approx(whole[:, :size].T @ whole, abs=1e-10)
    if rows > 2 * size:
        assert np.abs(found) == pytest.approx(np.abs(np.linalg.qr(whole, "r")[:size]), abs=1e-11)


@pytest.mark.parametrize("freedom", [1, 2, 6, 50, 100_000])
@pytest.mark.parametrize("chance", [3e-3, 1e-6])
def test_a_sum_of_squares_is_unlikely_from_its_quantile_on(freedom, chance):
    limit = chi2.isf(chance, freedom)
    assert [is_unlikely(share * limit, freedom, chance) for share in (0.1, 0.9999, 1.0001)] == [False, False, True]
