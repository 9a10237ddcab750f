"""Tiingo's end-of-day prices."""

import re
from datetime import date
from urllib.parse import quote

import requests

from icfnn.forecasting import PriceSeries
from icfnn_server.settings.stocks import StockSettings
from icfnn_server.stocks.sources.errors import RateLimitError, SourceError, unknown_symbol
from icfnn_server.stocks.symbols import UNLISTED, Listing

_PREFERRED_SERIES = re.compile(r"-P([A-Z])$")  # Yahoo's SPG-PJ is SPG-P-J here


def fetch(symbol: str, start: date, settings: StockSettings) -> PriceSeries:
    return fetch_listed(symbol, start, settings)[0]


def fetch_listed(symbol: str, start: date, settings: StockSettings) -> tuple[PriceSeries, Listing]:
    if not settings.tiingo_key:
        raise SourceError("Tiingo needs a key: set ICFNN_TIINGO_KEY.", temporary=False)
    key = settings.tiingo_key.get_secret_value().strip()
    response = _get(symbol, start, key, settings)
    if response.status_code in (401, 403):
        raise SourceError(
            "Tiingo refused the key in ICFNN_TIINGO_KEY. Check it against your Tiingo account.",
            temporary=False,
        )
    if response.status_code == 404:
        raise unknown_symbol("Tiingo", symbol)
    if response.status_code == 429:
        raise RateLimitError("Tiingo's rate limit was reached.", response.headers)
    if response.status_code == 200 and response.text.lstrip().startswith("["):
        return _read(response), UNLISTED
    said = " ".join(response.text.replace(key, "...").split())[:200]
    outage = "is out of service" if response.status_code >= 500 else "sent no prices"
    # A spent monthly allowance arrives as plain text under HTTP 200.
    kind = RateLimitError if "run over" in said else SourceError
    raise kind(f"Tiingo {outage} (HTTP {response.status_code}): {said!r}.")


def _get(symbol: str, start: date, key: str, settings: StockSettings) -> requests.Response:
    ticker = quote(_PREFERRED_SERIES.sub(r"-P-\1", symbol.replace(".", "-")), safe="")
    try:
        return requests.get(
            f"{str(settings.tiingo_url).rstrip('/')}/tiingo/daily/{ticker}/prices",
            params={"startDate": start.isoformat()},
            headers={"Authorization": f"Token {key}"},
            timeout=settings.source_timeout_seconds,
            allow_redirects=False,
        )
    except requests.Timeout:
        problem = f"Tiingo did not answer in {settings.source_timeout_seconds:g} seconds."
    except requests.ConnectionError:
        problem = "Tiingo could not be reached."
    except (requests.RequestException, UnicodeError) as error:
        problem = f"The request to Tiingo failed ({type(error).__name__})."
    raise SourceError(problem)  # unchained, since the cause may quote the key


def _read(response: requests.Response) -> PriceSeries:
    try:
        bars = response.json()
        return PriceSeries.of(
            [bar["date"][:10] for bar in bars],
            [bar["adjClose"] for bar in bars],
            [bar.get("adjHigh") for bar in bars],
            [bar.get("adjLow") for bar in bars],
        )
    except (ValueError, KeyError, TypeError) as error:
        raise SourceError(f"Tiingo's reply could not be read ({type(error).__name__}).") from error
