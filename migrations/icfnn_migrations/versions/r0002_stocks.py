"""Stocks, their prices and their forecasts."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "stocks",
        sa.Column("symbol", sa.Text, nullable=False),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("named_calendar", sa.Text),
        sa.Column("options", sa.JSON, nullable=False),
        sa.Column("edition", sa.Text, nullable=False),
        sa.Column("last_date", sa.Date),
        sa.Column("last_close", sa.Double),
        sa.Column("warnings", sa.JSON, nullable=False),
        sa.Column("stale_at", sa.DateTime),
        sa.Column("next_run_at", sa.DateTime),
        sa.Column("last_run_at", sa.DateTime),
        sa.Column("last_error", sa.Text),
        sa.Column("failures", sa.Integer, nullable=False),
        sa.PrimaryKeyConstraint("symbol", name="pk_stocks"),
    )
    op.create_index("ix_stocks_next_run_at", "stocks", ["next_run_at"])
    op.create_table(
        "stock_prices",
        sa.Column("symbol", sa.Text, nullable=False),
        sa.Column("bars", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("symbol", name="pk_stock_prices"),
        _belongs_to_stock("stock_prices"),
    )
    op.create_table(
        "backtests",
        sa.Column("symbol", sa.Text, nullable=False),
        sa.Column("result", sa.JSON, nullable=False),
        sa.PrimaryKeyConstraint("symbol", name="pk_backtests"),
        _belongs_to_stock("backtests"),
    )
    op.create_table(
        "forecasts",
        sa.Column("symbol", sa.Text, nullable=False),
        sa.Column("date", sa.Date, nullable=False),
        sa.Column("as_of", sa.Date, nullable=False),
        sa.Column("last_close", sa.Double, nullable=False),
        sa.Column("close", sa.Double, nullable=False),
        sa.Column("lower", sa.Double, nullable=False),
        sa.Column("upper", sa.Double, nullable=False),
        sa.Column("level", sa.Double, nullable=False),
        sa.Column("typical_change", sa.Double, nullable=False),
        sa.Column("inputs", sa.JSON, nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("volatility_version", sa.Integer, nullable=False),
        sa.Column("edition", sa.Text, nullable=False),
        sa.Column("made_at", sa.DateTime, nullable=False),
        sa.Column("after_the_fact", sa.Boolean, nullable=False),
        sa.Column("warnings", sa.JSON, nullable=False),
        sa.Column("actual", sa.Double),
        sa.Column("adjustment", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("symbol", "date", name="pk_forecasts"),
        _belongs_to_stock("forecasts"),
    )


def _belongs_to_stock(table: str) -> sa.ForeignKeyConstraint:
    return sa.ForeignKeyConstraint(
        ["symbol"], ["stocks.symbol"], name=f"fk_{table}_symbol", ondelete="CASCADE"
    )
