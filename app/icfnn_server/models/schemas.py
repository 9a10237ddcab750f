from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_origin

from fastapi import Path, Query
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictFloat,
    StrictInt,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    create_model,
)

from icfnn.explaining.effects import Effect
from icfnn.model.segments import Segment
from icfnn.options import OPTIONS, Option, TrainingOptions, WholeNumber
from icfnn.rules import Imputation, Preparation, Rule, Shared
from icfnn_server.database import MAX_INTEGER
from icfnn_server.models.summary import Summary
from icfnn_server.uploads.reading import ReadFields, WithRows
from icfnn_server.versions.names import NAME_RULE, Name
from icfnn_server.versions.tables import Origin
from icfnn_server.web.fields import Fields, Label, TextList, from_json_text

LONGEST_DESCRIPTION = 2000
EXAMPLE_MODEL = "rent"
EXAMPLE_ROW: dict[str, Any] = {"area": 64, "district": "centre"}
_EXAMPLE_ROWS: list[Any] = [
    {"area": area, "district": district, "rent": 200 + rate * area + 7 * (area % 9)}
    for area in range(30, 105, 5)
    for district, rate in (("centre", 18), ("suburb", 11))
]

ModelName = Annotated[str, Path(examples=[EXAMPLE_MODEL])]
ModelReference = Annotated[
    str, Path(description="`NAME`, `NAME:3` or `NAME@ALIAS`.", examples=[EXAMPLE_MODEL])
]
VersionNumber = Annotated[int, Path(ge=1, le=MAX_INTEGER, examples=[1])]
AliasName = Annotated[Name, Path(examples=["production"])]


def _explain_rule_count(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(value)
    except ValueError:
        raise ValueError("must be a whole number or 'auto'") from None


def _from_bounds_text(value: Any) -> Any:
    """In a form they are JSON, or two fields, or two numbers with a comma between them."""
    if isinstance(value, str) and not value.lstrip().startswith("["):
        value = value.split(",")
    if isinstance(value, list):
        return [
            from_json_text(end.strip() or "null") if isinstance(end, str) else end for end in value
        ]
    return from_json_text(value)


RuleCount = Annotated[int | Literal["auto"], WrapValidator(_explain_rule_count)]

# The options that a request may spell in more ways, or fewer, than their types say.
_SPELLINGS: dict[str, Any] = {
    "n_rules": RuleCount,
    "bounds": Annotated[list[StrictFloat | None], BeforeValidator(_from_bounds_text)] | None,
    "monotone": Annotated[dict[str, StrictInt], BeforeValidator(from_json_text)] | None,
    "positive": Label | None,
    "past": TextList | None,
    "shapes": Annotated[dict[str, Any], BeforeValidator(from_json_text)] | None,
    "ordered": Annotated[dict[str, list[Label]], BeforeValidator(from_json_text)] | None,
}


def _option_field(option: Option) -> Any:
    """Its type and its `Field`. `TrainingOptions` checks whatever these do not."""
    annotation = option.annotation
    limits: dict[str, Any] = {}
    if option.name in _SPELLINGS:
        annotation = _SPELLINGS[option.name]
    elif option.is_json:
        annotation = Annotated[annotation, BeforeValidator(from_json_text)]
        if any(get_origin(each) is list for each in option.types):
            limits = {"fail_fast": True}
    elif isinstance(option.check, WholeNumber) and not option.check.or_auto:
        limits = {"ge": option.check.low, "le": option.check.high}
    return annotation, Field(default=option.default, description=option.description, **limits)


class _TrainingSubject(ReadFields):
    name: Name = Field(description=f"The model to add a version to: {NAME_RULE}.")
    target: str = Field(description="The column to predict.")
    features: TextList | None = Field(default=None, description="By default, all usable columns.")


if TYPE_CHECKING:  # code reads the options from `TrainingForm.options`, where they have types
    _WithOptions = _TrainingSubject
else:
    _WithOptions = create_model(
        "_WithOptions",
        __base__=_TrainingSubject,
        **{option.name: _option_field(option) for option in OPTIONS},
    )


class TrainingForm(_WithOptions):
    description: str | None = Field(
        default=None, max_length=LONGEST_DESCRIPTION, description="A note to keep with the version."
    )

    @property
    def options(self) -> TrainingOptions:
        return TrainingOptions(**{each.name: getattr(self, each.name) for each in OPTIONS})


class TrainingRequest(WithRows, TrainingForm):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"name": EXAMPLE_MODEL, "target": "rent", "rows": _EXAMPLE_ROWS}]
        }
    )


class _Identity(BaseModel):
    name: str
    version: int


