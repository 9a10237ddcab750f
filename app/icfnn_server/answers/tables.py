"""What follows from the log. The answers themselves are in `versions.tables`."""

from datetime import datetime
from typing import Any

from sqlalchemy import BigInteger, ForeignKeyConstraint, Index
from sqlalchemy.orm import Mapped, mapped_column

from icfnn_server.database import Base


def _of_version() -> ForeignKeyConstraint:
    keys = ["versions.name", "versions.version"]
    return ForeignKeyConstraint(["name", "version"], keys, ondelete="CASCADE")


class OutcomeRow(Base):
    """Of one answer. Each answer that its id had when it came has a copy."""

    __tablename__ = "outcomes"
    __table_args__ = (
        ForeignKeyConstraint(
            ["name", "position"], ["answers.name", "answers.position"], ondelete="CASCADE"
        ),
        Index(None, "name", "version", "position"),
        Index(None, "name", "first_answer"),
        Index(None, "name", "batch"),
    )

    name: Mapped[str] = mapped_column(primary_key=True)
    position: Mapped[int] = mapped_column(BigInteger, primary_key=True)
    version: Mapped[int]
    cells: Mapped[str]  # a JSON object: the target, and any weight or exposure that came with it
    # It is its version's last answer for the id before the outcome came, and so is scored.
    counts: Mapped[bool]
    first_answer: Mapped[int] = mapped_column(BigInteger)  # the position of the id's earliest
    batch: Mapped[int] = mapped_column(BigInteger)  # in which it came, or was last corrected
    marks: Mapped[bytes | None]  # its row of `marks_of`, if it was scored


class SummaryRow(Base):
    """Sums over the answers of one version, hour and block of positions."""

    __tablename__ = "answer_summaries"
    __table_args__ = (_of_version(), Index(None, "is_stale", "name"))

    name: Mapped[str] = mapped_column(primary_key=True)
    version: Mapped[int] = mapped_column(primary_key=True)
    hour: Mapped[datetime] = mapped_column(primary_key=True)
    block: Mapped[int] = mapped_column(BigInteger, primary_key=True)
    first_at: Mapped[datetime]
    last_at: Mapped[datetime]
    n_answers: Mapped[int]
    n_outcomes: Mapped[int]
    is_stale: Mapped[bool]  # something in it was corrected or erased, so it must be summed again
    inputs: Mapped[bytes | None]  # from `count_inputs`
    errors: Mapped[bytes | None]  # from `sum_errors`


class WatchRow(Base):
    """How a version is doing now. Reading it needs no model."""

    __tablename__ = "watches"
    __table_args__ = (_of_version(),)

    name: Mapped[str] = mapped_column(primary_key=True)
    version: Mapped[int] = mapped_column(primary_key=True)
    promise: Mapped[dict[str, Any]]
    trained_inputs: Mapped[dict[str, Any]] = mapped_column(deferred=True)
    health: Mapped[dict[str, Any] | None]
    drift: Mapped[dict[str, Any] | None]  # by input, the largest first
    drift_rows: Mapped[int] = mapped_column(default=0)  # that it rests on. Few cannot show any
    # Of the latest rows that came as observations, which are in no log.
    observed_marks: Mapped[bytes | None] = mapped_column(deferred=True)
    observed_inputs: Mapped[bytes | None] = mapped_column(deferred=True)
