"""A body that is either JSON, or a form with a file.

FastAPI allows one of the two on a route, and parses it on the event loop. Here a body is only
collected; it is parsed wherever suits its size.
"""

import io
from codecs import BOM_UTF8
from collections.abc import Mapping
from typing import Any, TypeVar

from fastapi import Request
from pydantic import BaseModel, ValidationError
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.requests import ClientDisconnect

from icfnn.limits import MIB, NO_LIMITS, Limits
from icfnn_server.errors import InvalidError, ServiceError
from icfnn_server.web import long_lists
from icfnn_server.web.fields import invalid_fields
from icfnn_server.web.measuring import check_depth
from icfnn_server.web.spool import SPOOL_BYTES, Spool

F = TypeVar("F", bound=BaseModel)

FORM = "multipart/form-data"
# xlsx or zip, Parquet, gzip, Arrow's file and stream, and SPSS
PACKED_SIGNATURES = (b"PK", b"PAR1", b"\x1f\x8b", b"ARRO", b"\xff" * 4, b"$FL")
PACKING_RATIO = 16
FORM_CHARACTERS = 4 * MIB  # in all the fields beside the file


class Body:
    """With `form`, `data` is the uploaded file. Without, it is a JSON document."""

    __slots__ = ("_content", "filename", "form", "limits")

    def __init__(
        self,
        data: bytes | Spool,
        form: Mapping[str, Any] | None = None,
        filename: str | None = None,
        limits: Limits = NO_LIMITS,  # a job's body was measured when it came in
    ) -> None:
        self._content = data
        self.form = form
        self.filename = filename
        self.limits = limits

    @property
    def data(self) -> bytes:
        """A large body waits on disk, so ask for this only when its turn has come."""
        return self._content[:]

    @property
    def length(self) -> int:
        """How many bytes were sent."""
        return len(self._content)

    @property
    def size(self) -> int:
        """About how many bytes there are to parse."""
        is_packed = self._content[:4].startswith(PACKED_SIGNATURES)
        return self.length * (PACKING_RATIO if is_packed else 1)

    def parse(self, form_schema: type[F], json_schema: type[F]) -> F:
        if self.form is None:
            return parse_json(self.data, json_schema, self.limits)
        try:
            return form_schema.model_validate(self.form)
        except ValidationError as error:
            raise _refusal(error, form_schema) from None


def parse_json(data: bytes, schema: type[F], limits: Limits = NO_LIMITS, long: str = "/rows") -> F:
    """In a large body, a list whose path matches `long` may come as a `LongList`, unchecked."""
    lists = None
    if len(data) <= long_lists.LARGE_BYTES:
        check_depth(data, limits)
    else:
        data, lists = long_lists.lift(data, long, limits)
    try:
        parsed = schema.model_validate_json(data, strict=True)
    except ValidationError as error:
        raise _refusal(error, schema) from None
    if lists:
        long_lists.restore(parsed, lists)
    return parsed


def _refusal(error: ValidationError, schema: type[BaseModel]) -> ServiceError:
    return invalid_fields(error.errors(include_url=False, include_input=False), schema.model_fields)


async def read_body(request: Request, *, required: bool = True) -> Body:
    media_type = header(request, b"content-type").lower()
    limits = request.scope["app"].state.service.settings.limits
    if media_type.startswith(FORM):
        return await _read_form(request, limits)
    data = await read_bytes(request, without=BOM_UTF8)
    if not (required or len(data)):
        data = b"{}"
    # `curl -d` labels JSON as a form unless it is told otherwise.
    if "json" not in media_type and not data[:1024].lstrip().startswith(b"{"):
        raise ServiceError(
            f"Send a JSON object, or {FORM} with a 'file' (curl -F file=@data.csv).", status=415
        )
    return Body(data, None, None, limits)


def header(request: Request, name: bytes) -> str:
    """`request.headers` and `request.body` would add a tenth to the cost of a prediction."""
    value: bytes = dict(request.scope["headers"]).get(name, b"")
    return value.decode("latin-1")


async def read_bytes(request: Request, without: bytes = b"") -> bytes | Spool:
    """The body, less the prefix `without`. A large one goes to disk as it comes, if it can."""
    spool, rest, has_room, has_more = None, io.BytesIO(), True, True
    while has_more:
        if (message := await request.receive())["type"] != "http.request":
            raise ClientDisconnect
        rest.write(message.get("body", b""))
        has_more = message.get("more_body", False)
        if has_room and (rest.tell() > SPOOL_BYTES or (spool and not has_more)):
            try:
                if spool:
                    await run_in_threadpool(spool.write, rest.getvalue())
                else:
                    spool = await run_in_threadpool(Spool.of, rest.getvalue().removeprefix(without))
                rest = io.BytesIO()
            except OSError:  # predictions go on when the disk is full
                has_room = False
    if not spool:
        return rest.getvalue().removeprefix(without)
    return spool if has_room else spool[:] + rest.getvalue()


async def _read_form(request: Request, limits: Limits) -> Body:
    async with request.form(max_files=1) as form:
        file = form.get("file")
        if not isinstance(file, UploadFile):
            raise InvalidError("The field 'file' must hold a file (curl -F file=@data.csv).")
        # A browser sends its blank fields too.
        given = {name: [text for text in form.getlist(name) if text] for name in form}
        del given["file"]
        if sum(len(str(text)) for texts in given.values() for text in texts) > FORM_CHARACTERS:
            raise ServiceError(
                "The form's fields beside the file are too long. They may have at most "
                f"{FORM_CHARACTERS:,} characters in all.",
                status=413,
            )
        fields = {name: texts if texts[1:] else texts[0] for name, texts in given.items() if texts}
        data = Spool(file.file) if (file.size or 0) > SPOOL_BYTES else await file.read()
        return Body(data, fields, file.filename, limits)


def documented_body(
    form_schema: type[BaseModel] | None,
    json_schema: type[BaseModel] | None = None,
    *,
    required: bool = True,
) -> dict[str, Any]:
    """The `openapi_extra` of a route that reads its own body."""
    content = {}
    if json_schema:
        content["application/json"] = {"schema": _self_contained(json_schema)}
    if form_schema:
        form = _self_contained(form_schema)
        file = {
            "type": "string",
            "format": "binary",
            "description": "The table, as a CSV, Excel, Parquet or other data file.",
        }
        form["properties"] = {"file": file, **form["properties"]}
        form["required"] = ["file", *form.get("required", ())]
        content[FORM] = {"schema": form}
    return {"requestBody": {"required": required, "content": content}}


def _self_contained(schema: type[BaseModel]) -> dict[str, Any]:
    """With nested models written out in place, as OpenAPI would look for them elsewhere."""
    document = schema.model_json_schema()
    definitions = document.pop("$defs", {})

    def expand(node: Any) -> Any:
        if isinstance(node, list):
            return [expand(item) for item in node]
        if not isinstance(node, dict):
            return node
        named = definitions[node["$ref"].rpartition("/")[2]] if "$ref" in node else {}
        return {key: expand(value) for key, value in (named | node).items() if key != "$ref"}

    return dict(expand(document))
