"""Rows whose target is known, read for the model that will learn them."""

import numpy as np

from icfnn.arrays import LARGEST, Floats
from icfnn.errors import InputError
from icfnn.model import Model
from icfnn.tables.table import Feature, Table


def observed_columns(model: Model) -> tuple[Feature, ...]:
    """What to read a table of observations with, as `expect`."""
    return (*model.features, model.target_feature)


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
    if target.type != "numeric":
        raise InputError(f"The target {target.name!r} must be numeric.", column=target.name)
    raw = model.reader.from_table(table)[0]
    if (huge := np.abs(np.column_stack([raw, target.values])) > LARGEST).any():
        row, position = np.argwhere(huge)[0].tolist()
        name = observed_columns(model)[position].name
        raise InputError(
            f"In row {row + 1}, column {name!r}: a value beyond {LARGEST:g} cannot be learned.",
            row=row + 1,
            column=name,
        )
    return raw, target.values
