"""A file or JSON rows in; one price a day out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
from numpy.typing import NDArray

from icfnn.errors import InputError
from icfnn.limits import DEFAULT_LIMITS, Limits
from icfnn.tables.cells import RawTable
from icfnn.tables.formats import open_file, to_raw
from icfnn.tables.formats.records import read_records
from icfnn.tables.formats.source import Source, content_of
from icfnn.tables.grid.series import pick_period
from icfnn.tables.options import DEFAULT_OPTIONS, ReadOptions
from icfnn.tables.prices.days import Frequency, check_frequency, priced_rows
from icfnn.tables.prices.moments import read_moments
from icfnn.tables.prices.quotes import read_quotes
from icfnn.tables.prices.replies import find_series, find_zone
from icfnn.tables.prices.roles import meaning_of
from icfnn.tables.prices.splits import Splits, split_factors, splits_in_column, splits_in_reply
from icfnn.tables.table import fold, quote_some
from icfnn.tables.values.columns import ColumnReader


@dataclass(frozen=True, eq=False)
class PriceFile:
    """The prices in a file, with one row for each date, oldest first.

    They are adjusted where the file has an adjusted close, or declares a split.

    Attributes
    ----------
    dates : ndarray of datetime64[D]
        The days that have a price.
    close : ndarray
        Each day's closing price.
    high, low : ndarray or None
        Each day's highest and lowest price, or NaN where unknown. None if the file has none.
    frequency : {"intraday", "daily", "weekly", "monthly", "irregular"}
        How far apart the file's own rows are.
    warnings : tuple of str
        Sentences about all that the reader dropped, adjusted or guessed.
    """

    dates: NDArray[np.datetime64]
    close: NDArray[np.float64]
    high: NDArray[np.float64] | None = None
    low: NDArray[np.float64] | None = None
    frequency: Frequency = "daily"
    warnings: tuple[str, ...] = ()


def read_prices(
    data: Source, options: ReadOptions = DEFAULT_OPTIONS, *, limits: Limits = DEFAULT_LIMITS
) -> PriceFile:
    """Read the dates and prices of one stock from a file.

    Parameters
    ----------
    data : path, bytes or open file
        Any file that `read_table` takes, or a price service's JSON reply.
    options, limits
        As in `read_table`.

    Returns
    -------
    PriceFile
        One price for each date, oldest first.

    Raises
    ------
    InputError
        If the file cannot be read, has no dates or closes, holds several stocks, or gives one date
        two different prices.

    Examples
    --------
    >>> read_prices(b"Datum;Schlusskurs\\n14.05.2024;1.020,5\\n13.05.2024;998").close
    array([ 998. , 1020.5])
    """
    warnings: list[str] = []
    data = content_of(data, limits, "read_prices")
    content, zone, splits = open_file(data, options, limits, warnings), None, {}
    if isinstance(content, list | dict):
        zone = find_zone(content)
        content, splits = find_series(content, warnings), splits_in_reply(content, zone)
    raw = to_raw(content, options, (), limits, warnings)
    raw = pick_period(raw, options.period, warnings, must_pick=True)
    try:
        return _prices(ColumnReader(raw, options, warnings), zone, splits)
    except InputError as error:
        # A fund's workbook lists its holdings first, and its prices on a later sheet.
        error.args = (" ".join([str(error), *(w for w in warnings if "`sheet`" in w)]),)
        raise


def prices_from_records(
    rows: Sequence[Mapping[str, object]],
    options: ReadOptions = DEFAULT_OPTIONS,
    *,
    limits: Limits = DEFAULT_LIMITS,
) -> PriceFile:
    """Read the dates and prices of one stock from a list of dicts.

    Parameters
    ----------
    rows : sequence of dict
        One dict for each day, with a `date`, a `close`, and optionally a `high` and a `low`.
    options, limits
        As in `read_table`.

    Returns
    -------
    PriceFile
        One price for each date, oldest first.

    Raises
    ------
    InputError
        As in `read_prices`, and also if any date or price cannot be read.
    """
    warnings: list[str] = []
    raw = read_records(rows, (), limits, warnings, strict=True)
    return _prices(ColumnReader(raw, options, warnings, strict=True), None, {})


def _prices(reader: ColumnReader, zone: tzinfo | None, splits: Splits) -> PriceFile:
    raw, warnings = reader.raw, reader.warnings
    if not len(raw):
        raise InputError("There are no prices.")
    moments, used = read_moments(reader, zone)
    _check_one_symbol(raw, moments)
    others = [name for name in raw.columns if name not in used]
    close, high, low = read_quotes(reader, others, np.argsort(moments, kind="stable"))
    rows = priced_rows(moments, close, warnings)
    days, starts, n_rows = np.unique(
        moments[rows].astype("datetime64[D]"), return_index=True, return_counts=True
    )
    frequency = check_frequency(days, n_rows, warnings)
    close = close[rows[starts + n_rows - 1]]
    factors = split_factors(splits or splits_in_column(raw, moments), days, close, warnings)
    if high is not None and low is not None:
        is_known = (high[rows] != 0) & (low[rows] != 0)
        high = np.fmax.reduceat(np.where(is_known, high[rows], np.nan), starts) * factors
        low = np.fmin.reduceat(np.where(is_known, low[rows], np.nan), starts) * factors
    return PriceFile(days, close * factors, high, low, frequency, tuple(warnings))


def _check_one_symbol(raw: RawTable, moments: NDArray[np.datetime64]) -> None:
    dated = ~np.isnat(moments)
    for name, cells in raw.columns.items():
        if meaning_of(name).role != "symbol":
            continue
        spellings, _ = cells.take(dated & cells.filled).distinct()
        # A stock that changed its symbol has two, but never on the same day.
        if len(set(map(fold, spellings))) > 1 and len(np.unique(moments[dated])) < dated.sum():
            raise InputError(
                f"The file holds several stocks: column {name!r} has {quote_some(spellings)}. "
                "Send one at a time.",
                column=name,
            )
