"""The Open Inference Protocol's tensors, in JSON or by Triton's binary extension."""

import io
import math
from base64 import b64decode
from collections.abc import Collection, Iterator
from itertools import chain
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from icfnn.errors import LimitError
from icfnn.limits import Limits
from icfnn.numerics.arrays import blocks
from icfnn.tables.cells import check_shape
from icfnn.tables.formats.delimited import CELL_BYTES
from icfnn_server.errors import InvalidError
from icfnn_server.protocols.rows import Row, check_distinct, from_columns, from_matrix
from icfnn_server.web.long_lists import batches, listed

Datatype = Literal[
    "BOOL", "UINT8", "UINT16", "UINT32", "UINT64", "INT8", "INT16", "INT32", "INT64",
    "FP16", "FP32", "FP64", "BYTES",
]  # fmt: skip
Size = Annotated[int, Field(ge=1)]


class TensorParameters(BaseModel):
    binary_data_size: Size | None = Field(
        default=None,
        description="The size in bytes of the tensor's binary data, which follows the JSON and "
        "takes the place of `data`.",
    )
    content_type: Any = Field(
        default=None, description="`base64`, if the tensor's text is encoded in Base64."
    )


_NO_PARAMETERS = TensorParameters()


class Tensor(BaseModel):
    name: str = Field(description="The name of the feature or output that the tensor holds.")
    shape: list[Size] = Field(
        min_length=1, max_length=2, description="The tensor's shape: `[rows]` or `[rows, columns]`."
    )
    datatype: Datatype = Field(
        description="The type of its values. Categories and dates are `BYTES`."
    )
    data: list[Any] | None = Field(
        default=None, description="Its values, as one flat list or as a list for each row."
    )
    parameters: TensorParameters | None = Field(
        default=None, description="How its values are encoded."
    )


def rows_in(
    tensors: list[Tensor], binary: bytes, features: list[str], limits: Limits
) -> Collection[Row]:
    """Either a tensor for each column, named after it, or one that holds all the features."""
    check_distinct([tensor.name for tensor in tensors])
    is_whole = len(tensors) == 1 and tensors[0].name not in features
    width = len(features) if is_whole else 1
    stream = io.BytesIO(binary)
    columns: dict[str, Collection[Any]] = {}
    for tensor in tensors:
        check_shape(tensor.shape[0], width * len(tensors), limits, cell_bytes=CELL_BYTES)
        if math.prod(tensor.shape[1:]) != width:
            raise InvalidError(
                f"The input {tensor.name!r} has the shape {tensor.shape}. Send a tensor of shape "
                f"[rows] for each feature, or one of shape [rows, {len(features)}] for them all."
            )
        columns[tensor.name] = _cells(tensor, stream, len(tensors))
    if stream.read(1):
        raise InvalidError("There is more binary data than the inputs' binary_data_size add up to.")
    if not is_whole:
        return from_columns(columns)
    (cells,) = columns.values()
    return from_matrix(features, listed(len(cells) // width, width, lambda: batches(cells, width)))


def _cells(tensor: Tensor, stream: io.BytesIO, n_tensors: int) -> Collection[Any]:
    parameters, count = tensor.parameters or _NO_PARAMETERS, math.prod(tensor.shape)
    size, given = parameters.binary_data_size, tensor.data or ()
    if size is None:
        found = sum(len(row) if isinstance(row, list) else 1 for row in given)
        if found != count:
            raise InvalidError(
                f"The input {tensor.name!r} has {found} values, but its shape {tensor.shape} needs "
                f"{count}."
            )
    else:
        data = stream.read(min(size, 2**62))

    def cells() -> Iterator[Any]:
        try:
            if size is None:
                each = chain.from_iterable(row if isinstance(row, list) else [row] for row in given)
            else:
                each = chain(_decode(_whole(data, size), tensor.datatype, count))
            yield from map(_from_base64, each) if parameters.content_type == "base64" else each
        except LimitError:
            raise
        except ValueError as error:
            kind = "input" if size is None else "binary input"
            raise InvalidError(f"The {kind} {tensor.name!r} is unreadable: {error}.") from None

    return listed(count, n_tensors, cells)


def _decode(data: bytes, datatype: Datatype, count: int) -> Iterator[Any]:
    if datatype == "BYTES":
        stream = io.BytesIO(data)
        for _ in range(count):
            length = int.from_bytes(_whole(stream.read(4), 4), "little")
            yield _whole(stream.read(length), length).decode()
        used = stream.tell()
    else:
        kind = np.dtype(datatype.lower().replace("fp", "float")).newbyteorder("<")
        values = np.frombuffer(data, kind, count)
        for block in blocks(count):
            some = values[block]
            # By way of its shortest decimal, so that 0.1 in 32 bits is still the user's 0.1.
            yield from (some.astype(str).astype(float) if datatype == "FP32" else some).tolist()
        used = values.nbytes
    if used != len(data):
        raise ValueError("it is longer than its shape")


def _from_base64(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    try:
        return b64decode("".join(cell.split()), validate=True).decode()
    except ValueError:
        raise ValueError(f"{cell[:40]!r} is not the base64 of UTF-8 text") from None


def encode(values: NDArray[Any], datatype: Datatype) -> bytes:
    if datatype != "BYTES":
        return values.astype("?" if datatype == "BOOL" else "<f8").tobytes()
    data = io.BytesIO()
    data.writelines(len(cell).to_bytes(4, "little") + cell for cell in map(str.encode, values))
    return data.getvalue()


def _whole(data: bytes, size: int) -> bytes:
    if len(data) < size:
        raise ValueError("it ends too soon")
    return data
