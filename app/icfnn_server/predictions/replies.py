"""Write predictions out, as JSON or as CSV."""

import json
from dataclasses import dataclass
from typing import Any

from fastapi import Response
from numpy.typing import NDArray
from pydantic_core import to_json

from icfnn.model import Prediction
from icfnn_server.models.cache import LoadedVersion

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
    reply: dict[str, object] = {
        "model": loaded.name,
        "version": loaded.version,
        "predictions": prediction.values.tolist(),
    }
    if prediction.lower is not None and prediction.upper is not None:
        reply["lower"], reply["upper"] = prediction.lower.tolist(), prediction.upper.tolist()
    if prediction.strengths is not None and prediction.outputs is not None:
        reply["explanations"] = [
            [
                {"rule": rule, "strength": strength, "output": output}
                for rule, (strength, output) in enumerate(zip(*row, strict=True), start=1)
            ]
            for row in zip(prediction.strengths.tolist(), prediction.outputs.tolist(), strict=True)
        ]
    reply["warnings"] = prediction.warnings
    return Reply(to_json(reply), len(prediction.values))


def added_columns(prediction: Prediction) -> dict[str, NDArray[Any]]:
    columns = {"prediction": prediction.values}
    if prediction.lower is not None and prediction.upper is not None:
        columns["lower"], columns["upper"] = prediction.lower, prediction.upper
    if prediction.strengths is not None and prediction.outputs is not None:
        for rule in range(prediction.strengths.shape[1]):
            columns[f"rule_{rule + 1}_strength"] = prediction.strengths[:, rule]
            columns[f"rule_{rule + 1}_output"] = prediction.outputs[:, rule]
    return columns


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
