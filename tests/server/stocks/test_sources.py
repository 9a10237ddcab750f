import json
import socket
from datetime import UTC, date, datetime
from itertools import count
from urllib.parse import urlsplit

import numpy as np
import pytest

from icfnn_server.settings.stocks import StockSettings
from icfnn_server.stocks import sources
from icfnn_server.stocks.calendars import Calendar, choose_calendar
from icfnn_server.stocks.sources import SourceError, fetch_prices
from tests.core.forecasting.walks import random_walk
from tests.server.stocks.provider import TIINGO_KEY, Provider, Reply, tiingo_bars, yahoo_chart

EVENING = datetime(2024, 7, 3, 23, tzinfo=UTC)
PRICES = random_walk(30)
both_sources = pytest.mark.parametrize("source", ["yahoo", "tiingo"])
_numbers = count()


@pytest.fixture
def symbol(provider):
    name = f"S{next(_numbers)}"
    provider.prices[name] = PRICES
    return name


def fetch(source, symbol, now=EVENING, attempts=1, **settings):
    calendar = Calendar("XNYS")
    return fetch_prices(source, symbol, calendar, StockSettings(**settings), now, attempts=attempts)


@both_sources
def test_prices_arrive_as_served(source, symbol):
    fetched = fetch(source, symbol)
    assert fetched.dates.tolist() == PRICES.dates.tolist()
    assert fetched.close == pytest.approx(PRICES.close)


@pytest.mark.parametrize(
    ("source", "symbol", "file"),
    [
        ("yahoo", "NVDA", "yahoo_chart_nvda_split.json"),
        ("yahoo", "MUV2.DE", "yahoo_chart_muv2_de.json"),
        ("yahoo", "ALL.AX", "yahoo_chart_all_ax.json"),
        ("tiingo", "GOOGL", "tiingo_googl.json"),
    ],
)
def test_recorded_replies(provider, shared_data, source, symbol, file):
    expected = json.loads((shared_data / "exports" / "expected.json").read_text())[file]
    recorded = json.loads((shared_data / "exports" / file).read_text())
    if symbol == "MUV2.DE":  # kept with its closes only, and yfinance needs whole bars
        quote = recorded["chart"]["result"][0]["indicators"]["quote"][0]
        quote |= dict.fromkeys(["open", "high", "low", "volume"], quote["close"])
    provider.replies[symbol] = Reply(recorded)
    prices = fetch_prices(source, symbol, choose_calendar(symbol)[0], StockSettings(), EVENING)
    assert len(prices) == expected["rows"]
    assert [str(prices.day(0)), str(prices.day(-1))] == [
        expected["first_date"],
        expected["last_date"],
    ]
    assert prices.close[[0, -1]] == pytest.approx(
        [expected["first_adj_close"], expected["last_adj_close"]]
    )
    assert np.all(prices.high >= prices.low)


@pytest.mark.parametrize(
    ("source", "now", "last"),
    [
        ("yahoo", "2024-07-03 16:00", date(2024, 7, 2)),
        ("yahoo", "2024-07-03 17:10", date(2024, 7, 2)),
        ("yahoo", "2024-07-03 17:30", date(2024, 7, 3)),  # NYSE closed early, at 17:00 UTC
        ("tiingo", "2024-07-03 21:29", date(2024, 7, 2)),
        ("tiingo", "2024-07-03 21:30", date(2024, 7, 3)),
    ],
)
def test_an_unfinished_bar_is_left_out(symbol, source, now, last):
    assert fetch(source, symbol, datetime.fromisoformat(f"{now}Z")).day(-1) == last


@both_sources
def test_null_prices_are_left_out(provider, source, symbol):
    holed = PRICES[np.arange(len(PRICES))]
    holed.close[[5, -1]] = np.nan
    provider.prices[symbol] = holed
    assert fetch(source, symbol).dates.tolist() == np.delete(PRICES.dates, [5, -1]).tolist()


YAHOO_ERROR = {"chart": {"result": None, "error": {"description": "Internal error"}}}


