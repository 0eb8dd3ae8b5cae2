"""The Allan deviation, against published values and against noise whose kind is known."""

from dataclasses import replace

import numpy as np
import pytest

from farfix.timekeeping.epochs import Epochs
from farfix.tracking.reasons import Reasons
from farfix.tracking.stability import allan_deviation, doppler_stabilities

C_MM_S = 299792458e3


def deviations(values, lengths):
    return [allan_deviation(np.array(values, float), np.zeros(len(values), int), each)[0] for each in lengths]


def test_the_two_sets_of_test_data_in_nist_special_publication_1065():
    assert deviations([892, 809, 823, 798, 671, 644, 883, 903, 677], (1, 2)) == pytest.approx([91.22945, 85.95287])
    thousand = [1234567890 * pow(16807, n, 2**31 - 1) % (2**31 - 1) / (2**31 - 1) for n in range(1000)]
    assert deviations(thousand, (1, 10, 100)) == pytest.approx([2.922319e-01, 9.159953e-02, 3.241343e-02], rel=5e-7)


def doppler(solution, times_s, values, passes, counts_s=10.0, left_out=False, kind="doppler_2way"):
    """Return residuals whose weights are those of white noise of 0.1 mm/s at 60 s."""
    counts_s, numbers = np.unique(np.broadcast_to(counts_s, len(values)), return_inverse=True)
    link = next(each for each in solution.points.links if each.kind == "doppler_2way")
    points = replace(
        solution.points,
        links=tuple(replace(link, kind=kind, count_s=float(each)) for each in counts_s),
        link_numbers=numbers,
        times=Epochs.after(solution.points.times.at(0), times_s),
        passes=passes,
        sigmas=0.1 * np.sqrt(60.0 / counts_s[numbers]),
        reasons=Reasons(("", "outlier"), np.broadcast_to(left_out, len(values)).astype(np.int64)),
    )
    return replace(solution, points=points, postfit=values)


@pytest.mark.parametrize(("kind", "legs"), [("doppler_2way", 2), ("doppler_1way", 1)])
def test_white_noise_lies_on_one_line_whatever_its_count_times_gaps_and_outliers(plain_result, kind, legs):
    """Each pass has two count times and some holes, and a bias that changes across each hole."""
    random, rows = np.random.default_rng(1), np.arange(60_000)
    counts_s, stretch = np.where(rows % 6000 < 4000, 10.0, 60.0), rows // 1500
    times_s = np.cumsum(counts_s) - 0.5 * counts_s + 900.0 * stretch
    left_out = random.random(len(rows)) < 0.003
    values = 0.1 * np.sqrt(60.0 / counts_s) * random.normal(size=len(rows)) + 50.0 * stretch + 1e4 * left_out
    found = doppler_stabilities(doppler(plain_result.solution, times_s, values, rows // 6000, counts_s, left_out, kind))
    assert [(each.count_s, each.step_s) for each in found] == [(10.0, 10.0), (60.0, 60.0)]
    for each in found:
        white = legs * 0.1 / C_MM_S * np.sqrt(60.0 / each.taus_s)
        assert each.expected == pytest.approx(white, rel=1e-9, abs=0.0)
        assert each.deviations[:6] == pytest.approx(white[:6], rel=0.07, abs=0.0)
        assert np.polyfit(np.log(each.taus_s[:6]), np.log(each.deviations[:6]), 1)[0] == pytest.approx(-0.5, abs=0.02)


def test_a_steady_drift_rises_as_it_must_even_with_dead_time_and_two_stations_at_once(plain_result):
    times_s, passes = np.repeat(300.0 * np.arange(200), 2), np.arange(400) % 2
    (found,) = doppler_stabilities(doppler(plain_result.solution, times_s, 1e-4 * times_s + passes, passes, 60.0))
    assert found.taus_s.tolist() == [300.0 * 2**n for n in range(6)]
    assert found.deviations == pytest.approx(2e-4 / C_MM_S * found.taus_s / np.sqrt(2.0), rel=1e-9, abs=0.0)


def test_too_few_points_give_no_curve(plain_result):
    for passes in (np.zeros(4, int), np.arange(4)):
        assert doppler_stabilities(doppler(plain_result.solution, 10.0 * np.arange(4), np.ones(4), passes)) == []
