from typing import cast

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute

from icfnn_server.predictions import predicting
from icfnn_server.predictions.schemas import PredictionForm, PredictionRequest, Predictions
from icfnn_server.web.accepting import prefers
from icfnn_server.web.bodies import documented_body, header, read_body
from icfnn_server.web.queries import refuse_stray_query

router = APIRouter(tags=["predictions"])


@router.post(
    "/predict",
    response_model=Predictions,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}},
    openapi_extra=documented_body(PredictionForm, PredictionRequest),
)
async def predict(request: Request) -> Response:
    """Predict each row of a table, sent as JSON rows or as a file.

    Columns are matched by name, and extra ones are ignored. Every feature must be there, so send
    null for a missing value.

    With `Accept: text/csv` the reply is your table with the results as extra columns. The version
    and the warnings are then in the headers `Icfnn-Version` and `Icfnn-Warnings`.

    With `id_column` or `log`, the predictions are logged before they are sent.
    """
    await refuse_stray_query(request)  # the shortcut to this route runs no dependency
    as_csv = prefers(header(request, b"accept"), "text/csv")
    body = await read_body(request)
    reply = await predicting.predict(request.app.state.service, body, as_csv=as_csv, caller=request)
    return reply.response()


PREDICT_ROUTE = cast(APIRoute, router.routes[0])
