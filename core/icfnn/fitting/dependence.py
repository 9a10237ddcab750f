"""How much of the target one column explains by itself."""

import numpy as np
from numpy.typing import NDArray

from icfnn.numerics.arrays import Floats
from icfnn.tables.table import Column

_SAMPLE_ROWS = 4000
_RANGES, _FEWEST_APART = 10, 8


def explained_share(column: Column, target: Column) -> float:
    """R² of a line, of a line through the ranks, or of the categories' means."""
    rows = np.flatnonzero(~column.missing)
    rows = rows[:: len(rows) // _SAMPLE_ROWS + 1]
    y = target.values[rows]
    if target.labels:
        return _share_of_classes(column.take(rows), y)
    if column.labels:
        return _share_of_groups(column.values[rows], _centred(y))
    x = column.values[rows].astype(np.int64 if column.type == "date" else float).astype(float)
    return max(_share_of_line(x, y), _share_of_line(_ranks(x), _ranks(y)))


def _share_of_classes(column: Column, y: NDArray[np.int32]) -> float:
    """The mean over the classes, each against the rest, by their variances."""
    cells, shares = column.values, np.bincount(y) / len(y)
    if not column.labels:
        ranks = _ranks(cells.astype(np.int64) if column.type == "date" else cells)
        if _are_separated(ranks, y):
            return 1.0
        cells = (ranks * _RANGES / len(y)).astype(np.int32)
    explained = [_share_of_groups(cells, _centred(1.0 * (y == c))) for c in range(len(shares))]
    variances = shares * (1 - shares)
    return float(variances @ explained / (variances.sum() or 1))


def _are_separated(x: Floats, y: NDArray[np.int32]) -> bool:
    """Whether each class has a range of its own, and enough rows for that to be no chance."""
    classes, counts = np.unique(y, return_counts=True)
    ends = np.array(sorted((x[y == each].min(), x[y == each].max()) for each in classes))
    return bool(counts.sum() - counts.max() >= _FEWEST_APART and (ends[1:, 0] > ends[:-1, 1]).all())


def _centred(values: Floats) -> Floats:
    scaled: Floats = values / (np.abs(values).max() or 1)  # so that no square overflows
    return scaled - scaled.mean() if np.ptp(scaled) else np.zeros_like(scaled)


def _ranks(values: Floats) -> Floats:
    _, positions, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - counts / 2)[positions]


def _share_of_line(x: Floats, y: Floats) -> float:
    x, y = _centred(x), _centred(y)
    return float((x @ y) ** 2 / ((x @ x) * (y @ y) or 1))


def _share_of_groups(groups: NDArray[np.int32], y: Floats) -> float:
    """Adjusted for their number, since many small groups explain anything."""
    counts = np.bincount(groups)
    residuals = y - (np.bincount(groups, y) / np.maximum(counts, 1))[groups]
    freedom = len(y) - np.count_nonzero(counts)
    if not y.any() or 2 * freedom < len(y):
        return 0.0
    return float(1 - (residuals @ residuals / freedom) / (y @ y / (len(y) - 1)))
