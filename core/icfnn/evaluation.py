"""Score a model on a table that has the target. Nothing is learned."""

from dataclasses import dataclass

import numpy as np

from icfnn.errors import InputError
from icfnn.fitting.series.backtest import scorable
from icfnn.fitting.series.sampling import rolling_cases
from icfnn.inputs.exposure import exposed, unexposed_warnings, weights_of_rows
from icfnn.inputs.partition import Partition, partition
from icfnn.inputs.parts import special_codes
from icfnn.limits import DEFAULT_LIMITS
from icfnn.model import Model
from icfnn.model.report import FEW_ROWS
from icfnn.model.segments import ScoredRows, Segment
from icfnn.numerics.arrays import LARGEST, Floats
from icfnn.online.extending import Extension
from icfnn.online.observations import observed_columns, roles_in
from icfnn.online.repeats import has_learned
from icfnn.series.inputs import Builder
from icfnn.tables.names import match_names
from icfnn.tables.reading import Rows, as_table
from icfnn.tables.table import Column, InferredFeature, Table, counted, fold
from icfnn.tables.values.labels import positions_among, with_labels


@dataclass(frozen=True)
class Evaluation:
    """What `evaluate` found. The figures are defined as in `Metrics`.

    A classifier's intervals are its sets of labels.
    """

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
    average_precision: float | None = None
    commonest_average_precision: float | None = None
    by: str | None = None
    of_class: str | None = None  # that the segments and deciles speak of, if it is one for all rows
    segments: tuple[Segment, ...] = ()
    deciles: tuple[Segment, ...] = ()
    deviance: float | None = None
    null_deviance: float | None = None
    deviance_explained: float | None = None
    gini: float | None = None
    mean_prediction: float | None = None
    balance: float | None = None


def evaluate(
    model: Model,
    table: Rows,
    *,
    level: float = 0.9,
    sha256: str | None = None,
    by: str | None = None,
    of_class: str | None = None,
) -> Evaluation:
    """Score a model on rows whose target is known. Nothing is learned.

    A forecaster is scored on the rows that follow its history. It forecasts them from the end of
    the history, and again from each of those rows in turn.

    Parameters
    ----------
    model : Model
        A trained model.
    table : Table, data frame or list of dict
        Rows without a target are left out. Read a file with `expect=observed_columns(model, by)`.
    level : float, default=0.9
        The level of the intervals, or of the sets of labels, whose coverage is measured.
    sha256 : str, optional
        The hash of the table's file, for a warning if the model was trained on that very file.
    by : str, optional
        Any column of the table. Each of its values, ranges or periods is scored as a segment.
    of_class : str, optional
        The class whose actual share is compared with its predicted probability in the segments. By
        default it is the second of two classes, or with more classes each row's likeliest.

    Returns
    -------
    Evaluation
        It has `rmse`, `mae`, `r2`, `interval_coverage`, `interval_width` and `warnings`. A
        classifier's also has `log_loss`, `auc`, `accuracy` and `confusion`, and with two classes
        `average_precision`. Its `segments` and its `deciles` of the prediction are each a
        `Segment`. The losses for counts and amounts add `deviance`, `deviance_explained`, `gini`
        and `balance`.
    """
    chosen = None if of_class is None else model.class_position(of_class)
    table = as_table(table, observed_columns(model, by))
    if model.series:
        return _of_forecaster(model, table, level, by)
    column = None if by is None else _segment_column(table, by)
    target = table.column(model.target)
    if target.missing.all() or not (model.classes or target.type == "numeric"):
        lacking = "labels" if model.classes else "numbers"
        raise InputError(f"The target {target.name!r} has no {lacking}.", column=target.name)
    roles = roles_in(model, table, needed=~target.missing)
    counting = exposed(target, roles.exposure)
    if (huge := np.abs(y := model.family.read(counting, model.classes)) > LARGEST).any():
        row = int(huge.argmax()) + 1
        fault = (
            f"In row {row:,}, column {target.name!r}: a value beyond {LARGEST:g} cannot be scored."
        )
        raise InputError(fault, row=row, column=target.name)
    (raw, warnings), is_known = model.reader.from_table(table), ~counting.missing
    if roles.exposure:
        warnings += unexposed_warnings(target, roles.exposure)
    roles = roles.take(np.flatnonzero(is_known))
    (y, weights), predictions = roles.rates(y[is_known]), model.predictions(raw)[is_known]
    given, exposures = (each.values if each else None for each in (roles.weight, roles.exposure))
    by_row = weights_of_rows(weights, exposures)
    is_covered, widths, of_level = model.uncertainty.cover(
        y, predictions, raw[is_known], level, exposures
    )
    warnings += of_level
    if (is_blank := target.missing).any():
        warnings.append(
            f"Left out {counted(int(is_blank.sum()), 'row')} with no value for the target "
            f"{target.name!r}, first row {is_blank.argmax() + 1:,}."
        )
    if len(y) < FEW_ROWS:
        warnings.append(
            f"The figures rest on only {counted(len(y), 'row')}, so they are rough. Evaluate on "
            "more rows before you rely on them."
        )
    is_own = model.training_file is not None and model.training_file.sha256 == sha256
    if is_own:
        warnings.insert(
            0,
            "The model was trained on this very file, so these figures flatter it. Evaluate it on "
            "rows that it has not seen.",
        )
    elif is_own := has_learned(model, table):
        warnings.insert(
            0,
            "The model has learned these very rows, so these figures flatter it. Evaluate it on "
            "rows that it has not seen.",
        )
    tally = model.family.tally(y, predictions, weights)
    counts = np.ones(len(y)) if weights is None else weights
    rows = ScoredRows(
        model.family, y, predictions, counts, is_covered, widths, chosen, given, exposures
    )
    is_one_class = chosen is not None or len(model.classes) == 2
    return Evaluation(
        rows=len(y),
        level=level,
        interval_coverage=float(np.average(is_covered, weights=by_row)),
        interval_width=float(np.average(widths, weights=by_row)),
        warnings=tuple(warnings),
        is_training_file=is_own,
        confusion=tally.by_label(model.classes) if tally else None,
        by=column.name if column else None,
        of_class=model.classes[model.class_position(of_class)] if is_one_class else None,
        segments=rows.segments(_partition(model, column.take(is_known), counts)) if column else (),
        deciles=rows.deciles(),
        **model.family.scores(y, predictions, weights),
    )


