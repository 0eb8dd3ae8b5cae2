"""An impulse as navigators quote it: size, right ascension and declination, against its design."""

from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats
from farfix.estimation.covariance import Spread
from farfix.navigation.mission import Maneuver
from farfix.navigation.parameters import impulse_names
from farfix.navigation.solution import Solution

QUANTITIES = ("delta_v_m_s", "ra_deg", "dec_deg", "thrust_scale")


@dataclass(frozen=True)
class Reconstruction:
    name: str
    epoch: str
    vector_m_s: Floats  # J2000
    values: tuple[float | None, ...]  # of QUANTITIES; None where one has no meaning, as the direction of no impulse
    spread: Spread


def _describe(maneuver: Maneuver, vector_m_s: Floats, spread_m_s: Spread) -> Reconstruction:
    size_m_s = float(np.linalg.norm(vector_m_s))
    design_m_s = float(np.linalg.norm(maneuver.delta_v_m_s))
    if not size_m_s:
        return Reconstruction(
            maneuver.name, maneuver.epoch, vector_m_s, (0.0, None, None, None), spread_m_s.mapped(np.eye(4, 3))
        )
    ra = np.arctan2(vector_m_s[1], vector_m_s[0])
    dec = np.arcsin(vector_m_s[2] / size_m_s)
    along, east = vector_m_s / size_m_s, np.array([-np.sin(ra), np.cos(ra), 0.0])
    turns_deg = np.degrees([east / np.cos(dec), np.cross(along, east)]) / size_m_s
    values = (
        size_m_s,
        float(np.degrees(ra) % 360.0),
        float(np.degrees(dec)),
        size_m_s / design_m_s if design_m_s else None,
    )
    partials = np.array([along, *turns_deg, along / (design_m_s or 1.0)])
    return Reconstruction(maneuver.name, maneuver.epoch, vector_m_s, values, spread_m_s.mapped(partials))


def reconstruct(solution: Solution) -> list[Reconstruction]:
    """Return every maneuver that was fitted. One that is held fixed has its design values, and sigmas of zero."""
    found = []
    for maneuver in solution.mission.maneuvers:
        to_m_s = np.zeros((3, len(solution.root)))
        vector_m_s = np.array(maneuver.delta_v_m_s, dtype=np.float64)
        if maneuver.sigma_m_s:
            rows = solution.indices(impulse_names(maneuver.name))
            to_m_s[np.arange(3), rows], vector_m_s = 1e3, 1e3 * solution.values[rows]
        found.append(_describe(maneuver, vector_m_s, solution.common.mapped(to_m_s)))
    return found
