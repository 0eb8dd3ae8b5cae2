"""Noise that is correlated in time. It is measured as a Gauss-Markov process, and the weights are loosened to match.

The weights then give the mean of a whole pass its true variance. Slower noise cannot be told from a bias of the pass,
and faster noise counts for less than they say. Where the spacecraft goes round a body within a pass, it is not the mean
that tells the orbit but the part that goes round with it, so that part is given its true variance.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from farfix.core.arrays import Floats, Ints, groups
from farfix.diagnosis.normal_points import NormalPoints, Signature
from farfix.diagnosis.weighing import Finding, Rival
from farfix.estimation.chance import is_unlikely
from farfix.mission.keys import Mission
from farfix.models.terms import Fault
from farfix.tracking.residuals import unit_of

KIND = "correlated_noise"
_WEIGHT_KEYS = {"doppler": "doppler_mm_s", "range_rate": "range_rate_mm_s", "range": "range_m", "angle": "angle_mdeg"}
_NAMES = {"doppler": "Doppler", "range_rate": "range rate", "range": "range", "angle": "angles"}
_TIMES_IN_A_PASS = (1 / 32, 1 / 8, 1 / 2, 2.0)  # correlation times, as shares of a pass's length
_SIZES = (0.03, 10.0)  # times the sigma of a point
_ORDINARY = 2.0  # likewise
_MOST_BATCHES = 250
_FEWEST_POINTS = 12
_UNUSUAL = 0.003
_MARGIN = 1.2  # on the variance, which is itself measured from few batches
_ADVICE = "Look for its source, such as solar plasma or weather. The data weights have been loosened to allow for it."


def _passes_by_kind(points: NormalPoints) -> Iterator[tuple[str, list[Ints]]]:
    for kind in _WEIGHT_KEYS:
        own = np.flatnonzero(points.trial.observations.of_kind(kind)[points.points])
        if len(own) >= _FEWEST_POINTS:
            own = own[np.argsort(points.times_s[own], kind="stable")]
            yield kind, [own[members] for members in groups(points.passes[own])]


def _batches(passes: list[Ints], size: int) -> Ints:
    """Return the batch of each normal point, pass after pass. A batch has about `size` of them."""
    lengths = np.array([len(each) for each in passes])
    counts, owners = (
        np.maximum(np.round(lengths / size), 1).astype(np.int64),
        np.repeat(np.arange(len(passes)), lengths),
    )
    places = np.arange(len(owners)) - (np.cumsum(lengths) - lengths)[owners]
    return np.asarray((np.cumsum(counts) - counts)[owners] + places * counts[owners] // lengths[owners])


def looks_correlated(points: NormalPoints) -> bool:
    """Tell quickly whether means over some length of time scatter more than the weights allow."""
    for _, passes in _passes_by_kind(points):
        own = np.concatenate(passes)
        weights, residuals = points.weights[own], points.own_residuals[own]
        for size in (1, 4, 16, 64):
            batches = _batches(passes, size)
            squares = np.bincount(batches, weights * residuals) ** 2 / np.bincount(batches, weights**2)
            if is_unlikely(float(squares.sum()), len(squares), _UNUSUAL):
                return True
    return False


def _loosened(kind: str, gain: float, already: float, mission: Mission, finding: Finding) -> Mission:
    """`gain` is the variance of a pass's mean, over that from the weights, for noise of unit sigma.

    Editing has `already` loosened the stated weights by some factor, which it will not find again. It goes on judging
    points as before, or wild ones would come back.
    """
    key, shares = _WEIGHT_KEYS[kind], mission.editing.model_dump()["scatter_shares"]
    factor, weights = already * float(np.sqrt(1.0 + _MARGIN * gain * finding.prior_sigma**2)), mission.weights
    passes = [
        each.model_copy(update={key: getattr(each, key) and factor * getattr(each, key)}) for each in weights.passes
    ]
    whole = getattr(weights, key) and factor * getattr(weights, key)
    editing = mission.editing.model_copy(update={"scatter_shares": shares | {kind: shares.get(kind, 1.0) / factor}})
    weights = weights.model_copy(update={key: whole, "passes": passes})
    return mission.model_copy(update={"weights": weights, "editing": editing})


def _root(times_s: Floats, passes: Ints, correlation_s: float) -> Floats:
    """Return S with S S^T the correlation of batches, which is none from one pass to another."""
    apart_s = np.where(passes[:, None] == passes, np.abs(times_s[:, None] - times_s), np.inf)
    return np.asarray(np.linalg.cholesky(np.exp(-apart_s / correlation_s) + 1e-9 * np.eye(len(passes))))


def noise_rivals(points: NormalPoints) -> Iterator[Rival]:
    linearisation, stated = points.trial.linearisation, points.trial.fit.stated_sigmas[points.trial.observations.rows]
    for kind, passes in _passes_by_kind(points):
        own = np.concatenate(passes)
        batches, weights = _batches(passes, -(-len(own) // _MOST_BATCHES)), points.weights[own]
        if batches[-1] > 2 * _MOST_BATCHES:
            batches = batches * 2 * _MOST_BATCHES // (batches[-1] + 1)
        on_points = np.zeros((len(points.weights), batches[-1] + 1))
        on_points[own, batches] = weights
        information = np.bincount(batches, weights**2)
        times_s = np.bincount(batches, weights**2 * points.times_s[own]) / information
        owners = points.passes[own][np.unique(batches, return_index=True)[1]]
        length_s = max(float(np.median([np.ptp(points.times_s[each]) for each in passes])), 1.0)
        sigma = float(np.median(linearisation.sigmas[points.points[own]]))
        loosened = float(np.median((linearisation.sigmas / stated)[points.points[own]]))
        places_km = points.trajectory.local_states(times_s)[:, :3]
        turning = information * places_km.T / np.linalg.norm(places_km, axis=1)
        for correlation_s in (length_s * each for each in _TIMES_IN_A_PASS):
            root = _root(times_s, owners, correlation_s)
            gain = float(np.sum(np.square(turning @ root)) / information.sum())
            subject = f"noise in the {_NAMES[kind]} that is correlated over about {correlation_s / 3600.0:.2g} hours"
            yield Rival(
                Fault(
                    KIND, subject, unit_of(kind), (_SIZES[0] * sigma, _SIZES[1] * sigma), _ADVICE, f"noise in {kind}"
                ),
                Signature(on_points @ root, np.zeros((6, len(root)))),
                partial(_loosened, kind, gain, loosened),
                size=lambda finding: (finding.prior_sigma, None),
            )


def is_ordinary(finding: Finding) -> bool:
    """Tell whether it is the noise that plasma and weather put into Doppler, and too small to be anything else."""
    fault, trial = finding.rival.fault, finding.points.trial
    now, stated = trial.mission.weights, trial.model.stated_mission.weights
    loosened = max(now.doppler_mm_s / stated.doppler_mm_s, now.range_rate_mm_s / stated.range_rate_mm_s)
    is_small = finding.prior_sigma < _ORDINARY * fault.sizes[0] / _SIZES[0] / loosened
    return fault.kind == KIND and fault.unit == "mm/s" and is_small
