"""When a signal arrives whose tag is the time of its transmission."""

from collections.abc import Sequence

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.core.constants import C_KM_S, TT_MINUS_TAI_S
from farfix.core.series import evaluate
from farfix.dynamics.trajectory import Trajectory
from farfix.measurements.ground import Ground
from farfix.measurements.light_time import Receptions, round_trips
from farfix.measurements.relay import through_relays

_ITERATIONS = 4  # each gains the range rate over c, so a day's light time at 100 km/s settles to 20 ns


def travel_times_s(
    ground: Ground,
    trajectory: Trajectory,
    relays: Sequence[tuple[Trajectory, Ints]],
    receptions: Receptions,
    rows: Ints,
    offsets_s: Floats,
    legs: Ints,
) -> Floats:
    """Return how long after its tag each of some signals is received, on the station's clock.

    The tags are `offsets_s` after the times in `rows` of the receptions. `legs` is 1 for a tag at the spacecraft and 2
    for one at the transmitter. Angles have only a downlink, which then counts twice.
    """
    tags = Receptions._make([*(each[rows] for each in receptions[:-1]), receptions.quasars[:0]])
    tags = tags._replace(rest_s=tags.rest_s + offsets_s)
    own_relays = [(relay, np.flatnonzero(np.isin(rows, its))) for relay, its in relays]
    is_one_way, travel_s = tags.transmitters < 0, np.zeros(len(rows))
    # A one-way light time runs from TDB at the spacecraft, and the tag is on the ground's time scale.
    ahead_s = is_one_way * evaluate(ground.tdb_minus_tt, tags.whole_s, tags.rest_s + TT_MINUS_TAI_S, 0)[:, 0]
    for _ in range(_ITERATIONS):
        guess = tags._replace(rest_s=tags.rest_s + travel_s)
        through_relays(ground, trajectory, guess, own_relays, trips := round_trips(ground, trajectory, guess))
        light_times_s = (trips.grid_km + trips.rest_km) / C_KM_S + ahead_s
        travel_s = np.where(trips.solved, light_times_s * np.where(is_one_way, legs, 1), travel_s)
    return travel_s
