import datetime as dt
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Path
from pydantic import BaseModel, ConfigDict, FailFast, Field, FiniteFloat

from icfnn.forecasting import ForecastOptions, ScoredForecast, Scores
from icfnn.forecasting.options import (
    DEFAULT_OPTIONS,
    LEVEL_RANGE,
    MAX_HORIZON,
    MAX_HORIZONS,
    MAX_LAGS,
    Form,
)
from icfnn.forecasting.walk_forward import DEFAULT_REFIT_EVERY
from icfnn.options import Method
from icfnn_server.database import MAX_INTEGER
from icfnn_server.models.schemas import RuleCount
from icfnn_server.stocks.tables import Mark, Source
from icfnn_server.uploads.reading import ReadFields
from icfnn_server.web.fields import Fields
from icfnn_server.web.paging import Paging

_EXAMPLE_PRICES: list[Any] = [
    {"date": f"2024-{month:02}-{day:02}", "close": 100 + month + day * 7 % 11 / 4}
    for month in range(1, 5)
    for day in range(1, 29)
    if dt.date(2024, month, day).weekday() < 5
]

Symbol = Annotated[
    str,
    Path(
        examples=["ACME"],
        description="The stock's symbol as Yahoo spells it, such as `AAPL`, `SAP.DE`, `BTC-USD`, "
        "or `%5EGSPC` for `^GSPC`.",
    ),
]
Day = Annotated[
    dt.date, Path(examples=["2024-04-02"], description="The day of the price, as YYYY-MM-DD.")
]
ChangeId = Annotated[
    int,
    Path(
        ge=1,
        le=MAX_INTEGER,
        examples=[1],
        description="The change's `id`, from the stock's list of changes.",
    ),
]
Horizon = Annotated[int, Field(ge=1, le=MAX_HORIZON)]


class StockRequest(Fields):
    model_config = ConfigDict(json_schema_extra={"examples": [{"source": "upload"}]})

    source: Source | None = Field(
        default=None,
        description="Where prices come from. `yahoo` needs no key, and its data is for personal "
        "use. `tiingo` needs `ICFNN_TIINGO_KEY`. With `upload`, you send them yourself. By default "
        "a stock keeps its source, and a new one uses `yahoo`.",
    )
    calendar: str | None = Field(
        default=None,
        description="The calendar of trading days and hours, as the package exchange-calendars "
        "names it: `XNYS` (New York), `XLON` (London), `24/7` and so on. By default it is chosen "
        "from the symbol.",
    )
    lags: int = Field(
        default=DEFAULT_OPTIONS.lags,
        ge=1,
        le=MAX_LAGS,
        description="How many past days the close is forecast from.",
    )
    n_rules: RuleCount = Field(
        default=DEFAULT_OPTIONS.n_rules,
        description="The number of rules in the model that forecasts the close. `auto` tests 1, 2 "
        "and 4 on the newest fifth of the history.",
    )
    method: Method = Field(
        default=DEFAULT_OPTIONS.method,
        description="The training method for the model that forecasts the close. `sparse` rules "
        "are exactly what they print, and the other methods give dense rules.",
    )
    form: Form = Field(
        default=DEFAULT_OPTIONS.form,
        description="`returns` learns from relative changes in price. `levels` learns from the "
        "closing prices themselves, and is less accurate.",
    )
    level: float = Field(
        default=DEFAULT_OPTIONS.level,
        ge=LEVEL_RANGE[0],
        le=LEVEL_RANGE[1],
        description="The share of closing prices that should fall inside their intervals, from 0.5 "
        "to 0.99.",
    )
    horizons: Annotated[list[Horizon], FailFast()] = Field(
        default=list(DEFAULT_OPTIONS.horizons),
        max_length=MAX_HORIZONS,
        description="The later days to forecast besides the next one, in trading days ahead.",
    )

    @property
    def options(self) -> ForecastOptions:
        shape = self.lags, self.n_rules, self.method, self.form
        return ForecastOptions(*shape, self.level, tuple(self.horizons))


class Ahead(BaseModel):
    """The forecast for one of a stock's later horizons."""

    days: int = Field(
        description="How many trading days ahead it is. The next trading day counts as 1."
    )
    date: dt.date = Field(description="The trading day that is forecast.")
    close: float = Field(description="The forecast closing price.")
    lower: float = Field(description="The lower end of the interval.")
    upper: float = Field(description="The upper end of the interval.")
    actual: float | None = Field(
        default=None, description="The day's real closing price, once it is known."
    )


class Forecast(BaseModel):
    """A forecast of a stock's closing price. Prices are as they were quoted when it was made."""

    symbol: str
    date: dt.date = Field(description="The trading day that is forecast.")
    as_of: dt.date = Field(description="The last day whose price was used.")
    last_close: float = Field(description="The closing price on the day `as_of`.")
    close: float = Field(description="The forecast closing price.")
    lower: float = Field(description="The lower end of the interval.")
    upper: float = Field(description="The upper end of the interval.")
    level: float = Field(
        description="The share of closing prices that should fall inside their intervals."
    )
    actual: float | None = Field(
        description="The day's real closing price, once it is known, unless it looks wrong."
    )
    adjustment: float = Field(
        description="The factor that converts this forecast's prices to today's, after any later "
        "splits and dividends."
    )
    typical_change: float = Field(
        description="The usual size of a day's change in price. The models' inputs and outputs, "
        "such as `next_move`, are in multiples of it."
    )
    inputs: dict[str, float] = Field(
        description="The row that the two models were given. Send it to `/predict` to reproduce "
        "their outputs."
    )
    model: str = Field(description="The name of the model that forecast the close.")
    version: int = Field(description="That model's version.")
    volatility_model: str = Field(
        description="The name of the model that forecast the size of the change, for the interval."
    )
    volatility_version: int = Field(description="The version of the volatility model.")
    made_at: dt.datetime
    after_the_fact: bool = Field(
        description="Whether it was made too late to count in the track record, as when the market "
        "had already opened."
    )
    made_from: Mark | None = Field(
        default=None,
        description="Set if the forecast started from a wrong close: `suspect` while that close "
        "looks wrong, or `corrected` once it has been changed or removed. Such a forecast is not "
        "scored.",
    )
    revised: bool = Field(
        default=False,
        description="Whether it was made again after its day had opened. The track record then "
        "keeps the earlier forecast.",
    )
    ahead: list[Ahead] = Field(
        default=[], description="A forecast for each of the stock's `horizons`."
    )
    warnings: list[str]


