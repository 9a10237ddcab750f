"""Every setting, declared once with its help text. Each is read from `ICFNN_<NAME>`."""

import re
from dataclasses import fields
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal
from urllib.parse import unquote

from platformdirs import user_data_path
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    FilePath,
    SecretStr,
    ValidationError,
    create_model,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from icfnn.limits import Limits
from icfnn_server.costs import MeteredLimits
from icfnn_server.memory import limits_that_fit
from icfnn_server.settings.broker_url import BrokerUrl
from icfnn_server.settings.stocks import StockSettings
from icfnn_server.setup_error import SetupError

_LOWERED = "Unless you set it, it is lowered to fit any cap on memory, such as a container's."
_LIMIT_REMARKS = {
    "max_upload_bytes": _LOWERED,
    "max_unpacked_bytes": "The default allows about 33 million cells in a CSV file or in `rows`, "
    "67 million in Parquet or Feather, 13 million in a JSON, SPSS, Stata or SAS file, or 5 million "
    f"in a workbook. It also limits a forecaster's history while that is smoothed. {_LOWERED}",
    "max_categories": "Training leaves out a column that has more, or fails if `features` names "
    "it.",
    "max_model_size": "Each category can count as an input. Special codes and parts of dates that "
    "would pass it are left out, with a warning.",
    "max_explained_bytes": "It covers what `explain`, `contributions`, `reasons` and the "
    f"probabilities of three or more classes add. {_LOWERED}",
}


def _limit_description(name: str, meaning: str) -> str:
    return f"The limit on {meaning}. {_LIMIT_REMARKS.get(name, '')}".strip()


if TYPE_CHECKING:
    LimitSettings = BaseSettings
else:
    LimitSettings = create_model(
        "LimitSettings",
        __base__=BaseSettings,
        **{
            limit.name: (
                int,
                Field(
                    limit.default,
                    gt=0,
                    description=_limit_description(limit.name, limit.metadata["meaning"]),
                ),
            )
            for limit in fields(Limits)
        },
    )


ANSWER_RETENTION_DAYS = 400  # so that an answer can be set beside that of a year before

_URL_PASSWORD = re.compile(r"://[^:/]*:(.+)@|password=([^&]+)")


