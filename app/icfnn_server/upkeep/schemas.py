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

    alias: Name = Field(
        default="production",
        description="The alias to keep up to date. It must exist, and removing it ends the upkeep.",
    )
    learn: Learning = Field(
        default="online",
        description="How a challenger is made. `online` updates the served version with the "
        "outcomes that it has not learned. `retrain` trains a new model with the same inputs and "
        "options, on the logged outcomes alone.",
    )
    schedule: Annotated[str, Field(max_length=200), AfterValidator(_check_schedule)] | None = Field(
        default="0 3 * * *",
        description="When to run, as a cron schedule in UTC: minute, hour, day, month and weekday. "
        "With null, it runs only on request.",
    )


class RunOptions(Waiting):
    force: bool = Field(
        default=False,
        description="Also learn from outcomes that look like mistakes, which are otherwise left "
        "out.",
    )


class Run(BaseModel):
    """What a run of upkeep did, and why."""

    job: str | None = Field(description="The id of the job that did the run.")
    at: datetime = Field(description="When the run ended.")
    promoted: bool = Field(description="Whether the challenger won, so that the alias moved to it.")
    challenger: int | None = Field(
        description="The challenger's version number if it won. A challenger that loses is not "
        "stored."
    )
    reason: str = Field(description="Why the alias did or did not move, in words.")
    served: int | None = Field(
        default=None, description="The version that the alias pointed to when the run began."
    )
    learned_rows: int = Field(default=0, description="How many rows the challenger learned from.")
    left_out_rows: int = Field(
        default=0, description="How many outcomes were left out because they looked like mistakes."
    )
    comparison: Comparison | None = Field(
        default=None,
        description="The errors of the served version and of the challenger on the same test rows.",
    )


class Plan(BaseModel):
    name: str
    alias: str
    learn: Learning
    schedule: str | None
    next_run_at: datetime | None
    last_run_at: datetime | None
    last_run: Run | None
