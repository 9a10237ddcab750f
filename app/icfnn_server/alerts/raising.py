"""Add alerts, in the transaction of the change that they tell of. Each change gives one."""

import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import delete
from sqlalchemy.orm import Session

from icfnn_server.alerts.tables import AlertRow, ConditionKind, ConditionRow, Event
from icfnn_server.database import lock, utc_now


@dataclass(frozen=True)
class Condition:
    """Something that is wrong with a `subject`, such as `mpg@production`, until it ends."""

    kind: ConditionKind
    subject: str
    model: str | None
    message: str
    details: Mapping[str, Any]


def raise_alert(
    session: Session, event: Event, model: str | None, message: str, details: Mapping[str, Any]
) -> None:
    """Of something that happens once."""
    now = utc_now()
    session.add(
        AlertRow(
            id=uuid.uuid4().hex,
            event=event,
            model=model,
            at=now,
            message=message,
            details=dict(details),
            next_try_at=now,
        )
    )


def begin_condition(session: Session, condition: Condition) -> None:
    """It gives no alert if the condition holds already."""
    kind, subject, model = condition.kind, condition.subject, condition.model
    if _locked(session, kind, subject) is None:
        session.add(ConditionRow(kind=kind, subject=subject, model=model))
        raise_alert(session, kind, model, condition.message, condition.details)


def end_condition(session: Session, kind: ConditionKind, subject: str, message: str | None) -> None:
    """If it holds. Without a `message` its subject is gone, which is no recovery."""
    if row := _locked(session, kind, subject):
        session.delete(row)
        if message:
            raise_alert(session, "recovered", row.model, message, {"condition": kind})


def forget_alerts(session: Session, raised_before: datetime) -> None:
    session.execute(delete(AlertRow).where(AlertRow.at < raised_before))


def _locked(session: Session, kind: ConditionKind, subject: str) -> ConditionRow | None:
    lock(session, f"alert {kind} {subject}")
    return session.get(ConditionRow, (kind, subject), populate_existing=True)
