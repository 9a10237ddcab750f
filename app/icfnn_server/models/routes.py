from fastapi import APIRouter, Request, Response

from icfnn_server.jobs.reports import ACCEPTED, answer_with_job
from icfnn_server.jobs.schemas import IdempotencyKey, WaitingQuery
from icfnn_server.models import catalog, registry
from icfnn_server.models.schemas import (
    Alias,
    AliasName,
    AliasTarget,
    ModelName,
    ModelReference,
    TrainingForm,
    TrainingRequest,
    Version,
    VersionNumber,
)
from icfnn_server.models.training import submit_training
from icfnn_server.service import CurrentService
from icfnn_server.web.bodies import documented_body, read_body
from icfnn_server.web.paging import Page, PagingQuery
from icfnn_server.web.queries import NO_STRAY_QUERY

router = APIRouter(prefix="/models", tags=["models"], dependencies=NO_STRAY_QUERY)


@router.post(
    "",
    status_code=201,
    response_model=Version,
    response_description="With `?wait=true`, the new version.",
    responses=ACCEPTED,
    openapi_extra=documented_body(TrainingForm, TrainingRequest),
)
async def train_model(
    request: Request,
    waiting: WaitingQuery,
    service: CurrentService,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Train a new version from a file, or from JSON rows."""
    job = await submit_training(service, await read_body(request), idempotency_key)
    return await answer_with_job(request, service, job, wait=waiting.wait, status=201)


@router.get("")
def list_models(paging: PagingQuery, service: CurrentService) -> Page[Version]:
    """The newest version of each model, by name."""
    with service.database.read() as session:
        return catalog.list_models(session, paging)


@router.get("/{name}")
def get_model(name: ModelReference, service: CurrentService) -> Version:
    """The newest version, with all the model's aliases. `NAME:3` and `NAME@ALIAS` give that one."""
    with service.database.read() as session:
        return catalog.get_referred(session, name)


@router.delete("/{name}", status_code=204)
def delete_model(name: ModelName, service: CurrentService) -> None:
    """Delete every version and alias. The version numbers are not used again."""
    with service.database.write() as session:
        registry.delete_model(session, name)


@router.get("/{name}/versions")
def list_versions(name: ModelName, paging: PagingQuery, service: CurrentService) -> Page[Version]:
    """Newest first."""
    with service.database.read() as session:
        return catalog.list_versions(session, name, paging)


@router.get("/{name}/versions/{version}")
def get_version(name: ModelName, version: VersionNumber, service: CurrentService) -> Version:
    with service.database.read() as session:
        return catalog.get_version(session, name, version)


@router.delete("/{name}/versions/{version}", status_code=204)
def delete_version(name: ModelName, version: VersionNumber, service: CurrentService) -> None:
    """Gives 409 while an alias points to it."""
    with service.database.write() as session:
        registry.delete_version(session, name, version)


@router.put("/{name}/aliases/{alias}")
def set_alias(
    name: ModelName, alias: AliasName, target: AliasTarget, service: CurrentService
) -> Alias:
    """Make or move an alias. Predict with it as `NAME@ALIAS`."""
    with service.database.write() as session:
        return registry.set_alias(session, name, alias, target.version)


@router.delete("/{name}/aliases/{alias}", status_code=204)
def delete_alias(name: ModelName, alias: AliasName, service: CurrentService) -> None:
    with service.database.write() as session:
        registry.delete_alias(session, name, alias)
