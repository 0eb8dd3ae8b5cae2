"""How far a maneuver may be from its design."""

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.geometry import axes_along
from farfix.mission.targets import Execution


def execution_sigmas_m_s(sizes_m_s: Floats, model: Execution) -> tuple[Floats, Floats]:
    """Return the sigmas along and across maneuvers, by Gates's model with its fixed and proportional parts added."""
    table = np.array(sorted((each.delta_v_m_s, each.fraction) for each in model.pointing))
    across_m_s = np.maximum(model.least_pointing_m_s, sizes_m_s * np.interp(sizes_m_s, *table.T))
    along_m_s = model.magnitude_m_s + model.magnitude_fraction * sizes_m_s
    return along_m_s / model.quoted_sigmas, across_m_s / model.quoted_sigmas


def execution_root_m_s(delta_v_m_s: Floats, model: Execution) -> Floats:
    """Return S with S S^T the covariance of the error."""
    along_m_s, across_m_s = execution_sigmas_m_s(np.asarray(np.linalg.norm(delta_v_m_s)), model)
    return np.asarray(axes_along(delta_v_m_s) * [along_m_s, across_m_s, across_m_s])
