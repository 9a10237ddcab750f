import datetime as dt
from typing import Any, Literal

import numpy as np
from sqlalchemy import JSON, Double, ForeignKey, Text, false
from sqlalchemy.orm import Mapped, mapped_column

from icfnn.forecasting import ForecastOptions, PriceSeries
from icfnn_server.database import Base
from icfnn_server.stocks.calendars import Calendar, choose_calendar
from icfnn_server.stocks.feeds import Feed
from icfnn_server.stocks.symbols import Listing, is_fund

Source = Literal["yahoo", "tiingo", "upload"]
Mark = Literal["corrected", "suspect"]

_BAR = np.dtype([("date", "<M8[D]"), ("close", "<f8"), ("high", "<f8"), ("low", "<f8")])


def pack(prices: PriceSeries) -> bytes:
    """A whole history as one value of a column."""
    columns = [prices.dates, prices.close, prices.high, prices.low]
    return np.rec.fromarrays(columns, dtype=_BAR).tobytes()


def unpack(packed: bytes) -> PriceSeries:
    """The prices that `pack` was given."""
    bars = np.frombuffer(packed, _BAR)
    return PriceSeries(bars["date"], bars["close"], bars["high"], bars["low"])


class StockRow(Base):
    __tablename__ = "stocks"

    symbol: Mapped[str] = mapped_column(primary_key=True)
    source: Mapped[Source] = mapped_column(Text)
    named_calendar: Mapped[str | None]
    options: Mapped[dict[str, Any]]
    edition: Mapped[str]  # changes whenever something that a forecast depends on does
    last_date: Mapped[dt.date | None]
    last_close: Mapped[float | None] = mapped_column(Double)
    warnings: Mapped[list[str]] = mapped_column(JSON)
    stale_at: Mapped[dt.datetime | None]
    next_run_at: Mapped[dt.datetime | None] = mapped_column(index=True)
    last_run_at: Mapped[dt.datetime | None]
    last_error: Mapped[str | None]
    failures: Mapped[int]  # in a row
    stated_kind: Mapped[str | None]  # these two are the source's `Listing`
    stated_time_zone: Mapped[str | None]
    amended: Mapped[list[str]] = mapped_column(JSON, server_default="[]")

    @property
    def listing(self) -> Listing:
        return Listing(self.stated_kind, self.stated_time_zone)

    @property
    def amended_days(self) -> set[dt.date]:
        """Those that a user corrected or removed."""
        return set(map(dt.date.fromisoformat, self.amended))

    @amended_days.setter
    def amended_days(self, days: set[dt.date]) -> None:
        self.amended = sorted(map(str, days))

    @property
    def calendar(self) -> Calendar:
        named = self.named_calendar
        return Calendar(named) if named else choose_calendar(self.symbol, None, self.listing)[0]

    @property
    def feed(self) -> Feed:
        fund = is_fund(self.symbol, self.listing)
        return Feed(self.source, self.calendar, fund, self.amended_days)

    @property
    def forecast_options(self) -> ForecastOptions:
        return ForecastOptions(**self.options)


class PricesRow(Base):
    """A whole history in one value: it is read whole, and every dividend restates all of it."""

    __tablename__ = "stock_prices"

    symbol: Mapped[str] = mapped_column(
        ForeignKey("stocks.symbol", ondelete="CASCADE"), primary_key=True
    )
    bars: Mapped[bytes]

    @classmethod
    def of(cls, symbol: str, prices: PriceSeries) -> "PricesRow":
        return cls(symbol=symbol, bars=pack(prices))

    @property
    def prices(self) -> PriceSeries:
        return unpack(self.bars)


class ChangeRow(Base):
    """A user's change to a stock's prices or source, with what is needed to undo it."""

    __tablename__ = "price_changes"
    # No id is used twice, so that an undo which is sent again undoes nothing more.
    __table_args__ = ({"sqlite_autoincrement": True},)

    id: Mapped[int] = mapped_column(primary_key=True)
    symbol: Mapped[str] = mapped_column(ForeignKey("stocks.symbol", ondelete="CASCADE"), index=True)
    made_at: Mapped[dt.datetime]
    summary: Mapped[str]
    warnings: Mapped[list[str]] = mapped_column(JSON)
    dismissed: Mapped[bool]  # from the top of the stock's page
    day: Mapped[dt.date | None]  # if it is about one day alone
    # These three are the stock's own from before the change.
    source: Mapped[Source] = mapped_column(Text)
    amended: Mapped[list[str]] = mapped_column(JSON)
    bars: Mapped[bytes] = mapped_column(deferred=True)


class BacktestRow(Base):
    """The stock's newest backtest with its present options. Its job is forgotten in time."""

    __tablename__ = "backtests"

    symbol: Mapped[str] = mapped_column(
        ForeignKey("stocks.symbol", ondelete="CASCADE"), primary_key=True
    )
    result: Mapped[dict[str, Any]]
    bars: Mapped[bytes | None]  # the prices that it was run on, unless an upgrade found them gone


class ForecastRow(Base):
    """The key is what makes each forecast happen once.

    A stock has at most one that is `revised`: made again, beside the one that the record keeps.
    """

    __tablename__ = "forecasts"

    symbol: Mapped[str] = mapped_column(
        ForeignKey("stocks.symbol", ondelete="CASCADE"), primary_key=True
    )
    date: Mapped[dt.date] = mapped_column(primary_key=True)
    revised: Mapped[bool] = mapped_column(primary_key=True, server_default=false())
    as_of: Mapped[dt.date]
    last_close: Mapped[float] = mapped_column(Double)
    close: Mapped[float] = mapped_column(Double)
    lower: Mapped[float] = mapped_column(Double)
    upper: Mapped[float] = mapped_column(Double)
    level: Mapped[float] = mapped_column(Double)
    typical_change: Mapped[float] = mapped_column(Double)
    inputs: Mapped[dict[str, Any]]
    version: Mapped[int]  # no foreign keys, as versions are pruned
    volatility_version: Mapped[int]
    edition: Mapped[str]
    made_at: Mapped[dt.datetime]
    after_the_fact: Mapped[bool]
    warnings: Mapped[list[str]] = mapped_column(JSON)
    from_suspect: Mapped[bool] = mapped_column(server_default=false())
    # Only these change once the day has opened. Of `ahead`, it is each one's `actual`.
    actual: Mapped[float | None] = mapped_column(Double)
    adjustment: Mapped[float] = mapped_column(Double)
    made_from: Mapped[Mark | None] = mapped_column(Text)
    ahead: Mapped[list[dict[str, Any]]] = mapped_column(JSON, server_default="[]")


class PauseRow(Base):
    """A source that has said it is asked too often. The row goes once it answers again."""

    __tablename__ = "source_pauses"

    source: Mapped[str] = mapped_column(primary_key=True)
    until: Mapped[dt.datetime]
    count: Mapped[int]  # of pauses in a row
    reason: Mapped[str]
