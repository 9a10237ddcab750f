"""A family: all that depends on the kind of target, as in a generalised linear model.

`y` has amounts, or the positions of classes. `predictions` are (N,) amounts, or (N, classes)
probabilities. A new loss for amounts is a subclass of `Regression`, with its `Loss`.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from icfnn import tuning
from icfnn.families.conformal import Conformal
from icfnn.families.links import Link
from icfnn.families.loss import Loss, Targets
from icfnn.families.metrics import Metrics
from icfnn.families.prediction import Prediction
from icfnn.families.tally import Tally
from icfnn.inputs.encoder import Encoder
from icfnn.inputs.scaling import MAX_ONE_HOT
from icfnn.numerics.arrays import Floats, Indices, require
from icfnn.options import Bounds, LossName, Task, TrainingOptions
from icfnn.tables.table import Column, ColumnType


def no_better_than(guess: str) -> str:
    return (
        f"On held-out rows the model does no better than {guess}. Its predictions are of little "
        "use, so add rows, or inputs that say more about the target."
    )


def beaten_by(rival: str) -> str:
    return (
        f"On held-out rows {rival} does better than this model. The model may be fitting noise, so "
        "add rows, or lower `n_rules` if the model has several rules."
    )


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows in the user's units."""

    columns: tuple[Column, ...]  # for their types and labels alone
    raw: Floats
    y: Floats
    weights: Floats | None = None


class HeldOut(NamedTuple):
    """Rows to calibrate on, with the predictions of fits that had not seen them."""

    x: Floats
    y: Floats
    weights: Floats | None
    predictions: Floats
    refitted: Floats | None  # the final fit's, if the rows were held out at random
    folds: Indices  # related rows share one
    is_timed: bool  # the folds are periods
    columns: Indices | None  # of x: those on which the errors' size may depend, or all
    bounds: Bounds  # of the target
    given_bounds: Bounds | None = None  # the user's
    exposures: Floats | None = None  # y is then a rate. They are no part of the weights


class History(NamedTuple):
    """What is known of all the observations, the latest included."""

    share: float  # of the latest
    target_mean: float
    target_deviation: float
    tally: Tally | None
    linear: Floats  # a least-squares line's predictions for the latest
    class_counts: Floats | None  # of the rows learned before them
    earlier_mean: float  # of the targets before them


