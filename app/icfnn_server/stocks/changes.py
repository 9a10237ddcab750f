"""Remember each change that a user makes to a stock's prices, so that it can be undone."""

from collections.abc import Sequence
from datetime import date

from sqlalchemy import Select, delete, select, update
from sqlalchemy.orm import Session

from icfnn.forecasting import merge_prices
from icfnn_server.database import utc_now
from icfnn_server.errors import ConflictError, NotFoundError
from icfnn_server.stocks.catalog import find_stock, load_prices
from icfnn_server.stocks.history import replace_prices
from icfnn_server.stocks.schedule import run_soon
from icfnn_server.stocks.schemas import PriceChange
from icfnn_server.stocks.tables import ChangeRow, StockRow, pack, unpack
from icfnn_server.web.paging import Page, Paging

CHANGES_KEPT = 10  # for each stock


def begin_change(session: Session, stock: StockRow, day: date | None = None) -> ChangeRow:
    """Note how a locked stock is, before it is changed."""
    bars = pack(load_prices(session, stock))
    return ChangeRow(
        symbol=stock.symbol, day=day, source=stock.source, amended=stock.amended, bars=bars
    )


def finish_change(
    session: Session, stock: StockRow, change: ChangeRow, summary: str, warnings: Sequence[str] = ()
) -> None:
    """Keep the change, unless it changed nothing, as when a request is sent again."""
    now = stock.source, stock.amended, pack(load_prices(session, stock))
    if now == (change.source, change.amended, change.bars):
        return
    change.made_at, change.summary = utc_now(), summary
    # The stock's own warnings go when their cause does.
    change.warnings = [each for each in warnings if each not in stock.warnings]
    change.dismissed = not (change.bars or change.warnings)
    session.add(change)
    old = changes_of(stock.symbol).with_only_columns(ChangeRow.id).offset(CHANGES_KEPT)
    session.execute(delete(ChangeRow).where(ChangeRow.id.in_(old)))


def changes_of(symbol: str) -> Select[ChangeRow]:
    """Newest first."""
    return select(ChangeRow).filter_by(symbol=symbol).order_by(ChangeRow.id.desc())


def list_changes(session: Session, symbol: str, paging: Paging) -> Page[PriceChange]:
    """Newest first."""
    rows, total = paging.fetch(session, changes_of(find_stock(session, symbol).symbol))
    items = [PriceChange.model_validate(row, from_attributes=True) for row in rows]
    return paging.page(items, total)


def dismiss_change(session: Session, symbol: str, change_id: int) -> None:
    """Its warnings have been read. It can still be undone."""
    wanted = update(ChangeRow).filter_by(symbol=find_stock(session, symbol).symbol, id=change_id)
    session.execute(wanted.values(dismissed=True))


def undo_change(session: Session, symbol: str, change_id: int) -> None:
    """Bring back the prices, amendments and source from before the stock's newest change."""
    stock = find_stock(session, symbol, for_update=True)
    changes = {each.id: each for each in session.scalars(changes_of(stock.symbol))}
    if (change := changes.get(change_id)) is None:
        raise NotFoundError(
            f"{stock.symbol} has no such change. It may have been undone already, "
            f"and only the last {CHANGES_KEPT} are kept."
        )
    if change_id != max(changes):
        raise ConflictError(
            f"Only the newest change to {stock.symbol} can be undone. Undo this one first: "
            f"{changes[max(changes)].summary}"
        )
    stored, prices = load_prices(session, stock), unpack(change.bars)
    if change.day and stock.source != "upload":  # what was fetched since then stays
        prices, _ = merge_prices(prices, stored, except_on=[str(change.day)])
    stock.source, stock.amended = change.source, change.amended
    replace_prices(session, stock, stored, prices)
    run_soon(stock)
    session.delete(change)
