"""Correct or remove one day's price. A price service cannot then bring the old one back."""

import math
from datetime import date

from sqlalchemy.orm import Session

from icfnn.forecasting import PriceSeries, merge_prices
from icfnn_server.database import utc_now
from icfnn_server.errors import InvalidError, NotFoundError
from icfnn_server.stocks.calendars import refuse_future
from icfnn_server.stocks.catalog import find_stock, list_prices, load_prices
from icfnn_server.stocks.history import replace_prices, review
from icfnn_server.stocks.schemas import Correction, DatedPaging, Price
from icfnn_server.stocks.tables import StockRow
from icfnn_server.stocks.watch_list import run_soon


def correct_price(session: Session, symbol: str, day: date, wanted: Correction) -> Price:
    refuse_future(day, utc_now())
    close, high, low = wanted.close, wanted.high, wanted.low
    if (high is not None and high < close) or (low is not None and low > close):
        raise InvalidError("The close must lie between the low and the high.")
    stock = find_stock(session, symbol, for_update=True)
    stored = load_prices(session, stock)
    row = stored.row_of(day)
    if row is not None and stored.low[row] <= close <= stored.high[row]:
        high = stored.high[row] if high is None else high
        low = stored.low[row] if low is None else low
    bar = PriceSeries.of([str(day)], *([math.nan if p is None else p] for p in (close, high, low)))
    _amend(session, stock, day, stored, merge_prices(stored, bar)[0])
    return list_prices(session, symbol, DatedPaging(start=day, end=day)).items[0]


def remove_price(session: Session, symbol: str, day: date) -> None:
    stock = find_stock(session, symbol, for_update=True)
    stored = load_prices(session, stock)
    if stored.row_of(day) is None:
        raise NotFoundError(f"{stock.symbol} has no price for {day}.")
    _amend(session, stock, day, stored, stored.without([str(day)]))


def drop_amendment(session: Session, symbol: str, day: date) -> None:
    """The next fetch then brings the source's own price for the day."""
    stock = find_stock(session, symbol, for_update=True)
    if day not in stock.amended_days:
        raise NotFoundError(f"{stock.symbol} has no amendment for {day}.")
    stock.amended_days = stock.amended_days - {day}
    review(stock, load_prices(session, stock))
    run_soon(stock)


def _amend(
    session: Session, stock: StockRow, day: date, old: PriceSeries, new: PriceSeries
) -> None:
    if day <= utc_now().date():  # a day to come must still get its real price
        stock.amended_days = stock.amended_days | {day}
    replace_prices(session, stock, old, new)
    run_soon(stock)
