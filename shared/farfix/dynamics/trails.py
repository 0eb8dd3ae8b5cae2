"""The steps of an earlier integration, which the next one of nearly the same orbit follows.

A field's harmonics are most of an orbiter's cost. A step that starts from the earlier solution sums them once in place
of two or three times, and not at all where the orbit has moved by only centimetres. Every step still meets the
integrator's tolerances, so a trail changes the cost and not the accuracy.
"""

from typing import NamedTuple

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.core.compiled import kernel
from farfix.core.series import last_not_after
from farfix.core.vectors import Vector, norm, row, set_row, sub
from farfix.dynamics.collocation import AFRESH, ALIKE, NODE_COUNT, SAME, Workspace
from farfix.dynamics.forces.near_body import NEAR_ROWS, NearBodies

NODES_SHAPE = (NODE_COUNT, NEAR_ROWS + 2, 3)
_ACCELERATION, _START = NEAR_ROWS, NEAR_ROWS + 1  # after a node's costly forces; the start is the first node's alone
_ALIKE_S, _ALIKE_KM = 1.0, 10.0  # within which steps are alike. A shadow's edge moves by that much between iterations


class Trail(NamedTuple):
    """The steps one way from the epoch. Times grow along the way, so they are negated for a way backwards."""

    breaks_s: Floats = np.zeros(1)
    centers: Ints = np.zeros(0, dtype=np.int64)
    nodes: Floats = np.zeros((0, *NODES_SHAPE))
    is_current: bool = False  # whether the costly forces are still the same functions of place and time


class Trails(NamedTuple):
    near: NearBodies  # that they were made with
    by_way: dict[int, Trail]

    def toward(self, way: int, near: NearBodies, *, has_same_bodies: bool) -> Trail:
        is_same = near.fields is self.near.fields and near.tides is self.near.tides
        is_same = is_same and np.array_equal(near.radiation.surfaces, self.near.radiation.surfaces)
        return self.by_way[way]._replace(is_current=has_same_bodies and is_same)


@kernel
def leave_nodes(work: Workspace, start_km: Vector, nodes: Floats) -> None:
    for node in range(NODE_COUNT):
        for each in range(NEAR_ROWS):
            set_row(nodes[node], each, row(work.near[node], each))
        set_row(nodes[node], _ACCELERATION, row(work.accelerations[0], node))
    set_row(nodes[0], _START, start_km)


@kernel
def step_ahead(trail: Trail, along_s: float) -> tuple[int, bool]:
    """Return the step that holds a time, or else their count, and whether it starts about then."""
    step = last_not_after(trail.breaks_s, 0, len(trail.breaks_s), along_s + _ALIKE_S)
    return step, step < len(trail.centers) and abs(trail.breaks_s[step] - along_s) < _ALIKE_S


@kernel
def is_beside(trail: Trail, step: int, center: int, start_km: Vector) -> bool:
    return bool(trail.centers[step] == center and norm(sub(start_km, row(trail.nodes[step, 0], _START))) < _ALIKE_KM)


@kernel
def take_up_nodes(trail: Trail, step: int, start_s: float, end_s: float, work: Workspace) -> int:
    """Put a step's earlier solution in the workspace, if it is of about these times, and say how well it matches."""
    apart_s = max(abs(trail.breaks_s[step] - start_s), abs(trail.breaks_s[step + 1] - end_s))
    if apart_s >= _ALIKE_S:
        return AFRESH
    for node in range(NODE_COUNT):
        for each in range(NEAR_ROWS):
            set_row(work.near[node], each, row(trail.nodes[step, node], each))
        set_row(work.accelerations[0], node, row(trail.nodes[step, node], _ACCELERATION))
    return SAME if trail.is_current and apart_s == 0.0 else ALIKE
