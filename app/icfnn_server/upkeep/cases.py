"""The logged outcomes from which a version's challenger is made."""

from dataclasses import dataclass, replace
from itertools import compress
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
    positions: list[int]  # of their answers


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
    usable = OutcomeRow.batch <= batch, OutcomeRow.version.in_(versions)
    if learning == "online":
        # Two queries, since each has an index of its own.
        later = _latest(
            session, served.name, most, *usable, OutcomeRow.position > served.seen_answer
        )
        came_late = OutcomeRow.batch > served.seen_batch, OutcomeRow.position <= served.seen_answer
        rows = [*_latest(session, served.name, most - len(later), *usable, *came_late), *later]
    else:
        rows = _latest(session, served.name, most, *usable)
    records = with_outcomes((each.inputs for each in rows), (each.cells for each in rows))
    needed = {each.name for each in model.features}  # which another version may not have logged
    is_whole = [needed <= each.keys() for each in records]
    rows, records = list(compress(rows, is_whole)), list(compress(records, is_whole))
    if not rows:
        return None
    positions, batches = (
        np.array(each) for each in zip(*((r.position, r.batch) for r in rows), strict=True)
    )
    can_test = positions > served.seen_answer
    is_new = can_test | (batches > served.seen_batch)
    if went_back := _going_back(session, served.name, alias):
        can_test &= np.logical_and.accumulate([each.at > went_back.at for each in rows[::-1]])[::-1]
    table = logged_table(model, records, with_target=True)
    table = _with_other_columns(model, table, records) if learning == "retrain" else table
    return LoggedCases(Cases(table, batches, is_new, can_test), positions.tolist())


def _latest(session: Session, name: str, most: int, *wanted: ColumnElement[bool]) -> list[Any]:
    """The oldest first."""
    query = select(
        AnswerRow.position, AnswerRow.at, AnswerRow.inputs, OutcomeRow.cells, OutcomeRow.batch
    )
    query = query.join(OutcomeRow, HAS_OUTCOME).where(OutcomeRow.name == name, *wanted)
    return list(session.execute(query.order_by(OutcomeRow.position.desc()).limit(most)))[::-1]


def _versions_like(session: Session, served: VersionRow) -> list[int]:
    """Those that have logged answers of its target, with no input of another type."""
    own, types = served.summary, served.summary["feature_types"]
    logged = VersionRow.version.in_(logged_versions(session, served.name))
    query = select(VersionRow.version, VersionRow.summary).filter_by(name=served.name)
    return [
        version
        for version, other in session.execute(query.where(logged))
        if other["target"] == own["target"]
        and bool(other.get("classes")) == bool(own.get("classes"))
        and all(types.get(name, kind) == kind for name, kind in other["feature_types"].items())
    ]


def _going_back(session: Session, name: str, alias: str) -> AliasMoveRow | None:
    """Its last move, if that was back. The rows before it must not undo it at the next run."""
    query = select(AliasMoveRow).filter_by(name=name, alias=alias)
    move = session.scalar(query.order_by(AliasMoveRow.position.desc()).limit(1))
    return move if move and (move.version or 0) < (move.previous or 0) else None


def _with_other_columns(model: Model, table: Table, records: list[Record]) -> Table:
    names = [name for name in other_columns(model) if name not in table.names]
    if not (names := [name for name in names if any(name in row for row in records)]):
        return table
    texts = [{name: _as_cell(row.get(name)) for name in names} for row in records]
    others = table_from_records(texts, limits=NO_LIMITS)
    return replace(table, columns=(*table.columns, *others.columns))


def _as_cell(value: object) -> str | None:
    """Each request's cells were typed by themselves, so all are typed again together."""
    return None if value is None else str(value)
