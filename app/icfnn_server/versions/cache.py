"""Models kept ready to predict, so that a prediction makes no query."""

import itertools
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from icfnn.model import Model
from icfnn_server.database import Database
from icfnn_server.errors import DATABASE_AWAY, NotFoundError
from icfnn_server.versions.finding import find_version, load_model, read_document
from icfnn_server.versions.names import Reference
from icfnn_server.versions.tables import ModelRow

MODEL_CHANGED = "model changed"
REFRESH_SECONDS = 0.25
LEAST_BYTES = 128 * 1024  # charged for even the smallest model, which bounds their number too


@dataclass(frozen=True)
class LoadedVersion:
    """Another process is sent the document, since the model changes as threads fill its caches."""

    name: str
    version: int
    model: Model
    size: int
    document: str = field(default="", repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return _opened_once, (self.name, self.version, self.document or self.model.to_json())


def _opened(name: str, version: int, document: str) -> LoadedVersion:
    size = max(len(document), LEAST_BYTES)
    return LoadedVersion(name, version, load_model(document), size, document)


@lru_cache(maxsize=2)
def _opened_once(name: str, version: int, document: str) -> LoadedVersion:
    return _opened(name, version, document)


@dataclass
class _Entry:
    reference: Reference
    loaded: LoadedVersion
    revision: int
    last_used: int


class ModelCache:
    """By reference, such as `mpg@production`. The least recently used are dropped first."""

    def __init__(self, database: Database, capacity_bytes: int) -> None:
        self._database = database
        self._capacity = capacity_bytes
        self._entries: dict[str, _Entry] = {}
        self._clock = itertools.count()
        # Without it, a load could put back what a refresh has just found to be stale.
        self._changing = threading.Lock()
        database.subscribe(MODEL_CHANGED, self.refresh)

    def peek(self, reference: str) -> LoadedVersion | None:
        """Never blocks, so the event loop may call it."""
        entry = self._entries.get(reference)
        if entry is None:
            return None
        entry.last_used = next(self._clock)
        return entry.loaded

    def get(self, reference: str) -> LoadedVersion:
        if loaded := self.peek(reference):
            return loaded
        parsed = Reference.parse(reference)
        with self._database.read() as session:
            session.connection()  # if the database is away, callers find out side by side
            with self._changing:
                return self.peek(reference) or self._add(session, reference, parsed)

    def model(self, name: str, version: int) -> Model:
        return self.get(f"{name}:{version}").model

    def refresh(self) -> None:
        """Drop the references that now mean another version. Without a database, keep them."""
        with suppress(*DATABASE_AWAY), self._database.read() as session:
            session.connection()
            with self._changing:
                names = {entry.reference.name for entry in self._entries.values()}
                revisions = _revisions(session, names) if names else {}
                for reference, entry in list(self._entries.items()):
                    revision = revisions.get(entry.reference.name, 0)
                    if revision == entry.revision or _still_holds(session, entry):
                        entry.revision = revision
                    else:
                        del self._entries[reference]

    def _add(self, session: Session, reference: str, parsed: Reference) -> LoadedVersion:
        # The revision is read first: a change that lands in between is then seen by `refresh`.
        revision = _revisions(session, {parsed.name}).get(parsed.name, 0)
        loaded = self._load(session, parsed.name, find_version(session, parsed).version)
        self._make_room(loaded.size)
        self._entries[reference] = _Entry(parsed, loaded, revision, next(self._clock))
        return loaded

    def _load(self, session: Session, name: str, version: int) -> LoadedVersion:
        for entry in self._entries.values():
            if (entry.loaded.name, entry.loaded.version) == (name, version):
                return entry.loaded
        return _opened(name, version, read_document(session, name, version))

    def _make_room(self, size: int) -> None:
        used = size + sum(entry.loaded.size for entry in self._entries.values())
        for reference, entry in sorted(self._entries.items(), key=lambda item: item[1].last_used):
            if used <= self._capacity:
                break
            used -= entry.loaded.size
            del self._entries[reference]


def _revisions(session: Session, names: set[str]) -> dict[str, int]:
    query = select(ModelRow.name, ModelRow.revision).where(ModelRow.name.in_(names))
    return dict(session.execute(query).all())


def _still_holds(session: Session, entry: _Entry) -> bool:
    try:
        return find_version(session, entry.reference).version == entry.loaded.version
    except NotFoundError:
        return False
