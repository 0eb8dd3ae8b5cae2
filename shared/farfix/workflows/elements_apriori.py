"""Turns an a priori's Keplerian elements into its state."""

import numpy as np
import scipy  # which loads its parts when they are first used

from farfix.core.arrays import Floats
from farfix.core.errors import InputError
from farfix.environment.attitude import ECLIPTIC_POLE
from farfix.environment.bodies import DEFAULT_BODIES
from farfix.environment.poles import equator_axes, mean_pole, planet_id
from farfix.mission.environment_inputs import stated_gms_km3_s2
from farfix.mission.keys import Mission
from farfix.mission.orbital_elements import OrbitalElements
from farfix.timekeeping.calendar import parse_seconds
from farfix.trajectories.elements import Elements, states_of

# The services read a mission with no SPICE, so these are the centres that need nothing more said of them.
_CENTERS = {
    name: body
    for body in DEFAULT_BODIES
    for name in (body.name, body.name.removesuffix(" BARYCENTER"), str(body.naif_id), str(planet_id(body.naif_id)))
}


def _true_anomaly_deg(given: OrbitalElements) -> float:
    """Solve Kepler's equation, if it is the mean anomaly that is given."""
    if given.true_anomaly_deg is not None:
        return given.true_anomaly_deg
    e, mean = given.eccentricity, float(np.radians(given.mean_anomaly_deg or 0.0))
    if e < 1.0:
        half = 0.5 * scipy.optimize.brentq(lambda x: x - e * np.sin(x) - mean, mean - 1.0, mean + 1.0, xtol=1e-15)
        return float(np.degrees(2.0 * np.arctan2(np.sqrt(1.0 + e) * np.sin(half), np.sqrt(1.0 - e) * np.cos(half))))
    most = 1.0 + np.arcsinh(abs(mean) / (e - 1.0))
    half = 0.5 * scipy.optimize.brentq(lambda x: e * np.sinh(x) - x - mean, -most, most, xtol=1e-15)
    return float(np.degrees(2.0 * np.arctan(np.sqrt((e + 1.0) / (e - 1.0)) * np.tanh(half))))


def _axes(plane: str, center: str, epoch: str) -> Floats:
    """Return the axes of the elements' plane in J2000, as rows."""
    if plane != "equator":
        return equator_axes(ECLIPTIC_POLE) if plane == "ecliptic" else np.eye(3)
    if center not in _CENTERS or (pole := mean_pole(_CENTERS[center].naif_id, parse_seconds(epoch))) is None:
        raise InputError(f"the pole of {center} is not known. Choose another plane.", place="apriori.elements.plane")
    if _CENTERS[center].name == "EARTH":
        problem = 'elements about Earth count their node from the equinox. Write "J2000".'
        raise InputError(problem, place="apriori.elements.plane")
    return equator_axes(pole)


def _gm_km3_s2(mission: Mission, center: str) -> float:
    body = _CENTERS.get(center)
    for name, gm_km3_s2 in stated_gms_km3_s2(mission).items():
        if name == center or (body and _CENTERS.get(name) == body):
            return gm_km3_s2
    if body is None:
        raise InputError(f"elements need the GM of {center}. Give it in dynamics.gm_km3_s2.", place="apriori.elements")
    return body.gm_km3_s2


def with_elements_as_state(mission: Mission) -> Mission:
    """Return the mission with a position and a velocity in place of any elements."""
    apriori = mission.apriori
    if (given := apriori.elements) is None:
        return mission
    assert apriori.center and apriori.epoch
    e, anomaly_deg = given.eccentricity, _true_anomaly_deg(given)
    if 1.0 + e * np.cos(np.radians(anomaly_deg)) <= 0.0:
        problem = f"the hyperbola's true anomaly stays within {np.degrees(np.arccos(-1.0 / e)):.4f} degrees of 0."
        raise InputError(f"{problem} Correct it.", place="apriori.elements")
    axis_km = given.semi_major_axis_km or (given.periapsis_radius_km or 0.0) / (1.0 - e)
    angles_deg = given.inclination_deg, given.ascending_node_deg, given.argument_of_periapsis_deg, anomaly_deg
    state = states_of(Elements._make(np.array([axis_km, e, *angles_deg])), _gm_km3_s2(mission, apriori.center))
    position_km, velocity_km_s = (state.reshape(2, 3) @ _axes(given.plane, apriori.center, apriori.epoch)).tolist()
    vectors = {"elements": None, "position_km": position_km, "velocity_km_s": velocity_km_s}
    return mission.model_copy(update={"apriori": apriori.model_copy(update=vectors)})