def _split(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if not (items := [item.strip() for item in value.split(",") if item.strip()]):
        raise ValueError("the list has only commas or spaces: give at least one item, or unset it")
    return items


def _check_key(key: SecretStr) -> SecretStr:
    if not re.fullmatch("[!-~]+", key.get_secret_value()):
        raise ValueError("keys must be printable ASCII with no spaces, and commas between them")
    return key


def _check_host(name: str) -> str:
    if not re.fullmatch(r"\*|[\w.-]+|[0-9a-f.]*:[0-9a-f.]*:[0-9a-f:.]*", name, re.ASCII):
        raise ValueError("give names or addresses alone, with no scheme, port or brackets")
    return name


def _check_webhook(url: SecretStr) -> SecretStr:
    if not re.fullmatch(r"https?://[^\s/?#]+[^\s]*", url.get_secret_value()):
        raise ValueError("it must be an address that starts with http:// or https://")
    return url


Key = Annotated[SecretStr, AfterValidator(_check_key)]
Keys = Annotated[tuple[Key, ...], NoDecode, BeforeValidator(_split)]
Host = Annotated[str, AfterValidator(_check_host)]
Hosts = Annotated[tuple[Host, ...], NoDecode, BeforeValidator(_split)]


class Settings(StockSettings, LimitSettings):
    model_config = SettingsConfigDict(
        env_prefix="ICFNN_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    database_url: str = Field(
        default_factory=lambda: f"sqlite:///{user_data_path('icfnn') / 'icfnn.db'}",
        repr=False,
        description="The database that holds all of the service's state: `sqlite:///PATH` or "
        "`postgresql://USER:PASSWORD@HOST/NAME`, with the password percent-encoded. By default it "
        "is a SQLite file in the user's data folder, which is `~/.local/share/icfnn/icfnn.db` on "
        "Linux. A SQLite file must be on a local disk. A PostgreSQL URL takes libpq's parameters, "
        "such as `?sslmode=verify-full`, and may list several hosts, of which the first that "
        "accepts writes is used.",
    )
    broker_url: BrokerUrl | None = Field(
        default=None,
        repr=False,
        description="A Redis or RabbitMQ server that tells workers when a job is waiting: "
        "`redis://:PASSWORD@HOST:PORT/NUMBER` or `amqp://USER:PASSWORD@HOST:PORT/VHOST`, with the "
        "password percent-encoded. Use `rediss://` or `amqps://` for TLS. When it is set, only "
        "`icfnn worker` processes run jobs. Without it, workers look in the database twice a "
        "second, and API processes run jobs too.",
    )
    broker_ca_file: FilePath | None = Field(
        default=None,
        description="For `rediss://` and `amqps://`: a PEM file of the authorities that may sign "
        "the broker's certificate. Set it for a private authority or a self-signed certificate. By "
        "default, the authorities that the system trusts are used.",
    )
    broker_verify: bool = Field(
        default=True,
        description="Whether to check that the broker's TLS certificate is trusted and is for the "
        "broker's host. Turning this off lets an impostor read the broker's password.",
    )
    api_keys: Keys = Field(
        default=(),
        description="API keys that may use every route and sign in to the dashboard, with commas "
        "between them. Clients send one as `Authorization: Bearer KEY`. Once a key of any kind is "
        "set, every route needs one, except the health checks and the dashboard's sign-in page. "
        "Make a key with `openssl rand -hex 32`.",
    )
    predict_keys: Keys = Field(
        default=(),
        description="API keys that may only ask for predictions, with commas between them. They "
        "may use `/predict`, a model's `/forecast`, MLflow's routes, all of `/v2`, and a stock's "
        "newest forecast. They can have predictions logged, but cannot read the log.",
    )
    metrics_keys: Keys = Field(
        default=(), description="API keys that may only read `/metrics`, with commas between them."
    )
    allow_no_keys: bool = Field(
        default=False,
        description="Whether to accept requests from other machines even though no API key is set. "
        "Anyone who can reach the port can then change or delete models, so set it only if "
        "something else guards the port.",
    )
    allowed_hosts: Hosts = Field(
        default=(),
        description="The host names that clients may use besides `localhost`, with commas between "
        "them, or `*` for any. A request with another name in its `Host` header gets 403. If this "
        "is unset and API keys are set, any name is accepted.",
    )
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)
    ] = Field(
        default="info",
        description="The least severe messages to log: `debug`, `info`, `warning` or `error`.",
    )
    log_format: Literal["auto", "json", "text"] = Field(
        default="auto",
        description="The format of the log on standard error: `json` (one object on each line), "
        "`text`, or `auto`, which is text on a terminal and JSON otherwise.",
    )
    log_requests: Literal["all", "notable", "none"] = Field(
        default="notable",
        description="Which requests to log: `all`, `none` or `notable`. A notable request changes "
        "something, fails, takes a second or more, or has its own `X-Request-ID`.",
    )
    model_cache_mib: int = Field(
        default=256,
        gt=0,
        description="How many MiB of model documents each process keeps ready to predict. The "
        "cache takes about twice that in memory, and drops the least recently used model first.",
    )
    observation_versions_kept: int = Field(
        default=20,
        gt=0,
        le=1_000_000,
        description="How many versions made from observations each model keeps, and how many made "
        "by upkeep. Older ones are deleted, unless they have an alias or logged predictions, or "
        "had an alias within `ICFNN_ANSWER_RETENTION_DAYS`.",
    )
    answer_retention_days: int = Field(
        default=ANSWER_RETENTION_DAYS,
        gt=0,
        le=36500,
        description="How many days logged predictions are kept, with their outcomes. A version is "
        "also kept for this long after an alias has moved away from it.",
    )
    webhook_url: Annotated[SecretStr, AfterValidator(_check_webhook)] | None = Field(
        default=None,
        description="The `http://` or `https://` address to which each alert is posted as JSON. "
        "Without it, alerts are only listed at `GET /alerts`.",
    )
    webhook_secret: SecretStr | None = Field(
        default=None,
        description="The secret that signs the alerts sent to the webhook. By default the service "
        "makes one, which `GET /alerts/secret` shows.",
    )
    job_workers: int = Field(
        default=2,
        ge=0,
        description="How many jobs, such as trainings, each process runs at once. With 0, an API "
        "process queues jobs but runs none.",
    )
    job_threads: int = Field(
        default=1, gt=0, description="How many threads each job uses for linear algebra."
    )
    job_niceness: int = Field(
        default=10,
        ge=0,
        le=19,
        description="The Unix `nice` value of jobs and of heavy requests, from 0 to 19. Higher "
        "values leave more processor time for predictions.",
    )
    job_time_limit_seconds: float = Field(
        default=3600,
        gt=0,
        description="How many seconds a job may run before it is stopped and fails.",
    )
    job_lease_seconds: float = Field(
        default=10,
        gt=0,
        description="How many seconds a process that runs a job may go without a sign of life. "
        "After that it is taken to have crashed, and the job goes back to the queue. While the "
        "broker is unreachable, workers also look for jobs this often.",
    )
    job_tries: int = Field(
        default=3,
        gt=0,
        description="How many times a job's process may crash before the job fails. Until then, "
        "the job starts again after each crash.",
    )
    job_queue_size: int = Field(
        default=200,
        gt=0,
        description="How many jobs may be waiting to run, not counting scheduled ones. A further "
        "request gets 429 and a `Retry-After` header.",
    )
    job_retention_days: int = Field(
        default=30,
        gt=0,
        le=36500,
        description="How many days finished jobs, their `Idempotency-Key` values and alerts are "
        "kept.",
    )

    @cached_property
    def limits(self) -> Limits:
        """Under a cap on memory, those that were not set are lowered to fit in it."""
        values = {limit.name: getattr(self, limit.name) for limit in fields(Limits)}
        for name, most in limits_that_fit().items():
            if name not in self.model_fields_set:
                values[name] = min(values[name], most)
        return MeteredLimits(**values)

    @property
    def secrets(self) -> set[str]:
        """What no log may show: every key, and the password in any address."""
        found = set()
        for name in type(self).model_fields:
            value = getattr(self, name)
            for item in value if isinstance(value, tuple) else [value]:
                text = str(item)
                if isinstance(item, SecretStr):
                    text = item.get_secret_value()
                    found.add(text)
                for match in _URL_PASSWORD.finditer(text):
                    password = match[1] or match[2]
                    found |= {password, unquote(password)}
        return found - {""}


def load_settings() -> Settings:
    """The environment's settings. An error names the variable but not its value, a secret maybe."""
    try:
        return Settings()
    except ValidationError as error:
        faults = [
            "".join(f"ICFNN_{name}: ".upper() for name in fault["loc"][:1])
            + f"{fault['msg'].removeprefix('Value error, ')}."
            for fault in error.errors()
        ]
        raise SetupError(" ".join(faults)) from None
