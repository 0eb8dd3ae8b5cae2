"""Decides which points to believe, with no list of bad ones, and how much.

Every point is judged afresh in each linearisation, so one rejected under a poor first guess comes back.

1. Cauchy weights, narrowed step by step, find the solution that most points agree on.
2. Each pass's noise about it is measured. A noisy pass is down-weighted, a hopeless one set aside, and 1 is redone.
3. Each point is tested against the solution made without it, and the kept ones get their plain weights.
"""

import math
from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Flags, Floats, Ints
from farfix.estimation.problem import Problem, Step

_MEDIAN_TO_SIGMA = 1.4826
_CAUCHY_WIDTH = 2.385  # 95% efficient for Gaussian noise
_FEWEST_FOR_NOISE = 6
_HOPELESS = 30.0  # times the noise of the best pass of its kind
_LOOSE_BIAS = 10.0  # times the noise
_STEP_SIGMAS = (3.0, 10.0)  # a smaller step does no harm, and editing rejects one side of a larger one
_STEP_OVER_SCATTER, _FEWEST_BESIDE_A_STEP = 10.0, 3
_NARROWING = 3.0
_MOST_NARROWINGS = 30
_MOST_TESTS = 10
_TESTS_THAT_READMIT, _WARY_TESTS_THAT_READMIT = 5, 7  # afterwards points only leave, which ends any cycle


@dataclass(frozen=True)
class Points:
    """What editing knows of the points of a problem. Those of a pass are in time order."""

    sigmas: Floats
    passes: Ints
    kinds: Ints  # 0 for the primary kind. The others are trusted less, and may be mostly bad
    noise_limits: Floats  # above which a pass says nothing at all
    candidates: Flags

    @property
    def secondary(self) -> Flags:
        return np.not_equal(self.kinds, 0)


@dataclass(frozen=True)
class Selection:
    used: Flags
    hopeless: Flags
    sigmas: Floats
    misfit: float  # the primary data's typical residual over its sigma, at least 1

    @property
    def weights(self) -> Floats:
        return self.used / self.sigmas


