"""Every setting, declared once with its help text. Each is read from `ICFNN_<NAME>`."""

from dataclasses import fields
from functools import cached_property
from typing import TYPE_CHECKING

from platformdirs import user_data_path
from pydantic import Field, ValidationError, create_model
from pydantic_settings import BaseSettings, SettingsConfigDict

from icfnn.limits import Limits
from icfnn_server.jobs.broker_url import BrokerUrl
from icfnn_server.setup_error import SetupError
from icfnn_server.stocks.settings import StockSettings

if TYPE_CHECKING:
    LimitSettings = BaseSettings
else:
    LimitSettings = create_model(
        "LimitSettings",
        __base__=BaseSettings,
        **{
            limit.name: (
                int,
                Field(limit.default, gt=0, description=f"The most {limit.metadata['meaning']}."),
            )
            for limit in fields(Limits)
        },
    )


class Settings(StockSettings, LimitSettings):
    model_config = SettingsConfigDict(env_prefix="ICFNN_", env_ignore_empty=True, frozen=True)

    database_url: str = Field(
        default_factory=lambda: f"sqlite:///{user_data_path('icfnn') / 'icfnn.db'}",
        repr=False,
        description="`sqlite:///PATH` or `postgresql://USER:PASSWORD@HOST/NAME`. "
        "By default, a SQLite file in the user's data folder.",
    )
    broker_url: BrokerUrl | None = Field(
        default=None,
        repr=False,
        description="`redis://:PASSWORD@HOST:PORT/NUMBER` or `amqp://USER:PASSWORD@HOST:PORT/VHOST`. "
        "With it, jobs run on Celery, in `icfnn worker` processes.",
    )
    model_cache_mib: int = Field(
        default=256,
        gt=0,
        description="The size of the models that each process keeps ready to predict, in MiB.",
    )
    job_workers: int = Field(
        default=2,
        ge=0,
        description="Jobs that each process runs at once. With 0 it only accepts them.",
    )
    job_threads: int = Field(default=1, gt=0, description="Threads of linear algebra for each job.")
    job_niceness: int = Field(
        default=10, ge=0, le=19, description="How far jobs yield the processor to predictions."
    )
    job_time_limit_seconds: float = Field(
        default=3600, gt=0, description="A job that runs for longer is stopped and fails."
    )
    job_lease_seconds: float = Field(
        default=10,
        gt=0,
        description="A running job whose process is silent for this long is started again.",
    )
    job_tries: int = Field(
        default=3, gt=0, description="A job fails when it has lost its worker this many times."
    )
    job_queue_size: int = Field(
        default=200, gt=0, description="Requested jobs that may wait. One more is refused with 429."
    )
    job_retention_days: int = Field(
        default=30,
        gt=0,
        le=36500,
        description="How long a finished job, and its `Idempotency-Key`, is remembered.",
    )

    @cached_property
    def limits(self) -> Limits:
        return Limits(**{limit.name: getattr(self, limit.name) for limit in fields(Limits)})


def load_settings() -> Settings:
    """The environment's settings. An error names the variable but not its value, a secret maybe."""
    try:
        return Settings()
    except ValidationError as error:
        faults = [
            "".join(f"ICFNN_{name}: ".upper() for name in fault["loc"][:1]) + f"{fault['msg']}."
            for fault in error.errors()
        ]
        raise SetupError(" ".join(faults)) from None
