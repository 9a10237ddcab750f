from datetime import datetime
from typing import Annotated, Any

from fastapi import Header, Query
from pydantic import BaseModel, ConfigDict, Field

from icfnn_server.jobs.tables import JobStatus
from icfnn_server.web.fields import Fields
from icfnn_server.web.paging import Paging


class Job(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    id: str
    kind: str
    status: JobStatus
    progress: float = Field(description="From 0 to 1.")
    model: str | None
    version: int | None = Field(description="The version that the job made.")
    error: str | None = Field(description="Why the job failed, or why it waits to try again.")
    attempts: int = Field(description="How often the job has been started.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


class JobWithResult(Job):
    result: dict[str, Any] | None = Field(description="What `?wait=true` would have given.")


class JobFilter(Paging):
    status: JobStatus | None = None
    kind: str | None = None
    model: str | None = None


class Waiting(Fields):
    wait: bool = Field(
        default=False, description="Answer with the result, not the job.", examples=[True]
    )


WaitingQuery = Annotated[Waiting, Query()]
IdempotencyKey = Annotated[
    str | None,
    Header(
        pattern=r"^[ -~]{1,255}$",
        description="A request that is sent again with the same key has no second effect.",
    ),
]
