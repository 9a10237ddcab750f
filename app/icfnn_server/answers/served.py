"""The versions that callers get without naming a number: each alias's, and each model's newest."""

from dataclasses import dataclass

from sqlalchemy import exists, select
from sqlalchemy.orm import Session

from icfnn_server.answers.tables import WatchRow
from icfnn_server.versions.tables import AliasMoveRow, AliasRow, VersionRow


@dataclass(frozen=True)
class Served:
    name: str
    alias: str | None
    version: int
    watch: WatchRow | None  # until it has had a logged answer or an observation

    @property
    def reference(self) -> str:
        return self.name if self.alias is None else f"{self.name}@{self.alias}"


def served_versions(session: Session) -> list[Served]:
    """A newest version is listed only if it has a watch, and has never had an alias."""
    has_watch = (WatchRow.name == AliasRow.name) & (WatchRow.version == AliasRow.version)
    aliased = select(AliasRow.name, AliasRow.alias, AliasRow.version, WatchRow)
    newest = select(WatchRow).where(
        ~exists().where(VersionRow.name == WatchRow.name, VersionRow.version > WatchRow.version),
        ~exists().where(
            AliasMoveRow.name == WatchRow.name, AliasMoveRow.version == WatchRow.version
        ),
    )
    return [
        *(Served(*row) for row in session.execute(aliased.outerjoin(WatchRow, has_watch))),
        *(Served(each.name, None, each.version, each) for each in session.scalars(newest)),
    ]
