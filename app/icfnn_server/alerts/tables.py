from datetime import datetime
from typing import Any, Literal

from sqlalchemy import Text
from sqlalchemy.orm import Mapped, mapped_column

from icfnn_server.database import Base

ConditionKind = Literal["degraded", "drifted", "job_failed", "stock_stale"]
Event = Literal[ConditionKind, "promoted", "recovered"]


class AlertRow(Base):
    """An outbox: it is stored with the change that it tells of, and is sent afterwards."""

    __tablename__ = "alerts"

    position: Mapped[int] = mapped_column(primary_key=True)
    id: Mapped[str]
    event: Mapped[Event] = mapped_column(Text)
    model: Mapped[str | None]
    at: Mapped[datetime]
    message: Mapped[str]
    details: Mapped[dict[str, Any]]
    attempts: Mapped[int] = mapped_column(default=0)
    next_try_at: Mapped[datetime | None] = mapped_column(index=True)
    delivered_at: Mapped[datetime | None]
    error: Mapped[str | None]


class ConditionRow(Base):
    """Something that is wrong now, and has had its alert."""

    __tablename__ = "alert_conditions"

    kind: Mapped[ConditionKind] = mapped_column(Text, primary_key=True)
    subject: Mapped[str] = mapped_column(primary_key=True)
    model: Mapped[str | None]


class SecretRow(Base):
    """Made by the migration, so that every process signs alike even if none is configured."""

    __tablename__ = "alert_secret"

    secret: Mapped[str] = mapped_column(primary_key=True)
