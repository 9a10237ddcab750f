"""Streams of known make, and feeding them to a model."""

from functools import cache

import numpy as np

from icfnn import Model, TrainingOptions, train, update
from icfnn.numerics.arrays import rms
from icfnn.tables import Column, Table

NOISE = 0.1


def bent(a, b):
    return np.abs(a) + 0.5 * b


def flat(a, b):
    return 2 * a - b


def numbers(**columns):
    return Table(
        tuple(Column(name, "numeric", np.asarray(v, float)) for name, v in columns.items())
    )


def stream(n_rows, seed, truth=bent, *, shift=0.0, noise=NOISE):
    a, b, errors = np.random.default_rng(seed).normal(size=(3, n_rows))
    return numbers(a=a + shift, b=b, y=truth(a + shift, b) + noise * errors)


@cache
def trained(truth=bent, n_rows=400, noise=NOISE, **options):
    options = TrainingOptions(**{"n_rules": 2} | options)
    return train(stream(n_rows, 0, truth, noise=noise), "y", options=options)


def versions(model, table, batch=100):
    for start in range(0, table.n_rows, batch):
        model = update(model, table.take(slice(start, start + batch)))
        yield model


def fed(model, table, batch=100):
    """The last version, by way of its document, which must be a valid one."""
    *_, model = versions(model, table, batch)
    return Model.from_json(model.to_json())


def error(model, table):
    return rms(model.predict(table).values - table.column(model.target).values)
