"""Partials of the observables by errors of the media and of the stations' positions, for consider analysis."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.core.compiled import kernel
from farfix.core.constants import C_KM_S, TT_MINUS_TAI_S
from farfix.core.series import evaluate
from farfix.measurements.ground import Ground
from farfix.measurements.light_time import Receptions
from farfix.measurements.observables import Computed, Observations
from farfix.measurements.troposphere import niell_mapping

MEDIA = ("troposphere_dry_m", "troposphere_wet_m", "ionosphere_day_m", "ionosphere_night_m")  # at the zenith
COORDINATES = ("station_longitude_deg", "station_z_km", "station_spin_radius_km")
_IONOSPHERE_HZ = 2295e6  # at which its delays are quoted
_EARTH_KM, _SHELL_KM = 6371.0, 6721.0
_PEAK_AFTER_NOON_H, _DAY_PERIOD_H = 2.0, 28.0


@dataclass(frozen=True)
class Sights:
    """The line of sight from one of a round trip's two stations, in ITRF."""

    sites: Ints
    times_s: Floats  # past J2000
    directions: Floats
    sunward: Floats
    sines: Floats  # of the elevation


def sun_directions(ground: Ground, whole_s: Floats, rest_s: Floats) -> Floats:
    """Return unit vectors from Earth to the Sun, J2000."""
    sun_km, earth_km = (evaluate(ground.ephemeris, whole_s, rest_s, body)[:, :3] for body in (ground.sun, ground.earth))
    return np.asarray((sun_km - earth_km) / np.linalg.norm(sun_km - earth_km, axis=1, keepdims=True))


def solar_elongations_deg(ground: Ground, receptions: Receptions, computed: Computed) -> Floats:
    """Return each point's Sun-Earth-probe angle."""
    firsts = computed.ends[0]
    sunward = sun_directions(ground, receptions.whole_s[firsts], receptions.rest_s[firsts] + TT_MINUS_TAI_S)
    return np.asarray(
        np.degrees(np.arccos(np.clip(np.einsum("ij,ij->i", sunward, computed.trips.directions[firsts, 0]), -1.0, 1.0)))
    )


def _sights(ground: Ground, receptions: Receptions, computed: Computed, leg: int) -> Sights:
    trips, whole_s = computed.trips, receptions.whole_s
    rest_s = receptions.rest_s + TT_MINUS_TAI_S - leg * (trips.grid_km + trips.rest_km) / C_KM_S
    axes = np.stack([evaluate(ground.earth_axes, whole_s, rest_s, axis)[:, :3] for axis in range(3)], axis=1)
    directions, sunward = (
        np.einsum("nij,nj->ni", axes, each)
        for each in (trips.directions[:, leg], sun_directions(ground, whole_s, rest_s))
    )
    sites = receptions.transmitters if leg else receptions.receivers
    return Sights(sites, whole_s + rest_s, directions, sunward, np.sin(trips.elevations_rad[:, leg]))


@kernel
def _fill_mappings(ground: Ground, sites: Ints, sines: Floats, times_s: Floats, out: Floats) -> None:
    for i in range(len(sites)):
        out[i, 0], out[i, 1] = niell_mapping(
            ground.niell_terms[sites[i]], ground.heights_km[sites[i]], sines[i], times_s[i]
        )


def _media_km(ground: Ground, sights: Sights) -> Floats:
    """Return km of path for a metre of each of MEDIA, with the ionosphere at 2295 MHz.

    The ionosphere is a thin shell. Its day term is Klobuchar's half cosine in the local time under the ray.
    """
    mappings = np.empty((len(sights.sites), 2))
    _fill_mappings(ground, sights.sites, sights.sines, sights.times_s, mappings)
    across_km = np.sqrt(_SHELL_KM**2 - _EARTH_KM**2 * (1.0 - sights.sines**2))
    pierced_km = ground.positions_km[sights.sites] + (across_km - _EARTH_KM * sights.sines)[:, None] * sights.directions
    hour_angles = np.arctan2(pierced_km[:, 1], pierced_km[:, 0]) - np.arctan2(
        sights.sunward[:, 1], sights.sunward[:, 0]
    )
    from_peak_h = (hour_angles * 12.0 / np.pi - _PEAK_AFTER_NOON_H + 12.0) % 24.0 - 12.0
    daylight = np.maximum(0.0, np.cos(2.0 * np.pi * from_peak_h / _DAY_PERIOD_H))
    return 1e-3 * np.column_stack([mappings, daylight * _SHELL_KM / across_km, _SHELL_KM / across_km])


def _coordinates_km(ground: Ground, sights: Sights) -> Floats:
    """Return km of path for one unit of each of COORDINATES."""
    (x_km, y_km, _), (ux, uy, uz) = ground.positions_km[sights.sites].T, sights.directions.T
    return -np.column_stack([np.radians(x_km * uy - y_km * ux), uz, (x_km * ux + y_km * uy) / np.hypot(x_km, y_km)])


def error_partials(
    ground: Ground,
    observations: Observations,
    computed: Computed,
    frequencies_hz: Floats,
    sources: Sequence[tuple[str, Ints]],
) -> Floats:
    """Return the points' partials by each source: one of MEDIA or COORDINATES, and the sites that share it.

    `frequencies_hz` is (2, points), of the downlink and the uplink.
    """
    partials = np.zeros((len(computed.residuals), len(sources)))
    for leg in (0, 1) if sources else ():
        sights = _sights(ground, observations.receptions, computed, leg)
        paths_km = np.hstack([_media_km(ground, sights), _coordinates_km(ground, sights)])
        # The ionosphere delays the ranging code as much as it advances the carrier.
        dispersion = np.where(observations.is_range, 1.0, -1.0) * (_IONOSPHERE_HZ / frequencies_hz[leg]) ** 2
        for column, (name, sites) in enumerate(sources):
            own_km = paths_km[:, (*MEDIA, *COORDINATES).index(name)] * np.isin(sights.sites, sites)
            partials[:, column] += computed.partials(own_km[:, None])[:, 0] * (
                dispersion if name.startswith("ionosphere") else 1.0
            )
    return partials
