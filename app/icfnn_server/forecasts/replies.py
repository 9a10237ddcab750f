"""Make a request's forecasts, and write them out for its caller and for the log."""

from pydantic_core import to_json

from icfnn.limits import Limits
from icfnn.model import Prediction
from icfnn.series.forecasts import Forecasts
from icfnn.series.reading import Columns
from icfnn_server.answers.ids import forecast_ids
from icfnn_server.answers.inputs import records_of
from icfnn_server.costs import Cost, declare
from icfnn_server.forecasts.schemas import ForecastForm, ForecastRequest
from icfnn_server.predictions.recording import CELL_BYTES, ENTRY_BYTES, Asked, entries_of
from icfnn_server.predictions.replies import Reply, csv_reply
from icfnn_server.uploads.reading import table_in
from icfnn_server.versions.appending import NewAnswers
from icfnn_server.versions.cache import LoadedVersion
from icfnn_server.web.bodies import Body

_STEP_SECONDS = 2e-5  # roughly, to forecast one and write it out


def forecast_reply(loaded: LoadedVersion, body: Body, as_csv: bool, limits: Limits) -> Reply:
    request, model = body.parse(ForecastForm, ForecastRequest), loaded.model
    state = model.engine.state
    n_steps = len(request.series or state.history.series) * (
        request.horizon or state.design.horizon
    )
    size = ENTRY_BYTES + 2 * CELL_BYTES * len(model.features)
    limits.check("max_unpacked_bytes", n_steps * size, f"A reply of {n_steps:,} forecasts")
    declare(Cost(seconds=n_steps * _STEP_SECONDS))
    has_rows = not isinstance(request, ForecastRequest) or len(request.rows) > 0
    found = model.forecast(
        table_in(body, request, limits, model.columns) if has_rows else None,
        level=request.level,
        contributions=request.contributions,
        series=request.series,
        horizon=request.horizon,
    )
    ids = forecast_ids(found.series, found.times)
    told = Prediction(found.values, found.warnings, found.lower, found.upper)
    if as_csv:
        reply = csv_reply(loaded, found.to_csv(), told)
    else:
        records = found.to_records()
        if request.log:
            records = [each | {"id": id_} for each, id_ in zip(records, ids, strict=True)]
        head = {"model": loaded.name, "version": loaded.version, "level": found.level}
        reply = Reply(to_json(head | {"forecasts": records, "warnings": found.warnings}), len(ids))
    if request.log:
        asked = Asked(ids, _logged_inputs(found, state.columns, {f.name for f in model.features}))
        reply.answers = NewAnswers(
            loaded.name, loaded.version, entries_of(asked, told, found.level)
        )
    return reply


def _logged_inputs(found: Forecasts, columns: Columns, features: set[str]) -> list[str]:
    keys = [{columns.time.name: time} for time in found.times]
    if columns.series and found.series:
        name = columns.series.name
        keys = [own | {name: series} for own, series in zip(keys, found.series, strict=True)]
    inputs = {each.name: each for each in found.inputs.columns if each.name in features}
    rows = records_of(inputs, len(keys))
    return [to_json(own | row).decode() for own, row in zip(keys, rows, strict=True)]
