from datetime import datetime
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from icfnn.monitoring.challenging import Learning
from icfnn.monitoring.comparing import Comparison
from icfnn_server.database import utc_now
from icfnn_server.jobs.schemas import Waiting
from icfnn_server.upkeep.cron import next_time
from icfnn_server.versions.names import Name
from icfnn_server.web.fields import Fields


def _check_schedule(schedule: str) -> str:
    next_time(schedule := " ".join(schedule.split()), utc_now())
    return schedule


class PlanRequest(Fields):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"alias": "production", "schedule": "0 3 * * *"}]}
    )

    alias: Name = Field(default="production", description="The one to keep up to date.")
    learn: Learning = Field(
        default="online",
        description="Update the served version, or train a new one on the logged outcomes alone.",
    )
    schedule: Annotated[str, Field(max_length=200), AfterValidator(_check_schedule)] | None = Field(
        default="0 3 * * *", description="As in cron, in UTC. With null it runs only on request."
    )


class RunOptions(Waiting):
    force: bool = Field(default=False, description="Use outcomes that look like mistakes too.")


class Run(BaseModel):
    """What a run of upkeep did, and why."""

    job: str | None
    at: datetime
    promoted: bool
    challenger: int | None = Field(description="Its version. One that does not win is not stored.")
    reason: str
    served: int | None = Field(default=None, description="The version that was challenged.")
    learned_rows: int = 0
    left_out_rows: int = Field(default=0, description="Outcomes that looked like mistakes.")
    comparison: Comparison | None = None


class Plan(BaseModel):
    name: str
    alias: str
    learn: Learning
    schedule: str | None
    next_run_at: datetime | None
    last_run_at: datetime | None
    last_run: Run | None
