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
        default=None, description="From this date or time on, in UTC unless it has a zone."
    )
    end: Annotated[datetime | None, BeforeValidator(lambda value: _instant(value, 1))] = Field(
        default=None, description="To the end of this date, or before this time."
    )

    def conditions(self) -> list[ColumnElement[bool]]:
        """On the log."""
        return [
            *([AnswerRow.at >= self.start] if self.start else ()),
            *([AnswerRow.at < self.end] if self.end else ()),
        ]


class AnswerFilter(Span):
    id: Annotated[str, AfterValidator(str.strip)] | None = Field(
        default=None, examples=[EXAMPLE_ID]
    )
    version: int | None = Field(default=None, ge=1, le=MAX_INTEGER)

    def conditions(self) -> list[ColumnElement[bool]]:
        return [
            *super().conditions(),
            *([AnswerRow.id == self.id] if self.id is not None else ()),
            *([AnswerRow.version == self.version] if self.version else ()),
        ]


class AnswerListing(AnswerFilter, Paging):
    format: Literal["json", "csv"] | None = Field(
        default=None,
        description="`csv` gives every answer that matches, oldest first, in one file.",
    )


class RecordOptions(Span):
    period: Period | None = Field(default=None, description="By default, one that suits the span.")


AnswerQuery = Annotated[AnswerFilter, Query()]
ListingQuery = Annotated[AnswerListing, Query()]
RecordQuery = Annotated[RecordOptions, Query()]


class FiredRule(BaseModel):
    rule: int = Field(description="Its place among the version's rules, from 1.")
    conditions: list[str]
    strength: float
    output: float


class Explanation(BaseModel):
    """From the version that answered. `baseline` and `contributions` add up to the answer."""

    baseline: float
    contributions: dict[str, float] = Field(description="By feature, the largest first.")
    rules: list[FiredRule] = Field(description="Those that had a part, the strongest first.")
    explained: str | None = Field(description="The class whose probability they add up to.")


class Answer(BaseModel):
    id: str
    at: datetime
    version: int
    inputs: dict[str, Any] = Field(
        description="The columns that the version uses, as they were read."
    )
    prediction: float | str
    level: float | None = Field(default=None, description="If it was asked for, as the next three.")
    lower: float | None = None
    upper: float | None = None
    set: list[str] | None = None
    probabilities: dict[str, float] | None = None
    reasons: list[str] | None = Field(default=None, description="If they were asked for.")
    outcome: float | str | None = Field(description="The true value, once it has been sent.")
    explanation: Explanation | None = Field(
        default=None, description="Only when asked for by `id`."
    )


class OutcomesForm(ReadFields):
    id_column: str = Field(default="id", description="The column that holds the answers' ids.")


class OutcomesRequest(WithRows, OutcomesForm):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"rows": [{"id": EXAMPLE_ID, "rent": 1380}]}]}
    )


class OutcomesReceipt(BaseModel):
    matched: int = Field(description="Ids that have a logged answer.")
    unmatched: int = Field(description="Ids that have none. Their outcomes are not stored.")
    replaced: int = Field(description="Matched ids that had another outcome before.")
    unmatched_ids: list[str] = Field(description="The first 100.")
    warnings: list[str]


class Figures(BaseModel):
    """The errors are of the answers that have outcomes, and are null while none has."""

    predictions: int
    outcomes: int
    first_at: datetime | None
    last_at: datetime | None
    rmse: float | None = None
    mae: float | None = None
    r2: float | None = None
    log_loss: float | None = Field(default=None, description="For a classifier, as the next two.")
    accuracy: float | None = None
    auc: float | None = Field(default=None, description="Only of two classes.")
    deviance: float | None = Field(default=None, description="For counts and amounts, as the next.")
    balance: float | None = None
    interval_coverage: float | None = Field(default=None, description="Of 90% intervals or sets.")
    degraded: bool = Field(default=False, description="The error is well above the expected one.")


class _OfVersion(Figures):
    version: int
    expected_rmse: float = Field(description="What training measured on held-out rows.")
    expected_log_loss: float | None
    expected_deviance: float | None
    input_drift: float | None = Field(description="The largest `feature_drift`.")
    feature_drift: dict[str, float] = Field(description="From 0 to 1, the largest first.")


class Recent(BaseModel):
    """On a version's latest 500 outcomes, which include any observations."""

    rows: int
    summary: str = Field(description="In words. If it is degraded, of the stretch that is worst.")
    rmse: float
    mae: float
    log_loss: float | None
    deviance: float | None
    interval_coverage: float


class VersionRecord(_OfVersion):
    """Unless a span is given, `degraded` and the drift say how it is doing on its latest rows."""

    aliases: list[str]
    recent: Recent | None


class PeriodRecord(_OfVersion):
    start: datetime


class ModelTrackRecord(BaseModel):
    name: str
    overall: Figures | None = Field(description="Of all the versions, if they have one target.")
    versions: list[VersionRecord] = Field(description="Newest first.")
    period: Period
    periods: list[PeriodRecord] = Field(
        description="One for each period and version, oldest first."
    )
