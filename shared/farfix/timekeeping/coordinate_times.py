"""Geocentric and barycentric coordinate time, which files may name: IAU resolutions B1.9 of 2000 and B3 of 2006."""

import erfa

from farfix.core.arrays import Floats
from farfix.core.constants import DAY_S
from farfix.timekeeping.epochs import J2000_JD, Epochs

# Each with the scale that it is tied to, the rate at which it gains on that, and that scale's lead at the start.
COORDINATE_TIMES = {"TCG": ("TT", erfa.ELG, 0.0), "TCB": ("TDB", erfa.ELB, erfa.TDB0)}
_START_S = (erfa.DJM0 + erfa.DJM77 - J2000_JD) * DAY_S + erfa.TTMTAI  # 1977-01-01 TAI


def from_coordinate_time(readings: Epochs, system: str) -> Epochs:
    """Return the true epochs of stamps in TCG or TCB that were read as if they were on the scale that it is tied to."""
    _, rate, lead_s = COORDINATE_TIMES[system]
    behind_s: Floats = lead_s - rate * ((readings.whole_s - _START_S) + readings.fraction_s)
    return readings + behind_s
