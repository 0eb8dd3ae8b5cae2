"""The light time from an antenna through a relay to the spacecraft, and back through the same relay."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.core.compiled import entry_kernel, kernel
from farfix.core.constants import C_KM_S, TT_MINUS_TAI_S
from farfix.core.series import covers
from farfix.core.vectors import scale, set_row
from farfix.dynamics.trajectory import Trajectory
from farfix.measurements.ground import Ground
from farfix.measurements.legs import Path, from_antenna, from_path, path_of, place_on
from farfix.measurements.light_time import Receptions, RoundTrips, end_round_trip
from farfix.measurements.station_motion import antenna_at

_LEGS = 4


@dataclass(frozen=True)
class Relayed:
    """The receptions that came through one relay."""

    trajectory: Trajectory
    rows: Ints
    whole_s: Floats
    rests_s: Floats  # (2, rows): with `whole_s`, TDB at the relay on the way down and on the way up
    gradients: Floats  # (2, rows, 3): the partials of the light time in km by its position at those times

    def by_state(self) -> Floats:
        """Return the partials of the light times by the relay's state at its epoch."""
        down, up = (
            self.trajectory.project(self.whole_s, *each) for each in zip(self.rests_s, self.gradients, strict=True)
        )
        return down + up


@kernel
def _solve(
    ground: Ground,
    craft: Path,
    relay: Path,
    receptions: Receptions,
    i: int,
    out: RoundTrips,
    legs: Floats,
    ends: Floats,
) -> tuple[float, float]:
    """Write each leg's direction and each end's velocity, last first. Return the two times at the relay."""
    whole_s, tai_s = receptions.whole_s[i], receptions.rest_s[i] - receptions.downlink_delays_s[i]
    receiver = antenna_at(ground, receptions.receivers[i], whole_s, tai_s)
    received_s = time_s = down_s = tai_s + TT_MINUS_TAI_S + receiver.tdb_minus_tt_s
    grid_km, rest_km = receiver.grid_km, receiver.rest_km
    whole_km, part_km, solved = 0.0, 0.0, True
    set_row(ends, 0, receiver.velocity_km_s)
    for number in range(_LEGS - 1):
        path = craft if number == 1 else relay
        leg, light_s, settled = from_path(ground, path, whole_s, time_s, grid_km, rest_km)
        time_s -= light_s + (receptions.transponder_delays_s[i] if number == 1 else 0.0)
        grid_km, rest_km, velocity_km_s = place_on(ground, path, whole_s, time_s)
        whole_km, part_km = whole_km + leg.grid_km, part_km + leg.rest_km
        solved = solved and settled and covers(path.series, whole_s, time_s)
        set_row(legs, number, leg.direction)
        set_row(ends, number + 1, velocity_km_s)
        if number == 0:
            down_s = time_s
        elif number == 1:
            out.bounce_rest_s[i] = time_s
    guess_s = tai_s - (received_s - time_s) - (received_s - down_s)
    up, sender, sent_s, settled = from_antenna(
        ground, receptions.transmitters[i], whole_s, guess_s, time_s, grid_km, rest_km
    )
    set_row(legs, _LEGS - 1, up.direction)
    set_row(ends, _LEGS, sender.velocity_km_s)

    towards = scale(-1.0, (legs[0, 0], legs[0, 1], legs[0, 2]))
    out.grid_km[i], out.rest_km[i] = whole_km + up.grid_km, part_km + up.rest_km
    end_round_trip(ground, receptions, i, (receiver, sender), (towards, up.direction), (received_s, sent_s), out)
    out.solved[i] = solved and settled and covers(ground.earth_axes, whole_s, sent_s)
    return down_s, time_s


@entry_kernel
def _solve_all(
    ground: Ground,
    craft: Path,
    relay: Path,
    receptions: Receptions,
    rows: Ints,
    out: RoundTrips,
    legs: Floats,
    ends: Floats,
    rests_s: Floats,
) -> None:
    for n in range(len(rows)):
        rests_s[0, n], rests_s[1, n] = _solve(ground, craft, relay, receptions, rows[n], out, legs[n], ends[n])


def through_relays(
    ground: Ground,
    trajectory: Trajectory,
    receptions: Receptions,
    relays: Sequence[tuple[Trajectory, Ints]],
    out: RoundTrips,
) -> tuple[Relayed, ...]:
    """Write the round trips of each relay's receptions into `out`."""
    found = []
    for relay, rows in relays:
        legs, ends, rests_s = (
            np.empty((len(rows), _LEGS, 3)),
            np.empty((len(rows), _LEGS + 1, 3)),
            np.empty((2, len(rows))),
        )
        _solve_all(ground, path_of(trajectory), path_of(relay), receptions, rows, out, legs, ends, rests_s)
        # A longer leg makes all before it earlier, and so changes them too.
        of_sender, of_receiver = (
            1.0 - np.einsum("nka,nka->nk", legs, each) / C_KM_S for each in (ends[:, 1:], ends[:, :-1])
        )
        gains = np.cumprod((of_receiver / of_sender)[:, ::-1], axis=1)[:, ::-1] / of_receiver
        by_end = np.diff(gains[:, :, None] * legs, axis=1)
        out.gradients[rows] = by_end[:, 1]
        gradients = np.ascontiguousarray(by_end[:, ::2].transpose(1, 0, 2))
        found.append(Relayed(relay, rows, receptions.whole_s[rows], rests_s, gradients))
    return tuple(found)
