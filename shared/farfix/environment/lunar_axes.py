"""The axes that a field of the Moon was made in.

Lunar fields are published in the Moon's principal axes. Maps, and SPICE's IAU_MOON, use the mean-Earth axes, which
are 0.029 degrees away: 875 m on the surface.
"""

import functools
from collections.abc import Callable

import numpy as np
import scipy  # which loads its parts when they are first used

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats
from farfix.core.errors import InputError
from farfix.environment import spice
from farfix.environment.gravity_fields import Harmonics

# The angles of NAIF's moon_de440_250416.tf, in arcseconds. They turn the axes, so the vectors turn the other way.
_MEAN_EARTH_ARCSECONDS = (67.8526, 78.6944, 0.2785)
_PRINCIPAL_PCK_NUMBERS = (31008, 31006, 31004, 31002)  # of DE440, DE421, DE418 and DE403
_MEAN_EARTH_C21 = 7.3e-8  # its size, normalised, from C20, C22 and the second angle. In principal axes it is zero.
_KERNELS = "Add NAIF's lunar PCK and frame kernel, such as moon_pa_de440_200625.bpc and moon_de440_250416.tf"
_Sampler = Callable[[Floats], Floats]


def _principal_from_mean_earth() -> Floats:
    angles_rad = -np.radians(_MEAN_EARTH_ARCSECONDS) / 3600.0
    return np.asarray(scipy.spatial.transform.Rotation.from_euler("ZYX", angles_rad).as_matrix())


def _is_in_principal_axes(field: Harmonics) -> bool:
    """A field with no C21 is taken to be."""
    return bool(np.all(np.abs(field.cosines[2:3, 1:2]) < _MEAN_EARTH_C21 / 2))


def stated_frame_alarms(frame: str, field: Harmonics) -> list[Alarm]:
    """Warn of a field in principal axes that a mission turns with the mean-Earth axes."""
    if not (frame.upper().startswith(("IAU_MOON", "MOON_ME")) and _is_in_principal_axes(field)):
        return []
    message = (
        f"The Moon's field is in principal axes, to judge by its C21, but gravity.frame orients it in {frame}, which "
        "differs by 875 m on the surface. Remove that key."
    )
    return [Alarm("field_frame", message)]


def lunar_axes(pool: spice.Pool, field: Harmonics, tdb_s: Floats) -> tuple[str, _Sampler, list[Alarm]]:
    """Return the name of the best frame that the kernels have at any of some times, its axes, and what it lacks."""

    def has(sample: _Sampler) -> bool:
        return any(spice.covers(sample, np.array([each])) for each in tdb_s)

    is_principal = _is_in_principal_axes(field)
    frame = "MOON_PA" if is_principal else "MOON_ME"
    if has(named := functools.partial(pool.axes, frame)):
        return frame, named, []
    turn = np.eye(3) if is_principal else _principal_from_mean_earth().T
    if pck := next(filter(has, (functools.partial(pool.pck_axes, each) for each in _PRINCIPAL_PCK_NUMBERS)), None):
        return frame, lambda times_s: turn @ pck(times_s), []
    if not has(iau := functools.partial(pool.axes, "IAU_MOON")):
        raise InputError(
            f"the kernels lack the frame of the Moon's field, {frame}. {_KERNELS}.", place="inputs.kernels"
        )
    message = (
        f"The Moon's field was made in {frame}, which the kernels lack. Its orientation is approximated from "
        f"IAU_MOON, which can be 150 m off on the surface. {_KERNELS}, to inputs.kernels."
    )
    from_iau = turn @ _principal_from_mean_earth()
    return "IAU_MOON", lambda times_s: from_iau @ iau(times_s), [Alarm("field_frame", message)]
