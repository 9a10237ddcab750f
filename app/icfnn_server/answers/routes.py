from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from icfnn_server.answers import catalog
from icfnn_server.answers.alerting import watch_versions
from icfnn_server.answers.erasing import erase_answers
from icfnn_server.answers.outcomes import store_outcomes
from icfnn_server.answers.reading import read_outcomes
from icfnn_server.answers.schemas import (
    Answer,
    AnswerQuery,
    ListingQuery,
    ModelTrackRecord,
    OutcomesForm,
    OutcomesReceipt,
    OutcomesRequest,
    RecordQuery,
)
from icfnn_server.answers.summarising import catch_up
from icfnn_server.answers.track_record import track_record
from icfnn_server.errors import InvalidError
from icfnn_server.models.schemas import ModelName, ModelReference
from icfnn_server.service import CurrentService, Service
from icfnn_server.versions.cache import LoadedVersion
from icfnn_server.versions.finding import find_version
from icfnn_server.versions.names import Reference
from icfnn_server.web.accepting import attachment, prefers
from icfnn_server.web.bodies import documented_body, read_body
from icfnn_server.web.paging import Page
from icfnn_server.web.queries import NO_STRAY_QUERY

router = APIRouter(prefix="/models", tags=["track record"], dependencies=NO_STRAY_QUERY)
_AS_CSV: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": {"schema": {"type": "string"}}}}
}


@router.post("/{name}/outcomes", openapi_extra=documented_body(OutcomesForm, OutcomesRequest))
async def add_outcomes(
    name: ModelReference, request: Request, service: CurrentService
) -> OutcomesReceipt:
    """Send the true values of the target for logged predictions, matched by id.

    The table needs a column of ids and the target's column, and may have the model's weight or
    exposure. Sending an id again corrects its outcome, so it is safe to send a table twice. An
    outcome whose id has no logged prediction is not stored.
    """
    body = await read_body(request)
    loaded = await run_in_threadpool(_reader_of_outcomes, service, name)
    limits, load = service.settings.limits, service.models.model
    reported = await service.offload.run(body.size, read_outcomes, body, loaded, limits)
    receipt = await run_in_threadpool(store_outcomes, service.database, load, loaded, reported)
    await run_in_threadpool(_settle, service, loaded.name)
    return receipt


@router.get("/{name}/predictions", response_model=Page[Answer], responses=_AS_CSV)
def list_predictions(
    name: ModelName, wanted: ListingQuery, request: Request, service: CurrentService
) -> Page[Answer] | Response:
    """List a model's logged predictions, newest first.

    If you ask for one `id`, each prediction comes with an explanation from the version that made
    it.
    """
    asks_for_csv = prefers(request.headers.get("accept", ""), "text/csv")
    if wanted.format == "csv" or (wanted.format is None and asks_for_csv):
        chunks = catalog.exported(service.database, service.models.model, name, wanted)
        headers = attachment(f"{name}-answers.csv")
        return StreamingResponse(chunks, 200, headers, "text/csv")
    with service.database.read() as session:
        return catalog.list_answers(session, service.models.model, name, wanted)


@router.get("/{name}/track-record")
def get_model_track_record(
    name: ModelName, wanted: RecordQuery, service: CurrentService
) -> ModelTrackRecord:
    """Get the errors, interval coverage and input drift of a model's logged predictions.

    The figures are given for each version that made predictions, for each period, and overall.
    """
    return track_record(service.database, service.models.model, name, wanted)


@router.delete("/{name}/predictions", status_code=204)
def erase_predictions(name: ModelName, wanted: AnswerQuery, service: CurrentService) -> None:
    """Erase the logged predictions that match the query, with their outcomes.

    Give at least one of `id`, `end` and `version`. The erased predictions no longer count in the
    track record.
    """
    with service.database.read() as session:
        find_version(session, Reference(name))
    if (wanted.id, wanted.end, wanted.version) == (None, None, None):
        raise InvalidError("Say which logged predictions to erase, with `id`, `end` or `version`.")
    erase_answers(service.database, name, wanted)
    _settle(service, name)


def _reader_of_outcomes(service: Service, text: str) -> LoadedVersion:
    """The version that says how to read the target. By default, the newest that has answered."""
    reference = Reference.parse(text)
    if reference == Reference(reference.name):
        with service.database.read() as session:
            text += "".join(f":{each}" for each in catalog.logged_versions(session, text)[:1])
    return service.models.get(text)


def _settle(service: Service, name: str) -> None:
    """So that the gauges and the alerts show a change by the time that its caller hears of it."""
    catch_up(service.database, service.models.model, name)
    watch_versions(service.database)
