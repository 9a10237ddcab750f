"""The families of classes: the binomial for two, and the multinomial for more."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from icfnn import tuning
from icfnn.errors import InputError
from icfnn.families.base import Family, HeldOut, History, Sample, beaten_by, no_better_than
from icfnn.families.class_scores import (
    accuracy,
    auc,
    by_probability,
    class_shares,
    decisions,
    error_scores,
    judged_classes,
    log_loss,
    log_losses,
    of_true_class,
    precision_scores,
    skill,
)
from icfnn.families.conformal import Conformal
from icfnn.families.label_sets import LabelSets
from icfnn.families.links import Link, LogitLink, SoftmaxLink
from icfnn.families.log_loss import LogLoss
from icfnn.families.logistic import logistic_probabilities
from icfnn.families.loss import Loss, Targets
from icfnn.families.metrics import DEGRADED, Metrics, pooled_mean, pooled_rms, score
from icfnn.families.prediction import Prediction
from icfnn.families.tally import Tally
from icfnn.inputs.encoder import Encoder
from icfnn.inputs.plain import MOST_INDICATORS, fit_plain_encoder
from icfnn.inputs.random_effects import encoded_for_line
from icfnn.numerics.arrays import Floats, Indices, require
from icfnn.options import TrainingOptions
from icfnn.tables.table import Column
from icfnn.tables.values.targets import class_positions

SCREENED_CLASSES = 3
# The least standard error of one row's log-odds, which is where two classes are equally likely.
ERROR_OF_LOG_ODDS = 2.0


class Classification(Family):
    """Both have the log loss, and sets of labels in the place of intervals."""

    task = "classification"
    target_type = "categorical"
    is_discrete = has_fixed_dispersion = can_separate = has_uneven_information = True
    has_outliers = False
    screening_threshold = 3.5  # a straight fit to 0 and 1 leaves patterns of its own
    baseline_rows = 50_000
    learns_premises_online = False  # all the heads share them, and each takes its own step
    least_working_weight = 0.02  # however near 0 or 1 a rule's probability has been
    threshold: float | None = None  # without one, the label is the likeliest class

    def read(self, target: Column, labels: Sequence[str]) -> Floats:
        return class_positions(target, labels)

    def as_outputs(self, y: Floats) -> Floats:
        return np.array([1.0 * (y == each) for each in judged_classes(self.n_classes)])

    def strata(self, y: Floats) -> Indices:
        return y.astype(np.intp)

    def usual_weights(self, weights: Floats) -> Floats:
        """A few heavy rows are most often classified with ease, and then add no variance."""
        return weights.clip(max=max(np.quantile(weights, 0.99), weights.mean()))

    def check_options(self, target: Column, weight: Column | None, given: TrainingOptions) -> None:
        holds = f"The target {target.name!r} holds classes"
        if given.method != "sparse":
            raise InputError(f"{holds}, which need the method 'sparse', not {given.method!r}.")
        for name in ("loss", "exposure", "link"):
            if getattr(given, name) not in (None, "auto"):
                raise InputError(f"{holds}, but `{name}` is for a numeric target.")
        if given.bounds is not None:
            raise InputError(f"{holds}, so it cannot have `bounds`.")
        if given.monotone and self.n_classes > 2:
            raise InputError(
                f"`monotone` is for a numeric target or two classes, but {target.name!r} has "
                f"{self.n_classes} classes, which have no order."
            )
        if weight and len(np.unique(target.values[weight.values > 0])) < 2:
            raise InputError(
                f"Only one class of {target.name!r} has rows whose weight is not zero.",
                column=weight.name,
            )

    def loss(self, strengths: Floats, sums: Floats, rows: Targets) -> Loss:
        return LogLoss(strengths, sums, rows)

    def encoder(self, rows: Sample, training: Sample) -> Encoder:
        return fit_plain_encoder(rows.columns, rows.raw, most_labels=self.most_indicators)

    @property
    def prior_scale(self) -> float:
        return tuning.VARIANCE_OF_LOG_ODDS

    @property
    def price_share(self) -> float:
        return tuning.PRICE_FOR_CLASSES

    def error_of_sums(self, rmse: float, deviation: float, size: float) -> tuple[float, float]:
        return ERROR_OF_LOG_ODDS, 1.0

    def blend(self, strengths: Floats, outputs: Floats) -> Floats:
        probabilities: Floats = np.einsum("rn,crn->nc", strengths, outputs)
        return probabilities

    def residuals(self, y: Floats, predictions: Floats) -> Floats:
        return 1 - self.plotted(y, predictions)

    def losses(self, y: Floats, predictions: Floats) -> Floats:
        return log_losses(y, predictions)

    def mean_loss(self, y: Floats, predictions: Floats, weights: Floats | None) -> float:
        return log_loss(y, predictions, weights)

    def scores(self, y: Floats, predictions: Floats, weights: Floats | None) -> dict[str, Any]:
        rows = y, predictions, weights
        errors = dict(zip(("rmse", "mae", "r2"), error_scores(*rows), strict=True))
        found = errors | {each.__name__: each(*rows) for each in (log_loss, auc)}
        found["accuracy"] = accuracy(*rows, self.threshold)
        return found | (precision_scores(*by_probability(*rows, 1)) if self.n_classes == 2 else {})

    def baselines(self, training: Sample, new: Floats) -> list[Floats]:
        """Logistic regression, and each class's share of the training rows."""
        columns, raw, y, weights = training.columns, training.raw, training.y, training.weights
        plain = fit_plain_encoder(columns, raw, reshape=False, most_labels=self.most_indicators)
        encoder, x = encoded_for_line(plain, raw, y, weights)
        logistic = logistic_probabilities(x, y, weights, self.n_classes, encoder.transform(new))
        return [logistic, class_shares(self._counts(y, weights), len(new))]

    def metrics(
        self, rows: Sample, predictions: Floats, baselines: Sequence[Floats], n_rows: int
    ) -> Metrics:
        y, weights, shares = rows.y, rows.weights, baselines[1]
        ours, logistic = (self.scores(y, each, weights) for each in (predictions, baselines[0]))
        logistic.pop("commonest_average_precision", None)
        return Metrics(
            **ours,
            **{f"linear_{name}": logistic.pop(name) for name in ("rmse", "mae", "r2")},
            **{f"logistic_{name}": figure for name, figure in logistic.items()},
            commonest_log_loss=log_loss(y, shares, weights),
            commonest_auc=None if ours["auc"] is None else 0.5,
            commonest_accuracy=accuracy(y, shares, weights),
            n_rows=n_rows,
            n_held_out=len(rows.y),
        )

    def cautions(self, metrics: Metrics) -> list[str]:
        found, loss = [], metrics.log_loss or 0.0
        # A model of the shares alone may come out a trifle ahead, by its rounding.
        if loss >= 0.998 * (metrics.commonest_log_loss or math.inf):
            found.append(no_better_than("guessing from how common each class is"))
        elif loss > 1.03 * (metrics.logistic_log_loss or math.inf) + 1e-3:
            found.append(beaten_by("logistic regression"))
        if metrics.auc is None:
            found.append(
                "The held-out rows are all of one class, so they say little of the model. Add rows "
                "of the other classes."
            )
        return found

    def plotted(self, y: Floats, predictions: Floats) -> Floats:
        return of_true_class(y, predictions)

    def tally(self, y: Floats, predictions: Floats, weights: Floats | None) -> Tally:
        return Tally.of(y, predictions, weights, self.threshold)

    def calibrate(self, rows: HeldOut) -> Conformal:
        sets = LabelSets.of(rows.y, rows.predictions, rows.weights)
        return replace(sets, threshold=self.threshold)

    def prediction(self, predictions: Floats, labels: tuple[str, ...]) -> Prediction:
        chosen = np.array(labels, dtype=object)[decisions(predictions, self.threshold)]
        return Prediction(chosen, [], classes=labels, probabilities=predictions)

    def working_terms(
        self, strengths: Floats, outputs: Floats, errors: Floats, weights: Floats, unit: float
    ) -> tuple[Floats, Floats, Floats]:
        predictions = (strengths * outputs).sum(axis=0)
        variances = np.maximum(predictions * (1 - predictions), 1e-12)
        return strengths * outputs * (1 - outputs), errors, np.sqrt(weights) / np.sqrt(variances)

    def winsorize(self, y: Floats, predictions: Floats, limit: float) -> tuple[Floats, Floats]:
        """No label is an outlier."""
        return y, self.residuals(y, predictions)

    def least_variance(self, prediction_scale: float) -> float:
        return 0.02

    def residual_columns(self, y: Floats, predictions: Floats, variance: float) -> Floats:
        errors = (y[:, None] == np.arange(self.n_classes)) - predictions
        firsts = range(self.n_residual_columns)
        return np.column_stack([errors[:, first::3].sum(axis=1) for first in firsts])

    def pooled_metrics(
        self, before: Metrics, y: Floats, predictions: Floats, weights: Floats, history: History
    ) -> Metrics:
        """Logistic regression is left out: to be a fair baseline, it would have to learn too."""
        tally, counts = history.tally, history.class_counts
        assert tally is not None
        assert counts is not None
        share = min(float(weights.sum() / tally.confusion.sum()), 1.0)
        rmse, mae, _ = error_scores(y, predictions, weights)
        rmse, means = pooled_rms(before.rmse, rmse, share), {"mae": mae}
        means["log_loss"] = log_loss(y, predictions, weights)
        means["accuracy"] = accuracy(y, predictions, weights, self.threshold)
        shares = class_shares(counts, len(y))
        means |= {f"commonest_{f.__name__}": f(y, shares, weights) for f in (log_loss, accuracy)}
        pooled: dict[str, Any] = precision_scores(*tally.counts[0]) if self.n_classes == 2 else {}
        pooled |= {name: pooled_mean(getattr(before, name), means[name], share) for name in means}
        return Metrics(
            rmse,
            r2=skill(rmse, tally.confusion.sum(axis=1)),
            linear_rmse=None,
            linear_mae=None,
            linear_r2=None,
            n_rows=before.n_rows + len(y),
            n_held_out=before.n_held_out + len(y),
            auc=tally.auc,
            commonest_auc=None if tally.auc is None else 0.5,
            **pooled,
        )

    def monitor(
        self, actual: Floats, plotted: Floats, weights: Floats, expected: Metrics, n_checked: float
    ) -> tuple[Floats, float, dict[str, Any]]:
        """The variance of a row's log loss is up to twice its mean."""
        losses, usual = 0.0 - np.log(plotted), expected.log_loss or 0.0
        allowed = DEGRADED * (usual + 3 * math.sqrt(2 * (usual + 1 / n_checked) / n_checked))
        rmse, mae, _ = score(np.ones(len(plotted)), plotted, weights)
        mean = float(np.average(losses, weights=weights))
        figures = {"rmse": rmse, "mae": mae, "log_loss": mean, "expected_log_loss": usual}
        return losses, allowed, figures

    def check(self, metrics: Metrics, tally: Tally | None, actual: Floats, plotted: Floats) -> None:
        shares = (metrics.rmse, metrics.mae, metrics.accuracy, metrics.commonest_accuracy)
        losses = (metrics.log_loss, metrics.commonest_log_loss)
        require(
            all(each is not None and 0 <= each <= 1 + 1e-9 for each in shares)
            and all(each is not None and 0 <= each <= 1e3 for each in losses)
            and min(metrics.n_rows, metrics.n_held_out) >= 0,
            "a classifier's metrics are out of range",
        )
        if tally is None:
            raise InputError("the classifier is incomplete")
        tally.check(self.n_classes)
        is_known = np.isin(actual, range(self.n_classes)) & (plotted > 0) & (plotted <= 1)
        require(is_known.all(), "the sample is not one of classes")

    def _counts(self, y: Floats, weights: Floats | None) -> Floats:
        """Some classes may have no rows."""
        return np.bincount(y.astype(np.intp), weights, self.n_classes).astype(np.float64)


