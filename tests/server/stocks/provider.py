"""A loopback server that speaks Yahoo's and Tiingo's protocols, after their recorded replies."""

import json
import threading
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit
from zoneinfo import ZoneInfo

import numpy as np

TIINGO_KEY = "loopback-key"
NEW_YORK = "America/New_York"


@dataclass
class Reply:
    body: object = ""
    status: int = 200
    hang: bool = False  # never answer
    cut: bool = False  # close the connection half-way through the body
    location: str | None = None
    retry_after: str | None = None


class Provider:
    """Serves `prices[symbol]`, a PriceSeries, or else `replies[symbol]`, whatever is asked.

    Each reply in `faults[symbol]` is served once, before either.
    """

    def __init__(self):
        self.prices = {}
        self.listings = {}  # what Yahoo says of a symbol, in place of a New York equity
        self.replies = {}
        self.faults = defaultdict(list)
        self.requests = []
        self.stopped = threading.Event()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.provider = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        self.environment = {
            "ICFNN_YAHOO_URL": self.url,
            "ICFNN_TIINGO_URL": self.url,
            "ICFNN_TIINGO_KEY": TIINGO_KEY,
            "ICFNN_SOURCE_RETRY_SECONDS": "0.01",
        }

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.stopped.set()
        self._server.shutdown()
        self._server.server_close()

    def answer(self, target, headers):
        self.requests.append(target)
        url = urlsplit(target)
        path, query = unquote(url.path), parse_qs(url.query)
        if path.startswith("/v8/finance/chart/"):
            symbol = path.rsplit("/", 1)[1]
            return self._scripted(symbol) or self._chart(symbol, query)
        if path.startswith("/tiingo/daily/"):
            if headers.get("Authorization") != f"Token {TIINGO_KEY}":
                return Reply({"detail": "Invalid token."}, 403)
            symbol = path.split("/")[3]
            return self._scripted(symbol) or self._bars(symbol, query)
        if path == "/v7/finance/quote":
            return Reply({"quoteResponse": {"result": [], "error": None}})
        return Reply("crumb" if path == "/v1/test/getcrumb" else "<html></html>")

    def _scripted(self, symbol):
        return self.faults[symbol].pop(0) if self.faults[symbol] else self.replies.get(symbol)

    def _chart(self, symbol, query):
        if symbol not in self.prices:
            error = {"code": "Not Found", "description": "No data found, symbol may be delisted"}
            return Reply({"chart": {"result": None, "error": error}}, 404)
        prices, listing = self.prices[symbol], self.listings.get(symbol, {})
        if "period1" not in query:
            return Reply(yahoo_chart(prices[-1:], **listing))
        start = np.datetime64(int(query["period1"][0]), "s").astype("datetime64[D]")
        return Reply(yahoo_chart(prices[prices.dates >= start], **listing))

    def _bars(self, symbol, query):
        if symbol not in self.prices:
            return Reply({"detail": f"Error: Ticker '{symbol}' not found"}, 404)
        prices = self.prices[symbol]
        return Reply(tiingo_bars(prices[prices.dates >= np.datetime64(query["startDate"][0])]))


def yahoo_chart(prices, kind="EQUITY", zone=NEW_YORK):
    close = _nullable(prices.close)
    high, low = (
        _nullable(np.where(np.isnan(p), prices.close, p)) for p in (prices.high, prices.low)
    )
    opening = time(9, 30, tzinfo=ZoneInfo(zone))
    result = {
        "meta": {
            "currency": "USD",
            "instrumentType": kind,
            "exchangeTimezoneName": zone,
            "validRanges": ["1d", "max"],
        },
        "timestamp": [int(datetime.combine(d, opening).timestamp()) for d in prices.dates.tolist()],
        "indicators": {
            "quote": [
                {"open": close, "high": high, "low": low, "close": close, "volume": [9] * len(low)}
            ],
            "adjclose": [{"adjclose": close}],
        },
    }
    return {"chart": {"result": [result], "error": None}}


def tiingo_bars(prices):
    columns = prices.dates, *map(_nullable, (prices.close, prices.high, prices.low))
    return [
        {"date": f"{day}T00:00:00.000Z", "adjClose": close, "adjHigh": high, "adjLow": low}
        for day, close, high, low in zip(*columns, strict=True)
    ]


def _nullable(values):
    return np.where(np.isnan(values), None, values).tolist()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        reply = self.server.provider.answer(self.path, self.headers)
        if reply.hang:
            self.server.provider.stopped.wait()
            return
        body = (reply.body if isinstance(reply.body, str) else json.dumps(reply.body)).encode()
        self.send_response(reply.status)
        self.send_header("Content-Length", str(len(body)))
        if reply.location:
            self.send_header("Location", reply.location)
        if reply.retry_after:
            self.send_header("Retry-After", reply.retry_after)
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if reply.cut else body)

    def log_message(self, *_):
        pass
