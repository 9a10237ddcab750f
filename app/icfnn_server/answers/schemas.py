import re
from datetime import UTC, date, datetime, time, timedelta
from typing import Annotated, Any, Literal

from fastapi import Query
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field
from sqlalchemy import ColumnElement

from icfnn_server.database import MAX_INTEGER
from icfnn_server.uploads.reading import ReadFields, WithRows
from icfnn_server.versions.tables import AnswerRow
from icfnn_server.web.fields import Fields
from icfnn_server.web.paging import Paging

Period = Literal["hour", "day", "week", "month"]
EXAMPLE_ID = "order-1234"


def _instant(value: Any, days_on: int) -> Any:
    """A date stands for the start of that day, so many days on. Without a zone, it is in UTC."""
    if not isinstance(value, str):
        return value
    try:
        if re.fullmatch(r"\d{4}-\d\d-\d\d", value):
            day = min(date.fromisoformat(value), date.max - timedelta(days_on))
            return datetime.combine(day + timedelta(days_on), time(), UTC)
        # An unescaped + in an address arrives as a space.
        found = datetime.fromisoformat(re.sub(r"(?<=:\d\d)([.\d]*) (?=\d\d:\d\d$)", r"\1+", value))
        return found.astimezone(UTC) if found.tzinfo else found.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise ValueError("must be a date or a time, such as 2026-03-01T09:30Z") from None


class Span(Fields):
    start: Annotated[datetime | None, BeforeValidator(lambda value: _instant(value, 0))] = Field(
        default=None,
        description="Only predictions made at or after this date or time. It is in UTC unless it "
        "has a time zone.",
    )
    end: Annotated[datetime | None, BeforeValidator(lambda value: _instant(value, 1))] = Field(
        default=None,
        description="Only predictions made before this time, or up to the end of this date. It is "
        "in UTC unless it has a time zone.",
    )

    def conditions(self) -> list[ColumnElement[bool]]:
        """On the log."""
        return [
            *([AnswerRow.at >= self.start] if self.start else ()),
            *([AnswerRow.at < self.end] if self.end else ()),
        ]


class AnswerFilter(Span):
    id: Annotated[str, AfterValidator(str.strip)] | None = Field(
        default=None,
        examples=[EXAMPLE_ID],
        description="Only the predictions that were logged with this id.",
    )
    version: int | None = Field(
        default=None,
        ge=1,
        le=MAX_INTEGER,
        description="Only the predictions that this version made.",
    )

    def conditions(self) -> list[ColumnElement[bool]]:
        return [
            *super().conditions(),
            *([AnswerRow.id == self.id] if self.id is not None else ()),
            *([AnswerRow.version == self.version] if self.version else ()),
        ]


class AnswerListing(AnswerFilter, Paging):
    format: Literal["json", "csv"] | None = Field(
        default=None,
        description="`csv` gives every prediction that matches in one file, oldest first and "
        "without paging. By default the reply is JSON, unless the `Accept` header asks for "
        "`text/csv`.",
    )


class RecordOptions(Span):
    period: Period | None = Field(
        default=None,
        description="The length of the periods into which the record is split. By default it is "
        "chosen from the time that the predictions span.",
    )


AnswerQuery = Annotated[AnswerFilter, Query()]
ListingQuery = Annotated[AnswerListing, Query()]
RecordQuery = Annotated[RecordOptions, Query()]


class FiredRule(BaseModel):
    rule: int = Field(description="The rule's number, counted from 1.")
    conditions: list[str] = Field(description="The conditions of the rule's IF part.")
    strength: float = Field(description="How far the rule applies to the row, from 0 to 1.")
    output: float = Field(description="What the rule's THEN part gives for the row.")


class Explanation(BaseModel):
    """Why a logged prediction came out as it did, according to the version that made it."""

    baseline: float = Field(
        description="The typical prediction. With `contributions`, it adds up to this prediction."
    )
    contributions: dict[str, float] = Field(
        description="How far each feature moved the prediction from `baseline`, the largest first."
    )
    rules: list[FiredRule] = Field(
        description="The rules that applied to the row, the strongest first."
    )
    explained: str | None = Field(
        description="For a classifier, the class whose probability is explained."
    )


