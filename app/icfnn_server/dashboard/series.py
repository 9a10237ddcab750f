"""What a forecaster's page shows of one of its series."""

from typing import Any

import numpy as np

from icfnn.series.state import SeriesState
from icfnn_server.errors import NotFoundError

_HORIZONS_SHOWN, _FEWEST_STEPS = 5, 48


def recent_past(state: SeriesState, series: str | None) -> dict[str, Any]:
    """Of the series that is named, or else of the first that is up to date."""
    history, horizon = state.history, state.design.horizon
    if series is not None and series not in history.series:
        raise NotFoundError(f"This version has no series {series!r:.80}.")
    own = int(history.lasts.argmax()) if series is None else history.series.index(series)
    last, length = int(history.lasts[own]), max(_HORIZONS_SHOWN * horizon, _FEWEST_STEPS)
    steps = np.arange(max(history.firsts[own], last - length), last + 1)
    ahead = [history.of(name)[own, last + 1 : last + 1 + horizon] for name in state.design.ahead]
    return {
        "series": history.series[own] if state.columns.series else None,
        "all_series": history.series,
        "times": history.written(steps),
        "values": [None if np.isnan(y) else y for y in history.values[own, steps].tolist()],
        "coming": history.written([last + 1, last + horizon]),
        "keys": [each.name for each in state.columns.keys],
        "lacks_inputs": any(len(each) < horizon or np.isnan(each).any() for each in ahead),
    }
