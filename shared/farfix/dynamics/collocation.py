"""One step of Gauss-Legendre collocation for r'' = a(t, r, r'), and for its variational equations.

The acceleration is a polynomial through its values at the nodes, found by fixed-point iteration and integrated
twice. That has order 24 at the step's end, yields the dense output itself, makes velocity the exact derivative of
position, and needs the planets only once at each node. No node lies on a step's end, where a force may jump.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from farfix.core.arrays import Floats
from farfix.core.compiled import kernel
from farfix.core.lanes import LANES, Lanes, aligned_zeros, load, minus, plus, product, spread, store, total
from farfix.core.vectors import ZERO, Vector, add, dot, norm, row, scale, set_row, sub
from farfix.dynamics.forces.harmonics import new_lanes
from farfix.dynamics.forces.near_body import NEAR_ROWS, PLACE, clear_node, fill_near_bodies, near_error_km_s2
from farfix.dynamics.forces.total import EXTRA_ROWS, Forces, acceleration_km_s2, fill_partials, fill_surroundings
from farfix.dynamics.small_impulses import Displacement, displacement_at, fill_smooth_displacement

NODE_COUNT = LANES
TERMS = NODE_COUNT + 2
END = NODE_COUNT  # the row after the nodes' rows

_NODES = legendre.leggauss(NODE_COUNT)[0]
POINTS = np.append(_NODES, 1.0)
# From accelerations at the nodes: coefficients of position, and position and velocity at POINTS, for half a step of 1.
_ACCELERATION_TERMS = np.linalg.inv(chebyshev.chebvander(_NODES, NODE_COUNT - 1))
_POSITION_TERMS = np.ascontiguousarray(chebyshev.chebint(_ACCELERATION_TERMS, m=2, lbnd=-1))
_TO_POSITION = chebyshev.chebvander(POINTS, TERMS - 1) @ _POSITION_TERMS
_TO_VELOCITY = chebyshev.chebvander(POINTS, TERMS - 2) @ chebyshev.chebint(_ACCELERATION_TERMS, lbnd=-1)
# The same with a row for each node's acceleration, which has a lane for each node's position or velocity.
_POSITION_LANES, _VELOCITY_LANES = (np.ascontiguousarray(each[:END].T) for each in (_TO_POSITION, _TO_VELOCITY))
_ELAPSED_LANES = 1.0 + _NODES[None]
_BY_POSITION, _BY_VELOCITY, _FORCING, _ACCELERATION, _VARIATION_ROWS = 0, 9, 18, 21, 24
_MOST_SWEEPS = 30
_SETTLED = 4e-15  # change of the accelerations in a sweep, over their size
_ROUGHLY_SETTLED = 1e-8  # which does for the places where the costly forces are first worked out
_NEAR_TOLERANCE_KM_S2 = 1e-17
_MOST_PASSES = 6
# What the workspace holds as a step begins: nothing, an earlier solution of nearly this step, or of this very one.
AFRESH, ALIKE, SAME = 0, 1, 2


class State(NamedTuple):
    """Row 0 of `position` and `velocity` is the state from the centre; row 1 + j is its partial by parameter j."""

    grid_km: Floats  # (1, 3): the part of the position that is a multiple of GRID_KM
    position: Floats  # row 0 is less the displacement, too
    velocity: Floats
    displacement: Displacement


class Workspace(NamedTuple):
    surroundings: Floats  # at each node, at the end, and one to spare
    offsets_km: Floats  # (nodes, 3): the grid and the displacement
    offsets_km_s: Floats
    accelerations: Floats  # (rows, nodes, 3)
    by_position: Floats  # (nodes, 3, 3)
    by_velocity: Floats
    by_parameter: Floats  # (nodes, parameters, 3)
    times_s: Floats
    near: Floats  # (nodes, NEAR_ROWS, 3)
    lanes: Floats
    variations: Floats  # the variational equations of one parameter, with a lane for each node


def new_workspace(model: Forces, parameter_count: int) -> Workspace:
    return Workspace(
        np.zeros((NODE_COUNT + 2, len(model.gms_km3_s2) + EXTRA_ROWS, 3)),
        np.zeros((NODE_COUNT, 3)),
        np.zeros((NODE_COUNT, 3)),
        np.zeros((1 + parameter_count, NODE_COUNT, 3)),
        np.zeros((NODE_COUNT, 3, 3)),
        np.zeros((NODE_COUNT, 3, 3)),
        np.zeros((NODE_COUNT, parameter_count, 3)),
        np.zeros(NODE_COUNT),
        np.zeros((NODE_COUNT, NEAR_ROWS, 3)),
        new_lanes(model.near.fields),
        aligned_zeros(_VARIATION_ROWS, LANES),
    )


@kernel
def at_point(state: State, work: Workspace, vector: int, half_s: float, point: int) -> tuple[Vector, Vector]:
    """Return one row's position, less the grid and the displacement, and velocity at one of POINTS."""
    twice, once = ZERO, ZERO
    for node in range(NODE_COUNT):
        acceleration = row(work.accelerations[vector], node)
        twice = add(twice, scale(_TO_POSITION[point, node], acceleration))
        once = add(once, scale(_TO_VELOCITY[point, node], acceleration))
    velocity = row(state.velocity, vector)
    moved = add(scale(half_s * (POINTS[point] + 1.0), velocity), scale(half_s * half_s, twice))
    return add(row(state.position, vector), moved), add(velocity, scale(half_s, once))


