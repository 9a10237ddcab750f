"""How a model is doing now, which is on its latest rows with outcomes."""

from dataclasses import dataclass

import numpy as np

from icfnn.families.metrics import DEGRADED
from icfnn.model import Model
from icfnn.model.observed.status import WINDOWS, monitored, monitored_losses
from icfnn.monitoring.rows import Outcomes
from icfnn.numerics.arrays import Floats
from icfnn.online.scoring import at_training
from icfnn.tables.table import counted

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
    is_sound: bool  # they are enough to judge by, and their error is within the promise
    summary: str  # in a sentence. If it is degraded, that is of the stretch which is the worst
    interval_coverage: float
    rmse: float
    mae: float
    log_loss: float | None = None
    deviance: float | None = None

    @classmethod
    def of(cls, model: Model, marks: Floats) -> "Health":
        """From `marks_of` some rows, the oldest first."""
        actual, plotted, weights, is_covered, by_row = marks[-RECENT_ROWS:].T
        training, n_rows = at_training(model), len(actual)
        degraded, figures = monitored(model.family, actual, plotted, weights, training)
        metric = training.metrics.headline[0]
        field = metric.lower().replace(" ", "_")
        expected = getattr(Promise.of(model), f"expected_{field}")

        def error_on(size: int) -> float:
            latest = actual[-size:], plotted[-size:], weights[-size:]
            return float(monitored_losses(model.family, *latest, training)[2][field])

        size = max((min(each, n_rows) for each in WINDOWS), key=error_on) if degraded else n_rows
        is_within = figures[field] <= DEGRADED * expected or figures["rmse"] < 1e-6 * actual.std()
        return cls(
            rows=n_rows,
            degraded=degraded,
            is_sound=bool(n_rows >= WINDOWS[1] and is_within and not degraded),
            summary=(
                f"On its latest {counted(size, 'outcome')} its {metric} is {error_on(size):.4g}, "
                f"where training measured {expected:.4g}."
            ),
            interval_coverage=float(np.average(is_covered, weights=by_row)),
            **{name: each for name, each in figures.items() if not name.startswith("expected_")},
        )


def marks_of(model: Model, outcomes: Outcomes) -> Floats:
    """(N, MARKS): all that `Health` needs of each row. None of it is an input."""
    plotted = model.family.plotted(outcomes.y, outcomes.predictions)
    of_intervals = outcomes.is_covered, outcomes.interval_weights
    return np.column_stack([outcomes.y, plotted, outcomes.weights, *of_intervals])
