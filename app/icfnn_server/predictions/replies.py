"""Write predictions out, as JSON or as CSV."""

import json
from dataclasses import dataclass

from fastapi import Response

from icfnn.model import Prediction
from icfnn_server.models.cache import LoadedVersion
from icfnn_server.predictions.results import json_text

HEADER_BYTES = 3000  # proxies refuse a reply whose headers pass 4 KiB


@dataclass(slots=True)
class Reply:
    content: bytes
    rows: int
    media_type: str = "application/json"
    headers: dict[str, str] | None = None

    def response(self) -> Response:
        return Response(self.content, 200, self.headers, self.media_type)


def json_reply(loaded: LoadedVersion, prediction: Prediction) -> Reply:
    """What `Predictions` describes, without the cost of validating it."""
    text = json_text({"model": loaded.name, "version": loaded.version}, prediction)
    return Reply(text, len(prediction.values))


def csv_reply(loaded: LoadedVersion, text: str, prediction: Prediction) -> Reply:
    """CSV has no place for the version and the warnings, so they go in headers."""
    warnings = prediction.warnings
    shown = warnings[:20]
    while len(json.dumps(shown)) > HEADER_BYTES:
        shown.pop()
    if len(shown) < len(warnings):
        shown.append(f"{len(warnings) - len(shown)} more: ask for JSON to see them all.")
    headers = {"Icfnn-Version": str(loaded.version), "Icfnn-Warnings": json.dumps(shown)}
    return Reply(text.encode(), len(prediction.values), "text/csv", headers)
