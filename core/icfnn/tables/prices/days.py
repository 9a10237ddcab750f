"""From the rows of a price file to one row a day."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from icfnn.errors import InputError
from icfnn.tables.cells import spell
from icfnn.tables.prices.moments import Moments
from icfnn.tables.prices.quotes import Floats
from icfnn.tables.table import counted

Frequency = Literal["intraday", "daily", "weekly", "monthly", "irregular"]
Rows = NDArray[np.intp]

_FEWEST_GAPS = 3


def priced_rows(moments: Moments, close: Floats, warnings: list[str]) -> Rows:
    """The rows that have a date and a price, oldest first and without repeats."""
    dated = ~np.isnat(moments)
    faults = {
        "without a date": ~dated,
        "without a price": dated & np.isnan(close),
        "with a price of 0": dated & (close == 0),
    }
    for fault, mask in faults.items():
        if mask.any():
            row = int(mask.argmax())
            where = f"on {_show(moments[row])}" if dated[row] else f"in row {row + 1:,}"
            warnings.append(f"Skipped {counted(int(mask.sum()), 'row')} {fault}, first {where}.")
    rows = np.flatnonzero(~np.any(list(faults.values()), axis=0))
    if not len(rows) and (zero := faults["with a price of 0"]).any():
        raise InputError(
            f"The close on {_show(moments[zero.argmax()])} is 0, which is read as a missing price, "
            "and no other row has a price. Send the day's real close.",
            row=int(zero.argmax()) + 1,
        )
    if not len(rows):
        raise InputError("No row has both a date and a price.")

    steps = np.diff(moments[rows]).astype(np.int64)
    rows = rows[np.argsort(moments[rows], kind="stable")]
    rows = _without_repeats(rows, moments, close, warnings)
    if (steps > 0).any() and (steps < 0).any():
        warnings.append("The rows were not in order of date, and were sorted. Check the dates.")
    return rows


def _without_repeats(rows: Rows, moments: Moments, close: Floats, warnings: list[str]) -> Rows:
    repeats = moments[rows[1:]] == moments[rows[:-1]]
    conflicts = repeats & ~np.isclose(close[rows[1:]], close[rows[:-1]], rtol=1e-6, atol=0)
    if conflicts.any():
        first, second = rows[conflicts.argmax() :][:2].tolist()
        raise InputError(
            f"The file has conflicting duplicate dates: {_show(moments[first])} has the price "
            f"{spell(close[first].item())} in row {first + 1:,} and {spell(close[second].item())} "
            f"in row {second + 1:,}. Keep one row a day, for one stock.",
            row=second + 1,
        )
    if repeats.any():
        warnings.append(
            f"Skipped {counted(int(repeats.sum()), 'duplicate row')} with the same date and price "
            f"as another, first on {_show(moments[rows[repeats.argmax()]])}."
        )
    return np.delete(rows, np.flatnonzero(repeats) + 1)


def check_frequency(days: Moments, n_rows: NDArray[np.intp], warnings: list[str]) -> Frequency:
    """`days` are distinct and in order, and `n_rows` says how many rows each had."""
    if 2 * np.count_nonzero(n_rows > 1) >= len(days):
        warnings.append(
            f"The rows are intraday: {n_rows.sum():,} on {counted(len(days), 'day')}. Each day's "
            "last price stands for its close, though it may differ from the official one."
        )
        return "intraday"
    if (n_rows > 1).any():
        warnings.append(
            f"Found duplicate dates with different times, first on {days[(n_rows > 1).argmax()]}. "
            "The latest price of each day was kept."
        )
    gaps = np.diff(days).astype(np.int64)
    if len(gaps) < _FEWEST_GAPS or (gap := np.median(gaps)) < 5:
        return "daily"
    frequency: Frequency = "weekly" if gap <= 9 else "monthly" if 26 <= gap <= 35 else "irregular"
    warnings.append(
        f"The rows are {frequency}, about {gap:.0f} days apart. A forecast for the next trading "
        "day needs daily prices."
    )
    return frequency


def _show(moment: np.datetime64) -> str:
    return str(moment).removesuffix("T00:00:00")
