"""What `forecast` and `backtest` share: where prices come from, and how they are modelled."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from os.path import lexists
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from icfnn.errors import InputError
from icfnn_server.cli.files import STANDARD_STREAM, read_file
from icfnn_server.cli.options import Reading, RuleCount, TrainingMethod, rule_count
from icfnn_server.cli.terminal import progress_bar
from icfnn_server.stocks.symbols import normal_symbol

if TYPE_CHECKING:
    from icfnn.forecasting import ForecastOptions, PriceSeries
    from icfnn_server.stocks.calendars import Calendar

# A mistyped file's name must not be sent to a price service.
_LIKE_A_FILE = re.compile(
    r"[/\\]|\.(csv|tsv|txt|dat|data|xls.?|ods|xml|parquet|feather|arrow|z?sav|dta|sas7bdat|xpt"
    r"|jsonl?|gz|zip)$",
    re.I,
)


@dataclass(frozen=True)
class Stock:
    name: Annotated[
        str,
        typer.Argument(
            metavar="FILE|SYMBOL",
            help="A file of daily prices, - for standard input, or a symbol such as AAPL, whose "
            "prices are then fetched. icfnn forecast also takes a model's JSON file.",
        ),
    ]
    source: Annotated[
        Literal["yahoo", "tiingo"] | None,
        typer.Option(
            help="The price service to fetch a symbol's prices from. The default is yahoo, and "
            "tiingo needs ICFNN_TIINGO_KEY."
        ),
    ] = None
    calendar: Annotated[
        str | None,
        typer.Option(
            "--calendar",
            metavar="NAME",
            help="The stock's calendar of trading days, such as XLON (London) or 24/7. The default "
            "is that of the symbol's exchange, or XNYS (New York) for a file.",
        ),
    ] = None

    @cached_property
    def symbol(self) -> str | None:
        """None for a file."""
        is_file = self.name == STANDARD_STREAM or lexists(self.name)
        if self.source is None and (is_file or _LIKE_A_FILE.search(self.name)):
            return None
        return normal_symbol(self.name)

    @property
    def title(self) -> str:
        return self.symbol or ("Prices" if self.name == STANDARD_STREAM else self.name)

    def choose_calendar(self) -> tuple["Calendar", list[str]]:
        from icfnn_server.stocks.calendars import choose_calendar

        return choose_calendar(self.symbol or "", self.calendar)

    def load(self, reading: Reading) -> tuple["PriceSeries", list[str]]:
        prices, _, warnings = self.load_with_calendar(reading)
        return prices, warnings

    def load_with_calendar(self, reading: Reading) -> tuple["PriceSeries", "Calendar", list[str]]:
        """The prices, their calendar, and what there is to doubt about them."""
        from icfnn.forecasting import PriceSeries, check_prices
        from icfnn.tables.prices import read_prices
        from icfnn_server.settings import load_settings
        from icfnn_server.stocks.calendars import choose_calendar, refuse_future
        from icfnn_server.stocks.sources import SourceError, fetch_listed

        settings, now = load_settings(), datetime.now(UTC)
        calendar, _ = self.choose_calendar()
        if self.symbol is None:
            data = read_file(self.name, settings.limits)
            file = read_prices(data, reading.options, limits=settings.limits)
            prices = PriceSeries.of(file.dates, file.close, file.high, file.low)
            refuse_future(prices.day(-1), now)
            return prices, calendar, [*file.warnings, *check_prices(prices).warnings()]
        if reading != Reading():
            raise InputError(
                f"There is no file {self.name}, so it was taken as a symbol, and options for "
                "reading a file do not apply. Check the file's name, or leave those options out."
            )
        with progress_bar("Fetching prices"):
            named = calendar if self.calendar else None
            try:
                fetched = fetch_listed(self.source or "yahoo", self.symbol, named, settings, now)
            except SourceError as error:
                raise InputError(str(error)) from None
        calendar, warnings = choose_calendar(self.symbol, self.calendar, fetched.listing)
        return fetched.prices, calendar, warnings + check_prices(fetched.prices).warnings()


@dataclass(frozen=True)
class Modelling:
    """The defaults are those of `ForecastOptions`, which cannot be imported without NumPy."""

    level: Annotated[
        float,
        typer.Option(
            metavar="SHARE",
            help="The share of true values that should fall inside their intervals.",
        ),
    ] = 0.9
    lags: Annotated[
        int,
        typer.Option(
            metavar="N", help="How many past days a stock's closing price is forecast from."
        ),
    ] = 3
    n_rules: RuleCount = "2"
    method: TrainingMethod = "fast"
    form: Annotated[
        Literal["returns", "levels"],
        typer.Option(
            help="returns learns from relative changes in a stock's price. levels learns from the "
            "closing prices themselves, and is less accurate."
        ),
    ] = "returns"

    @property
    def options(self) -> "ForecastOptions":
        from icfnn.forecasting import ForecastOptions

        n_rules = rule_count(self.n_rules)
        return ForecastOptions(self.lags, n_rules, self.method, self.form, self.level)
