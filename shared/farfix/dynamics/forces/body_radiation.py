"""Sunlight that a body reflects, and the heat that it gives off, from a sphere that shines by Lambert's law.

A patch of ground gives off the Sun's flux times `by_day` times the cosine of the Sun's zenith angle, plus the flux
times `evenly`. The disc that the spacecraft sees is summed in rings, as in Knocke, Ries and Tapley (1988).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from farfix.core.arrays import Floats
from farfix.core.compiled import kernel
from farfix.core.vectors import Vector, add, dot, norm, scale, sub

_RINGS, _RING_WEIGHTS = legendre.leggauss(4)
_AZIMUTH_COSINES = np.cos(np.pi * (np.arange(6) + 0.5) / 6)  # from the Sun's side. The other half is the mirror image


class BodyRadiation(NamedTuple):
    surfaces: Floats = np.zeros((0, 3))  # for each field's body: its radius in km, `by_day` and `evenly`
    plates_km3_s2: float = 0.0  # as `Forces.pressure_km3_s2`, for the sphere that stands in for the plates


@kernel
def radiation_share(radius_km: float, by_day: float, evenly: float, r: Vector, to_sun: Vector) -> Vector:
    """Return the net flux at a position from the body, as a share of the Sun's flux there."""
    up, sun = scale(1.0 / norm(r), r), scale(1.0 / norm(to_sun), to_sun)
    overhead, limb_sine = dot(up, sun), min(radius_km / norm(r), 1.0)
    sunward = sub(sun, scale(overhead, up))
    aside = norm(sunward)
    depth = limb_sine * limb_sine / (1.0 + math.sqrt(1.0 - limb_sine * limb_sine))  # 1 less the cosine of the limb
    upward, across = 0.0, 0.0
    for ring in range(len(_RINGS)):
        drop = 0.5 * depth * (1.0 + _RINGS[ring])
        cosine, sine = 1.0 - drop, math.sqrt(drop * (2.0 - drop))  # of the angle from the nadir
        slant_sine = sine / limb_sine  # of the ray's zenith angle on the ground
        slant_cosine = math.sqrt(1.0 - slant_sine * slant_sine)
        far_cosine, far_sine = slant_cosine * cosine + slant_sine * sine, slant_sine * cosine - slant_cosine * sine
        weight = depth * _RING_WEIGHTS[ring] / len(_AZIMUTH_COSINES)
        for azimuth in _AZIMUTH_COSINES:
            light = weight * (by_day * max(overhead * far_cosine + aside * far_sine * azimuth, 0.0) + evenly)
            upward, across = upward + light * cosine, across - light * sine * azimuth
    return add(scale(upward, up), scale(across / max(aside, 1e-300), sunward))
