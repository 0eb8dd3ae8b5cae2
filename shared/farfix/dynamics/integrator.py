"""Chooses steps and centres, and integrates from one time to another with no impulse between."""

import math
from typing import NamedTuple

from farfix.core.arrays import Floats, Ints
from farfix.core.compiled import entry_kernel, kernel
from farfix.core.constants import DAY_S
from farfix.core.series import locate, offset_at, origin_at, rate_at
from farfix.core.vectors import Vector, add, norm, on_grid, row, set_row, sub
from farfix.dynamics.collocation import AFRESH, END, TERMS, State, Workspace, finish_step, try_step
from farfix.dynamics.edges import EDGE_S, NO_EDGE, best_center, first_edge
from farfix.dynamics.forces.thrust import thrust_km_s2
from farfix.dynamics.forces.total import Forces, fill_surroundings, has_fallen, situation
from farfix.dynamics.small_impulses import displacement_at
from farfix.dynamics.trails import Trail, is_beside, leave_nodes, step_ahead, take_up_nodes

TOLERANCE_KM = 2e-8  # on the last two terms of each piece; the error at a step's end is far smaller
LONGEST_STEP_S = 4.0 * DAY_S
STUCK, FALLEN = 0.0, -1.0  # in place of the next step's length


class Pieces(NamedTuple):
    """Room for the steps of one call, in the order taken."""

    ends_s: Floats
    centers: Ints
    origins: Floats  # as in `Series`
    coefficients: Floats
    nodes: Floats  # for a `Trail`; empty if there is no field


@kernel
def _whole_state(state: State, time_s: float) -> tuple[Vector, Vector]:
    displacement_km, displacement_km_s = displacement_at(state.displacement, time_s)
    return add(add(row(state.grid_km, 0), row(state.position, 0)), displacement_km), add(
        row(state.velocity, 0), displacement_km_s
    )


@entry_kernel
def thrust_now_km_s2(
    model: Forces, state: State, work: Workspace, center: int, whole_s: float, time_s: float
) -> Vector:
    spare = work.surroundings[END + 1]
    fill_surroundings(model, center, whole_s, time_s, spare)
    r, v = _whole_state(state, time_s)
    return thrust_km_s2(model.engine, situation(model, spare, model.engine.center, r, v))


@kernel
def _recenter(model: Forces, state: State, work: Workspace, center: int, whole_s: float, time_s: float) -> int:
    """Move the state to the body that should be its centre, and the bulk of its position onto the grid."""
    spare, ephemeris = work.surroundings[END + 1], model.ephemeris
    grid_km, rest_km = row(state.grid_km, 0), row(state.position, 0)
    fill_surroundings(model, center, whole_s, time_s, spare)
    best = best_center(model, spare, _whole_state(state, time_s)[0])
    if best != center:
        piece, x = locate(ephemeris, whole_s, time_s)
        grid_km = add(grid_km, sub(origin_at(ephemeris, piece, center), origin_at(ephemeris, piece, best)))
        rest_km = add(rest_km, sub(offset_at(ephemeris, piece, x, center), offset_at(ephemeris, piece, x, best)))
        shift_km_s = sub(rate_at(ephemeris, piece, x, center), rate_at(ephemeris, piece, x, best))
        set_row(state.velocity, 0, add(row(state.velocity, 0), shift_km_s))
    bulk_km = on_grid(rest_km[0]), on_grid(rest_km[1]), on_grid(rest_km[2])
    set_row(state.grid_km, 0, add(grid_km, bulk_km))
    set_row(state.position, 0, sub(rest_km, bulk_km))
    return best


