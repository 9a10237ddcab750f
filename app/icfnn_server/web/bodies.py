"""A body that is either JSON, or a form with a file.

FastAPI allows one of the two on a route, and parses it on the event loop. Here a body is only
collected; it is parsed wherever suits its size.
"""

from codecs import BOM_UTF8
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from fastapi import Request
from pydantic import ValidationError
from starlette.datastructures import UploadFile

from icfnn_server.errors import InvalidError, ServiceError
from icfnn_server.web.fields import Fields, invalid_fields

F = TypeVar("F", bound=Fields)

FORM = "multipart/form-data"
PACKED_SIGNATURES = (b"PK", b"PAR1", b"\x1f\x8b")  # xlsx or zip, Parquet, gzip
PACKING_RATIO = 16


@dataclass(frozen=True)
class Body:
    """With `form`, `data` is the uploaded file. Without, it is a JSON document."""

    data: bytes
    form: Mapping[str, Any] | None = None

    @property
    def size(self) -> int:
        """About how many bytes there are to parse."""
        return len(self.data) * (PACKING_RATIO if self.data.startswith(PACKED_SIGNATURES) else 1)

    def parse(self, form_schema: type[F], json_schema: type[F]) -> F:
        schema = json_schema if self.form is None else form_schema
        try:
            if self.form is None:
                return schema.model_validate_json(self.data, strict=True)
            return schema.model_validate(self.form)
        except ValidationError as error:
            faults = error.errors(include_url=False, include_input=False)
            raise invalid_fields(faults, schema.model_fields) from None


async def read_body(request: Request) -> Body:
    media_type = request.headers.get("content-type", "").lower()
    if media_type.startswith(FORM):
        return await _read_form(request)
    data = (await request.body()).removeprefix(BOM_UTF8)
    # `curl -d` labels JSON as a form unless it is told otherwise.
    if "json" not in media_type and not data[:1024].lstrip().startswith(b"{"):
        raise ServiceError(
            f"Send a JSON object, or {FORM} with a 'file' (curl -F file=@data.csv).", status=415
        )
    return Body(data)


async def _read_form(request: Request) -> Body:
    async with request.form(max_files=1) as form:
        file = form.get("file")
        if not isinstance(file, UploadFile):
            raise InvalidError("The field 'file' must hold a file (curl -F file=@data.csv).")
        # A browser sends its blank fields too.
        given = {name: [text for text in form.getlist(name) if text] for name in form}
        del given["file"]
        fields = {name: texts if texts[1:] else texts[0] for name, texts in given.items() if texts}
        return Body(await file.read(), fields)


def documented_body(
    form_schema: type[Fields] | None, json_schema: type[Fields] | None = None
) -> dict[str, Any]:
    """The `openapi_extra` of a route that calls `read_body`. The schemas must be flat."""
    content = {}
    if json_schema:
        content["application/json"] = {"schema": json_schema.model_json_schema()}
    if form_schema:
        form = form_schema.model_json_schema()
        file = {"type": "string", "format": "binary"}
        form["properties"] = {"file": file, **form["properties"]}
        form["required"] = ["file", *form.get("required", ())]
        content[FORM] = {"schema": form}
    return {"requestBody": {"required": True, "content": content}}
