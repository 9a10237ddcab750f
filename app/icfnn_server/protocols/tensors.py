"""The Open Inference Protocol's tensors, in JSON or by Triton's binary extension."""

import io
import math
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from icfnn.limits import Limits
from icfnn_server.errors import InvalidError
from icfnn_server.protocols.rows import Row, check_distinct, from_columns

Datatype = Literal[
    "BOOL", "UINT8", "UINT16", "UINT32", "UINT64", "INT8", "INT16", "INT32", "INT64",
    "FP16", "FP32", "FP64", "BYTES",
]  # fmt: skip
Size = Annotated[int, Field(ge=1)]


class TensorParameters(BaseModel):
    binary_data_size: Size | None = Field(default=None, description="In place of `data`.")


class Tensor(BaseModel):
    name: str
    shape: list[Size] = Field(min_length=1, max_length=2, description="[rows] or [rows, columns].")
    datatype: Datatype
    data: list[Any] | None = Field(default=None, description="Flat, or a list for each row.")
    parameters: TensorParameters | None = None


def rows_in(tensors: list[Tensor], binary: bytes, features: list[str], limits: Limits) -> list[Row]:
    """Either a tensor for each column, named after it, or one that holds all the features."""
    check_distinct([tensor.name for tensor in tensors])
    limits.check("max_columns", len(tensors), "The request")
    stream = io.BytesIO(binary)
    columns: dict[str, list[Any]] = {}
    for tensor in tensors:
        limits.check("max_rows", tensor.shape[0], "The request")
        is_whole = len(tensors) == 1 and tensor.name not in features
        names = features if is_whole else [tensor.name]
        if math.prod(tensor.shape[1:]) != len(names):
            raise InvalidError(
                f"The input {tensor.name!r} has the shape {tensor.shape}. Send a tensor of shape "
                f"[rows] for each feature, or one of shape [rows, {len(features)}] for them all."
            )
        cells = _cells(tensor, stream)
        columns |= {name: cells[place :: len(names)] for place, name in enumerate(names)}
    if stream.read(1):
        raise InvalidError("There is more binary data than the inputs' binary_data_size add up to.")
    return from_columns(columns)


def _cells(tensor: Tensor, stream: io.BytesIO) -> list[Any]:
    size = tensor.parameters.binary_data_size if tensor.parameters else None
    count = math.prod(tensor.shape)
    if size is None:
        rows = (row if isinstance(row, list) else [row] for row in tensor.data or ())
        cells = [cell for row in rows for cell in row]
    else:
        try:
            cells = _decode(_take(stream, size), tensor.datatype, count)
        except ValueError as error:
            raise InvalidError(
                f"The binary input {tensor.name!r} is unreadable: {error}."
            ) from None
    if len(cells) != count:
        raise InvalidError(
            f"The input {tensor.name!r} has {len(cells)} values, but the shape {tensor.shape}."
        )
    return cells


def _decode(data: bytes, datatype: Datatype, count: int) -> list[Any]:
    if datatype == "BYTES":
        stream = io.BytesIO(data)
        lengths = (int.from_bytes(_take(stream, 4), "little") for _ in range(count))
        cells = [_take(stream, length).decode() for length in lengths]
        used = stream.tell()
    else:
        kind = np.dtype(datatype.lower().replace("fp", "float")).newbyteorder("<")
        values = np.frombuffer(data, kind, count)
        # By way of its shortest decimal, so that 0.1 in 32 bits is still the user's 0.1.
        cells = (values.astype(str).astype(float) if datatype == "FP32" else values).tolist()
        used = values.nbytes
    if used != len(data):
        raise ValueError("it is longer than its shape")
    return cells


def encode(values: NDArray[Any], datatype: Datatype) -> bytes:
    if datatype != "BYTES":
        return values.astype("?" if datatype == "BOOL" else "<f8").tobytes()
    cells = (cell.encode() for cell in values.tolist())
    return b"".join(len(cell).to_bytes(4, "little") + cell for cell in cells)


def _take(stream: io.BytesIO, size: int) -> bytes:
    data = stream.read(min(size, 2**62))
    if len(data) < size:
        raise ValueError("it ends too soon")
    return data
