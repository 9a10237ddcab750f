"""The interval to beat: the last close, plus and minus what the past month's changes suggest."""

import numpy as np
from numpy.typing import ArrayLike

from icfnn.forecasting.features import base_of
from icfnn.forecasting.intervals import normal_bound
from icfnn.forecasting.series import PriceSeries
from icfnn.numerics.arrays import Floats

WINDOW = 30


def rolling_reach(
    sound: PriceSeries, as_of: ArrayLike, last_close: ArrayLike, days: ArrayLike, level: ArrayLike
) -> Floats:
    """Half the width of that interval, for forecasts made `days` ahead on each day of `as_of`."""
    base = base_of(sound.close)
    squares = np.append(0, (np.diff(sound.close) / base[:-1]) ** 2)
    rows = np.searchsorted(sound.dates, np.asarray(as_of, "datetime64[D]"), side="right") - 1
    rows = np.maximum(rows, 0)
    variance = [squares[max(row + 1 - WINDOW, min(row, 1)) : row + 1].mean() for row in rows]
    size = np.maximum(np.abs(last_close), np.where(base > np.abs(sound.close), base, 0)[rows])
    reach = np.vectorize(normal_bound)(level) * size * np.sqrt(np.multiply(variance, days))
    return np.asarray(reach)
