from datetime import datetime
from typing import Any

from sqlalchemy import BigInteger, ForeignKeyConstraint, Text
from sqlalchemy.orm import Mapped, mapped_column

from icfnn.monitoring.challenging import Learning
from icfnn_server.database import Base, utc_now


class PlanRow(Base):
    """It goes with its alias."""

    __tablename__ = "upkeep_plans"
    __table_args__ = (
        ForeignKeyConstraint(
            ["name", "alias"], ["aliases.name", "aliases.alias"], ondelete="CASCADE"
        ),
    )

    name: Mapped[str] = mapped_column(primary_key=True)
    alias: Mapped[str]
    learn: Mapped[Learning] = mapped_column(Text)
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
    schedule: Mapped[str | None]
    next_run_at: Mapped[datetime | None] = mapped_column(index=True)
    last_run: Mapped[dict[str, Any] | None]  # the result of the last that did not fail
    last_batch: Mapped[int | None] = mapped_column(BigInteger)  # of the outcomes that it had
