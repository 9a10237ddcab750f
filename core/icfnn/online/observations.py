"""Rows whose target is known, read and checked for the model that will learn them."""

from dataclasses import replace

import numpy as np

from icfnn.errors import InputError
from icfnn.fitting.checks import check_within
from icfnn.fitting.roles import Roles
from icfnn.inputs.exposure import exposed, rate_name
from icfnn.model import Model
from icfnn.model.observed.status import STANDARD_ERRORS
from icfnn.numerics.arrays import LARGEST, Floats, Indices
from icfnn.online.scoring import at_training
from icfnn.options import check_column
from icfnn.tables.names import skeleton
from icfnn.tables.table import (
    Feature,
    InferredFeature,
    OptionalFeature,
    Table,
    counted,
    fold,
)

IMBALANCE = 0.1  # the share by which a total may be off, beyond chance, without a warning
MOST_WEIGHT = 100.0
# An error of so many usual ones is named, unless more than this share of the rows have one.
OUTLIER, OUTLIER_SHARE = 30.0, 0.02
# Rows are grouped if their class changes this share as often as it would by chance.
GROUPED, LEAST_CHANGES = 0.25, 12
UNLIKELY = 1e-6  # the probability of a batch of one class, below which it gets a warning


def observed_columns(model: Model, by: str | None = None) -> tuple[Feature, ...]:
    """The columns to read for `update` or `evaluate`.

    Parameters
    ----------
    model : Model
        A trained model.
    by : str, optional
        One more column, by which `evaluate` is to group the rows.

    Returns
    -------
    tuple of Feature
        Its features, its target, and any weight or exposure, for `read_table`'s `expect`.
    """
    if model.series:
        return with_column(model.series.columns.observed, by)
    weight = [OptionalFeature(model.options.weight, "numeric")] if model.options.weight else []
    exposure = [model.exposure_feature] if model.exposure_feature else []
    return with_column((*model.features, model.target_feature, *weight, *exposure), by)


def with_column(
    features: tuple[Feature, ...], name: str | None, option: str = "by"
) -> tuple[Feature, ...]:
    """With the column that an option names, unless it is one of them."""
    if name is None or skeleton(check_column(option, name)) in (skeleton(f.name) for f in features):
        return features
    return (*features, InferredFeature(name, "text"))


def roles_in(model: Model, table: Table, needed: np.ndarray) -> Roles:
    """The model's exposure, and its weight if the table has one."""
    name, exposure = model.options.weight, model.exposure_feature
    weight = table.column(name) if name and fold(name) in map(fold, table.names) else None
    roles = Roles(weight=weight, exposure=table.column(exposure.name) if exposure else None)
    roles.check(needed)
    return roles


def read_weights(model: Model, table: Table) -> Floats | None:
    """As multiples of a training row's."""
    column = roles_in(model, table, np.ones(table.n_rows, dtype=bool)).whole_weight
    if column is None:
        return None
    capped: Floats = column.values.clip(max=MOST_WEIGHT * model.mean_weight)
    return capped / model.mean_weight


def read_observations(model: Model, table: Table) -> tuple[Floats, Floats]:
    """The raw matrix and the targets, or `InputError` if any row cannot be learned.

    With an exposure the targets are rates, and NaN where it is 0.
    """
    target = table.column(model.target)
    if not table.n_rows:
        raise InputError("There are no rows.")
    if (missing := target.missing).any():
        row = int(missing.argmax()) + 1
        raise InputError(
            f"Row {row} has no value for the target {target.name!r}.", row=row, column=target.name
        )
    roles = roles_in(model, table, ~missing)
    totals = model.family.read(exposed(target, roles.exposure), model.classes)
    y = np.where(np.isnan(totals), np.nan, roles.rates(totals)[0])
    check_within(model.options.bounds, replace(target, values=y), exposure=roles.exposure)
    raw = model.reader.from_table(table)[0]
    if (huge := np.abs(np.column_stack([raw[:, : len(model.features)], y])) > LARGEST).any():
        row, position = np.argwhere(huge)[0].tolist()
        name = observed_columns(model)[position].name
        raise InputError(
            f"In row {row + 1}, column {name!r}: a value beyond {LARGEST:g} cannot be learned.",
            row=row + 1,
            column=name,
        )
    return raw, y


