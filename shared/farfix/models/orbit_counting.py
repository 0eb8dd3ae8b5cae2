"""The a priori's ellipse, by which the terms that go orbit by orbit count."""

import math
from typing import NamedTuple

import numpy as np

from farfix.dynamics.kepler import is_bound
from farfix.environment.model import Environment
from farfix.mission.apriori import state_prior
from farfix.mission.keys import Mission
from farfix.timekeeping.epochs import Epochs
from farfix.trajectories.elements import elements_of


class Orbit(NamedTuple):
    periapsis_radius_km: float
    apoapsis_radius_km: float
    period_s: float
    apoapsis_s: float  # the time of one, in TDB past J2000


def apriori_orbit(mission: Mission, environment: Environment, body: int) -> Orbit | None:
    """Return the osculating orbit about a body, or None if it is not closed."""
    prior = state_prior(mission.apriori)
    center = environment.named[prior.center]
    state = prior.state + environment.states(Epochs.of([prior.epoch], "TDB"), center, body)[0]
    gm_km3_s2 = environment.bodies[body].gm_km3_s2
    if not (state[:3].any() and np.cross(state[:3], state[3:]).any() and is_bound(state, gm_km3_s2)):
        return None
    elements = elements_of(state, gm_km3_s2)
    e, half_rad = float(elements.eccentricity), 0.5 * math.radians(elements.true_anomaly_deg)
    anomaly_rad = 2.0 * math.atan2(math.sqrt(1.0 - e) * math.sin(half_rad), math.sqrt(1.0 + e) * math.cos(half_rad))
    period_s, turns = float(elements.period_s(gm_km3_s2)), (anomaly_rad - e * math.sin(anomaly_rad)) / math.tau
    radii_km = float(elements.periapsis_radius_km), float(elements.apoapsis_radius_km)
    return Orbit(*radii_km, period_s, prior.epoch.seconds() + (0.5 - turns) * period_s)
