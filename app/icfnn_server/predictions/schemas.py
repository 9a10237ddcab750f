from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from icfnn.explaining.reasons import MAX_REASONS
from icfnn.families.prediction import Reason
from icfnn_server.models.schemas import EXAMPLE_MODEL, EXAMPLE_ROW
from icfnn_server.uploads.reading import ReadFields, WithRows
from icfnn_server.web.fields import Label

Level = Annotated[
    float | None,
    Field(
        gt=0,
        lt=1,
        description="Add an interval that should hold the true value this share of the time, such "
        "as 0.9. A classifier adds a set of likely labels instead.",
    ),
]


class PredictionForm(ReadFields):
    model: str = Field(
        description="The model and its version: `NAME` for the newest version, `NAME:3` for "
        "version 3, or `NAME@ALIAS` for the version that has that alias."
    )
    level: Level = None
    explain: bool = Field(
        default=False,
        description="Add `explanations`: for each row, every rule's strength (how far it applies "
        "to the row) and output.",
    )
    contributions: bool = Field(
        default=False,
        description="Add a `baseline`, and how far each feature moved each prediction from it.",
    )
    of_class: Label | None = Field(
        default=None,
        description="For a classifier, the class whose probability is explained. The default is "
        "the second of two classes, or each row's likeliest of more.",
    )
    reasons: int = Field(
        default=0,
        ge=0,
        le=MAX_REASONS,
        description="Add up to this many reasons for each prediction, in words.",
    )
    id_column: str | None = Field(
        default=None,
        description="The column that holds your own id for each row. Giving it logs the "
        "predictions, so that you can send their outcomes later.",
    )
    log: bool | None = Field(
        default=None,
        description="Whether to log the predictions. Without `id_column`, the service makes the "
        "ids. By default, they are logged only if `id_column` is given.",
    )

    @property
    def is_logged(self) -> bool:
        return self.id_column is not None if self.log is None else self.log


class PredictionRequest(WithRows, PredictionForm):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"model": EXAMPLE_MODEL, "rows": [EXAMPLE_ROW], "level": 0.8}]
        }
    )


class RulePart(BaseModel):
    """One rule's part in a prediction, which is the sum of strength × output over the rules."""

    rule: int = Field(description="The rule's number, counted from 1.")
    strength: float = Field(description="How far the rule applies to the row, from 0 to 1.")
    output: float = Field(description="What the rule's THEN part gives for the row.")


class Predictions(BaseModel):
    """Each list has an item for each row, in the order of the request."""

    model: str = Field(description="The model's name.")
    version: int = Field(description="The version that made the predictions.")
    ids: list[str] = Field(
        default_factory=list, description="Each row's id, if the predictions were logged."
    )
    predictions: list[float] | list[str] = Field(
        description="The predicted numbers, or a classifier's labels."
    )
    probabilities: list[dict[str, float]] = Field(
        default_factory=list, description="A classifier's probability for each class."
    )
    sets: list[list[str]] = Field(
        default_factory=list,
        description="A classifier's sets of likely labels, if `level` was given.",
    )
    explained: list[str] = Field(
        default_factory=list,
        description="For a classifier's explanations, the class whose probability is explained.",
    )
    lower: list[float] = Field(
        default_factory=list, description="The lower end of each interval, if `level` was given."
    )
    upper: list[float] = Field(
        default_factory=list, description="The upper end of each interval, if `level` was given."
    )
    explanations: list[list[RulePart]] = Field(
        default_factory=list,
        description="Each rule's strength and output, if `explain` was asked for.",
    )
    baseline: float | list[float] = Field(
        default=0,
        description="The typical prediction that `contributions` start from. It is a list if the "
        "rows differ in their explained class or their exposure.",
    )
    contributions: list[dict[str, float]] = Field(
        default_factory=list,
        description="How far each feature moved the prediction, if that was asked for. With "
        "`baseline`, they add up to the prediction.",
    )
    reasons: list[list[Reason]] = Field(
        default_factory=list,
        description="The reasons for each prediction, the strongest first, if they were asked for.",
    )
    warnings: list[str] = Field(
        description="Anything that makes some predictions less reliable, such as an unknown "
        "category."
    )
