"""Change the registry. Changes to one model take turns, and each is announced to the caches."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import delete, exists, select
from sqlalchemy.orm import Session

from icfnn.model import Model
from icfnn.tables.table import quote_some
from icfnn_server.database import Database, announce, lock, utc_now
from icfnn_server.errors import ConflictError, NotFoundError
from icfnn_server.jobs.queue import NewJob, lock_queue, orphan_jobs, run_once
from icfnn_server.jobs.tables import JobRow
from icfnn_server.models.catalog import describe_version, get_model, get_version, version_numbers
from icfnn_server.models.schemas import Alias, Version
from icfnn_server.models.summary import Summary
from icfnn_server.settings import ANSWER_RETENTION_DAYS
from icfnn_server.versions.cache import MODEL_CHANGED
from icfnn_server.versions.finding import find_version, load_model
from icfnn_server.versions.names import Reference
from icfnn_server.versions.tables import (
    AliasMoveRow,
    AliasRow,
    AnswerRow,
    ModelRow,
    Origin,
    VersionRow,
)

ERASED_AT_ONCE = 2000  # answers in one transaction, which on SQLite holds up new ones
_JOB_KINDS = "train", "observe", "import", "threshold", "upkeep"


@dataclass(frozen=True)
class Draft:
    """A model made ready to store, which is slow enough to be done before the transaction."""

    name: str
    document: str
    summary: Summary

    @classmethod
    def of(cls, model: Model, name: str) -> "Draft":
        return cls(name, model.renamed(name).to_json(), Summary.of(model))


def with_threshold(name: str, document: str, threshold: float | None) -> Draft:
    return Draft.of(load_model(document).with_threshold(threshold), name)


def add_version(
    session: Session, draft: Draft, origin: Origin, parent: int | None = None
) -> Version:
    model, summary = _begin_change(session, draft.name), draft.summary
    if origin in ("trained", "imported", "threshold"):
        with suppress(NotFoundError):
            changes = _changes_for_callers(get_model(session, draft.name), summary, origin)
            summary = summary.model_copy(update={"warnings": [*summary.warnings, *changes]})
    model.last_version += 1
    session.add(model)
    session.flush()
    source = None if parent is None else session.get(VersionRow, (draft.name, parent))
    row = VersionRow(
        name=draft.name,
        version=model.last_version,
        origin=origin,
        parent=parent,
        summary=summary.model_dump(),
        document=draft.document,
        learned_answer=source.learned_answer if source else model.last_answer,
        learned_batch=source.learned_batch if source else model.last_batch,
        seen_answer=model.last_answer,
    )
    session.add(row)
    session.flush()
    return describe_version(row, aliases={})


def add_version_once(
    session: Session,
    kind: str,
    key: str | None,
    draft: Draft,
    origin: Origin,
    parent: int | None = None,
) -> Version:
    """A request of this `kind` that is sent again with its key gets the version that it made."""
    if key is None:
        return add_version(session, draft, origin, parent)

    def add(job: JobRow) -> None:
        version = add_version(session, draft, origin, parent)
        job.result, job.version = version.model_dump(mode="json"), version.version

    job = NewJob(kind, {}, draft.document.encode(), model=draft.name, unique_key=key)
    return Version.model_validate(run_once(session, job, add).result)


def _changes_for_callers(before: Version, now: Summary, origin: Origin) -> Iterator[str]:
    """Those who ask for a model by its name alone get its newest version at once."""
    old, new = _asked_of_callers(before), _asked_of_callers(now)
    changes = [f"predicts {now.target!r}, not {before.target!r}"] * (now.target != before.target)
    if bool(now.forecaster) != bool(before.forecaster):
        changes.append("is a forecaster" if now.forecaster else "is not a forecaster")
    if set(now.classes) != set(before.classes):
        changes.append(
            f"gives the labels {quote_some(now.classes, 20)}" if now.classes else "gives numbers"
        )
    had, has = (each.options.get("threshold") for each in (before, now))
    if had != has and not changes and origin != "threshold":
        changes.append(f"has the threshold {has:g}" if has else f"lacks the threshold of {had:g}")
    for words, names in (
        ("needs {} in every request", [name for name in new if name not in old]),
        ("no longer uses {}", [name for name in old if name not in new]),
        (
            "expects a different type of value in {}",
            [name for name in new if old.get(name, new[name]) != new[name]],
        ),
    ):
        changes += [words.format(quote_some(names, 20))] if names else []
    if changes:
        yield (
            f"Unlike version {before.version}, this one {'; it '.join(changes)}. Callers that ask "
            "for the model by its name alone now get this version. Those that are not ready for "
            f"the change can ask for {before.name}:{before.version}, or for an alias."
        )


def _asked_of_callers(version: Summary) -> Mapping[str, str]:
    """The columns that they send, with their types. A forecaster makes its other inputs itself."""
    own = version.forecaster
    return dict.fromkeys(own.known_ahead, "") if own else version.feature_types


def delete_model(session: Session, name: str) -> None:
    """Its log, its upkeep and its aliases' histories go with it, and its jobs are cancelled."""
    orphan_jobs(session, name, _JOB_KINDS)
    _begin_change(session, name).erasures = ModelRow.erasures + 1
    find_version(session, Reference(name))
    for table in (AnswerRow, AliasMoveRow, AliasRow, VersionRow):
        session.execute(delete(table).filter_by(name=name))


