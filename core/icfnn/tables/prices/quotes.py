"""Which columns of a price file are the close, the high and the low."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from icfnn.errors import InputError
from icfnn.tables.prices.roles import CLOSES, Role, meanings_of
from icfnn.tables.table import quote_some
from icfnn.tables.values.columns import ColumnReader
from icfnn.tables.values.numerals import any_numeral

Floats = NDArray[np.float64]

_MOSTLY = 0.9
_WIDEST_RANGE = 8  # in moves from one close to the next, of which a real bar spans about two


class Quotes(NamedTuple):
    close: Floats
    high: Floats | None = None
    low: Floats | None = None


def read_quotes(reader: ColumnReader, names: list[str], by_date: NDArray[np.intp]) -> Quotes:
    """Adjusted prices, where the columns `names` have them. `by_date` puts the rows in order."""
    columns = _Columns(reader, names)
    plain = columns.named(CLOSES, adjusted=False)
    adjusted = columns.named(CLOSES, adjusted=True)
    if adjusted and plain and not _follows(columns.read(adjusted), columns.read(plain)):
        reader.warnings.append(
            f"Column {adjusted!r} has too many gaps or hardly moves, so {plain!r} was used."
        )
        adjusted = None
    if not (name := adjusted or plain):
        return columns.by_shape(by_date)

    close = columns.read(name)
    if adjusted and (quotes := columns.with_range(close, adjusted=True)):
        return Quotes(*quotes)
    if not plain or not (quotes := columns.with_range(columns.read(plain), adjusted=False)):
        return Quotes(close)
    with np.errstate(all="ignore"):
        factor = np.where(quotes.close != 0, close / quotes.close, np.nan)
    return Quotes(close, quotes.high * factor, quotes.low * factor)


class _Bars(NamedTuple):
    close: Floats
    high: Floats
    low: Floats


class _Columns:
    """Each is read only if it is needed, so that a fault in the volumes troubles nobody."""

    def __init__(self, reader: ColumnReader, names: list[str]) -> None:
        self.reader = reader
        meanings = meanings_of(reader.raw.columns)
        self.meanings = {name: meanings[name] for name in names if self._has_numbers(name)}
        self.values: dict[str, Floats] = {}

    def _has_numbers(self, name: str) -> bool:
        return any(map(any_numeral, self.reader.raw.columns[name].sample().spelled()))

    def read(self, name: str) -> Floats:
        if name not in self.values:
            self.values[name] = self.reader.read(name, "numeric").values
        return self.values[name]

    def named(self, roles: tuple[Role, ...], *, adjusted: bool) -> str | None:
        for role in roles:
            found = {n: m for n, m in self.meanings.items() if m[:2] == (role, adjusted)}
            fewest = min((meaning.n_words for meaning in found.values()), default=0)
            # "Close" beats "Close bid", but "IBM close" does not beat "BRK B close".
            rivals = [n for n, m in found.items() if m.n_words == fewest or fewest > 1 + adjusted]
            for other in rivals[1:]:
                if np.array_equal(self.read(other), self.read(rivals[0]), equal_nan=True):
                    continue
                if roles == CLOSES:
                    raise _undecided(rivals)
                return None
            if rivals:
                return rivals[0]
        return None

    def with_range(self, close: Floats, *, adjusted: bool) -> _Bars | None:
        high, low = (self.named((role,), adjusted=adjusted) for role in ("high", "low"))
        if not (high and low):
            return None
        if _lies_between(close, self.read(low), self.read(high)):
            return _Bars(close, self.read(high), self.read(low))
        self.reader.warnings.append(
            f"The close often lies outside {low!r} and {high!r}, so those were not used."
        )
        return None

    def by_shape(self, by_date: NDArray[np.intp]) -> Quotes:
        """For names that say nothing: the only column of numbers, or four that make a bar."""
        names = [name for name, meaning in self.meanings.items() if meaning.role != "other"]
        unknown = [name for name in names if self.meanings[name].role is None]
        if len(names) == 1 and unknown:
            return Quotes(self.read(names[0]))
        if not unknown:
            raise InputError(
                "No column holds closing prices. The columns are "
                f"{quote_some(self.reader.raw.columns, 20)}. Name one 'close'."
            )
        for start in range(len(names) - 3):
            four = names[start : start + 4]
            places = _places_in_bar(np.array([self.read(name)[by_date] for name in four]))
            if places and four[places[0]] in unknown:
                close, high, low = (four[place] for place in places)
                self.reader.warnings.append(
                    f"No column is named as the close. By their values, {close!r} is the close, "
                    f"{high!r} the high and {low!r} the low. If not, name one 'close'."
                )
                return Quotes(self.read(close), self.read(high), self.read(low))
        raise _undecided(unknown)


def _places_in_bar(bars: Floats) -> tuple[int, int, int] | None:
    """Which of four series are the close, the high and the low, if they are one stock's."""
    bars = bars[:, ~np.isnan(bars).any(axis=0)]
    low, *ends, high = np.argsort(bars.sum(axis=1), kind="stable").tolist()
    first, last = sorted(ends)
    step, reverse, move = (
        np.abs(bars[a, 1:] - bars[b, :-1]).sum()
        for a, b in ((first, last), (last, first), (last, last))
    )
    # Four stocks may keep their order too, but they lie far apart for how little they move,
    # and none opens where another closed.
    is_narrow = (bars[high, 1:] - bars[low, 1:]).sum() <= _WIDEST_RANGE * move
    is_joined = 2 * min(step, reverse) < max(step, reverse) and min(step, reverse) < move
    crosses = np.diff(np.sign(bars[first] - bars[last])).any() or (bars[low] == bars[high]).all()
    is_inside = all(_lies_between(bars[end], bars[low], bars[high]) for end in ends)
    if not (is_inside and is_narrow and (crosses or is_joined)):
        return None
    return first if reverse < step else last, high, low


def _count(values: Floats) -> int:
    return int(np.count_nonzero(~np.isnan(values)))


def _follows(adjusted: Floats, plain: Floats) -> bool:
    """Whether a column is a whole history of prices, and not a factor or a fragment."""
    n_moves, n_plain_moves = (np.count_nonzero(p[1:] != p[:-1]) for p in (adjusted, plain))
    return bool(_count(adjusted) >= _MOSTLY * _count(plain) and 5 * n_moves >= n_plain_moves)


def _lies_between(values: Floats, low: Floats, high: Floats) -> bool:
    slack = 1e-3 * np.abs(values)  # for rounding
    outside = ((values < low - slack) | (values > high + slack)) & (high != 0)
    return bool(outside.sum() <= (1 - _MOSTLY) * _count(values))


def _undecided(names: list[str]) -> InputError:
    return InputError(
        f"Any of the columns {quote_some(names, 10)} could be the close. Send the prices of one "
        "stock, with its close in a column named 'close'."
    )
