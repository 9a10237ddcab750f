"""Keep a model's record: what it predicted for rows before it learned them."""

import math
from dataclasses import replace

import numpy as np

from icfnn.families.base import History
from icfnn.families.deciles import Decile, deciles_of, outcomes
from icfnn.families.metrics import pooled_rms
from icfnn.fitting.assessment import is_metric_caution
from icfnn.inputs.raw import UNKNOWN
from icfnn.model import Model
from icfnn.model.observed.drift import DriftMonitor
from icfnn.model.observed.memory import Memory
from icfnn.model.observed.sparse_memory import SparseMemory
from icfnn.model.observed.state import Online, Record, Training
from icfnn.model.observed.status import WINDOWS
from icfnn.model.report import Validation
from icfnn.numerics.arrays import Floats, blocks, places_among, rearranged, rms, with_intercept

LEVEL = 0.9  # of the intervals whose coverage is recorded
KEPT_ROWS = WINDOWS[-1]


def at_training(model: Model) -> Training:
    """What its training measured, whether or not it has learned observations since."""
    if model.online:
        return model.online.training
    if model.series:  # its forecasts share their errors, so each origin counts as one row
        n_origins = model.metrics.n_held_out / model.series.design.horizon
        return Training(model.metrics, model.warnings, model.metrics.rmse, n_origins)
    warnings = tuple(each for each in model.warnings if not is_metric_caution(each))
    checked = float(model.coverage.error_weights.sum())
    return Training(model.metrics, warnings, math.sqrt(_checked_variance(model)), checked)


def drift_monitors(model: Model) -> tuple[DriftMonitor, ...]:
    """One for each of its inputs."""
    if model.online:
        return model.online.record.inputs
    return tuple(map(DriftMonitor.of, model.coverage.histograms))


def _checked_variance(model: Model) -> float:
    checked = float(model.coverage.error_weights.sum())
    return float(model.coverage.squared_errors.sum()) / max(checked, 1.0)


def with_blank_record(model: Model) -> Model:
    """A trained model, with its held-out figures set aside and no row observed yet."""
    predictor = model.predictor.narrowed(model.coverage.tracked)
    coverage = model.coverage.narrowed(model.predictor.encoder)
    sparse = SparseMemory.fresh(predictor, coverage) if predictor.is_sparse else None
    deciles = tuple(Decile(each.high) for each in model.report.deciles)
    report = replace(model.report, actual=(), predicted=(), tally=None, deciles=deciles)
    return replace(
        model,
        metrics=replace(model.metrics, n_held_out=0),
        report=report,
        online=Online(
            at_training(model),
            Record(0, 0.0, 0.0, 0.0, 0.0, 0.0, drift_monitors(model)),
            replace(Memory.fresh(predictor, _checked_variance(model)), sparse=sparse),
            rules_added=0,
            rules_retired=0,
        ),
    )


def scored(
    model: Model,
    raw: Floats,
    y: Floats,
    weights: Floats | None = None,
    exposures: Floats | None = None,
) -> Model:
    """The same predictor, with these rows in its metrics, its report and its record.

    `weights` are multiples of a training row's.
    """
    assert model.online is not None
    record, encoder = model.online.record, model.predictor.encoder
    weights = np.ones(len(y)) if weights is None else np.maximum(weights, 1e-9)
    total = (record.weight or model.metrics.n_held_out) + float(weights.sum())
    share, mean = float(weights.sum()) / total, float(np.average(y, weights=weights))
    shift = mean - record.target_mean
    within = pooled_rms(record.target_deviation, rms(y - mean, weights), share)
    keep = math.exp(-len(y) / KEPT_ROWS)
    decayed = np.exp(np.arange(1 - len(y), 1) / KEPT_ROWS) * weights
    labels = {position: len(each.labels) for position, each in encoder.categorical.items()}

    def recent_count(before: float, rows: np.ndarray) -> float:
        # Sums of the same length round alike, so that no part can exceed the whole.
        return keep * before + float((decayed * rows).sum())

    predictions, family, report = model.predictions(raw), model.family, model.report
    is_covered = model.uncertainty.cover(y, predictions, raw, LEVEL, exposures)[0]
    earlier_mean = record.target_mean
    record = Record(
        updates=record.updates + 1,
        target_mean=record.target_mean + share * shift,
        target_deviation=math.hypot(within, shift * math.sqrt(share * (1 - share))),
        recent=recent_count(record.recent, np.ones(len(y))),
        covered=recent_count(record.covered, is_covered),
        outside=recent_count(record.outside, _is_outside(model, raw)),
        inputs=tuple(
            monitor.after(raw[:, position], labels.get(position, 0), keep, decayed)
            for position, monitor in enumerate(record.inputs)
        ),
        weight=total,
        batches=record.batches,
    )
    tally = family.tally(y, predictions, weights)
    tally = tally + report.tally if tally and report.tally else tally
    deciles = report.deciles and deciles_of(
        *outcomes(y, predictions), weights * model.mean_weight, report.deciles
    )
    learned = None if model.coverage.classes is None else model.coverage.classes.sum(axis=0)
    history = History(
        share,
        record.target_mean,
        record.target_deviation,
        tally,
        _linear(model, raw),
        learned,
        earlier_mean,
    )
    return replace(
        model,
        metrics=family.pooled_metrics(model.metrics, y, predictions, weights, history),
        report=replace(
            report,
            actual=_latest(report.actual, y),
            predicted=_latest(report.predicted, family.plotted(y, predictions)),
            weights=_latest(report.sample_weights, weights),
            tally=tally,
            deciles=deciles,
        ),
        online=replace(model.online, record=record),
        validation=Validation.plain("observed", model.metrics.n_held_out + len(y)),
    )


def _latest(earlier: tuple[float, ...], values: Floats) -> tuple[float, ...]:
    return (*earlier, *values[-KEPT_ROWS:].tolist())[-KEPT_ROWS:]


def _is_outside(model: Model, raw: Floats) -> np.ndarray:
    encoder = model.predictor.encoder
    clocks = {each for clock in model.clocks if clock.is_declared for each in clock.positions[1:]}
    outside = np.zeros(len(raw), dtype=bool)
    for position in encoder.numeric.keys() - clocks:
        outside |= model.reader.is_outside(raw, position)
    for position in encoder.categorical:
        outside |= raw[:, position] == UNKNOWN
    return outside


def _linear(model: Model, raw: Floats) -> Floats:
    """The predictions of a least-squares line through what the model has learned and tracks."""
    gram = model.coverage.moments.sum(axis=0)
    products = model.coverage.completed(model.predictor).products
    assert products is not None
    mean = products[0] / gram[0, 0]
    ridge = 1e-9 * gram.trace() * np.eye(len(gram))
    line: Floats = np.linalg.solve(gram + ridge, products - mean * gram[0])
    line[0] += mean
    if (tracked := model.coverage.tracked) is not None:
        line = rearranged(line, with_intercept(places_among(tracked)))
    encode = model.predictor.encoder.transform
    return np.concatenate([line[0] + encode(raw[block]) @ line[1:] for block in blocks(len(raw))])
