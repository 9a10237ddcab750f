"""Keep a model's record: what it predicted for rows before it learned them."""

import math
from dataclasses import replace

import numpy as np

from icfnn.families.class_scores import accuracy, by_share, error_scores, log_loss, own, skill
from icfnn.families.tally import Tally
from icfnn.fitting.assessment import doubts
from icfnn.inputs.raw import UNKNOWN
from icfnn.model import Model
from icfnn.model.observed.drift import InputWatch
from icfnn.model.observed.memory import Memory
from icfnn.model.observed.sparse_memory import SparseMemory
from icfnn.model.observed.state import Online, Record, Training
from icfnn.model.observed.status import WINDOWS
from icfnn.model.report import Metrics, Report, Validation
from icfnn.numerics.arrays import Floats, blocks, places_among, rearranged, rms, with_intercept

LEVEL = 0.9
KEPT_ROWS = WINDOWS[-1]


def with_blank_record(model: Model) -> Model:
    """A trained model, with its held-out figures set aside and no row observed yet."""
    checked = float(model.coverage.error_weights.sum())
    variance = float(model.coverage.squared_errors.sum()) / max(checked, 1.0)
    warnings = tuple(each for each in model.warnings if each not in doubts(model.metrics))
    watches = tuple(map(InputWatch.of, model.coverage.histograms))
    predictor = model.predictor.narrowed(model.coverage.tracked)
    memory = Memory.fresh(predictor, variance)
    if predictor.is_sparse:
        coverage = model.coverage.narrowed(model.predictor.encoder)
        memory = replace(memory, sparse=SparseMemory.fresh(predictor, coverage))
    report = replace(model.report, actual=(), predicted=(), tally=None)
    return replace(
        model,
        metrics=replace(model.metrics, n_held_out=0),
        report=report,
        online=Online(
            Training(model.metrics, warnings, math.sqrt(variance), checked),
            Record(0, 0.0, 0.0, 0.0, 0.0, 0.0, watches),
            memory,
            rules_added=0,
            rules_retired=0,
        ),
    )


def scored(model: Model, raw: Floats, y: Floats, counts: Floats | None = None) -> Model:
    """The same predictor, with these rows in its metrics, its report and its record.

    `counts` are their weights, as multiples of a training row's.
    """
    assert model.online is not None
    record, encoder = model.online.record, model.predictor.encoder
    counts = np.ones(len(y)) if counts is None else np.maximum(counts, 1e-9)
    total = (record.weight or model.metrics.n_held_out) + float(counts.sum())
    share, mean = float(counts.sum()) / total, float(np.average(y, weights=counts))
    shift = mean - record.target_mean
    within = _pooled_rms(record.target_deviation, rms(y - mean, counts), share)
    weights = np.exp(np.arange(1 - len(y), 1) / KEPT_ROWS)
    keep, weights = math.exp(-len(y) / KEPT_ROWS), weights * counts
    labels = {position: len(each.labels) for position, each in encoder.categorical.items()}

    def counted(before: float, rows: np.ndarray) -> float:
        # Sums of the same length round alike, so that no part can exceed the whole.
        return keep * before + float((weights * rows).sum())

    record = Record(
        updates=record.updates + 1,
        target_mean=record.target_mean + share * shift,
        target_deviation=math.hypot(within, shift * math.sqrt(share * (1 - share))),
        recent=counted(record.recent, np.ones(len(y))),
        covered=record.covered,
        outside=counted(record.outside, _is_outside(model, raw)),
        inputs=tuple(
            watch.after(raw[:, position], labels.get(position, 0), keep, weights)
            for position, watch in enumerate(record.inputs)
        ),
        weight=total,
    )
    if model.classes:
        metrics, report, is_covered = _judged_classes(model, raw, y, counts)
    else:
        metrics, report, is_covered = _judged_amounts(model, raw, y, counts, record, share)
    record = replace(record, covered=counted(record.covered, is_covered))
    return replace(
        model,
        metrics=metrics,
        report=report,
        online=replace(model.online, record=record),
        validation=Validation.plain("observed", model.metrics.n_held_out + len(y)),
    )


def _judged_amounts(
    model: Model, raw: Floats, y: Floats, weights: Floats, record: Record, share: float
) -> tuple[Metrics, Report, np.ndarray]:
    """`share` is that of these among all observed rows. Also marks those inside their interval."""
    predictions, lower, upper, linear = _predictions(model, raw)
    metrics = _metrics(model.metrics, record, share, predictions - y, linear - y, weights)
    report = _with_latest(model.report, y, predictions, weights)
    return metrics, report, (lower <= y) & (y <= upper)


