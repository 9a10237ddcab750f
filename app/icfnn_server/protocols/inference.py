"""The REST routes of the Open Inference Protocol, which KServe, Triton and MLServer speak."""

import io
from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from importlib.metadata import version as package_version
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter, Request, Response
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, FailFast, Field
from pydantic_core import to_json

from icfnn.limits import Limits
from icfnn.model import Prediction
from icfnn.tables.table import quote_some
from icfnn_server import health
from icfnn_server.errors import InvalidError, MalformedError, ServiceError
from icfnn_server.models import catalog
from icfnn_server.models.schemas import EXAMPLE_ROW, ModelName, ModelReference, VersionNumber
from icfnn_server.predictions.predicting import INLINE_BYTES, answer
from icfnn_server.predictions.replies import Reply
from icfnn_server.predictions.results import added_columns, flat_items, write_json
from icfnn_server.predictions.schemas import Level
from icfnn_server.protocols.rows import feature_names, predict_rows
from icfnn_server.protocols.tensors import Datatype, Tensor, encode, rows_in
from icfnn_server.service import CurrentService, Service
from icfnn_server.versions.cache import LoadedVersion
from icfnn_server.web.bodies import Body, documented_body, parse_json, read_bytes
from icfnn_server.web.disconnecting import while_connected

router = APIRouter(prefix="/v2", tags=["protocols"])

JSON_LENGTH = "Inference-Header-Content-Length"
BINARY_RATIO = 4  # binary cells cost as much to handle as about this many times their bytes of JSON
OUTPUTS = ("prediction", "lower", "upper")
CLASS_OUTPUTS = ("prediction", "probabilities", "sets")


class OutputParameters(BaseModel):
    binary_data: bool | None = Field(
        default=None, description="Whether to give this output as binary data after the JSON."
    )


class WantedOutput(BaseModel):
    name: Literal["prediction", "lower", "upper", "probabilities", "sets"] = Field(
        description="The output's name."
    )
    parameters: OutputParameters | None = Field(
        default=None, description="How to give this output."
    )


class InferenceParameters(BaseModel):
    level: Level = None
    binary_data_output: bool = Field(
        default=False, description="Whether to give the outputs as binary data after the JSON."
    )
    content_type: Any = Field(
        default=None,
        description="`pd` asks for outputs that suit a data frame, with one column in each.",
    )


class Inference(BaseModel):
    """A request for predictions. Fields and parameters that are not listed here are ignored."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "inputs": [
                        {
                            "name": name,
                            "shape": [1],
                            "datatype": datatype,
                            "data": [EXAMPLE_ROW[name]],
                        }
                        for name, datatype in (("area", "FP64"), ("district", "BYTES"))
                    ]
                }
            ]
        }
    )

    id: str | None = Field(
        default=None, description="An id of your own for the request, which the reply repeats."
    )
    inputs: Annotated[list[Tensor], FailFast()] = Field(
        min_length=1,
        description="One tensor for each feature, or a single tensor that holds all the features.",
    )
    outputs: list[WantedOutput] | None = Field(
        default=None,
        max_length=len(OUTPUTS),
        description="The outputs to give. By default, all that are available are given.",
    )
    parameters: InferenceParameters | None = Field(
        default=None, description="Options of the request, such as `level` for intervals."
    )


class InferenceReply(BaseModel):
    model_name: str
    model_version: str
    id: str = ""
    outputs: list[Tensor]
    parameters: dict[str, str] = Field(
        default={},
        description="`warnings` has one warning on each line. For a classifier, `classes` lists "
        "its labels as a JSON array.",
    )


class TensorMetadata(BaseModel):
    name: str
    datatype: Datatype
    shape: list[int] = [-1]


class ModelMetadata(BaseModel):
    name: str
    versions: list[str]
    platform: str = "icfnn"
    inputs: list[TensorMetadata]
    outputs: list[TensorMetadata] = [TensorMetadata(name=name, datatype="FP64") for name in OUTPUTS]
    parameters: dict[str, str] = Field(
        default={}, description="For a classifier, `classes` lists its labels as a JSON array."
    )


class ServerMetadata(BaseModel):
    name: str = "icfnn"
    version: str = package_version("icfnn")
    extensions: list[str] = ["binary_tensor_data"]


class Live(BaseModel):
    live: bool = True


class Ready(BaseModel):
    ready: bool = True


class ModelReady(Ready):
    name: str


_INFERENCE: dict[str, Any] = {
    "response_model": InferenceReply,
    "openapi_extra": documented_body(None, Inference),
}


@router.get("")
async def v2_server_metadata() -> ServerMetadata:
    """Get the server's name, version and extensions, for the Open Inference Protocol."""
    return ServerMetadata()


