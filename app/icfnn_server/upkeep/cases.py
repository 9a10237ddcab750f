"""The logged outcomes from which a version's challenger is made."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, select
from sqlalchemy.orm import Session

from icfnn.limits import NO_LIMITS, Limits
from icfnn.model import Model
from icfnn.monitoring.challenging import Cases, Learning
from icfnn.tables import Table, table_from_records
from icfnn_server.answers.catalog import logged_versions
from icfnn_server.answers.inputs import Record, logged_table, other_columns, with_outcomes
from icfnn_server.answers.summaries import HAS_OUTCOME
from icfnn_server.answers.tables import OutcomeRow
from icfnn_server.versions.tables import AliasMoveRow, AnswerRow, VersionRow

MOST_ROWS, MOST_CELLS = 200_000, 4_000_000  # of which the latest are used


@dataclass(frozen=True)
class LoggedCases:
    cases: Cases
    positions: list[int]  # of their ids' first answers


def read_cases(
    session: Session,
    served: VersionRow,
    model: Model,
    alias: str,
    learning: Learning,
    batch: int,
    limits: Limits,
) -> LoggedCases | None:
    """Those that had come by this batch. An update gets only those that are new to the version."""
    most = min(MOST_ROWS, MOST_CELLS // len(model.features), limits.max_rows)
    versions = _versions_like(session, served)
    usable = (
        OutcomeRow.counts.is_(True),
        OutcomeRow.batch <= batch,
        OutcomeRow.version.in_(versions),
    )
    if learning == "online":
        # Two queries, since each has an index of its own.
        is_later = OutcomeRow.first_answer > served.learned_answer
        later = _latest(session, served.name, most, *usable, is_later)
        came_late = OutcomeRow.batch > served.learned_batch, ~is_later
        found = [*_latest(session, served.name, most - len(later), *usable, *came_late), *later]
    else:
        found = _latest(session, served.name, most, *usable)
    # Several versions may have answered one id, and not each has logged all that this one needs.
    needed = {each.name for each in model.features}
    merged = with_outcomes((each.inputs for each in found), (each.cells for each in found))
    by_id = {
        row.first_answer: (row, record)
        for row, record in zip(found, merged, strict=True)
        if needed <= record.keys()
    }
    if not by_id:
        return None
    rows, records = zip(*by_id.values(), strict=True)
    positions, batches = np.array(list(by_id)), np.array([each.batch for each in rows])
    is_new = (positions > served.learned_answer) | (batches > served.learned_batch)
    can_test = positions > served.seen_answer
    if went_back := _going_back(session, served.name, alias):
        can_test &= np.logical_and.accumulate([each.at > went_back.at for each in rows[::-1]])[::-1]
    table = logged_table(model, records, with_target=True)
    table = _with_other_columns(model, table, records) if learning == "retrain" else table
    return LoggedCases(Cases(table, batches, is_new, can_test), positions.tolist())


def find_observer(session: Session, served: VersionRow, alias: str) -> int | None:
    """The newest version that observations have made since this one, and since any going back."""
    query = select(VersionRow.version).filter_by(name=served.name, origin="observations")
    query = query.where(VersionRow.version > served.version)
    if went_back := _going_back(session, served.name, alias):
        query = query.where(VersionRow.created_at > went_back.at)
    return session.scalar(query.order_by(VersionRow.version.desc()).limit(1))


def _latest(session: Session, name: str, most: int, *wanted: ColumnElement[bool]) -> list[Any]:
    """The oldest first."""
    query = select(
        OutcomeRow.first_answer, AnswerRow.at, AnswerRow.inputs, OutcomeRow.cells, OutcomeRow.batch
    )
    query = query.join(OutcomeRow, HAS_OUTCOME).where(OutcomeRow.name == name, *wanted)
    return list(session.execute(query.order_by(OutcomeRow.first_answer.desc()).limit(most)))[::-1]


def _versions_like(session: Session, served: VersionRow) -> list[int]:
    """Those that have logged answers of its target, with no input of another type."""
    own, types = served.summary, served.summary["feature_types"]
    logged = VersionRow.version.in_(logged_versions(session, served.name))
    query = select(VersionRow.version, VersionRow.summary).filter_by(name=served.name)
    return [
        version
        for version, other in session.execute(query.where(logged))
        if other["target"] == own["target"]
        and not other.get("forecaster")
        and bool(other.get("classes")) == bool(own.get("classes"))
        and all(types.get(name, kind) == kind for name, kind in other["feature_types"].items())
    ]


def _going_back(session: Session, name: str, alias: str) -> AliasMoveRow | None:
    """Its last move, if that was back. The rows before it must not undo it at the next run."""
    query = select(AliasMoveRow).filter_by(name=name, alias=alias)
    move = session.scalar(query.order_by(AliasMoveRow.position.desc()).limit(1))
    return move if move and (move.version or 0) < (move.previous or 0) else None


def _with_other_columns(model: Model, table: Table, records: Sequence[Record]) -> Table:
    """An input that the version has lost can come back only if every caller still sends it."""
    names = [
        name
        for name in other_columns(model)
        if name not in table.names
        and (any if name == model.options.group else all)(name in row for row in records)
    ]
    if not names:
        return table
    texts = [{name: _as_cell(row.get(name)) for name in names} for row in records]
    others = table_from_records(texts, limits=NO_LIMITS)
    return replace(table, columns=(*table.columns, *others.columns))


def _as_cell(value: object) -> str | None:
    """Each request's cells were typed by themselves, so all are typed again together."""
    return None if value is None else str(value)
