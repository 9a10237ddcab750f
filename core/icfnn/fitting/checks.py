"""What can be refused before any work is done."""

import numpy as np

from icfnn.arrays import LARGEST
from icfnn.errors import InputError
from icfnn.inputs.scaling import MAX_ONE_HOT
from icfnn.limits import DEFAULT_LIMITS, Limits
from icfnn.tables import Column, Selection
from icfnn.training.options import TrainingOptions

MIN_ROWS = 10
# Rules × inputs: `fast` solves a linear system of this size at every step.
MAX_SYSTEM_SIZE = 4096


def check_trainable(
    selection: Selection, options: TrainingOptions, limits: Limits = DEFAULT_LIMITS
) -> int:
    """Raise `InputError` if training cannot work. Gives the most rules that the limits allow."""
    n_rows = selection.inputs.n_rows
    if n_rows < MIN_ROWS:
        raise InputError(
            f"Training needs at least {MIN_ROWS} rows with a target; there are {n_rows}."
        )
    for column in (*selection.inputs.columns, selection.target):
        _check_magnitude(column)
    n_rules = 1 if options.n_rules == "auto" else options.n_rules
    if n_rules > n_rows // 2:
        raise InputError(
            f"n_rules={n_rules} needs at least {2 * n_rules} rows; there are {n_rows}."
        )
    width = sum(map(_width, selection.inputs.columns))
    rule_size = options.ensemble * width**2
    subject = f"A model of {n_rules * options.ensemble} rules on {width:,} inputs"
    limits.check("max_model_size", n_rules * rule_size, subject)
    if options.method != "sparse" and n_rules > 1 and n_rules * width > MAX_SYSTEM_SIZE:
        raise InputError(
            f"{n_rules} rules on {width:,} inputs are too many: rules × inputs can be at most "
            f"{MAX_SYSTEM_SIZE:,}. Lower n_rules or name fewer features."
        )
    return limits.max_model_size // rule_size


def _width(column: Column) -> int:
    """At most this many columns of x."""
    one_hot = column.type == "categorical" and len(column.labels) <= MAX_ONE_HOT
    return (len(column.labels) if one_hot else 1) + bool(column.missing.any())


def _check_magnitude(column: Column) -> None:
    if column.type == "numeric" and len(rows := np.flatnonzero(np.abs(column.values) > LARGEST)):
        raise InputError(
            f"Column {column.name!r} holds {column.values[rows[0]]:g}, which is too large to train "
            f"on (beyond {LARGEST:g}). If it marks a missing value, list it under missing.",
            column=column.name,
        )