def outlier_warnings(model: Model, raw: Floats, y: Floats) -> list[str]:
    """Of a few huge errors. Many are a change in the data, which is what updates are for."""
    if model.classes or model.family.is_erratic(at_training(model).metrics):
        return []
    usual = model.online.memory.usual_variance**0.5 if model.online else model.metrics.rmse
    predictions = model.predictions(raw)
    limit = max(OUTLIER * usual, 3 * model.intervals.prediction_scale)
    rows = np.flatnonzero(np.abs(predictions - y) > limit)
    if not 0 < len(rows) <= max(OUTLIER_SHARE * len(y), 1):
        return []
    more = f", with {counted(len(rows) - 1, 'more row')} as far off" if len(rows) > 1 else ""
    name = rate_name(model.target, model.exposure_feature)
    return [
        f"In row {rows[0] + 1:,}, {name} is {y[rows[0]]:.6g} where {predictions[rows[0]]:.6g} was "
        f"predicted{more}. That looks like a mistake, so its effect on the model was limited, "
        "though it counts in full in the metrics. Check the value."
    ]


def balance_warnings(model: Model, raw: Floats, y: Floats, weights: Floats | None) -> list[str]:
    """Of a total that is far from the expected one. The deviance even falls if claims do."""
    if not model.family.is_balanced:
        return []
    weights = np.ones(len(y)) if weights is None else weights
    predictions = model.predictions(raw)
    actual, expected = float(weights @ y), float(weights @ predictions)
    # A batch without claims has small errors by luck, and one large claim is no trend.
    usual = at_training(model).metrics.rmse * weights.sum() ** 0.5
    error = max(usual, np.hypot.reduce(weights * (y - predictions)))
    if abs(actual - expected) <= IMBALANCE * expected + STANDARD_ERRORS * error:
        return []
    names = " and ".join(repr(f.name) for f in (model.target_feature, model.exposure_feature) if f)
    return [
        f"In these rows, {model.target!r} adds up to {actual / expected:.3g} times what was "
        "predicted, which is more than chance explains. They were learned, so check the units of "
        f"{names}. If the change is real, train again, since updates may follow it slowly."
    ]


def rows_to_learn(model: Model, y: Floats, weights: Floats | None) -> tuple[Indices, list[str]]:
    """Those that have some weight, in the order to learn them in. Also gives warnings.

    Rows that come class by class are shuffled, since each class would look like drift.
    """
    rows = np.arange(len(y)) if weights is None else np.flatnonzero(weights)
    if model.coverage.classes is None:
        return rows, []
    y = y[rows]
    shares, known = np.bincount(y.astype(np.intp)) / len(y), model.coverage.classes.sum(axis=0)
    if shares.max() == 1 and (known[int(y[0])] / known.sum()) ** len(y) < UNLIKELY:
        return rows, [
            f"All {len(y):,} rows are of the class {model.classes[int(y[0])][:80]!r}, so the model "
            "now expects it more often. If the other rows' outcomes were left out, delete this "
            "version and send them all together."
        ]
    expected, changes = len(y) * (1 - shares @ shares), np.count_nonzero(np.diff(y))
    if expected < LEAST_CHANGES or changes > GROUPED * expected:
        return rows, []
    order = np.random.default_rng([model.options.seed, len(y)]).permutation(len(y))
    if model.options.rule_curves:  # older documents keep the order that they had
        order = order[_evenly_by_class(y[order])]
    note = "The rows came grouped by their class, so they were learned in a random order."
    return rows[order], [note]


def _evenly_by_class(y: Floats) -> Indices:
    """An order in which no block has more than its share of a class, which would skew it."""
    places = np.empty(len(y))
    for label in np.unique(y):
        own = y == label
        places[own] = (np.arange(own.sum()) + 0.5) / own.sum()
    return np.argsort(places, kind="stable")
