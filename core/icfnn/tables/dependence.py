"""How much of the target one column explains by itself."""

import numpy as np
from numpy.typing import NDArray

from icfnn.tables.table import Column

Floats = NDArray[np.float64]

_SAMPLE_ROWS = 4000


def explained_share(column: Column, target: Column) -> float:
    """R² of a line, of a line through the ranks, or of the categories' means."""
    rows = np.flatnonzero(~column.missing)
    rows = rows[:: len(rows) // _SAMPLE_ROWS + 1]
    y = target.values[rows]
    if column.labels:
        return _share_of_groups(column.values[rows], _centred(y))
    x = column.values[rows].astype(np.int64 if column.type == "date" else float).astype(float)
    return max(_share_of_line(x, y), _share_of_line(_ranks(x), _ranks(y)))


def _centred(values: Floats) -> Floats:
    scaled: Floats = values / (np.abs(values).max() or 1)  # so that no square overflows
    return scaled - scaled.mean() if np.ptp(scaled) else np.zeros_like(scaled)


def _ranks(values: Floats) -> Floats:
    _, positions, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks: Floats = (np.cumsum(counts) - counts / 2)[positions]
    return ranks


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
