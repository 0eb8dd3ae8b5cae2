"""How far a maneuver may be from its design."""

import numpy as np

from farfix.core.arrays import Floats
from farfix.navigation.mission import Maneuver, Mission
from farfix.navigation.mission_targets import Execution


def axes_along(vector: Floats) -> Floats:
    """Return as columns a vector's direction and two square to it: the first is also square to its weakest axis."""
    along = vector / np.linalg.norm(vector) if vector.any() else np.array([1.0, 0.0, 0.0])
    across = np.cross(np.eye(3)[np.argmin(np.abs(along))], along)
    across /= np.linalg.norm(across)
    return np.column_stack([along, across, np.cross(along, across)])


def execution_root_m_s(delta_v_m_s: Floats, model: Execution) -> Floats:
    """Return S with S S^T the covariance of the error, by Gates's model with its fixed and proportional parts added."""
    size_m_s = float(np.linalg.norm(delta_v_m_s))
    table = np.array(sorted((each.delta_v_m_s, each.fraction) for each in model.pointing))
    across_m_s = max(model.least_pointing_m_s, size_m_s * float(np.interp(size_m_s, *table.T)))
    along_m_s = model.magnitude_m_s + model.magnitude_fraction * size_m_s
    return np.asarray(axes_along(delta_v_m_s) * [along_m_s, across_m_s, across_m_s] / model.quoted_sigmas)


def has_execution_errors(maneuver: Maneuver, mission: Mission) -> bool:
    by_default = mission.execution.by_default and not maneuver.sigma_m_s
    return by_default if maneuver.execution_errors is None else maneuver.execution_errors


def is_estimated(maneuver: Maneuver, mission: Mission) -> bool:
    return maneuver.sigma_m_s > 0.0 or has_execution_errors(maneuver, mission)
