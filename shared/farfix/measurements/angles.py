"""Where an antenna or a telescope sees the spacecraft, with no refraction, or where the spacecraft sees a body."""

from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats, Ints, wrapped
from farfix.core.constants import C_KM_S, TT_MINUS_TAI_S
from farfix.core.series import evaluate
from farfix.dynamics.trajectory import Trajectory
from farfix.measurements.ground import Ground
from farfix.measurements.light_time import Receptions, RoundTrips
from farfix.measurements.optical import lines_of_sight_km
from farfix.timekeeping.epochs import Epochs

_EAST, _NORTH, _UP = np.eye(3)
# The axes of each pair of angles, in the order of `ANGLES`: the first turns from the first axis towards the second,
# and the other rises towards the third.
_AXES = np.array([[_NORTH, _EAST, _UP], np.eye(3), [_UP, _EAST, _NORTH], [_UP, -_NORTH, _EAST]])
CELESTIAL = 1
_MDEG_PER_RAD = 180e3 / np.pi


@dataclass(frozen=True)
class AngleRecords:
    """Each has a one-way reception of its own."""

    points: Ints
    codes: Ints  # as indices in `ANGLES`
    is_astrometric: bool = False  # right ascension and declination lack aberration, as when measured against stars
    targets: Ints | None = None  # a picture's body, as an index in the environment; -1 for an angle from the ground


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


def observed_directions(
    ground: Ground, sites: Ints, times: Epochs, codes: Ints, angles_deg: Floats
) -> tuple[Floats, Floats]:
    """Return the sites from Earth's centre, and the directions that pairs of angles give, (n, 2), all in J2000.

    `codes` are those of each pair's first angle. Aberration is left in.
    """
    axes = np.stack([evaluate(ground.earth_axes, *times.parts(), axis, rates=False) for axis in range(3)], axis=1)
    local, _ = seen_from(ground, sites, *times.parts(), axes[:, 0])
    local[codes // 2 == CELESTIAL] = np.eye(3)
    around, up = np.radians(angles_deg).T
    ways = np.column_stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
    stations_km = np.einsum("ni,nij->nj", ground.positions_km[sites], axes)
    return stations_km, np.einsum("ni,nij->nj", ways, _AXES[codes // 2] @ local)


def angle_residuals(
    records: AngleRecords,
    values_deg: Floats,
    ground: Ground,
    receptions: Receptions,
    rows: Ints,
    trips: RoundTrips,
    trajectory: Trajectory,
) -> Floats:
    """Return residuals in millidegrees on the sky, and put their partials in place of their receptions' gradients."""
    whole_s, rest_s = receptions.whole_s[rows], receptions.rest_s[rows] + TT_MINUS_TAI_S
    rest_s = rest_s + evaluate(ground.tdb_minus_tt, whole_s, rest_s, 0)[:, 0]
    local, ways = seen_from(ground, receptions.receivers[rows], whole_s, rest_s, trips.directions[rows, 0])
    pairs, is_second = np.divmod(records.codes, 2)
    local[pairs == CELESTIAL] = np.eye(3)
    ways = np.where(((pairs == CELESTIAL) & records.is_astrometric)[:, None], trips.directions[rows, 0], ways)
    distances_km = C_KM_S * (rest_s - receptions.downlink_delays_s[rows] - trips.bounce_rest_s[rows])
    lags = np.zeros_like(ways)  # a target that is further off is seen where it was earlier
    if records.targets is not None and np.any(own := records.targets >= 0):
        times = Epochs(whole_s[own].astype(np.int64), np.zeros(own.sum()), "TDB") + rest_s[own]
        seen_km, speeds_km_s = lines_of_sight_km(trajectory, times, records.targets[own])
        lags[own] = speeds_km_s / C_KM_S
        distances_km[own] = -np.linalg.norm(seen_km, axis=1)  # here it is the observer who moves
        ways[own] = seen_km / -distances_km[own, None]
        trips.bounce_rest_s[rows[own]], trips.elevations_rad[rows[own]] = rest_s[own], 0.5 * np.pi
    axes = _AXES[pairs] @ local
    a, b, c = np.einsum("nij,nj->in", axes, ways)
    around, across = np.arctan2(b, a), np.hypot(a, b)
    observed = np.radians(values_deg)
    residuals = np.where(
        is_second, observed - np.arctan2(c, across), across * wrapped(observed - around, np.full(len(a), 2.0 * np.pi))
    )
    sideways = np.column_stack([-np.sin(around), np.cos(around), 0.0 * c])
    upwards = np.column_stack([-c * np.cos(around), -c * np.sin(around), across])
    along = np.einsum("ni,nij->nj", np.where(is_second[:, None], upwards, sideways), axes)
    along -= np.sum(along * lags, axis=1, keepdims=True) * ways
    trips.gradients[rows] = _MDEG_PER_RAD * along / distances_km[:, None]
    return np.where(trips.solved[rows], _MDEG_PER_RAD * residuals, np.nan)