@pytest.mark.parametrize(
    ("source", "reply", "message"),
    [
        ("yahoo", Reply("Too Many Requests", 429), "rate limit"),
        ("yahoo", Reply("<html>Down</html>", 503), r"out of service \(HTTP 503"),
        ("yahoo", Reply({"finance": {"error": "Invalid Crumb"}}, 401), "refuses.*HTTP 401"),
        ("yahoo", Reply(hang=True), "did not answer in 0.5 seconds"),
        ("yahoo", Reply(""), "could not be read"),
        ("yahoo", Reply("<html>Will be right back</html>"), "could not be read"),
        ("yahoo", Reply(YAHOO_ERROR), "sent no prices for S.*: Internal error"),
        ("yahoo", Reply(yahoo_chart(PRICES[:0])), "sent no prices"),
        ("yahoo", Reply(yahoo_chart(PRICES), cut=True), "could not be read"),
        ("tiingo", Reply({"detail": "hourly request allocation"}, 429), "rate limit"),
        ("tiingo", Reply(hang=True), "did not answer in 0.5 seconds"),
        ("tiingo", Reply(""), "sent no prices"),
        ("tiingo", Reply([]), "sent no prices"),
        ("tiingo", Reply("You have run over your 500 symbol look up"), "HTTP 200.*run over"),
        ("tiingo", Reply("Bad Gateway", 502), "HTTP 502"),
        ("tiingo", Reply([{"date": "soon"}]), "could not be read"),
        ("tiingo", Reply(tiingo_bars(PRICES), cut=True), "failed"),
    ],
)
def test_a_bad_reply_is_named_and_not_remembered(provider, symbol, source, reply, message):
    fetch(source, symbol)
    provider.replies[symbol] = reply
    with pytest.raises(SourceError, match=message) as caught:
        fetch(source, symbol, source_timeout_seconds=0.5 if reply.hang else 10)
    assert caught.value.temporary
    del provider.replies[symbol]
    assert len(fetch(source, symbol)) == len(PRICES)


@both_sources
def test_retries_wait_longer_each_time(provider, monkeypatch, source, symbol):
    pauses = []
    monkeypatch.setattr(sources.time, "sleep", pauses.append)
    provider.faults[symbol] += [Reply("<html>Busy</html>")] * 3
    assert len(fetch(source, symbol, attempts=4, source_retry_seconds=1)) == len(PRICES)
    assert pauses == [1, 2, 4]


@both_sources
def test_an_unknown_symbol_is_not_retried(monkeypatch, source):
    monkeypatch.setattr(sources.time, "sleep", pytest.fail)
    with pytest.raises(SourceError, match="does not know the symbol NOSUCH"):
        fetch(source, "NOSUCH", attempts=3)


@both_sources
def test_a_rate_limit_is_not_retried(provider, monkeypatch, source, symbol):
    monkeypatch.setattr(sources.time, "sleep", pytest.fail)
    provider.replies[symbol] = Reply("", 429)
    with pytest.raises(sources.RateLimitError):
        fetch(source, symbol, attempts=3)


@pytest.mark.parametrize(("symbol", "ticker"), [("BRK.B", "BRK-B"), ("SPG-PJ", "SPG-P-J")])
def test_tiingo_is_asked_in_its_own_spelling(provider, symbol, ticker):
    provider.prices[ticker] = PRICES
    assert len(fetch("tiingo", symbol)) == len(PRICES)


@pytest.mark.parametrize(
    ("key", "message"),
    [(None, "set ICFNN_TIINGO_KEY"), ("mistyped", "refused the key"), ("mis\ntyped", "failed")],
)
def test_a_bad_key_is_named_but_not_shown(symbol, key, message):
    with pytest.raises(SourceError, match=message) as caught:
        fetch("tiingo", symbol, tiingo_key=key)
    assert "typed" not in str(caught.value)


def test_a_reply_that_echoes_the_key_is_not_repeated(provider, symbol):
    provider.replies[symbol] = Reply(f"Bad token {TIINGO_KEY}", 400)
    with pytest.raises(SourceError, match=r"Bad token \.\.\.'"):
        fetch("tiingo", symbol)


def test_cookie_crumb_and_consent_requests_go_to_the_set_address(provider, monkeypatch, symbol):
    asked, resolve = set(), socket.getaddrinfo

    def resolve_loopback_only(host, port, *rest):
        asked.add(f"http://{host}:{port}")
        assert host == "127.0.0.1"
        return resolve(host, port, *rest)

    monkeypatch.setattr(socket, "getaddrinfo", resolve_loopback_only)
    with Provider() as elsewhere:
        moved = Reply(status=302, location=f"{elsewhere.url}/v8/finance/chart/{symbol}")
        provider.faults[symbol] += [Reply("", 401), moved]
        assert len(fetch("yahoo", symbol)) == len(PRICES)
    assert {"/", "/v1/test/getcrumb", "/consent"} <= {urlsplit(r).path for r in provider.requests}
    assert asked == {provider.url}
