from collections.abc import Sequence
from typing import Annotated, Generic, TypeVar

from fastapi import Query
from pydantic import BaseModel, Field
from sqlalchemy import Select, func, select
from sqlalchemy.orm import Session

from icfnn_server.database import MAX_INTEGER
from icfnn_server.web.fields import Fields

T = TypeVar("T")
Row = TypeVar("Row")


class Paging(Fields):
    limit: int = Field(
        default=100, ge=1, le=1000, description="The most items to list, up to 1,000."
    )
    offset: int = Field(
        default=0,
        ge=0,
        le=MAX_INTEGER,
        description="How many items to skip before the first that is listed.",
    )

    def fetch(self, session: Session, query: Select[Row]) -> tuple[Sequence[Row], int]:
        """This page of an ordered query, and the number of rows on all pages."""
        count = select(func.count()).select_from(query.order_by(None).subquery())
        rows = session.scalars(query.limit(self.limit).offset(self.offset)).all()
        return rows, session.execute(count).scalar_one()

    def page(self, items: Sequence[T], total: int) -> "Page[T]":
        return Page(items=list(items), total=total, limit=self.limit, offset=self.offset)


class Page(BaseModel, Generic[T]):
    items: list[T]
    total: int = Field(description="How many items there are on all pages together.")
    limit: int
    offset: int


PagingQuery = Annotated[Paging, Query()]
