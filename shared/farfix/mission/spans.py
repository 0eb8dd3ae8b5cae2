"""The times that bound an arc and its prediction."""

from dataclasses import dataclass

import numpy as np

from farfix.core.constants import C_KM_S, DAY_S
from farfix.core.limits import MOST_STATES, require_at_most
from farfix.core.stored import stored
from farfix.mission.apriori import state_prior
from farfix.mission.keys import EARTH_NAMES, Mission
from farfix.timekeeping.calendar import parse_epoch
from farfix.timekeeping.epochs import Epoch

DEFAULT_PREDICTION_DAYS = 7.0
PERIAPSIS_SEARCH_DAYS = 366.0
_FARTHEST_CENTER_KM, _FARTHEST_MOON_KM, _SPEED_GAIN_KM_S = 7.6e9, 4.1e5, 60.0


def prediction_limit(mission: Mission, data_end: Epoch) -> Epoch:
    """Return the end of the prediction or, if it is to end at a periapsis, of the search for one."""
    settings = mission.prediction
    base = max(data_end.to("TDB"), state_prior(mission.apriori).epoch)
    if settings.until:
        return max(parse_epoch(settings.until).to("TDB"), base)
    default_days = PERIAPSIS_SEARCH_DAYS if settings.periapsis else DEFAULT_PREDICTION_DAYS
    return base + DAY_S * (default_days if settings.days is None else settings.days)


def longest_light_time_s(mission: Mission, at: Epoch) -> float:
    """Return a bound on the one-way light time that needs no ephemeris."""
    prior = state_prior(mission.apriori)
    distance_km, speed_km_s = np.linalg.norm(prior.state.reshape(2, 3), axis=1)
    center_km = _FARTHEST_MOON_KM if prior.center in (*EARTH_NAMES, "MOON", "301") else _FARTHEST_CENTER_KM
    return float(center_km + distance_km + (speed_km_s + _SPEED_GAIN_KM_S) * abs(at - prior.epoch)) / C_KM_S


def require_few_states(mission: Mission, start: Epoch, data_end: Epoch) -> None:
    """Refuse an ephemeris that is too long for its step. One that ends at a periapsis is checked when that is found."""
    settings = mission.prediction
    stop = data_end if settings.is_open_ended else prediction_limit(mission, data_end)
    way_out = "Lengthen prediction.step_s, or shorten the prediction."
    require_at_most((stop - start) / settings.step_s, MOST_STATES, "states", way_out, place="prediction")


@stored("Spans", "epoch start data_start data_end limit is_open_ended")
@dataclass(frozen=True)
class Spans:
    """All in TDB."""

    epoch: Epoch
    start: Epoch  # from which forces matter: the epoch, or when the first signal left the spacecraft
    data_start: Epoch  # of the points that reach the filter, whether or not it keeps them
    data_end: Epoch
    limit: Epoch  # see `prediction_limit`
    is_open_ended: bool  # the prediction ends at a periapsis, somewhere before the limit

    @staticmethod
    def of(mission: Mission, first_sent: Epoch, data_start: Epoch, data_end: Epoch) -> "Spans":
        """`first_sent` is no later than when the first signal left the spacecraft."""
        epoch, is_open_ended = state_prior(mission.apriori).epoch, mission.prediction.is_open_ended
        limit = prediction_limit(mission, data_end)
        return Spans(epoch, min(epoch, first_sent), data_start, data_end, limit, is_open_ended)

    @property
    def zero(self) -> Epoch:
        """The whole second from which trajectories count time."""
        return Epoch(self.epoch.whole_s, 0.0, "TDB")

    @property
    def known_until(self) -> Epoch:
        """The end of what the fit has to propagate."""
        return max(self.epoch, self.data_end)
