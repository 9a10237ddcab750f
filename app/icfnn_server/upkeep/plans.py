"""Set, read and stop a model's upkeep, and queue its runs."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from icfnn_server.database import Database, utc_now
from icfnn_server.errors import NotFoundError
from icfnn_server.jobs.queue import NewJob, enqueue, lock_queue, orphan_jobs
from icfnn_server.jobs.scheduling import enqueue_each
from icfnn_server.jobs.tables import JobRow
from icfnn_server.models.registry import lock_model
from icfnn_server.settings import Settings
from icfnn_server.upkeep.cron import next_time
from icfnn_server.upkeep.schemas import Plan, PlanRequest, Run
from icfnn_server.upkeep.tables import PlanRow
from icfnn_server.versions.finding import find_learner, find_version
from icfnn_server.versions.names import Reference


def put_plan(session: Session, name: str, request: PlanRequest) -> Plan:
    lock_model(session, name)
    find_learner(session, Reference(name))
    find_version(session, Reference(name, alias=request.alias))
    plan = session.get(PlanRow, name) or PlanRow(name=name)
    plan.alias, plan.learn, plan.schedule = request.alias, request.learn, request.schedule
    plan.next_run_at = next_time(plan.schedule, utc_now()) if plan.schedule else None
    plan.last_batch = None  # under this plan, the same outcomes may give another result
    session.add(plan)
    session.flush()
    return describe_plan(session, plan)


def find_plan(session: Session, name: str) -> PlanRow:
    if (plan := session.get(PlanRow, name)) is None:
        find_version(session, Reference(name))
        raise NotFoundError(
            f"The model {name!r} has no upkeep. Set it up with PUT /models/{name}/upkeep.",
            code="upkeep_not_found",
        )
    return plan


def describe_plan(session: Session, plan: PlanRow) -> Plan:
    last = next(iter(latest_runs(session, plan, 1)), None)
    return Plan(
        name=plan.name,
        alias=plan.alias,
        learn=plan.learn,
        schedule=plan.schedule,
        next_run_at=plan.next_run_at,
        last_run_at=last.at if last else None,
        last_run=last,
    )


def latest_runs(session: Session, plan: PlanRow, most: int) -> list[Run]:
    """Newest first. Jobs are forgotten in time, so the plan keeps the last result too."""
    query = (
        select(JobRow)
        .filter_by(kind="upkeep", model=plan.name)
        .where(JobRow.status.in_(("succeeded", "failed")), JobRow.created_at >= plan.created_at)
    )
    runs = [
        job.result
        or {
            "job": job.id,
            "at": job.finished_at,
            "promoted": False,
            "challenger": None,
            "reason": f"The run failed. {job.error}",
        }
        for job in session.scalars(query.order_by(JobRow.position.desc()).limit(most))
    ]
    return [Run.model_validate(each) for each in runs or filter(None, [plan.last_run])]


def delete_plan(session: Session, name: str) -> None:
    """Its unfinished runs are cancelled."""
    orphan_jobs(session, name, ["upkeep"])
    lock_model(session, name)
    session.delete(find_plan(session, name))


def enqueue_run(session: Session, name: str, settings: Settings, *, force: bool) -> JobRow:
    """One that a user asked for. It goes ahead of the scheduled ones."""
    lock_queue(session)
    return enqueue(session, _job(find_plan(session, name), force=force), settings)


def enqueue_due(database: Database, settings: Settings) -> None:
    due = select(PlanRow).where(PlanRow.next_run_at <= utc_now()).order_by(PlanRow.next_run_at)
    enqueue_each(database, settings, due, _scheduled_job)


def _scheduled_job(plan: PlanRow) -> NewJob:
    """However many runs were missed, one makes up for them."""
    plan.next_run_at = next_time(plan.schedule, utc_now()) if plan.schedule else None
    return _job(plan, scheduled=True)


def _job(plan: PlanRow, *, force: bool = False, scheduled: bool = False) -> NewJob:
    payload = {"name": plan.name, "force": force, "scheduled": scheduled}
    key = f"upkeep {plan.name}"
    return NewJob("upkeep", payload, model=plan.name, serial_key=key, background=scheduled)
