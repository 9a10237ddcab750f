"""The payloads of MLflow's scoring server."""

from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, ConfigDict, Field
from pydantic_core import to_json

from icfnn.limits import Limits
from icfnn.model import Prediction
from icfnn.tables import read_table
from icfnn_server.errors import InvalidError
from icfnn_server.models.cache import LoadedVersion
from icfnn_server.models.schemas import EXAMPLE_ROW, ModelReference
from icfnn_server.predictions.predicting import INLINE_BYTES, answer
from icfnn_server.predictions.replies import Reply
from icfnn_server.predictions.results import added_columns, check_size, json_members
from icfnn_server.predictions.schemas import Level
from icfnn_server.protocols.rows import (
    Row,
    feature_names,
    from_columns,
    from_matrix,
    predict_rows,
)
from icfnn_server.service import CurrentService
from icfnn_server.web.bodies import Body, documented_body, parse_json
from icfnn_server.web.fields import Fields
from icfnn_server.web.queries import NO_STRAY_QUERY

router = APIRouter(tags=["protocols"], dependencies=NO_STRAY_QUERY)

FORMATS = ("dataframe_split", "dataframe_records", "instances", "inputs")


class Split(Fields):
    columns: list[str | int] | None = None
    index: list[Any] | None = None
    data: list[Any]


class Parameters(Fields):
    level: Level = None


class Invocation(Fields):
    """Give one of the four formats. Rows without names hold the features in the model's order."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"dataframe_records": [EXAMPLE_ROW]}]}
    )

    dataframe_split: Split | None = None
    dataframe_records: list[Row] | None = None
    instances: list[Any] | Row | None = None
    inputs: list[Any] | Row | None = None
    params: Parameters | None = None


class Scores(BaseModel):
    predictions: list[float] | list[str] | list[dict[str, float | str]] = Field(
        description="With `params.level`, each is an object with the columns of a CSV reply."
    )
    probabilities: list[dict[str, float]] = Field(default=[], description="From a classifier.")
    model: str
    version: int
    warnings: list[str]


_BODY = documented_body(None, Invocation)
_BODY["requestBody"]["content"]["text/csv"] = {"schema": {"type": "string"}}


@router.post("/models/{name}/invocations", response_model=Scores, openapi_extra=_BODY)
async def invoke(name: ModelReference, request: Request, service: CurrentService) -> Response:
    """Predict from what a client of `mlflow models serve` sends: JSON, or CSV."""
    body, limits = Body(await request.body()), service.settings.limits
    if request.headers.get("content-type", "").lower().startswith("text/csv"):
        size, score = max(body.size, INLINE_BYTES + 1), _score_csv
    else:
        size, score = body.size, _score_json
    return (await answer(service, name, size, score, body.data, limits)).response()


def _score_csv(loaded: LoadedVersion, data: bytes, limits: Limits) -> Reply:
    table = read_table(data, expect=loaded.model.features, limits=limits)
    check_size(loaded.model, table.n_rows, limits)
    return _reply(loaded, loaded.model.predict(table))


def _score_json(loaded: LoadedVersion, data: bytes, limits: Limits) -> Reply:
    invocation = parse_json(data, Invocation)
    given = [rows for name in FORMATS if (rows := getattr(invocation, name)) is not None]
    if len(given) != 1:
        raise InvalidError(f"Give exactly one of the fields {', '.join(FORMATS)}.")
    rows = _rows(given[0], feature_names(loaded.model))
    level = invocation.params.level if invocation.params else None
    return _reply(loaded, predict_rows(loaded.model, rows, level, limits))


def _rows(given: Split | list[Any] | Row, features: list[str]) -> list[Row]:
    if isinstance(given, Split):
        # pandas numbers the columns of a frame that was made from an array.
        is_named = given.columns and given.columns != list(range(len(features)))
        names = [str(name) for name in given.columns or ()] if is_named else features
        return from_matrix(names, given.data)
    if isinstance(given, dict):
        return from_columns({n: v if isinstance(v, list) else [v] for n, v in given.items()})
    if all(isinstance(row, dict) for row in given):
        return given
    return from_matrix(features, [row if isinstance(row, list) else [row] for row in given])


def _reply(loaded: LoadedVersion, prediction: Prediction) -> Reply:
    scores = {"model": loaded.name, "version": loaded.version, **json_members(prediction)}
    if prediction.lower is not None or prediction.sets is not None:
        columns = {name: values.tolist() for name, values in added_columns(prediction).items()}
        scores = {name: each for name, each in scores.items() if name not in ("lower", "upper")}
        scores["predictions"] = from_columns(columns)
    return Reply(to_json(scores), len(prediction.values))
