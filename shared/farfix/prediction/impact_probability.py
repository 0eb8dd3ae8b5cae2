"""The error ellipse in the B-plane, and the share of it that hits the body."""

import functools

import numpy as np
import scipy  # which loads its parts when they are first used

from farfix.core.arrays import Floats

_REACH_SIGMAS = 12.0


@functools.cache
def _quadrature() -> tuple[Floats, Floats]:
    nodes, weights = scipy.special.roots_legendre(400)
    return nodes, weights


def ellipse(covariance: Floats) -> tuple[float, float, float]:
    """Return the 1-sigma semi-axes, and the major one's angle in degrees from the second axis towards the first."""
    variances, axes = np.linalg.eigh(covariance)
    minor, major = np.sqrt(np.maximum(variances, 0.0)).tolist()
    return major, minor, float(np.degrees(np.arctan2(axes[0, 1], axes[1, 1])) % 180.0)


def probability_within(radius_km: float, middle_km: Floats, covariance_km2: Floats) -> float:
    """Return the share of a Gaussian in the B-plane that lies within a circle about the body. Under 1e-30 may be 0.

    It is summed exactly along the major axis, and by quadrature along the minor.
    """
    (nodes, weights), ndtr = _quadrature(), scipy.special.ndtr
    variances_km2, axes = np.linalg.eigh(covariance_km2)
    (minor_km, major_km), (x_km, y_km) = np.sqrt(np.maximum(variances_km2, 1e-18)), np.abs(middle_km @ axes)
    low, high = np.arcsin(np.clip((x_km + _REACH_SIGMAS * minor_km * np.array([-1.0, 1.0])) / radius_km, -1.0, 1.0))
    angles = low + 0.5 * (high - low) * (nodes + 1.0)
    chords_km = radius_km * np.cos(angles)
    densities = np.exp(-0.5 * ((radius_km * np.sin(angles) - x_km) / minor_km) ** 2) / (np.sqrt(2.0 * np.pi) * minor_km)
    shares = ndtr((chords_km - y_km) / major_km) - ndtr((-chords_km - y_km) / major_km)
    return float(min(1.0, 0.5 * (high - low) * weights @ (densities * shares * chords_km)))
