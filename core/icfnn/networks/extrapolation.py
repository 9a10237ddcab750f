"""How far the target may have gone on beyond the training data, where the rules level off."""

import numpy as np

from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import LARGEST, Floats

# A trend is the slope over each of these shares of an input's range, at the end that a row is past.
TREND_SHARES = (0.25, 1.0)
STEEPER = 1.5  # a trend may go on up to this many times as steeply


def trend_range(
    predictor: Predictor, raw: Floats, time: int | None = None
) -> tuple[Floats, Floats]:
    """The most that the target may lie below each row's prediction, and the most above it.

    Both are 0 within the range of the training rows. `time` is the position of the input by which
    later rows were held out.
    """
    encoder, falls, rises = predictor.encoder, np.zeros(len(raw)), np.zeros(len(raw))
    numbers = encoder.numbers
    values = raw.T[numbers.positions]
    is_outside = ((values < numbers.low) | (values > numbers.high)).any(axis=1)
    for position in numbers.positions[is_outside].tolist():
        each, shares = encoder.numeric[position], TREND_SHARES[position == time :]
        # Calibration on later rows has allowed for as long again. After that, only the long trend
        # counts, since the last season's would be magnified.
        high = each.high + (each.high - each.low) * (position == time)
        own = raw[:, position].clip(-LARGEST, LARGEST)
        rows = np.flatnonzero((own < each.low) | (own > high))
        if not len(rows) or high == each.low:
            continue
        moved, own = raw[rows], own[rows]
        edges, predictions = own.clip(each.low, high), predictor.predict(moved)
        moved[:, position] = edges
        at_edges, changes = predictor.predict(moved), [np.zeros(len(rows))]
        for share in shares:
            steps = np.sign(own - edges) * share * (high - each.low)
            moved[:, position] = edges - steps
            further = np.minimum(np.abs(own - edges), 1e30 * np.abs(steps)) / np.abs(steps)
            changes.append(STEEPER * further * (at_edges - predictor.predict(moved)))
        plausible = at_edges + np.array(changes) - predictions
        falls[rows] -= np.minimum(plausible.min(axis=0), 0)
        rises[rows] += np.maximum(plausible.max(axis=0), 0)
    return falls, rises