def _partition(model: Model, column: Column, weights: Floats) -> Partition:
    """An input keeps its order, and its special codes stay out of the ranges."""
    feature = next((each for each in model.features if fold(each.name) == fold(column.name)), None)
    if feature is None:
        return partition(column, weights)
    if (order := feature.order) and column.labels:
        places = np.array(positions_among(column.labels, order)) % (len(order) + 1)  # new ones last
        column = with_labels(column, np.argsort(places, kind="stable").tolist())
    codes = special_codes(model.parts).get(feature.name, ()) if column.type == "numeric" else ()
    return partition(column, weights, codes)


def _of_forecaster(model: Model, table: Table, level: float, by: str | None) -> Evaluation:
    """The rows after each series' history are forecast from rolling origins."""
    if by is not None:
        model.refuse_forecaster("It is scored as a whole, so leave `by` out.")
    extension = Extension.of(model, table, DEFAULT_LIMITS)
    state, history = extension.state, extension.history
    lasts = history.firsts.copy()
    lasts[: len(state.history.series)] = state.history.lasts + state.history.start - history.start
    is_origin = history.is_known & (np.arange(history.values.shape[1]) >= lasts[:, None])
    if not len(cases := rolling_cases(history, state.design.horizon, is_origin, history.end)):
        raise InputError(
            "A forecaster is scored on the rows that follow its history, which ends at "
            f"{state.history.written([state.history.end - 1])[0]}. None of these rows comes within "
            "the horizon after a known value. Give rows that continue from there."
        )
    rows, y = Builder(state.design, history).rows(cases), cases.at_target(history.values)
    results = model.engine.results(rows)
    lower, upper, of_level = state.ends(rows, results, level)
    rough = (
        f"The figures rest on only {counted(len(y), 'forecast')}, so they are rough. Evaluate on "
        "more rows before you rely on them."
    )
    return Evaluation(
        rows=len(y),
        level=level,
        interval_coverage=float(np.mean((lower <= y) & (y <= upper))),
        interval_width=float(np.mean(upper - lower)),
        warnings=(*extension.warnings, *of_level, *[rough] * (len(y) < FEW_ROWS)),
        **model.family.scores(y, scorable(model.family, state.forecasts(rows, results)), None),
    )


def _segment_column(table: Table, by: str) -> Column:
    return table.column(match_names([InferredFeature(by, "text")], table.names, [])[0])
