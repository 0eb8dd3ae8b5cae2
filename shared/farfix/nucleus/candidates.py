"""Finds the things in a picture that could be a nucleus, of any size."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farfix.core.arrays import Floats
from farfix.nucleus.outline import Lighting, Outline, outline, ways_of
from farfix.nucleus.windows import Window, noise_of

_MOST_BINS, _LEAST_BINS = 512, 8  # on a side
_LEAST_SIZE = 0.15  # of the expected radius
_PEAK_SIGMAS = 6.0
_COMA_SIDES = 0.8  # the share of bearings in which the sky must fade outwards
_PEAKS = 128  # the brightest at each scale; a far nucleus can be fainter than many stars, hits and hot pixels
_MOST_TRIED, _REFINEMENTS = 3, 3  # peaks in all; and measurements of one outline
_RINGS = np.multiply.outer(  # an inner and an outer band, each of 6 rings of 48 points
    np.outer([1.0, 3.0], np.linspace(1.0, 1.6, 6)), ways_of(np.linspace(0.0, math.tau, 48, endpoint=False))
)


def _peaks(window: Window) -> Floats:
    """Return the column, row and radius of each thing that stands over its surroundings."""
    from scipy import ndimage
    from scipy.spatial.distance import cdist

    found = [np.empty((0, 4))]
    while min(window.values.shape) >= _LEAST_BINS:
        heights = ndimage.uniform_filter(window.values, 3) - ndimage.uniform_filter(window.values, 7)
        rows, columns = np.nonzero(heights > _PEAK_SIGMAS * noise_of(window.values) / 3.0)
        own, padded = heights[rows, columns], np.pad(heights, 1)
        is_peak = np.all([own >= padded[rows + down, columns + across] for down, across in np.ndindex(3, 3)], axis=0)
        best = np.flatnonzero(is_peak)[np.argsort(-own[is_peak])[:_PEAKS]]
        places = window.in_picture(np.column_stack([columns[best], rows[best]]))
        found.append(np.column_stack([places, np.full(len(best), 2.0 * window.size), own[best]]))
        window = window.halved()
    peaks = np.vstack(found)
    places, radii, heights = peaks[:, :2], peaks[:, 2:3], peaks[:, 3:]
    # One thing stands out at several scales, and most of all at its own.
    is_outdone = (cdist(places, places) < radii + radii.T) & (radii < 5.0 * radii.T) & (heights < heights.T)
    return np.asarray(peaks[~is_outdone.any(axis=1), :3])


def _coma_dn(picture: NDArray[Any], place: Floats, radius: float) -> float:
    """Return how much brighter the sky is beside a thing than further out, or 0 unless that is so on most sides."""
    points = np.rint(place + (1.5 * radius + 4.0) * _RINGS).clip(0, len(picture) - 1).astype(int)
    inner_dn, outer_dn = picture[points[..., 1], points[..., 0]].mean(axis=1, dtype=np.float64)
    falls_dn = inner_dn - outer_dn
    return float(np.median(falls_dn)) if np.mean(falls_dn > 0.0) > _COMA_SIDES else 0.0


def _whole_outline(picture: NDArray[Any], place: Floats, radius: float, lighting: Lighting) -> Outline | None:
    """A peak may be only a part of the nucleus, so its outline is measured until the size settles."""
    whole = None
    for _ in range(_REFINEMENTS):
        if (seen := outline(picture, place, radius, 0.3 * radius, lighting)) is None:
            return None
        whole = seen if seen.is_whole else None
        if whole and whole.radius_pixels < 1.3 * radius + 1.0:
            break
        place, radius = (whole.centre, whole.radius_pixels) if whole else (place, 2.5 * radius)
    return whole


def candidates(
    picture: NDArray[Any], place: Floats, radius_pixels: float, reach_pixels: float, lighting: Lighting
) -> Iterator[tuple[Outline, float]]:
    """Yield outlines with the brightness of the coma about each. Those with one come first, then the nearest."""
    size = max(
        math.ceil(min(2.0 * reach_pixels, len(picture)) / _MOST_BINS),
        int(_LEAST_SIZE * min(radius_pixels, len(picture))),
    )
    peaks = [(each[:2], float(each[2])) for each in _peaks(Window.about(picture, place, reach_pixels, size))]
    peaks.sort(key=lambda each: (-_coma_dn(picture, *each), math.dist(each[0], place) / each[1]))
    found: list[Outline] = []
    for own, radius in peaks[:_MOST_TRIED]:
        if all(math.dist(own, each.centre) > 1.5 * each.radius_pixels + radius for each in found) and (
            seen := _whole_outline(picture, own, radius, lighting)
        ):
            found.append(seen)
            yield seen, _coma_dn(picture, seen.centre, seen.radius_pixels)
