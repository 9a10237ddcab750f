"""A history of prices, and how a newer copy of it is laid over an older one."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from icfnn.errors import InputError
from icfnn.numerics.arrays import Floats
from icfnn.tables.table import counted

# Vendors round adjusted prices afresh with every reply; a smaller difference restates nothing.
ROUNDING = 1e-6
# Two days restated by one split or dividend agree on its factor this well, even in cents.
_SAME_FACTOR = 0.005
_JUMP = np.log(1.2)
UNIT_JUMP = float(np.log(30))  # a larger change in a day is likelier to be one of unit
# So many days must agree on a factor before it is carried back: more, if it may be one of unit.
_DAYS_TO_RESTATE, _DAYS_TO_CHANGE_UNIT = 3, 20
_LARGEST_PRICE = 1e50


@dataclass(frozen=True, eq=False)
class PriceSeries:
    """One price a day, oldest first. Make one with `PriceSeries.of`.

    It has a length, and a slice or a mask of its rows is another `PriceSeries`.

    Attributes
    ----------
    dates : ndarray of datetime64[D]
        The days, each of them once.
    close, high, low : ndarray
        Each day's closing, highest and lowest price. The last two are NaN where unknown.
    """

    dates: NDArray[np.datetime64]
    close: Floats
    high: Floats
    low: Floats

    @classmethod
    def of(
        cls,
        dates: ArrayLike,
        close: ArrayLike,
        high: ArrayLike | None = None,
        low: ArrayLike | None = None,
    ) -> "PriceSeries":
        """Sort by date, drop the days without a close, and keep the last of a repeated date.

        Parameters
        ----------
        dates : array-like of shape (n_days,)
            Dates or ISO strings, in any order.
        close, high, low : array-like of shape (n_days,)
            Each day's prices, with None or NaN where unknown. `high` and `low` are optional.

        Returns
        -------
        PriceSeries
            The days that have both a date and a close.

        Raises
        ------
        InputError
            If the lengths differ, or a price is past 1e50.

        Examples
        --------
        >>> PriceSeries.of(["2024-01-03", "2024-01-02", "2024-01-04"], [11, 10, None]).close
        array([10., 11.])
        """
        days = np.asarray(dates, dtype="datetime64[D]")
        unknown = np.full(days.shape, np.nan)
        prices = [unknown if p is None else np.asarray(p, dtype=float) for p in (close, high, low)]
        if days.ndim != 1 or any(p.shape != days.shape for p in prices):
            raise InputError("Dates and prices must be lists of the same length.")
        if any((np.isfinite(p) & (np.abs(p) > _LARGEST_PRICE)).any() for p in prices):
            raise InputError(f"A price is past {_LARGEST_PRICE:g}, the largest that can be used.")
        newest_first = np.flatnonzero(np.isfinite(prices[0]) & ~np.isnat(days))[::-1]
        rows = newest_first[np.unique(days[newest_first], return_index=True)[1]]
        return cls(days[rows], *(np.where(np.isfinite(p), p, np.nan)[rows] for p in prices))

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, rows: slice | NDArray[Any]) -> "PriceSeries":
        return PriceSeries(self.dates[rows], self.close[rows], self.high[rows], self.low[rows])

    def day(self, row: int) -> date:
        day: date = self.dates[row].item()
        return day

    def through(self, day: date) -> "PriceSeries":
        return self[: np.searchsorted(self.dates, np.datetime64(day), side="right")]

    def row_of(self, day: date) -> int | None:
        row = int(np.searchsorted(self.dates, np.datetime64(day)))
        return row if row < len(self) and self.day(row) == day else None

    def close_on(self, day: date) -> float | None:
        return None if (row := self.row_of(day)) is None else float(self.close[row])

    def without(self, days: ArrayLike) -> "PriceSeries":
        return self[~np.isin(self.dates, np.asarray(days, dtype="datetime64[D]"))]

    def scaled(self, factor: float | Floats) -> "PriceSeries":
        return PriceSeries(self.dates, self.close * factor, self.high * factor, self.low * factor)


def merge_prices(
    stored: PriceSeries, fresh: PriceSeries, *, except_on: ArrayLike = ()
) -> tuple[PriceSeries, list[str]]:
    """Add newly fetched prices to stored ones.

    No stored day is lost. Where `fresh` shows that a split or dividend restated the history, the
    earlier days that it lacks are restated by the same factor, so that no false jump appears.

    Parameters
    ----------
    stored, fresh : PriceSeries
        The older copy and the newer one. On a day that both have, the newer price is kept.
    except_on : array-like of dates
        Days on which `fresh` is ignored, such as those that a user has corrected.

    Returns
    -------
    merged : PriceSeries
        The days of both.
    notes : list of str
        Sentences about the stored prices that changed.
    """
    end, fresh = fresh.dates[-1:], fresh.without(except_on)
    _, old, new = np.intersect1d(stored.dates, fresh.dates, return_indices=True)
    kept = stored.without(fresh.dates)
    was, now, day_before = stored.close[old], fresh.close[new], stored.close[np.maximum(old - 1, 0)]
    factors = np.where(_corrects_a_jump(day_before, was, now), 1.0, _adjustment_factors(was, now))
    factor = np.append(factors, 1.0)[np.searchsorted(stored.dates[old], kept.dates)]
    if factors.size:  # days that `fresh` passes over, after the last one that both have
        factor[(kept.dates > fresh.dates[new[-1]]) & (kept.dates <= end)] = factors[-1]
    merged = PriceSeries.of(
        np.concatenate([kept.dates, fresh.dates]),
        np.concatenate([kept.close * factor, fresh.close]),
        np.concatenate([kept.high * factor, fresh.high]),
        np.concatenate([kept.low * factor, fresh.low]),
    )
    notes = []
    if changed := int(np.sum(~np.isclose(was, now, ROUNDING, 0))):
        notes.append(f"The new prices replaced {counted(changed, 'stored close')} that differed.")
    if (rescaled := factor[factor != 1]).size:
        notes.append(
            "The new prices restate the history, as after a split or a dividend. So "
            f"{rescaled.size:,} stored days that they lack were restated too (the oldest by a "
            f"factor of {rescaled[0]:.6g})."
        )
    return merged, notes


def count_changed(old: PriceSeries, new: PriceSeries) -> int:
    """The days of `old` that `new` lacks, or gives another close, high or low."""
    _, was, now = np.intersect1d(old.dates, new.dates, return_indices=True)
    before, after = ([each.close, each.high, each.low] for each in (old[was], new[now]))
    return len(old) - int(np.isclose(before, after, ROUNDING, 0, equal_nan=True).all(axis=0).sum())


def same_prices(old: PriceSeries, new: PriceSeries) -> bool:
    """Whether both have the same days, and the same prices but for rounding."""
    return len(old) == len(new) and not count_changed(old, new)


def _adjustment_factors(old: Floats, new: Floats) -> Floats:
    """The factor that restated each day, or 1. A day or two that changed alone were corrected."""
    factor = ratio(new, old)
    change = np.abs(factor - 1)
    tolerance = np.minimum(_SAME_FACTOR * factor[1:], change[1:] / 2)
    run = np.cumsum(np.append(False, np.abs(np.diff(factor)) >= tolerance))[: len(factor)]
    needed = np.where(np.abs(np.log(factor)) > UNIT_JUMP, _DAYS_TO_CHANGE_UNIT, _DAYS_TO_RESTATE)
    return np.where((np.bincount(run)[run] >= needed) & (change > ROUNDING), factor, 1.0)


def _corrects_a_jump(day_before: Floats, old: Floats, new: Floats) -> NDArray[np.bool_]:
    """Such a day was wrong, in cents perhaps, and the days before it were right."""
    old_return, new_return = (np.abs(np.log(ratio(close, day_before))) for close in (old, new))
    return np.asarray((old_return > _JUMP) & (new_return < old_return / 3))


def ratio(new: Floats, old: Floats) -> Floats:
    """1 where either price is not positive."""
    return np.divide(new, old, out=np.ones_like(new), where=(old > 0) & (new > 0))