def _judged_classes(
    model: Model, raw: Floats, y: Floats, weights: Floats
) -> tuple[Metrics, Report, np.ndarray]:
    """Logistic regression is left out: it would have to learn the rows too, to be a fair rival."""
    assert model.sets is not None
    assert model.coverage.classes is not None
    before, probabilities = model.metrics, model.predictor.probabilities(raw)
    tally = Tally.of(y, probabilities, weights)
    tally = tally + model.report.tally if model.report.tally else tally
    share = min(float(weights.sum() / tally.confusion.sum()), 1.0)
    commonest = by_share(model.coverage.classes.sum(axis=0), len(y))
    rmse, mae, _ = error_scores(y, probabilities, weights)

    def pooled(earlier: float | None, new: float) -> float:
        return (1 - share) * (earlier or 0.0) + share * new

    metrics = Metrics(
        rmse := _pooled_rms(before.rmse, rmse, share),
        pooled(before.mae, mae),
        skill(rmse, tally.confusion.sum(axis=1)),
        *(None, None, None),
        n_rows=before.n_rows + len(y),
        n_held_out=before.n_held_out + len(y),
        log_loss=pooled(before.log_loss, log_loss(y, probabilities, weights)),
        auc=tally.auc,
        accuracy=pooled(before.accuracy, accuracy(y, probabilities, weights)),
        commonest_log_loss=pooled(before.commonest_log_loss, log_loss(y, commonest, weights)),
        commonest_auc=None if tally.auc is None else 0.5,
        commonest_accuracy=pooled(before.commonest_accuracy, accuracy(y, commonest, weights)),
    )
    report = replace(_with_latest(model.report, y, own(y, probabilities), weights), tally=tally)
    return metrics, report, own(y, model.sets.members(probabilities, LEVEL)[0])


def _with_latest(report: Report, y: Floats, predicted: Floats, weights: Floats) -> Report:
    return replace(
        report,
        actual=_latest(report.actual, y),
        predicted=_latest(report.predicted, predicted),
        weights=_latest(report.sample_weights, weights),
    )


def _latest(earlier: tuple[float, ...], values: Floats) -> tuple[float, ...]:
    return (*earlier, *values[-KEPT_ROWS:].tolist())[-KEPT_ROWS:]


def _is_outside(model: Model, raw: Floats) -> np.ndarray:
    encoder = model.predictor.encoder
    values = raw.T[encoder.numbers.positions]
    beyond = (values < encoder.numbers.low) | (values > encoder.numbers.high)
    outside = np.asarray(beyond.any(axis=0))
    for position in encoder.categorical:
        outside |= raw[:, position] == UNKNOWN
    return outside


def _predictions(model: Model, raw: Floats) -> Floats:
    """(4, N): the model's values, the ends of their intervals, and a line's values."""
    assert model.intervals is not None
    line, multiples = _line(model), model.intervals.multiples(LEVEL)[0]
    found = np.empty((4, len(raw)))
    for block in blocks(len(raw)):
        x = model.predictor.encoder.transform(raw[block])
        values = np.multiply(*model.predictor.forward(x)).sum(axis=0)
        ends = model.intervals.around(x, values, multiples)
        found[:, block] = values, *ends, line[0] + x @ line[1:]
    return found


def _line(model: Model) -> Floats:
    """The least-squares line through what the model has learned, on the inputs that it tracks."""
    gram, products = (
        model.coverage.moments.sum(axis=0),
        model.coverage.completed(model.predictor).products,
    )
    assert products is not None
    mean = products[0] / gram[0, 0]
    ridge = 1e-9 * gram.trace() * np.eye(len(gram))
    line: Floats = np.linalg.solve(gram + ridge, products - mean * gram[0])
    line[0] += mean
    tracked = model.coverage.tracked
    return line if tracked is None else rearranged(line, with_intercept(places_among(tracked)))


def _metrics(
    before: Metrics,
    record: Record,
    share: float,
    errors: Floats,
    linear_errors: Floats,
    weights: Floats,
) -> Metrics:
    def figures(rmse: float, mae: float, new: Floats) -> tuple[float, float, float | None]:
        rmse, deviation = _pooled_rms(rmse, rms(new, weights), share), record.target_deviation
        varies = deviation > max(1e-14 * abs(record.target_mean), 1e-100 * rmse)
        mae = (1 - share) * mae + share * float(np.average(np.abs(new), weights=weights))
        return rmse, mae, 1 - (rmse / deviation) ** 2 if varies else None

    return Metrics(
        *figures(before.rmse, before.mae, errors),
        *figures(before.linear_rmse or 0.0, before.linear_mae or 0.0, linear_errors),
        n_rows=before.n_rows + len(errors),
        n_held_out=before.n_held_out + len(errors),
    )


def _pooled_rms(earlier: float, new: float, share: float) -> float:
    return math.hypot(earlier * math.sqrt(1 - share), new * math.sqrt(share))
