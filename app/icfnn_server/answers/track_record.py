"""How each version that served has done, from the summaries of its answers."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session, undefer

from icfnn.monitoring.errors import Errors
from icfnn.monitoring.inputs import TrainedInputs
from icfnn_server.answers import watches
from icfnn_server.answers.schemas import (
    Figures,
    ModelTrackRecord,
    Period,
    PeriodRecord,
    RecordOptions,
    Span,
    VersionRecord,
)
from icfnn_server.answers.summaries import Loader, Sums, sums_in_log
from icfnn_server.answers.summarising import catch_up
from icfnn_server.answers.tables import SummaryRow, WatchRow
from icfnn_server.database import Database
from icfnn_server.errors import InvalidError
from icfnn_server.models.catalog import aliases_of
from icfnn_server.versions.finding import find_version
from icfnn_server.versions.names import Reference
from icfnn_server.versions.tables import VersionRow

# The longest span that each period is chosen for.
_SPANS: dict[Period, timedelta] = {
    "hour": timedelta(3),
    "day": timedelta(120),
    "week": timedelta(800),
}
MOST_PERIODS = 2000


def track_record(
    database: Database, load: Loader, name: str, wanted: RecordOptions
) -> ModelTrackRecord:
    catch_up(database, load, name)
    with database.read() as session:
        find_version(session, Reference(name))
        parts = list(_sums_within(session, load, name, wanted))
        query = select(WatchRow).filter_by(name=name).options(undefer(WatchRow.trained_inputs))
        watched = {row.version: row for row in session.scalars(query)}
        parts = [each for each in parts if each[0] in watched]  # or it has just been deleted
        aliases = aliases_of(session, [name])[name]
        is_alike = _have_one_target(session, name, {version for version, _ in parts})

    period = wanted.period or _period_for([sums for _, sums in parts])
    by_period, by_version = defaultdict(list), defaultdict(list)
    for version, sums in parts:
        by_period[_start_of(period, sums.first_at), version].append(sums)
    if len({start for start, _ in by_period}) > MOST_PERIODS:
        raise InvalidError(
            f"The track record would have over {MOST_PERIODS:,} periods. Give a longer `period`, "
            "or a later `start`."
        )
    inputs = {version: watches.trained_inputs(watch) for version, watch in watched.items()}
    periods = []
    for (start, version), own in sorted(by_period.items()):
        by_version[version].append(sums := Sums.total(own))
        periods.append(
            PeriodRecord(start=start, **_of_version(watched[version], inputs[version], sums))
        )

    versions, is_now = [], not wanted.conditions()
    for version, watch in sorted(watched.items(), reverse=True):
        if version in by_version or (is_now and watch.health):
            total = Sums.total(by_version[version]) if version in by_version else None
            figures = _of_version(watch, inputs[version], total) | (_now(watch) if is_now else {})
            own_aliases = [alias for alias, target in aliases.items() if target == version]
            versions.append(VersionRecord(**figures, aliases=own_aliases, recent=watch.health))
    totals = [replace(each, inputs=None) for own in by_version.values() for each in own]
    overall = Figures(**_figures(Sums.total(totals))) if totals and is_alike else None
    return ModelTrackRecord(
        name=name, overall=overall, versions=versions, period=period, periods=periods
    )


def _sums_within(
    session: Session, load: Loader, name: str, span: Span
) -> Iterator[tuple[int, Sums]]:
    """With their versions. Only a summary that an end of the span cuts is made from the log."""
    query = select(*SummaryRow.__table__.columns).where(SummaryRow.name == name)
    query = query.where(SummaryRow.last_at >= span.start) if span.start else query
    query = query.where(SummaryRow.first_at < span.end) if span.end else query
    for row in session.execute(query).all():
        if (span.start and row.first_at < span.start) or (span.end and row.last_at >= span.end):
            if sums := sums_in_log(session, row, load(name, row.version), *span.conditions()):
                yield row.version, sums
        else:
            yield row.version, Sums.of(row)


def _have_one_target(session: Session, name: str, versions: set[int]) -> bool:
    """And one loss, since deviances under different ones cannot be added."""
    if len(versions) < 2:
        return True
    query = select(VersionRow.summary).filter_by(name=name).where(VersionRow.version.in_(versions))
    kinds = {
        (each["target"], len(each.get("classes", ())), each.get("power"))
        for each in session.scalars(query)
    }
    return len(kinds) == 1


def _figures(sums: Sums | None) -> dict[str, Any]:
    if sums is None:
        return {"predictions": 0, "outcomes": 0, "first_at": None, "last_at": None}
    counts = {"predictions": sums.n_answers, "outcomes": sums.n_outcomes}
    errors = {} if sums.errors is None else vars(Errors.of(sums.errors))
    return counts | errors | {"first_at": sums.first_at, "last_at": sums.last_at}


def _of_version(watch: WatchRow, inputs: TrainedInputs, sums: Sums | None) -> dict[str, Any]:
    drift = {} if sums is None or sums.inputs is None else inputs.drift(sums.inputs)
    return _figures(sums) | watch.promise | _drift(drift) | {"version": watch.version}


def _now(watch: WatchRow) -> dict[str, Any]:
    return _drift(watch.drift or {}) | {"degraded": bool(watch.health and watch.health["degraded"])}


def _drift(by_input: dict[str, float]) -> dict[str, Any]:
    return {"input_drift": max(by_input.values(), default=None), "feature_drift": by_input}


def _period_for(parts: list[Sums]) -> Period:
    times = [time for each in parts for time in (each.first_at, each.last_at)]
    span = max(times) - min(times) if times else timedelta()
    return next((period for period, longest in _SPANS.items() if span <= longest), "month")


def _start_of(period: Period, time: datetime) -> datetime:
    """In UTC. A week starts on Monday."""
    start = time.replace(minute=0, second=0, microsecond=0)
    if period == "hour":
        return start
    days_back = {"day": 0, "week": start.weekday(), "month": start.day - 1}[period]
    return start.replace(hour=0) - timedelta(days_back)
