"""Read the log: a page of it, one id's answers with their explanations, or all of it as CSV."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sqlalchemy import Select, func, select
from sqlalchemy.orm import Session

from icfnn.model import Model, Prediction
from icfnn.tables import Table
from icfnn.tables.names import free_name
from icfnn.tables.writing import write_csv
from icfnn_server.answers.inputs import Record, logged_table, other_columns, parsed
from icfnn_server.answers.schemas import Answer, AnswerFilter, AnswerListing, Explanation, FiredRule
from icfnn_server.answers.summaries import HAS_OUTCOME, Loader
from icfnn_server.answers.tables import OutcomeRow
from icfnn_server.database import Database
from icfnn_server.versions.finding import find_version
from icfnn_server.versions.names import Reference
from icfnn_server.versions.tables import AnswerRow, ModelRow, VersionRow
from icfnn_server.web.paging import Page

MOST_EXPLAINED = 20  # of one id's answers, in a reply
LEAST_STRENGTH = 0.0005  # of a rule that is listed as having fired
EXPORTED_AT_ONCE = 2000


def list_answers(session: Session, load: Loader, name: str, wanted: AnswerListing) -> Page[Answer]:
    """Newest first."""
    answers = latest_answers(session, name, wanted)
    if wanted.id is not None:
        outcome = next((each.outcome for each in answers if each.outcome is not None), None)
        for each in answers[:MOST_EXPLAINED]:
            each.outcome = outcome if each.outcome is None else each.outcome
            each.explanation = _explanation(load(name, each.version), each)
    count = select(func.count()).where(AnswerRow.name == name, *wanted.conditions())
    return wanted.page(answers, session.execute(count).scalar_one())


def latest_answers(session: Session, name: str, wanted: AnswerListing) -> list[Answer]:
    """A page of them, without the cost of counting all."""
    find_version(session, Reference(name))
    query = _matching(name, wanted).order_by(AnswerRow.position.desc())
    return [
        Answer(**_fields(row))
        for row in session.execute(query.limit(wanted.limit).offset(wanted.offset))
    ]


def exported(database: Database, load: Loader, name: str, wanted: AnswerFilter) -> Iterator[bytes]:
    """CSV, oldest first, of what the log holds now. No transaction waits for a slow reader."""
    with database.read() as session:
        find_version(session, Reference(name))
        last = session.get_one(ModelRow, name).last_answer
        models = [load(name, version) for version in logged_versions(session, name)]
    inputs = [n for m in models for n in (*(f.name for f in m.columns), *other_columns(m))]
    labels = dict.fromkeys(label for model in models for label in model.classes)
    parts = ["set", *(f"probability_{label}" for label in labels)] if labels else []
    parts = ["lower", "upper"] * (not all(model.classes for model in models)) + parts
    first, later = ["id", "at", "version"], ["prediction", "level", *parts, "reasons", "outcome"]
    taken = {*first, *later, *inputs}
    headers = {n: free_name(f"{n}_input", taken) if n in (*first, *later) else n for n in inputs}

    def as_csv(rows: list[Record]) -> bytes:
        columns = {each: [row.get(each) for row in rows] for each in first}
        columns |= {head: [row["inputs"].get(n) for row in rows] for n, head in headers.items()}
        return write_csv(columns | {n: [row.get(n) for row in rows] for n in later}).encode()

    def chunks() -> Iterator[bytes]:
        yield (header := as_csv([]))
        query, reached = _matching(name, wanted).order_by(AnswerRow.position), 0
        while True:
            with database.read() as session:
                rest = query.where(AnswerRow.position.between(reached + 1, last))
                rows = session.execute(rest.limit(EXPORTED_AT_ONCE)).all()
            if not rows:
                return
            yield as_csv([_flat(_fields(row)) for row in rows])[len(header) :]
            reached = rows[-1].position

    return chunks()


def logged_versions(session: Session, name: str) -> list[int]:
    """Those that have answers in the log, newest first."""
    answered = select(AnswerRow).where(
        AnswerRow.name == name, AnswerRow.version == VersionRow.version
    )
    query = select(VersionRow.version).where(VersionRow.name == name, answered.exists())
    return list(session.scalars(query.order_by(VersionRow.version.desc())))


def _matching(name: str, wanted: AnswerFilter) -> Select[*tuple[Any, ...]]:
    query = select(*AnswerRow.__table__.columns, OutcomeRow.cells).select_from(AnswerRow)
    return query.outerjoin(OutcomeRow, HAS_OUTCOME).where(
        AnswerRow.name == name, *wanted.conditions()
    )


def _fields(row: Any) -> Record:
    inputs, answer, cells = parsed([row.inputs, row.answer, row.cells or "{}"])
    outcome = next(iter(cells.values()), None)  # the target comes first
    return answer | {
        "id": row.id,
        "at": row.at,
        "version": row.version,
        "inputs": inputs,
        "outcome": outcome,
    }


def _flat(fields: Record) -> Record:
    flat = {f"probability_{label}": p for label, p in fields.get("probabilities", {}).items()}
    flat |= {name: " | ".join(fields[name]) for name in ("set", "reasons") if name in fields}
    return fields | flat | {"at": fields["at"].isoformat().replace("+00:00", "Z")}


def _explanation(model: Model, answer: Answer) -> Explanation:
    table = logged_table(model, [answer.inputs])
    if model.series:
        found = _explained_forecast(model, table)
    else:
        found = model.predict(table, explain=True, contributions=True)
    strengths, outputs = (np.asarray(each)[0].tolist() for each in (found.strengths, found.outputs))
    parts = zip(model.rules(), strengths, outputs, strict=True)
    rules = [
        FiredRule(
            rule=number,
            conditions=[each.text for each in rule.conditions],
            strength=strength,
            output=output,
        )
        for number, (rule, strength, output) in enumerate(parts, 1)
        if strength >= LEAST_STRENGTH
    ]
    contributions = [(name, float(each[0])) for name, each in (found.contributions or {}).items()]
    return Explanation(
        baseline=float(np.asarray(found.baseline).flat[0]),
        contributions=dict(sorted(contributions, key=lambda item: -abs(item[1]))),
        rules=sorted(rules, key=lambda rule: -rule.strength),
        explained=found.explained[0] if found.explained else None,
    )


def _explained_forecast(model: Model, table: Table) -> Prediction:
    """Its level stands in the place of a typical prediction."""
    rows = model.engine.recalled(table)
    found = model.predict_raw(model.reader.from_table(rows.table)[0], explain=True)
    parts, by_input = model.engine.parts(rows, found.values)
    found.baseline, found.contributions = (
        parts["level"],
        {n: parts[n] for n in ("seasons", "holidays")},
    )
    for name, each in by_input.items():
        found.contributions[free_name(name, set(found.contributions))] = each
    return found
