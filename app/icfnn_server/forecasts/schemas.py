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
        default=0.9,
        gt=0,
        lt=1,
        description="The share of true values that should fall inside their intervals, such as "
        "0.9.",
    )
    contributions: bool = Field(
        default=False,
        description="Split each forecast into the parts due to the series' level, seasons, "
        "holidays and inputs.",
    )
    series: Annotated[list[Label], Field(fail_fast=True), BeforeValidator(_as_list)] | None = Field(
        default=None,
        description="The names of the series to forecast. By default, all are forecast.",
    )
    horizon: int | None = Field(
        default=None,
        ge=1,
        le=MAX_HORIZON,
        description="How many steps to forecast. The default, and the most, is the `horizon` that "
        "the model was trained with.",
    )
    log: bool = Field(
        default=True,
        description="Whether to log the forecasts, so that later observations can score them.",
    )


class ForecastRequest(WithRows, ForecastForm):
    model_config = ConfigDict(json_schema_extra={"examples": [{"level": 0.8}]})

    rows: Annotated[list[dict[str, Any]], FailFast()] = Field(
        default=[],
        description="The coming values of the inputs that are known ahead, with one object for "
        "each step of each series. Leave it out if the model has no such inputs.",
    )


class StepForecast(BaseModel):
    time: str | int | float = Field(
        description="The time that is forecast, in ISO 8601 unless the model's times are numbers."
    )
    series: str | None = Field(
        description="The name of the series, or null if the model has only one."
    )
    step: int = Field(
        description="How many steps it lies after the series' last value, counted from 1."
    )
    prediction: float = Field(description="The forecast value.")
    lower: float = Field(description="The lower end of the interval.")
    upper: float = Field(description="The upper end of the interval.")
    contributions: dict[str, float] = Field(
        default_factory=dict,
        description="The parts that add up to the forecast, if `contributions` was asked for.",
    )
    input_contributions: dict[str, float] = Field(
        default_factory=dict,
        description="Each input's share of the part `inputs`, if `contributions` was asked for.",
    )
    id: str = Field(default="", description="The forecast's id in the log, if it was logged.")


class ModelForecasts(BaseModel):
    model: str
    version: int
    level: float
    forecasts: list[StepForecast] = Field(
        description="The forecasts, sorted by series and then by time."
    )
    warnings: list[str]
