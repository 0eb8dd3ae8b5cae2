"""Propagates a state, with its partials, backwards and forwards through impulses and burns."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from farfix.core.arrays import Floats
from farfix.core.constants import L_C
from farfix.core.errors import FarfixError
from farfix.core.limits import require_at_most
from farfix.core.series import Series
from farfix.core.threads import both
from farfix.dynamics.burns import Burn, Impulse, Propulsion
from farfix.dynamics.collocation import TERMS, State, new_workspace
from farfix.dynamics.forces.body_radiation import BodyRadiation
from farfix.dynamics.forces.drag import Drag
from farfix.dynamics.forces.harmonics import fields_of
from farfix.dynamics.forces.near_body import NearBodies
from farfix.dynamics.forces.solar_pressure import sphere_strength_km3_s2
from farfix.dynamics.forces.thrust import COAST, MASS, POWERS, QUANTITIES, SUN_ANGLE, Engine
from farfix.dynamics.forces.tides import Tides
from farfix.dynamics.forces.total import Forces
from farfix.dynamics.forces.unnamed_moons import wobbles_of
from farfix.dynamics.forces.zonals import zonals_of
from farfix.dynamics.frames import Frame, tt_gains_km_s
from farfix.dynamics.integrator import FALLEN, LONGEST_STEP_S, Pieces, advance, thrust_now_km_s2
from farfix.dynamics.small_impulses import NO_DISPLACEMENT, Displacement
from farfix.dynamics.starts import anchors_of, body_states, frame_of, home_of, laplace_radii_km
from farfix.dynamics.trails import NODES_SHAPE, Trail, Trails
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.bodies import SUN
from farfix.environment.model import Environment
from farfix.timekeeping.calendar import format_epoch
from farfix.timekeeping.epochs import Epoch, Epochs

_PIECES_PER_CALL = 256
_MOST_CALLS = 1000
_MOST_PARAMETERS, _MOST_ROWS = 2_000, 3_000_000  # a row is a parameter in a step, and takes 0.5 kB
_EVERYWHERE_KM = 1e300
NO_DRAG, _NO_TIDES, _NO_RADIATION = Drag(), Tides(), BodyRadiation()


class PropagationError(FarfixError):
    """The orbit cannot be followed."""


class Reentry(PropagationError):
    def __init__(self, epoch: Epoch, lowest_km: float) -> None:
        when = format_epoch(epoch, "UTC", 0)
        super().__init__(f"The orbit falls below {lowest_km:g} km by {when}, and so hits the ground.")
        self.epoch = epoch


class Coefficient(NamedTuple):
    """A harmonic coefficient that is a parameter."""

    field: int
    degree: int
    order: int
    is_sine: bool
    column: int
    value: float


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
    displacement: Displacement = NO_DISPLACEMENT  # of the small velocity changes
    burns: tuple[Burn, ...] = ()
    drag: Drag = NO_DRAG
    tt_center: int = -1  # Earth, if its field is named: then its GM and its own frame are by TT
    local_frames: bool = False  # whether the frames are related as relativity has them: see `frames.py`
    zonals: bool = False  # whether a planet that has no field in the environment has its built-in zonals
    central_relativity: bool = False
    tides: Tides = _NO_TIDES
    radiation: BodyRadiation = _NO_RADIATION
    coefficients: tuple[Coefficient, ...] = ()
    slack: float = 1.0  # by which the integrator's tolerances are multiplied

    @property
    def propulsion(self) -> Propulsion:
        return Propulsion(self.epoch, self.mass_kg, self.impulses, self.burns)


def influence_radii_km(environment: Environment, epoch: Epoch) -> Floats:
    """Return Laplace's sphere of influence of each body: 0 for the Sun and for what has no mass."""
    return laplace_radii_km(environment, body_states(environment, epoch, 0))


def _zonals(environment: Environment, dynamics: Dynamics) -> Floats:
    """Return the built-in zonals of the planets that attract, and that have no field in the environment."""
    others = {*dynamics.omitted, *(each.body for each in environment.fields)}
    bodies = [each for each in enumerate(environment.bodies) if dynamics.zonals and each[0] not in others]
    return zonals_of(bodies, dynamics.epoch.seconds())


def _near_bodies(environment: Environment, dynamics: Dynamics) -> NearBodies:
    fields = environment.fields
    if dynamics.coefficients:
        fields = tuple(replace(each, harmonics=each.harmonics.copy()) for each in fields)
        for each in dynamics.coefficients:
            harmonics = fields[each.field].harmonics
            (harmonics.sines if each.is_sine else harmonics.cosines)[each.degree, each.order] = each.value
    estimated = np.array([each[:5] for each in dynamics.coefficients if dynamics.parameter_count], dtype=np.int64)
    return NearBodies(
        fields_of(fields, environment.field_axes), dynamics.tides, dynamics.radiation, estimated.reshape(-1, 5)
    )


def _anchor_zonals(environment: Environment, dynamics: Dynamics) -> Floats:
    fields = {each.body for each in environment.fields}
    acting = [each for each in enumerate(environment.bodies) if each[0] not in dynamics.omitted]
    return zonals_of([each for each in acting if dynamics.zonals or each[0] in fields], dynamics.epoch.seconds())


