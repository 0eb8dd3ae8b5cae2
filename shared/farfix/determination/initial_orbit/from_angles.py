"""Seeds of an orbit from directions in the sky, with or without ranges.

Over a short arc r(t) = f r0 + g v0, so once the distance at the middle is assumed, the lines of sight are linear in the
velocity. The distance is searched for, unless it is measured. As in Gauss's method, f and g are those of a circle.
"""

import numpy as np

from farfix.core.arrays import Floats

_NEAREST_KM, _DISTANCES_PER_DECADE = 100.0, 16
_LONGEST_TURN_RAD = 0.8  # along the orbit, either side of the middle
_FEWEST = 3
_SIGMA_RAD = 2e-4  # only against the pull towards a circle, which decides what a very short arc cannot
_CIRCLE_SHARE = 0.5  # of the circular speed, by which an orbit may be expected to climb
_MOST_SEEDS, _SEEDS_APART = 6, 3  # of the distances that are tried


def _at_distance(
    times_s: Floats, observers_km: Floats, directions: Floats, ranges_km: Floats, distance_km: float, gm_km3_s2: float
) -> tuple[float, Floats]:
    """Return how ill the best state at that distance fits, and the state."""
    middle = np.argmin(np.abs(times_s))
    position_km = observers_km[middle] + distance_km * directions[middle]
    radius_km = np.linalg.norm(position_km)
    motion = np.sqrt(gm_km3_s2 / radius_km**3)
    turns_rad = motion * times_s
    near = np.abs(turns_rad) <= max(_LONGEST_TURN_RAD, np.sort(np.abs(turns_rad))[_FEWEST - 1])
    f, g, ways, is_ranged = (
        np.cos(turns_rad[near]),
        np.sin(turns_rad[near]) / motion,
        directions[near],
        ranges_km[near] > 0,
    )
    across = (np.eye(3) - ~is_ranged[:, None, None] * ways[:, :, None] * ways[:, None, :]) / (distance_km * _SIGMA_RAD)
    wanted_km = observers_km[near] + np.nan_to_num(ranges_km[near])[:, None] * ways - np.outer(f, position_km)
    climb = position_km / (_CIRCLE_SHARE * motion * radius_km**2)
    left = np.vstack([(g[:, None, None] * across).reshape(-1, 3), climb])
    right = np.append(np.einsum("nij,nj->ni", across, wanted_km), 0.0)
    velocity_km_s = np.linalg.lstsq(left, right)[0]
    excess = np.log(velocity_km_s @ velocity_km_s / (motion * radius_km) ** 2 + 1e-9) ** 2
    misfit = np.mean(np.square(left @ velocity_km_s - right)) + excess / len(right)
    return float(misfit), np.append(position_km, velocity_km_s)


def seeds_from_angles(
    times_s: Floats,
    observers_km: Floats,
    directions: Floats,
    ranges_km: Floats,
    gm_km3_s2: float,
    radii_km: tuple[float, float],
) -> list[Floats]:
    """Return likely states at time 0, which is one of the times, the likeliest first.

    Observers are from the body that is orbited. Ranges are NaN where there are none. `radii_km` bound the orbit's.
    """
    if np.isfinite(measured_km := ranges_km[np.argmin(np.abs(times_s))]):
        return [_at_distance(times_s, observers_km, directions, ranges_km, measured_km, gm_km3_s2)[1]]
    decades = np.log10((radii_km[1] + np.linalg.norm(observers_km[0])) / _NEAREST_KM)
    distances_km = _NEAREST_KM * 10.0 ** np.arange(0.0, decades, 1.0 / _DISTANCES_PER_DECADE)
    tried = [_at_distance(times_s, observers_km, directions, ranges_km, each, gm_km3_s2) for each in distances_km]
    chosen = list[int]()
    for index in np.argsort([misfit for misfit, _ in tried]).tolist():
        is_within = radii_km[0] < np.linalg.norm(tried[index][1][:3]) < radii_km[1]
        if is_within and all(abs(index - each) >= _SEEDS_APART for each in chosen):
            chosen.append(index)
    return [tried[each][1] for each in chosen[:_MOST_SEEDS]]
