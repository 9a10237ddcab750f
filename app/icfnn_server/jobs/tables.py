from datetime import datetime
from typing import Any, Literal

from sqlalchemy import Double, ForeignKey, Index, Text, false
from sqlalchemy.orm import Mapped, mapped_column

from icfnn_server.database import Base, utc_now

JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED = ("queued", "running")


class JobRow(Base):
    __tablename__ = "jobs"
    __table_args__ = (Index(None, "status", "serial_key"),)

    position: Mapped[int] = mapped_column(primary_key=True)
    id: Mapped[str] = mapped_column(unique=True)
    kind: Mapped[str]
    status: Mapped[JobStatus] = mapped_column(Text, default="queued")
    background: Mapped[bool]
    unique_key: Mapped[str | None] = mapped_column(unique=True)
    fingerprint: Mapped[str | None]
    serial_key: Mapped[str | None]
    not_before: Mapped[datetime | None]
    token: Mapped[str | None]  # names the one run that may still write
    lease_until: Mapped[datetime | None]
    attempts: Mapped[int] = mapped_column(default=0)
    deaths: Mapped[int] = mapped_column(default=0)
    progress: Mapped[float] = mapped_column(Double, default=0.0)
    model: Mapped[str | None]
    version: Mapped[int | None]
    orphaned: Mapped[bool] = mapped_column(server_default=false())  # its model is deleted
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None] = mapped_column(index=True)
    payload: Mapped[dict[str, Any]]
    problem: Mapped[dict[str, Any] | None]
    result: Mapped[dict[str, Any] | None]

    @property
    def error(self) -> str | None:
        return str(self.problem["detail"]) if self.problem else None


class JobInputRow(Base):
    """Apart from its job, since SQLite would copy the upload at each heartbeat."""

    __tablename__ = "job_inputs"

    job_id: Mapped[str] = mapped_column(ForeignKey("jobs.id"), primary_key=True)
    data: Mapped[bytes]
