"""The realisations of the ITRF, by the IERS's transformations from ITRF2020: Altamimi et al. (2023).

Stations are held on ITRF93's axes, as the DSN gives them. The later frames differ from those by 25 cm on the ground.
"""

import re
from typing import Literal, TypeAlias

import erfa
import numpy as np

from farfix.core.arrays import Floats
from farfix.core.constants import YEAR_S

Itrf: TypeAlias = Literal[
    "ITRF2020", "ITRF2014", "ITRF2008", "ITRF2005", "ITRF2000", "ITRF97", "ITRF96", "ITRF94", "ITRF93", "ITRF92",
    "ITRF91", "ITRF90", "ITRF89", "ITRF88",
]  # fmt: skip

_EPOCH_YEARS = 15.0  # past J2000
_OLD_RATES = (0.1, -0.6, -3.1, 0.12, 0.0, 0.0, 0.02)
# Translation in mm, scale in parts per billion and rotation in mas; and then their changes in a year.
_FROM_ITRF2020: dict[Itrf, tuple[tuple[float, ...], tuple[float, ...]]] = {
    "ITRF2020": ((0.0,) * 7, (0.0,) * 7),
    "ITRF2014": ((-1.4, -0.9, 1.4, -0.42, 0.0, 0.0, 0.0), (0.0, -0.1, 0.2, 0.0, 0.0, 0.0, 0.0)),
    "ITRF2008": ((0.2, 1.0, 3.3, -0.29, 0.0, 0.0, 0.0), (0.0, -0.1, 0.1, 0.03, 0.0, 0.0, 0.0)),
    "ITRF2005": ((2.7, 0.1, -1.4, 0.65, 0.0, 0.0, 0.0), (0.3, -0.1, 0.1, 0.03, 0.0, 0.0, 0.0)),
    "ITRF2000": ((-0.2, 0.8, -34.2, 2.25, 0.0, 0.0, 0.0), (0.1, 0.0, -1.7, 0.11, 0.0, 0.0, 0.0)),
    "ITRF97": ((6.5, -3.9, -77.9, 3.98, 0.0, 0.0, 0.36), _OLD_RATES),
    "ITRF96": ((6.5, -3.9, -77.9, 3.98, 0.0, 0.0, 0.36), _OLD_RATES),
    "ITRF94": ((6.5, -3.9, -77.9, 3.98, 0.0, 0.0, 0.36), _OLD_RATES),
    "ITRF93": ((-65.8, 1.9, -71.3, 4.47, -3.36, -4.33, 0.75), (-2.8, -0.2, -2.3, 0.12, -0.11, -0.19, 0.07)),
    "ITRF92": ((14.5, -1.9, -85.9, 3.27, 0.0, 0.0, 0.36), _OLD_RATES),
    "ITRF91": ((26.5, 12.1, -91.9, 4.67, 0.0, 0.0, 0.36), _OLD_RATES),
    "ITRF90": ((24.5, 8.1, -107.9, 4.97, 0.0, 0.0, 0.36), _OLD_RATES),
    "ITRF89": ((29.5, 32.1, -145.9, 8.37, 0.0, 0.0, 0.36), _OLD_RATES),
    "ITRF88": ((24.5, -3.9, -169.9, 11.47, 0.1, 0.0, 0.36), _OLD_RATES),
}


def itrf_named(text: str) -> Itrf | None:
    """Return a frame in one spelling: 'itrf-93' and 'ITRF1993' are 'ITRF93', and 'ITRF14' is 'ITRF2014'."""
    year = re.fullmatch(r"ITRF[-_ ]?(?:19|20)?(\d\d)", text.strip().upper(), re.ASCII)
    return next((name for name in _FROM_ITRF2020 if year and name.endswith(year[1])), None)


def _parameters(frame: Itrf, tdb_s: Floats | float) -> Floats:
    values, rates = np.array(_FROM_ITRF2020[frame])
    return np.asarray(values + np.multiply.outer(tdb_s / YEAR_S - _EPOCH_YEARS, rates))


def _turn_rad(source: Itrf, target: Itrf, tdb_s: Floats | float) -> Floats:
    return np.asarray(erfa.DMAS2R * (_parameters(target, tdb_s) - _parameters(source, tdb_s))[..., 4:])


def turned_axes(axes: Floats, tdb_s: Floats, source: Itrf, target: Itrf) -> Floats:
    """Return the axes of one frame, (n, 3, 3) in J2000, from those of another."""
    return np.asarray(axes + np.cross(_turn_rad(source, target, tdb_s)[:, :, None], axes, axis=1))


def on_itrf93_axes_m(position_m: Floats, frame: Itrf, tdb_s: float) -> Floats:
    """Return a position with ITRF2020's origin and scale, which are the best known, on ITRF93's axes.

    One that is in ITRF93 stays as it is, like the DSN's own, though that frame's origin has drifted 0.1 m.
    """
    if frame == "ITRF93":
        return position_m
    parameters = _parameters(frame, tdb_s)
    centered_m = position_m - 1e-3 * parameters[:3] - 1e-9 * parameters[3] * position_m
    return np.asarray(centered_m + np.cross(_turn_rad(frame, "ITRF93", tdb_s), position_m))
