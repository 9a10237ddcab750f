"""Set aside what is suspect in a history of prices. The history itself is never changed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from icfnn.forecasting.checking import closes, ranges
from icfnn.forecasting.checking.doubts import Doubt, Flags, Kind, runs_of, warnings_of, when
from icfnn.forecasting.series import PriceSeries
from icfnn.numerics.arrays import Floats, Indices
from icfnn.tables.table import counted

_FAR_APART = np.timedelta64(180, "D")
_FEW_DAYS = 3
_RARE = 0.02
_LEFT_OUT = "The forecast leaves {} out."


@dataclass(frozen=True, eq=False)
class CheckedPrices:
    """What `check_prices` found.

    Attributes
    ----------
    prices : PriceSeries
        Every day, in the unit now in use.
    unit : ndarray of shape (n_days,)
        What each day's prices were divided by for that.
    suspect : ndarray of bool, of shape (n_days,)
        The closes that no forecast is scored on or from.
    sound : PriceSeries
        The series that forecasts learn from, without the days and ranges that are left out.
    faults : tuple of Doubt
        What was converted or left out, each with its days and a sentence.
    """

    prices: PriceSeries
    unit: Floats
    suspect: Flags
    sound: PriceSeries
    faults: tuple[Doubt, ...]

    def doubts(self) -> list[Doubt]:
        """The faults, and what was believed though it may be a split or a stray minus sign."""
        believed = self.prices[~self.suspect]
        return [*self.faults, *closes.split_doubts(believed), *_sign_doubts(believed)]

    def warnings(self) -> list[str]:
        """Say what was found.

        Returns
        -------
        list of str
            The newest five findings of each kind, including possible splits and negative closes.
        """
        return warnings_of(self.doubts())


def check_prices(prices: PriceSeries) -> CheckedPrices:
    """Find wrong prices: typos, changes of unit, a frozen feed, and stray dates and ranges.

    Parameters
    ----------
    prices : PriceSeries
        The history, which is judged by itself alone and is not changed.

    Returns
    -------
    CheckedPrices
        What is suspect, and the series that forecasts use.

    Examples
    --------
    >>> days = np.arange("2024-01-01", "2024-01-06", dtype="datetime64[D]")
    >>> check_prices(PriceSeries.of(days, [20, 21, 2200, 21, 20])).sound.close
    array([20., 21., 22., 21., 20.])
    """
    check = _Check(prices)
    check.find_stray_dates()
    if _is_mostly_positive(prices):
        check.find_zeros()
        check.find_spikes()
        check.find_units()
    check.find_freezes()
    return check.finish()


def split_warnings(prices: PriceSeries) -> list[str]:
    """Warn of jumps in the price alone.

    Parameters
    ----------
    prices : PriceSeries
        The history to check.

    Returns
    -------
    list of str
        Those warnings of `check_prices` that are about a split, a spike or a change of unit.
    """
    doubts = check_prices(prices).doubts()
    return warnings_of(doubt for doubt in doubts if doubt.kind in ("unit", "spike", "split"))


def _is_mostly_positive(prices: PriceSeries) -> bool:
    """Ratios and signs mean nothing for a price that hovers about zero."""
    return len(prices) > 0 and bool(np.sum(prices.close <= 0) <= max(_RARE * len(prices), 1))


def _sign_doubts(prices: PriceSeries) -> Iterator[Doubt]:
    for run in runs_of((prices.close < 0) & _is_mostly_positive(prices)):
        days = prices[run]
        text = (
            f"{when(days)} the close is below zero, at {days.close[0]:.6g}. A price can be "
            "negative, so the forecast uses it, and its intervals are far wider as a result. If "
            "the sign is wrong, correct it."
        )
        yield Doubt("sign", days.day(0), days.day(-1), text)


class _Check:
    def __init__(self, given: PriceSeries) -> None:
        self.given = given
        self.faults: list[Doubt] = []
        self.unit = np.ones(len(self.given))
        self.dropped = np.zeros(len(self.given), dtype=bool)
        self.suspect = self.dropped.copy()

    def find_stray_dates(self) -> None:
        """The last days are not judged: only a clock can tell them from a feed that has resumed."""
        starts = (np.flatnonzero(np.diff(self.given.dates) > _FAR_APART) + 1).tolist()
        for start, stop in pairwise([0, *starts]):
            if stop - start <= _FEW_DAYS and len(self.given) > 4 * _FEW_DAYS * len(starts):
                problem = "there is a price months away from any other: the date may be mistyped."
                self._drop("date", np.arange(start, stop), problem)

    def find_zeros(self) -> None:
        """A price can turn negative, as oil's did, but not between two closes that agree."""
        close = self.given.close
        for run in runs_of(close <= 0):
            around = close[[max(run.start - 1, 0), min(run.stop, len(close) - 1)]]
            reverts = around.min() > 0.75 * around.max() > 0
            if reverts or (around.max() > 0 and not close[run].any()):
                rows = np.arange(run.start, run.stop)
                self._drop("spike", rows, f"the close is {close[run.start]:.6g}.")

    def find_spikes(self) -> None:
        rows = self._positive_rows()
        close = self.given.close[rows]
        for spike in closes.spikes(close):
            before, after = close[spike.start - 1], close[spike.stop]
            jumps = np.log(close[spike]) - (math.log(before) + math.log(after)) / 2
            if all(units := [closes.unit_of(jump) for jump in jumps.tolist()]):
                self.unit[rows[spike]] = units
                continue
            problem = (
                f"the close went from {before:.6g} to {close[spike.start]:.6g} and came straight "
                "back: it may be a typo."
            )
            self._drop("spike", rows[spike], problem)
        if closes.is_at_odds_with_its_bar(self.given[rows]):
            problem = f"the close, {close[-1]:.6g}, lies far outside the day's high and low."
            self._drop("spike", rows[-1:], problem)

    def find_units(self) -> None:
        if not len(rows := self._positive_rows()):
            return
        self.unit[rows] *= closes.units(self.given.close[rows] / self.unit[rows])
        for run in runs_of(~np.isclose(self.unit[rows], 1, atol=0)):
            days = rows[run]
            self.suspect[days] = len(days) <= closes.LONGEST_SLIP
            unit, close = self.unit[days[0]], self.given.close[days[0]]
            size = f"{unit:,.0f} times" if unit > 1 else f"1/{1 / unit:,.0f} of"
            problem = (
                f"the close is about {size} the others, as if in another unit. "
                f"The forecast reads {close:.6g} as {close / unit:.6g}."
            )
            self._note("unit", days, problem)

    def find_freezes(self) -> None:
        rows = np.flatnonzero(~self.dropped)
        for run in closes.freezes(self.given.close[rows]):
            problem = (
                f"the close stands still at {self.given.close[rows[run.start]]:.6g}: "
                "the feed may be frozen, or trading halted."
            )
            if run.stop == len(rows):
                problem += " The true price may by now lie outside the interval."
            self._drop("frozen", rows[run], problem)

    def finish(self) -> CheckedPrices:
        prices = self.given.scaled(1 / self.unit)
        rows = np.flatnonzero(~self.dropped)
        sound = prices[rows]
        if not np.isnan(sound.high).all():
            unknown = np.where(self._doubtful_ranges(sound, rows), np.nan, 1)
            sound = PriceSeries(sound.dates, sound.close, sound.high * unknown, sound.low * unknown)
        return CheckedPrices(
            prices, self.unit, self.suspect, _back_adjusted(sound, rows), (*self.faults,)
        )

    def _doubtful_ranges(self, sound: PriceSeries, rows: Indices) -> Flags:
        stray, leading = ranges.stray_ranges(sound), ranges.leading_ranges(sound)
        for flags, problem in (
            (stray & ~self.suspect[rows], "do not fit the close"),
            (leading, "hold the next day's close, so the close is probably the day's open"),
        ):
            if len(days := rows[flags]):
                problem = f"the high and low of {counted(len(days), 'day')} {problem}."
                self._note("range", days, f"{problem} {_LEFT_OUT.format('them')}")
        return stray | leading

    def _positive_rows(self) -> Indices:
        return np.flatnonzero(~self.dropped & (self.given.close > 0))

    def _drop(self, kind: Kind, rows: Indices, problem: str) -> None:
        self.dropped[rows] = self.suspect[rows] = True
        days = "that day" if len(rows) == 1 else f"those {len(rows):,} days"
        self._note(kind, rows, f"{problem} {_LEFT_OUT.format(days)}")

    def _note(self, kind: Kind, rows: Indices, problem: str) -> None:
        days = self.given[rows]
        self.faults.append(Doubt(kind, days.day(0), days.day(-1), f"{when(days)} {problem}"))


def _back_adjusted(sound: PriceSeries, rows: Indices) -> PriceSeries:
    """Shrink each return across dropped days to one day's worth, by moving the days before it."""
    days = np.diff(rows)
    gaps = np.flatnonzero((days > 1) & (sound.close[:-1] > 0) & (sound.close[1:] > 0))
    if not gaps.size:
        return sound
    excess = np.zeros(len(sound))
    returns = np.log(sound.close[gaps + 1]) - np.log(sound.close[gaps])
    excess[gaps] = returns * (1 - 1 / np.sqrt(days[gaps]))
    return sound.scaled(np.exp(np.cumsum(excess[::-1])[::-1]))