@kernel
def _whole_state(work: Workspace, node: int, r: Vector, v: Vector) -> tuple[Vector, Vector]:
    return add(row(work.offsets_km, node), r), add(row(work.offsets_km_s, node), v)


@kernel
def _has_settled(change: float, last_change: float, size: float, tolerance: float) -> bool:
    """Take sums of squares. A change that no longer shrinks is rounding."""
    return change <= tolerance * tolerance * size or last_change <= change <= 1e-20 * size


@kernel
def _settle(model: Forces, state: State, work: Workspace, half_s: float, tolerance: float) -> bool:
    accelerations = work.accelerations[0]
    last_change = np.inf
    for _ in range(_MOST_SWEEPS):
        change, size = 0.0, 0.0
        for node in range(NODE_COUNT):
            r, v = at_point(state, work, 0, half_s, node)
            r, v = _whole_state(work, node, r, v)
            new = acceleration_km_s2(model, work.surroundings[node], work.near[node], r, v)
            difference = sub(new, row(accelerations, node))
            change, size = change + dot(difference, difference), size + dot(new, new)
            set_row(accelerations, node, new)
        if _has_settled(change, last_change, size, tolerance):
            return True
        last_change = change
    return False


@kernel
def _settle_orbit(model: Forces, state: State, work: Workspace, whole_s: float, half_s: float, start: int) -> bool:
    """Work out the costly forces along the orbit, and settle it again, until it stays near where they were."""
    is_near = len(model.near.fields.bodies) > 0
    for node in range(NODE_COUNT if start == AFRESH else 0):
        set_row(work.accelerations[0], node, ZERO)
        for each in range(NEAR_ROWS if is_near else 0):  # they begin as they were at the end of the step last tried
            set_row(work.near[node], each, row(work.near[NODE_COUNT - 1], each))
    for passes in range(_MOST_PASSES):
        may_end = passes > 0 or start == SAME or not is_near
        if not _settle(model, state, work, half_s, model.slack * _SETTLED if may_end else _ROUGHLY_SETTLED):
            break
        if not is_near:
            return True
        error_km_s2 = 0.0
        for node in range(NODE_COUNT):
            r = add(row(work.offsets_km, node), at_point(state, work, 0, half_s, node)[0])
            error_km_s2 = max(error_km_s2, near_error_km_s2(work.near[node], r))
        if may_end and error_km_s2 <= model.slack * _NEAR_TOLERANCE_KM_S2:
            return True
        for node in range(NODE_COUNT):
            set_row(work.near[node], PLACE, add(row(work.offsets_km, node), at_point(state, work, 0, half_s, node)[0]))
        fill_near_bodies(model.near, model.sun, work.surroundings, whole_s, work.times_s, work.near, work.lanes)
    clear_node(work.near[NODE_COUNT - 1])
    return False


@kernel
def _at_nodes(state: State, table: Floats, vector: int, half_s: float, axis: int) -> tuple[Lanes, Lanes]:
    """As `at_point` for a partial, along one axis and at every node."""
    twice = once = spread(0.0)
    for node in range(NODE_COUNT):
        acceleration = spread(table[_ACCELERATION + axis, node])
        twice = plus(twice, product(acceleration, load(_POSITION_LANES, node)))
        once = plus(once, product(acceleration, load(_VELOCITY_LANES, node)))
    velocity = state.velocity[vector, axis]
    coast = plus(spread(state.position[vector, axis]), product(spread(half_s * velocity), load(_ELAPSED_LANES, 0)))
    return plus(coast, product(spread(half_s * half_s), twice)), plus(spread(velocity), product(spread(half_s), once))


