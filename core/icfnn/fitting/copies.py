"""Rows that stand in a table several times, though they were seen once."""

import math
from dataclasses import replace

import numpy as np

from icfnn.fitting.dataset import Dataset
from icfnn.fitting.ordering import Hashes, hashed
from icfnn.numerics.arrays import Floats, Indices

FEWEST_DISTINCT = 5
# A full grid of whole numbers with no more points than this is a lookup table. New rows will be
# its rows again.
LOOKUP_ROWS = 60
FIRST_ROWS = 1000
# Like rows often have the same class, so that is no sign of a copy. The inputs must also be so fine
# that chance would give no more than this share of the equal rows.
CHANCE_SHARE = 0.01


def without_copies(data: Dataset) -> tuple[Dataset, list[str]]:
    """Each row once, with the weight of all its copies. Also names the ids that set them apart."""
    is_id = list(map(_is_id, data.raw.T, (column.type for column in data.columns)))
    if all(is_id):
        return data, []
    inputs = [values for values, skipped in zip(data.raw.T, is_id, strict=True) if not skipped]
    inputs += [] if data.exposures is None else [data.exposures]
    cells = hashed(*inputs)
    keys = cells + hashed(data.y)
    if (np.diff(np.sort(keys)) != 0).all():
        return data, []
    _, firsts, owners = np.unique(keys, return_index=True, return_inverse=True)
    counts = np.bincount(owners)
    if len(firsts) < FEWEST_DISTINCT or _is_lookup(inputs, len(firsts)):
        return data, []
    n_copies = len(data) - len(firsts)
    if data.family.is_discrete and _chance_pairs(inputs, firsts) > CHANCE_SHARE * n_copies:
        return data, []
    cells, y = cells[firsts], data.y[firsts]
    is_copied = _share_targets(cells, y, counts)
    if not (is_copied or (not any(is_id) and _lack_near_misses(cells, y, counts))):
        return data, []
    weights = counts if data.weights is None else np.bincount(owners, data.weights)
    merged = replace(data[firsts], weights=weights.astype(np.float64))
    return merged, [name for name, skipped in zip(data.names, is_id, strict=True) if skipped]


def _is_id(values: Floats, kind: str) -> bool:
    return all(
        (kind != "numeric" or not (part % 1).any()) and len(np.unique(part)) == len(part)
        for part in (values[:FIRST_ROWS], values)
    )


def _is_lookup(inputs: list[Floats], n_distinct: int) -> bool:
    if n_distinct > LOOKUP_ROWS or any((values % 1 > 0).any() for values in inputs):
        return False
    return math.prod(len(np.unique(values)) for values in inputs) <= 2 * n_distinct


def _chance_pairs(inputs: list[Floats], rows: Indices) -> float:
    """How many pairs of these rows would be equal, if their inputs were unrelated."""
    shares = (np.unique(values[rows], return_counts=True)[1] / len(rows) for values in inputs)
    return math.prod(float(each @ each) - 1 / len(rows) for each in shares) * len(rows) ** 2 / 2


def _share_targets(cells: Hashes, y: Floats, counts: Indices) -> bool:
    """Whether rows with the same inputs have the same target far more often than by chance.

    With a few coarse inputs, equal rows are common, and each is an observation of its own.
    """
    _, cell, n_targets = np.unique(cells, return_inverse=True, return_counts=True)
    is_repeated = np.bincount(cell, counts) > 1
    shares = np.bincount(np.unique(y, return_inverse=True)[1], counts) / counts.sum()
    return bool(np.mean(n_targets[is_repeated] == 1) > (1 + shares @ shares) / 2)


def _lack_near_misses(cells: Hashes, y: Floats, counts: Indices) -> bool:
    """Whether most rows are repeated, though chance would have made many near misses too."""
    order, steps = np.lexsort((y, cells)), np.diff(np.unique(y))
    if np.mean(counts > 1) <= 0.5 or not len(steps):
        return False
    is_near = (np.diff(cells[order]) == 0) & (np.diff(y[order]) < 1.5 * steps.min())
    return bool(is_near.mean() < 0.1 and len(steps) > len(y) / 2)