@kernel
def _safe_step_s(model: Forces, state: State, center: int, whole_s: float, time_s: float) -> float:
    """Return a step too short to fly past another body between two nodes."""
    ephemeris, step_s = model.ephemeris, LONGEST_STEP_S
    piece, x = locate(ephemeris, whole_s, time_s)
    r = add(add(row(state.grid_km, 0), origin_at(ephemeris, piece, center)), row(state.position, 0))
    r = add(add(r, offset_at(ephemeris, piece, x, center)), displacement_at(state.displacement, time_s)[0])
    v = add(row(state.velocity, 0), rate_at(ephemeris, piece, x, center))
    for body in range(len(model.gms_km3_s2)):
        if body != center and model.gms_km3_s2[body] > 0.0:
            distance_km = norm(sub(sub(r, origin_at(ephemeris, piece, body)), offset_at(ephemeris, piece, x, body)))
            step_s = min(step_s, 0.5 * distance_km / norm(sub(v, rate_at(ephemeris, piece, x, body))))
    return step_s


@entry_kernel
def advance(
    model: Forces,
    state: State,
    work: Workspace,
    center: int,
    whole_s: float,
    time_s: float,
    stop_s: float,
    step_s: float,
    trail: Trail,
    out: Pieces,
) -> tuple[int, float]:
    """Step towards `stop_s` until there or `out` is full. Return the pieces written and the next step's length.

    STUCK means that no step was short enough, as in a collision with a point mass. For FALLEN see `has_fallen`.
    """
    direction, count = (1.0 if stop_s > time_s else -1.0), 0
    tolerance_km, is_following = model.slack * TOLERANCE_KM, True
    while time_s != stop_s and count < len(out.ends_s):
        center = _recenter(model, state, work, center, whole_s, time_s)
        if model.drag.body >= 0:
            fill_surroundings(model, center, whole_s, time_s, work.surroundings[END + 1])
            if has_fallen(model, work.surroundings[END + 1], _whole_state(state, time_s)[0]):
                return count, FALLEN
        terms, start_km, along_s = out.coefficients[count], _whole_state(state, time_s)[0], direction * time_s
        step_s = length_s = min(step_s, _safe_step_s(model, state, center, whole_s, time_s))
        known, starts_here = step_ahead(trail, along_s)
        is_following = is_following and known < len(trail.centers)
        is_following = is_following and (not starts_here or is_beside(trail, known, center, start_km))
        is_led = is_following and (starts_here or trail.breaks_s[known + 1] - along_s <= step_s)
        if is_led:
            length_s = trail.breaks_s[known + 1] - along_s
        while True:
            if not length_s >= 0.25 * EDGE_S:
                return count, STUCK
            # Ends fall on a binary grid, so that the steps' lengths are exact.
            end_s = (
                direction * EDGE_S * math.ceil((trail.breaks_s[known + 1] if is_led else along_s + length_s) / EDGE_S)
            )
            if direction * (stop_s - end_s) < EDGE_S:
                end_s = stop_s
            half_s = 0.5 * (end_s - time_s)
            start = take_up_nodes(trail, known, along_s, direction * end_s, work) if is_led else AFRESH
            error_km, is_led = try_step(model, state, work, center, whole_s, time_s, half_s, terms[0], start), False
            if not error_km < math.inf:
                step_s = length_s = 0.25 * length_s
                continue
            edge = first_edge(model, state, work, center, whole_s, time_s, half_s, terms[0])
            if edge != NO_EDGE and (1.0 - edge) * abs(half_s) > 3.0 * EDGE_S:
                length_s = max((edge + 1.0) * abs(half_s), EDGE_S)
                continue
            factor = min(3.0, max(0.2, 0.8 * math.pow(tolerance_km / (error_km + 1e-300), 1.0 / (TERMS - 2))))
            if error_km <= tolerance_km:
                step_s = max(factor * length_s, step_s if length_s < step_s else EDGE_S)
                break
            step_s = length_s = factor * length_s
        set_row(out.origins[count], 0, row(state.grid_km, 0))
        if len(out.nodes):
            leave_nodes(work, start_km, out.nodes[count])
        finish_step(model, state, work, half_s, terms)
        out.ends_s[count], out.centers[count] = end_s, center
        time_s, count = end_s, count + 1
    return count, step_s
