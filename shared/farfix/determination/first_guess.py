"""What an earlier solution gives a fit to start from. It is never a prior."""

import numpy as np

from farfix.core.arrays import Flags, Floats
from farfix.determination.solution import Solution
from farfix.models.arc_model import ArcModel
from farfix.models.parameters import STATE_NAMES
from farfix.tracking.reasons import OUTLIER

_AMBIGUOUS_KINDS = ("range", "ddor")


def _has_same_state(model: ArcModel, earlier: Solution) -> bool:
    one, other = earlier.mission.apriori, model.mission.apriori
    return (earlier.spans.epoch, one.center) == (model.spans.epoch, other.center)


def resolved_points(model: ArcModel, earlier: Solution | None) -> Flags:
    """Tell which points an earlier solution had placed within their ambiguity. That says nothing of any others.

    A state with no prior at another epoch is taken to come from that solution, as it does in a sliding arc.
    """
    observations = model.observations
    resolved = np.zeros(len(observations.rows), dtype=np.bool_)
    if earlier and (_has_same_state(model, earlier) or np.isinf(model.parameters.sigmas[:6]).all()):
        for kind in _AMBIGUOUS_KINDS:
            judged = earlier.points.of_kind(kind) & (earlier.used | earlier.left_out_as(OUTLIER))
            resolved |= observations.of_kind(kind) & np.isin(
                observations.times.whole_s, earlier.points.times.whole_s[judged]
            )
    return resolved


def as_first_guess(solution: Solution) -> Solution:
    """Return a solution with only the points that a fit which starts from it reads, so that many can be kept."""
    rows = np.flatnonzero(np.any([solution.points.of_kind(kind) for kind in _AMBIGUOUS_KINDS], axis=0))
    return solution.only(rows)


def first_values(model: ArcModel, earlier: Solution | None) -> Floats:
    """Return the a priori, with an earlier solution's estimates of the parameters that mean the same in both."""
    if earlier is None:
        return model.parameters.apriori
    known = {
        (each.name, each.start_s, each.stop_s): value
        for each, value in zip(earlier.parameters, earlier.values, strict=True)
        if each.name not in STATE_NAMES or _has_same_state(model, earlier)
    }
    return np.array(
        [
            each.apriori
            if each.role == "considered"
            else known.get((each.name, each.start_s, each.stop_s), each.apriori)
            for each in model.parameters
        ]
    )
