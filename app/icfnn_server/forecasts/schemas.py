from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, FailFast, Field

from icfnn.options import MAX_HORIZON
from icfnn_server.uploads.reading import ReadFields, WithRows
from icfnn_server.web.fields import Label, from_json_text


def _as_list(value: Any) -> Any:
    """A series' name may hold a comma, so one name is never split."""
    if isinstance(value, str) and value.startswith('["'):
        return from_json_text(value)
    return value if isinstance(value, list) else [value]


class ForecastForm(ReadFields):
    level: float = Field(
        default=0.9, gt=0, lt=1, description="The share of outcomes that intervals should cover."
    )
    contributions: bool = Field(
        default=False, description="Split each forecast into level, seasons, holidays and inputs."
    )
    series: Annotated[list[Label], Field(fail_fast=True), BeforeValidator(_as_list)] | None = Field(
        default=None, description="The series to forecast. By default, all."
    )
    horizon: int | None = Field(
        default=None, ge=1, le=MAX_HORIZON, description="Fewer steps than the model's own."
    )
    log: bool = Field(default=True, description="Keep the forecasts, to score them in time.")


class ForecastRequest(WithRows, ForecastForm):
    model_config = ConfigDict(json_schema_extra={"examples": [{"level": 0.8}]})

    rows: Annotated[list[dict[str, Any]], FailFast()] = Field(
        default=[], description="The coming steps' inputs, if the model has any known ahead."
    )


class StepForecast(BaseModel):
    time: str | int | float = Field(description="In ISO 8601, unless the times are numbers.")
    series: str | None
    step: int = Field(description="How far it lies beyond its series' last value, from 1.")
    prediction: float
    lower: float
    upper: float
    contributions: dict[str, float] = Field(
        default_factory=dict, description="Only if asked for. They add up to the prediction."
    )
    input_contributions: dict[str, float] = Field(
        default_factory=dict, description="With those: each column's part of `inputs`."
    )
    id: str = Field(default="", description="In the log, if it is logged.")


class ModelForecasts(BaseModel):
    model: str
    version: int
    level: float
    forecasts: list[StepForecast] = Field(description="By series, and then by time.")
    warnings: list[str]
