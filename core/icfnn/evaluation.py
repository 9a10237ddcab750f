"""Score a model on a table that has the target. Nothing is learned."""

from dataclasses import dataclass

import numpy as np

from icfnn.arrays import LARGEST
from icfnn.errors import InputError
from icfnn.model import Model
from icfnn.online.observations import observed_columns, weight_column
from icfnn.report import FEW_ROWS, score
from icfnn.tables.reading import Rows, as_table
from icfnn.tables.table import counted


@dataclass(frozen=True)
class Evaluation:
    """In the target's units. R² is None where the targets do not vary."""

    rows: int
    rmse: float
    mae: float
    r2: float | None
    level: float
    interval_coverage: float  # the share of the rows that lie inside their interval
    interval_width: float  # its mean
    warnings: tuple[str, ...]
    is_training_file: bool = False


def evaluate(
    model: Model, table: Rows, *, level: float = 0.9, sha256: str | None = None
) -> Evaluation:
    """Read a file with `expect=observed_columns(model)`. Rows without a target are left out.

    Given the file's `sha256`, it warns if the model was trained on that very file.
    """
    table = as_table(table, observed_columns(model))
    target = table.column(model.target)
    if target.type != "numeric" or target.missing.all():
        raise InputError(f"The target {target.name!r} has no numbers.", column=target.name)
    if (huge := np.abs(target.values) > LARGEST).any():
        row = int(huge.argmax()) + 1
        fault = (
            f"In row {row:,}, column {target.name!r}: a value beyond {LARGEST:g} cannot be scored."
        )
        raise InputError(fault, row=row, column=target.name)
    prediction, is_known = model.predict(table, level=level), ~target.missing
    assert prediction.lower is not None
    assert prediction.upper is not None
    weight = weight_column(model, table, needed=is_known)
    weights = None if weight is None else weight.values[is_known]
    y, values, lower, upper = (
        each[is_known]
        for each in (target.values, prediction.values, prediction.lower, prediction.upper)
    )
    warnings = prediction.warnings
    if not is_known.all():
        warnings.append(
            f"Left out {counted(table.n_rows - len(y), 'row')} with no value for the target "
            f"{target.name!r}, first row {is_known.argmin() + 1:,}."
        )
    if len(y) < FEW_ROWS:
        warnings.append(f"The figures rest on only {counted(len(y), 'row')}, so they are rough.")
    covered = float(np.average((lower <= y) & (y <= upper), weights=weights))
    width = float(np.average(upper - lower, weights=weights))
    is_own = model.training_file is not None and model.training_file.sha256 == sha256
    if is_own:
        warnings.insert(0, "The model was trained on this very file, so these figures flatter it.")
    figures = score(y, values, weights)
    return Evaluation(len(y), *figures, level, covered, width, tuple(warnings), is_own)
