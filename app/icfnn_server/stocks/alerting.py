"""Raise an alert when a stock goes stale, and another when it has its price again."""

from collections.abc import Collection
from contextlib import AbstractContextManager

from sqlalchemy.orm import Session

from icfnn_server.alerts.raising import Condition
from icfnn_server.alerts.watching import Findings, Key, watch
from icfnn_server.database import Database
from icfnn_server.periodic import every
from icfnn_server.stocks.catalog import model_names, stale_stocks
from icfnn_server.stocks.tables import StockRow

LOOK_SECONDS = 5


def watching_stocks(database: Database) -> AbstractContextManager[None]:
    def look_for_stale_stocks() -> None:
        watch_stocks(database)

    return every(LOOK_SECONDS, look_for_stale_stocks)


def watch_stocks(database: Database) -> None:
    watch(database, ["stock_stale"], _find)


def _find(session: Session, active: Collection[Key]) -> Findings:
    found, stale = Findings(), stale_stocks(session)
    for symbol, error in stale.items():
        seen = f"The latest price of {symbol} is overdue, so its forecast rests on older prices."
        advice = "The service keeps trying. If this lasts, check the symbol or change the source."
        message = " ".join(filter(None, [seen, error, advice]))
        model = model_names(symbol)[0]
        found.holding.append(Condition("stock_stale", symbol, model, message, {"symbol": symbol}))
    for kind, symbol in active:
        if symbol not in stale and session.get(StockRow, symbol) is not None:
            found.ended[kind, symbol] = f"The latest price of {symbol} is no longer overdue."
    return found