def compiled_forces(environment: Environment, dynamics: Dynamics) -> Forces:
    sun, indices = environment.index(SUN), np.arange(len(environment.bodies))
    acts = ~np.isin(indices, dynamics.omitted)
    radii_km = np.array([body.radius_km for body in environment.bodies])
    from_bodies = dynamics.state - (bodies := body_states(environment, dynamics.epoch, dynamics.center))
    influence_km = acts * laplace_radii_km(environment, bodies)
    gms_km3_s2, has_earths_field = acts * environment.gms_km3_s2(), dynamics.tt_center >= 0
    may_be_cruise = dynamics.relativity and not (dynamics.omitted or has_earths_field)
    home = home_of(environment, from_bodies, influence_km, may_be_cruise=may_be_cruise)
    frame = frame_of(environment, from_bodies, local_frames=dynamics.local_frames, has_earths_field=has_earths_field)
    if has_earths_field and not frame.is_geocentric:
        gms_km3_s2[dynamics.tt_center] *= 1.0 - L_C
    if not dynamics.change_center:
        home, influence_km = dynamics.center, _EVERYWHERE_KM * (indices == dynamics.center)
    return Forces(
        ephemeris=environment.ephemeris,
        gms_km3_s2=gms_km3_s2,
        shadow_radii_km=radii_km * acts * (indices != sun) * dynamics.shadow,
        influence_radii_km=influence_km,
        anchors=anchors_of(environment, home, frame),
        sun=sun,
        sun_radius_km=float(radii_km[sun]),
        relativity=dynamics.relativity,
        central_relativity=dynamics.central_relativity,
        pressure_km3_s2=sphere_strength_km3_s2(dynamics.solar_flux_w_m2, dynamics.area_m2),
        cr=float(dynamics.cr),
        cr_column=dynamics.cr_column if dynamics.parameter_count else -1,
        engine=Engine(np.zeros((1, QUANTITIES, POWERS))),
        near=_near_bodies(environment, dynamics),
        drag=dynamics.drag if dynamics.parameter_count else dynamics.drag._replace(cd_column=-1),
        frame=frame,
        wobbles=wobbles_of(environment, gms_km3_s2),
        anchor_zonals=_anchor_zonals(environment, dynamics),
        zonals=_zonals(environment, dynamics),
        slack=dynamics.slack,
    )


def _initial_state(environment: Environment, dynamics: Dynamics, frame: Frame) -> State:
    rows = np.vstack([dynamics.state, np.eye(dynamics.parameter_count, 6)])
    if frame.by_tt:
        epochs = Epochs.of([dynamics.epoch], "TDB")
        from_earth = dynamics.state + environment.states(epochs, dynamics.center, frame.earth.body)
        rows[:1, 3:] -= tt_gains_km_s(frame, epochs.seconds(), from_earth)
    return State(
        np.zeros((1, 3)), np.ascontiguousarray(rows[:, :3]), np.ascontiguousarray(rows[:, 3:]), dynamics.displacement
    )


def _room(rows: int, has_fields: bool) -> Pieces:
    count = _PIECES_PER_CALL
    origins = np.zeros((count, rows, 3))
    coefficients = np.empty((count, rows, TERMS, 3))
    return Pieces(
        np.empty(count),
        np.empty(count, dtype=np.int64),
        origins,
        coefficients,
        np.empty((count * has_fields, *NODES_SHAPE)),
    )


class _Stop(NamedTuple):
    time_s: float
    impulse: Impulse | None = None
    lateness: Floats | None = None  # the partials of its time, if it is a burn's edge


def _stops(propulsion: Propulsion, time_s: float, limit_s: float, way: int) -> list[_Stop]:
    stops = [_Stop(*each) for each in zip(propulsion.impulse_times_s.tolist(), propulsion.impulses, strict=True)]
    stops += [_Stop(at_s, None, by) for burn in propulsion.burns for at_s, by in burn.edges(propulsion.zero)]
    ahead = [each for each in stops if (each.time_s >= time_s) == (way > 0) and way * (limit_s - each.time_s) > 0]
    return [*sorted(ahead, key=lambda each: way * each.time_s), _Stop(limit_s)]


def _engine(dynamics: Dynamics, propulsion: Propulsion, one_s: float, other_s: float) -> Engine:
    engine = propulsion.engine(one_s, other_s)
    if polynomial.polyval(max(one_s, other_s) - engine.ignition_s, engine.terms[0, MASS]) <= 0.0:
        when = format_epoch(propulsion.zero + max(one_s, other_s), "UTC", 0)
        raise PropagationError(f"The mass reaches zero by {when}.")
    return engine._replace(terms=engine.terms[: 1 + dynamics.parameter_count])


