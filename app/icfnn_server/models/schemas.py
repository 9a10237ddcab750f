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
from icfnn_server.models.summary import Metrics, Summary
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

ModelName = Annotated[str, Path(examples=[EXAMPLE_MODEL], description="The model's name.")]
ModelReference = Annotated[
    str,
    Path(
        description="The model and its version: `NAME` for the newest version, `NAME:3` for "
        "version 3, or `NAME@ALIAS` for the version that has that alias.",
        examples=[EXAMPLE_MODEL],
    ),
]
VersionNumber = Annotated[
    int,
    Path(ge=1, le=MAX_INTEGER, examples=[1], description="The version's number, counted from 1."),
]
AliasName = Annotated[
    Name, Path(examples=["production"], description="The alias, such as `production`.")
]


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
    name: Name = Field(
        description=f"The model's name: {NAME_RULE}. Training under a name that exists adds a "
        "version to that model."
    )
    target: str = Field(description="The column to predict.")
    features: TextList | None = Field(
        default=None,
        description="The input columns. By default, every usable column is an input. In a form, "
        "write `a,b` or a JSON array, or repeat the field.",
    )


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
    name: str = Field(description="The model's name.")
    version: int = Field(description="The version's number.")


class Version(Summary, _Identity):
    """One version of a model. A version never changes, and its number is never reused."""

    origin: Origin = Field(description="How the version was made.")
    parent: int | None = Field(description="The version that this one was made from, if any.")
    created_at: datetime
    aliases: dict[str, int] = Field(
        description="Each alias and the version that it points to. These are all the model's "
        "aliases if you asked for the model, or this version's if you asked for a version."
    )


class Rules(_Identity):
    # Every reply has them all. The defaults are for programs that make one from `rules` alone.
    model_config = ConfigDict(
        json_schema_extra={"required": ["name", "version", "rules", "networks", "inputs", "notes"]}
    )

    rules: list[Rule] = Field(description="The IF-THEN rules.")
    networks: list[Shared] = Field(
        default_factory=list,
        description="For each network, the link and the curves that all its rules share.",
    )
    inputs: list[Preparation] = Field(
        default_factory=list,
        description="How each numeric input is prepared before the rules use it.",
    )
    notes: list[str] = Field(default_factory=list, description="How to read the rules, in words.")
    threshold: float | None = Field(
        default=None,
        description="For two classes, the probability at or above which the second class is "
        "predicted.",
    )
    imputations: list[Imputation] = Field(
        default_factory=list,
        description="The values that are filled in for a row's missing inputs.",
    )
    baseline: list[str] = Field(
        default_factory=list,
        description="For a forecaster, a description of the baseline forecast that the rules "
        "adjust.",
    )


class Effects(_Identity):
    effects: list[Effect] = Field(description="The effect of each input, the largest first.")
    of_class: str | None = Field(
        default=None,
        description="For a classifier, the class whose probability the effects describe.",
    )


class Conditions(_Identity):
    """The training options that keep the IF parts of a version's rules."""

    conditions: list[str] = Field(
        description="One entry for each split of the rules, joined to the conditions that lead to "
        "that split."
    )
    n_rules: int = Field(description="The number of rules.")


class EvaluationForm(ReadFields):
    level: float = Field(
        default=0.9,
        gt=0,
        lt=1,
        description="The share of true values that the intervals or sets of labels should hold. "
        "The reply says what share they did hold.",
    )
    by: str | None = Field(
        default=None,
        description="A column of the table, which need not be an input. Actual and expected values "
        "are then given for each of its categories or ranges.",
    )
    of_class: Label | None = Field(
        default=None,
        description="For a classifier, the class whose actual and expected shares are given by "
        "segment and by decile. The default is the second of two classes, or each row's likeliest "
        "of more.",
    )


class EvaluationRequest(WithRows, EvaluationForm):
    model_config = ConfigDict(json_schema_extra={"examples": [{"rows": _EXAMPLE_ROWS[:3]}]})


