from typing import Annotated

from fastapi import APIRouter, Query

from icfnn_server.jobs import queue, reports
from icfnn_server.jobs.schemas import Job, JobFilter, JobWithResult
from icfnn_server.service import CurrentService
from icfnn_server.web.paging import Page
from icfnn_server.web.queries import NO_STRAY_QUERY

router = APIRouter(prefix="/jobs", tags=["jobs"], dependencies=NO_STRAY_QUERY)


@router.get("")
def list_jobs(wanted: Annotated[JobFilter, Query()], service: CurrentService) -> Page[Job]:
    """Newest first."""
    return reports.list_jobs(service, wanted)


@router.get("/{job_id}")
def get_job(job_id: str, service: CurrentService) -> JobWithResult:
    return JobWithResult.model_validate(reports.report_job(service, job_id))


@router.post("/{job_id}/cancel")
def cancel_job(job_id: str, service: CurrentService) -> Job:
    """A cancelled job stores nothing. Gives 409 if it has already succeeded or failed."""
    with service.database.write() as session:
        return Job.model_validate(queue.cancel_job(session, job_id))
