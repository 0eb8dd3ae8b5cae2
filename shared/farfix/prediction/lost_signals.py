"""Which of a station's predicted signals are lost, by the same rules as a fit's points."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from farfix.core.arrays import Floats
from farfix.dynamics.trajectory import Trajectory
from farfix.measurements.light_time import RoundTrips
from farfix.measurements.occultation import clearances_km, occulting_bodies, station_rays
from farfix.mission.keys import Editing
from farfix.models.obstructions import hidden_by, in_corona, limbs_km
from farfix.timekeeping.epochs import Epochs


class LostSignals(NamedTuple):
    """A loss is '', 'corona', or such as 'hidden by MOON'."""

    sep_deg: Floats  # the Sun-Earth-probe angle
    one_way_loss: NDArray[np.str_]
    two_way_loss: NDArray[np.str_]  # on either leg


def lost_signals(
    trajectory: Trajectory, times: Epochs, trips: RoundTrips, sep_deg: Floats, editing: Editing
) -> LostSignals:
    """Take the round trips that end at these times, and the Sun-Earth-probe angles."""
    environment = trajectory.environment
    bodies = occulting_bodies(environment) if editing.occultation else []
    bounces = Epochs(times.to("TAI").whole_s, np.zeros(len(times)), "TDB") + trips.bounce_rest_s
    down, up = (station_rays(trajectory, bounces, trips.directions[:, leg], is_uplink=bool(leg)) for leg in (0, 1))
    least_km = np.array(limbs_km(editing, environment, has_air=False))[bodies]  # a bent signal still arrives
    one_way, uplink = (clearances_km(environment, rays, bodies) < least_km for rays in (down, up))
    rest = np.column_stack([in_corona(sep_deg, down.lengths_km, editing), np.full(len(times), True)])
    words = np.array([*(hidden_by(environment, each) for each in bodies), "corona", ""])
    return LostSignals(
        sep_deg, *(words[np.hstack([each, rest]).argmax(axis=1)] for each in (one_way, one_way | uplink))
    )