def _as_in_metrics(name: str) -> Any:
    """A figure has one default and one description, wherever it is given."""
    field = Metrics.model_fields[name]
    return Field(default=field.default, description=field.description)


class Scores(_Identity):
    """A version's errors on the rows of a table that have a target."""

    rows: int = Field(description="How many rows were scored.")
    rmse: float = _as_in_metrics("rmse")
    mae: float = _as_in_metrics("mae")
    r2: float | None = _as_in_metrics("r2")
    level: float = Field(
        description="The share of rows that the intervals or sets of labels should hold."
    )
    interval_coverage: float = Field(
        description="The share of rows that did fall inside their interval or set of labels."
    )
    interval_width: float = Field(
        description="The mean width of the intervals, or the mean number of labels in the sets."
    )
    log_loss: float | None = _as_in_metrics("log_loss")
    auc: float | None = _as_in_metrics("auc")
    accuracy: float | None = _as_in_metrics("accuracy")
    confusion: dict[str, dict[str, float]] | None = Field(
        default=None,
        description="A classifier's counts of rows, by their true class and then by the predicted "
        "one.",
    )
    average_precision: float | None = _as_in_metrics("average_precision")
    commonest_average_precision: float | None = _as_in_metrics("commonest_average_precision")
    deviance: float | None = _as_in_metrics("deviance")
    null_deviance: float | None = _as_in_metrics("null_deviance")
    deviance_explained: float | None = _as_in_metrics("deviance_explained")
    gini: float | None = _as_in_metrics("gini")
    mean_prediction: float | None = _as_in_metrics("mean_prediction")
    balance: float | None = _as_in_metrics("balance")
    by: str | None = Field(
        default=None, description="The column by which `segments` splits the rows."
    )
    of_class: str | None = Field(
        default=None,
        description="For a classifier, the class that `segments` and `deciles` describe.",
    )
    segments: list[Segment] = Field(
        default=[],
        description="Actual and expected values for each category or range of the column `by`.",
    )
    deciles: list[Segment] = Field(
        default=[],
        description="Actual and expected values for each tenth of the rows, from the lowest "
        "predictions to the highest.",
    )
    is_training_file: bool = Field(
        description="Whether the version has learned from these rows, so that the figures look "
        "better than they will on new rows."
    )
    warnings: list[str]


class RulesOptions(Fields):
    premises: bool = Field(
        default=False,
        description="Add the exact formula of each IF part. This is for dense rules, which methods "
        "other than `sparse` give, and whose printed conditions are approximate.",
    )


RulesQuery = Annotated[RulesOptions, Query()]


class EffectsOptions(Fields):
    of_class: str | None = Field(
        default=None,
        description="For a classifier, the class whose probability to describe. The default is the "
        "second of two classes, or the first of more.",
    )


EffectsQuery = Annotated[EffectsOptions, Query()]


class Threshold(Fields):
    model_config = ConfigDict(json_schema_extra={"examples": [{"threshold": 0.2}]})

    threshold: float | None = Field(
        gt=0,
        lt=1,
        description="The probability at or above which the second (positive) class is predicted. "
        "With null, the likelier class is predicted.",
    )


class AliasTarget(Fields):
    model_config = ConfigDict(json_schema_extra={"examples": [{"version": 1}]})

    version: int = Field(
        ge=1,
        le=MAX_INTEGER,
        strict=True,
        description="The number of the version that the alias should point to.",
    )
    reason: str | None = Field(
        default=None,
        max_length=LONGEST_DESCRIPTION,
        pattern=r"^[^\x00]*$",
        description="Why the alias is moved. It is kept in the alias's history.",
    )


class Alias(_Identity):
    alias: str


class AliasMove(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    at: datetime = Field(description="When the alias was moved.")
    version: int | None = Field(
        description="The version that the alias moved to, or null if it was removed."
    )
    previous: int | None = Field(
        description="The version that it pointed to before, or null if it was new."
    )
    reason: str = Field(description="Why it was moved.")
