from typing import Annotated

from fastapi import APIRouter, Path, Query

from icfnn_server.jobs import queue, reports
from icfnn_server.jobs.schemas import Job, JobFilter, JobWithResult
from icfnn_server.service import CurrentService
from icfnn_server.web.paging import Page
from icfnn_server.web.queries import NO_STRAY_QUERY

router = APIRouter(prefix="/jobs", tags=["jobs"], dependencies=NO_STRAY_QUERY)

_JobId = Annotated[str, Path(description="The job's `id`, from the reply that started it.")]


@router.get("")
def list_jobs(wanted: Annotated[JobFilter, Query()], service: CurrentService) -> Page[Job]:
    """List jobs, newest first."""
    return reports.list_jobs(service, wanted)


@router.get("/{job_id}")
def get_job(job_id: _JobId, service: CurrentService) -> JobWithResult:
    """Get a job's status and progress, and its result once it has succeeded."""
    return JobWithResult.model_validate(reports.report_job(service, job_id))


@router.post("/{job_id}/cancel")
def cancel_job(job_id: _JobId, service: CurrentService) -> Job:
    """Cancel a job, and discard its work.

    It gives 409 if the job has already succeeded or failed.
    """
    with service.database.write() as session:
        return Job.model_validate(queue.cancel_job(session, job_id))
