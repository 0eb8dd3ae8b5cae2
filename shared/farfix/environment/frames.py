"""Turns states, vectors and covariances between J2000 and the frames that files name. docs/frames.md lists them.

Only the axes change, never the centre. States are (n, 6) in km and km/s, with one epoch for each.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import erfa
import numpy as np

from farfix.core.arrays import Floats
from farfix.core.constants import DAY_S
from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.environment.attitude import ECLIPTIC_AXES
from farfix.environment.earth_orientation import EopTable
from farfix.environment.itrf import itrf_named
from farfix.environment.poles import mean_pole
from farfix.timekeeping.epochs import J2000_JD, Epoch, Epochs

_ICRF_NAMES = ("ICRF", "ICRF1", "ICRF2", "ICRF3", "GCRF", "GCRF1", "GCRF2", "GCRF3", "J2000", "EME2000")
_OTHER_NAMES = {
    "J2000": (*_ICRF_NAMES, "ICRS", "GCRS", "EMEJ2000", "EME2K", "MJ2000EQ"),
    "ECLIPTIC": ("ECLIPJ2000", "J2000ECLIPTIC", "ECLIPTICJ2000", "MJ2000EC", "EMO2000"),
    "MOD": ("MODEARTH", "MEANOFDATE"),
    "TOD": ("TODEARTH", "TRUEOFDATE"),
    "TEME": ("TEMEOFDATE",),
    "CIRS": ("CIRF",),
    "ITRF": ("ITRS", "ECEF", "WGS84", "FIXEDEARTH"),
    "GTOD": ("TDR", "GRC", "PEF", "EFG", "TIRS"),
    "MCI": ("MME2000",),
}
_OF_EPOCH = {"MOE": "MOD", "MOEEARTH": "MOD", "TOE": "TOD", "TOEEARTH": "TOD", "TEMEOFEPOCH": "TEME"}
_USUAL_NAME = {other: name for name, others in _OTHER_NAMES.items() for other in (name, *others)} | _OF_EPOCH
_OTHER_ITRF = re.compile(r"ITRF(\d\d){1,2}")
_UT1_BEHIND_TT_S = 69.0  # a minute's error in this turns TEME by 0.1 mas
_ASSUMED = {
    "MOD": "MOD is computed with the IAU 1976 precession. Newer theories differ by 2 m at 7,000 km.",
    "TOD": (
        "TOD is computed with the IAU 1976 precession and the IAU 1980 nutation. Newer theories differ by 2 m at "
        "7,000 km."
    ),
    "MCI": "MCI is taken as Mars's mean equator of J2000, with x at its node on Earth's. Some tools use that of date.",
    "EME2000": "EME2000 is taken as ICRF, as JPL does. Tools that apply the frame bias differ by 17 km at 1 AU.",
    "GRC": "GRC is assumed to exclude polar motion. Tools that include it differ by 15 m at 7,000 km.",
}


@dataclass(frozen=True)
class FrameFiles:
    """A mission's files that orient frames. With none, Earth has the packaged orientation, as the stations do."""

    kernels: Sequence[InputFile] = ()
    earth_orientation: Sequence[tuple[str, EopTable]] = ()


PACKAGED = FrameFiles()


def _plain(frame: str) -> str:
    return re.sub(r"[-_ ]", "", frame.upper())


def usual_name(frame: str) -> str:
    """Return the one name that a frame goes by here. One that only SPICE may know keeps its own."""
    return _USUAL_NAME.get(plain := _plain(frame), "ITRF" if _OTHER_ITRF.fullmatch(plain) else frame.upper())


def assumption(frame: str) -> str:
    """Say what is assumed of a frame that tools define differently, or return ''."""
    return _ASSUMED.get(_plain(frame)) or _ASSUMED.get(usual_name(frame), "")


def _teme(tt_days: Floats) -> Floats:
    """The true equator, with x where the sidereal time of 1982 is zero."""
    ut1_days = tt_days - _UT1_BEHIND_TT_S / DAY_S
    ahead_rad = erfa.era00(J2000_JD, ut1_days) - erfa.gmst82(J2000_JD, ut1_days)
    return np.asarray(erfa.rz(ahead_rad, erfa.c2i06a(J2000_JD, tt_days)))


def _about(poles: Floats, near_x: Floats) -> Floats:
    y = np.cross(poles, near_x)
    y /= np.linalg.norm(y, axis=-1, keepdims=True)
    return np.stack([np.cross(y, poles), y, poles], axis=-2)


