import numpy as np
import pytest

from farfix.workflows.standing.steps import Point, StepWatch


def alarms(residuals_mm_s, sigma_mm_s=0.1, count_s=60.0, prediction_sigma_mm_s=0.3, seed=1):
    """Return the number of each point that raises one."""
    noisy = residuals_mm_s + np.random.default_rng(seed).normal(0.0, sigma_mm_s, len(residuals_mm_s))
    watch = StepWatch(prediction_sigma_mm_s, 1.0)
    return [number for number, each in enumerate(noisy) if watch.add(Point(count_s * number, each, sigma_mm_s))]


@pytest.mark.parametrize(("sigma_mm_s", "count_s"), [(0.1, 60.0), (0.77, 1.0)])
@pytest.mark.parametrize("first", [0, 3, 50])
def test_a_step_of_5_mm_s_raises_one_alarm_at_its_third_point(sigma_mm_s, count_s, first):
    for seed in range(10):
        step = (-1) ** seed * 5.0 * (np.arange(100) >= first)
        assert alarms(step, sigma_mm_s, count_s, seed=seed) == [first + 2]


def test_the_predictions_own_error_noise_and_two_wild_points_raise_none():
    daily = 20.0 * np.sin(7.3e-5 * 60.0 * np.arange(600) + 1.0)
    daily[[100, 101, 300]] += 1e4
    assert alarms(daily, prediction_sigma_mm_s=15.0) == alarms(np.zeros(5000), 0.77, 1.0) == []


def test_a_burn_raises_one_alarm_however_gentle_and_the_next_burn_another():
    burn = np.clip(np.arange(200) - 40, 0, 30)
    assert alarms(2.0 * burn + 5.0 * (np.arange(200) >= 120)) == [43, 122]
    (gentle, *_) = alarms(0.05 * np.clip(np.arange(200) - 40, 0, None))
    assert 50 < gentle < 110
