"""Measure a model on rows that played no part in fitting or choosing it."""

import numpy as np

from icfnn.arrays import Floats, rms
from icfnn.fitting.recipe import Dataset
from icfnn.network import Network
from icfnn.predictor import Predictor
from icfnn.report import CurvePoint, Metrics, Report, score
from icfnn.training.linear import fit_linear

SAMPLE_ROWS = 2000
PLOTTED_ROWS = 500
FEW_HELD_OUT = 30


def measure(predictor: Predictor, training: Dataset, held_out: Dataset) -> Metrics:
    return measure_predictions(predictor.predict(held_out.raw), training, held_out)


def measure_predictions(predicted: Floats, training: Dataset, held_out: Dataset) -> Metrics:
    encoder = training.encoder(reshape=False)
    least_squares = fit_linear(encoder.transform(training.raw), training.y, ridge=False)
    baseline = Predictor(encoder, (Network.linear(least_squares),))
    return Metrics(
        *score(held_out.y, predicted),
        *score(held_out.y, baseline.predict(held_out.raw)),
        n_rows=len(training) + len(held_out),
        n_held_out=len(held_out),
    )


def curve_point(
    done: float, predictor: Predictor, training: Dataset, held_out: Dataset
) -> CurvePoint:
    samples = (training[:SAMPLE_ROWS], held_out[:SAMPLE_ROWS])
    return CurvePoint(done, *(rms(predictor.predict(rows.raw) - rows.y) for rows in samples))


def build_report(predictor: Predictor, held_out: Dataset, curve: list[CurvePoint]) -> Report:
    sample = held_out[: min(SAMPLE_ROWS, max(100, 40_000 // len(held_out.columns)))]
    predicted = predictor.predict(sample.raw)
    shuffled = sample.raw.copy()
    rises, before = np.zeros(len(sample.columns)), rms(predicted - sample.y) ** 2
    for position in np.unique(predictor.encoder.owners[predictor.is_used]):
        values = sample.raw[:, position]
        shuffled[:, position] = np.roll(values, 1)  # the rows are in random order already
        rises[position] = max(rms(predictor.predict(shuffled) - sample.y) ** 2 - before, 0)
        shuffled[:, position] = values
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
    if metrics.n_held_out < FEW_HELD_OUT:
        found.append(
            f"The metrics rest on only {metrics.n_held_out} held-out rows, so they are rough."
        )
    if metrics.r2 is not None and metrics.r2 <= 0:
        found.append("On held-out rows the model does no better than the target's mean.")
    elif metrics.rmse > 1.03 * metrics.linear_rmse and (metrics.r2 or 0) < 1 - 1e-9:
        found.append("On held-out rows a linear fit does better than this model.")
    return found
