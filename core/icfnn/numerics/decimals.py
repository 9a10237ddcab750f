"""Numbers that are short when written."""

import math

import numpy as np

from icfnn.numerics.arrays import Floats


def shortest(value: float, tolerance: float) -> float:
    """The number of fewest digits within `tolerance` of the value.

    >>> shortest(1234.5, 40), shortest(0.02468, 0.0005), shortest(0.3, 0.5)
    (1200.0, 0.025, 0.0)
    """
    if abs(value) <= tolerance:
        return 0.0
    first = -math.floor(math.log10(abs(value)))
    candidates = (round(float(value), places) for places in range(first, first + 13))
    return next((each for each in candidates if abs(each - value) <= tolerance), float(value))


def tidy(value: float, size: float = 0.0) -> float:
    """Without the rounding error of arithmetic, which was done on numbers of about this `size`.

    >>> tidy(0.1 + 0.2), tidy(0.1 + 0.2 - 0.3, size=0.3)
    (0.3, 0.0)
    """
    return shortest(value, 1e-13 * max(abs(value), size))


def shortest_each(values: Floats, tolerances: Floats | float) -> Floats:
    """Much as `shortest`, for many numbers at once, and to within the error that `tidy` removes."""
    finest = 10 ** np.floor(np.log10(2 * np.maximum(tolerances, 1e-12 * np.abs(values) + 1e-300)))
    coarser = np.round(values / (10 * finest)) * (10 * finest)
    finer = np.round(values / finest) * finest
    short: Floats = np.where(np.abs(coarser - values) <= tolerances, coarser, finer)
    return short
