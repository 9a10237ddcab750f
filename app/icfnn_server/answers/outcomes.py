"""Take in outcomes by id, and score the answers that they belong to."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sqlalchemy import delete, insert, select, update
from sqlalchemy.orm import Session

from icfnn.model import Model
from icfnn.monitoring.health import marks_of
from icfnn.online.screening import suspicion
from icfnn.tables.table import counted, quote_some
from icfnn_server.answers import summaries, watches
from icfnn_server.answers.reading import Reported
from icfnn_server.answers.schemas import OutcomesReceipt
from icfnn_server.answers.summaries import HAS_OUTCOME, Loader
from icfnn_server.answers.tables import OutcomeRow
from icfnn_server.database import Database, analyse_if_doubled
from icfnn_server.models.registry import lock_model
from icfnn_server.versions.cache import LoadedVersion
from icfnn_server.versions.tables import AnswerRow, ModelRow

IDS_AT_ONCE = 1000  # in one transaction, which on SQLite holds up new answers
MOST_LISTED = 100


@dataclass
class _Intake:
    """One request's outcomes on their way in. They are for the target of `reference`."""

    name: str
    reference: Model
    load: Loader
    matched: set[str] = field(default_factory=set)
    replaced: set[str] = field(default_factory=set)
    doubt: str | None = None

    def store(self, session: Session, cells: dict[str, str]) -> None:
        lock_model(session, self.name)
        batch = session.get_one(ModelRow, self.name).last_batch + 1
        rows = [row for own in self._answers(session, cells) for row in _changes(own, cells)]
        if not rows:
            return
        if corrected := [each for each in rows if each.answer.cells is not None]:
            self.replaced.update(each.answer.id for each in corrected)
            positions = OutcomeRow.position.in_([each.position for each in corrected])
            session.execute(delete(OutcomeRow).filter_by(name=self.name).where(positions))
        versions = {each.version for each in rows if each.counts}
        for version in versions:
            self._score(session, version, [r for r in rows if r.counts and r.version == version])
        shared = {"name": self.name, "batch": batch}
        session.execute(insert(OutcomeRow), [shared | each.values() for each in rows])
        for version in versions:
            model = self.load(self.name, version)
            watch = watches.watch_of(session, self.name, version, model)
            watches.renew_health(session, watch, model)
        analyse_if_doubled(session, OutcomeRow, (batch - 1) // 8, batch // 8)
        # Last, since new answers wait for this row from here until the commit.
        session.execute(update(ModelRow).filter_by(name=self.name).values(last_batch=batch))

    def _answers(self, session: Session, cells: dict[str, str]) -> list[list[Any]]:
        """Those of each id that has any, the oldest first, with the outcomes that they have."""
        own = AnswerRow.id, AnswerRow.position, AnswerRow.version, AnswerRow.at, AnswerRow.inputs
        query = select(*own, OutcomeRow.cells, OutcomeRow.counts, OutcomeRow.first_answer)
        query = query.outerjoin(OutcomeRow, HAS_OUTCOME)
        found = session.execute(query.where(AnswerRow.name == self.name, AnswerRow.id.in_(cells)))
        answers, by_id = sorted(found, key=lambda each: each.position), defaultdict(list)
        fitting = set(filter(self._has_target, {each.version for each in answers}))
        for answer in answers:
            if answer.version in fitting:
                by_id[answer.id].append(answer)
        self.matched.update(by_id)
        return list(by_id.values())

    def _has_target(self, version: int) -> bool:
        model = self.load(self.name, version)
        return (model.target, model.task) == (self.reference.target, self.reference.task)

    def _score(self, session: Session, version: int, rows: list["_Change"]) -> None:
        """It gives each of these rows, of one version, its marks."""
        model, parts = self.load(self.name, version), []
        for bucket, own in summaries.by_bucket(rows).items():
            answers = [each.answer for each in own]
            if outcomes := summaries.scored(model, answers, (each.cells for each in own)):
                parts.append((outcomes.raw, outcomes.y, outcomes.weights))
                for place, marks in zip(outcomes.rows, marks_of(model, outcomes), strict=True):
                    own[place].marks = summaries.packed(marks)
            sums = summaries.sums_of_outcomes(model, answers, outcomes)
            summaries.add_to_summary(session, self.name, bucket, sums)
            if any(each.cells is not None for each in answers):
                summaries.mark_stale(session, self.name, [bucket])
        if parts and not (self.doubt or model.series):
            self.doubt = suspicion(model, *map(np.concatenate, zip(*parts, strict=True)))


@dataclass
class _Change:
    """The outcome that an answer is to have."""

    answer: Any
    cells: str
    counts: bool
    first_answer: int
    marks: bytes | None = None

    def __post_init__(self) -> None:
        answer = self.answer
        self.position, self.version, self.at = answer.position, answer.version, answer.at

    def values(self) -> dict[str, Any]:
        own = "position", "version", "cells", "counts", "first_answer", "marks"
        return {column: getattr(self, column) for column in own}


def _changes(answers: list[Any], by_id: dict[str, str]) -> list[_Change]:
    """For one id. An answer that came after its outcome is never scored: it may have learned it."""
    cells = by_id[answers[0].id]
    if earlier := next((each for each in answers if each.cells is not None), None):
        changed = (each for each in answers if each.cells != cells)
        return [_Change(each, cells, bool(each.counts), earlier.first_answer) for each in changed]
    latest, first = {each.version: each for each in answers}, answers[0].position
    return [_Change(each, cells, each is latest[each.version], first) for each in answers]


def store_outcomes(
    database: Database, load: Loader, loaded: LoadedVersion, reported: Reported
) -> OutcomesReceipt:
    """In several transactions. If it fails part-way, sending the same again completes it."""
    intake, ids = _Intake(loaded.name, loaded.model, load), list(reported.cells)
    for start in range(0, len(ids), IDS_AT_ONCE):
        with database.write() as session:
            intake.store(
                session, {id_: reported.cells[id_] for id_ in ids[start : start + IDS_AT_ONCE]}
            )
    unmatched, warnings = [each for each in ids if each not in intake.matched], reported.warnings
    if unmatched:
        warnings.append(
            f"No prediction of {loaded.model.target!r} is logged for "
            f"{counted(len(unmatched), 'id')}, such as {quote_some(unmatched[:3])}, so those "
            "outcomes were not stored. Check that each id is written exactly as it was when the "
            "prediction was logged: 007 is not 7."
        )
    if intake.doubt:
        warnings.append(
            f"{intake.doubt} These outcomes were stored and count in the track record, but upkeep "
            "will not learn from them. If they are wrong, send the right values with the same ids."
        )
    return OutcomesReceipt(
        matched=len(intake.matched),
        unmatched=len(unmatched),
        replaced=len(intake.replaced),
        unmatched_ids=unmatched[:MOST_LISTED],
        warnings=warnings,
    )
