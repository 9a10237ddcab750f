"""How a stock's live forecasts did."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from icfnn.forecasting import CheckedPrices, ScoredForecast, Scores
from icfnn.forecasting.walk_forward import score_on
from icfnn_server.stocks.schemas import Ahead, Forecast, TrackRecord


def track_record(
    forecasts: Sequence[Forecast], checked: CheckedPrices, horizons: Sequence[int]
) -> TrackRecord:
    """In today's prices, so that the errors from before a split do not outweigh the rest."""
    later = {*horizons, *(ahead.days for each in forecasts for ahead in each.ahead)} - {1}
    ahead = [
        _score([(f, a) for f in forecasts for a in f.ahead if a.days == days], checked, days)
        for days in sorted(later)
    ]
    next_day = _score([(each, each) for each in forecasts], checked, 1)
    return TrackRecord(**vars(next_day), ahead=tuple(ahead))


def _score(
    pairs: Sequence[tuple[Forecast, Forecast | Ahead]], checked: CheckedPrices, horizon: int
) -> Scores:
    scored, adjustments, left_out = [], [], 0
    for made, day in pairs:
        if made.after_the_fact or made.made_from:
            left_out += 1
        elif day.actual is None:
            left_out += len(checked.prices) > 0 and day.date <= checked.prices.day(-1)
        else:
            bounds = day.close, day.lower, day.upper, made.level, made.typical_change
            scored.append(
                ScoredForecast(made.as_of, made.last_close, *bounds, day.date, day.actual)
            )
            adjustments.append(made.adjustment)
    return replace(score_on(checked, scored, np.array(adjustments), horizon), left_out=left_out)
