"""Axes that go by the spacecraft's own orbit, in which maneuvers and covariances are given."""

from typing import Literal, TypeAlias

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.errors import InputError

OrbitFrame: TypeAlias = Literal["RTN", "TNW", "NTW", "VNC", "LVLH"]
_NAMES: dict[str, OrbitFrame] = {
    **dict.fromkeys(("RTN", "RSW", "RIC", "QSW", "UVW"), "RTN"),
    **{"TNW": "TNW", "NTW": "NTW", "VNC": "VNC", "VNB": "VNC", "LVLH": "LVLH", "VVLH": "LVLH"},
}


def orbit_frame(frame: str) -> OrbitFrame | None:
    """Return the usual name of such axes, or None for a frame of another kind."""
    return _NAMES.get(frame.upper().removesuffix("_INERTIAL").removesuffix("_ROTATING"))


def j2000_from_orbit_axes(frame: OrbitFrame, state: Floats) -> Floats:
    """Return the axes as columns, for one J2000 state about the centre."""
    if not (momentum := np.cross(state[:3], state[3:])).any():
        raise InputError(f"the state has no orbit plane, and so no {frame} axes. Use ICRF in their place.")
    out, along, normal = (each / np.linalg.norm(each) for each in (state[:3], state[3:], momentum))
    axes = {
        "RTN": (out, np.cross(normal, out), normal),
        "TNW": (along, np.cross(normal, along), normal),
        "NTW": (np.cross(along, normal), along, normal),
        "VNC": (along, normal, np.cross(along, normal)),
        "LVLH": (np.cross(normal, out), -normal, -out),
    }
    return np.column_stack(axes[frame])


def j2000_from_orbit_frame(frame: str, state: Floats) -> Floats:
    """Return the matrix, (6, 6), that takes a state's errors to J2000. The axes are still unless named _ROTATING."""
    name = orbit_frame(frame)
    assert name
    matrix = np.kron(np.eye(2), axes := j2000_from_orbit_axes(name, state))
    if frame.upper().endswith("_ROTATING"):
        if name not in ("RTN", "LVLH"):
            raise InputError(f"the state alone does not give the rate of {frame}. Use {name} or ICRF in its place.")
        matrix[3:, :3] = np.cross(np.cross(state[:3], state[3:]) / (state[:3] @ state[:3]), axes.T).T
    return np.asarray(matrix, dtype=np.float64)
