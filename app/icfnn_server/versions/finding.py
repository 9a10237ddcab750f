"""From a reference to the version that it means, and to that version's model."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from icfnn.limits import NO_LIMITS
from icfnn.model import Model
from icfnn_server.errors import NotFoundError
from icfnn_server.versions.names import Reference
from icfnn_server.versions.tables import AliasRow, VersionRow


def find_version(session: Session, reference: Reference) -> VersionRow:
    query = select(VersionRow).filter_by(name=reference.name)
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
        raise NotFoundError(f"There is no model {reference.name!r}.")
    part = f"alias {reference.alias!r}" if reference.alias else f"version {reference.version}"
    raise NotFoundError(f"The model {reference.name!r} has no {part}.")


def read_document(session: Session, name: str, version: int) -> str:
    document = session.scalar(select(VersionRow.document).filter_by(name=name, version=version))
    if document is None:
        raise NotFoundError(f"The model {name!r} has no version {version}.")
    return document


def load_model(document: str) -> Model:
    """Limits guard the way in. A stored model stays usable if they are lowered later."""
    return Model.from_json(document, limits=NO_LIMITS)
