"""How far predicted Earth orientation may be off, by its age."""

from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.stored import stored

# The accuracy that each IERS Bulletin A states: a sigma after one day, and the power of the age that it grows by.
_UT1_MS, _UT1_POWER = 0.25, 0.75
_POLE_MAS, _POLE_POWER = 0.68, 0.8
_UT1_DRIFT_MS_DAY = 0.15  # which that falls short by after two months: docs/validation.md
_DAY_LENGTH_MS = 1.0  # by which a day differs from 86,400 s. Where UT1 is only held, that adds up


def _growing_covariance(ages_days: Floats, sigma: float, power: float) -> Floats:
    """Return that of a fractional Brownian motion: an error that starts at zero, and whose changes grow as it does."""
    grown, apart = ages_days ** (2.0 * power), np.abs(np.subtract.outer(ages_days, ages_days)) ** (2.0 * power)
    return np.asarray(0.5 * sigma**2 * (np.add.outer(grown, grown) - apart))


@stored("EarthAges", "times_s predicted_days held_days")
@dataclass(frozen=True)
class EarthAges:
    """The age of the Earth orientation at some times. Before the first it is measured."""

    times_s: Floats  # TDB past J2000
    predicted_days: Floats  # since the last measurement
    held_days: Floats  # since the last prediction

    def ut1_covariance_ms2(self) -> Floats:
        predicted = _growing_covariance(self.predicted_days, _UT1_MS, _UT1_POWER)
        drift = _growing_covariance(self.predicted_days, _UT1_DRIFT_MS_DAY, 1.0)
        return predicted + drift + _growing_covariance(self.held_days, _DAY_LENGTH_MS, 1.0)

    def pole_covariance_mas2(self) -> Floats:
        """Return that of either coordinate."""
        return _growing_covariance(self.predicted_days, _POLE_MAS, _POLE_POWER)
