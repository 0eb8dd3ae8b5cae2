"""The path in km that one unit of an error of media, stations, Earth's orientation or a quasar adds to a leg."""

from collections.abc import Callable

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.constants import AU_KM, EARTH_SPIN_RAD_S
from farfix.measurements.sights import IONOSPHERE_HZ, Sights

_EARTH_KM, _SHELL_KM = 6371.0, 6721.0
_PEAK_AFTER_NOON_H, _DAY_PERIOD_H = 2.0, 28.0
PLASMA_M3_S2 = 40.3  # path = this x electrons per m^2 / frequency^2


def _across_km(sights: Sights) -> Floats:
    return np.asarray(np.sqrt(_SHELL_KM**2 - _EARTH_KM**2 * (1.0 - sights.sines**2)))


def _night_ionosphere(sights: Sights) -> Floats:
    """A thin shell, for a metre at the zenith and 2295 MHz."""
    return 1e-3 * _SHELL_KM / _across_km(sights)


def _day_ionosphere(sights: Sights) -> Floats:
    """Klobuchar's half cosine, in the local time under the ray."""
    reach_km = _across_km(sights) - _EARTH_KM * sights.sines
    pierced_km = sights.ground.positions_km[sights.sites] + reach_km[:, None] * sights.directions
    hour_angles = np.arctan2(pierced_km[:, 1], pierced_km[:, 0]) - np.arctan2(
        sights.sunward[:, 1], sights.sunward[:, 0]
    )
    from_peak_h = (hour_angles * 12.0 / np.pi - _PEAK_AFTER_NOON_H + 12.0) % 24.0 - 12.0
    return np.asarray(np.maximum(0.0, np.cos(2.0 * np.pi * from_peak_h / _DAY_PERIOD_H)) * _night_ionosphere(sights))


def corona(sights: Sights) -> Floats:
    """At 2295 MHz, for one electron per m^3 at 1 AU that thins as the square of the distance: Moyer section 10.4."""
    near_km, lengths_km = sights.from_sun_km, sights.lengths_km
    along_km = np.einsum("ij,ij->i", near_km, sights.inertial_directions)
    miss_km = np.maximum(np.linalg.norm(np.cross(near_km, sights.inertial_directions), axis=1), 1.0)
    swept_rad = np.arctan2(miss_km * lengths_km, miss_km**2 + along_km * (along_km + lengths_km))
    return np.asarray(PLASMA_M3_S2 / IONOSPHERE_HZ**2 * AU_KM**2 * swept_rad / miss_km)


def _turn(axis: int, per_unit_rad: float) -> Callable[[Sights], Floats]:
    """The antennas turn about an axis of ITRF."""
    return lambda sights: -per_unit_rad * np.cross(sights.ground.positions_km[sights.sites], sights.directions)[:, axis]


def _shift(axis: int, per_unit_km: float) -> Callable[[Sights], Floats]:
    return lambda sights: -per_unit_km * sights.directions[:, axis]


def _spin_radius(sights: Sights) -> Floats:
    across_km = sights.ground.positions_km[sights.sites, :2]
    return np.asarray(-np.einsum("ij,ij->i", across_km, sights.directions[:, :2]) / np.linalg.norm(across_km, axis=1))


def sky_axes(directions: Floats) -> tuple[Floats, Floats]:
    """Return unit vectors of growing right ascension and declination."""
    right_ascensions = np.arctan2(directions[..., 1], directions[..., 0])
    east = np.stack([-np.sin(right_ascensions), np.cos(right_ascensions), 0.0 * right_ascensions], axis=-1)
    return east, np.cross(directions, east)


def _quasar(axis: int) -> Callable[[Sights], Floats]:
    return lambda sights: (
        -1e-9 * np.einsum("ij,ij->i", sky_axes(sights.inertial_directions)[axis], sights.inertial_sites_km)
    )


PLASMAS = ("ionosphere_day_m", "ionosphere_night_m", "corona_electrons_m3")
PATHS_KM: dict[str, Callable[[Sights], Floats]] = {
    "troposphere_dry_m": lambda sights: 1e-3 * sights.mappings[:, 0],
    "troposphere_wet_m": lambda sights: 1e-3 * sights.mappings[:, 1],
    "ionosphere_day_m": _day_ionosphere,
    "ionosphere_night_m": _night_ionosphere,
    "corona_electrons_m3": corona,
    "station_longitude_deg": _turn(2, np.pi / 180.0),
    "station_z_km": _shift(2, 1.0),
    "station_spin_radius_km": _spin_radius,
    **{f"station_{name}_m": _shift(axis, 1e-3) for axis, name in enumerate("xyz")},
    "polar_motion_x_nrad": _turn(1, -1e-9),
    "polar_motion_y_nrad": _turn(0, -1e-9),
    "ut1_ms": _turn(2, 1e-3 * EARTH_SPIN_RAD_S),
    "east_nrad": _quasar(0),
    "north_nrad": _quasar(1),
}
