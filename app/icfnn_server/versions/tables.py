from datetime import datetime
from typing import Any, Literal

from sqlalchemy import ForeignKey, ForeignKeyConstraint, Text
from sqlalchemy.orm import Mapped, mapped_column

from icfnn_server.database import Base, utc_now

Origin = Literal["trained", "imported", "observations", "stock", "threshold"]


class ModelRow(Base):
    """Outlives the model's deletion, so that a version number never means two things."""

    __tablename__ = "models"

    name: Mapped[str] = mapped_column(primary_key=True)
    last_version: Mapped[int]
    revision: Mapped[int]  # goes up with each change, for caches to notice


class VersionRow(Base):
    __tablename__ = "versions"

    name: Mapped[str] = mapped_column(ForeignKey("models.name"), primary_key=True)
    version: Mapped[int] = mapped_column(primary_key=True)
    origin: Mapped[Origin] = mapped_column(Text)
    parent: Mapped[int | None]  # no foreign key, as the parent may be pruned
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
    summary: Mapped[dict[str, Any]]
    document: Mapped[str] = mapped_column(deferred=True)


class AliasRow(Base):
    __tablename__ = "aliases"
    __table_args__ = (
        ForeignKeyConstraint(["name", "version"], ["versions.name", "versions.version"]),
    )

    name: Mapped[str] = mapped_column(primary_key=True)
    alias: Mapped[str] = mapped_column(primary_key=True)
    version: Mapped[int]
