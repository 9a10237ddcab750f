"""What is odd about a batch of observations: mistakes among amounts, or classes in order."""

import numpy as np

from icfnn.model.model import Model
from icfnn.numerics.arrays import Floats, Indices
from icfnn.tables.table import counted

# An error of so many usual ones is named, unless more than this share of the rows have one.
OUTLIER, OUTLIER_SHARE = 30.0, 0.02
# Rows are grouped if their class changes this share as often as it would by chance.
GROUPED, LEAST_CHANGES = 0.25, 12
UNLIKELY = 1e-6


def outlier_warnings(model: Model, raw: Floats, y: Floats) -> list[str]:
    """Many such rows are a change, which is what updates are for."""
    if model.classes:
        return []
    usual = model.online.memory.usual_variance**0.5 if model.online else model.metrics.rmse
    predictions = model.predictor.predict(raw)
    limit = max(OUTLIER * usual, 3 * model.intervals.prediction_scale)
    rows = np.flatnonzero(np.abs(predictions - y) > limit)
    if not 0 < len(rows) <= max(OUTLIER_SHARE * len(y), 1):
        return []
    more = f", as for {counted(len(rows) - 1, 'more row')}" if len(rows) > 1 else ""
    return [
        f"In row {rows[0] + 1:,}, {model.target!r} is {y[rows[0]]:.6g} where "
        f"{predictions[rows[0]]:.6g} was predicted{more}. That looks like a mistake, so it was "
        "learned as a much smaller error. It counts in full in the metrics."
    ]


def in_fair_order(model: Model, y: Floats) -> tuple[Indices | None, list[str]]:
    """Rows that come class by class would each time look like a new world, in which all are alike.

    Gives another order for such rows, and what their sender should know.
    """
    if model.coverage.classes is None:
        return None, []
    shares, known = np.bincount(y.astype(np.intp)) / len(y), model.coverage.classes.sum(axis=0)
    if shares.max() == 1 and (known[int(y[0])] / known.sum()) ** len(y) < UNLIKELY:
        return None, [
            f"All {len(y):,} rows are of the class {model.classes[int(y[0])][:80]!r}, so the model "
            "now expects it more often. If the other rows' outcomes were left out, delete this "
            "version and send them all together."
        ]
    expected, changes = len(y) * (1 - shares @ shares), np.count_nonzero(np.diff(y))
    if expected < LEAST_CHANGES or changes > GROUPED * expected:
        return None, []
    order = np.random.default_rng([model.options.seed, len(y)]).permutation(len(y))
    return order, ["The rows came grouped by their class, so they were learned in a random order."]