class Answer(BaseModel):
    """A logged prediction."""

    id: str = Field(description="The row's id: your own, or one that the service made.")
    at: datetime = Field(description="When the prediction was made.")
    version: int = Field(description="The version that made it.")
    inputs: dict[str, Any] = Field(
        description="The columns that the version uses, as they were read."
    )
    prediction: float | str = Field(description="The predicted number, or a classifier's label.")
    level: float | None = Field(
        default=None, description="The `level` that the request asked for, if any."
    )
    lower: float | None = Field(
        default=None, description="The lower end of the interval, if `level` was asked for."
    )
    upper: float | None = Field(
        default=None, description="The upper end of the interval, if `level` was asked for."
    )
    set: list[str] | None = Field(
        default=None, description="A classifier's set of likely labels, if `level` was asked for."
    )
    probabilities: dict[str, float] | None = Field(
        default=None, description="A classifier's probability for each class."
    )
    reasons: list[str] | None = Field(
        default=None, description="The reasons that were given, if the request asked for any."
    )
    outcome: float | str | None = Field(description="The true value, once it has been sent.")
    explanation: Explanation | None = Field(
        default=None,
        description="Why the prediction came out so. It is given only when you ask for one `id`.",
    )


class OutcomesForm(ReadFields):
    id_column: str = Field(
        default="id",
        description="The column that holds the ids with which the predictions were logged.",
    )


class OutcomesRequest(WithRows, OutcomesForm):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"rows": [{"id": EXAMPLE_ID, "rent": 1380}]}]}
    )


class OutcomesReceipt(BaseModel):
    matched: int = Field(description="How many ids have a logged prediction.")
    unmatched: int = Field(
        description="How many ids have no logged prediction. Their outcomes are not stored."
    )
    replaced: int = Field(description="How many of the matched ids had a different outcome before.")
    unmatched_ids: list[str] = Field(
        description="The first 100 ids that have no logged prediction."
    )
    warnings: list[str]


class Figures(BaseModel):
    """How some logged predictions did. The errors are null until one of them has an outcome."""

    predictions: int = Field(description="How many predictions were logged.")
    outcomes: int = Field(description="How many of them have an outcome and are scored.")
    first_at: datetime | None = Field(description="When the first of them was made.")
    last_at: datetime | None = Field(description="When the last of them was made.")
    rmse: float | None = Field(default=None, description="The root mean squared error.")
    mae: float | None = Field(default=None, description="The mean absolute error.")
    r2: float | None = Field(
        default=None,
        description="R², the share of the target's variance that the predictions explain.",
    )
    log_loss: float | None = Field(
        default=None, description="A classifier's log loss. Lower is better."
    )
    accuracy: float | None = Field(
        default=None, description="The share of a classifier's labels that were right."
    )
    auc: float | None = Field(
        default=None, description="The area under the ROC curve, for two classes."
    )
    deviance: float | None = Field(
        default=None, description="The mean deviance, for counts and amounts. Lower is better."
    )
    balance: float | None = Field(
        default=None, description="The predicted total ÷ the actual total, for counts and amounts."
    )
    interval_coverage: float | None = Field(
        default=None,
        description="The share of outcomes inside their 90% interval or set of labels, whatever "
        "`level` was asked for.",
    )
    degraded: bool = Field(
        default=False,
        description="Whether the error is over 1.25 times that measured in training, by more than "
        "chance explains.",
    )


class _OfVersion(Figures):
    version: int
    expected_rmse: float = Field(description="The RMSE on the rows held out in training.")
    expected_log_loss: float | None = Field(
        description="A classifier's log loss on the rows held out in training."
    )
    expected_deviance: float | None = Field(
        description="The deviance on the rows held out in training, for counts and amounts."
    )
    input_drift: float | None = Field(description="The largest `feature_drift`.")
    feature_drift: dict[str, float] = Field(
        description="For each input, how far its values differ from those in training: from 0 (no "
        "more than chance) to 1 (no overlap). The largest comes first."
    )


class Recent(BaseModel):
    """A version's errors on its latest 500 outcomes, including any observations."""

    rows: int = Field(description="How many outcomes the figures are measured on.")
    summary: str = Field(
        description="The error in a sentence. For a degraded version, it describes the worst "
        "recent run of outcomes."
    )
    rmse: float
    mae: float
    log_loss: float | None
    deviance: float | None
    interval_coverage: float


class VersionRecord(_OfVersion):
    """How one version's predictions did.

    Without `start` or `end`, `degraded` and the drift describe only its latest rows.
    """

    aliases: list[str] = Field(description="The aliases that point to the version now.")
    recent: Recent | None


class PeriodRecord(_OfVersion):
    start: datetime = Field(description="When the period starts, in UTC.")


class ModelTrackRecord(BaseModel):
    name: str
    overall: Figures | None = Field(
        description="The figures of all versions together, or null if they differ in target or "
        "loss."
    )
    versions: list[VersionRecord] = Field(description="The figures of each version, newest first.")
    period: Period = Field(description="The length of each period.")
    periods: list[PeriodRecord] = Field(
        description="The figures of each version in each period, oldest first."
    )
