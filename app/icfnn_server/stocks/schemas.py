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

Symbol = Annotated[str, Path(examples=["ACME"])]
Day = Annotated[dt.date, Path(examples=["2024-04-02"])]
ChangeId = Annotated[int, Path(ge=1, le=MAX_INTEGER, examples=[1])]
Horizon = Annotated[int, Field(ge=1, le=MAX_HORIZON)]


class StockRequest(Fields):
    model_config = ConfigDict(json_schema_extra={"examples": [{"source": "upload"}]})

    source: Source | None = Field(
        default=None, description="By default, the one that it has, and `yahoo` for a new stock."
    )
    calendar: str | None = Field(
        default=None, description="Such as `XNYS` or `24/7`. By default, from the symbol."
    )
    lags: int = Field(
        default=DEFAULT_OPTIONS.lags, ge=1, le=MAX_LAGS, description="Past days used as inputs."
    )
    n_rules: RuleCount = DEFAULT_OPTIONS.n_rules
    method: Method = DEFAULT_OPTIONS.method
    form: Form = Field(
        default=DEFAULT_OPTIONS.form,
        description="`returns` is scale-free. `levels` is the paper's form: lagged closes.",
    )
    level: float = Field(
        default=DEFAULT_OPTIONS.level,
        ge=LEVEL_RANGE[0],
        le=LEVEL_RANGE[1],
        description="The share of closes that intervals should cover.",
    )
    horizons: Annotated[list[Horizon], FailFast()] = Field(
        default=list(DEFAULT_OPTIONS.horizons),
        max_length=MAX_HORIZONS,
        description="The numbers of trading days ahead that a forecast also covers.",
    )

    @property
    def options(self) -> ForecastOptions:
        shape = self.lags, self.n_rules, self.method, self.form
        return ForecastOptions(*shape, self.level, tuple(self.horizons))


class Ahead(BaseModel):
    days: int = Field(description="Trading days ahead. The forecast's own `date` is the first.")
    date: dt.date
    close: float
    lower: float
    upper: float
    actual: float | None = None


class Forecast(BaseModel):
    """Every price is as it was quoted when the forecast was made."""

    symbol: str
    date: dt.date = Field(description="The trading day that is forecast.")
    as_of: dt.date = Field(description="The last day whose price was used.")
    last_close: float
    close: float
    lower: float
    upper: float
    level: float
    actual: float | None = Field(description="The day's close, if it is known and not suspect.")
    adjustment: float = Field(
        description="Multiply by this to compare with today's prices, after splits and dividends."
    )
    typical_change: float = Field(description="The size of one move: the unit of `next_move`.")
    inputs: dict[str, float] = Field(description="The row that the two models were given.")
    model: str
    version: int
    volatility_model: str
    volatility_version: int
    made_at: dt.datetime
    after_the_fact: bool = Field(description="Made too late to count in the track record.")
    made_from: Mark | None = Field(
        default=None,
        description="Set if the close of `as_of` is `suspect`, or was `corrected` or removed.",
    )
    revised: bool = Field(
        default=False,
        description="Made again after its day opened. The track record keeps the earlier one.",
    )
    ahead: list[Ahead] = Field(default=[], description="One for each of the stock's `horizons`.")
    warnings: list[str]


class Stock(BaseModel):
    symbol: str
    source: Source
    calendar: str
    lags: int
    n_rules: RuleCount
    method: Method
    form: Form
    level: float
    horizons: list[int] = []
    last_date: dt.date | None
    last_close: float | None
    stale: bool = Field(description="A newer price should have arrived by now.")
    stale_since: dt.datetime | None
    last_run_at: dt.datetime | None
    next_run_at: dt.datetime | None = Field(description="Null while it waits for an upload.")
    last_error: str | None = Field(description="Why the last run fell short, if it did.")
    warnings: list[str]
    amended: list[dt.date] = Field(
        default=[], description="The days that were corrected or removed."
    )
    forecast: Forecast | None = Field(description="The one from the newest price.")
    outdated: bool = Field(
        default=False, description="The prices or options have changed since `forecast` was made."
    )


class Trying(Fields):
    """The query of a request that may overwrite prices."""

    dry_run: bool = Field(default=False, description="Give the reply, but store nothing.")


class PricesRequest(ReadFields):
    model_config = ConfigDict(json_schema_extra={"examples": [{"prices": _EXAMPLE_PRICES}]})

    prices: Annotated[list[dict[str, Any]], FailFast()] = Field(
        min_length=1, description="Each has `date` and `close`, and may have `high` and `low`."
    )


class PricesRead(BaseModel):
    rows: int
    first_date: dt.date
    last_date: dt.date
    first_close: float
    last_close: float
    stored_rows: int = Field(description="Days that the stock now has in all.")
    replaced_rows: int = Field(default=0, description="Stored days whose prices it changed.")
    warnings: list[str]


class Price(BaseModel):
    date: dt.date
    close: float
    high: float | None
    low: float | None
    suspect: bool = Field(default=False, description="The stock's `warnings` say why.")


class CorrectedPrice(Price):
    """A day's new price, and what there is to doubt about it."""

    replaced_close: float | None = Field(description="The close that the day had, if any.")
    warnings: list[str]


class PriceChange(BaseModel):
    """An upload, a correction, a removal or a change of source."""

    id: int
    made_at: dt.datetime
    summary: str
    warnings: list[str] = Field(description="Those that it was answered with.")


class Correction(Fields):
    model_config = ConfigDict(json_schema_extra={"examples": [{"close": 104.5}]})

    close: FiniteFloat
    high: FiniteFloat | None = Field(
        default=None, description="By default the stored one, if the stored bar holds the close."
    )
    low: FiniteFloat | None = Field(
        default=None, description="By default the stored one, if the stored bar holds the close."
    )


class DatedPaging(Paging):
    start: dt.date = Field(default=dt.date.min, description="The earliest date to list.")
    end: dt.date = Field(default=dt.date.max, description="The latest date to list.")


class BacktestRequest(Fields):
    model_config = ConfigDict(json_schema_extra={"examples": [{"days": 10}]})

    days: int | None = Field(
        default=None, ge=1, le=MAX_INTEGER, description="The last so many. By default, up to 250."
    )
    start: dt.date | None = Field(default=None, description="Or else the first day to forecast.")
    refit_every: int = Field(
        default=DEFAULT_REFIT_EVERY, ge=1, le=MAX_INTEGER, description="Days between retrainings."
    )
    horizon: Horizon = Field(default=1, description="Trading days ahead to forecast.")


@dataclass(frozen=True, kw_only=True)
class Backtest(Scores):
    """Scores beside those of yesterday's close, and the forecasts, oldest first.

    It is `outdated` if a price up to its last day has changed since it was run.
    """

    forecasts: tuple[ScoredForecast, ...]
    outdated: bool = False


@dataclass(frozen=True, kw_only=True)
class TrackRecord(Scores):
    """Scores of the forecasts that were made in time, from sound prices.

    `left_out` counts the others. `ahead` has the same scores for each longer horizon.
    """

    ahead: tuple[Scores, ...] = ()
