"""Whole numbers that work as codes: each has a level of its own, whatever its neighbours' are."""

from collections.abc import Collection, Iterator

import numpy as np

from icfnn.fitting.comparison import is_better
from icfnn.fitting.dataset import Dataset
from icfnn.fitting.screening import SCREENED_ROWS, Screen, by_cell, by_curve, cells_of
from icfnn.numerics.arrays import Floats, Indices

FEWEST_CODES, ROWS_FOR_A_CODE = 5, 3
LEAST_ROWS_FOR_A_CODE = 2  # as for labels, which count as text if they repeat less
CODES_FOR_A_KNOT, KNOTS = 3, (3, 8)
LEAST_GAIN = 0.03  # of the squared error that a curve leaves
# Neighbouring levels differ by this share of what any two do, in squares. A smooth curve has about
# 0, and levels in no order about 1.
DISORDER = 0.5
FEW_VALUES = 31  # as the days of a month, the hours, or the grades of a scale
CYCLE_ENDS = (52, 53, 59, 364, 365, 366)  # of weeks, minutes and days, counted from 0 or 1
YEARS = (1800, 2100)


def looks_like_codes(values: Floats) -> bool:
    """Whether whole numbers seem to be codes or parts of the calendar, which no sum should hold."""
    known = values[~np.isnan(values)]
    if len(distinct := np.unique(known)) <= FEW_VALUES:
        return bool(distinct.min(initial=0) >= -1)  # or else it is a measurement, with a sign
    low, high = distinct[0], distinct[-1]
    if (low in (0, 1) and high in CYCLE_ENDS) or YEARS[0] <= low <= high <= YEARS[1]:
        return True
    # Postcodes are long and recur, though most numbers between them do not occur. Prices are round.
    is_recurring = len(distinct) <= min(len(known) / ROWS_FOR_A_CODE, (high - low) / 2)
    return bool(low >= 1000 and high < 1e6 and is_recurring and np.mean(distinct % 5 == 0) < 0.8)


def possible_codes(data: Dataset, exempt: Collection[str], most_codes: int) -> list[int]:
    """The positions of the columns that are worth a look."""

    def is_possible(values: Floats, most: int) -> bool:
        known = values[~np.isnan(values)]
        most = min(most, len(known) // LEAST_ROWS_FOR_A_CODE)
        return not (known % 1).any() and FEWEST_CODES <= len(np.unique(known)) <= most

    return [
        position
        for position, (column, values) in enumerate(zip(data.columns, data.raw.T, strict=True))
        if column.type == "numeric"
        and not (column.is_declared or column.unit or column.order or column.name in exempt)
        and is_possible(values[:SCREENED_ROWS], most_codes)
        and (len(values) <= SCREENED_ROWS or is_possible(values, most_codes))
    ]


def found_codes(screen: Screen, positions: list[int], standard_errors: float) -> Iterator[int]:
    """One column of codes is noise to another, so each that is found gives the rest a new look."""
    candidates = list(positions)
    while found := [each for each in candidates if _takes_as_codes(screen, each, standard_errors)]:
        yield from found
        candidates = [position for position in candidates if position not in found]


def _takes_as_codes(screen: Screen, position: int, standard_errors: float) -> bool:
    values = screen.data.raw[:, position]
    cells, residuals = cells_of(values), screen.residuals + screen.effects[:, position]
    is_known = ~np.isnan(values)
    if not _is_disordered(cells[is_known], residuals[is_known]):
        return False
    as_codes = by_cell(cells)
    as_curve = by_curve(values, int(np.clip(cells.max() // CODES_FOR_A_KNOT + 1, *KNOTS)))
    losses = (screen.losses(smoother, residuals) for smoother in (as_codes, as_curve))
    if not is_better(next(losses), next(losses), LEAST_GAIN, standard_errors):
        return False
    screen.residuals = residuals - screen.fitted(as_codes, residuals)
    return True


def _is_disordered(cells: Indices, residuals: Floats) -> bool:
    """Von Neumann's ratio of the cells' means, less what their noise adds to it."""
    counts = np.bincount(cells)
    if len(counts) < FEWEST_CODES or len(cells) <= len(counts):
        return False
    means = np.bincount(cells, residuals - residuals.mean()) / counts
    noise = float(np.var(residuals - means[cells])) * len(cells) / (len(cells) - len(counts))
    between = (counts @ means**2 - (len(counts) - 1) * noise) / len(cells)
    precisions = 1 / (1 / counts[1:] + 1 / counts[:-1])
    steps = (precisions @ np.diff(means) ** 2 - len(precisions) * noise) / precisions.sum()
    return bool(between > LEAST_GAIN * noise and steps > 2 * DISORDER * between)
