"""Doppler at a longer count time. A mean of frequencies over counts that touch is exactly the longer count's."""

from dataclasses import replace

import numpy as np

from farfix.core.arrays import Floats, Ints, groups
from farfix.formats.tracking import Track

_TOUCHING_S = 1e-4


def _copies(starts_s: Floats) -> Ints:
    """Return how many earlier points have each one's time, as when two channels report one signal."""
    is_new = np.diff(starts_s, prepend=-np.inf) > _TOUCHING_S
    return np.asarray(np.arange(len(starts_s)) - np.flatnonzero(is_new)[np.cumsum(is_new) - 1])


def compressed(track: Track, count_s: float) -> list[Track]:
    """Return a track's counts joined into runs of up to `count_s`. A gap ends a run early, and nothing is dropped."""
    own_s = track.link.count_s
    if not own_s or track.link.tag_legs or (most := int(count_s / own_s + 1e-9)) < 2:
        return [track]
    order = track.times.order()
    elapsed_s = track.times.since(track.times.at(order[0]))[order]
    regrouped = np.argsort(_copies(elapsed_s), kind="stable")
    order, elapsed_s = order[regrouped], elapsed_s[regrouped]
    resumes = np.abs(np.diff(elapsed_s, prepend=-np.inf) - own_s) > _TOUCHING_S
    resumes |= np.diff(track.uplink_hz[order], prepend=np.nan) != 0.0
    # Runs begin on a common grid, so that two bands of one pass keep the same tags.
    slots = np.floor((track.times.whole_s + track.times.fraction_s)[order] / own_s + 1e-3) // most
    firsts = np.flatnonzero(resumes | (np.diff(slots, prepend=np.nan) != 0.0))
    sizes = np.diff(firsts, append=len(order))
    bases = track.bases[order][firsts]
    values = np.add.reduceat((track.bases[order] - np.repeat(bases, sizes)) + track.values[order], firsts) / sizes
    middles = track.times[order[firsts]] + 0.5 * (sizes - 1) * own_s
    uplinks_hz = track.uplink_hz[order][firsts]
    return [
        Track(
            replace(track.link, count_s=float(sizes[own[0]] * own_s)),
            middles[own],
            bases[own],
            values[own],
            uplinks_hz[own],
        )
        for own in groups(sizes)
    ]