@router.get("/health/live")
async def v2_live() -> Live:
    """Check that the process is alive, as `/health` does."""
    return Live()


@router.get("/health/ready")
def v2_ready(service: CurrentService) -> Ready:
    """Check that the process can reach its database, as `/ready` does."""
    health.ready(service)
    return Ready()


@router.get("/models/{name}")
def v2_model_metadata(name: ModelReference, service: CurrentService) -> ModelMetadata:
    """Get a model's versions and its input and output tensors.

    There is one input for each feature: FP64 for numbers, and BYTES for categories and dates.
    """
    loaded = service.models.get(name)
    with service.database.read() as session:
        versions = catalog.version_numbers(session, loaded.name)
    inputs = [
        TensorMetadata(name=feature.name, datatype="FP64" if feature.type == "numeric" else "BYTES")
        for feature in loaded.model.columns
    ]
    metadata = ModelMetadata(name=loaded.name, versions=list(map(str, versions)), inputs=inputs)
    if classes := loaded.model.classes:
        metadata.parameters = {"classes": to_json(classes).decode()}
        metadata.outputs = [
            TensorMetadata(name="prediction", datatype="BYTES"),
            TensorMetadata(name="probabilities", datatype="FP64", shape=[-1, len(classes)]),
            TensorMetadata(name="sets", datatype="BOOL", shape=[-1, len(classes)]),
        ]
    return metadata


@router.get("/models/{name}/versions/{version}")
def v2_version_metadata(
    name: ModelName, version: VersionNumber, service: CurrentService
) -> ModelMetadata:
    """Get the input and output tensors of one version of a model."""
    return v2_model_metadata(f"{name}:{version}", service)


@router.get("/models/{name}/ready")
def v2_model_ready(name: ModelReference, service: CurrentService) -> ModelReady:
    """Load a model into memory, and answer 200 once it can predict."""
    return ModelReady(name=service.models.get(name).name)


@router.get("/models/{name}/versions/{version}/ready")
def v2_version_ready(
    name: ModelName, version: VersionNumber, service: CurrentService
) -> ModelReady:
    """Load one version of a model into memory, and answer 200 once it can predict."""
    return v2_model_ready(f"{name}:{version}", service)


@router.post("/models/{name}/infer", **_INFERENCE)
async def v2_infer(name: ModelReference, request: Request, service: CurrentService) -> Response:
    """Predict from tensors, by the Open Inference Protocol of KServe, Triton and MLServer.

    Send one tensor of shape `[rows]` for each feature, named after it. Or send a single tensor of
    shape `[rows, features]`, with its columns in the order of the model's inputs and a name that no
    feature has. NaN is a missing value. Triton's binary tensors are supported, but compression is
    not.
    """
    return await _infer(service, name, request)


@router.post("/models/{name}/versions/{version}/infer", **_INFERENCE)
async def v2_infer_version(
    name: ModelName, version: VersionNumber, request: Request, service: CurrentService
) -> Response:
    """Predict from tensors with one version of a model, as `/v2/models/{name}/infer` does."""
    return await _infer(service, f"{name}:{version}", request)


