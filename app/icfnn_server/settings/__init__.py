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


ANSWER_RETENTION_DAYS = 400  # so that an answer can be set beside that of a year before

_URL_PASSWORD = re.compile(r"://[^:/]*:(.+)@|password=([^&]+)")


def _split(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if not (items := [item.strip() for item in value.split(",") if item.strip()]):
        raise ValueError("the list has no items")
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
        description="`sqlite:///PATH` or `postgresql://USER:PASSWORD@HOST/NAME`. "
        "By default, a SQLite file in the user's data folder.",
    )
    broker_url: BrokerUrl | None = Field(
        default=None,
        repr=False,
        description="`redis://:PASSWORD@HOST:PORT/NUMBER` or "
        "`amqp://USER:PASSWORD@HOST:PORT/VHOST`. "
        "With it, jobs run on Celery, in `icfnn worker` processes.",
    )
    broker_ca_file: FilePath | None = Field(
        default=None,
        description="For `rediss://` and `amqps://`: a PEM file of the authorities that may sign "
        "the broker's certificate. By default, those that the system trusts.",
    )
    broker_verify: bool = Field(
        default=True,
        description="Check the broker's certificate, and that it is for the broker's host.",
    )
    api_keys: Keys = Field(
        default=(),
        description="Keys that may do anything, with commas between them. "
        "Once any kind of key is set, every route but health and readiness needs one.",
    )
    predict_keys: Keys = Field(default=(), description="Keys that may only ask for predictions.")
    metrics_keys: Keys = Field(default=(), description="Keys that may only read `/metrics`.")
    allow_no_keys: bool = Field(
        default=False, description="Listen beyond loopback though no key is set."
    )
    allowed_hosts: Hosts = Field(
        default=(),
        description="The names that the service goes by, besides `localhost`, or `*` for any. "
        "With keys and no list, any name is accepted.",
    )
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)
    ] = Field(default="info", description="`debug`, `info`, `warning` or `error`.")
    log_format: Literal["auto", "json", "text"] = Field(
        default="auto", description="`json`, `text`, or `auto`: text on a terminal, else JSON."
    )
    log_requests: Literal["all", "notable", "none"] = Field(
        default="notable",
        description="`all`, `none`, or `notable`: those that change something, fail, "
        "take a second or more, or bring their own `X-Request-ID`.",
    )
    model_cache_mib: int = Field(
        default=256,
        gt=0,
        description="The size of the models that each process keeps ready to predict, in MiB.",
    )
    observation_versions_kept: int = Field(
        default=20,
        gt=0,
        le=1_000_000,
        description="Versions made from observations, and by upkeep, that each model keeps, "
        "besides those that have served.",
    )
    answer_retention_days: int = Field(
        default=ANSWER_RETENTION_DAYS,
        gt=0,
        le=36500,
        description="How long logged answers are kept, and versions that an alias has left.",
    )
    webhook_url: Annotated[SecretStr, AfterValidator(_check_webhook)] | None = Field(
        default=None, description="The `http://` or `https://` address that alerts are posted to."
    )
    webhook_secret: SecretStr | None = Field(
        default=None, description="Signs the alerts. By default, one that the service makes."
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
            "".join(f"ICFNN_{name}: ".upper() for name in fault["loc"][:1]) + f"{fault['msg']}."
            for fault in error.errors()
        ]
        raise SetupError(" ".join(faults)) from None