class Stock(BaseModel):
    """A stock on the watch list: its options, its status and its newest forecast."""

    symbol: str
    source: Source
    calendar: str
    lags: int
    n_rules: RuleCount
    method: Method
    form: Form
    level: float
    horizons: list[int] = []
    last_date: dt.date | None = Field(description="The day of the newest stored price.")
    last_close: float | None = Field(description="The closing price on that day.")
    stale: bool = Field(description="Whether a newer price is overdue.")
    stale_since: dt.datetime | None = Field(description="Since when that price has been overdue.")
    last_run_at: dt.datetime | None = Field(
        description="When the stock was last refreshed, or a refresh last failed."
    )
    next_run_at: dt.datetime | None = Field(
        description="When the next refresh is due, or null while the stock waits for an upload."
    )
    last_error: str | None = Field(
        description="What went wrong in the last refresh, or null if nothing did."
    )
    warnings: list[str]
    amended: list[dt.date] = Field(
        default=[], description="The days whose price you have corrected or removed."
    )
    forecast: Forecast | None = Field(description="The forecast from the newest price.")
    outdated: bool = Field(
        default=False,
        description="Whether the prices or options have changed since `forecast` was made.",
    )


class Trying(Fields):
    """The query of a request that may overwrite prices."""

    dry_run: bool = Field(
        default=False, description="Reply with what the request would do, but store nothing."
    )


class PricesRequest(ReadFields):
    model_config = ConfigDict(json_schema_extra={"examples": [{"prices": _EXAMPLE_PRICES}]})

    prices: Annotated[list[dict[str, Any]], FailFast()] = Field(
        min_length=1,
        description="One object for each day, with `date` and `close`, and optionally `high` and "
        "`low`.",
    )


class PricesRead(BaseModel):
    """What was read from an upload of prices."""

    rows: int = Field(description="How many days the upload has.")
    first_date: dt.date
    last_date: dt.date
    first_close: float
    last_close: float
    stored_rows: int = Field(description="How many days the stock now has in all.")
    replaced_rows: int = Field(
        default=0, description="How many stored days the upload gave a different price."
    )
    warnings: list[str]


class Price(BaseModel):
    date: dt.date
    close: float
    high: float | None
    low: float | None
    suspect: bool = Field(
        default=False, description="Whether the price looks wrong. The stock's `warnings` say why."
    )


class CorrectedPrice(Price):
    """A day's new price, with warnings if it looks wrong."""

    replaced_close: float | None = Field(
        description="The closing price that the day had before, if any."
    )
    warnings: list[str]


class PriceChange(BaseModel):
    """An upload, a correction, a removal or a change of source."""

    id: int
    made_at: dt.datetime
    summary: str = Field(description="What was changed, in a sentence.")
    warnings: list[str] = Field(
        description="The warnings that were given when the change was made."
    )


class Correction(Fields):
    model_config = ConfigDict(json_schema_extra={"examples": [{"close": 104.5}]})

    close: FiniteFloat = Field(description="The day's closing price.")
    high: FiniteFloat | None = Field(
        default=None,
        description="The day's highest price. By default the stored one is kept, if the new close "
        "lies within the stored high and low.",
    )
    low: FiniteFloat | None = Field(
        default=None,
        description="The day's lowest price. By default the stored one is kept, if the new close "
        "lies within the stored high and low.",
    )


class DatedPaging(Paging):
    start: dt.date = Field(default=dt.date.min, description="The earliest date to list.")
    end: dt.date = Field(default=dt.date.max, description="The latest date to list.")


class BacktestRequest(Fields):
    model_config = ConfigDict(json_schema_extra={"examples": [{"days": 10}]})

    days: int | None = Field(
        default=None,
        ge=1,
        le=MAX_INTEGER,
        description="How many of the latest trading days to forecast. The default is 250, or fewer "
        "for a short history.",
    )
    start: dt.date | None = Field(
        default=None, description="The first day to forecast. Give either this or `days`."
    )
    refit_every: int = Field(
        default=DEFAULT_REFIT_EVERY,
        ge=1,
        le=MAX_INTEGER,
        description="How many trading days pass before the models are trained again. With 1, the "
        "forecasts are exactly those that the service would have made.",
    )
    horizon: Horizon = Field(
        default=1, description="How many trading days ahead each forecast is made."
    )


@dataclass(frozen=True, kw_only=True)
class Backtest(Scores):
    """A backtest's scores, and its forecasts, oldest first.

    The `naive_` scores are those of assuming that the price stays the same. It is `outdated` if a
    price up to its last day has changed since it was run.
    """

    forecasts: tuple[ScoredForecast, ...]
    outdated: bool = False


@dataclass(frozen=True, kw_only=True)
class TrackRecord(Scores):
    """The scores of the forecasts that were made in advance, from prices that look right.

    `left_out` counts the other forecasts. `ahead` has the same scores for each longer horizon.
    """

    ahead: tuple[Scores, ...] = ()
