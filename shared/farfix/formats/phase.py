"""Doppler from a running count of received cycles."""

from dataclasses import replace

import numpy as np

from farfix.core.arrays import Flags, Floats, groups, row_labels
from farfix.formats.tracking import Link, Track, TrackingBuilder, band_of
from farfix.timekeeping.epochs import Epochs

_LONGEST_COUNT_S = 3600.0
_MOST_SHIFT = 1e-3  # of the frequency within a run: 150 km/s


def add_phase(
    found: TrackingBuilder,
    link: Link,
    times: Epochs,
    cycles: Floats,
    fractions: Floats,
    unbroken: Flags,
    offset_hz: float = 0.0,
) -> None:
    """Add a count for each step between readings that are in order of time.

    The three arrays have an entry for each step: its whole cycles, the rest, and whether the counter ran through it.
    """
    # A tag holds rounding of up to 1e-11 s, which is a tenth of a cycle. Readings come on whole microseconds.
    counts_s = np.round(np.diff(times.whole_s) + np.diff(times.fraction_s), 6)
    steps = np.flatnonzero(unbroken & (counts_s > 0.0) & (counts_s <= _LONGEST_COUNT_S))
    frequencies_hz = offset_hz + cycles[steps] / counts_s[steps]
    band = band_of(usual_hz := float(np.median(frequencies_hz)) if len(steps) else 0.0)
    steps = steps[(np.abs(frequencies_hz - usual_hz) < _MOST_SHIFT * usual_hz) & bool(band)]
    found.add_unfitted("phase", len(times) - len(steps), "the reading begins a count, or follows a reset")
    for own in (steps[each] for each in groups(row_labels([counts_s[steps]]))):
        count_s = float(counts_s[own[0]])
        bases = np.round(cycles[own] / count_s / 1e6) * 1e6  # which times the count is exact
        values = ((cycles[own] - np.round(bases * count_s)) + fractions[own]) / count_s
        counted = replace(link, count_s=count_s, downlink_band=band)
        found.add_track(Track(counted, times[own] + 0.5 * count_s, bases + offset_hz, values, np.zeros(len(own))))
