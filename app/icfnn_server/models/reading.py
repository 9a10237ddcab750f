"""What can be asked of one version. Each route takes it by its number, and also as `NAME@ALIAS`."""

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response
from starlette.concurrency import run_in_threadpool

from icfnn_server.models import catalog
from icfnn_server.models.evaluating import evaluate_body
from icfnn_server.models.names import Reference
from icfnn_server.models.schemas import (
    Effects,
    EvaluationForm,
    EvaluationRequest,
    ModelName,
    ModelReference,
    Rules,
    RulesQuery,
    Scores,
    VersionNumber,
)
from icfnn_server.models.transfer import EXPORTED, ExportQuery, exported
from icfnn_server.service import CurrentService, Service
from icfnn_server.web.bodies import documented_body, read_body
from icfnn_server.web.queries import NO_STRAY_QUERY

router = APIRouter(prefix="/models", tags=["models"], dependencies=NO_STRAY_QUERY)


async def _by_number(name: ModelName, version: VersionNumber) -> Reference:
    return Reference(name, version)


async def _by_reference(name: ModelReference) -> Reference:
    return Reference.parse(name)


def _read(service: Service, reference: Reference) -> tuple[int, str]:
    """The version's number and its document."""
    with service.database.read() as session:
        version = catalog.find_version(session, reference).version
        return version, catalog.read_document(session, reference.name, version)


def _add_routes(path: str, find: Callable[..., object], suffix: str) -> None:
    @router.get(f"{path}/rules", name=f"get_rules{suffix}")
    def get_rules(
        wanted: Annotated[Reference, Depends(find)], query: RulesQuery, service: CurrentService
    ) -> Rules:
        """The model as IF-THEN rules, in the table's own names and units."""
        version, document = _read(service, wanted)
        book = catalog.load_model(document).rulebook(premises=query.premises)
        return Rules(name=wanted.name, version=version, **vars(book))

    @router.get(f"{path}/effects", name=f"get_effects{suffix}")
    def get_effects(
        wanted: Annotated[Reference, Depends(find)], service: CurrentService
    ) -> Effects:
        """For each input, how the prediction moves with it, and where the data lies."""
        version, document = _read(service, wanted)
        effects = catalog.load_model(document).effects()
        return Effects(name=wanted.name, version=version, effects=effects)

    @router.post(
        f"{path}/evaluate",
        name=f"evaluate_version{suffix}",
        openapi_extra=documented_body(EvaluationForm, EvaluationRequest),
    )
    async def evaluate_version(
        request: Request, wanted: Annotated[Reference, Depends(find)], service: CurrentService
    ) -> Scores:
        """Score the version on a table that has the target. Nothing is stored or learned."""
        body = await read_body(request)
        version, document = await run_in_threadpool(_read, service, wanted)
        size, limits = body.size + len(document), service.settings.limits
        found = await service.offload.run(size, evaluate_body, body, document, limits)
        return Scores(name=wanted.name, version=version, **vars(found))

    @router.get(f"{path}/export", name=f"export_version{suffix}", responses=EXPORTED)
    def export_version(
        wanted: Annotated[Reference, Depends(find)], options: ExportQuery, service: CurrentService
    ) -> Response:
        """The whole model: JSON for the library or another server, or else ONNX, or SQL."""
        return exported(wanted.name, *_read(service, wanted), options)


_add_routes("/{name}/versions/{version}", _by_number, "")
_add_routes("/{name}", _by_reference, "_by_reference")
