"""Target values that are mistakes, as opposed to the far end of a long tail.

A value is an outlier if it lies well beyond all others, if its error stands further from the other
errors than their own tail would lead one to expect, and if no input accounts for it.
"""

import math

import numpy as np

from icfnn.fitting.dataset import Dataset
from icfnn.numerics.arrays import Floats, Indices, blocks
from icfnn.numerics.linear import fit_linear

# Mistakes are few: on each side so many rows and this share of all, but never one row in twenty.
MOST_ROWS, MOST_SHARE = 5, 0.002
FEWEST_ROWS = 20
# How many times as far from the middle as the next one a value must be, and then its error.
VALUE_GAP, ERROR_GAP = 1.5, 3.0
# In a tail that falls as a power, the i-th gap between logarithms times i is exponential. One that
# is this many times their mean comes by chance in about one table of a thousand.
GAP_RATIO = 9.0
TAIL_ROWS, TAIL_SHARE = (12, 100), 0.05
CHANCE = 0.05  # that values far out would lie so close together in some input
FITTED_ROWS = 5000


def outlying_rows(data: Dataset, side: int) -> Indices:
    """On the high side for 1, and the low one for -1. The furthest comes first."""
    distances = side * (data.y - np.median(data.y))
    most = min(MOST_ROWS + round(MOST_SHARE * len(data)), len(data) // FEWEST_ROWS)
    order = np.argpartition(-distances, most)[: most + 1]
    order = order[np.argsort(-distances[order], kind="stable")]
    ends = distances[order]
    gaps = np.flatnonzero((ends[:-1] > VALUE_GAP * ends[1:]) & (ends[1:] > 0))
    if not len(gaps):
        return order[:0]
    suspects = order[: gaps[-1] + 1]
    is_usual = ~np.isin(np.arange(len(data)), suspects)
    errors = side * _errors(data, data.y, is_usual)
    with np.errstate(divide="ignore"):
        is_outlier = _stand_out(np.log(np.maximum(errors, 0)), suspects)
    if side > 0 and data.y.min() >= 0 and (data.y > 0).sum() >= FEWEST_ROWS:
        # Where errors multiply, a slip of the decimal point is plain only in the logarithms.
        logs = np.log(np.where(data.y > 0, data.y, np.nan))
        is_outlier |= _stand_out(_errors(data, logs, is_usual & (data.y > 0)), suspects)
    is_outlier &= errors[suspects] > 0.5 * distances[suspects]
    outliers: Indices = suspects[is_outlier & ~_have_far_inputs(data, suspects, is_usual)]
    return outliers[:0] if _belong_together(data, outliers) else outliers


def _errors(data: Dataset, y: Floats, is_fitted: np.ndarray) -> Floats:
    rows = np.flatnonzero(is_fitted)[:FITTED_ROWS]
    fitted = Dataset(data.columns, data.raw[rows], y[rows])
    encoder = fitted.encoder(reshape=False)
    line = fit_linear(encoder.transform(fitted.raw), fitted.y)
    parts = [encoder.transform(data.raw[block]) @ line[1:] for block in blocks(len(data), 8192)]
    errors: Floats = y - line[0] - np.concatenate(parts)
    return errors


def _stand_out(logs: Floats, suspects: Indices) -> np.ndarray:
    """Marks the suspects that lie beyond a surprising gap among these logarithms."""
    n_tail = int(np.clip(TAIL_SHARE * len(logs), *TAIL_ROWS))
    tail = np.sort(logs[np.isfinite(logs)])[::-1][: len(suspects) + n_tail + 1]
    gaps = -np.diff(tail)
    for count in range(min(len(suspects), len(gaps) - TAIL_ROWS[0] // 2), 0, -1):
        # Those beyond the gap may be mistakes, and the ranks of the others do not count them.
        usual = np.mean(gaps[count:] * np.arange(1, len(gaps) - count + 1))
        gap = gaps[count - 1]
        if gap > math.log(ERROR_GAP) and count * gap > (GAP_RATIO + count - 1) * usual:
            return np.asarray(logs[suspects] >= tail[count - 1])
    return np.zeros(len(suspects), dtype=bool)


def _have_far_inputs(data: Dataset, suspects: Indices, is_usual: np.ndarray) -> np.ndarray:
    """The other rows cannot predict the target of such a high-leverage row."""
    is_far = np.zeros(len(suspects), dtype=bool)
    for column, values in zip(data.columns, data.raw.T, strict=True):
        if column.type != "categorical":
            low, high = np.fmin.reduce(values[is_usual]), np.fmax.reduce(values[is_usual])
            is_far |= np.abs(values[suspects] - (low + high) / 2) > high - low
    return is_far


def _belong_together(data: Dataset, rows: Indices) -> bool:
    """Whether one input singles them out, as it would a rare kind of row."""
    if len(rows) < 2:
        return False
    for values in data.raw.T:
        among = np.count_nonzero((values[rows].min() <= values) & (values <= values[rows].max()))
        others = np.arange(1, len(rows))
        chance = len(rows) * np.prod((among - others) / (len(data) - others))
        if among and chance * len(data.columns) < CHANCE:
            return True
    return False
