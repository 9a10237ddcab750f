"""Measure a model on rows that played no part in fitting or choosing it."""

import math
from dataclasses import replace

import numpy as np

from icfnn.families.class_scores import (
    accuracy,
    by_share,
    class_scores,
    error_scores,
    log_loss,
    own,
)
from icfnn.families.logistic import logistic_probabilities
from icfnn.fitting.copies import hashed
from icfnn.fitting.dataset import Dataset
from icfnn.fitting.outcome import Checked
from icfnn.fitting.roles import Roles
from icfnn.inputs.plain import fit_plain_encoder
from icfnn.inputs.raw import show_value
from icfnn.model.report import FEW_ROWS, CurvePoint, Metrics, Report, Validation, score
from icfnn.networks.network import Network
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats
from icfnn.numerics.linear import fit_linear
from icfnn.tables.table import Feature, counted

SAMPLE_ROWS = 2000
PLOTTED_ROWS = 500
LINEAR_ROWS, LOGISTIC_ROWS = 200_000, 50_000


def measure(predictor: Predictor, training: Dataset, held_out: Dataset) -> Metrics:
    predicted, linear = predictor.predict(held_out.raw), _linear(training).predict(held_out.raw)
    return _metrics(held_out, predicted, linear, len(training) + len(held_out))


def measure_folds(data: Dataset, checked: Checked, n_rows: int) -> Metrics:
    """The linear fit is made and measured on the same folds."""
    if data.n_classes:
        return _class_metrics(data, checked, n_rows)
    linear = [
        _linear(data[fold.training[:LINEAR_ROWS]]).predict(data.raw[fold.validation])
        for fold in checked.folds
    ]
    return _metrics(data[checked.rows], checked.predictions, np.concatenate(linear), n_rows)


def _class_metrics(data: Dataset, checked: Checked, n_rows: int) -> Metrics:
    fits, shares, held_out = [], [], data[checked.rows]
    for fold in checked.folds:
        training, new = data[fold.training[:LOGISTIC_ROWS]], data.raw[fold.validation]
        fits.append(_logistic(training, new))
        shares.append(by_share(training.class_counts, len(new)))
    y, weights = held_out.y, held_out.weights
    logistic, commonest = np.concatenate(fits), np.concatenate(shares)
    ours = class_scores(y, checked.predictions, weights)
    return Metrics(
        *error_scores(y, checked.predictions, weights),
        *error_scores(y, logistic, weights),
        n_rows,
        len(held_out),
        *ours,
        *class_scores(y, logistic, weights),
        log_loss(y, commonest, weights),
        None if ours[1] is None else 0.5,
        accuracy(y, commonest, weights),
    )


def _logistic(training: Dataset, new: Floats) -> Floats:
    plain = fit_plain_encoder(
        training.columns, training.raw, reshape=False, n_classes=training.n_classes
    )
    encode = training.with_effects(plain).transform
    return logistic_probabilities(
        encode(training.raw), training.y, training.weights, training.n_classes, encode(new)
    )


def _linear(training: Dataset) -> Predictor:
    training = training.resampled()
    encoder = training.encoder(reshape=False)
    least_squares = fit_linear(encoder.transform(training.raw), training.y, ridge=False)
    return Predictor(encoder, (Network.linear(least_squares),))


def _metrics(held_out: Dataset, predicted: Floats, linear: Floats, n_rows: int) -> Metrics:
    return Metrics(
        *score(held_out.y, predicted, held_out.weights),
        *score(held_out.y, linear, held_out.weights),
        n_rows=n_rows,
        n_held_out=len(held_out),
    )


def validation_of(held_out: Dataset, n_folds: int, roles: Roles) -> Validation:
    validation = Validation.plain("random" if roles.time is None else "time", len(held_out))
    method, text = validation.method, validation.text
    if roles.time and held_out.times is not None:
        since = show_value(Feature.of(roles.time), float(held_out.times.min()), 15)
        text += f" by {roles.time.name!r}, from {since}"
    if roles.group and held_out.groups is not None:
        groups = (
            f"{counted(len(np.unique(held_out.groups)), 'whole group')} of {roles.group.name!r}"
        )
        if roles.time:
            text += f", held out as {groups}"
        else:
            method, text = "group", f"{counted(len(held_out), 'row')} held out as {groups}"
    columns = tuple(column.name for column in (roles.time, roles.group) if column)
    marks = (each for each in (held_out.rows, held_out.y, held_out.weights) if each is not None)
    fingerprint = hashed(*marks).sum()
    text += f", in {n_folds} folds" * (n_folds > 1)
    return Validation(method, len(held_out), text, n_folds, columns, f"{int(fingerprint):016x}")


def curve_point(
    done: float, predictor: Predictor, training: Dataset, held_out: Dataset
) -> CurvePoint:
    samples = (training[:SAMPLE_ROWS], held_out[:SAMPLE_ROWS])
    (a, of_a), (b, of_b) = ((rows, rows.predictions_of(predictor)) for rows in samples)
    return CurvePoint(done, a.rmse(of_a), b.rmse(of_b), a.log_loss(of_a), b.log_loss(of_b))


def build_report(predictor: Predictor, held_out: Dataset, curve: list[CurvePoint]) -> Report:
    sample = held_out[: min(SAMPLE_ROWS, max(100, 40_000 // len(held_out.columns)))]

    def loss(predictions: Floats) -> float:
        return sample.log_loss(predictions) or sample.rmse(predictions) ** 2

    predicted, shuffled = sample.predictions_of(predictor), replace(sample, raw=sample.raw.copy())
    rises, before = np.zeros(len(sample.columns)), loss(predicted)
    for position in np.unique(predictor.encoder.owners[predictor.is_used]):
        values = sample.raw[:, position]
        shuffled.raw[:, position] = np.roll(values, 1)  # the rows are in random order already
        rises[position] = max(loss(shuffled.predictions_of(predictor)) - before, 0)
        shuffled.raw[:, position] = values
    if sample.n_classes:
        predicted = own(sample.y, predicted)
    shares = rises / (rises.sum() or 1.0)
    return Report(
        actual=tuple(sample.y[:PLOTTED_ROWS].tolist()),
        predicted=tuple(predicted[:PLOTTED_ROWS].tolist()),
        learning_curve=tuple(curve),
        importance={
            sample.columns[i].name: float(shares[i]) for i in np.argsort(-shares, kind="stable")
        },
    )


def doubts(metrics: Metrics) -> list[str]:
    """What a user should know before trusting the model."""
    found = []
    if metrics.n_held_out < FEW_ROWS:
        found.append(
            f"The metrics rest on only {metrics.n_held_out} held-out rows, so they are rough."
        )
    if metrics.log_loss is not None:
        if metrics.log_loss >= (metrics.commonest_log_loss or math.inf):
            found.append("On held-out rows the model does no better than the classes' shares.")
        elif metrics.log_loss > 1.03 * (metrics.logistic_log_loss or math.inf) + 1e-3:
            found.append("On held-out rows logistic regression does better than this model.")
        if metrics.auc is None:
            found.append("The held-out rows are all of one class, so they say little of the model.")
    elif metrics.r2 is not None and metrics.r2 <= 0:
        found.append("On held-out rows the model does no better than the target's mean.")
    elif metrics.rmse > 1.03 * (metrics.linear_rmse or 0) and (metrics.r2 or 0) < 1 - 1e-9:
        found.append("On held-out rows a linear fit does better than this model.")
    return found
