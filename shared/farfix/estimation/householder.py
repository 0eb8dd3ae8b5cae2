"""The triangular factor of weighted equations, by Householder reflections.

LAPACK's routines want a weighted copy, hold the interpreter's lock, and cannot pass over the zeros that a parameter has
before it begins to act. This one takes a few rows at a time, which stay in the processor's first cache.
"""

import math

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.core.compiled import entry_kernel, kernel
from farfix.core.lanes import LANES, aligned_zeros, load, minus, plus, product, spread, store, total

_PARTS = 3
_ROWS = _PARTS * LANES
_NOTHING = 1e-200  # a sum of squares that only rounding of rounding leaves, and that would soon underflow


@kernel
def _absorb(block: Floats, out: Floats) -> None:
    """Reflect a block of equations, which has a row for each column, into the triangle."""
    for pivot in range(len(out)):
        first = _PARTS * pivot
        a, b, c = load(block, first), load(block, first + 1), load(block, first + 2)
        squares = total(plus(plus(product(a, a), product(b, b)), product(c, c)))
        if squares < _NOTHING:
            continue
        own = out[pivot]
        before = own[pivot]
        own[pivot] = after = -math.copysign(math.sqrt(before * before + squares), before)
        gain, scale = (after - before) / after, spread(1.0 / (before - after))
        a, b, c = product(scale, a), product(scale, b), product(scale, c)
        for column in range(np.uint64(pivot + 1), np.uint64(len(own))):  # unsigned, which spares a test for wrapping
            first = _PARTS * np.int64(column)  # type: ignore[assignment]
            x, y, z = load(block, first), load(block, first + 1), load(block, first + 2)
            share = gain * (own[column] + total(plus(plus(product(a, x), product(b, y)), product(c, z))))
            own[column] -= share
            store(block, first, minus(x, product(spread(share), a)))
            store(block, first + 1, minus(y, product(spread(share), b)))
            store(block, first + 2, minus(z, product(spread(share), c)))


@entry_kernel
def _fill_triangle(columns: Floats, order: Ints, values: Floats, weights: Floats, block: Floats, out: Floats) -> None:
    for first in range(0, len(weights), _ROWS):
        count = min(_ROWS, len(weights) - first)
        own = weights[first : first + count]
        is_used = False
        for each in range(count):
            is_used = is_used or own[each] != 0.0
        if not is_used:
            continue
        for place in range(len(order)):
            column = columns[order[place], first : first + count]
            if count == _ROWS:
                for part in range(_PARTS):
                    store(block[place], part, product(load(own, part), load(column, part)))
            else:
                for each in range(_ROWS):
                    block[place, each] = own[each] * column[each] if each < count else 0.0
        for problem in range(len(block) - len(order)):
            for each in range(_ROWS):
                block[len(order) + problem, each] = own[each] * values[first + each, problem] if each < count else 0.0
        _absorb(block, out)


def triangle_of(design: Floats, values: Floats, weights: Floats | None = None, order: Ints | None = None) -> Floats:
    """Return the upper triangle R beside z, such that R x = z has the least squares of design x = values.

    The design is best in Fortran's order. R has its columns in the given `order`, and those that come first cost
    nothing for as long as they are zero.
    """
    size, problems = design.shape[1], values.shape[1]
    out = np.zeros((size, size + problems))
    _fill_triangle(
        np.ascontiguousarray(design.T),
        np.arange(size) if order is None else order,
        np.ascontiguousarray(values),
        np.ones(len(design)) if weights is None else np.ascontiguousarray(weights),
        aligned_zeros(size + problems, _ROWS),
        out,
    )
    return out