def _stuck(model: Forces, step_s: float, body: str, when: Epoch) -> PropagationError:
    if step_s == FALLEN:
        return Reentry(when, model.drag.lowest_km)
    what = "needs too many steps about" if step_s else "runs into the centre of"
    if model.engine.law == SUN_ANGLE and not step_s:
        what = "has no horizontal direction at the burn's Sun angle, about"
    return PropagationError(f"The trajectory {what} {body} at {format_epoch(when, 'TDB', 0)}.")


def _one_way(
    environment: Environment, dynamics: Dynamics, model: Forces, limit: Epoch, way: int, trail: Trail
) -> Iterator[Pieces]:
    """Yield the pieces from the epoch to `limit`, forwards for a `way` of 1 and backwards for -1."""
    propulsion, state = dynamics.propulsion, _initial_state(environment, dynamics, model.frame)
    zero, whole_s = propulsion.zero, float(propulsion.zero.whole_s)
    time_s = dynamics.epoch.to("TDB").fraction_s
    stops = _stops(propulsion, time_s, limit.to("TDB") - zero, way)
    way_out = "Estimate fewer maneuvers and burns, or shorten the arc."
    require_at_most(dynamics.parameter_count, _MOST_PARAMETERS, "integrated parameters", way_out)
    require_at_most(len(stops) * len(state.position), _MOST_ROWS, "steps by integrated parameters", way_out)
    work = new_workspace(model, dynamics.parameter_count)
    center, step_s, calls, rows, crossed = dynamics.center, LONGEST_STEP_S, 0, 0, list[Floats]()

    def cross(lateness: Floats, sign: float) -> None:
        """An edge that comes later gives more of the thrust before it, and less of that after it."""
        if model.engine.law != COAST and dynamics.parameter_count and lateness.any():
            state.velocity[1:] += sign * np.outer(
                lateness, thrust_now_km_s2(model, state, work, center, whole_s, time_s)
            )

    for stop_s, impulse, lateness in stops:
        if way * (stop_s - time_s) > 0:
            model = model._replace(engine=_engine(dynamics, propulsion, time_s, stop_s))
            while crossed:
                cross(crossed.pop(), -1.0)
        while way * (stop_s - time_s) > 0:
            room, calls = _room(len(state.position), bool(environment.fields)), calls + 1
            count, step_s = advance(model, state, work, center, whole_s, time_s, stop_s, step_s, trail, room)
            if count:
                time_s, center = float(room.ends_s[count - 1]), int(room.centers[count - 1])
                yield Pieces._make(each[:count].copy() for each in room)
            rows += count * len(state.position)
            if step_s <= 0.0 or calls > _MOST_CALLS + len(stops) or rows > _MOST_ROWS:
                raise _stuck(model, step_s, environment.bodies[center].name, zero + time_s)
        if lateness is not None:
            cross(lateness, 1.0)
            crossed.append(lateness)
        if impulse is not None:
            state.velocity[0] += way * impulse.delta_v_km_s
            if impulse.column >= 0 and dynamics.parameter_count:
                state.velocity[1 + impulse.column : 4 + impulse.column] += way * np.eye(3)


def _trail(parts: list[Pieces], epoch: Epoch, way: int) -> Trail:
    if not parts:
        return Trail()
    ends_s, centers, nodes = (
        np.concatenate(each) for each in zip(*((p.ends_s, p.centers, p.nodes) for p in parts), strict=True)
    )
    return Trail(way * np.append(epoch.fraction_s, ends_s), centers, nodes)


def propagate(
    environment: Environment, dynamics: Dynamics, start: Epoch, stop: Epoch, near: Trajectory | None = None
) -> Trajectory:
    """Return the trajectory over a span, which is widened to hold the epoch. One that is near it saves work."""
    if not np.all(np.isfinite(dynamics.state)):
        raise PropagationError("The state is not finite.")
    epoch, model = dynamics.epoch.to("TDB"), compiled_forces(environment, dynamics)

    def pieces(limit: Epoch, way: int) -> list[Pieces]:
        trail = Trail()
        if near and near.trails and near.zero.whole_s == epoch.whole_s:
            trail = near.trails.toward(way, model.near, has_same_bodies=near.environment is environment)
        return list(_one_way(environment, dynamics, model, limit, way, trail))

    backward, forward = both(lambda: pieces(start, -1), lambda: pieces(stop, 1), is_large=bool(environment.fields))
    trails = None
    if environment.fields:
        trails = Trails(model.near, {-1: _trail(backward, epoch, -1), 1: _trail(forward, epoch, 1)})
    mirror = (-1.0) ** np.arange(TERMS)[:, None]  # T_k(-x) = (-1)^k T_k(x)
    parts = [(each.centers[::-1], each.origins[::-1], mirror * each.coefficients[::-1]) for each in backward[::-1]]
    parts += [(each.centers, each.origins, each.coefficients) for each in forward]
    centers, origins, coefficients = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    breaks_s = [
        *(each.ends_s[::-1] for each in backward[::-1]),
        np.array([epoch.fraction_s]),
        *(each.ends_s for each in forward),
    ]
    series = Series(float(epoch.whole_s), np.concatenate(breaks_s), origins, coefficients)
    return Trajectory(series, centers, environment, dynamics.displacement, model.frame, trails)
