"""Fit the rules of a table whose rows are the cases, and measure them."""

from collections.abc import Sequence
from dataclasses import replace

from icfnn.families.base import Family, HeldOut
from icfnn.families.conformal import Conformal
from icfnn.fitting.assessment import (
    build_report,
    measure_deciles,
    measure_folds,
    metric_cautions,
    validation_of,
)
from icfnn.fitting.cautions import split_cautions, unshared_classes
from icfnn.fitting.checks import check_trainable
from icfnn.fitting.dataset import Dataset
from icfnn.fitting.dense.fit import fit_dense
from icfnn.fitting.draws import draws_of
from icfnn.fitting.knowledge import Given
from icfnn.fitting.ordered import with_ordered_text, with_places
from icfnn.fitting.preparation import prepare
from icfnn.fitting.result import FitResult
from icfnn.fitting.selection import Selection, select_columns
from icfnn.fitting.sparse.fit import fit_sparse
from icfnn.fitting.workers import Progress, start_workers
from icfnn.inputs.exposure import weights_of_rows
from icfnn.limits import DEFAULT_LIMITS, Limits
from icfnn.model import Model
from icfnn.networks.coverage import Coverage, is_wide, measure_coverage, needed_columns
from icfnn.networks.predictor import Predictor
from icfnn.options import MAX_RULES, TrainingOptions
from icfnn.rules.dense.conditions import with_hits
from icfnn.tables import Feature, Table

COVERAGE_ROWS = 50_000


def select_for(
    options: TrainingOptions,
    table: Table,
    target: str,
    features: Sequence[str] | None,
    limits: Limits,
) -> Selection:
    roles = {"group": options.group, "time": options.time, "weight": options.weight}
    task = {"task": options.task, "positive": options.positive}
    table = with_ordered_text(table, options)
    return select_columns(
        table, target, features, limits=limits, exposure=options.exposure, **roles, **task
    )


def train_selection(
    selection: Selection,
    options: TrainingOptions,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
    *,
    most_rules: int = MAX_RULES,
    weighs_rules: bool = True,
) -> Model:
    """Prepare the rows, fit them, and then measure and calibrate on those that were held out.

    Without `weighs_rules`, the weights serve only the fit, and not each rule's share and error.
    """
    selection = with_places(selection, options)
    check_trainable(selection, options, limits)
    with start_workers(selection.inputs.n_rows, progress) as workers:
        prepared = prepare(selection, options, limits)
        most_rules = min(
            most_rules, limits.max_model_size // (options.ensemble * prepared.width**2)
        )
        data = prepared.data
        if options.method == "sparse":
            given = Given.of(data, prepared.parts, options)
            result = fit_sparse(data, given, options, most_rules, workers)
        else:
            result = fit_dense(data, options, most_rules, workers)

        folds, held_out = result.measured.folds, data[result.measured.rows]
        family = result.final.family.with_threshold(options.threshold)
        metrics = measure_folds(data, family, result.measured, selection.inputs.n_rows)
        report = replace(
            build_report(
                result.trial, data[folds[0].validation], result.learning_curve, result.final
            ),
            rule_counts=tuple(result.rule_counts),
            recurrence=result.recurrence,
            tally=family.tally(held_out.y, result.measured.predictions, held_out.weights),
            deciles=measure_deciles(data, result.measured, selection),
        )
        intervals = _calibrated(result, data, family, options)

        warnings = [*prepared.warnings, *_missing_rules(result.final, options)]
        warnings += unshared_classes(data, folds, selection.target.labels)
        if data.splitter.is_random:
            warnings += split_cautions(selection, prepared, report.importance, metrics.r2)
        warnings += metric_cautions(metrics, family)
        exposure = selection.roles.exposure
        return Model(
            name=None,
            target_feature=Feature.of(selection.target),
            features=prepared.features,
            options=options,
            metrics=metrics,
            warnings=tuple(dict.fromkeys(warnings)),
            predictor=result.final,
            intervals=intervals,
            coverage=_coverage(
                result, data if weighs_rules else replace(data, weights=None), intervals
            ),
            report=report,
            parts=prepared.parts,
            validation=validation_of(held_out, len(folds), selection.roles),
            mean_weight=selection.roles.mean_weight,
            classes=selection.target.labels,
            headers=tuple(
                (c.name, c.header) for c in (*selection.inputs.columns, exposure) if c and c.header
            ),
            exposure_feature=Feature.of(exposure) if exposure else None,
            draws=draws_of(result.final, data, prepared.parts),
            allows_for_trends=True,
        )


def _calibrated(
    result: FitResult, data: Dataset, family: Family, options: TrainingOptions
) -> Conformal:
    final, rows = result.final, data[result.calibrating.rows]
    held_out = HeldOut(
        final.encoder.transform(rows.raw),
        rows.y,
        weights_of_rows(rows.weights, rows.exposures),
        result.calibrating.predictions,
        refitted=final.predictions(rows.raw) if data.splitter.is_random else None,
        folds=rows.splitter.parts(),
        is_timed=data.times is not None and data.groups is None,
        columns=result.error_columns,
        bounds=result.bounds,
        given_bounds=options.bounds,
        exposures=rows.exposures,
    )
    return family.calibrate(held_out)


def _coverage(result: FitResult, data: Dataset, intervals: Conformal) -> Coverage:
    final, unseen, sample = result.final, data[result.calibrating.rows], data[:COVERAGE_ROWS]
    errors = final.family.residuals(unseen.y, result.calibrating.predictions)
    weights = (1.0 if sample.weights is None else sample.weights) * len(data) / len(sample)
    tracked = needed_columns(final, intervals) if is_wide(final) else None
    coverage = measure_coverage(
        final, sample.raw, unseen.raw, errors, weights, sample.y, unseen.weights, tracked
    )
    return with_hits(coverage, tuple(map(Feature.of, data.columns)), final, sample.raw)


def _missing_rules(predictor: Predictor, options: TrainingOptions) -> list[str]:
    fewest = min(network.n_rules for network in predictor.networks)
    if options.n_rules == "auto" or fewest >= options.n_rules:
        return []
    return [
        f"The model has only {fewest} of the {options.n_rules} rules that were asked for, since "
        "the rows could not be split any further. Lower `n_rules`, or add rows or inputs."
    ]
