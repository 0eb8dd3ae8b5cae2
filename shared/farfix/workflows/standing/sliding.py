"""Moves a mission's epoch along with its arc.

The state at the new epoch has no prior at all. An earlier solution has seen most of the arc's data, so it gives the
first guess and nothing more.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.constants import C_KM_S
from farfix.core.errors import InputError
from farfix.core.series import pieces_at
from farfix.determination.solution import Solution
from farfix.dynamics.burns import Burn
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.bodies import EARTH, SUN
from farfix.environment.model import EnvironmentRequest
from farfix.formats.spacecraft.telemetry import Telemetry
from farfix.maneuvers.thrust_estimates import burn_values_of, thruster_estimates
from farfix.mission.apriori import state_prior
from farfix.mission.environment_inputs import request_over
from farfix.mission.keys import Apriori, Mission
from farfix.mission.reading import toml_value
from farfix.mission.submission import Submission
from farfix.mission.targets import PredictionSettings
from farfix.models.forces.accelerations import Acceleration, AccelerationKeys
from farfix.models.forces.burns import BurnKeys, BurnSettings, PastBurn, ThrusterSettings, in_order, propulsion_of
from farfix.smallforces.merging import merge, part_within
from farfix.timekeeping.calendar import format_epoch, parse_epoch
from farfix.timekeeping.epochs import Epoch, Epochs
from farfix.trajectories.tabulated import center_of

_GRID_S = 600  # so that two first guesses give one epoch
_LIGHT_TIME_MARGIN = 1.02


@dataclass(frozen=True)
class EpochState:
    epoch: Epoch
    state: Floats
    center: str = ""  # '' for the a priori's


def epoch_state_at(trajectory: Trajectory, mission: Mission, epoch: Epoch) -> EpochState:
    """The centre is handed over to the Sun once the spacecraft has left its planet."""
    environment, when = trajectory.environment, Epochs.of([epoch], "TDB")
    sun, center = environment.index(SUN), state_prior(mission.apriori).center
    if (
        trajectory.centers[pieces_at(trajectory.series, *when.parts())[0]] == sun
        and center_of(environment, center) != sun
    ):
        return EpochState(epoch, trajectory.states(when, sun)[0], "SUN")
    return EpochState(epoch, trajectory.states(when, center_of(environment, center))[0])


def light_time_s(trajectory: Trajectory, when: Epoch) -> float:
    """Return the time that a signal takes to Earth, and a little more."""
    from_earth_km = trajectory.states(Epochs.of([when], "TDB"), trajectory.environment.index(EARTH))[0, :3]
    return _LIGHT_TIME_MARGIN * float(np.linalg.norm(from_earth_km)) / C_KM_S + 1.0


def epoch_state_before(trajectory: Trajectory, mission: Mission, first: Epoch) -> EpochState:
    """Return the state just before the signal left that was received at `first`."""
    environment, sent = trajectory.environment, first.to("TDB") + -light_time_s(trajectory, first)
    return epoch_state_at(
        trajectory, mission, max(Epoch(sent.whole_s // _GRID_S * _GRID_S, 0.0, "TDB"), environment.start)
    )


def _apriori(mission: Mission, epoch_state: EpochState) -> Apriori:
    return Apriori(
        epoch=format_epoch(epoch_state.epoch, "TDB", None),
        center=epoch_state.center or mission.apriori.center,
        position_km=epoch_state.state[:3].tolist(),
        velocity_km_s=epoch_state.state[3:].tolist(),
        sigma_position_km=[math.inf] * 3,
        sigma_velocity_km_s=[math.inf] * 3,
    )


def bridge(mission: Mission, known: EpochState | None, first: Epoch) -> tuple[Mission, EnvironmentRequest]:
    """Return what it takes to carry a state, or else the a priori, to a time that no solution covers."""
    apriori = mission.apriori if known is None else _apriori(mission, known)
    carried = mission.model_copy(update={"apriori": apriori, "prediction": PredictionSettings(days=0.0)})
    request = request_over(carried, first, first)
    return carried, replace(request, attitude_frame="", bodies=(*request.bodies, state_prior(mission.apriori).center))


def spent_kg(telemetry: Sequence[Telemetry], mission: Mission, start: Epoch, stop: Epoch) -> float:
    """Return the mass that small forces used from one time to another, which may be the earlier."""
    if not telemetry:
        return 0.0
    merged, _, _ = merge(telemetry, None, totals=mission.small_forces.form == "running_total")
    low_s, high_s = sorted((start.seconds(), stop.seconds()))
    return math.copysign(part_within(merged, low_s, high_s).masses_kg.sum(), stop - start)


def burns_excess_kg(earlier: Solution, mission: Mission, start: Epoch, stop: Epoch) -> float:
    """Return how much more than planned the burns used from one time to another, as a solution has them."""

    def used_kg(burn: Burn) -> float:
        return float(
            burn.used_kg(-burn.ignition_s(stop.to("TDB")))[0] - burn.used_kg(-burn.ignition_s(start.to("TDB")))[0]
        )

    planned = {each.name: each for each in propulsion_of(mission).burns}
    found = propulsion_of(earlier.mission, burn_values_of(earlier)).burns
    return sum(used_kg(each) - used_kg(planned[each.name]) for each in found if each.name in planned)


def _thrusters(mission: Mission, earlier: Solution | None, kept: Sequence[BurnSettings]) -> list[ThrusterSettings]:
    """A burn that has left the arc lives on in its thruster's history."""
    found = {each.name: each.history for each in thruster_estimates(earlier)} if earlier else {}
    in_arc = {each.name for each in kept}

    def history(thruster: ThrusterSettings) -> list[PastBurn]:
        return in_order(
            [*(each for each in found.get(thruster.name, ()) if each.burn not in in_arc), *thruster.history]
        )

    return [each.model_copy(update={"history": history(each)}) for each in BurnKeys.of(mission).thrusters]


