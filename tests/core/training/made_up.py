"""Fits to rows whose truth is known. x and y are taken as they are, and the noise is known."""

from dataclasses import replace

import numpy as np

from icfnn.families.gaussian import Gaussian
from icfnn.inputs.encoder import CategoricalInput, Encoder
from icfnn.inputs.plain import identity_encoder
from icfnn.training.sparse.basis import Basis
from icfnn.training.sparse.epochs import epoch
from icfnn.training.sparse.fit import Fit
from icfnn.training.sparse.parameters import Parameters
from icfnn.training.sparse.rows import Rows

NOISE = 0.2


def inputs(n_rows=600, n_inputs=3, seed=0):
    return np.random.default_rng(seed).uniform(-2, 2, (n_rows, n_inputs))


def level_fit(x, truth, *, rising=(), categories=None, seed=0):
    """One rule that says the mean. `categories` are one more input, after those of x."""
    columns = [
        replace(each, direction=int(column in rising))
        for column, each in enumerate(identity_encoder(x).inputs)
    ]
    if categories is not None:
        labels = tuple(map(str, np.unique(categories)))
        columns.append(CategoricalInput(labels, np.eye(len(labels) + 2, len(labels))))
        x = np.column_stack([x, np.eye(len(labels))[categories]])
    y = truth + np.random.default_rng([seed, 1]).normal(0, NOISE, len(x))
    basis = Basis.of(Encoder(tuple(columns)), x)
    params = replace(Parameters.constant(basis, Gaussian(), [y.mean()]), noise=NOISE**2)
    return Fit.of(params, Rows.of(basis, x).with_targets(y))


def parted(fit, *bounds):
    """Refitted, with hard bounds. Each (rule, column, threshold) gives a new last rule the rows
    of that rule which lie above the threshold.
    """
    params = fit.params
    for rule, column, threshold in bounds:
        condition = np.zeros(len(fit.rows.extended))
        condition[[0, 1 + column]] = -threshold, 1
        params = params.with_split(rule, 1e4 * condition, crisp=True)
    return epoch(Fit.of(params, fit.rows))
