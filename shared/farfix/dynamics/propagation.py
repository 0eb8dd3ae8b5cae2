"""Propagates a state, with its partials, backwards and forwards through impulses."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.errors import FarfixError
from farfix.core.series import Series
from farfix.dynamics.collocation import TERMS, State, new_workspace
from farfix.dynamics.forces import ForceModel
from farfix.dynamics.integrator import LONGEST_STEP_S, Pieces, advance
from farfix.dynamics.kicks import NO_DRIFT, Drift
from farfix.dynamics.solar_pressure import sphere_strength_km3_s2
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.bodies import SUN, primary_of
from farfix.environment.model import Environment
from farfix.timekeeping.calendar import format_epoch
from farfix.timekeeping.epochs import Epoch, Epochs

_PIECES_PER_CALL = 256
_MOST_CALLS = 1000
_EVERYWHERE_KM = 1e300


class PropagationError(FarfixError):
    """The orbit cannot be followed."""


@dataclass(frozen=True)
class Impulse:
    epoch: Epoch
    delta_v_km_s: Floats  # J2000
    mass_loss_kg: float = 0.0
    column: int = -1  # of the first of its three components among the parameters; -1 if they are not estimated


@dataclass(frozen=True)
class Dynamics:
    """A spacecraft and the forces on it. Parameters 0 to 5 are always the state at `epoch`."""

    epoch: Epoch  # an impulse at this very time is still to come
    center: int  # bodies are given by their index in the environment
    state: Floats  # km and km/s, J2000
    mass_kg: float = 1.0
    area_m2: float = 0.0
    cr: float = 0.0
    cr_column: int = -1
    solar_flux_w_m2: float = 1361.0
    impulses: tuple[Impulse, ...] = ()
    parameter_count: int = 6  # 0 for no partials at all
    relativity: bool = True
    shadow: bool = True
    change_center: bool = True
    omitted: tuple[int, ...] = ()  # bodies that neither attract nor shade
    drift: Drift = NO_DRIFT  # of the small velocity changes


def influence_radii_km(environment: Environment, epoch: Epoch) -> Floats:
    """Return Laplace's sphere of influence of each body: 0 for the Sun and for what has no mass."""
    radii_km = np.zeros(len(environment.bodies))
    for index, body in enumerate(environment.bodies):
        if body.naif_id != SUN:
            primary = environment.index(primary_of(body.naif_id))
            distance_km = np.linalg.norm(environment.states(Epochs.of([epoch], "TDB"), index, primary)[0, :3])
            radii_km[index] = distance_km * (body.gm_km3_s2 / environment.bodies[primary].gm_km3_s2) ** 0.4
    return radii_km


def force_model(environment: Environment, dynamics: Dynamics) -> ForceModel:
    sun, indices = environment.index(SUN), np.arange(len(environment.bodies))
    acts = ~np.isin(indices, dynamics.omitted)
    radii_km = np.array([body.radius_km for body in environment.bodies])
    if dynamics.change_center:
        influence_km = acts * influence_radii_km(environment, dynamics.epoch)
    else:
        influence_km = _EVERYWHERE_KM * (indices == dynamics.center)
    home = environment.bodies[dynamics.center]
    at_home = [
        home.gm_km3_s2 > 0 and home.naif_id in (each.naif_id, primary_of(each.naif_id)) for each in environment.bodies
    ]
    return ForceModel(
        ephemeris=environment.ephemeris,
        gms_km3_s2=acts * environment.gms_km3_s2(),
        shadow_radii_km=radii_km * acts * (indices != sun) * dynamics.shadow,
        influence_radii_km=influence_km,
        anchors=np.where(at_home, dynamics.center, sun),
        sun=sun,
        sun_radius_km=float(radii_km[sun]),
        relativity=dynamics.relativity,
        pressure_km3_s2=0.0,
        cr=float(dynamics.cr),
        cr_column=dynamics.cr_column if dynamics.parameter_count else -1,
    )