async def _infer(service: Service, reference: str, request: Request) -> Response:
    if request.headers.get("content-encoding", "identity") != "identity":
        raise ServiceError("Send the request without compression.", status=415)
    body = Body(await read_bytes(request))
    length = request.headers.get(JSON_LENGTH, str(body.length))
    if not length.isdecimal() or float(length) > body.length:
        raise MalformedError(f"{JSON_LENGTH} must be the number of bytes of JSON in the body.")
    split = int(float(length))
    size = split + (body.length - split) * BINARY_RATIO
    limits = service.settings.limits
    with while_connected(request) if size > INLINE_BYTES else nullcontext():
        return (await answer(service, reference, size, _predict, body, split, limits)).response()


def _predict(loaded: LoadedVersion, body: Body, split: int, limits: Limits) -> Reply:
    data = body.data
    request = parse_json(data[:split], Inference, limits, long="/inputs//data")
    rows = rows_in(request.inputs, data[split:], feature_names(loaded.model), limits)
    level = request.parameters.level if request.parameters else None
    return _reply(loaded, request, predict_rows(loaded.model, rows, level, limits))


def _tensors(
    prediction: Prediction, request: Inference
) -> dict[str, tuple[Datatype, NDArray[Any]]]:
    # MLServer's codec for data frames would take the cells of a matrix for rows.
    is_frame = request.parameters and request.parameters.content_type == "pd"
    if prediction.probabilities is None or (is_frame and not request.outputs):
        return {
            name: ("FP64" if values.dtype.kind == "f" else "BYTES", values)
            for name, values in added_columns(prediction).items()
        }
    tensors: dict[str, tuple[Datatype, NDArray[Any]]] = {
        "prediction": ("BYTES", prediction.values),
        "probabilities": ("FP64", prediction.probabilities),
    }
    if prediction.sets is not None:
        marks = (label in each for each in prediction.sets for label in prediction.classes)
        tensors["sets"] = "BOOL", np.fromiter(marks, bool).reshape(prediction.probabilities.shape)
    return tensors


def _reply(loaded: LoadedVersion, request: Inference, prediction: Prediction) -> Reply:
    tensors, rows = _tensors(prediction, request), len(prediction.values)
    reply: dict[str, Any] = {"model_name": loaded.name, "model_version": str(loaded.version)}
    if request.id is not None:
        reply["id"] = request.id
    if prediction.warnings:
        reply["parameters"] = {"warnings": "\n".join(prediction.warnings)}
    if prediction.classes:
        reply.setdefault("parameters", {})["classes"] = to_json(prediction.classes).decode()
    text, binary = io.BytesIO(), []
    text.write(to_json(reply)[:-1])
    wanted = _wanted(request, list(tensors), CLASS_OUTPUTS if prediction.classes else OUTPUTS)
    for place, (name, is_binary) in enumerate(wanted.items()):
        datatype, values = tensors[name]
        output: dict[str, Any] = {"name": name, "shape": values.shape, "datatype": datatype}
        if is_binary:
            binary.append(encode(values, datatype))
            output["parameters"] = {"binary_data_size": len(binary[-1])}
        else:
            output["data"] = partial(flat_items, values)
        text.write(b"," if place else b',"outputs":[')
        write_json(text, output, prediction)
    text.write(b"]}")
    if not binary:
        return Reply(text.getvalue(), rows)
    headers = {JSON_LENGTH: str(text.tell())}
    text.writelines(binary)
    return Reply(text.getvalue(), rows, "application/octet-stream", headers)


def _wanted(request: Inference, available: list[str], possible: Sequence[str]) -> dict[str, bool]:
    """The outputs to give, and whether each goes as binary data."""
    by_default = request.parameters is not None and request.parameters.binary_data_output
    wanted: dict[str, bool] = {}
    for output in request.outputs or ():
        if output.name not in possible:
            raise InvalidError(
                f"This model has no output {output.name!r}. It has {quote_some(possible)}."
            )
        if output.name not in available:
            raise InvalidError(
                f"The output {output.name!r} needs the parameter 'level', such as 0.9."
            )
        is_binary = output.parameters.binary_data if output.parameters else None
        wanted[output.name] = by_default if is_binary is None else is_binary
    return wanted or dict.fromkeys(available, by_default)