def median(values: Floats) -> float:
    """As numpy's, whose fixed cost is most of the time for one pass."""
    ordered, count = np.sort(values), len(values)
    return math.nan if math.isnan(ordered[-1]) else 0.5 * float(ordered[(count - 1) // 2] + ordered[count // 2])


def robust_sigma(values: Floats) -> float:
    """Return a standard deviation about zero that half the values can be wild without spoiling."""
    return _MEDIAN_TO_SIGMA * median(np.abs(values)) if len(values) else 0.0


def point_to_point(times_s: Floats, residuals: Floats) -> Floats:
    """Return how far each point is from the line through its neighbours, scaled to have white noise's variance."""
    later = (times_s[1:-1] - times_s[:-2]) / np.maximum(times_s[2:] - times_s[:-2], 1e-9)
    from_line = residuals[1:-1] - (1.0 - later) * residuals[:-2] - later * residuals[2:]
    return np.asarray(from_line / np.sqrt(1.0 + later**2 + (1.0 - later) ** 2))


def _sorted_in_groups(values: Floats, labels: Ints, count: int) -> tuple[Floats, Ints, Ints]:
    """Return the values in order of label and then of size, with each label's first place and its count."""
    order = np.argsort(values)
    order = order[np.argsort(labels[order].astype(np.int16 if count < 2**15 else np.int64), kind="stable")]  # by radix
    counts = np.bincount(labels, minlength=count)
    return values[order], np.cumsum(counts) - counts, counts


def _medians(values: Floats, labels: Ints, count: int) -> Floats:
    """Return that of each label from 0 on. Every label must have values."""
    ordered, firsts, counts = _sorted_in_groups(values, labels, count)
    medians = 0.5 * (ordered[firsts + (counts - 1) // 2] + ordered[firsts + counts // 2])
    return np.where(np.isnan(ordered[firsts + counts - 1]), np.nan, medians)


def _pass_noises(times_s: Floats, residuals: Floats, passes: Ints, count: int) -> Floats:
    """Scatter about the median resists wild points better. Point-to-point scatter is blind to an orbit's error.

    The points come pass after pass.
    """
    about_median = _medians(np.abs(residuals - _medians(residuals, passes, count)[passes]), passes, count)
    inner = passes[:-2] == passes[2:]
    between = _medians(np.abs(point_to_point(times_s, residuals)[inner]), passes[2:][inner], count)
    return _MEDIAN_TO_SIGMA * np.minimum(about_median, between)


def _steps(normalised: Floats, passes: Ints, count: int) -> Floats:
    """Return the size of each pass's one step, or 0. A change of the orbit makes none in range or angles."""
    inner = passes[:-1] == passes[1:]
    jumps, owners = np.abs(np.diff(normalised))[inner], passes[1:][inner]
    ordered, firsts, counts = _sorted_in_groups(jumps, owners, count)
    largest, next_largest = ordered[firsts + counts - 1], ordered[firsts + counts - 2]
    usual = 0.5 * (ordered[firsts + (counts - 2) // 2] + ordered[firsts + (counts - 1) // 2])  # of the others
    before = np.zeros(count, dtype=np.int64)  # points, before the step
    places = np.flatnonzero(jumps == largest[owners])
    before[owners[places]] = places - firsts[owners[places]] + 1
    is_inside = (before >= _FEWEST_BESIDE_A_STEP) & (before <= counts + 1 - _FEWEST_BESIDE_A_STEP)
    is_alone = largest > np.maximum(_STEP_OVER_SCATTER * usual, 3.0 * next_largest)
    return np.where(is_inside & is_alone & (largest > _STEP_SIGMAS[0]) & (largest < _STEP_SIGMAS[1]), largest, 0.0)


def _judge_passes(points: Points, times_s: Floats, residuals: Floats) -> tuple[Floats, Flags]:
    """Return the factor by which each point's pass is clearly noisier than its sigma, and which are hopeless."""
    numbers = np.unique(points.passes, return_inverse=True)[1]
    counts = np.bincount(numbers, points.candidates)
    is_judged = counts >= _FEWEST_FOR_NOISE
    judged = np.flatnonzero(points.candidates & is_judged[numbers])
    judged = judged[np.argsort(numbers[judged], kind="stable")]
    normalised, own, count = (
        (residuals / points.sigmas)[judged],
        (np.cumsum(is_judged) - 1)[numbers[judged]],
        int(is_judged.sum()),
    )
    noises, steps = np.full(len(counts), np.nan), np.zeros(len(counts))
    noises[is_judged] = _pass_noises(times_s[judged], normalised, own, count)
    if np.any(secondary := points.secondary[judged]):
        which, among = np.unique(numbers[judged][secondary], return_inverse=True)
        steps[which] = _steps(normalised[secondary], among, len(which))
    clear = (noises > np.maximum(1.25, 1.0 + 4.0 / np.sqrt(np.maximum(counts, 1.0))))[numbers]
    noise, steps = noises[numbers], steps[numbers]
    hopeless = noise * points.sigmas > points.noise_limits
    factors = np.where(clear, noise, 1.0)
    for kind in (points.kinds == number for number in np.unique(points.kinds)):
        if np.any(measured := kind & ~np.isnan(noise) & ~hopeless):
            hopeless |= kind & (noise > _HOPELESS * max(1.0, noise[measured].min()))
            factors[kind & np.isnan(noise)] = np.median(factors[measured])
    return np.maximum(factors, steps), hopeless & points.candidates


def _larger(one: Floats, other: Floats) -> Floats:
    return np.where(np.abs(one) > np.abs(other), one, other)


def _consensus(problem: Problem, sigmas: Floats, eligible: Flags, secondary: Flags) -> tuple[Floats, Floats, float]:
    """Return each point's residual from the robust solution, its distance in sigmas, and the primary data's misfit.

    Biases count as error here, or a pass that is wrong as a whole would hide behind its own.
    """
    secondary = secondary & np.any(eligible & ~secondary)
    wide_sigmas = np.hypot(sigmas, problem.point_biases(problem.locals.prior_sigmas))
    distances = (problem.residuals + problem.point_biases(problem.locals.values)) / wide_sigmas
    width, secondary_width = np.inf, np.inf
    for _ in range(_MOST_NARROWINGS):
        last_width, width = width, max(1.0, robust_sigma(distances[eligible & ~secondary]))
        # The secondary data must fit as well as the primary, even if most of them have to go.
        secondary_width = max(width, min(robust_sigma(distances[eligible & secondary]), secondary_width / _NARROWING))
        widths = _CAUCHY_WIDTH * np.where(secondary, secondary_width, width)
        step = problem.solve(eligible / sigmas / np.hypot(1.0, distances / widths), with_sigmas=False)
        last_distances = distances
        distances = (step.residuals + problem.point_biases(problem.locals.values + step.local_correction)) / wide_sigmas
        # A bias with a loose prior would hide any wild point of its pass.
        distances = np.where(wide_sigmas > _LOOSE_BIAS * sigmas, _larger(distances, step.residuals / sigmas), distances)
        moved = np.abs(distances - last_distances) > 0.1 * np.hypot(widths, distances)
        if secondary_width == width and (width == 1.0 or width > 0.9 * last_width) and not np.any(moved & eligible):
            break
    return step.residuals, distances, max(1.0, robust_sigma(distances[eligible & ~secondary]))


def _passes_test(problem: Problem, step: Step, sigmas: Floats, used: Flags, limit: float) -> Flags:
    """A used point pulls the fit towards itself, and an unused one meets the fit's own uncertainty. Allow for both."""
    variances = np.where(used, np.maximum(sigmas**2 - step.variances, 1e-4 * sigmas**2), sigmas**2 + step.variances)
    bias = problem.point_biases((problem.locals.values + step.local_correction) / problem.locals.prior_sigmas)
    return np.less_equal(np.abs(step.residuals), limit * np.sqrt(variances)) & (np.abs(bias) <= limit)


def _tested(problem: Problem, sigmas: Floats, eligible: Flags, used: Flags, limit: float) -> tuple[Flags, Step]:
    """Return the points that pass the test against the solution which they give, and that solution.

    A point that only the fit's uncertainty excuses may bend the fit when it comes back, and take its pass out with it.
    So once any has come and gone again, only those come back that fit as they are.
    """
    step, taken_back, is_wary = problem.solve(used / sigmas), np.zeros_like(used), False
    for test in range(_MOST_TESTS):
        passed = _passes_test(problem, step, sigmas, used, limit) & eligible
        if is_wary:
            passed &= used | ((np.abs(step.residuals) <= limit * sigmas) & (test < _WARY_TESTS_THAT_READMIT))
        else:
            passed &= used | (test < _TESTS_THAT_READMIT)
        if np.array_equal(passed, used) or not passed.any():
            break
        is_wary, taken_back = is_wary or bool(np.any(taken_back & ~passed)), taken_back | (passed & ~used)
        used, step = passed, problem.solve(passed / sigmas)
    return used, step


def edit(problem: Problem, points: Points, *, threshold: float, reweight: bool) -> tuple[Selection, Step]:
    """Return which points to use, and the step that they give. A threshold of infinity keeps every candidate."""
    residuals, distances, misfit = _consensus(problem, points.sigmas, points.candidates, points.secondary)
    factors, hopeless = _judge_passes(points, problem.lasts_s, residuals)
    sigmas = points.sigmas * factors if reweight else points.sigmas
    if np.isinf(threshold):
        return Selection(points.candidates, np.zeros_like(hopeless), sigmas, misfit), problem.solve(
            points.candidates / sigmas
        )
    eligible = points.candidates & ~hopeless
    if hopeless.any() or np.any(sigmas != points.sigmas):
        _, distances, misfit = _consensus(problem, sigmas, eligible, points.secondary)
    limit = threshold * misfit
    used, step = _tested(problem, sigmas, eligible, eligible & (np.abs(distances) <= limit), limit)
    return Selection(used, hopeless, sigmas, misfit), step
