"""Linear fits: the one-rule network, and the baseline that every model is reported beside."""

import numpy as np

from icfnn.numerics.arrays import Floats, blocks


def fit_linear(x: Floats, y: Floats, *, ridge: bool = True) -> Floats:
    """Coefficients (n + 1,), the intercept first.

    With `ridge`, the penalty is the one of least generalised cross-validation error.
    """
    x_mean, y_mean = x.mean(axis=0), y.mean()
    gram = np.zeros((x.shape[1], x.shape[1]))
    moments = np.zeros(x.shape[1])
    for block in blocks(len(x), 8192):
        centred = x[block] - x_mean
        gram += centred.T @ centred
        moments += (y[block] - y_mean) @ centred
    spectrum, axes = np.linalg.eigh(gram)
    spanned = spectrum > 1e-12 * max(spectrum[-1], 1.0)
    spectrum, axes = spectrum[spanned], axes[:, spanned]
    loadings = moments @ axes
    penalty = _best_penalty(spectrum, loadings, float(y.var()) * len(y), len(y)) if ridge else 0.0
    slopes = axes @ (loadings / (spectrum + penalty))
    return np.concatenate([[y_mean - x_mean @ slopes], slopes])


def _best_penalty(spectrum: Floats, loadings: Floats, total_squares: float, n_rows: int) -> float:
    penalties = np.concatenate([[0.0], n_rows * np.logspace(-8, 3, 45)])
    kept = spectrum / (spectrum + penalties[:, None])
    explained = loadings**2 / spectrum
    residual = max(total_squares - explained.sum(), 0.0) + (1 - kept) ** 2 @ explained
    freedom = n_rows - 1 - kept.sum(axis=1)
    # With next to no freedom left the score is 0/0, and would choose interpolation.
    scores = np.where(freedom >= 0.1 * n_rows, residual / np.maximum(freedom, 1e-9) ** 2, np.inf)
    return float(penalties[scores.argmin()])
