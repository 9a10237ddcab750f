"""How long a model will take over some rows, so that the work is done in the right lane."""

import time
from weakref import WeakKeyDictionary

from icfnn.model import Model
from icfnn_server.costs import Cost, declare, is_metered

# Roughly, for each row: one input in one rule, and one number written in the reply.
_INPUT_SECONDS, _WRITING_SECONDS = 1e-8, 1e-6
_REASON_SECONDS = 1e-5  # to put one in words
_TRIAL_ROWS, _TRIAL_SECONDS = 8, 0.003

_contribution_seconds: WeakKeyDictionary[Model, float] = WeakKeyDictionary()


def declare_rows(
    model: Model,
    n_rows: int,
    *,
    explain: bool = False,
    contributions: bool = False,
    reasons: int = 0,
) -> None:
    """Declare the cost of predicting this many rows. See `costs.declare`."""
    if not is_metered():
        return
    seconds = _INPUT_SECONDS * model.n_rules * model.predictor.encoder.width
    seconds += _WRITING_SECONDS * (1 + len(model.classes) + 2 * model.n_rules * explain)
    if (contributions or reasons) and n_rows > _TRIAL_ROWS:
        if model not in _contribution_seconds:
            _contribution_seconds[model] = _time_contributions(model)
        seconds += _contribution_seconds[model] * (contributions + bool(reasons))
        seconds += _WRITING_SECONDS * len(model.features) + _REASON_SECONDS * reasons
    declare(Cost(seconds=n_rows * seconds))


def _time_contributions(model: Model) -> float:
    """For one row. Models differ in this a hundredfold, so it is measured."""
    attributor = model.explainer.attributor
    rows = attributor.reference[:_TRIAL_ROWS]
    predictions = attributor.predictor.predict(rows)
    began, n_rows = time.thread_time(), 0
    while (spent := time.thread_time() - began) < _TRIAL_SECONDS or not n_rows:
        n_rows += len(attributor.contributions(rows, predictions))
    return spent / n_rows
