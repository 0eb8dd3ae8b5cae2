"""Delta-DOR: a spacecraft's delay between two antennas, less a quasar's. Moyer (2000), sections 11.4 and 13.6.

A record's delay comes from three one-way light times: at the first antenna and at the second, both at the tag, and at
the second a moment later. *Common reception* is the difference of the first two. *Common transmission* is the later
arrival of the very signal that reached the first antenna, which needs the rate that the third gives.
"""

from typing import NamedTuple

import numpy as np

from farfix.core.arrays import Flags, Floats, Ints, wrapped
from farfix.core.constants import C_KM_S

MOMENT_S = 2.0**-6  # about as long as a delay


class DelayRecords(NamedTuple):
    """The records of each point lie together, in time order."""

    points: Ints
    weights: Floats  # see `session_weights`
    receptions: Ints  # (3, records)
    observed_s: Floats
    moduli_s: Floats
    is_quasar: Flags
    common_transmission: Flags  # always, for a quasar


NO_DELAYS = DelayRecords(
    np.zeros(0, np.int64),
    np.zeros(0),
    np.zeros((3, 0), np.int64),
    np.zeros(0),
    np.zeros(0),
    np.zeros(0, np.bool_),
    np.zeros(0, np.bool_),
)


def session_weights(times_s: Floats, is_quasar: Flags) -> Floats:
    """Return the least noisy weights that give spacecraft minus quasar, whatever the clocks' offset and drift.

    For spacecraft, quasar and spacecraft at even steps they are 1/2, -1 and 1/2.
    """
    elapsed = (times_s - times_s.mean()) / np.ptp(times_s)
    return np.asarray(np.linalg.pinv(np.column_stack([~is_quasar, np.ones(len(elapsed)), elapsed]))[0])


def delays_s(records: DelayRecords, grid_km: Floats, rest_km: Floats) -> tuple[Floats, Floats]:
    """Return each record's computed delay, and its partials by the three light times in km, (3, records)."""
    apart_s, growth_s = (
        np.diff(grid_km[records.receptions], axis=0) + np.diff(rest_km[records.receptions], axis=0)
    ) / C_KM_S
    stretch = 1.0 / (1.0 - records.common_transmission * growth_s / MOMENT_S)
    share = records.common_transmission * apart_s * stretch / MOMENT_S
    return apart_s * stretch, stretch / C_KM_S * np.array([-np.ones(len(share)), 1.0 - share, share])


def delta_dor(records: DelayRecords, grid_km: Floats, rest_km: Floats) -> tuple[Floats, Floats]:
    """Return each point's residual in ns, and its partials by its records' light times, (3, records).

    Ambiguous records are wrapped about the first of their kind, and the spacecraft's first about the quasar's.
    """
    computed_s, gains = delays_s(records, grid_km, rest_km)
    residuals_s, moduli_s = records.observed_s - computed_s, records.moduli_s
    owners = np.unique(records.points, return_inverse=True)[1]
    near_s = np.zeros(len(owners))
    for kind in (records.is_quasar, ~records.is_quasar):
        firsts = np.flatnonzero(kind)[np.unique(owners[kind], return_index=True)[1]][owners]
        near_s = near_s + wrapped(residuals_s[firsts] - near_s, moduli_s[firsts])
        residuals_s = np.where(kind, near_s + wrapped(residuals_s - near_s, moduli_s), residuals_s)
    return 1e9 * np.bincount(owners, records.weights * residuals_s).astype(np.float64), 1e9 * records.weights * gains
