"""Horizons, amended prices, paused sources, and jobs whose model was deleted."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("stocks", sa.Column("stated_kind", sa.Text))
    op.add_column("stocks", sa.Column("stated_time_zone", sa.Text))
    op.add_column("forecasts", sa.Column("made_from", sa.Text))
    for table, name in ("stocks", "amended"), ("forecasts", "ahead"):
        op.add_column(table, sa.Column(name, sa.JSON, nullable=False, server_default="[]"))
    for table, name in ("forecasts", "from_suspect"), ("jobs", "orphaned"):
        op.add_column(table, sa.Column(name, sa.Boolean, nullable=False, server_default=sa.false()))
    op.create_table(
        "source_pauses",
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("until", sa.DateTime, nullable=False),
        sa.Column("count", sa.Integer, nullable=False),
        sa.Column("reason", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("source", name="pk_source_pauses"),
    )
