"""The payloads of MLflow's scoring server."""

import io
from collections.abc import Collection
from contextlib import nullcontext
from difflib import get_close_matches
from functools import partial
from importlib.metadata import version as package_version
from itertools import islice
from typing import Annotated, Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from pydantic import BaseModel, ConfigDict, Field

from icfnn.limits import Limits
from icfnn.model import Prediction
from icfnn.tables import read_table
from icfnn.tables.cells import check_shape
from icfnn.tables.formats.delimited import CELL_BYTES
from icfnn_server.errors import InvalidError
from icfnn_server.models.schemas import EXAMPLE_ROW, ModelReference
from icfnn_server.predictions.predicting import INLINE_BYTES, answer
from icfnn_server.predictions.replies import Reply
from icfnn_server.predictions.results import (
    added_columns,
    check_size,
    keyed,
    members_of,
    write_json,
)
from icfnn_server.predictions.schemas import Level
from icfnn_server.protocols.rows import (
    Row,
    feature_names,
    from_columns,
    from_matrix,
    predict_rows,
)
from icfnn_server.service import CurrentService
from icfnn_server.versions.cache import LoadedVersion
from icfnn_server.versions.timing import declare_rows
from icfnn_server.web.bodies import Body, documented_body, parse_json, read_bytes
from icfnn_server.web.disconnecting import while_connected
from icfnn_server.web.fields import MOST_FAULTS
from icfnn_server.web.long_lists import LongList, listed
from icfnn_server.web.queries import NO_STRAY_QUERY

router = APIRouter(prefix="/models/{name}", tags=["protocols"], dependencies=NO_STRAY_QUERY)

FORMATS = ("dataframe_split", "dataframe_records", "instances", "inputs")
LONG_LISTS = "/dataframe_records|/dataframe_split/(data|index)|/(instances|inputs)(/[^/]+)?"
VERSION = package_version("icfnn")


class Tolerant(BaseModel):
    """MLflow's server passes over the keys that it does not know, so its clients may send any."""

    model_config = ConfigDict(extra="allow")


class Split(Tolerant):
    columns: Annotated[list[str | int], Field(fail_fast=True)] | None = Field(
        default=None, description="The names of the columns."
    )
    index: list[Any] | None = Field(
        default=None, description="The rows' labels, which are ignored."
    )
    data: list[Any] = Field(description="A list of values for each row.")


class Parameters(Tolerant):
    level: Level = None


class Invocation(Tolerant):
    """Give the rows in exactly one of the four formats.

    Rows without column names must follow the order of the version's `features`.
    """

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"dataframe_records": [EXAMPLE_ROW]}]}
    )

    dataframe_split: Split | None = Field(
        default=None,
        description='The rows as pandas writes them with `orient="split"`: `columns` and `data`.',
    )
    dataframe_records: Annotated[list[Row], Field(fail_fast=True)] | None = Field(
        default=None, description="The rows as a list of objects keyed by column name."
    )
    instances: list[Any] | Row | None = Field(
        default=None,
        description="The rows as a list of objects or of lists, or as an object with a list for "
        "each column.",
    )
    inputs: list[Any] | Row | None = Field(
        default=None, description="The rows, in any of the forms that `instances` takes."
    )
    params: Parameters | None = Field(
        default=None, description="Options of the request, such as `level` for intervals."
    )


class Scores(BaseModel):
    predictions: list[float] | list[str] | list[dict[str, float | str]] = Field(
        description="The predicted numbers or labels. With `params.level`, each is an object that "
        "also has `lower` and `upper`, or a classifier's probabilities and `set`."
    )
    probabilities: list[dict[str, float]] = Field(
        default=[], description="A classifier's probability for each class."
    )
    model: str
    version: int
    warnings: list[str]


_BODY = documented_body(None, Invocation)
_BODY["requestBody"]["content"]["text/csv"] = {"schema": {"type": "string"}}


