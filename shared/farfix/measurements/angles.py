"""Where an antenna or a telescope sees the spacecraft. There is no refraction."""

from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats, Ints, wrapped
from farfix.core.constants import C_KM_S, TT_MINUS_TAI_S
from farfix.core.series import evaluate
from farfix.measurements.ground import Ground
from farfix.measurements.light_time import Receptions, RoundTrips

_EAST, _NORTH, _UP = np.eye(3)
# The axes of each pair of angles, in the order of `ANGLES`: the first turns from the first axis towards the second,
# and the other rises towards the third.
_AXES = np.array([[_NORTH, _EAST, _UP], np.eye(3), [_UP, _EAST, _NORTH], [_UP, -_NORTH, _EAST]])
_CELESTIAL = 1
_MDEG_PER_RAD = 180e3 / np.pi


@dataclass(frozen=True)
class AngleRecords:
    """Each has a one-way reception of its own."""

    points: Ints
    codes: Ints  # as indices in `ANGLES`
    is_astrometric: bool = False  # right ascension and declination lack aberration, as when measured against stars


NO_ANGLES = AngleRecords(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64))


def seen_from(
    ground: Ground, sites: Ints, whole_s: Floats, tdb_rest_s: Floats, directions: Floats
) -> tuple[Floats, Floats]:
    """Return east, north and up in J2000, (n, 3, 3), and the apparent directions, to first order in aberration."""
    axes = np.stack([evaluate(ground.earth_axes, whole_s, tdb_rest_s, axis) for axis in range(3)], axis=1)
    speeds_km_s = evaluate(ground.ephemeris, whole_s, tdb_rest_s, ground.earth)[:, 3:]
    apparent = directions + (speeds_km_s + np.einsum("ni,nij->nj", ground.positions_km[sites], axes[:, :, 3:])) / C_KM_S
    ups = ground.zeniths[sites]
    easts = np.cross([0.0, 0.0, 1.0], ups)
    easts /= np.linalg.norm(easts, axis=1, keepdims=True)
    local = np.stack([easts, np.cross(ups, easts), ups], axis=1) @ axes[:, :, :3]
    return local, apparent / np.linalg.norm(apparent, axis=1, keepdims=True)


def angle_residuals(
    records: AngleRecords, values_deg: Floats, ground: Ground, receptions: Receptions, rows: Ints, trips: RoundTrips
) -> Floats:
    """Return residuals in millidegrees on the sky, and put their partials in place of their receptions' gradients."""
    whole_s, rest_s = receptions.whole_s[rows], receptions.rest_s[rows] + TT_MINUS_TAI_S
    rest_s = rest_s + evaluate(ground.tdb_minus_tt, whole_s, rest_s, 0)[:, 0]
    local, ways = seen_from(ground, receptions.receivers[rows], whole_s, rest_s, trips.directions[rows, 0])
    pairs, is_second = np.divmod(records.codes, 2)
    local[pairs == _CELESTIAL] = np.eye(3)
    ways = np.where(((pairs == _CELESTIAL) & records.is_astrometric)[:, None], trips.directions[rows, 0], ways)
    axes = _AXES[pairs] @ local
    a, b, c = np.einsum("nij,nj->in", axes, ways)
    around, across = np.arctan2(b, a), np.hypot(a, b)
    observed = np.radians(values_deg)
    residuals = np.where(
        is_second, observed - np.arctan2(c, across), across * wrapped(observed - around, np.full(len(a), 2.0 * np.pi))
    )
    sideways = np.column_stack([-np.sin(around), np.cos(around), 0.0 * c])
    upwards = np.column_stack([-c * np.cos(around), -c * np.sin(around), across])
    distances_km = C_KM_S * (rest_s - receptions.downlink_delays_s[rows] - trips.bounce_rest_s[rows])
    along = np.einsum("ni,nij->nj", np.where(is_second[:, None], upwards, sideways), axes)
    trips.gradients[rows] = _MDEG_PER_RAD * along / distances_km[:, None]
    return np.where(trips.solved[rows], _MDEG_PER_RAD * residuals, np.nan)
