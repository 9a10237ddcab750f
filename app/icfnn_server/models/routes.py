from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import PlainTextResponse
from sqlalchemy.orm import Session
from starlette.concurrency import run_in_threadpool

from icfnn_server.jobs.reports import ACCEPTED, answer_with_job
from icfnn_server.jobs.schemas import IdempotencyKey, WaitingQuery
from icfnn_server.models import catalog, registry
from icfnn_server.models.evaluating import evaluate_body
from icfnn_server.models.schemas import (
    Alias,
    AliasMove,
    AliasName,
    AliasTarget,
    Conditions,
    Effects,
    EffectsOptions,
    EffectsQuery,
    EvaluationForm,
    EvaluationRequest,
    ModelName,
    ModelReference,
    Rules,
    RulesOptions,
    RulesQuery,
    Scores,
    Threshold,
    TrainingForm,
    TrainingRequest,
    Version,
    VersionNumber,
)
from icfnn_server.models.training import submit_training
from icfnn_server.service import CurrentService, Service
from icfnn_server.versions.finding import find_version, read_document
from icfnn_server.versions.names import Reference, version_path
from icfnn_server.web.accepting import prefers
from icfnn_server.web.bodies import documented_body, read_body
from icfnn_server.web.disconnecting import while_connected
from icfnn_server.web.paging import Page, PagingQuery
from icfnn_server.web.queries import NO_STRAY_QUERY

router = APIRouter(prefix="/models", tags=["models"], dependencies=NO_STRAY_QUERY)
EVALUATION_BODY = documented_body(EvaluationForm, EvaluationRequest)
_PLAIN_RULES, _PLAIN_EFFECTS = RulesOptions(), EffectsOptions()
RULES_AS_TEXT: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/plain": {"schema": {"type": "string"}}}}
}
_VARIES = {"Vary": "Accept"}


async def _wants_text(request: Request, response: Response) -> bool:
    response.headers.update(_VARIES)
    return prefers(request.headers.get("accept", ""), "text/plain")


AsText = Annotated[bool, Depends(_wants_text)]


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
    """Train a model on a table, and store it as the next version of `name`.

    The table is checked at once, and the training runs as a job.
    """
    job = await submit_training(service, await read_body(request), idempotency_key)
    return await answer_with_job(request, service, job, wait=waiting.wait, status=201)


@router.get("")
def list_models(paging: PagingQuery, service: CurrentService) -> Page[Version]:
    """List the newest version of each model, sorted by name."""
    with service.database.read() as session:
        return catalog.list_models(session, paging)


@router.get("/{name}")
def get_model(name: ModelReference, service: CurrentService) -> Version:
    """Get a model's newest version, with all the model's aliases.

    For `NAME:3` or `NAME@ALIAS`, the reply is that version instead.
    """
    with service.database.read() as session:
        return catalog.get_referred(session, name)


@router.delete("/{name}", status_code=204)
def delete_model(name: ModelName, service: CurrentService) -> None:
    """Delete a model with all its versions, aliases and logged predictions.

    Its unfinished jobs are cancelled. A later model of the same name does not reuse its version
    numbers.
    """
    registry.empty_log(service.database, name)
    with service.database.write() as session:
        registry.delete_model(session, name)


@router.get("/{name}/versions")
def list_versions(name: ModelName, paging: PagingQuery, service: CurrentService) -> Page[Version]:
    """List a model's versions, newest first."""
    with service.database.read() as session:
        return catalog.list_versions(session, name, paging)


@router.get("/{name}/versions/{version}")
def get_version(name: ModelName, version: VersionNumber, service: CurrentService) -> Version:
    """Get one version of a model, with its features, options, metrics and warnings."""
    with service.database.read() as session:
        return catalog.get_version(session, name, version)


@router.delete("/{name}/versions/{version}", status_code=204)
def delete_version(name: ModelName, version: VersionNumber, service: CurrentService) -> None:
    """Delete one version of a model.

    It gives 409 while the version has an alias or logged predictions.
    """
    with service.database.write() as session:
        registry.delete_version(session, name, version)