@router.post("/invocations", summary="Mlflow Predict", response_model=Scores, openapi_extra=_BODY)
async def invoke(name: ModelReference, request: Request, service: CurrentService) -> Response:
    """Predict from the JSON or CSV that a client of `mlflow models serve` sends.

    Point such a client at `http://HOST:8000/models/NAME`. NaN is a missing value. Unknown fields
    are ignored, but one that looks misspelt gets a warning.
    """
    body, limits = Body(await read_bytes(request)), service.settings.limits
    if request.headers.get("content-type", "").lower().startswith("text/csv"):
        size, score = max(body.size, INLINE_BYTES + 1), _score_csv
    else:
        size, score = body.size, _score_json
    with while_connected(request) if size > INLINE_BYTES else nullcontext():
        return (await answer(service, name, size, score, body, limits)).response()


@router.get("/ping", response_class=PlainTextResponse, name="mlflow_ping")
@router.get("/health", response_class=PlainTextResponse, name="mlflow_health")
def ping(name: ModelReference, service: CurrentService) -> str:
    """Load a model into memory, and answer 200 once it can predict, for MLflow's clients."""
    service.models.get(name)
    return "\n"


@router.get("/version", response_class=PlainTextResponse)
def mlflow_version(name: ModelReference, service: CurrentService) -> str:
    """Get the version of icfnn as text, where an MLflow server would give its own."""
    service.models.get(name)
    return VERSION


def _score_csv(loaded: LoadedVersion, body: Body, limits: Limits) -> Reply:
    table = read_table(body.data, expect=loaded.model.columns, limits=limits)
    check_size(loaded.model, table.n_rows, limits)
    declare_rows(loaded.model, table.n_rows)
    return _reply(loaded, loaded.model.predict(table))


def _score_json(loaded: LoadedVersion, body: Body, limits: Limits) -> Reply:
    invocation = parse_json(body.data, Invocation, limits, long=LONG_LISTS)
    given = [rows for name in FORMATS if (rows := getattr(invocation, name)) is not None]
    if len(given) != 1:
        hints = "".join(_misspellings(invocation))
        raise InvalidError(f"Give exactly one of the fields {', '.join(FORMATS)}.{hints}")
    rows = _rows(given[0], feature_names(loaded.model), limits)
    level = invocation.params.level if invocation.params else None
    if level is not None:  # the probabilities and the sets then come as columns too
        check_size(loaded.model, len(rows), limits, times=3)
    prediction = predict_rows(loaded.model, rows, level, limits)
    for part in (invocation, invocation.dataframe_split, invocation.params):
        prediction.warnings += map(str.strip, _misspellings(part))
    return _reply(loaded, prediction)


def _misspellings(part: Tolerant | None) -> list[str]:
    if part is None or not part.model_extra:
        return []
    return [
        f" The field {key!r} was ignored. Did you mean {known!r}?"
        for key in list(part.model_extra)[:MOST_FAULTS]
        for known in get_close_matches(key[:80], type(part).model_fields, 1, cutoff=0.75)
    ]


def _rows(
    given: Split | list[Any] | LongList | Row, features: list[str], limits: Limits
) -> Collection[Row]:
    if isinstance(given, Split):
        limits.check("max_columns", len(given.columns or ()), "The request")
        # pandas numbers the columns of a frame that was made from an array.
        is_named = given.columns and given.columns != list(range(len(features)))
        names = [str(name) for name in given.columns or ()] if is_named else features
        return from_matrix(names, given.data)
    if isinstance(given, dict):
        columns = {n: v if isinstance(v, list | LongList) else [v] for n, v in given.items()}
        height = max(map(len, columns.values()), default=0)
        check_shape(height, len(columns), limits, cell_bytes=CELL_BYTES)
        return from_columns(columns)
    # Of a long list the first item decides, and the reader names any other that is no object.
    if all(isinstance(row, dict) for row in islice(given, None if isinstance(given, list) else 1)):
        return given
    matrix = listed(
        len(given), len(features), lambda: (r if isinstance(r, list) else [r] for r in given)
    )
    return from_matrix(features, matrix)


def _reply(loaded: LoadedVersion, prediction: Prediction) -> Reply:
    scores = {"model": loaded.name, "version": loaded.version, **members_of(prediction)}
    if prediction.lower is not None or prediction.sets is not None:
        scores = {name: each for name, each in scores.items() if name not in ("lower", "upper")}
        scores["predictions"] = partial(keyed, added_columns(prediction))
    text = io.BytesIO()
    write_json(text, scores, prediction)
    return Reply(text.getvalue(), len(prediction.values))
