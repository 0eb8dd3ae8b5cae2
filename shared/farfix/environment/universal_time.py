"""Dates stamps in UT1, by the packaged measurements of Earth's rotation."""

import numpy as np

from farfix.environment.packaged_earth import packaged_series
from farfix.timekeeping.calendar import TimeError, format_seconds
from farfix.timekeeping.epochs import Epochs


def from_ut1(readings: Epochs) -> Epochs:
    """Return the true epochs of stamps that were read as if in TAI. Without the daily tides they are good to 0.1 ms."""
    series, about_s = packaged_series(), readings.seconds()
    if np.any(is_unknown := (about_s < series.span_s[0]) | (about_s > series.measured_until_s)):
        span = " to ".join(format_seconds(each)[:10] for each in (series.span_s[0], series.measured_until_s))
        raise TimeError(f"UT1 is measured only from {span}. Give the times in UTC.", int(np.argmax(is_unknown)))
    table = series.around(float(about_s.min()), float(about_s.max()))
    return readings + np.interp(about_s, table.times_s, table.rows[:, 2])
