"""The routes that read one version, for callers who name it as `NAME@ALIAS`, `NAME:3` or `NAME`."""

from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response

from icfnn_server.models import routes
from icfnn_server.models.schemas import (
    Conditions,
    Effects,
    EffectsQuery,
    ModelReference,
    Rules,
    RulesQuery,
    Scores,
)
from icfnn_server.service import CurrentService
from icfnn_server.versions.finding import find_version
from icfnn_server.versions.names import Reference
from icfnn_server.web.queries import NO_STRAY_QUERY

router = APIRouter(prefix="/models", tags=["models"], dependencies=NO_STRAY_QUERY)


def _name_and_version(name: ModelReference, service: CurrentService) -> tuple[str, int]:
    with service.database.read() as session:
        row = find_version(session, Reference.parse(name))
        return row.name, row.version


Referred = Annotated[tuple[str, int], Depends(_name_and_version)]


@router.get(
    "/{name}/rules",
    description=routes.get_rules.__doc__,
    response_model=Rules,
    responses=routes.RULES_AS_TEXT,
)
def get_rules_by_reference(
    referred: Referred, query: RulesQuery, service: CurrentService, as_text: routes.AsText = False
) -> Rules | Response:
    return routes.get_rules(*referred, service, query, as_text)


@router.get("/{name}/effects", description=routes.get_effects.__doc__)
def get_effects_by_reference(
    referred: Referred, query: EffectsQuery, service: CurrentService
) -> Effects:
    return routes.get_effects(*referred, service, query)


@router.get("/{name}/conditions", description=routes.get_conditions.__doc__)
def get_conditions_by_reference(referred: Referred, service: CurrentService) -> Conditions:
    return routes.get_conditions(*referred, service)


@router.post(
    "/{name}/evaluate",
    description=routes.evaluate_version.__doc__,
    openapi_extra=routes.EVALUATION_BODY,
)
async def evaluate_version_by_reference(
    referred: Referred, request: Request, service: CurrentService
) -> Scores:
    return await routes.evaluate_version(*referred, request, service)
