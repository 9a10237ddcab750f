"""What training measured on rows that it held out."""

from dataclasses import dataclass
from typing import Literal

from icfnn.families.deciles import Decile, check_deciles
from icfnn.families.tally import Tally
from icfnn.numerics.arrays import require
from icfnn.tables.table import counted

# Figures from fewer rows than this are rough, and are not set against others.
FEW_ROWS = 30


@dataclass(frozen=True)
class Validation:
    """Which rows the metrics are of. Each was predicted by a fit that had not seen it."""

    method: Literal["random", "group", "time", "observed", "rolling"]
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
    training_deviance: float | None = None
    held_out_deviance: float | None = None


@dataclass(frozen=True)
class RuleCount:
    """What a model of another size would cost. They were all tried on the same held-out rows."""

    n_rules: int  # in each network
    rmse: float
    is_chosen: bool
    log_loss: float | None = None
    deviance: float | None = None


@dataclass(frozen=True)
class Recurrence:
    """How many of the trial fits found a rule like each of the model's."""

    fits: int
    counts: tuple[int, ...]

    def check(self, n_rules: int) -> None:
        require(len(self.counts) == n_rules, "the recurrence needs one count for each rule")
        is_possible = 0 <= min(self.counts) <= max(*self.counts, 1) <= self.fits <= 1e6
        require(is_possible, "a count of the recurrence is out of range")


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
    recurrence: Recurrence | None = None  # until observations add or retire a rule
    deciles: tuple[Decile, ...] = ()  # of all the rows that the metrics are of

    def __post_init__(self) -> None:
        check_deciles(self.deciles)

    @property
    def sample_weights(self) -> tuple[float, ...]:
        """`weights`, or 1 for each row where there are none."""
        return self.weights or (1.0,) * len(self.actual)
