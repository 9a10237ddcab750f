"""The whole of training, from a table to a `Model`."""

from collections.abc import Sequence
from dataclasses import replace

from icfnn.errors import WrongTypeError
from icfnn.families.intervals import Intervals, calibrate, ends_of
from icfnn.families.label_sets import LabelSets
from icfnn.families.tally import Tally
from icfnn.fitting.assessment import build_report, doubts, measure_folds, validation_of
from icfnn.fitting.cautions import split_cautions, unshared_classes
from icfnn.fitting.checks import check_trainable
from icfnn.fitting.dataset import Dataset
from icfnn.fitting.dense.fit import fit_dense
from icfnn.fitting.outcome import Outcome
from icfnn.fitting.preparation import prepared
from icfnn.fitting.selection import Selection, select_columns
from icfnn.fitting.sparse.fit import fit_sparse
from icfnn.fitting.workers import Progress, start_workers
from icfnn.limits import DEFAULT_LIMITS, Limits
from icfnn.model import Model
from icfnn.model.report import score
from icfnn.networks.coverage import Coverage, is_wide, measure_coverage, needed_columns
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats
from icfnn.options import TrainingOptions
from icfnn.rules.hits import with_hits
from icfnn.tables import Feature, ReadOptions, Table
from icfnn.tables.reading import Rows, as_table
from icfnn.tables.values.targets import reading_for
from icfnn.training.sparse.target import bounded_link, natural_link

COVERAGE_ROWS = 50_000
SLIGHT_OPTIMISM = 1.06  # the error on held-out rows ÷ that on the same rows once they are learned

DEFAULT_OPTIONS = TrainingOptions()


def train(
    table: Rows,
    target: str,
    *,
    features: Sequence[str] | None = None,
    options: TrainingOptions = DEFAULT_OPTIONS,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Model:
    """Train a model of `target`, by default on every other usable column."""
    if not isinstance(target, str):
        raise WrongTypeError(f"target must be the name of a column, not {type(target).__name__}.")
    table = as_table(table, options=reading_for(target, options.task, ReadOptions()))
    selection = select_for(options, table, target, features, limits)
    return train_selection(selection, options, limits, progress)


def select_for(
    options: TrainingOptions,
    table: Table,
    target: str,
    features: Sequence[str] | None,
    limits: Limits,
) -> Selection:
    roles = {"group": options.group, "time": options.time, "weight": options.weight}
    task = {"task": options.task, "positive": options.positive}
    return select_columns(table, target, features, limits=limits, **roles, **task)


def train_selection(
    selection: Selection,
    options: TrainingOptions,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Model:
    """The metrics are those of trial fits without the held-out rows. The model has all rows."""
    check_trainable(selection, options, limits)
    fit = fit_sparse if options.method == "sparse" else fit_dense
    with start_workers(selection.inputs.n_rows, progress) as workers:
        ready = prepared(selection, options, limits)
        data, roles = ready.data, selection.roles
        most_rules = limits.max_model_size // (options.ensemble * ready.width**2)
        outcome = fit(data, options, most_rules, workers)
        measured = outcome.measured
        metrics = measure_folds(data, measured, selection.inputs.n_rows)
        report = build_report(outcome.trial, data[measured.folds[0].validation], outcome.curve)
        report = replace(report, rule_counts=tuple(outcome.rule_counts))
        held_out, sets = data[measured.rows], None
        if data.n_classes:
            judged = held_out.y, measured.predictions, held_out.weights
            report, sets = replace(report, tally=Tally.of(*judged)), LabelSets.of(*judged)
        warnings = [*ready.warnings, *_shortfall(outcome.final, options)]
        warnings += unshared_classes(data, measured.folds, selection.target.labels)
        if data.splitter.is_random:
            warnings += split_cautions(selection, ready, report.importance, metrics.r2)
        intervals = None if sets else _intervals(outcome, data, options)
        return Model(
            name=None,
            target_feature=Feature.of(selection.target),
            features=ready.features,
            options=options,
            metrics=metrics,
            warnings=tuple(dict.fromkeys([*warnings, *doubts(metrics)])),
            predictor=outcome.final,
            intervals=intervals,
            coverage=_coverage(outcome, data, intervals),
            report=report,
            parts=ready.parts,
            validation=validation_of(held_out, len(measured.folds), roles),
            mean_weight=roles.mean_weight,
            classes=selection.target.labels,
            sets=sets,
            headers=tuple((c.name, c.header) for c in selection.inputs.columns if c.header),
        )


def _intervals(outcome: Outcome, data: Dataset, options: TrainingOptions) -> Intervals:
    final, checked = outcome.final, data[outcome.calibrating.rows]
    x, predictions = final.encoder.transform(checked.raw), outcome.calibrating.predictions
    errors, own = predictions - checked.y, final.predict(checked.raw)
    if data.splitter.is_random and (factor := _optimism(predictions, own, checked)):
        # The folds' models have quirks that the final one lacks, and those blur a sharp edge of the
        # errors. Where it does hardly better on rows that it has learned, its own errors serve.
        predictions, errors = own, factor * (own - checked.y)
    link = (bounded_link if final.is_sparse else natural_link)(data.y, options.bounds)
    return calibrate(
        x,
        predictions,
        errors,
        final.telling_columns(x),
        weights=checked.weights,
        folds=checked.splitter.parts(),
        ends=ends_of((link.low, link.high), predictions, checked.y),
        is_timed=data.times is not None and data.groups is None,
    )


def _optimism(crossed: Floats, own: Floats, checked: Dataset) -> float | None:
    """The first's RMSE ÷ the second's. None unless that is slight, and so is the MAE's."""
    theirs, ours = (score(checked.y, each, checked.weights)[:2] for each in (crossed, own))
    is_slight = all(a < SLIGHT_OPTIMISM * b for a, b in zip(theirs, ours, strict=True))
    return max(theirs[0] / ours[0], 1.0) if is_slight else None


def _coverage(outcome: Outcome, data: Dataset, intervals: Intervals | None) -> Coverage:
    final, checked, sample = outcome.final, data[outcome.calibrating.rows], data[:COVERAGE_ROWS]
    errors = checked.errors(outcome.calibrating.predictions)
    weights = (1.0 if sample.weights is None else sample.weights) * len(data) / len(sample)
    tracked = needed_columns(final, intervals) if is_wide(final) else None
    coverage = measure_coverage(
        final, sample.raw, checked.raw, errors, weights, sample.y, checked.weights, tracked
    )
    return with_hits(coverage, tuple(map(Feature.of, data.columns)), final, sample.raw)


def _shortfall(predictor: Predictor, options: TrainingOptions) -> list[str]:
    fewest = min(network.n_rules for network in predictor.networks)
    if options.n_rules == "auto" or fewest >= options.n_rules:
        return []
    return [f"The rows could be parted among only {fewest} of the {options.n_rules} rules."]
