"""Keep sums over the log, so that a track record takes no longer as the log grows.

The sums are always those of the log as it is. New answers and outcomes are added to them. After a
correction or an erasure they are made again, since subtracting a huge error would leave its dust.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, NamedTuple, TypeVar

import numpy as np
from sqlalchemy import ColumnElement, select, update
from sqlalchemy.orm import Session

from icfnn.model import Model
from icfnn.monitoring.errors import sum_errors
from icfnn.monitoring.inputs import count_inputs
from icfnn.monitoring.rows import Outcomes, row_weights
from icfnn.numerics.arrays import Floats
from icfnn_server.answers.inputs import logged_table, parsed, with_outcomes
from icfnn_server.answers.tables import OutcomeRow, SummaryRow
from icfnn_server.versions.tables import AnswerRow, ModelRow

BLOCK_ANSWERS = 10_000  # bounds the work of making one summary again
HOUR = timedelta(hours=1)
HAS_OUTCOME = (OutcomeRow.name == AnswerRow.name) & (OutcomeRow.position == AnswerRow.position)

Loader = Callable[[str, int], Model]
Answer = TypeVar("Answer", bound=Any)  # a row with an answer's `version`, `at` and `position`


class Bucket(NamedTuple):
    """The key of a summary within its model."""

    version: int
    hour: datetime
    block: int

    @classmethod
    def of(cls, answer: Any) -> "Bucket":
        hour = answer.at.replace(minute=0, second=0, microsecond=0)
        return cls(answer.version, hour, answer.position // BLOCK_ANSWERS)


@dataclass(frozen=True)
class Sums:
    """Of one version's answers. Those of several versions add up too, without their inputs."""

    first_at: datetime
    last_at: datetime
    n_answers: int = 0
    n_outcomes: int = 0
    inputs: Floats | None = None
    errors: Floats | None = None

    @classmethod
    def of(cls, row: Any) -> "Sums":
        """From a stored summary."""
        arrays = unpacked(row.inputs), unpacked(row.errors)
        return cls(row.first_at, row.last_at, row.n_answers, row.n_outcomes, *arrays)

    @classmethod
    def total(cls, parts: Sequence["Sums"]) -> "Sums":
        return cls(
            min(each.first_at for each in parts),
            max(each.last_at for each in parts),
            sum(each.n_answers for each in parts),
            sum(each.n_outcomes for each in parts),
            _added(each.inputs for each in parts),
            _added(each.errors for each in parts),
        )


def packed(array: Floats | None) -> bytes | None:
    return None if array is None else array.astype("<f8").tobytes()


def unpacked(data: bytes | None) -> Floats | None:
    return None if data is None else np.frombuffer(data, "<f8")


def by_bucket(answers: Iterable[Answer]) -> dict[Bucket, list[Answer]]:
    groups = defaultdict(list)
    for answer in answers:
        groups[Bucket.of(answer)].append(answer)
    return groups


def counted_inputs(model: Model, inputs: Iterable[str]) -> Floats:
    table = logged_table(model, parsed(inputs))
    return count_inputs(model, model.reader.from_table(table)[0], row_weights(model, table))


def sums_of_answers(model: Model, answers: Sequence[Any]) -> Sums:
    """These rows also have their `inputs`."""
    counts = counted_inputs(model, (each.inputs for each in answers))
    return Sums(*_span(answers), n_answers=len(answers), inputs=counts)


def scored(model: Model, answers: Sequence[Any], cells: Iterable[str]) -> Outcomes | None:
    """`cells` are the answers' outcomes."""
    records = with_outcomes((each.inputs for each in answers), cells)
    return Outcomes.of(model, logged_table(model, records, with_target=True))


def sums_of_outcomes(model: Model, answers: Sequence[Any], outcomes: Outcomes | None) -> Sums:
    if outcomes is None:
        return Sums(*_span(answers))
    return Sums(*_span(answers), n_outcomes=len(outcomes.y), errors=sum_errors(model, outcomes))


def add_to_summary(session: Session, name: str, bucket: Bucket, sums: Sums) -> None:
    """Under the model's lock, as every change of a summary is."""
    if (row := session.get(SummaryRow, (name, *bucket))) is None:
        session.add(row := SummaryRow(name=name, **bucket._asdict(), is_stale=False))
    else:
        sums = Sums.total([Sums.of(row), sums])
    _store(row, sums)


def mark_stale(session: Session, name: str, buckets: Iterable[Bucket]) -> None:
    for bucket in buckets:
        own = update(SummaryRow).filter_by(name=name, **bucket._asdict())
        session.execute(own.values(is_stale=True))


def sum_again(session: Session, row: SummaryRow, model: Model) -> None:
    if (sums := sums_in_log(session, row, model)) is None:
        session.delete(row)
    else:
        _store(row, sums)
        row.is_stale = False


def sums_in_log(
    session: Session, summary: Any, model: Model, *wanted: ColumnElement[bool]
) -> Sums | None:
    """Of the `wanted` among a summary's answers, or None if it has none."""
    first = summary.block * BLOCK_ANSWERS
    columns = AnswerRow.position, AnswerRow.version, AnswerRow.at, AnswerRow.inputs
    query = select(*columns, OutcomeRow.cells).outerjoin(
        OutcomeRow, HAS_OUTCOME & OutcomeRow.counts
    )
    query = query.where(
        AnswerRow.name == summary.name,
        AnswerRow.version == summary.version,
        AnswerRow.position.between(first, first + BLOCK_ANSWERS - 1),
        AnswerRow.at >= summary.hour,
        AnswerRow.at < summary.hour + HOUR,
        *wanted,
    )
    answers, parts = session.execute(query.order_by(AnswerRow.position)).all(), []
    summarised = session.scalar(select(ModelRow.summarised).filter_by(name=summary.name)) or 0
    if counted := [each for each in answers if each.position <= summarised]:
        parts.append(sums_of_answers(model, counted))
    if known := [each for each in answers if each.cells is not None]:
        outcomes = scored(model, known, (each.cells for each in known))
        parts.append(sums_of_outcomes(model, known, outcomes))
    return Sums.total(parts) if parts else None


def _store(row: SummaryRow, sums: Sums) -> None:
    row.first_at, row.last_at = sums.first_at, sums.last_at
    row.n_answers, row.n_outcomes = sums.n_answers, sums.n_outcomes
    row.inputs, row.errors = packed(sums.inputs), packed(sums.errors)


def _span(answers: Sequence[Any]) -> tuple[datetime, datetime]:
    times = [each.at for each in answers]
    return min(times), max(times)


def _added(arrays: Iterable[Floats | None]) -> Floats | None:
    known = [each for each in arrays if each is not None]
    return np.sum(known, axis=0) if known else None
