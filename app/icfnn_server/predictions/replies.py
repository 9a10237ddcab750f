"""Write predictions out, as JSON or as CSV."""

import io
import json
from dataclasses import dataclass
from typing import Any

from fastapi import Response
from fastapi.responses import StreamingResponse
from numpy.typing import NDArray

from icfnn.model import Prediction
from icfnn.numerics.arrays import blocks
from icfnn.tables.cells import RawTable
from icfnn.tables.writing import table_csv
from icfnn_server.predictions import results
from icfnn_server.versions.appending import NewAnswers
from icfnn_server.versions.cache import LoadedVersion
from icfnn_server.web.spool import Spool

HEADER_BYTES = 3000  # proxies refuse a reply whose headers pass 4 KiB


@dataclass(slots=True)
class Reply:
    content: bytes | Spool
    rows: int
    media_type: str = "application/json"
    headers: dict[str, str] | None = None
    answers: NewAnswers | None = None  # to be logged before this is sent

    def response(self) -> Response:
        if isinstance(self.content, bytes):
            return Response(self.content, 200, self.headers, self.media_type)
        headers = {**(self.headers or {}), "Content-Length": str(len(self.content))}
        return StreamingResponse(self.content.chunks(), 200, headers, self.media_type)


def json_reply(
    loaded: LoadedVersion, prediction: Prediction, ids: list[str] | None = None
) -> Reply:
    """What `Predictions` describes, without the cost of validating it."""
    first: dict[str, object] = {"model": loaded.name, "version": loaded.version}
    if ids is not None:
        first["ids"] = ids
    return Reply(results.json_text(first, prediction), len(prediction.values))


def csv_reply(loaded: LoadedVersion, text: str | bytes, prediction: Prediction) -> Reply:
    """CSV has no place for the version and the warnings, so they go in headers."""
    warnings = prediction.warnings
    shown = warnings[:20]
    while len(json.dumps(shown)) > HEADER_BYTES:
        shown.pop()
    if len(shown) < len(warnings):
        shown.append(
            f"{len(warnings) - len(shown)} more did not fit in this header. Ask for JSON to see "
            "all the warnings."
        )
    headers = {"Icfnn-Version": str(loaded.version), "Icfnn-Warnings": json.dumps(shown)}
    content = text.encode() if isinstance(text, str) else text
    return Reply(content, len(prediction.values), "text/csv", headers)


def csv_text(table: RawTable, added: dict[str, NDArray[Any]]) -> bytes:
    def with_header(rows: slice) -> bytes:
        some = RawTable({name: cells.take(rows) for name, cells in table.columns.items()})
        return table_csv(some, {name: values[rows] for name, values in added.items()}).encode()

    text = io.BytesIO()
    header_bytes = text.write(with_header(slice(0)))
    for block in blocks(len(table), results.CELLS_AT_ONCE // (len(table.columns) + len(added)) + 1):
        text.write(with_header(block)[header_bytes:])
    return text.getvalue()
