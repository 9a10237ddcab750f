from datetime import datetime
from typing import Annotated, Any

from fastapi import Header, Query
from pydantic import BaseModel, ConfigDict, Field

from icfnn_server.jobs.tables import JobStatus
from icfnn_server.web.fields import Fields
from icfnn_server.web.paging import Paging


class Job(BaseModel):
    """Work that runs in the background, such as training a model."""

    model_config = ConfigDict(from_attributes=True)

    id: str
    kind: str = Field(
        description="What the job does: `train`, `observe`, `upkeep`, `refresh` or `backtest`. An "
        "import or a change of threshold that was sent with an `Idempotency-Key` is listed as "
        "`import` or `threshold`."
    )
    status: JobStatus
    progress: float = Field(description="The share of the work that is done, from 0 to 1.")
    model: str | None = Field(description="The name of the model that the job works on.")
    version: int | None = Field(description="The version that the job made.")
    error: str | None = Field(description="Why the job failed, or why it waits to try again.")
    attempts: int = Field(description="How many times the job has been started.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


class JobWithResult(Job):
    result: dict[str, Any] | None = Field(
        description="Once the job has succeeded, the reply that its request would have got with "
        "`?wait=true`."
    )


class JobFilter(Paging):
    status: JobStatus | None = Field(
        default=None, description="Only the jobs that have this status."
    )
    kind: str | None = Field(
        default=None,
        description="Only the jobs of this kind, such as `train`, `observe`, `upkeep`, `refresh` "
        "or `backtest`.",
    )
    model: str | None = Field(default=None, description="Only the jobs of the model of this name.")


class Waiting(Fields):
    wait: bool = Field(
        default=False,
        description="Wait for the job to end, and reply with its result or its error. Otherwise "
        "the reply is 202 and the job. The job continues if you disconnect.",
        examples=[True],
    )


WaitingQuery = Annotated[Waiting, Query()]
IdempotencyKey = Annotated[
    str | None,
    Header(
        pattern=r"^[ -~]{1,255}$",
        description="A unique value of your choice, of up to 255 characters, that makes the "
        "request safe to repeat. A repeat with the same key gets the first request's job or "
        "version, and does not do the work again.",
    ),
]
