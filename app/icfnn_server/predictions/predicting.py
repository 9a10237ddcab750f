"""Answer a request for predictions, in the place that suits its cost."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, Concatenate, ParamSpec

import numpy as np
from fastapi import Request
from sqlalchemy.exc import IntegrityError
from starlette.concurrency import run_in_threadpool

from icfnn.limits import MIB, Limits
from icfnn.model import Model, Prediction
from icfnn.model.model import PREDICTS_NO_ROWS
from icfnn.tables import ReadOptions, Table
from icfnn.tables.cells import RawTable
from icfnn.tables.formats import read_raw
from icfnn.tables.writing import with_decimal_points
from icfnn_server.answers.ids import repeat_warnings
from icfnn_server.offload import THREAD_BYTES
from icfnn_server.predictions import recording
from icfnn_server.predictions.replies import Reply, csv_reply, csv_text, json_reply
from icfnn_server.predictions.results import added_columns, check_size
from icfnn_server.predictions.schemas import PredictionForm, PredictionRequest
from icfnn_server.service import Service
from icfnn_server.uploads.reading import content_of, table_in
from icfnn_server.uploads.records import raw_in_blocks
from icfnn_server.versions.appending import NewAnswers
from icfnn_server.versions.cache import LoadedVersion
from icfnn_server.versions.timing import declare_rows
from icfnn_server.web.bodies import Body
from icfnn_server.web.disconnecting import while_connected
from icfnn_server.web.spool import SPOOL_BYTES, Spool

P = ParamSpec("P")

# Up to here, predicting costs less than handing the work to a thread.
INLINE_BYTES = 8 * 1024
INLINE_MODEL_BYTES = MIB
EXPLAIN_RATIO = 8  # an explained reply is about this many times the size of its request


async def predict(
    service: Service, body: Body, *, as_csv: bool = False, caller: Request | None = None
) -> Reply:
    """Work that leaves the event loop is stopped if `caller` disconnects."""
    return await logged(service, lambda: _answer_body(service, body, as_csv, caller))


async def logged(service: Service, reply_to: Callable[[], Awaitable[Reply]]) -> Reply:
    """A reply, once any answers that it has for the log are stored."""
    reply = await reply_to()
    if reply.answers is None:
        return reply
    try:
        await recording.store(service, reply.answers)
    except IntegrityError:  # another process has just deleted the version that answered
        await run_in_threadpool(service.models.refresh)
        reply = await reply_to()
        assert reply.answers is not None
        await recording.store(service, reply.answers)
    return reply


async def _answer_body(service: Service, body: Body, as_csv: bool, caller: Request | None) -> Reply:
    if body.form is not None or body.length <= INLINE_BYTES:
        request = _parse(body)
    else:
        read = _parse if body.size <= THREAD_BYTES else _without_rows
        with while_connected(caller):
            request = await service.offload.run(body.size, read, body)
    size, arguments = body.size, (body, request, as_csv, service.settings.limits)
    has_parts = request.contributions or request.reasons
    is_slow = as_csv or body.form is not None or request.has_read_options or has_parts
    if not is_slow and size * (EXPLAIN_RATIO if request.explain else 1) <= INLINE_BYTES:
        return await answer(service, request.model, size, _reply, *arguments)
    with while_connected(caller):
        return await answer(service, request.model, max(size, INLINE_BYTES + 1), _reply, *arguments)


async def answer(
    service: Service,
    reference: str,
    size: int,
    reply_from: Callable[Concatenate[LoadedVersion, P], Reply],
    *args: P.args,
    **kwargs: P.kwargs,
) -> Reply:
    """Call `reply_from`, which works on `size` bytes, with the version that `reference` names."""
    loaded = service.models.peek(reference) or await run_in_threadpool(
        service.models.get, reference
    )
    if size <= INLINE_BYTES and loaded.size <= INLINE_MODEL_BYTES:
        reply = reply_from(loaded, *args, **kwargs)
    else:
        reply = await service.offload.run(size, reply_from, loaded, *args, **kwargs)
        if len(reply.content) > SPOOL_BYTES:  # its caller may be slow to read it
            with suppress(OSError):  # predictions go on when the disk is full
                reply.content = await run_in_threadpool(Spool.of, reply.content[:])
    service.counters.count_rows(loaded.name, reply.rows)
    return reply


def _parse(body: Body) -> PredictionForm:
    return body.parse(PredictionForm, PredictionRequest)


def _without_rows(body: Body) -> PredictionForm:
    """Rows are slower to send back from another process than to parse a second time."""
    request = _parse(body)
    if isinstance(request, PredictionRequest):
        body.limits.check("max_rows", len(request.rows), "The request")
    return PredictionForm(**request.model_dump(exclude={"rows"}))


def _predict(
    model: Model, body: Body, request: PredictionForm, limits: Limits, table: Table | None
) -> Prediction:
    """`table` is the request's, if it has been read already."""
    parts: dict[str, Any] = {
        "explain": request.explain,
        "contributions": request.contributions,
        "reasons": request.reasons,
    }
    asked: dict[str, Any] = {"level": request.level, "of_class": request.of_class, **parts}
    if isinstance(request, PredictionRequest):
        limits.check("max_rows", len(request.rows), "The request")
        check_size(model, len(request.rows), limits, **parts)
        declare_rows(model, len(request.rows), **parts)
        if isinstance(request.rows, list) and not (table or request.has_read_options):
            return model.predict_records(request.rows, **asked)
    table = table or table_in(body, request, limits, model.columns)
    check_size(model, table.n_rows, limits, **parts)
    declare_rows(model, table.n_rows, **parts)
    return model.predict(table, **asked)


def _reply(
    loaded: LoadedVersion, body: Body, request: PredictionForm, as_csv: bool, limits: Limits
) -> Reply:
    loaded.model.refuse_forecaster(PREDICTS_NO_ROWS)
    if body.form is None and not isinstance(request, PredictionRequest):
        request = _parse(body)
    asked = recording.read_asked(loaded.model, body, request, limits) if request.is_logged else None
    prediction = _predict(loaded.model, body, request, limits, asked.table if asked else None)
    if asked:
        prediction.warnings += repeat_warnings(
            asked.ids, "Only the last prediction for each id will be scored."
        )
    if as_csv:
        sent = _as_sent(loaded.model, body, request, limits)
        sent = with_decimal_points(sent, request.read_options, loaded.model.columns)
        added = added_columns(prediction, request.reasons)
        if asked and request.id_column is None:
            added = {"id": np.array(asked.ids, dtype=object)} | added
        reply = csv_reply(loaded, csv_text(sent, added), prediction)
    else:
        reply = json_reply(loaded, prediction, asked.ids if asked else None)
    if asked:
        entries = recording.entries_of(asked, prediction, request.level)
        reply.answers = NewAnswers(loaded.name, loaded.version, entries)
    return reply


def _as_sent(model: Model, body: Body, request: PredictionForm, limits: Limits) -> RawTable:
    if not isinstance(request, PredictionRequest):
        return read_raw(body.data, request.read_options, model.columns, limits, [])
    if not isinstance(request.rows, list):
        return raw_in_blocks(request.rows, model.columns, limits, [])
    # An `encoding` or a `header` in the request says nothing of this text.
    return read_raw(content_of(body, request), ReadOptions(), model.columns, limits, [])
