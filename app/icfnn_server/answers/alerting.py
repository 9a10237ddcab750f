"""Raise an alert when a served version degrades or its inputs drift, and when that ends.

A condition ends only well inside the bound that began it, so that no alert flickers.
"""

from collections.abc import Collection

from sqlalchemy import select
from sqlalchemy.orm import Session

from icfnn.monitoring.health import RECENT_ROWS, Health
from icfnn_server.alerts.raising import Condition
from icfnn_server.alerts.tables import ConditionKind
from icfnn_server.alerts.watching import Findings, Key, watch
from icfnn_server.answers.served import Served, served_versions
from icfnn_server.database import Database
from icfnn_server.versions.tables import VersionRow

DRIFTED, SETTLED = 0.1, 0.05  # of `input_drift`


def watch_versions(database: Database) -> None:
    watch(database, ["degraded", "drifted"], _find)


def _find(session: Session, active: Collection[Key]) -> Findings:
    found, served = Findings(), served_versions(session)
    for each in served:
        _of_errors(each, found)
        _of_inputs(each, found)
    listed = {each.reference for each in served}
    for kind, name in active:  # a model whose newest version has had no rows yet
        if name not in listed and session.scalar(
            select(VersionRow.version).filter_by(name=name).limit(1)
        ):
            found.undecided.add((kind, name))
    return found


def _of_errors(served: Served, found: Findings) -> None:
    key: Key = "degraded", served.reference
    health = Health(**served.watch.health) if served.watch and served.watch.health else None
    if served.watch and health and health.degraded:
        errors = {name: getattr(health, name) for name in ("rmse", "log_loss", "deviance")}
        news = (
            f"has degraded: its errors are well above those measured in training. {health.summary} "
            "Check that the inputs and outcomes are right. If they are, update or retrain the "
            "model on recent rows."
        )
        found.holding.append(
            _condition("degraded", served, news, {**errors, **served.watch.promise})
        )
    elif health and health.is_sound:
        found.ended[key] = f"{_named(served)} is no longer degraded. {health.summary}"
    else:
        found.undecided.add(key)


def _of_inputs(served: Served, found: Findings) -> None:
    key: Key = "drifted", served.reference
    drift = served.watch.drift if served.watch else None
    if drift and (moved := {name: each for name, each in drift.items() if each > DRIFTED}):
        listed = ", ".join(f"{each:.0%} for {name!r}" for name, each in list(moved.items())[:5])
        news = (
            "is getting inputs unlike those that it was trained on, so its predictions may be less "
            f"accurate. The drift is {listed}, where 100% means no overlap with training. Check "
            "how those inputs are collected. If the change is real, retrain the model on recent "
            "rows."
        )
        found.holding.append(_condition("drifted", served, news, {"feature_drift": moved}))
    elif (
        drift
        and max(drift.values()) < SETTLED
        and served.watch
        and served.watch.drift_rows >= RECENT_ROWS // 2
    ):
        found.ended[key] = (
            f"{_named(served)} is again getting inputs like those that it was trained on."
        )
    else:
        found.undecided.add(key)


def _condition(
    kind: ConditionKind, served: Served, news: str, more: dict[str, object]
) -> Condition:
    details = {"alias": served.alias, "version": served.version} | more
    return Condition(kind, served.reference, served.name, f"{_named(served)} {news}", details)


def _named(served: Served) -> str:
    return f"{served.reference} (version {served.version})"
