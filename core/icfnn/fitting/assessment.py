"""Measure a model on rows that played no part in fitting or choosing it."""

import numpy as np

from icfnn._compat import forward_names
from icfnn.families.base import Family
from icfnn.families.deciles import Decile, deciles_of, outcomes
from icfnn.families.metrics import Metrics
from icfnn.fitting.dataset import Dataset
from icfnn.fitting.ordering import hashed
from icfnn.fitting.result import OutOfFold
from icfnn.fitting.roles import Roles
from icfnn.fitting.selection import Selection
from icfnn.inputs.raw import show_value
from icfnn.model.report import FEW_ROWS, CurvePoint, Report, Validation
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats
from icfnn.tables.table import Feature, counted

SAMPLE_ROWS = 2000
PLOTTED_ROWS = 500


def measure(predictor: Predictor, training: Dataset, held_out: Dataset) -> Metrics:
    family, n_rows = predictor.family, len(training) + len(held_out)
    baselines = family.baselines(training, held_out.raw)
    return family.metrics(held_out, predictor.predictions(held_out.raw), baselines, n_rows)


def measure_folds(data: Dataset, family: Family, measured: OutOfFold, n_rows: int) -> Metrics:
    """The baselines are fitted and measured on the same folds."""
    by_fold = [
        family.baselines(data[fold.training[: family.baseline_rows]], data.raw[fold.validation])
        for fold in measured.folds
    ]
    baselines = list(map(np.concatenate, zip(*by_fold, strict=True)))
    return family.metrics(data[measured.rows], measured.predictions, baselines, n_rows)


def measure_deciles(data: Dataset, measured: OutOfFold, selection: Selection) -> tuple[Decile, ...]:
    """Their weights are in the table's own units, which training has rescaled."""
    given = selection.roles.whole_weight
    total = float(given.values.sum()) if given else selection.inputs.n_rows
    weights = np.ones(len(data)) if data.weights is None else data.weights
    weights = weights[measured.rows] * (total / weights.sum())
    return deciles_of(*outcomes(data.y[measured.rows], measured.predictions), weights)


def validation_of(held_out: Dataset, n_folds: int, roles: Roles) -> Validation:
    validation = Validation.plain("random" if roles.time is None else "time", len(held_out))
    method, text = validation.method, validation.text
    if roles.time and held_out.times is not None:
        since = show_value(Feature.of(roles.time), float(held_out.times.min()), 15)
        text += f" by {roles.time.name!r}, from {since}"
    if roles.group and held_out.groups is not None:
        n_groups = len(np.unique(held_out.groups))
        groups = f"{counted(n_groups, 'whole group')} of {roles.group.name!r}"
        if roles.time:
            text += f", held out as {groups}"
        else:
            method, text = "group", f"{counted(len(held_out), 'row')} held out as {groups}"
    columns = tuple(column.name for column in (roles.time, roles.group) if column)
    marks = (each for each in (held_out.hashes, held_out.weights) if each is not None)
    fingerprint = hashed(*marks).sum()
    text += f", in {n_folds} folds" * (n_folds > 1)
    return Validation(method, len(held_out), text, n_folds, columns, f"{int(fingerprint):016x}")


def curve_point(
    done: float, predictor: Predictor, training: Dataset, held_out: Dataset
) -> CurvePoint:
    seen, unseen = (
        predictor.family.scores(rows.y, predictor.predictions(rows.raw), rows.weights)
        for rows in (training[:SAMPLE_ROWS], held_out[:SAMPLE_ROWS])
    )
    losses = (each.get(name) for name in ("log_loss", "deviance") for each in (seen, unseen))
    return CurvePoint(done, seen["rmse"], unseen["rmse"], *losses)


def build_report(
    predictor: Predictor, held_out: Dataset, curve: list[CurvePoint], final: Predictor | None = None
) -> Report:
    """Of a trial fit. An input that the `final` one does not use has no importance."""
    usual = min(SAMPLE_ROWS, max(100, 40_000 // len(held_out.columns)))
    sample = held_out[: held_out.sample_size(usual)]

    def loss(predictions: Floats) -> float:
        return predictor.family.mean_loss(sample.y, predictions, sample.weights)

    predicted, shuffled = predictor.predictions(sample.raw), sample.raw.copy()
    rises, before = np.zeros(len(sample.columns)), loss(predicted)
    used, kept = (each.encoder.owners[each.is_used] for each in (predictor, final or predictor))
    for position in np.intersect1d(used, kept):
        values = sample.raw[:, position]
        shuffled[:, position] = np.roll(values, 1)  # the rows are in random order already
        rises[position] = max(loss(predictor.predictions(shuffled)) - before, 0)
        shuffled[:, position] = values
    predicted = predictor.family.plotted(sample.y, predicted)
    shares = rises / (rises.sum() or 1.0)
    return Report(
        actual=tuple(sample.y[:PLOTTED_ROWS].tolist()),
        predicted=tuple(predicted[:PLOTTED_ROWS].tolist()),
        learning_curve=tuple(curve),
        importance={
            sample.columns[i].name: float(shares[i]) for i in np.argsort(-shares, kind="stable")
        },
    )


def metric_cautions(metrics: Metrics, family: Family) -> list[str]:
    """What a user should know before trusting the model."""
    rough = (
        f"The metrics rest on only {metrics.n_held_out} held-out rows, so they are rough. Train on "
        "more rows before you rely on them."
    )
    return [rough] * (metrics.n_held_out < FEW_ROWS) + family.cautions(metrics)


def metric_findings(metrics: Metrics, family: Family) -> list[str]:
    """The first sentence of each caution, which says what was seen."""
    return [each.split(". ")[0] + "." for each in metric_cautions(metrics, family)]


def is_metric_caution(warning: str) -> bool:
    """By its opening alone, since a stored model has the wording of the release that made it."""
    return warning.startswith(("The metrics rest on", "On held-out rows", "The held-out rows"))


__getattr__ = forward_names(__name__)