def _mars_equator(_tt_days: Floats) -> Floats:
    pole = np.asarray(mean_pole(499, 0.0))
    return _about(pole, np.cross([0.0, 0.0, 1.0], pole))


_CELESTIAL: dict[str, Callable[[Floats], Floats]] = {
    "J2000": lambda _: np.eye(3),
    "ECLIPTIC": lambda _: ECLIPTIC_AXES,
    "MOD": lambda tt_days: erfa.pmat76(J2000_JD, tt_days),
    "TOD": lambda tt_days: erfa.pnm80(J2000_JD, tt_days),
    "TEME": _teme,
    "CIRS": lambda tt_days: erfa.c2i06a(J2000_JD, tt_days),
    "MCI": _mars_equator,
}


def is_celestial(frame: str) -> bool:
    """Tell whether a frame's axes are known without kernels and without Earth's measured orientation."""
    return usual_name(frame) in _CELESTIAL


def is_earth_fixed(frame: str) -> bool:
    return usual_name(frame) in ("ITRF", "GTOD")


def _axes_and_rates(frame: str, epochs: Epochs, frame_epoch: Epoch | None, files: FrameFiles) -> tuple[Floats, Floats]:
    name, shape = usual_name(frame), (len(epochs), 3, 3)
    if _plain(frame) in _OF_EPOCH and frame_epoch is None:
        raise InputError(f"the frame {frame} needs its epoch. Give it in REF_FRAME_EPOCH.")
    if name in _CELESTIAL or not len(epochs):
        dates = Epochs.of([frame_epoch], frame_epoch.scale) if frame_epoch else epochs
        axes = _CELESTIAL.get(name, _CELESTIAL["J2000"])(dates.whole_s / DAY_S)  # 1e-11 rad a second is no matter
        return np.broadcast_to(axes, shape), np.zeros(shape)
    from farfix.environment import turning_frames  # here, so that reading a file does not wait for SPICE to load

    if not is_earth_fixed(name):
        return turning_frames.spice_axes(name, epochs, files.kernels)
    axes, rates = turning_frames.earth_axes(
        epochs, itrf_named(frame) or "ITRF2020", files.kernels, files.earth_orientation
    )
    if name != "GTOD":
        return axes, rates
    unwobbled = _about(erfa.c2i06a(J2000_JD, epochs.whole_s / DAY_S)[:, 2], axes[:, 0])
    return unwobbled, unwobbled @ axes.mT @ rates


def j2000_from_frame(
    frame: str, epochs: Epochs, frame_epoch: Epoch | None = None, files: FrameFiles = PACKAGED
) -> Floats:
    """Return the matrices, (n, 6, 6), that take states in a frame to J2000. The upper left block turns a vector.

    A frame of date is held still at each epoch, or at `frame_epoch`, so its velocities are inertial. Velocities in a
    frame that is fixed to a body are relative to that body. Raises InputError for a frame that is not known.
    """
    axes, rates = _axes_and_rates(frame, epochs, frame_epoch, files)
    matrices = np.zeros((len(epochs), 6, 6))
    matrices[:, :3, :3] = matrices[:, 3:, 3:] = axes.mT
    matrices[:, 3:, :3] = rates.mT
    return matrices


def to_j2000(
    states: Floats, frame: str, epochs: Epochs, frame_epoch: Epoch | None = None, files: FrameFiles = PACKAGED
) -> Floats:
    if usual_name(frame) == "J2000":
        return states
    return np.asarray(np.einsum("nij,nj->ni", j2000_from_frame(frame, epochs, frame_epoch, files), states))


def from_j2000(
    states: Floats, frame: str, epochs: Epochs, frame_epoch: Epoch | None = None, files: FrameFiles = PACKAGED
) -> Floats:
    return np.asarray(np.linalg.solve(j2000_from_frame(frame, epochs, frame_epoch, files), states[:, :, None])[:, :, 0])


def covariances_to_j2000(
    covariances: Floats, frame: str, epochs: Epochs, frame_epoch: Epoch | None = None, files: FrameFiles = PACKAGED
) -> Floats:
    """Take (n, 6, 6). For axes that go by the orbit, see `orbit_frames`."""
    matrices = j2000_from_frame(frame, epochs, frame_epoch, files)
    return np.asarray(matrices @ covariances @ matrices.mT)


def covariances_from_j2000(
    covariances: Floats, frame: str, epochs: Epochs, frame_epoch: Epoch | None = None, files: FrameFiles = PACKAGED
) -> Floats:
    matrices = np.linalg.inv(j2000_from_frame(frame, epochs, frame_epoch, files))
    return np.asarray(matrices @ covariances @ matrices.mT)
