import datetime as dt
from typing import Any, Literal

import numpy as np
from sqlalchemy import JSON, Double, ForeignKey, Text
from sqlalchemy.orm import Mapped, mapped_column

from icfnn.forecasting import ForecastOptions, PriceSeries
from icfnn_server.database import Base
from icfnn_server.stocks.calendars import Calendar, choose_calendar

Source = Literal["yahoo", "tiingo", "upload"]

_BAR = np.dtype([("date", "<M8[D]"), ("close", "<f8"), ("high", "<f8"), ("low", "<f8")])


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

    @property
    def calendar(self) -> Calendar:
        named = self.named_calendar
        return Calendar(named) if named else choose_calendar(self.symbol)[0]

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
        columns = [prices.dates, prices.close, prices.high, prices.low]
        return cls(symbol=symbol, bars=np.rec.fromarrays(columns, dtype=_BAR).tobytes())

    @property
    def prices(self) -> PriceSeries:
        bars = np.frombuffer(self.bars, _BAR)
        return PriceSeries(bars["date"], bars["close"], bars["high"], bars["low"])


class BacktestRow(Base):
    """The stock's newest backtest with its present options. Its job is forgotten in time."""

    __tablename__ = "backtests"

    symbol: Mapped[str] = mapped_column(
        ForeignKey("stocks.symbol", ondelete="CASCADE"), primary_key=True
    )
    result: Mapped[dict[str, Any]]


class ForecastRow(Base):
    """The key is what makes each forecast happen once."""

    __tablename__ = "forecasts"

    symbol: Mapped[str] = mapped_column(
        ForeignKey("stocks.symbol", ondelete="CASCADE"), primary_key=True
    )
    date: Mapped[dt.date] = mapped_column(primary_key=True)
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
    # Only these two change once the day has opened.
    actual: Mapped[float | None] = mapped_column(Double)
    adjustment: Mapped[float] = mapped_column(Double)
