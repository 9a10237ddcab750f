"""From a reference to the version that it means, and to that version's model."""

from sqlalchemy import select
from sqlalchemy.orm import Session, undefer

from icfnn.limits import NO_LIMITS
from icfnn.model import Model
from icfnn_server.errors import Code, ConflictError, NotFoundError
from icfnn_server.versions.names import Reference
from icfnn_server.versions.tables import AliasRow, VersionRow


def find_version(session: Session, reference: Reference, *, whole: bool = False) -> VersionRow:
    """A `whole` one comes with its document, since it may be pruned before a second query."""
    query = select(VersionRow).filter_by(name=reference.name)
    query = query.options(undefer(VersionRow.document)) if whole else query
    newest = query.order_by(VersionRow.version.desc()).limit(1)
    if reference.alias is not None:
        row = session.scalar(query.join(AliasRow).filter_by(alias=reference.alias))
    elif reference.version is not None:
        row = session.scalar(query.filter_by(version=reference.version))
    else:
        row = session.scalar(newest)
    if row is not None:
        return row
    if session.scalar(newest) is None:
        raise NotFoundError(f"There is no model {reference.name!r}.", code="model_not_found")
    part = f"alias {reference.alias!r}" if reference.alias else f"version {reference.version}"
    code: Code = "alias_not_found" if reference.alias else "version_not_found"
    raise NotFoundError(f"The model {reference.name!r} has no {part}.", code=code)


def find_learner(session: Session, reference: Reference) -> VersionRow:
    """A whole version that may go on to learn from outcomes."""
    row = find_version(session, reference, whole=True)
    if row.origin == "stock":
        raise ConflictError(
            f"The model {row.name!r} belongs to a stock and is trained on its prices, so it takes "
            "no observations or upkeep. Refresh the stock instead."
        )
    return row


def read_document(session: Session, name: str, version: int) -> str:
    document = session.scalar(select(VersionRow.document).filter_by(name=name, version=version))
    if document is None:
        raise NotFoundError(
            f"The model {name!r} has no version {version}.", code="version_not_found"
        )
    return document


def load_model(document: str) -> Model:
    """Limits guard the way in. A stored model stays usable if they are lowered later."""
    return Model.from_json(document, limits=NO_LIMITS)
