"""Bring a served forecaster up to the present."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from icfnn.fitting.series.preparation import Prepared
from icfnn.fitting.series.train import train_forecaster
from icfnn.limits import Limits
from icfnn.model import Model
from icfnn.monitoring.challenging import Challenge, Learning
from icfnn.online.extending import with_history
from icfnn.series.history import History
from icfnn.tables.table import counted


def renew(
    served: Model,
    observer: Model | None,
    learning: Learning,
    limits: Limits,
    progress: Callable[[float], None] | None = None,
) -> Challenge:
    """`observer` is a later version that has observations.

    There is no contest, since without them the served one could forecast only what is past.
    """
    state = served.engine.state
    history, design = state.history, state.design
    if observer and observer.series and _is_alike(history, observer.series.history):
        history = history.merged(observer.series.history)
    is_longer = not np.array_equal(history.cells, state.history.cells, equal_nan=True)
    unlearned = int(history.is_known[:, max(design.trained_until - history.start, 0) :].sum())
    if not (is_longer or (learning == "retrain" and unlearned)):
        return Challenge("The served version already has all the observations so far.")
    news = f"The history now ends at {history.written([history.end - 1])[0]}."
    if learning == "online":
        added = int(history.is_known.sum() - state.history.is_known.sum())
        reason = f"{news} It has {counted(added, 'new value')}, and the rules are as they were."
        return Challenge(reason, with_history(served, history), learned_rows=added)
    prepared = Prepared(state.columns, history, tuple(name for name, _ in design.past), ())
    model = train_forecaster(prepared, served.options, limits, progress)
    metrics = model.metrics
    reason = (
        f"{news} The model was trained again on its {counted(metrics.n_rows, 'value')}. In the "
        f"backtest its MAE is {metrics.mae:.4g}, against seasonal naive's "
        f"{metrics.seasonal_naive_mae:.4g}."
    )
    model = replace(model, description=served.description)
    return Challenge(reason, model, learned_rows=metrics.n_rows)


def _is_alike(own: History, other: History) -> bool:
    def layout(history: History) -> object:
        kinds = list(map(bool, history.labels))
        return history.timeline, history.columns, kinds, history.series == ("",)

    return layout(own) == layout(other)