class Version(Summary, _Identity):
    origin: Origin
    parent: int | None = Field(description="The version that this one was updated from.")
    created_at: datetime
    aliases: dict[str, int] = Field(
        description="Each alias and its version: all of a model's, or those of one version."
    )


class Rules(_Identity):
    # Every reply has them all. The defaults are for programs that make one from `rules` alone.
    model_config = ConfigDict(
        json_schema_extra={"required": ["name", "version", "rules", "networks", "inputs", "notes"]}
    )

    rules: list[Rule]
    networks: list[Shared] = Field(
        default_factory=list, description="What each network's rules share: link and curves."
    )
    inputs: list[Preparation] = Field(
        default_factory=list, description="What is done to each number first."
    )
    notes: list[str] = Field(default_factory=list, description="How to read the rules, in words.")
    threshold: float | None = Field(
        default=None, description="The probability from which the second class is the label."
    )
    imputations: list[Imputation] = Field(
        default_factory=list, description="The values that complete a row with gaps."
    )
    baseline: list[str] = Field(
        default_factory=list, description="Of a forecaster: what the rules adjust, in words."
    )


class Effects(_Identity):
    effects: list[Effect] = Field(description="One for each input, the largest first.")
    of_class: str | None = Field(default=None, description="The class whose probability moves.")


class Conditions(_Identity):
    """The training options that keep this version's tree."""

    conditions: list[str] = Field(description="One for each fork, with those that lead to it.")
    n_rules: int


class EvaluationForm(ReadFields):
    level: float = Field(default=0.9, gt=0, lt=1, description="Of the intervals that are judged.")
    by: str | None = Field(default=None, description="Any column, to score each of its segments.")
    of_class: Label | None = Field(
        default=None, description="By default the second of two classes, or each row's likeliest."
    )


class EvaluationRequest(WithRows, EvaluationForm):
    model_config = ConfigDict(json_schema_extra={"examples": [{"rows": _EXAMPLE_ROWS[:3]}]})


class Scores(_Identity):
    """Of the rows that have a target."""

    rows: int
    rmse: float
    mae: float
    r2: float | None
    level: float
    interval_coverage: float = Field(description="The share of rows inside their interval or set.")
    interval_width: float = Field(description="Their mean width, or number of labels.")
    log_loss: float | None = Field(default=None, description="For a classifier, as the next three.")
    auc: float | None = None
    accuracy: float | None = None
    confusion: dict[str, dict[str, float]] | None = Field(
        default=None, description="Rows by their true class, and then by the one predicted."
    )
    average_precision: float | None = Field(default=None, description="Only of two classes.")
    commonest_average_precision: float | None = Field(
        default=None, description="That of guessing: the positive class's share of the rows."
    )
    deviance: float | None = Field(
        default=None, description="Only with the Poisson, gamma or Tweedie loss, as the rest."
    )
    null_deviance: float | None = Field(default=None, description="Of one rate for all the rows.")
    deviance_explained: float | None = None
    gini: float | None = None
    mean_prediction: float | None = None
    balance: float | None = Field(default=None, description="The predicted total ÷ the actual one.")
    by: str | None = None
    of_class: str | None = Field(default=None, description="That the next two speak of.")
    segments: list[Segment] = Field(default=[], description="For each value or range of `by`.")
    deciles: list[Segment] = Field(default=[], description="By the prediction, the lowest first.")
    is_training_file: bool = Field(
        description="If it has learned these rows, the figures flatter it."
    )
    warnings: list[str]


class RulesOptions(Fields):
    premises: bool = Field(default=False, description="Add the exact premises of dense rules.")


RulesQuery = Annotated[RulesOptions, Query()]


class EffectsOptions(Fields):
    of_class: str | None = Field(
        default=None, description="By default the second of two classes, or the first of more."
    )


EffectsQuery = Annotated[EffectsOptions, Query()]


class Threshold(Fields):
    model_config = ConfigDict(json_schema_extra={"examples": [{"threshold": 0.2}]})

    threshold: float | None = Field(
        gt=0,
        lt=1,
        description="The probability from which the second class is the label, or null for none.",
    )


class AliasTarget(Fields):
    model_config = ConfigDict(json_schema_extra={"examples": [{"version": 1}]})

    version: int = Field(ge=1, le=MAX_INTEGER, strict=True)
    reason: str | None = Field(
        default=None,
        max_length=LONGEST_DESCRIPTION,
        pattern=r"^[^\x00]*$",
        description="Kept in the alias's history.",
    )


class Alias(_Identity):
    alias: str


class AliasMove(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    at: datetime
    version: int | None = Field(description="Where it has pointed since. Null if it was removed.")
    previous: int | None
    reason: str
