"""How a model is doing now, which is on its latest rows with outcomes."""

from dataclasses import dataclass

import numpy as np

from icfnn.model import Model
from icfnn.model.observed.status import WINDOWS, monitored, monitored_losses
from icfnn.monitoring.rows import Outcomes
from icfnn.numerics.arrays import Floats
from icfnn.online.scoring import at_training

RECENT_ROWS = WINDOWS[-1]
MARKS = 5


@dataclass(frozen=True)
class Promise:
    """What training measured on rows that it held out."""

    expected_rmse: float
    expected_log_loss: float | None
    expected_deviance: float | None

    @classmethod
    def of(cls, model: Model) -> "Promise":
        training = at_training(model)
        return cls(training.rmse, training.metrics.log_loss, training.metrics.deviance)


@dataclass(frozen=True)
class Health:
    """Of the latest `rows`. `degraded` is defined as in a `Status`."""

    rows: int
    degraded: bool
    is_sound: bool  # they are enough to judge by, and their error is clearly within the promise
    interval_coverage: float
    rmse: float
    mae: float
    log_loss: float | None = None
    deviance: float | None = None

    @classmethod
    def of(cls, model: Model, marks: Floats) -> "Health":
        """From `marks_of` some rows, the oldest first."""
        actual, plotted, weights, is_covered, by_row = marks[-RECENT_ROWS:].T
        rows = model.family, actual, plotted, weights, at_training(model)
        degraded, figures = monitored(*rows)
        losses, allowed, _ = monitored_losses(*rows)
        is_within = np.average(losses, weights=weights) <= allowed
        return cls(
            rows=len(actual),
            degraded=degraded,
            is_sound=bool(len(actual) >= WINDOWS[1] and is_within and not degraded),
            interval_coverage=float(np.average(is_covered, weights=by_row)),
            **{name: each for name, each in figures.items() if not name.startswith("expected_")},
        )

    def against(self, promise: Promise) -> tuple[str, float, float]:
        """The name of the figure that `degraded` goes by, its value, and the expected one."""
        if self.deviance is not None:
            return "deviance", self.deviance, promise.expected_deviance or 0.0
        if self.log_loss is not None:
            return "log loss", self.log_loss, promise.expected_log_loss or 0.0
        return "RMSE", self.rmse, promise.expected_rmse


def marks_of(model: Model, outcomes: Outcomes) -> Floats:
    """(N, MARKS): all that `Health` needs of each row. None of it is an input."""
    plotted = model.family.plotted(outcomes.y, outcomes.predictions)
    of_intervals = outcomes.is_covered, outcomes.interval_weights
    return np.column_stack([outcomes.y, plotted, outcomes.weights, *of_intervals])
