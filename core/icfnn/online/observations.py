"""Rows whose target is known, read for the model that will learn them."""

import numpy as np

from icfnn.errors import InputError
from icfnn.fitting.checks import check_within
from icfnn.fitting.roles import check_weights
from icfnn.model import Model
from icfnn.numerics.arrays import LARGEST, Floats
from icfnn.tables.table import Column, Feature, OptionalFeature, Table, fold

MOST_WEIGHT = 100.0


def observed_columns(model: Model) -> tuple[Feature, ...]:
    """The columns to read for `update` or `evaluate`.

    Parameters
    ----------
    model : Model
        A trained model.

    Returns
    -------
    tuple of Feature
        Its features, its target and any weight. Give them to `read_table` as `expect`.
    """
    weight = [OptionalFeature(model.options.weight, "numeric")] if model.options.weight else []
    return (*model.features, model.target_feature, *weight)


def weight_column(model: Model, table: Table, needed: np.ndarray) -> Column | None:
    """If the model and the table both have one."""
    name = model.options.weight
    if name is None or fold(name) not in map(fold, table.names):
        return None
    check_weights(column := table.column(name), needed)
    return column


def read_weights(model: Model, table: Table) -> Floats | None:
    """As multiples of a training row's."""
    column = weight_column(model, table, needed=np.ones(table.n_rows, dtype=bool))
    return (
        None
        if column is None
        else column.values.clip(max=MOST_WEIGHT * model.mean_weight) / model.mean_weight
    )


def read_observations(model: Model, table: Table) -> tuple[Floats, Floats]:
    """The raw matrix and the targets, or `InputError` if any row cannot be learned."""
    target = table.column(model.target)
    if not table.n_rows:
        raise InputError("There are no rows.")
    if (missing := target.missing).any():
        row = int(missing.argmax()) + 1
        raise InputError(
            f"Row {row} has no value for the target {target.name!r}.", row=row, column=target.name
        )
    y = model.family.read(target, model.classes)
    check_within(model.options.bounds, target)
    read_weights(model, table)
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
