"""Store a stock's prices, and bring up to date all that follows from them."""

import uuid

from sqlalchemy.orm import Session

from icfnn.forecasting import CheckedPrices, PriceSeries, check_prices, merge_prices
from icfnn.forecasting.checking.doubts import warnings_of
from icfnn.forecasting.forecaster import HISTORY_DAYS
from icfnn.forecasting.series import same_prices
from icfnn_server.database import utc_now
from icfnn_server.stocks.calendars import choose_calendar
from icfnn_server.stocks.catalog import load_prices, usable
from icfnn_server.stocks.feeds import PATIENCE
from icfnn_server.stocks.scoring import rescore
from icfnn_server.stocks.tables import PricesRow, StockRow

_YEAR = 250  # trading days, after which a jump that was believed no longer sways the interval


def store_prices(
    session: Session, stock: StockRow, fresh: PriceSeries
) -> tuple[PriceSeries, list[str]]:
    """Merge `fresh` into a locked stock's history and score its forecasts. Says what changed."""
    if stock.source == "upload":  # the user's newest word stands
        stock.amended_days = stock.amended_days - set(fresh.dates.tolist())
    stored = load_prices(session, stock)
    prices, changes = merge_prices(stored, fresh, except_on=stock.amended)
    if same_prices(stored, prices):
        return stored, changes
    replace_prices(session, stock, stored, prices)
    return prices, changes


def replace_prices(session: Session, stock: StockRow, old: PriceSeries, new: PriceSeries) -> None:
    session.merge(PricesRow.of(stock.symbol, new))
    rescore(session, stock, usable(old), review(stock, new))


def review(stock: StockRow, stored: PriceSeries) -> CheckedPrices:
    """Note on the stock what follows from its prices and its options."""
    prices = usable(stored)
    checked = check_prices(prices)
    stock.edition = uuid.uuid4().hex
    warnings = [] if stock.named_calendar else choose_calendar(stock.symbol, None, stock.listing)[1]
    stock.stale_at = None if stock.source == "upload" else utc_now() + PATIENCE
    stock.last_date = stock.last_close = None
    if len(prices):
        feed = stock.feed
        stock.last_date, stock.last_close = prices.day(-1), float(prices.close[-1])
        stock.stale_at = feed.stale_at(prices.day(-1))
        warnings += feed.calendar.warnings(prices, stock.forecast_options.horizons)
        warnings += _doubts_that_matter(checked)
    if len(stored) > len(prices):
        future = stored.day(len(prices))
        warnings.append(
            f"Prices from {future} on are in the future, and are not used. Remove them."
        )
    stock.warnings = warnings
    return checked


def _doubts_that_matter(checked: CheckedPrices) -> list[str]:
    used, recent = (checked.prices[-days:].day(0) for days in (HISTORY_DAYS, _YEAR))
    doubts, believed = checked.doubts(), ("split", "sign")
    return warnings_of(d for d in doubts if d.last >= (recent if d.kind in believed else used))
