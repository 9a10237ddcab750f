"""Revised forecasts, changes that can be undone, and the prices that a backtest was run on."""

import math
import struct
from datetime import date
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_BAR = struct.Struct("<qddd")  # days since 1970, close, high and low


def upgrade() -> None:
    with op.batch_alter_table("forecasts") as forecasts:
        forecasts.add_column(
            sa.Column("revised", sa.Boolean, nullable=False, server_default=sa.false())
        )
        forecasts.drop_constraint("pk_forecasts", type_="primary")
        forecasts.create_primary_key("pk_forecasts", ["symbol", "date", "revised"])
    op.create_table(
        "price_changes",
        sa.Column("id", sa.Integer, nullable=False),
        sa.Column("symbol", sa.Text, nullable=False),
        sa.Column("made_at", sa.DateTime, nullable=False),
        sa.Column("summary", sa.Text, nullable=False),
        sa.Column("warnings", sa.JSON, nullable=False),
        sa.Column("dismissed", sa.Boolean, nullable=False),
        sa.Column("day", sa.Date),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("amended", sa.JSON, nullable=False),
        sa.Column("bars", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_price_changes"),
        sa.ForeignKeyConstraint(
            ["symbol"], ["stocks.symbol"], name="fk_price_changes_symbol", ondelete="CASCADE"
        ),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_price_changes_symbol", "price_changes", ["symbol"])
    op.add_column("backtests", sa.Column("bars", sa.LargeBinary))
    _note_prices_of_backtests()
    # A stock whose forecast was kept in spite of a change is due, since it can now be made again.
    op.execute(
        "UPDATE stocks SET next_run_at = last_run_at "
        "WHERE last_run_at IS NOT NULL AND last_date IS NOT NULL AND last_error IS NULL "
        "AND NOT EXISTS (SELECT 1 FROM forecasts "
        "WHERE forecasts.symbol = stocks.symbol AND forecasts.edition = stocks.edition)"
    )
    # A stock that was deleted before its first forecast has left no trace but its jobs.
    op.execute(
        "INSERT INTO models (name, last_version, revision) SELECT DISTINCT model, 0, 0 FROM jobs "
        "WHERE kind IN ('refresh', 'backtest') AND model NOT IN (SELECT name FROM models)"
    )


def _note_prices_of_backtests() -> None:
    """They are taken to be the present ones, unless the closes in a backtest show otherwise."""
    connection = op.get_bind()
    read = sa.text(
        "SELECT result, stock_prices.bars FROM backtests JOIN stock_prices USING (symbol) "
        "WHERE symbol = :symbol"
    ).columns(result=sa.JSON, bars=sa.LargeBinary)
    write = sa.text("UPDATE backtests SET bars = :bars WHERE symbol = :symbol")
    for symbol in connection.scalars(sa.text("SELECT symbol FROM backtests")).all():
        for result, bars in connection.execute(read, {"symbol": symbol}).all():
            if used := _bars_used(result["forecasts"], bars):
                connection.execute(write, {"symbol": symbol, "bars": used})


def _bars_used(forecasts: list[dict[str, Any]], bars: bytes) -> bytes | None:
    closes = {day: close for day, close, _, _ in _BAR.iter_unpack(bars)}
    scored = {
        (date.fromisoformat(each["date"]) - date(1970, 1, 1)).days: each["actual"]
        for each in forecasts
    }
    if not all(math.isclose(closes.get(d, math.nan), c, rel_tol=1e-6) for d, c in scored.items()):
        return None
    last = max(scored)
    return bars[: _BAR.size * sum(day <= last for day in closes)]
