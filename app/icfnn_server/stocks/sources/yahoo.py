"""Yahoo Finance, through yfinance."""

import os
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
from icfnn_server.stocks.settings import StockSettings
from icfnn_server.stocks.sources.errors import SourceError

yfinance.config.debug.hide_exceptions = False  # or a failure is an empty frame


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


@cache
def _session(mirror: HttpUrl | None) -> _Rerouted | None:
    """None leaves it to yfinance. What a mirror says stays out of the cache of Yahoo's own."""
    folder = os.devnull if mirror else user_cache_path("icfnn") / "yfinance"
    yfinance.set_tz_cache_location(str(folder))  # it does without, if this is no folder
    return _Rerouted(str(mirror)) if mirror else None


def fetch(symbol: str, start: date, settings: StockSettings) -> PriceSeries:
    session = _session(settings.yahoo_url)
    try:
        # With an `end`, yfinance would answer a retry from its cache.
        frame = yfinance.Ticker(symbol, session=session).history(
            start=start, auto_adjust=True, actions=False, timeout=settings.source_timeout_seconds
        )
        days = frame.index.tz_localize(None) if len(frame) else []
        return PriceSeries.of(days, frame["Close"], frame["High"], frame["Low"])
    except Exception as error:  # yfinance lets out whatever a malformed reply causes
        YfData.cache_get.cache_clear()  # it keeps a bad reply to its time-zone request for good
        raise _explain(error, symbol, settings) from error


def _explain(error: Exception, symbol: str, settings: StockSettings) -> SourceError:
    if isinstance(error, exceptions.YFRateLimitError):
        return SourceError("Yahoo's rate limit was reached.")
    status = getattr(getattr(error, "response", None), "status_code", None)
    if isinstance(error, exceptions.YFTzMissingError) or status == 404:
        return SourceError(f"Yahoo does not know the symbol {symbol}.", temporary=False)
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
