"""The settings of stocks. They are part of the service's `Settings`."""

from pydantic import Field, HttpUrl, SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict


class StockSettings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="ICFNN_", env_ignore_empty=True)

    tiingo_key: SecretStr | None = Field(None, description="The API key for Tiingo.")
    tiingo_url: HttpUrl = Field(
        HttpUrl("https://api.tiingo.com"), description="Where requests for Tiingo go."
    )
    yahoo_url: HttpUrl | None = Field(
        None, description="One address that takes every request meant for Yahoo, such as a mirror."
    )
    source_timeout_seconds: float = Field(
        10, gt=0, description="How long to wait for a price service to answer."
    )
    source_retry_seconds: float = Field(
        1, ge=0, description="The first pause before a fetch that you asked for is tried again."
    )
    schedule_seconds: float = Field(
        5, ge=0, description="How often to look for due stocks and upkeep. 0 turns schedules off."
    )
    stock_versions_kept: int = Field(
        10, ge=1, description="Automatic versions kept of each stock's models, aliased ones aside."
    )
