"""Some of an arc's points, ready to be modelled without the others."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from farfix.core.arrays import Ints
from farfix.measurements.delta_dor import NO_DELAYS
from farfix.measurements.light_time import Receptions
from farfix.measurements.observables import Observations


def subset(observations: Observations, points: Ints) -> tuple[Observations, Ints]:
    """Return some points, given in order and with no Delta-DOR among them, and which receptions they keep."""
    whole, angles = observations.receptions, observations.angles
    kept, ends = np.unique([observations.firsts[points], observations.lasts[points]], return_inverse=True)
    receptions = Receptions._make(each[kept] if len(each) == len(whole.whole_s) else each[:0] for each in whole)
    own = np.isin(angles.points, points)
    angles = replace(
        angles,
        points=np.searchsorted(points, angles.points[own]),
        codes=angles.codes[own],
        targets=None if angles.targets is None else angles.targets[own],
    )
    values = {each.name: getattr(observations, each.name) for each in fields(observations)}
    changes: dict[str, Any] = {name: each[..., points] for name, each in values.items() if isinstance(each, np.ndarray)}
    changes |= {"firsts": ends[0], "lasts": ends[1], "receptions": receptions, "angles": angles, "delays": NO_DELAYS}
    return replace(observations, **changes), kept
