"""How much of the solar system an arc and its prediction need."""

import numpy as np

from farfix.core.constants import DAY_S
from farfix.core.errors import InputError
from farfix.environment.model import EnvironmentRequest
from farfix.navigation.apriori import state_prior
from farfix.navigation.arc import Arc
from farfix.navigation.links import arc_data
from farfix.navigation.mission import Mission
from farfix.timekeeping.calendar import parse_epoch
from farfix.timekeeping.epochs import Epoch

DEFAULT_PREDICTION_DAYS = 7.0
PERIAPSIS_SEARCH_DAYS = 366.0
_SPEED_GAIN_KM_S = 60.0  # more than an orbit's speed can grow by, short of grazing the Sun
_FIRST_GUESS_ERROR_KM = 1e6


def prediction_limit(mission: Mission, data_end: Epoch) -> Epoch:
    """Return the end of the prediction or, if it is to end at a periapsis, of the search for one."""
    settings, base = mission.prediction, max(data_end.to("TDB"), state_prior(mission.apriori).epoch)
    if settings.until:
        return max(parse_epoch(settings.until).to("TDB"), base)
    default_days = PERIAPSIS_SEARCH_DAYS if settings.periapsis else DEFAULT_PREDICTION_DAYS
    return base + DAY_S * (default_days if settings.days is None else settings.days)


def environment_request(arc: Arc) -> EnvironmentRequest:
    mission, (first, last) = arc.mission, arc_data(arc).table.span()
    prior, dynamics = state_prior(mission.apriori), mission.dynamics
    if not prior.state[:3].any():
        raise InputError("the position is the centre itself. Correct it.", place="apriori.position_km")
    speed_km_s = np.linalg.norm(prior.state[3:]) + _SPEED_GAIN_KM_S
    reach_km = np.linalg.norm(prior.state[:3]) + speed_km_s * abs(first - prior.epoch) + _FIRST_GUESS_ERROR_KM
    target = [mission.prediction.periapsis] if mission.prediction.periapsis else []
    return EnvironmentRequest(
        start=min(prior.epoch, first.to("TDB")),
        stop=prediction_limit(mission, last),
        tracking_start=first,
        tracking_stop=last,
        center=prior.center,
        reach_km=float(reach_km),
        bodies=(*dynamics.add_bodies, *dynamics.omit_bodies, *target),
        gm_km3_s2=dict(dynamics.gm_km3_s2),
    )
