"""Correct or remove one day's price. A price service cannot then bring the old one back."""

import math
from datetime import date

from sqlalchemy.orm import Session

from icfnn.forecasting import PriceSeries, merge_prices
from icfnn.forecasting.series import same_prices
from icfnn_server.database import utc_now
from icfnn_server.errors import InvalidError, NotFoundError
from icfnn_server.stocks.calendars import refuse_future
from icfnn_server.stocks.catalog import find_stock, list_prices, load_prices, usable
from icfnn_server.stocks.changes import begin_change, finish_change
from icfnn_server.stocks.doubting import doubts_of_day, doubts_of_prices
from icfnn_server.stocks.history import replace_prices, review
from icfnn_server.stocks.schedule import run_soon
from icfnn_server.stocks.schemas import CorrectedPrice, Correction, DatedPaging
from icfnn_server.stocks.tables import StockRow


def correct_price(session: Session, symbol: str, day: date, wanted: Correction) -> CorrectedPrice:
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
    change, prices = begin_change(session, stock, day), merge_prices(stored, bar)[0]
    _amend(session, stock, day, stored, prices)
    warnings = doubts_of_day(day, stock.calendar) + doubts_of_prices(usable(prices), day, day)
    was = stored.close_on(day)
    summary = f"The close of {day} was set to {close:.10g}"
    summary += "." if was is None else f", in place of {was:.10g}."
    finish_change(session, stock, change, summary, warnings)
    (price,) = list_prices(session, symbol, DatedPaging(start=day, end=day)).items
    return CorrectedPrice(**vars(price), replaced_close=was, warnings=warnings)


def remove_price(session: Session, symbol: str, day: date) -> None:
    stock = find_stock(session, symbol, for_update=True)
    stored = load_prices(session, stock)
    if (was := stored.close_on(day)) is None:
        raise NotFoundError(f"{stock.symbol} has no price for {day}.")
    change = begin_change(session, stock, day)
    _amend(session, stock, day, stored, stored.without([str(day)]))
    finish_change(session, stock, change, f"The close of {day}, {was:.10g}, was removed.")


def drop_amendment(session: Session, symbol: str, day: date) -> None:
    """The next fetch then brings the source's own price for the day."""
    stock = find_stock(session, symbol, for_update=True)
    if day not in stock.amended_days:
        raise NotFoundError(
            f"{stock.symbol} has no amendment for {day}: that day's price has not been corrected "
            "or removed."
        )
    change = begin_change(session, stock, day)
    stock.amended_days = stock.amended_days - {day}
    review(stock, load_prices(session, stock))
    run_soon(stock)
    finish_change(
        session,
        stock,
        change,
        f"The correction of {day} was withdrawn, so that day takes the source's price again.",
    )


def _amend(
    session: Session, stock: StockRow, day: date, old: PriceSeries, new: PriceSeries
) -> None:
    if day in stock.amended_days and same_prices(old, new):
        return
    if day <= utc_now().date():  # a day to come must still get its real price
        stock.amended_days = stock.amended_days | {day}
    replace_prices(session, stock, old, new)
    run_soon(stock)
