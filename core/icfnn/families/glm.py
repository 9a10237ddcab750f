"""A linear model of a Tweedie target: the baseline, and the fit that the power is estimated on."""

import numpy as np

from icfnn.numerics.arrays import Floats, with_ones

_MOST_STEPS, _SETTLED = 25, 1e-3
_POWERS = (1.05, 1.95)
_POWER_ROWS = 1500  # of those above 0
_TERMS = np.linspace(-6, 6, 25)[:, None]  # in standard deviations around the largest


def linear_means(x: Floats, y: Floats, weights: Floats | None, power: float, new: Floats) -> Floats:
    """Of the `new` rows, by Fisher scoring with a slight ridge. The mean of y is about 1."""
    extended, new = (with_ones(each - x.mean(axis=0)) for each in (x, new))
    weights = np.ones(len(y)) if weights is None else weights / weights.mean()
    ridge = np.append(1e-3, np.full(x.shape[1], max(float(weights @ np.square(y - 1)), 1) / len(y)))
    line = np.zeros(len(extended))
    for _ in range(_MOST_STEPS):
        means = np.exp((line @ extended).clip(-30, 30))
        information = weights * means ** (2 - power)
        hessian = (extended * (information * (1 + y / means) / 2)) @ extended.T + np.diag(ridge)
        step = np.linalg.solve(hessian, extended @ (information * (y / means - 1)) - ridge * line)
        line += step
        if np.abs(step).max() < _SETTLED:
            break
    sums = line @ extended
    found: Floats = np.exp((line @ new).clip(sums.min() - 1, sums.max() + 1).clip(-30, 30))
    return found


def fit_power(y: Floats, means: Floats, weights: Floats | None) -> float:
    """By maximum likelihood, to two decimals. The density is a sum over the number of claims."""
    from scipy.optimize import minimize  # slow to import, and few models need it
    from scipy.special import gammaln, logsumexp

    weights = np.ones(len(y)) if weights is None else weights / weights.mean()
    y, means = y / means.mean(), means / means.mean()
    # Most of the likelihood is a sum over all rows. The series is summed for a sample of them.
    positive = np.flatnonzero(y > 0)
    if not len(sample := positive[:_POWER_ROWS]):
        return 1.5
    own, own_weights = y[sample], weights[sample]

    def profile(values: Floats) -> float:
        power, dispersion = values[0], np.exp(values[1])
        a, b = power - 1, 2 - power
        likeliest = own_weights * own**b / (b * dispersion)
        strides = np.maximum(np.round(np.sqrt(a * likeliest) / 2), 1)
        counts = np.maximum(np.round(likeliest), 13 * strides) + 2 * _TERMS * strides
        counts -= np.where(likeliest < 13 * strides, strides - 1, 0)
        logs = counts * (np.log(likeliest) / a + b / a * np.log(b / a))
        series = logsumexp(logs - gammaln(counts + 1) - gammaln(counts * b / a), axis=0)
        exponents = weights * (y / a + means / b) * means**-a / dispersion
        in_sample = series + np.log(strides / own) - exponents[sample]
        return float(exponents[y == 0].sum() / len(positive) - in_sample.mean())

    pearson = float(np.mean(weights * np.square(y - means) / means**1.5))
    start = np.array([1.5, np.log(max(pearson, 1e-6))])
    options = {"xatol": 0.004, "initial_simplex": start + np.array([[0, 0], [0.1, 0], [0, -0.7]])}
    bounds = [_POWERS, (start[1] - 8, start[1] + 8)]
    best = minimize(profile, start, method="Nelder-Mead", bounds=bounds, options=options)
    return round(float(best.x[0]), 2)