def _resumed(acceleration: Acceleration, origin: Epoch, epoch: Epoch) -> Acceleration:
    """Return the same acceleration from its last batch edge before `epoch`."""
    start = parse_epoch(acceleration.start).to("TDB") if acceleration.start else origin
    if acceleration.after_data or not start < epoch:
        return acceleration
    skipped_s = (epoch - start) // acceleration.batch_s * acceleration.batch_s
    left = math.exp(-skipped_s / acceleration.decay_s)
    sizes = {
        key: [left * each if abs(left * each) > 1e-30 else 0.0 for each in getattr(acceleration, key)]
        for key in ("sigma_km_s2", "value_km_s2")
    }
    return acceleration.model_copy(update={"start": format_epoch(start + skipped_s, "TDB", None), **sizes})


def slid(
    submission: Submission,
    mission: Mission,
    epoch_state: EpochState,
    unplanned_kg: float,
    earlier: Solution | None = None,
) -> Submission:
    """Return a submission from a later epoch. `mission` is its own, with the OPM folded in.

    `unplanned_kg` is the mass that small forces, and burns beyond their plan, have used since the mission's own epoch.
    """
    origin, epoch = state_prior(mission.apriori).epoch, epoch_state.epoch
    changes: dict[str, Any] = {
        "apriori": _apriori(mission, epoch_state),
        "maneuvers": [
            each if each.frame == "J2000" or each.center else each.model_copy(update={"center": mission.apriori.center})
            for each in mission.maneuvers
            if epoch < parse_epoch(each.epoch)
        ],
        "accelerations": [
            _resumed(each, origin, epoch)
            for each in AccelerationKeys.of(mission).accelerations
            if not each.stop or epoch < parse_epoch(each.stop)
        ],
    }
    if (finite := BurnKeys.of(mission)).burns or finite.thrusters:
        burns = [each for each in finite.burns if epoch < parse_epoch(each.start) + each.table_s[-1]]
        burns = [each.model_copy(update={"center": each.center or mission.apriori.center}) for each in burns]
        changes |= {"burns": burns, "thrusters": _thrusters(mission, earlier, burns)}
    if epoch_state.center:  # so that the centre that was is still known by its name
        changes["dynamics.add_bodies"] = [*mission.dynamics.add_bodies, mission.apriori.center]
    for key in ("sphere", "drag_area_m2", "drag_cd"):  # which the OPM may have given
        if value := getattr(mission.spacecraft, key):
            changes[f"spacecraft.{key}"] = value
    if mission.spacecraft.mass_kg:
        propulsion = propulsion_of(mission)
        if (left_kg := propulsion.mass_at(math.nextafter(epoch - propulsion.zero, math.inf))[0] - unplanned_kg) <= 0.0:
            raise InputError("maneuvers and small forces have used all of spacecraft.mass_kg. Correct it.")
        changes["spacecraft.mass_kg"] = float(left_kg)
    overrides = (f"{key}={toml_value(value)}" for key, value in changes.items())
    return replace(submission, overrides=(*submission.overrides, *overrides), opm=None)