@dataclass(frozen=True)
class Family(ABC):
    """A link, a loss, the target's valid range, its metrics, and its kind of uncertainty."""

    link: Link
    n_classes: int = 0

    task: ClassVar[Task]
    target_type: ClassVar[ColumnType]
    own_class: ClassVar[int] = 0  # the one whose probability is a network's first output
    is_discrete: ClassVar[bool] = False  # unrelated rows often have the same target
    has_outliers: ClassVar[bool] = True  # a target can be far enough out to be a mistake
    has_fixed_dispersion: ClassVar[bool] = False  # the mean alone gives the variance
    # Whether inputs may determine the target all but exactly. Most rows then carry no
    # information on a coefficient, and a step shows in the targets and not in the residuals.
    can_separate: ClassVar[bool] = False
    has_uneven_information: ClassVar[bool] = False  # a few rows may carry most of it
    is_balanced: ClassVar[bool] = False  # the training rows' predictions add up to their total
    most_indicators: ClassVar[float] = MAX_ONE_HOT  # more categories are coded by their effects
    screening_threshold: ClassVar[float] = 2.5  # in standard errors, to take numbers as codes
    baseline_rows: ClassVar[int] = 200_000
    learns_premises_online: ClassVar[bool] = True  # they move, and rules come and go
    least_working_weight: ClassVar[float] = 0.0
    n_residual_columns: ClassVar[int] = 1
    online_step: ClassVar[float] = 1.0  # the share of a full step that a head takes

    def with_link(self, link: Link) -> Self:
        return replace(self, link=link)

    def with_threshold(self, threshold: float | None) -> Self:
        """With the probability from which the second of two classes is the label."""
        require(threshold is None, "only a model of two classes has a threshold")
        return self

    @property
    def loss_name(self) -> LossName | None:
        """As the option `loss` names it. Classes have none."""
        return None

    @property
    def has_factors(self) -> bool:
        """Whether effects are rounded and printed as factors, and not as their logarithms."""
        return False

    # The target

    @abstractmethod
    def read(self, target: Column, labels: Sequence[str]) -> Floats:
        """y for new rows. NaN is a missing one."""

    def check_range(self, target: Column, rows: Indices | None = None) -> None:  # noqa: B027
        """Raise `InputError` for a value that the loss cannot take. `rows` are as in the table."""

    def as_outputs(self, y: Floats) -> Floats:
        """(heads, N): what the output of each head should be."""
        return y[None]

    def strata(self, y: Floats) -> Indices | None:
        """Kinds of rows that each fold needs its share of."""
        return None

    def as_amounts(self, y: Floats, weights: Floats | None) -> list[Floats]:
        """Targets for a rough look by least squares."""
        return [y]

    def usual_weights(self, weights: Floats) -> Floats:
        """Those from which the effective number of rows is counted."""
        return weights

    @abstractmethod
    def check_options(self, target: Column, weight: Column | None, given: TrainingOptions) -> None:
        """Raise `InputError` if this target cannot be trained so."""

    # Training

    @abstractmethod
    def loss(self, strengths: Floats, sums: Floats, rows: Targets) -> Loss:
        """Of rules with these strengths (R, N) and sums (H, R, N)."""

    @abstractmethod
    def null_sums(self, y: Floats, weights: Floats | None) -> list[float]:
        """Each head's η in the best constant model, for y on the trainer's scale."""

    def null_noise(self, loss: Loss) -> float:
        """The dispersion around the best constant model, which has this loss."""
        return 1.0

    @abstractmethod
    def encoder(self, rows: Sample, training: Sample) -> Encoder:
        """For sparse rules. It sees the inputs of all the rows, and the targets of `training`."""

    def bounded(self, y: Floats, bounds: Bounds | None) -> Self:
        """With its link clipped to the range of such targets. `bounds` are the user's."""
        return self

    def scaling(self, y: Floats, weights: Floats | None) -> tuple[float, float]:
        """An offset and a scale. The trainer is given (y − offset) / scale."""
        return 0.0, 1.0

    def for_training(self, y: Floats, offset: float, scale: float) -> Self:
        """On the trainer's scale."""
        return self

    @property
    def prior_scale(self) -> float:
        """The variance of η, by which the priors of curves and consequents are multiplied."""
        return 1.0

    @property
    def price_share(self) -> float:
        """Of the loss: that of which prices are shares."""
        return 1.0

    def noise_of_terms(self, local: Floats, usual: float) -> Floats:
        """That in which their costs are counted, given the noise where each acts."""
        return np.maximum(local, tuning.LEAST_LOCAL_NOISE * usual)

    @property
    def doubling_gain(self) -> float:
        """The share of the held-out loss that twice the rules must take off."""
        return tuning.DOUBLING_GAIN

    def sample_size(self, usual: int, variation: float) -> int:
        """The rows on which to judge a choice, given the squared coefficient of variation."""
        return usual

    @property
    def variance_power(self) -> float:
        """Above 0, rows are weighted as if their variance rose as a first fit to this power."""
        return 0.0

    def alternative(self, y: Floats, bounds: Bounds | None) -> "Family | None":
        """Another family that is worth trying on these targets."""
        return None

    def error_of_sums(self, rmse: float, deviation: float, size: float) -> tuple[float, float]:
        """One row's error in η, and as a share of the target's standard deviation."""
        return rmse / self.link.unit(size), rmse / deviation

    # Assessment

    @abstractmethod
    def blend(self, strengths: Floats, outputs: Floats) -> Floats:
        """(R, N), (K, R, N) -> predictions."""

    @abstractmethod
    def residuals(self, y: Floats, predictions: Floats) -> Floats:
        """(N,). For classes, the probability that went to others than the true one."""

    @abstractmethod
    def losses(self, y: Floats, predictions: Floats) -> Floats:
        """(N,): those by which fits are compared on held-out rows."""

    @abstractmethod
    def mean_loss(self, y: Floats, predictions: Floats, weights: Floats | None) -> float: ...

    @abstractmethod
    def scores(self, y: Floats, predictions: Floats, weights: Floats | None) -> dict[str, Any]:
        """The figures of one set of predictions, by their names in `Metrics`."""

    @abstractmethod
    def baselines(self, training: Sample, new: Floats) -> list[Floats]:
        """The predictions for new raw rows of the simple models that ours is reported beside."""

    @abstractmethod
    def metrics(
        self, rows: Sample, predictions: Floats, baselines: Sequence[Floats], n_rows: int
    ) -> Metrics:
        """Of held-out rows, from a table of `n_rows`."""

    @abstractmethod
    def cautions(self, metrics: Metrics) -> list[str]:
        """Warnings that the model does no better than a baseline."""

    def plotted(self, y: Floats, predictions: Floats) -> Floats:
        """(N,): what a report keeps of each prediction."""
        return predictions

    def tally(self, y: Floats, predictions: Floats, weights: Floats | None) -> Tally | None:
        return None

    @abstractmethod
    def calibrate(self, rows: HeldOut) -> Conformal: ...

    @abstractmethod
    def prediction(self, predictions: Floats, labels: tuple[str, ...]) -> Prediction: ...

    def check(self, metrics: Metrics, tally: Tally | None, actual: Floats, plotted: Floats) -> None:
        """Raise `InputError` unless a document's figures are those of this family."""
        is_own = not any((tally, metrics.log_loss, metrics.accuracy))
        require(is_own, "a regression has a classifier's figures")

    # Online learning

    def is_erratic(self, metrics: Metrics) -> bool:
        """Whether huge errors are usual, and so are neither mistakes nor signs of a change."""
        return False

    @abstractmethod
    def working_terms(
        self, strengths: Floats, outputs: Floats, errors: Floats, weights: Floats, unit: float
    ) -> tuple[Floats, Floats, Floats]:
        """Fisher scoring for one head: the Jacobian (R, N), the errors, and their root weights.

        The Jacobian is in multiples of the link's `unit`, and the errors are not.
        """

    @abstractmethod
    def winsorize(self, y: Floats, predictions: Floats, limit: float) -> tuple[Floats, Floats]:
        """The targets and their residuals, with any outlier clipped to this limit."""

    @abstractmethod
    def least_variance(self, prediction_scale: float) -> float:
        """Errors below this are never taken for a change of regime."""

    @abstractmethod
    def residual_columns(self, y: Floats, predictions: Floats, variance: float) -> Floats:
        """(N, a few): signed residuals of about unit size, to correlate with unused inputs."""

    @abstractmethod
    def pooled_metrics(
        self, before: Metrics, y: Floats, predictions: Floats, weights: Floats, history: History
    ) -> Metrics:
        """Of the earlier observations and these together."""

    @abstractmethod
    def monitor(
        self, actual: Floats, plotted: Floats, weights: Floats, expected: Metrics, n_checked: float
    ) -> tuple[Floats, float, dict[str, Any]]:
        """For a report's rows: each one's loss, the most that its mean may be, and the figures of
        a `Status`. `expected` was measured on `n_checked` rows.
        """