@kernel
def _settle_partial(state: State, work: Workspace, vector: int, half_s: float) -> None:
    """Solve the variational equations of one parameter, at all the nodes side by side.

    They settle as surely as the orbit did, but in more sweeps, since no node sees the others' newest values.
    """
    table, last_change = work.variations, np.inf
    for node in range(NODE_COUNT):
        for axis in range(3):
            table[_FORCING + axis, node] = work.by_parameter[node, vector - 1, axis]
            table[_ACCELERATION + axis, node] = 0.0
    for _ in range(3 * _MOST_SWEEPS):
        x, y, z = (
            _at_nodes(state, table, vector, half_s, 0),
            _at_nodes(state, table, vector, half_s, 1),
            _at_nodes(state, table, vector, half_s, 2),
        )
        changes = sizes = spread(0.0)
        for axis in range(3):
            new = load(table, _FORCING + axis)
            for other, (r, v) in enumerate((x, y, z)):
                new = plus(new, product(load(table, _BY_POSITION + 3 * axis + other), r))
                new = plus(new, product(load(table, _BY_VELOCITY + 3 * axis + other), v))
            difference = minus(new, load(table, _ACCELERATION + axis))
            changes, sizes = plus(changes, product(difference, difference)), plus(sizes, product(new, new))
            store(table, _ACCELERATION + axis, new)
        change = total(changes)
        if _has_settled(change, last_change, total(sizes), _SETTLED):
            break
        last_change = change
    for node in range(NODE_COUNT):
        for axis in range(3):
            work.accelerations[vector, node, axis] = table[_ACCELERATION + axis, node]


@kernel
def _write_terms(state: State, work: Workspace, vector: int, half_s: float, terms: Floats) -> None:
    """Write one row's position as Chebyshev coefficients, in an argument that runs the way of the step."""
    for degree in range(TERMS):
        term = ZERO
        for node in range(NODE_COUNT):
            term = add(term, scale(_POSITION_TERMS[degree, node], row(work.accelerations[vector], node)))
        set_row(terms, degree, scale(half_s * half_s, term))
    coast = scale(half_s, row(state.velocity, vector))
    set_row(terms, 0, add(add(row(terms, 0), coast), row(state.position, vector)))
    set_row(terms, 1, add(row(terms, 1), coast))


@kernel
def try_step(
    model: Forces,
    state: State,
    work: Workspace,
    center: int,
    whole_s: float,
    start_s: float,
    half_s: float,
    terms: Floats,
    start: int,
) -> float:
    """Solve for the orbit over a step, write its `terms`, and return an estimate of their error in km."""
    for point in range(NODE_COUNT + 1):
        fill_surroundings(model, center, whole_s, start_s + half_s * (POINTS[point] + 1.0), work.surroundings[point])
    fill_smooth_displacement(state.displacement, start_s, half_s, _NODES, work.offsets_km_s, work.offsets_km)
    for node in range(NODE_COUNT):
        set_row(work.offsets_km, node, add(row(work.offsets_km, node), row(state.grid_km, 0)))
        work.times_s[node] = start_s + half_s * (_NODES[node] + 1.0)
        set_row(work.offsets_km_s, node, displacement_at(state.displacement, work.times_s[node])[1])
    if not _settle_orbit(model, state, work, whole_s, half_s, start):
        return np.inf
    _write_terms(state, work, 0, half_s, terms)
    return norm(row(terms, TERMS - 1)) + norm(row(terms, TERMS - 2))


@kernel
def finish_step(model: Forces, state: State, work: Workspace, half_s: float, terms: Floats) -> None:
    """Solve the variational equations over the step last tried, write their `terms`, and move the state to its end."""
    if len(state.position) > 1:
        for node in range(NODE_COUNT):
            r, v = at_point(state, work, 0, half_s, node)
            partials = work.by_position[node], work.by_velocity[node], work.by_parameter[node]
            r, v = _whole_state(work, node, r, v)
            fill_partials(model, work.surroundings[node], work.near[node], r, v, *partials)
            for entry in range(9):
                work.variations[_BY_POSITION + entry, node] = work.by_position[node, entry // 3, entry % 3]
                work.variations[_BY_VELOCITY + entry, node] = work.by_velocity[node, entry // 3, entry % 3]
    for vector in range(len(state.position)):
        if vector > 0:
            _settle_partial(state, work, vector, half_s)
            _write_terms(state, work, vector, half_s, terms[vector])
        r, v = at_point(state, work, vector, half_s, END)
        set_row(state.position, vector, r)
        set_row(state.velocity, vector, v)
