"""When each station tracked, whatever kinds of data it took, and when none did."""

from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats, Ints, groups
from farfix.tracking.points import PointTable


@dataclass(frozen=True)
class Coverage:
    """Times are in seconds after the first point."""

    elapsed_s: Floats  # of every point
    passes: list[tuple[str, Ints]]  # each one's receiver and rows, used or not, in order of their first points
    gaps_s: Floats  # (n, 2): from one used point to the next, where that is longer than the gap that ends a pass


def coverage_of(points: PointTable, pass_gap_s: float) -> Coverage:
    if not len(points.times):
        return Coverage(np.zeros(0), [], np.zeros((0, 2)))
    elapsed_s = points.times.since(points.times.at(0))
    receivers, numbers = np.unique([link.receiver for link in points.links], return_inverse=True)
    passes = [
        (str(receivers[numbers[points.link_numbers[own[0]]]]), rows)
        for own in groups(numbers[points.link_numbers])
        for rows in np.split(own, np.flatnonzero(np.diff(elapsed_s[own]) > pass_gap_s) + 1)
    ]
    used_s = elapsed_s[points.reasons.clear]
    ends = np.flatnonzero(np.diff(used_s) > pass_gap_s)
    gaps_s = np.column_stack([used_s[ends], used_s[ends + 1]])
    return Coverage(elapsed_s, sorted(passes, key=lambda each: each[1][0]), gaps_s)
