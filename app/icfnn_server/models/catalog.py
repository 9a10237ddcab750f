"""Read the registry."""

from collections import defaultdict
from collections.abc import Iterable

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from icfnn._compat import forward_names
from icfnn_server.models.schemas import AliasMove, Version
from icfnn_server.versions.finding import find_version
from icfnn_server.versions.names import Reference, stock_model_name
from icfnn_server.versions.tables import AliasMoveRow, AliasRow, VersionRow
from icfnn_server.web.paging import Page, Paging

__getattr__ = forward_names(
    __name__,
    load_model="icfnn_server.versions.finding:load_model",
    read_document="icfnn_server.versions.finding:read_document",
)


def get_model(session: Session, name: str) -> Version:
    """The newest version, with all the model's aliases."""
    row = find_version(session, Reference(name))
    return describe_version(row, aliases_of(session, [name])[name])


def get_referred(session: Session, text: str) -> Version:
    """As `get_model` for a bare name, and otherwise as `get_version`."""
    if not {":", "@"} & set(text):
        return get_model(session, text)
    return _get_one(session, Reference.parse(text))


def get_version(session: Session, name: str, version: int) -> Version:
    return _get_one(session, Reference(name, version))


def _get_one(session: Session, reference: Reference) -> Version:
    row = find_version(session, reference)
    return _with_own_aliases(row, aliases_of(session, [row.name])[row.name])


def list_models(session: Session, paging: Paging, *, with_stocks: bool = True) -> Page[Version]:
    newest = (
        select(VersionRow.name, func.max(VersionRow.version).label("version"))
        .group_by(VersionRow.name)
        .subquery()
    )
    is_newest = (VersionRow.name == newest.c.name) & (VersionRow.version == newest.c.version)
    query = select(VersionRow).join(newest, is_newest).order_by(VersionRow.name)
    if not with_stocks:
        query = query.where(~VersionRow.name.startswith(stock_model_name("")))
    rows, total = paging.fetch(session, query)
    aliases = aliases_of(session, [row.name for row in rows])
    return paging.page([describe_version(row, aliases[row.name]) for row in rows], total)


def list_versions(session: Session, name: str, paging: Paging) -> Page[Version]:
    aliases = get_model(session, name).aliases
    query = select(VersionRow).filter_by(name=name).order_by(VersionRow.version.desc())
    rows, total = paging.fetch(session, query)
    return paging.page([_with_own_aliases(row, aliases) for row in rows], total)


def list_alias_moves(session: Session, name: str, alias: str, paging: Paging) -> Page[AliasMove]:
    """Newest first. An alias that was removed still has its history."""
    query = select(AliasMoveRow).filter_by(name=name, alias=alias)
    rows, total = paging.fetch(session, query.order_by(AliasMoveRow.position.desc()))
    if not total:
        find_version(session, Reference(name, alias=alias))
    return paging.page([AliasMove.model_validate(row) for row in rows], total)


def version_numbers(session: Session, name: str) -> list[int]:
    query = select(VersionRow.version).filter_by(name=name).order_by(VersionRow.version)
    return list(session.scalars(query))


def aliases_of(session: Session, names: Iterable[str]) -> defaultdict[str, dict[str, int]]:
    aliases: defaultdict[str, dict[str, int]] = defaultdict(dict)
    query = select(AliasRow).where(AliasRow.name.in_(names)).order_by(AliasRow.alias)
    for row in session.scalars(query):
        aliases[row.name][row.alias] = row.version
    return aliases


def describe_version(row: VersionRow, aliases: dict[str, int]) -> Version:
    return Version(
        name=row.name,
        version=row.version,
        origin=row.origin,
        parent=row.parent,
        created_at=row.created_at,
        aliases=aliases,
        **row.summary,
    )


def _with_own_aliases(row: VersionRow, aliases: dict[str, int]) -> Version:
    own = {alias: version for alias, version in aliases.items() if version == row.version}
    return describe_version(row, own)
