"""What training measured on rows that it held out."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from icfnn.families.tally import Tally
from icfnn.numerics.arrays import Floats, require, rms
from icfnn.tables.table import counted

# Figures from fewer rows than this are rough, and are not set against others.
FEW_ROWS = 30
# With no more R² than this, or than chance gives, which input matters is a ranking of noise.
NOTHING_EXPLAINED = 0.02


@dataclass(frozen=True)
class Metrics:
    """In the target's units. R² and AUC are None where the held-out targets do not vary.

    For a classifier, a row's error is the probability that went to other classes, and the linear
    fit is logistic regression. Only a classifier has the figures from `log_loss` on.
    """

    rmse: float
    mae: float
    r2: float | None
    linear_rmse: float | None  # None for a classifier that has learned observations
    linear_mae: float | None
    linear_r2: float | None
    n_rows: int
    n_held_out: int
    log_loss: float | None = None
    auc: float | None = None
    accuracy: float | None = None
    logistic_log_loss: float | None = None
    logistic_auc: float | None = None
    logistic_accuracy: float | None = None
    # Of naming the commonest class, and giving each class its share of the training rows.
    commonest_log_loss: float | None = None
    commonest_auc: float | None = None
    commonest_accuracy: float | None = None

    def check_of_classes(self) -> None:
        shares = (self.rmse, self.mae, self.accuracy, self.commonest_accuracy)
        losses = (self.log_loss, self.commonest_log_loss)
        require(
            all(each is not None and 0 <= each <= 1 + 1e-9 for each in shares)
            and all(each is not None and 0 <= each <= 1e3 for each in losses)
            and min(self.n_rows, self.n_held_out) >= 0,
            "a classifier's metrics are out of range",
        )

    @property
    def headline(self) -> tuple[str, float]:
        """The name and the value of the figure by which models are compared. Less is better."""
        return ("RMSE", self.rmse) if self.log_loss is None else ("log loss", self.log_loss)

    @property
    def explains_something(self) -> bool:
        chance = max(self.n_held_out, 1) ** -0.5
        return self.r2 is not None and self.r2 > max(NOTHING_EXPLAINED, chance)


@dataclass(frozen=True)
class Validation:
    """Which rows the metrics are of. Each was predicted by a fit that had not seen it."""

    method: Literal["random", "group", "time", "observed"]
    rows: int
    text: str  # the same in words
    folds: int = 1  # the fits that shared those rows between them
    columns: tuple[str, ...] = ()  # that decided which rows were held out
    # Two versions were measured on the same rows if they have the same one. None is not known.
    fingerprint: str | None = None

    @classmethod
    def plain(cls, method: Literal["random", "time", "observed"], rows: int) -> "Validation":
        texts = {
            "random": f"{counted(rows, 'row')} held out at random",
            "time": f"the latest {counted(rows, 'row')}",
            "observed": f"{counted(rows, 'observed row')}, each predicted before it was learned",
        }
        return cls(method, rows, texts[method])

    def is_comparable_with(self, other: "Validation") -> bool:
        is_same = self.fingerprint is not None and self.fingerprint == other.fingerprint
        return is_same and self.rows >= FEW_ROWS


@dataclass(frozen=True)
class CurvePoint:
    done: float  # the share of training behind it
    training_rmse: float
    held_out_rmse: float
    training_log_loss: float | None = None
    held_out_log_loss: float | None = None


@dataclass(frozen=True)
class RuleCount:
    """What a model of another size would cost. They were all tried on the same held-out rows."""

    n_rules: int  # in each network
    rmse: float
    is_chosen: bool
    log_loss: float | None = None


@dataclass(frozen=True)
class TrainingFile:
    name: str | None  # None for rows that came as JSON or from standard input
    sha256: str
    rows: int
    # The `features` and the reading options that were given with it.
    settings: dict[str, str | int | list[str] | dict[str, str]]


@dataclass(frozen=True)
class Report:
    # A sample of the held-out rows. For a classifier: the position of each one's class, and the
    # probability that it was given.
    actual: tuple[float, ...]
    predicted: tuple[float, ...]
    learning_curve: tuple[CurvePoint, ...]
    # By feature: its share of the rise in the loss when each in turn is shuffled.
    importance: dict[str, float]
    rule_counts: tuple[RuleCount, ...] = ()
    tally: Tally | None = None  # of a classifier: all the rows that its metrics are of
    weights: tuple[float, ...] = ()  # of the sample, once it is of observations

    @property
    def sample_weights(self) -> tuple[float, ...]:
        """`weights`, or 1 for each row where there are none."""
        return self.weights or (1.0,) * len(self.actual)


def score(
    actual: Floats, predicted: Floats, weights: Floats | None = None
) -> tuple[float, float, float | None]:
    """RMSE, MAE and R²."""
    errors = predicted - actual
    rmse = rms(errors, weights)
    deviation = rms(actual - np.average(actual, weights=weights), weights)
    varies = deviation > max(1e-14 * np.abs(actual).max(), 1e-100 * rmse)
    mae = float(np.average(np.abs(errors), weights=weights))
    return rmse, mae, 1 - (rmse / deviation) ** 2 if varies else None
