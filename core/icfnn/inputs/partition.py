"""Part a column's rows into a few segments: its values, round ranges, or periods."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from icfnn.numerics.arrays import Floats, Indices
from icfnn.numerics.decimals import tidy
from icfnn.tables.cells import spell
from icfnn.tables.table import Column

MOST_CATEGORIES = 50
MOST_VALUES = 24  # of numbers, or periods of dates. A day's hours are as many
N_RANGES = 10
LEEWAY = 0.4  # the share of a range's rows by which its end may move to become round
BLANK = "(blank)"


class Partition(NamedTuple):
    labels: list[str]
    places: Indices  # of each row's segment in `labels`


def partition(column: Column, weights: Floats, codes: Sequence[float] = ()) -> Partition:
    """Each of the `codes` is a segment by itself, as are the blanks. A segment may have no row."""
    is_blank = column.missing
    is_code = np.isin(column.values, codes) if codes else np.zeros_like(is_blank)
    is_plain = ~is_blank & ~is_code
    labels: list[str] = []
    places = np.zeros(len(is_blank), dtype=np.intp)
    if len(values := column.values[is_plain]):
        if column.type == "numeric":
            labels, places[is_plain] = _of_numbers(values)
        elif column.type == "date":
            labels, places[is_plain] = _of_dates(values)
        else:
            labels, places[is_plain] = _of_categories(values, column.labels, weights[is_plain])
    for code in codes:
        places[column.values == code] = len(labels)
        labels.append(f"{spell(float(code))} (code)")
    places[is_blank] = len(labels)
    return Partition([*labels, BLANK], places)


def _of_categories(values: Indices, labels: Sequence[str], weights: Floats) -> Partition:
    """Of many, the lightest are put together."""
    used, places = np.unique(values, return_inverse=True)
    if len(used) <= MOST_CATEGORIES + 1:
        return Partition([labels[i] for i in used], places)
    kept = np.sort(np.argsort(-np.bincount(places, weights), kind="stable")[:MOST_CATEGORIES])
    lookup = np.full(len(used), len(kept))
    lookup[kept] = np.arange(len(kept))
    others = f"({len(used) - len(kept):,} others)"
    return Partition([*(labels[i] for i in used[kept]), others], lookup[places])


def _of_numbers(values: Floats) -> Partition:
    """Ranges have about as many rows each. A pile at the lowest value, such as 0, stands apart."""
    distinct, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(distinct) <= MOST_VALUES:
        return Partition(list(map(spell, distinct.tolist())), places)
    is_whole = ((distinct == distinct.round()) & (np.abs(distinct) < 1e15)).all()
    least = float(distinct[0])
    is_piled = bool(counts[0] >= len(values) / N_RANGES)
    edges = _round_edges(values[values > least] if is_piled else values)
    if is_whole:
        starts = [float(distinct[int(is_piled)]), *(float(math.ceil(each)) for each in edges)]
        ranges = [(start, end - 1) for start, end in pairwise([*starts, float(distinct[-1]) + 1])]
        labels = [" to ".join(map(spell, dict.fromkeys(ends))) for ends in ranges]
    else:
        first, *others = map(spell, edges)
        labels = [f"over {spell(least)} and " * is_piled + f"under {first}"]
        labels += [f"{low} to under {high}" for low, high in pairwise([first, *others])]
        labels += [f"{spell(edges[-1])} or more"]
    places = np.searchsorted(edges, values, side="right")
    if is_piled:
        return Partition([spell(least), *labels], np.where(values > least, places + 1, 0))
    return Partition(labels, places)


def _round_edges(values: Floats) -> list[float]:
    """Where each range but the first starts. There is at least one, if the values differ."""
    shares = (np.arange(1, N_RANGES)[:, None] + [-LEEWAY, 0, LEEWAY]) / N_RANGES
    edges = {_roundest(*each) for each in np.quantile(values, shares, method="lower").tolist()}
    least = values.min()
    return sorted(each for each in edges if each > least) or [float(values[values > least].min())]


def _roundest(low: float, near: float, high: float) -> float:
    """The roundest number from `low` to `high`, and of several, the nearest to `near`.

    >>> _roundest(22, 24, 27), _roundest(0.31, 0.339, 0.345), _roundest(-3, 2, 12)
    (25.0, 0.34, 0.0)
    """
    if low <= 0 <= high:
        return 0.0
    first = math.floor(math.log10(max(abs(low), abs(high))))
    for power in range(first, max(first - 13, -300), -1):
        for step in (5 * 10.0**power, 10.0**power):
            sides = (math.floor(near / step), math.ceil(near / step))
            if inside := [each for n in sides if low <= (each := tidy(n * step)) <= high]:
                return min(inside, key=lambda each: abs(each - near))
    return near


def _of_dates(dates: NDArray[np.datetime64]) -> Partition:
    """By the shortest period of the calendar that gives few enough."""
    days, months = dates.astype("M8[D]"), dates.astype("M8[M]")
    if len(distinct := np.unique(days)) == 1 and (dates != days).any():
        hours, places = np.unique(dates.astype("M8[h]"), return_inverse=True)
        return Partition([f"{each}:00".replace("T", " ") for each in hours], places)
    if len(distinct) <= 31:
        return Partition(list(map(str, distinct)), distinct.searchsorted(days))
    if len(distinct := np.unique(months)) <= 3:
        mondays = days - (days.astype(np.int64) + 3) % 7  # 1970 began on a Thursday
        weeks, places = np.unique(mondays, return_inverse=True)
        return Partition([f"week of {each}" for each in weeks], places)
    if len(distinct) <= MOST_VALUES:
        return Partition(list(map(str, distinct)), distinct.searchsorted(months))
    quarters, places = np.unique(months.astype(np.int64) // 3, return_inverse=True)
    if len(quarters) <= MOST_VALUES:
        return Partition([f"{1970 + each // 4} Q{each % 4 + 1}" for each in quarters], places)
    return _of_numbers(1970.0 + dates.astype("M8[Y]").astype(np.int64))
