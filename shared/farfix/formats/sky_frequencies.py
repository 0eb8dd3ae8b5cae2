"""What tables of received frequencies share, which state neither a count time nor a band."""

from dataclasses import replace

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.errors import InputError
from farfix.formats.tracking import Link, Track, band_of
from farfix.timekeeping.epochs import Epochs

_LONGEST_COUNT_S = 3600.0


def usual_step_s(times: Epochs) -> float:
    """Return the commonest time between rows, to the millisecond, which is taken for their count time."""
    steps_s = np.round(np.diff(np.sort(times.since(times.at(0)))), 3)
    steps_s, counts = np.unique(steps_s[(steps_s > 0.0) & (steps_s <= _LONGEST_COUNT_S)], return_counts=True)
    if not len(steps_s):
        raise InputError("no two rows are within an hour, so the count time cannot be inferred. Use the whole file.")
    return float(steps_s[np.argmax(counts)])


def sky_track(link: Link, times: Epochs, bases_hz: Floats, values_hz: Floats) -> Track:
    if not (band := band_of(usual_hz := float(np.median(bases_hz + values_hz)))):
        raise InputError(
            f"its frequencies of about {1e-6 * usual_hz:g} MHz are in no band that is used for tracking. Give sky "
            "frequencies."
        )
    return Track(replace(link, downlink_band=band), times, bases_hz, values_hz, np.zeros(len(times)))
