"""Whether a sum of squares is more than noise gives."""

import math

import scipy  # which loads its parts when they are first used


def is_unlikely(squares: float, freedom: int, chance: float) -> bool:
    """Tell whether noise of unit variance gives as large a sum less often than `chance`, which must be under 0.8%.

    The distribution's tail is longer than a Gaussian's, so most sums are passed without loading scipy.special.
    """
    is_large = squares > freedom + 2.4 * math.sqrt(2.0 * freedom)
    return bool(is_large and scipy.special.chdtrc(freedom, squares) < chance)
