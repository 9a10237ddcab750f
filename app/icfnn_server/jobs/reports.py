"""Tell a caller about jobs.

A worker stores its version from another process. So the cache is refreshed before a success is
reported, and the caller's next prediction is sure to use that version.
"""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from fastapi import Request, Response
from fastapi.responses import JSONResponse
from sqlalchemy import select
from sqlalchemy.orm import defer
from starlette.concurrency import run_in_threadpool

from icfnn_server.errors import DATABASE_AWAY, ConflictError, ServiceError
from icfnn_server.jobs.queue import get_job
from icfnn_server.jobs.schemas import Job, JobFilter
from icfnn_server.jobs.tables import UNFINISHED, JobRow
from icfnn_server.service import Service
from icfnn_server.versions.names import version_path
from icfnn_server.web.paging import Page

WAIT_SECONDS = (0.02, 0.25)  # between looks: at first, and at the most
ACCEPTED: dict[int | str, dict[str, Any]] = {
    202: {
        "model": Job,
        "description": "The job that will do the work. The `Location` header has its URL.",
    }
}


def report_job(service: Service, job_id: str) -> JobRow:
    with service.database.read() as session:
        job = get_job(session, job_id)
    _catch_up(service, [job])
    return job


def list_jobs(service: Service, wanted: JobFilter) -> Page[Job]:
    conditions = wanted.model_dump(exclude={"limit", "offset"}, exclude_none=True)
    query = select(JobRow).filter_by(**conditions).order_by(JobRow.position.desc())
    with service.database.read() as session:
        jobs, total = wanted.fetch(session, query.options(defer(JobRow.result)))
    _catch_up(service, jobs)
    return wanted.page([Job.model_validate(job) for job in jobs], total)


def _catch_up(service: Service, jobs: Iterable[JobRow]) -> None:
    if any(job.version is not None for job in jobs):
        service.models.refresh()


async def answer_with_job(
    request: Request, service: Service, job: JobRow, *, wait: bool, status: int = 200
) -> Response:
    """202 and the job. With `wait`: `status` and the job's result, or else its failure."""
    if job.status == "succeeded":
        await run_in_threadpool(_catch_up, service, [job])
    if wait:
        # A server that shuts down cancels the wait. The job lives on, so its caller is told of it.
        with suppress(asyncio.CancelledError):
            job = await _wait(request, service, job)
    headers = {"Location": request.url_for("get_job", job_id=job.id).path}
    if not wait or job.status in UNFINISHED:
        return JSONResponse(Job.model_validate(job).model_dump(mode="json"), 202, headers)
    if job.status == "cancelled":
        raise ConflictError(f"Job {job.id} was cancelled.", headers=headers, code="job_cancelled")
    if job.problem:
        raise ServiceError(**job.problem, headers=headers)
    if status == 201:
        headers["Location"] = request.scope["root_path"] + version_path(str(job.model), job.version)
    return JSONResponse(job.result, status, headers)


async def _wait(request: Request, service: Service, job: JobRow) -> JobRow:
    """Until the job ends, is put off until later, or its caller leaves."""
    pause, longest = WAIT_SECONDS
    while job.status in UNFINISHED and not job.problem and not await request.is_disconnected():
        await asyncio.sleep(pause)
        pause = min(pause * 1.2, longest)
        with suppress(*DATABASE_AWAY):
            job = await run_in_threadpool(report_job, service, job.id)
    return job