def _initial_state(dynamics: Dynamics) -> State:
    rows = np.vstack([dynamics.state, np.eye(dynamics.parameter_count, 6)])
    return State(np.zeros((1, 3)), np.ascontiguousarray(rows[:, :3]), np.ascontiguousarray(rows[:, 3:]), dynamics.drift)


def _room(rows: int) -> Pieces:
    count = _PIECES_PER_CALL
    origins = np.zeros((count, rows, 3))
    coefficients = np.empty((count, rows, TERMS, 3))
    return Pieces(np.empty(count), np.empty(count, dtype=np.int64), origins, coefficients)


def _one_way(
    environment: Environment, dynamics: Dynamics, model: ForceModel, limit: Epoch, way: int
) -> Iterator[Pieces]:
    """Yield the pieces from the epoch to `limit`, forwards for a `way` of 1 and backwards for -1."""
    epoch = dynamics.epoch.to("TDB")
    zero = Epoch(epoch.whole_s, 0.0, "TDB")
    time_s, limit_s = epoch.fraction_s, limit.to("TDB") - zero
    timed = [(impulse.epoch.to("TDB") - zero, impulse) for impulse in dynamics.impulses]
    ahead = [(at_s, each) for at_s, each in timed if (at_s >= time_s) == (way > 0) and way * (limit_s - at_s) > 0]
    stops: list[tuple[float, Impulse | None]] = [*sorted(ahead, key=lambda pair: way * pair[0]), (limit_s, None)]
    state = _initial_state(dynamics)
    work = new_workspace(len(environment.bodies), dynamics.parameter_count)
    center, mass_kg, step_s, calls = dynamics.center, dynamics.mass_kg, LONGEST_STEP_S, 0
    for stop_s, impulse in stops:
        model = model._replace(
            pressure_km3_s2=sphere_strength_km3_s2(dynamics.solar_flux_w_m2, dynamics.area_m2, mass_kg)
        )
        while way * (stop_s - time_s) > 0:
            room, calls = _room(len(state.position)), calls + 1
            count, step_s = advance(model, state, work, center, float(zero.whole_s), time_s, stop_s, step_s, room)
            if count:
                time_s, center = float(room.ends_s[count - 1]), int(room.centers[count - 1])
                yield Pieces(room.ends_s[:count], room.centers[:count], room.origins[:count], room.coefficients[:count])
            if not step_s or calls > _MOST_CALLS + len(stops):
                what = "needs too many steps about" if step_s else "runs into the centre of"
                when = format_epoch(zero + time_s, "TDB", 0)
                raise PropagationError(f"The trajectory {what} {environment.bodies[center].name} at {when}.")
        if impulse is not None:
            state.velocity[0] += way * impulse.delta_v_km_s
            mass_kg -= way * impulse.mass_loss_kg
            if impulse.column >= 0 and dynamics.parameter_count:
                state.velocity[1 + impulse.column : 4 + impulse.column] += way * np.eye(3)


def propagate(environment: Environment, dynamics: Dynamics, start: Epoch, stop: Epoch) -> Trajectory:
    """Return the trajectory over a span, which is widened to hold the epoch."""
    epoch, model = dynamics.epoch.to("TDB"), force_model(environment, dynamics)
    if not np.all(np.isfinite(dynamics.state)):
        raise PropagationError("The state is not finite.")
    mirror = (-1.0) ** np.arange(TERMS)[:, None]  # T_k(-x) = (-1)^k T_k(x)
    backward = [
        Pieces(part.ends_s[::-1], part.centers[::-1], part.origins[::-1], mirror * part.coefficients[::-1])
        for part in _one_way(environment, dynamics, model, start, -1)
    ][::-1]
    forward = list(_one_way(environment, dynamics, model, stop, 1))
    breaks_s = [*(part.ends_s for part in backward), np.array([epoch.fraction_s]), *(part.ends_s for part in forward)]
    _, centers, origins, coefficients = (np.concatenate(arrays) for arrays in zip(*backward, *forward, strict=True))
    return Trajectory(
        Series(float(epoch.whole_s), np.concatenate(breaks_s), origins, coefficients),
        centers,
        environment,
        dynamics.drift,
    )
