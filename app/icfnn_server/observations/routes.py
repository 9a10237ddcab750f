from fastapi import APIRouter, Request, Response

from icfnn_server.jobs.reports import ACCEPTED, answer_with_job
from icfnn_server.jobs.schemas import IdempotencyKey, WaitingQuery
from icfnn_server.models.schemas import ModelReference, Version
from icfnn_server.observations.schemas import ObservationsForm, ObservationsRequest
from icfnn_server.observations.submitting import submit_observations
from icfnn_server.service import CurrentService
from icfnn_server.web.bodies import documented_body, read_body

router = APIRouter(prefix="/models", tags=["models"])


@router.post(
    "/{name}/observations",
    status_code=201,
    response_model=Version,
    response_description="With `?wait=true`, the version that has learned the rows.",
    responses=ACCEPTED,
    openapi_extra=documented_body(ObservationsForm, ObservationsRequest),
)
async def add_observations(
    name: ModelReference,
    request: Request,
    waiting: WaitingQuery,
    service: CurrentService,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Make a new version from the one named, by default the newest, and rows with targets."""
    job = await submit_observations(service, name, await read_body(request), idempotency_key)
    return await answer_with_job(request, service, job, wait=waiting.wait, status=201)
