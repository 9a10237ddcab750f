"""Yahoo Finance, through yfinance."""

import os
import re
from datetime import date
from functools import cache
from typing import Any

import requests
import yfinance
from platformdirs import user_cache_path
from pydantic import HttpUrl
from yfinance import exceptions
from yfinance.data import YfData

from icfnn.forecasting import PriceSeries
from icfnn_server.settings.stocks import StockSettings
from icfnn_server.stocks.sources.errors import RateLimitError, SourceError, unknown_symbol
from icfnn_server.stocks.symbols import Listing

yfinance.config.debug.hide_exceptions = False  # or a failure is an empty frame
_WORD = re.compile(r"[\w/+-]{1,60}", re.ASCII)


class _Rerouted(requests.Session):
    """Sends every request to one address: yfinance asks several hosts for cookies and consent."""

    def __init__(self, base_url: str) -> None:
        super().__init__()
        self.trust_env = False
        self._base_url = base_url.rstrip("/")

    def send(self, request: requests.PreparedRequest, **options: Any) -> requests.Response:
        if not str(request.url).startswith(f"{self._base_url}/"):
            request.url = self._base_url + request.path_url
        return super().send(request, **options)


class _Watched:
    """Stands in for yfinance's client, which reads a reply as JSON whatever its status."""

    def __init__(self, client: YfData) -> None:
        self._client = client
        self.failure: int | None = None  # the first status that was one

    def __getattr__(self, name: str) -> Any:
        return getattr(self._client, name)

    def get(self, *arguments: Any, **options: Any) -> Any:
        return self._noted(self._client.get(*arguments, **options))

    def cache_get(self, *arguments: Any, **options: Any) -> Any:
        return self._noted(self._client.cache_get(*arguments, **options))

    def _noted(self, response: Any) -> Any:
        if self.failure is None and response.status_code >= 400:
            self.failure = response.status_code
        return response


@cache
def _session(mirror: HttpUrl | None) -> _Rerouted | None:
    """None leaves it to yfinance. What a mirror says stays out of the cache of Yahoo's own."""
    folder = os.devnull if mirror else user_cache_path("icfnn") / "yfinance"
    yfinance.set_tz_cache_location(str(folder))  # it does without, if this is no folder
    return _Rerouted(str(mirror)) if mirror else None


def fetch(symbol: str, start: date, settings: StockSettings) -> PriceSeries:
    return fetch_listed(symbol, start, settings)[0]


def fetch_listed(symbol: str, start: date, settings: StockSettings) -> tuple[PriceSeries, Listing]:
    session = _session(settings.yahoo_url)
    client = _Watched(YfData(session=session))
    try:
        ticker = yfinance.Ticker(symbol, session=session)
        ticker._data = client
        # With an `end`, yfinance would answer a retry from its cache.
        frame = ticker.history(
            start=start, auto_adjust=True, actions=False, timeout=settings.source_timeout_seconds
        )
        days = frame.index.tz_localize(None) if len(frame) else []
        stated = (
            ticker.history_metadata[key] for key in ("instrumentType", "exchangeTimezoneName")
        )
        listing = Listing(*(_WORD.fullmatch(str(text)) and text for text in stated))
        return PriceSeries.of(days, frame["Close"], frame["High"], frame["Low"]), listing
    except Exception as error:  # yfinance lets out whatever a malformed reply causes
        YfData.cache_get.cache_clear()  # it keeps a bad reply to its time-zone request for good
        raise _explain(error, client.failure, symbol, settings) from error


def _explain(
    error: Exception, status: int | None, symbol: str, settings: StockSettings
) -> SourceError:
    if isinstance(error, exceptions.YFRateLimitError):
        return RateLimitError("Yahoo's rate limit was reached.")
    status = status or getattr(getattr(error, "response", None), "status_code", None)
    if status and status >= 500:
        return SourceError(f"Yahoo is out of service (HTTP {status}).")
    if status in (401, 403):
        return SourceError(f"Yahoo refuses to answer this machine for now (HTTP {status}).")
    if isinstance(error, exceptions.YFTzMissingError) or status == 404:
        return unknown_symbol("Yahoo", symbol)
    if isinstance(error, exceptions.YFPricesMissingError):
        reason = f": {error.yahoo_reason[:200].rstrip('.')}" if error.yahoo_reason else ""
        return SourceError(f"Yahoo sent no prices for {symbol}{reason}.")
    # requests and curl_cffi each have their own classes of these names.
    kinds = {kind.__name__ for kind in type(error).__mro__}
    if "Timeout" in kinds:
        return SourceError(f"Yahoo did not answer in {settings.source_timeout_seconds:g} seconds.")
    if "ConnectionError" in kinds:
        return SourceError("Yahoo could not be reached.")
    return SourceError(f"Yahoo's reply could not be read ({type(error).__name__}).")
