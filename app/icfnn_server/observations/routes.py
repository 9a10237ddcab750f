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
    """Update a model from new rows that include the target, making a new version.

    The update starts from the version that `name` refers to, and runs as a job. It is not tested,
    and no alias moves. If one row is invalid, the whole batch is refused. Send the rows in the
    order that they happened, because later rows count for more.
    """
    job = await submit_observations(service, name, await read_body(request), idempotency_key)
    return await answer_with_job(request, service, job, wait=waiting.wait, status=201)