@dataclass(frozen=True)
class Binomial(Classification):
    """One head gives the log-odds of the second class."""

    link: Link = LogitLink()  # noqa: RUF009
    n_classes: int = 2
    threshold: float | None = None
    own_class = 1
    most_indicators = MOST_INDICATORS

    def with_threshold(self, threshold: float | None) -> Self:
        return replace(self, threshold=threshold)

    def null_sums(self, y: Floats, weights: Floats | None) -> list[float]:
        return list(np.diff(np.log(self._counts(y, weights) + 0.5)))


@dataclass(frozen=True)
class Multinomial(Classification):
    """Each class has a head."""

    link: Link = SoftmaxLink()  # noqa: RUF009
    most_indicators = math.inf  # one number cannot tell a category's effect on several classes
    online_step = 0.5  # each head would mend a confusion alone, which another mends too
    n_residual_columns = 3  # further classes share them, so that a model stays small

    def as_amounts(self, y: Floats, weights: Floats | None) -> list[Floats]:
        """The commonest classes, each as 1 against 0."""
        commonest = np.argsort(-self._counts(y, weights), kind="stable")[:SCREENED_CLASSES]
        return [1.0 * (y == each) for each in commonest]

    def null_sums(self, y: Floats, weights: Floats | None) -> list[float]:
        logs = np.log(self._counts(y, weights) + 0.5)
        return list(logs - logs.mean())
