"""The equations of an Earth orbit hold in TT, and its velocities are by TT, while the integrator steps in TDB.

TDB - TT is taken as its two annual terms, which hold 99% of its rate.
"""

import math

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.compiled import kernel
from farfix.core.vectors import Vector, add, scale

_ANNUAL_S, _HALF_YEARLY_S = 1.6567e-3, 1.38e-5
_ANOMALY_RAD, _MOTION_RAD_S = 6.24005, 1.990969e-7  # Earth's mean anomaly at J2000, and its rate


def tt_rates(tdb_s: Floats) -> Floats:
    """Return dTT/dTDB."""
    anomalies = _ANOMALY_RAD + _MOTION_RAD_S * tdb_s
    return np.asarray(
        1.0 - _MOTION_RAD_S * (_ANNUAL_S * np.cos(anomalies) + 2.0 * _HALF_YEARLY_S * np.cos(2.0 * anomalies))
    )


@kernel
def by_tdb_km_s2(tdb_s: float, by_tt_km_s2: Vector, v: Vector) -> Vector:
    anomaly = _ANOMALY_RAD + _MOTION_RAD_S * tdb_s
    lag = _MOTION_RAD_S * (_ANNUAL_S * math.cos(anomaly) + 2.0 * _HALF_YEARLY_S * math.cos(2.0 * anomaly))
    quickening = _MOTION_RAD_S**2 * (_ANNUAL_S * math.sin(anomaly) + 4.0 * _HALF_YEARLY_S * math.sin(2.0 * anomaly))
    return add(scale(1.0 - 2.0 * lag, by_tt_km_s2), scale(quickening, v))
