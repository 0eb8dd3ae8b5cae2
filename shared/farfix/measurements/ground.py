"""The ground segment as kernels take it. A correction that is switched off has zeros in its arrays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.constants import YEAR_S
from farfix.core.series import Series
from farfix.environment.bodies import EARTH, MOON, SUN
from farfix.environment.model import Environment
from farfix.environment.stations import Station
from farfix.measurements.shapiro import Delaying, delaying_bodies
from farfix.measurements.troposphere import niell_terms, zenith_terms_m


@dataclass(frozen=True)
class Corrections:
    shapiro: bool = True
    shapiro_planets: bool = True
    station_clock: bool = True
    station_scaling: bool = True
    plate_motion: bool = True
    solid_tides: bool = True
    antenna_offset: bool = True
    troposphere: bool = True
    station_delays: bool = True
    transponder_delay: bool = True


class Ground(NamedTuple):
    ephemeris: Series
    earth_axes: Series
    tdb_minus_tt: Series
    gms_km3_s2: Floats
    shapiro_gms_km3_s2: Floats
    delaying: Delaying
    earth: int
    moon: int
    sun: int
    station_clock: bool
    station_scaling: bool
    solid_tides: bool
    # A row for each site. Vectors are in ITRF.
    positions_km: Floats
    velocities_km_s: Floats
    zeniths: Floats
    primary_axes: Floats  # of the antenna's mount
    axis_offsets_km: Floats
    heights_km: Floats
    zenith_delay_terms_m: Floats
    niell_terms: Floats


def _directions(station: Station) -> tuple[Floats, Floats]:
    """Return the zenith and the axis of the mount that is fixed to the ground."""
    longitude, latitude, _ = station.geodetic()
    east = np.array([-math.sin(longitude), math.cos(longitude), 0.0])
    up = np.array([math.cos(latitude) * east[1], -math.cos(latitude) * east[0], math.sin(latitude)])
    axes = {"azimuth-elevation": up, "polar": np.array([0.0, 0.0, 1.0]), "x-east": east, "x-north": np.cross(up, east)}
    return up, axes[station.mount]


def ground_segment(environment: Environment, sites: Sequence[Station], corrections: Corrections) -> Ground:
    sun, gms_km3_s2 = environment.index(SUN), environment.gms_km3_s2()
    delaying = corrections.shapiro & (corrections.shapiro_planets | (np.arange(len(gms_km3_s2)) == sun))
    directions = [_directions(site) for site in sites]
    plates_m_year = np.array([site.velocity_m_year for site in sites])
    frames_m_year = np.array([site.frame_drift_m_year for site in sites])
    return Ground(
        ephemeris=environment.ephemeris,
        earth_axes=environment.earth_axes,
        tdb_minus_tt=environment.tdb_minus_tt,
        gms_km3_s2=gms_km3_s2,
        shapiro_gms_km3_s2=gms_km3_s2 * delaying,
        delaying=delaying_bodies(environment.ephemeris, gms_km3_s2 * delaying, sun),
        earth=environment.index(EARTH),
        moon=environment.index(MOON),
        sun=sun,
        station_clock=corrections.station_clock,
        station_scaling=corrections.station_scaling,
        solid_tides=corrections.solid_tides,
        positions_km=1e-3 * np.array([site.position_m for site in sites]),
        velocities_km_s=1e-3 / YEAR_S * (corrections.plate_motion * plates_m_year + frames_m_year),
        zeniths=np.array([up for up, _ in directions]),
        primary_axes=np.array([axis for _, axis in directions]),
        axis_offsets_km=corrections.antenna_offset * 1e-3 * np.array([site.axis_offset_m for site in sites]),
        heights_km=1e-3 * np.array([site.geodetic()[2] for site in sites]),
        zenith_delay_terms_m=corrections.troposphere * np.array([zenith_terms_m(site) for site in sites]),
        niell_terms=np.array([niell_terms(site.geodetic()[1]) for site in sites]),
    )
