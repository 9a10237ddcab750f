"""Score a model on a table that has the target. Nothing is learned."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from icfnn.errors import InputError
from icfnn.families.class_scores import class_scores, error_scores, own
from icfnn.families.tally import Tally
from icfnn.model import Model
from icfnn.model.report import FEW_ROWS, score
from icfnn.numerics.arrays import LARGEST
from icfnn.online.observations import observed_columns, read_targets, weight_column
from icfnn.tables.reading import Rows, as_table
from icfnn.tables.table import counted


@dataclass(frozen=True)
class Evaluation:
    """The figures are defined as in `Metrics`. A classifier's intervals are its label sets."""

    rows: int
    rmse: float
    mae: float
    r2: float | None
    level: float
    interval_coverage: float  # the share of the rows that lie inside their interval
    interval_width: float  # its mean, which for a set is the number of labels
    warnings: tuple[str, ...]
    is_training_file: bool = False
    log_loss: float | None = None
    auc: float | None = None
    accuracy: float | None = None
    confusion: dict[str, dict[str, float]] | None = None  # by the true class, then the predicted


def evaluate(
    model: Model, table: Rows, *, level: float = 0.9, sha256: str | None = None
) -> Evaluation:
    """Read a file with `expect=observed_columns(model)`. Rows without a target are left out.

    Given the file's `sha256`, it warns if the model was trained on that very file.
    """
    table = as_table(table, observed_columns(model))
    target = table.column(model.target)
    if target.missing.all() or not (model.classes or target.type == "numeric"):
        lacking = "labels" if model.classes else "numbers"
        raise InputError(f"The target {target.name!r} has no {lacking}.", column=target.name)
    if (huge := np.abs(y := read_targets(model, table)) > LARGEST).any():
        row = int(huge.argmax()) + 1
        fault = (
            f"In row {row:,}, column {target.name!r}: a value beyond {LARGEST:g} cannot be scored."
        )
        raise InputError(fault, row=row, column=target.name)
    prediction, is_known = model.predict(table, level=level), ~target.missing
    weight = weight_column(model, table, needed=is_known)
    weights = None if weight is None else weight.values[is_known]
    y, warnings = y[is_known], prediction.warnings
    if not is_known.all():
        warnings.append(
            f"Left out {counted(table.n_rows - len(y), 'row')} with no value for the target "
            f"{target.name!r}, first row {is_known.argmin() + 1:,}."
        )
    if len(y) < FEW_ROWS:
        warnings.append(f"The figures rest on only {counted(len(y), 'row')}, so they are rough.")
    is_own = model.training_file is not None and model.training_file.sha256 == sha256
    if is_own:
        warnings.insert(0, "The model was trained on this very file, so these figures flatter it.")
    more: dict[str, Any] = {}
    if prediction.probabilities is None:
        assert prediction.lower is not None
        assert prediction.upper is not None
        lower, upper = prediction.lower[is_known], prediction.upper[is_known]
        is_covered, widths = (lower <= y) & (y <= upper), upper - lower
        figures = score(y, prediction.values[is_known], weights)
    else:
        assert model.sets is not None
        judged = y, prediction.probabilities[is_known], weights
        members = model.sets.members(judged[1], level)[0]
        is_covered, widths, figures = own(y, members), members.sum(axis=1), error_scores(*judged)
        more = dict(zip(("log_loss", "auc", "accuracy"), class_scores(*judged), strict=True))
        more["confusion"] = {
            label: dict(zip(model.classes, row, strict=True))
            for label, row in zip(model.classes, Tally.of(*judged).confusion.tolist(), strict=True)
        }
    covered, width = (float(np.average(each, weights=weights)) for each in (is_covered, widths))
    return Evaluation(len(y), *figures, level, covered, width, tuple(warnings), is_own, **more)
