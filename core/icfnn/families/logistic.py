"""Logistic regression: the baseline that every classifier is reported beside."""

import numpy as np

from icfnn.families.links import LogitLink, SoftmaxLink
from icfnn.numerics.arrays import Floats, with_ones

MOST_STEPS = 300
# Intercepts are all but free. Some penalty is needed for a class that has no rows here.
INTERCEPT_PENALTY = 1e-2


def logistic_probabilities(
    x: Floats, y: Floats, weights: Floats | None, n_classes: int, new: Floats
) -> Floats:
    """Of the `new` rows (N, classes). The penalty is scikit-learn's default."""
    from scipy.optimize import minimize  # slow to import, and few models need it

    extended, new = (with_ones(each - x.mean(axis=0)) for each in (x, new))
    link, n_heads = (LogitLink(), 1) if n_classes == 2 else (SoftmaxLink(), n_classes)
    weights = np.ones(len(y)) if weights is None else weights
    is_own = y == np.arange(n_classes)[:, None]
    penalties = np.append(INTERCEPT_PENALTY, np.ones(x.shape[1]))

    def loss(values: Floats) -> tuple[float, Floats]:
        lines = values.reshape(n_heads, -1)
        found = link.all_outputs(lines @ extended)
        total = (penalties * lines * lines).sum() / 2 - weights @ np.log((found * is_own).sum(0))
        slopes = ((found - is_own)[-n_heads:] * weights) @ extended.T + penalties * lines
        return float(total) / len(y), slopes.ravel() / len(y)

    start, options = np.zeros(n_heads * len(extended)), {"maxiter": MOST_STEPS, "gtol": 1e-4}
    best = minimize(loss, start, jac=True, method="L-BFGS-B", options=options).x
    return link.all_outputs(best.reshape(n_heads, -1) @ new).T
