"""Keep the alerts in step with conditions that are found by looking, such as a stale stock."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from sqlalchemy import select
from sqlalchemy.orm import Session

from icfnn_server.alerts.raising import Condition, begin_condition, end_condition
from icfnn_server.alerts.tables import ConditionKind, ConditionRow
from icfnn_server.database import Database, lock

Key = tuple[ConditionKind, str]


@dataclass
class Findings:
    """A condition that is in none of these has lost its subject, and ends without an alert."""

    holding: list[Condition] = field(default_factory=list)
    ended: dict[Key, str] = field(default_factory=dict)  # with what to say if it did hold
    undecided: set[Key] = field(default_factory=set)  # they stay as they are


Finder = Callable[[Session, Collection[Key]], Findings]


def watch(database: Database, kinds: Collection[ConditionKind], find: Finder) -> None:
    """`find` is given the conditions of these kinds that hold now, and says which should."""
    # Look first, so that an idle service never takes SQLite's one write lock.
    with database.read() as session:
        if not any(_changes(session, kinds, find)):
            return
    with database.write() as session:
        lock(session, f"watch {sorted(kinds)}")  # or an older finding could undo a newer one
        beginning, ending = _changes(session, kinds, find)
        for condition in beginning:
            begin_condition(session, condition)
        for (kind, subject), message in ending.items():
            end_condition(session, kind, subject, message)


def _changes(
    session: Session, kinds: Collection[ConditionKind], find: Finder
) -> tuple[list[Condition], dict[Key, str | None]]:
    query = select(ConditionRow.kind, ConditionRow.subject).where(ConditionRow.kind.in_(kinds))
    active = {(kind, subject) for kind, subject in session.execute(query)}
    found = find(session, active)
    holding = {(each.kind, each.subject): each for each in found.holding}
    ending = sorted(active - holding.keys() - found.undecided)
    beginning = [each for key, each in holding.items() if key not in active]
    return beginning, {key: found.ended.get(key) for key in ending}
