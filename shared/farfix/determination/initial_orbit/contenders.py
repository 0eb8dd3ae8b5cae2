"""Grows each seed through the whole arc, and keeps the distinct orbits that fit about as well as the best."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from farfix.core.arrays import Floats
from farfix.determination.growing_arc import Followed, grown, polished
from farfix.determination.initial_orbit.seeds import Seeds, mirrored, seeds_of
from farfix.determination.sketch import LOW_DEGREE, Sketch
from farfix.dynamics.propagation import PropagationError
from farfix.measurements.ground import Ground

_RACE_DEGREE = 12
_GOOD = 3.0  # floors. With an orbit that fits so well, no further seeds are tried
_WORTH_POLISHING, _AS_GOOD = 8.0, 3.0  # times the least misfit
_NOISE = 0.1  # floors, below which misfits are not told apart
_SAME = 0.01  # of the state
_MOST_SEARCHES, _MOST_CONTENDERS = 2, 3


def is_near(one: Floats, other: Floats, share: float) -> bool:
    """Tell whether two states differ by less than a share of the first's radius and of its speed."""
    sizes, apart = (np.linalg.norm(each[:6].reshape(2, 3), axis=1) for each in (one, one[:6] - other[:6]))
    return bool(np.all(apart < share * sizes))


def _rank(followed: Followed) -> tuple[float, float]:
    return -followed.share, followed.misfit


def _leaders(found: Sequence[Followed], factor: float) -> list[Followed]:
    ranked, kept = sorted(found, key=_rank), list[Followed]()
    for each in ranked:
        is_as_good = each.share == ranked[0].share and each.misfit < factor * ranked[0].misfit + _NOISE
        if is_as_good and not any(is_near(each.values, other.values, _SAME) for other in kept):
            kept.append(each)
    return kept


def _grown(sketch: Sketch, seeds: Seeds) -> list[Followed]:
    """Return what the seeds grow to, with their states at the sketch's epoch."""
    own = replace(sketch.to_degree(_RACE_DEGREE), epoch=seeds.epoch, has_prior=False)
    starts = (np.append(state, sketch.apriori[6:]) for state in seeds.states)
    found = sorted(filter(None, (grown(own, each, may_search=False) for each in starts)), key=_rank)
    if found and found[0].share < 1.0:
        found += filter(None, [grown(own, each.values) for each in found[:_MOST_SEARCHES]])
    found = [polished(each, [LOW_DEGREE]) if each.share == 1.0 else each for each in _leaders(found, _WORTH_POLISHING)]
    if found and (best := min(found, key=_rank)).share == 1.0 and (image := mirrored(own, best.values[:6])) is not None:
        found.append(polished(Followed(own, np.append(image, best.values[6:]), 1.0, np.inf), [LOW_DEGREE]))
    moved = []
    for each in found:
        with suppress(PropagationError):
            moved.append(replace(each, sketch=sketch, values=each.sketch.at_the_aprioris_epoch(each.values)))
    return moved


def contenders(sketch: Sketch, ground: Ground, known: Sequence[Followed] = ()) -> list[Followed] | None:
    """Return the orbits that the tracking gives, and any `known` that are as good, the best first.

    They are followed equally far. None means that the tracking is of no kind that gives an orbit.
    """
    found, is_tried = list(known), False
    for seeds in seeds_of(sketch, ground):
        own, is_tried = _grown(sketch, seeds), True
        found += own
        if any(each.share == 1.0 and each.misfit < _GOOD for each in own):
            break
    return _leaders(found, _AS_GOOD)[:_MOST_CONTENDERS] if is_tried else None
