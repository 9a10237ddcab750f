from datetime import datetime
from typing import Any, Literal

from sqlalchemy import BigInteger, ForeignKey, ForeignKeyConstraint, Index, Text
from sqlalchemy.orm import Mapped, mapped_column

from icfnn_server.database import Base, utc_now

Origin = Literal["trained", "imported", "observations", "stock", "threshold", "upkeep"]


class ModelRow(Base):
    """Outlives the model's deletion, so that a version number never means two things."""

    __tablename__ = "models"

    name: Mapped[str] = mapped_column(primary_key=True)
    last_version: Mapped[int]
    revision: Mapped[int]  # goes up with each change, for caches to notice
    # Its log's counters. Each number is taken under this row's lock, and so commits in order.
    last_answer: Mapped[int] = mapped_column(BigInteger, server_default="0")
    last_batch: Mapped[int] = mapped_column(BigInteger, server_default="0")  # of outcomes
    summarised: Mapped[int] = mapped_column(BigInteger, server_default="0")  # up to this answer
    erasures: Mapped[int] = mapped_column(BigInteger, server_default="0")


class VersionRow(Base):
    __tablename__ = "versions"

    name: Mapped[str] = mapped_column(ForeignKey("models.name"), primary_key=True)
    version: Mapped[int] = mapped_column(primary_key=True)
    origin: Mapped[Origin] = mapped_column(Text)
    parent: Mapped[int | None]  # no foreign key, as the parent may be pruned
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
    summary: Mapped[dict[str, Any]]
    document: Mapped[str] = mapped_column(deferred=True)
    # It counts as having learned the outcomes of answers up to this one, that came by this batch.
    learned_answer: Mapped[int] = mapped_column(BigInteger, server_default="0")
    learned_batch: Mapped[int] = mapped_column(BigInteger, server_default="0")
    # It may have met the rows up to this answer in some other way, so they cannot test it.
    seen_answer: Mapped[int] = mapped_column(BigInteger, server_default="0")


class AliasRow(Base):
    __tablename__ = "aliases"
    __table_args__ = (
        ForeignKeyConstraint(["name", "version"], ["versions.name", "versions.version"]),
    )

    name: Mapped[str] = mapped_column(primary_key=True)
    alias: Mapped[str] = mapped_column(primary_key=True)
    version: Mapped[int]


class AliasMoveRow(Base):
    __tablename__ = "alias_moves"
    __table_args__ = (Index(None, "name", "alias", "position"),)

    position: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    alias: Mapped[str]
    at: Mapped[datetime] = mapped_column(default=utc_now)
    version: Mapped[int | None]  # None if the alias was removed
    previous: Mapped[int | None]
    reason: Mapped[str]


class AnswerRow(Base):
    """A logged answer, which never changes. Its foreign key keeps the version that gave it."""

    __tablename__ = "answers"
    __table_args__ = (
        ForeignKeyConstraint(["name", "version"], ["versions.name", "versions.version"]),
        Index(None, "name", "id", "position"),
        Index(None, "name", "version", "position"),
        Index(None, "name", "at"),
    )

    name: Mapped[str] = mapped_column(primary_key=True)
    position: Mapped[int] = mapped_column(BigInteger, primary_key=True)
    id: Mapped[str]
    at: Mapped[datetime]
    version: Mapped[int]
    # JSON objects. They are text, so that writing and exporting them parses nothing.
    inputs: Mapped[str]
    answer: Mapped[str]