def empty_log(database: Database, name: str) -> None:
    """Before a model is deleted. In one transaction, a long log would hold up every new answer."""
    oldest = select(AnswerRow.position).filter_by(name=name).order_by(AnswerRow.position)
    while True:
        with database.write() as session:
            lock_model(session, name)
            if (end := session.scalar(oldest.offset(ERASED_AT_ONCE).limit(1))) is None:
                return
            session.execute(delete(AnswerRow).filter_by(name=name).where(AnswerRow.position < end))


def delete_version(session: Session, name: str, version: int) -> None:
    lock_queue(session)
    if version_numbers(session, name) == [version]:  # so nothing is left to learn observations
        orphan_jobs(session, name, ["observe"])
    orphan_jobs(session, name, _JOB_KINDS, version)
    _begin_change(session, name)
    if aliases := get_version(session, name, version).aliases:
        raise ConflictError(
            f"Version {version} of {name!r} has the alias {quote_some(aliases)}. "
            "Move or delete the alias first.",
            code="version_in_use",
        )
    if session.scalar(select(select(AnswerRow).filter_by(name=name, version=version).exists())):
        raise ConflictError(
            f"Version {version} of {name!r} has logged predictions, which could not be explained "
            "without it. Erase them first, with DELETE "
            f"/models/{name}/predictions?version={version}.",
            code="version_in_use",
        )
    session.execute(delete(VersionRow).filter_by(name=name, version=version))


def prune_versions(
    session: Session,
    name: str,
    origin: Origin,
    keep: int,
    retention_days: int = ANSWER_RETENTION_DAYS,
) -> None:
    """Delete the versions of this origin, but for the newest `keep` and those that have served.

    Those have an alias, had one within `retention_days`, or have logged answers.
    """
    _begin_change(session, name)
    of_origin = select(VersionRow.version).filter_by(name=name, origin=origin)
    old = of_origin.order_by(VersionRow.version.desc()).offset(keep)
    aliased = select(AliasRow.version).filter_by(name=name)
    since = utc_now() - timedelta(days=retention_days)
    left = select(AliasMoveRow.previous).filter_by(name=name)
    left = left.where(AliasMoveRow.at >= since, AliasMoveRow.previous.is_not(None))
    session.execute(
        delete(VersionRow).where(
            VersionRow.name == name,
            VersionRow.version.in_(old),
            VersionRow.version.not_in(aliased),
            VersionRow.version.not_in(left),
            ~exists().where(AnswerRow.name == name, AnswerRow.version == VersionRow.version),
        )
    )


def set_alias(
    session: Session, name: str, alias: str, version: int, reason: str | None = None
) -> Alias:
    _begin_change(session, name)
    find_version(session, Reference(name, version))
    previous = session.scalar(select(AliasRow.version).filter_by(name=name, alias=alias))
    if previous != version:
        reason = reason or ("Set by a user." if previous is None else "Moved by a user.")
        _note_move(session, Reference(name, version, alias), previous, reason)
    session.merge(AliasRow(name=name, alias=alias, version=version))
    return Alias(name=name, alias=alias, version=version)


def delete_alias(session: Session, name: str, alias: str) -> None:
    _begin_change(session, name)
    removed = Reference(name, alias=alias)
    _note_move(session, removed, find_version(session, removed).version, "Removed by a user.")
    session.execute(delete(AliasRow).filter_by(name=name, alias=alias))


def lock_model(session: Session, name: str) -> None:
    """Until this transaction ends, no other changes the model, its outcomes or its record."""
    lock(session, f"model {name}")


def _note_move(session: Session, moved: Reference, previous: int | None, reason: str) -> None:
    session.add(AliasMoveRow(**vars(moved), previous=previous, reason=reason))


def _begin_change(session: Session, name: str) -> ModelRow:
    """The model's row, or a new one that is not stored unless the caller adds it."""
    lock_model(session, name)
    # The row's own lock holds back new answers, so that what is found of the log stays true.
    model = session.get(ModelRow, name, with_for_update={"key_share": True})
    model = model or ModelRow(name=name, last_version=0, revision=0)
    model.revision += 1
    announce(session, MODEL_CHANGED)
    return model
