"""An impulse as navigators quote it: size, right ascension and declination, against its design."""

from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats
from farfix.navigation.mission import Maneuver, Mission
from farfix.navigation.parameters import impulse_names
from farfix.navigation.solution import Solution


@dataclass(frozen=True)
class Reconstruction:
    """A value is None where it has no meaning, as the direction of no impulse at all."""

    name: str
    epoch: str
    vector_m_s: list[float]  # J2000
    delta_v_m_s: float
    sigma_delta_v_m_s: float
    ra_deg: float | None = None
    sigma_ra_deg: float | None = None
    dec_deg: float | None = None
    sigma_dec_deg: float | None = None
    thrust_scale: float | None = None
    sigma_thrust_scale: float | None = None


def _describe(maneuver: Maneuver, vector_m_s: Floats, root_m_s: Floats) -> Reconstruction:
    size_m_s, design_m_s = float(np.linalg.norm(vector_m_s)), float(np.linalg.norm(maneuver.delta_v_m_s))
    if not size_m_s:
        return Reconstruction(maneuver.name, maneuver.epoch, vector_m_s.tolist(), 0.0, float(np.linalg.norm(root_m_s)))
    ra, dec = np.arctan2(vector_m_s[1], vector_m_s[0]), np.arcsin(vector_m_s[2] / size_m_s)
    along, east = vector_m_s / size_m_s, np.array([-np.sin(ra), np.cos(ra), 0.0])
    along_m_s, east_m_s, north_m_s = np.linalg.norm(np.array([along, east, np.cross(along, east)]) @ root_m_s, axis=1)
    return Reconstruction(
        maneuver.name,
        maneuver.epoch,
        vector_m_s.tolist(),
        delta_v_m_s=size_m_s,
        sigma_delta_v_m_s=float(along_m_s),
        ra_deg=float(np.degrees(ra) % 360.0),
        sigma_ra_deg=float(np.degrees(east_m_s / (size_m_s * np.cos(dec)))),
        dec_deg=float(np.degrees(dec)),
        sigma_dec_deg=float(np.degrees(north_m_s / size_m_s)),
        thrust_scale=size_m_s / design_m_s if design_m_s else None,
        sigma_thrust_scale=float(along_m_s) / design_m_s if design_m_s else None,
    )


def reconstruct(mission: Mission, solution: Solution) -> list[Reconstruction]:
    """Return every maneuver of the mission. One that is held fixed has its design values, and sigmas of zero."""
    found = []
    for maneuver in mission.maneuvers:
        if maneuver.sigma_m_s:
            rows = [solution.index(name) for name in impulse_names(maneuver.name)]
            found.append(_describe(maneuver, 1e3 * solution.values[rows], 1e3 * solution.root[rows]))
        else:
            found.append(_describe(maneuver, np.array(maneuver.delta_v_m_s), np.zeros((3, 1))))
    return found
