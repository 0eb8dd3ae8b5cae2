"""Three-vectors as tuples, which kernels keep in registers."""

import math
from typing import TypeAlias

from farfix.core.arrays import Floats
from farfix.core.compiled import kernel

Vector: TypeAlias = tuple[float, float, float]
Axes = tuple[Vector, Vector, Vector]
ZERO: Vector = (0.0, 0.0, 0.0)

# Large positions are kept as a multiple of this plus a small rest. Sums, differences and squares of the multiples are
# exact in float64 out to 600 AU, so rounding touches only the rest.
GRID_KM = 1024.0


@kernel
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@kernel
def sub(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def scale(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@kernel
def row(table: Floats, index: int) -> Vector:
    return table[index, 0], table[index, 1], table[index, 2]


@kernel
def set_row(table: Floats, index: int, a: Vector) -> None:
    table[index, 0], table[index, 1], table[index, 2] = a


@kernel
def add_outer(matrix: Floats, factor: float, a: Vector, b: Vector) -> None:
    """Add factor a b^T to a 3 x 3 matrix."""
    for i in range(3):
        set_row(matrix, i, add(row(matrix, i), scale(factor * a[i], b)))


@kernel
def add_diagonal(matrix: Floats, value: float) -> None:
    for i in range(3):
        matrix[i, i] += value


@kernel
def on_grid(length_km: float) -> float:
    return GRID_KM * math.floor(length_km / GRID_KM + 0.5)


@kernel
def split_length(grid_km: Vector, rest_km: Vector) -> tuple[float, float]:
    """Return |grid + rest| as a multiple of GRID_KM and a rest, with the rounding error of `rest_km` alone."""
    length_km = norm(add(grid_km, rest_km))
    whole_km = on_grid(length_km)
    excess_km2 = (dot(grid_km, grid_km) - whole_km * whole_km) + dot(add(scale(2.0, grid_km), rest_km), rest_km)
    return whole_km, excess_km2 / (length_km + whole_km)


@kernel
def from_axes(axes: Axes, own: Vector) -> Vector:
    """Return the vector that has these components along three axes."""
    return add(add(scale(own[0], axes[0]), scale(own[1], axes[1])), scale(own[2], axes[2]))


@kernel
def onto_axes(axes: Axes, a: Vector) -> Vector:
    return dot(axes[0], a), dot(axes[1], a), dot(axes[2], a)


@kernel
def times(matrix: Floats, a: Vector) -> Vector:
    return dot(row(matrix, 0), a), dot(row(matrix, 1), a), dot(row(matrix, 2), a)
