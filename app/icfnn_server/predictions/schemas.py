from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from icfnn.explaining.reasons import MAX_REASONS
from icfnn.families.prediction import Reason
from icfnn_server.models.schemas import EXAMPLE_MODEL, EXAMPLE_ROW
from icfnn_server.uploads.reading import ReadFields, WithRows
from icfnn_server.web.fields import Label

Level = Annotated[
    float | None,
    Field(gt=0, lt=1, description="The share of outcomes that intervals or sets should cover."),
]


class PredictionForm(ReadFields):
    model: str = Field(description="`NAME` for the newest version, `NAME:3`, or `NAME@ALIAS`.")
    level: Level = None
    explain: bool = Field(default=False, description="List each rule's part in each prediction.")
    contributions: bool = Field(default=False, description="List each feature's part in it.")
    of_class: Label | None = Field(
        default=None,
        description="The class to explain. By default the second of two, or each row's likeliest.",
    )
    reasons: int = Field(
        default=0, ge=0, le=MAX_REASONS, description="The most reasons to give for each row."
    )
    id_column: str | None = Field(
        default=None, description="Log each answer under the id that this column holds."
    )
    log: bool | None = Field(
        default=None, description="Log each answer, under an id that the service makes if need be."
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
    """A prediction is the sum, over the rules, of strength times output."""

    rule: int = Field(description="Its place among the version's rules, from 1.")
    strength: float
    output: float


class Predictions(BaseModel):
    """Each list has an item for each row, in the order of the request."""

    model: str
    version: int
    ids: list[str] = Field(default_factory=list, description="Only of logged answers.")
    predictions: list[float] | list[str] = Field(description="Numbers, or a classifier's labels.")
    probabilities: list[dict[str, float]] = Field(
        default_factory=list, description="By class. Only from a classifier."
    )
    sets: list[list[str]] = Field(
        default_factory=list, description="Only with `level`, in place of `lower` and `upper`."
    )
    explained: list[str] = Field(
        default_factory=list, description="The class whose probability is explained, if any is."
    )
    lower: list[float] = Field(default_factory=list, description="Only with `level`.")
    upper: list[float] = Field(default_factory=list, description="Only with `level`.")
    explanations: list[list[RulePart]] = Field(
        default_factory=list, description="Only with `explain`."
    )
    baseline: float | list[float] = Field(
        default=0,
        description="Only with `contributions`. A list if rows differ in class or exposure.",
    )
    contributions: list[dict[str, float]] = Field(
        default_factory=list,
        description="By feature. With `baseline` they add up to the prediction.",
    )
    reasons: list[list[Reason]] = Field(
        default_factory=list, description="Only with `reasons`. The strongest comes first."
    )
    warnings: list[str]