@router.get("/{name}/versions/{version}/rules", response_model=Rules, responses=RULES_AS_TEXT)
def get_rules(
    name: ModelName,
    version: VersionNumber,
    service: CurrentService,
    query: RulesQuery = _PLAIN_RULES,
    as_text: AsText = False,
) -> Rules | Response:
    """Get a version's IF-THEN rules and their curves, in the table's own names and units.

    With `Accept: text/plain` the reply is the printed rules, as `icfnn rules` gives them.
    """
    model = service.models.get(f"{name}:{version}").model
    if as_text:
        return PlainTextResponse(model.to_text(premises=query.premises) + "\n", headers=_VARIES)
    return Rules(name=name, version=version, **vars(model.rulebook(premises=query.premises)))


@router.get("/{name}/versions/{version}/effects")
def get_effects(
    name: ModelName,
    version: VersionNumber,
    service: CurrentService,
    query: EffectsQuery = _PLAIN_EFFECTS,
) -> Effects:
    """Get how a version's prediction moves with each input, and which values the input had."""
    model = service.models.get(f"{name}:{version}").model
    effects = model.effects(query.of_class)
    of_class = model.classes[model.class_position(query.of_class)] if model.classes else None
    return Effects(name=name, version=version, effects=effects, of_class=of_class)


@router.get("/{name}/versions/{version}/conditions")
def get_conditions(name: ModelName, version: VersionNumber, service: CurrentService) -> Conditions:
    """Get the training options that keep a version's conditions in a new training.

    Train with the `conditions` and `n_rules` of the reply to keep the IF parts of the rules, and
    fit only the numbers again.
    """
    model = service.models.get(f"{name}:{version}").model
    return Conditions(
        name=name, version=version, conditions=model.conditions(), n_rules=model.n_rules
    )


@router.post("/{name}/versions/{version}/evaluate", openapi_extra=EVALUATION_BODY)
async def evaluate_version(
    name: ModelName, version: VersionNumber, request: Request, service: CurrentService
) -> Scores:
    """Measure a version's errors on a table that includes the target.

    The errors are also given for each decile of the prediction, and for each segment of the column
    `by`. Nothing is stored or learned.
    """
    body = await read_body(request)
    document = await run_in_threadpool(stored_document, service, name, version)
    size, limits = body.size + len(document), service.settings.limits
    with while_connected(request):
        found = await service.offload.run(size, evaluate_body, body, document, limits)
    return Scores(name=name, version=version, **vars(found))


@router.post("/{name}/versions/{version}/threshold", status_code=201)
async def change_threshold(
    name: ModelName,
    version: VersionNumber,
    wanted: Threshold,
    request: Request,
    response: Response,
    service: CurrentService,
    idempotency_key: IdempotencyKey = None,
) -> Version:
    """Copy a version of a two-class model to a new version that has another threshold.

    Nothing is trained: the probabilities stay the same, and only the labels change.
    """
    document = await run_in_threadpool(stored_document, service, name, version)
    draft = await service.offload.run(
        len(document), registry.with_threshold, name, document, wanted.threshold
    )

    def add(session: Session) -> Version:
        added = registry.add_version_once(
            session, "threshold", idempotency_key, draft, "threshold", version
        )
        find_version(session, Reference(name, version))  # under the lock, lest it was deleted
        return added

    added = await service.write(add, len(draft.document))
    response.headers["Location"] = request.scope["root_path"] + version_path(name, added.version)
    return added


def stored_document(service: Service, name: str, version: int) -> str:
    with service.database.read() as session:
        find_version(session, Reference(name, version))  # says which of the two is unknown
        return read_document(session, name, version)


@router.put("/{name}/aliases/{alias}")
def set_alias(
    name: ModelName, alias: AliasName, target: AliasTarget, service: CurrentService
) -> Alias:
    """Point an alias, such as `production`, at a version.

    The alias is created if it is new. Callers can then ask for the model as `NAME@ALIAS`.
    """
    with service.database.write() as session:
        return registry.set_alias(session, name, alias, target.version, target.reason)


@router.get("/{name}/aliases/{alias}/history")
def get_alias_history(
    name: ModelName, alias: AliasName, paging: PagingQuery, service: CurrentService
) -> Page[AliasMove]:
    """List the moves of an alias, newest first.

    To undo a move, set the alias to that move's `previous` version.
    """
    with service.database.read() as session:
        return catalog.list_alias_moves(session, name, alias, paging)


@router.delete("/{name}/aliases/{alias}", status_code=204)
def delete_alias(name: ModelName, alias: AliasName, service: CurrentService) -> None:
    """Remove an alias. The version that it pointed to is kept."""
    with service.database.write() as session:
        registry.delete_alias(session, name, alias)
