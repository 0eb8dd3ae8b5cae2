"""Osculating Keplerian elements from states, and back, for an ellipse or a hyperbola."""

from typing import NamedTuple

import numpy as np

from farfix.core.arrays import Floats

_ROUNDING = 1e-12  # a smaller eccentricity, or sine of the inclination, is taken as none


class Elements(NamedTuple):
    """Those of one state or of many, in the states' own axes.

    An equatorial orbit has its node on the x axis, and a circular one has its periapsis at the node.
    """

    semi_major_axis_km: Floats  # negative for a hyperbola
    eccentricity: Floats
    inclination_deg: Floats
    ascending_node_deg: Floats
    argument_of_periapsis_deg: Floats
    true_anomaly_deg: Floats

    @property
    def periapsis_radius_km(self) -> Floats:
        return self.semi_major_axis_km * (1.0 - self.eccentricity)

    @property
    def apoapsis_radius_km(self) -> Floats:
        """A hyperbola has none, and gives NaN."""
        return np.where(self.eccentricity < 1.0, self.semi_major_axis_km * (1.0 + self.eccentricity), np.nan)

    def period_s(self, gm_km3_s2: float) -> Floats:
        """A hyperbola has none, and gives NaN."""
        axis_km = np.where(self.eccentricity < 1.0, self.semi_major_axis_km, np.nan)
        return np.asarray(2.0 * np.pi * np.sqrt(axis_km**3 / gm_km3_s2))


def _turn_deg(start: Floats, stop: Floats, axis: Floats) -> Floats:
    """Return the angle from one vector to another about a unit vector, from 0 to under 360."""
    angle_deg = np.degrees(np.arctan2(np.vecdot(np.cross(start, stop), axis), np.vecdot(start, stop)))
    return np.asarray(angle_deg % 360.0 % 360.0)  # twice, since a tiny negative angle rounds to 360


def _or_else(vectors: Floats, fallback: Floats) -> Floats:
    return np.where(np.linalg.norm(vectors, axis=-1, keepdims=True) > _ROUNDING, vectors, fallback)


def elements_of(states: Floats, gm_km3_s2: float) -> Elements:
    """Take (6,) or (n, 6) in km and km/s. A parabola, and a fall straight to the centre, have no elements."""
    r, v = states[..., :3], states[..., 3:]
    x, _, z = np.eye(3)
    distance_km, momentum = np.linalg.norm(r, axis=-1), np.cross(r, v)
    normal = momentum / np.linalg.norm(momentum, axis=-1, keepdims=True)
    eccentricity = np.cross(v, momentum) / gm_km3_s2 - r / distance_km[..., None]
    to_node = _or_else(np.cross(z, normal), x)
    to_periapsis = _or_else(eccentricity, to_node)
    return Elements(
        1.0 / (2.0 / distance_km - np.vecdot(v, v) / gm_km3_s2),
        np.linalg.norm(eccentricity, axis=-1),
        np.degrees(np.arctan2(np.hypot(normal[..., 0], normal[..., 1]), normal[..., 2])),
        _turn_deg(x, to_node, z),
        _turn_deg(to_node, to_periapsis, normal),
        _turn_deg(to_periapsis, r, normal),
    )


def states_of(elements: Elements, gm_km3_s2: float) -> Floats:
    """Return (6,) or (n, 6). A hyperbola's true anomaly must lie between its asymptotes."""
    a_km, e, *angles_deg = (each[..., None] for each in np.broadcast_arrays(*elements))
    tilt, node, periapsis, anomaly = np.radians(angles_deg)
    to_node = np.concatenate([np.cos(node), np.sin(node), 0.0 * node], axis=-1)
    ahead = np.concatenate([-np.cos(tilt) * np.sin(node), np.cos(tilt) * np.cos(node), np.sin(tilt)], axis=-1)
    radial = np.cos(periapsis + anomaly) * to_node + np.sin(periapsis + anomaly) * ahead
    along = np.cos(periapsis + anomaly) * ahead - np.sin(periapsis + anomaly) * to_node
    p_km, nearness = a_km * (1.0 - e * e), 1.0 + e * np.cos(anomaly)
    velocities_km_s = np.sqrt(gm_km3_s2 / p_km) * (e * np.sin(anomaly) * radial + nearness * along)
    return np.concatenate([p_km / nearness * radial, velocities_km_s], axis=-1)
