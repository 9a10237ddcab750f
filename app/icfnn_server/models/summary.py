"""Apart from the schemas, so that the command line can use it without loading FastAPI."""

from dataclasses import asdict
from typing import Any

from pydantic import BaseModel, Field, model_validator

from icfnn.model import Model
from icfnn.model.observed.status import Status
from icfnn.model.report import TrainingFile, Validation
from icfnn.options import LossName, Task
from icfnn.series.describing import season_names
from icfnn.series.state import SeriesState, StepScores
from icfnn.tables import ColumnType


class Metrics(BaseModel):
    """Errors on rows held out from training, beside those of a linear fit.

    With `online`, they are of all rows observed since, each predicted before it was learned.
    """

    rmse: float | None
    mae: float | None
    r2: float | None
    linear_rmse: float | None
    linear_mae: float | None
    linear_r2: float | None
    n_rows: int
    n_held_out: int
    log_loss: float | None = Field(default=None, description="For a classifier, as the next eight.")
    auc: float | None = None
    accuracy: float | None = None
    logistic_log_loss: float | None = None
    logistic_auc: float | None = None
    logistic_accuracy: float | None = None
    commonest_log_loss: float | None = None
    commonest_auc: float | None = None
    commonest_accuracy: float | None = None
    average_precision: float | None = Field(default=None, description="Only of two classes.")
    logistic_average_precision: float | None = None
    commonest_average_precision: float | None = Field(
        default=None, description="That of guessing: the positive class's share of the rows."
    )
    deviance: float | None = Field(
        default=None, description="Only with the Poisson, gamma or Tweedie loss, as the rest."
    )
    null_deviance: float | None = Field(default=None, description="Of one rate for all the rows.")
    linear_deviance: float | None = None
    deviance_explained: float | None = None
    gini: float | None = None
    mean_prediction: float | None = None
    balance: float | None = Field(default=None, description="The predicted total ÷ the actual one.")
    seasonal_naive_rmse: float | None = Field(
        default=None, description="Only of a forecaster, as the next: repeating the last season."
    )
    seasonal_naive_mae: float | None = None


class Forecaster(BaseModel):
    """What a model with a `horizon` found in its series."""

    step: str = Field(description="Such as `hour`, `working day` or `15 minutes`.")
    step_seconds: float = Field(description="Its mean length, or 0 if the times are numbers.")
    seasons: list[str] = Field(description="Those of its baseline, such as `weekly`.")
    n_series: int
    first_time: str | int | float
    last_time: str | int | float = Field(description="Of its history. Forecasts follow it.")
    known_ahead: list[str] = Field(description="The columns that a forecast's rows must have.")
    past: list[str]
    by_step: list[StepScores] = Field(description="The metrics for each step ahead.")

    @staticmethod
    def of(state: SeriesState) -> "Forecaster":
        history = state.history
        first, last = history.written([int(history.firsts.min()), history.end - 1])
        return Forecaster(
            step=history.timeline.name,
            step_seconds=history.timeline.seconds,
            seasons=season_names(state),
            n_series=len(history.series),
            first_time=first,
            last_time=last,
            known_ahead=list(state.design.ahead),
            past=[name for name, _ in state.design.past],
            by_step=list(state.by_step),
        )


class Summary(BaseModel):
    """What is shown of a version without loading it."""

    target: str
    task: Task = "regression"
    classes: list[str] = Field(default=[], description="Of two, the rules speak of the second.")
    loss: LossName | None = Field(default=None, description="That a numeric target was given.")
    power: float | None = Field(default=None, description="Of that loss, unless it is squared.")
    features: list[str]
    feature_types: dict[str, ColumnType]
    n_rules: int
    options: dict[str, Any] = Field(description="What it was trained with.")
    metrics: Metrics
    validation: Validation = Field(description="Which rows the metrics are of, and how many.")
    online: Status | None = Field(default=None, description="Once it has learned observations.")
    warnings: list[str] = Field(description="With `online`: its training's, then its last batch's.")
    training_file: TrainingFile | None = Field(
        default=None, description="What it was trained on, before any observations."
    )
    description: str | None = Field(default=None, description="The note given with its training.")
    forecaster: Forecaster | None = Field(default=None, description="If it has a `horizon`.")

    @model_validator(mode="before")
    @classmethod
    def _with_validation(cls, given: Any) -> Any:
        """A version that was stored without one was measured in the one way that there was."""
        if not isinstance(given, dict) or given.get("validation") is not None:
            return given
        rows = Metrics.model_validate(given["metrics"]).n_held_out
        if given.get("online"):
            return given | {"validation": Validation.plain("observed", rows)}
        is_timed = given.get("origin") == "stock"
        return given | {"validation": Validation.plain("time" if is_timed else "random", rows)}

    @staticmethod
    def of(model: Model) -> "Summary":
        return Summary(
            target=model.target,
            task=model.task,
            classes=list(model.classes),
            loss=model.family.loss_name,
            power=getattr(model.family, "power", None),
            features=[feature.name for feature in model.features],
            feature_types={feature.name: feature.type for feature in model.features},
            n_rules=model.n_rules,
            options={
                name: value for name, value in asdict(model.options).items() if value is not None
            },
            metrics=Metrics.model_validate(model.metrics, from_attributes=True),
            validation=model.validation,
            online=model.status,
            warnings=list(model.warnings),
            training_file=model.training_file,
            description=model.description,
            forecaster=Forecaster.of(model.series) if model.series else None,
        )
