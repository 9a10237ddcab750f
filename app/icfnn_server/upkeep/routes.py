from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from icfnn_server.jobs.reports import ACCEPTED, answer_with_job
from icfnn_server.models.schemas import ModelName
from icfnn_server.service import CurrentService
from icfnn_server.upkeep import plans
from icfnn_server.upkeep.schemas import Plan, PlanRequest, Run, RunOptions
from icfnn_server.web.queries import NO_STRAY_QUERY

router = APIRouter(prefix="/models", tags=["track record"], dependencies=NO_STRAY_QUERY)


@router.put("/{name}/upkeep")
def plan_upkeep(name: ModelName, wanted: PlanRequest, service: CurrentService) -> Plan:
    """Set up upkeep, which keeps one alias of a model up to date from its logged outcomes.

    Each run makes a candidate version, the challenger, and moves the alias to it only if it
    predicts the latest outcomes better. A model has one plan, so this replaces any earlier one.
    """
    with service.database.write() as session:
        return plans.put_plan(session, name, wanted)


@router.post(
    "/{name}/upkeep/run",
    response_model=Run,
    response_description="With `?wait=true`, what the run did and why.",
    responses=ACCEPTED,
)
async def run_upkeep(
    name: ModelName,
    request: Request,
    options: Annotated[RunOptions, Query()],
    service: CurrentService,
) -> Response:
    """Run a model's upkeep now, as a job.

    It makes a candidate version, the challenger, from the logged outcomes. The alias moves to it
    only if it beats the served version by more than chance explains.
    """
    job = await service.write(
        lambda session: plans.enqueue_run(session, name, service.settings, force=options.force)
    )
    return await answer_with_job(request, service, job, wait=options.wait)


@router.get("/{name}/upkeep")
def get_upkeep(name: ModelName, service: CurrentService) -> Plan:
    """Get a model's plan of upkeep, with the result of its last run and the time of its next."""
    with service.database.read() as session:
        return plans.describe_plan(session, plans.find_plan(session, name))


@router.delete("/{name}/upkeep", status_code=204)
def stop_upkeep(name: ModelName, service: CurrentService) -> None:
    """Stop a model's upkeep, and cancel its unfinished runs. The alias stays where it is."""
    with service.database.write() as session:
        plans.delete_plan(session, name)
