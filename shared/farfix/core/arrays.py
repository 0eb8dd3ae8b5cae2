"""Names for the array types in use, and two helpers."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]


def groups(labels: Ints) -> list[Ints]:
    """Return the indices of each distinct label, in order of label and then of index."""
    if not len(labels):
        return []
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def wrapped(values: Floats, moduli: Floats) -> Floats:
    """Return values reduced to within half a modulus of zero. A modulus of 0 leaves its value alone."""
    return np.asarray(values - moduli * np.floor(values / np.where(moduli > 0.0, moduli, np.inf) + 0.5))
