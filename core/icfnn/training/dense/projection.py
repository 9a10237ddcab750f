"""Which inputs the premises see. Γ grows with their square, so wide tables need a choice."""

from collections.abc import Sequence

import numpy as np

from icfnn.numerics.arrays import Floats, spread
from icfnn.numerics.linear import fit_linear

MAX_PREMISE_INPUTS = 12
MAX_SEPARATE_CATEGORIES = 3
SAMPLE_ROWS = 20_000


def choose_projection(x: Floats, y: Floats, groups: Sequence[slice]) -> Floats:
    """P (n, k). `groups` are the one-hot columns of each categorical input."""
    n = x.shape[1]
    large = [group for group in groups if group.stop - group.start > MAX_SEPARATE_CATEGORIES]
    projection = np.eye(n)
    if not large and n <= MAX_PREMISE_INPUTS:
        return projection
    stride = -(-len(y) // SAMPLE_ROWS)
    x, y = x[::stride], y[::stride]
    coefficients = fit_linear(x, y)
    kept = np.ones(n, dtype=bool)
    for group in large:
        # Its categories lie along one axis, in the order of their effect on the target.
        effects = coefficients[1:][group]
        projection[group, group.start] = effects / spread(x[:, group] @ effects)
        kept[group.start + 1 : group.stop] = False
    projection = projection[:, kept]
    if projection.shape[1] <= MAX_PREMISE_INPUTS:
        return projection
    residuals = y - coefficients[0] - x @ coefficients[1:]
    relevance = _relevance(x @ projection, coefficients[1:] @ projection, residuals)
    return projection[:, np.sort(np.argsort(-relevance)[:MAX_PREMISE_INPUTS])]


def _relevance(u: Floats, slopes: Floats, residuals: Floats) -> Floats:
    """The variance (k,) that each input explains, alone or in its best product with another."""
    u = (u - u.mean(axis=0)) / spread(u)
    covariances = (u.T * residuals) @ u / len(u)
    squares = u * u
    variances = squares.T @ squares / len(u) - (u.T @ u / len(u)) ** 2
    by_product = covariances**2 / np.maximum(variances, 0.1)
    relevance: Floats = by_product.max(axis=1) + 0.25 * np.minimum(slopes**2, 1.0)
    return relevance
