"""Answer a request for predictions, in the place that suits its size."""

from pydantic_core import to_json
from starlette.concurrency import run_in_threadpool

from icfnn.limits import Limits
from icfnn.model import Model, Prediction
from icfnn.tables import predictions_csv
from icfnn_server.models.cache import LoadedVersion
from icfnn_server.predictions.replies import Reply, added_columns, csv_reply, json_reply
from icfnn_server.predictions.schemas import PredictionForm, PredictionRequest
from icfnn_server.service import Service
from icfnn_server.uploads.reading import table_in
from icfnn_server.web.bodies import Body

# Up to here, predicting costs less than handing the work to a thread.
INLINE_BYTES = 8 * 1024
INLINE_MODEL_BYTES = 1024 * 1024
EXPLAIN_RATIO = 8  # an explained reply is about this many times the size of its request


async def predict(service: Service, body: Body, *, as_csv: bool = False) -> Reply:
    limits = service.settings.limits
    if body.form is None and len(body.data) > INLINE_BYTES:
        request = await service.offload.run(body.size, _without_rows, body)
    else:
        request = _parse(body)
    loaded = await load(service, request.model)
    if _is_plain(request) and loaded.size <= INLINE_MODEL_BYTES and not as_csv:
        return json_reply(loaded, _predict(loaded.model, body, request, limits))
    size = body.size * (EXPLAIN_RATIO if request.explain else 1)
    return await service.offload.run(size, _reply, loaded, body, as_csv, limits)


async def load(service: Service, reference: str) -> LoadedVersion:
    return service.models.peek(reference) or await run_in_threadpool(service.models.get, reference)


def _parse(body: Body) -> PredictionForm:
    return body.parse(PredictionForm, PredictionRequest)


def _without_rows(body: Body) -> PredictionForm:
    """Rows are slower to send back from another process than to parse a second time."""
    return PredictionForm(**_parse(body).model_dump(exclude={"rows"}))


def _is_plain(request: PredictionForm) -> bool:
    return isinstance(request, PredictionRequest) and not request.has_read_options


def _predict(model: Model, body: Body, request: PredictionForm, limits: Limits) -> Prediction:
    if isinstance(request, PredictionRequest) and not request.has_read_options:
        limits.check("max_rows", len(request.rows), "The request")
        return model.predict_records(request.rows, level=request.level, explain=request.explain)
    table = table_in(body, request, limits, model.features)
    return model.predict(table, level=request.level, explain=request.explain)


def _reply(loaded: LoadedVersion, body: Body, as_csv: bool, limits: Limits) -> Reply:
    request = _parse(body)
    prediction = _predict(loaded.model, body, request, limits)
    if not as_csv:
        return json_reply(loaded, prediction)
    text = predictions_csv(
        to_json(request.rows) if isinstance(request, PredictionRequest) else body.data,
        request.read_options,
        added_columns(prediction),
        expect=loaded.model.features,
        limits=limits,
    )
    return csv_reply(loaded, text, prediction.warnings)
