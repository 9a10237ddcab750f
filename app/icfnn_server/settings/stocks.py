"""The settings of stocks. They are part of the service's `Settings`."""

from pydantic import Field, HttpUrl, SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict


class StockSettings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="ICFNN_", env_ignore_empty=True)

    tiingo_key: SecretStr | None = Field(
        None,
        description="Your API key for the price service Tiingo. A stock whose source is `tiingo` "
        "needs it.",
    )
    tiingo_url: HttpUrl = Field(
        HttpUrl("https://api.tiingo.com"),
        description="The address to which requests for Tiingo's prices are sent.",
    )
    yahoo_url: HttpUrl | None = Field(
        None,
        description="An address, such as a mirror's, to which every request for Yahoo's prices is "
        "sent instead of to Yahoo.",
    )
    source_timeout_seconds: float = Field(
        10, gt=0, description="How many seconds to wait for a price service to answer."
    )
    source_retry_seconds: float = Field(
        1,
        ge=0,
        description="How many seconds a refresh that you request waits before it tries a failed "
        "fetch of prices again. It waits twice as long before its third and last try.",
    )
    schedule_seconds: float = Field(
        5,
        ge=0,
        description="How many seconds pass between checks for stocks and upkeep that are due to "
        "run. With 0, nothing runs on a schedule.",
    )
    stock_versions_kept: int = Field(
        10,
        ge=1,
        description="How many versions of each stock's two models are kept. Each forecast adds a "
        "version. Older ones are deleted, unless they have an alias or logged predictions, or had "
        "an alias within `ICFNN_ANSWER_RETENTION_DAYS`.",
    )
