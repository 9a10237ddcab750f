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
    """A version's errors on rows that were held out of its training, and those of simpler models.

    Once it has learned observations, they are measured on those instead, each predicted before it
    was learned.
    """

    rmse: float | None = Field(description="The root mean squared error.")
    mae: float | None = Field(description="The mean absolute error.")
    r2: float | None = Field(
        description="R², the share of the target's variance that the predictions explain."
    )
    linear_rmse: float | None = Field(description="The RMSE of a linear model, for comparison.")
    linear_mae: float | None = Field(description="The MAE of a linear model, for comparison.")
    linear_r2: float | None = Field(description="The R² of a linear model, for comparison.")
    n_rows: int = Field(description="How many rows the model has learned from.")
    n_held_out: int = Field(description="How many rows the errors are measured on.")
    log_loss: float | None = Field(
        default=None, description="A classifier's log loss. Lower is better."
    )
    auc: float | None = Field(default=None, description="A classifier's area under the ROC curve.")
    accuracy: float | None = Field(
        default=None, description="The share of a classifier's labels that were right."
    )
    logistic_log_loss: float | None = Field(
        default=None, description="The log loss of a logistic regression, for comparison."
    )
    logistic_auc: float | None = Field(
        default=None, description="The AUC of a logistic regression, for comparison."
    )
    logistic_accuracy: float | None = Field(
        default=None, description="The accuracy of a logistic regression, for comparison."
    )
    commonest_log_loss: float | None = Field(
        default=None,
        description="The log loss of ignoring the inputs and predicting each class's share.",
    )
    commonest_auc: float | None = Field(default=None, description="The AUC of ignoring the inputs.")
    commonest_accuracy: float | None = Field(
        default=None, description="The accuracy of always predicting the commonest class."
    )
    average_precision: float | None = Field(
        default=None, description="The area under the precision-recall curve, for two classes."
    )
    logistic_average_precision: float | None = Field(
        default=None, description="The average precision of a logistic regression, for comparison."
    )
    commonest_average_precision: float | None = Field(
        default=None,
        description="The average precision of guessing, which is the positive class's share of the "
        "rows.",
    )
    deviance: float | None = Field(
        default=None,
        description="The mean deviance, for the Poisson, gamma or Tweedie loss. Lower is better.",
    )
    null_deviance: float | None = Field(
        default=None, description="The deviance of predicting one rate for all rows."
    )
    linear_deviance: float | None = Field(
        default=None, description="The deviance of a generalised linear model, for comparison."
    )
    deviance_explained: float | None = Field(
        default=None, description="The share of `null_deviance` that the model removes."
    )
    gini: float | None = Field(
        default=None,
        description="The Gini index: how well the predictions rank the rows. Higher is better.",
    )
    mean_prediction: float | None = Field(
        default=None, description="The mean prediction, for the Poisson, gamma or Tweedie loss."
    )
    balance: float | None = Field(
        default=None, description="The predicted total ÷ the actual total."
    )
    seasonal_naive_rmse: float | None = Field(
        default=None,
        description="For a forecaster, the RMSE of repeating the last season's values.",
    )
    seasonal_naive_mae: float | None = Field(
        default=None, description="For a forecaster, the MAE of repeating the last season's values."
    )


class Forecaster(BaseModel):
    """What a model with a `horizon` found in its series."""

    step: str = Field(
        description="The time between two values, such as `hour`, `working day` or `15 minutes`."
    )
    step_seconds: float = Field(
        description="The mean length of a step in seconds, or 0 if the times are numbers."
    )
    seasons: list[str] = Field(description="The seasonal patterns that it found, such as `weekly`.")
    n_series: int = Field(description="How many series it forecasts.")
    first_time: str | int | float = Field(description="The first time in its history.")
    last_time: str | int | float = Field(
        description="The last time in its history. Forecasts start one step later."
    )
    known_ahead: list[str] = Field(
        description="The inputs whose coming values each request for a forecast must give."
    )
    past: list[str] = Field(description="The inputs that are known only up to the present.")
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

    target: str = Field(description="The column that the model predicts.")
    task: Task = "regression"
    classes: list[str] = Field(
        default=[],
        description="A classifier's labels. Of two, the rules give the probability of the second.",
    )
    loss: LossName | None = Field(
        default=None, description="The loss that a model of a numeric target was trained with."
    )
    power: float | None = Field(
        default=None,
        description="The Tweedie power of that loss: 1 is Poisson, and 2 is gamma. It is null for "
        "the squared loss.",
    )
    features: list[str] = Field(description="The input columns.")
    feature_types: dict[str, ColumnType] = Field(description="The type of each input column.")
    n_rules: int
    options: dict[str, Any] = Field(description="The training options that it was trained with.")
    metrics: Metrics
    validation: Validation = Field(
        description="Which rows the metrics were measured on, and how many."
    )
    online: Status | None = Field(
        default=None,
        description="How it has done on the observations that it has learned, or null if it has "
        "learned none.",
    )
    warnings: list[str] = Field(
        description="The warnings of its training, followed by those of its last batch of "
        "observations."
    )
    training_file: TrainingFile | None = Field(
        default=None, description="The table that it was trained on, or null if that is unknown."
    )
    description: str | None = Field(default=None, description="The note given with its training.")
    forecaster: Forecaster | None = Field(
        default=None,
        description="What a model with a `horizon` found in its series, or null for other models.",
    )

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
