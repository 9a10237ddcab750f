from fastapi import APIRouter, Request, Response

from icfnn_server.forecasts.replies import forecast_reply
from icfnn_server.forecasts.schemas import ForecastForm, ForecastRequest, ModelForecasts
from icfnn_server.models.schemas import ModelReference
from icfnn_server.predictions import predicting
from icfnn_server.service import CurrentService
from icfnn_server.web.accepting import prefers
from icfnn_server.web.bodies import documented_body, header, read_body
from icfnn_server.web.disconnecting import while_connected
from icfnn_server.web.queries import NO_STRAY_QUERY

router = APIRouter(prefix="/models", tags=["predictions"], dependencies=NO_STRAY_QUERY)


@router.post(
    "/{name}/forecast",
    response_model=ModelForecasts,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}},
    openapi_extra=documented_body(ForecastForm, ForecastRequest, required=False),
)
async def forecast_steps(
    name: ModelReference, request: Request, service: CurrentService
) -> Response:
    """Forecast the next steps of a model that was trained with a `horizon`.

    If the model has inputs that are known ahead, send their coming values as a table. The forecasts
    are logged, and are scored when you send observations for those times. With `Accept: text/csv`
    the reply is a CSV table.
    """
    as_csv = prefers(header(request, b"accept"), "text/csv")
    body, limits = await read_body(request, required=False), service.settings.limits
    size = max(body.size, predicting.INLINE_BYTES + 1)  # smoothing is too slow for the event loop
    with while_connected(request):
        reply = await predicting.logged(
            service,
            lambda: predicting.answer(service, name, size, forecast_reply, body, as_csv, limits),
        )
    return reply.response()
