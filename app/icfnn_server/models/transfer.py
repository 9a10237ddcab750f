"""Models leave and enter as documents."""

import json
from functools import partial
from typing import Annotated, Any, Literal
from urllib.parse import quote

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field
from pydantic_core import from_json
from sqlalchemy.orm import Session

from icfnn.errors import LimitError
from icfnn.export import to_onnx, to_sql
from icfnn.export.sql.dialects import DialectName
from icfnn.limits import MIB, Limits
from icfnn.model import Model
from icfnn.model.schema import FORMAT
from icfnn_server.errors import InvalidError, MalformedError
from icfnn_server.jobs.queue import NewJob, run_once
from icfnn_server.jobs.schemas import IdempotencyKey
from icfnn_server.jobs.tables import JobRow
from icfnn_server.models.registry import Draft, add_version
from icfnn_server.models.routes import stored_document
from icfnn_server.models.schemas import ModelName, Version, VersionNumber
from icfnn_server.service import CurrentService
from icfnn_server.versions.finding import load_model
from icfnn_server.versions.names import NAME_RULE, Name, is_name, version_path
from icfnn_server.web.bodies import Body, read_body
from icfnn_server.web.fields import Fields
from icfnn_server.web.measuring import check_cost

router = APIRouter(prefix="/models", tags=["models"])

_DOCUMENT: dict[str, Any] = {"content": {"application/json": {"schema": {"type": "object"}}}}
_LONG_DOCUMENT = 16 * MIB  # a much longer one would be too costly to import
_ONNX, _SQL = "application/octet-stream", "application/sql"
EXPORTED: dict[int | str, dict[str, Any]] = {
    200: {"content": {**_DOCUMENT["content"], _ONNX: {}, _SQL: {}}}
}


class ExportOptions(Fields):
    format: Literal["json", "onnx", "sql"] = "json"
    dialect: DialectName | None = Field(default=None, description="For SQL. By default `sqlite`.")
    table: str | None = Field(default=None, description="For SQL. By default, the model's name.")
    db_schema: str | None = Field(default=None, description="That table's schema.")
    of_class: str | None = Field(default=None, description="For SQL: the class of `probability`.")


ExportQuery = Annotated[ExportOptions, Query()]


class ImportOptions(Fields):
    name: Name | None = Field(default=None, description="In place of the name in the document.")


@router.get("/{name}/versions/{version}/export", responses=EXPORTED)
def export_version(
    name: ModelName, version: VersionNumber, options: ExportQuery, service: CurrentService
) -> Response:
    """The whole model: JSON for the library or another server, or else ONNX, or SQL."""
    document = stored_document(service, name, version)
    headers = attachment(f"{name}-{version}.{options.format}")
    if options.format == "sql":
        source = options.table, options.db_schema
        text = to_sql(load_model(document), options.dialect or "sqlite", *source, options.of_class)
        return Response(text, media_type=f"{_SQL}; charset=utf-8", headers=headers)
    if {options.dialect, options.table, options.db_schema, options.of_class} != {None}:
        raise InvalidError(
            f"of_class, dialect, table and db_schema are for format=sql, not for {options.format}."
        )
    if options.format == "onnx":
        return Response(to_onnx(load_model(document)), media_type=_ONNX, headers=headers)
    if len(document) > _LONG_DOCUMENT and not document.startswith(f'{{"format":{FORMAT},'):
        document = load_model(document).to_json()  # older formats list what this one packs
    return Response(document, media_type="application/json", headers=headers)


@router.post(
    "/import", status_code=201, openapi_extra={"requestBody": {"required": True, **_DOCUMENT}}
)
async def import_version(
    request: Request,
    response: Response,
    options: Annotated[ImportOptions, Query()],
    service: CurrentService,
    idempotency_key: IdempotencyKey = None,
) -> Version:
    """Add an exported document as the newest version of its model."""
    body = await read_body(request)
    name = body.parse(ImportOptions, ImportOptions).name if body.form else None
    draft = await service.offload.run(
        body.size, _read_upload, body, options.name or name, service.settings.limits
    )
    version = await service.write(partial(_import, draft, idempotency_key), len(draft.document))
    path = version_path(version.name, version.version)
    response.headers["Location"] = request.scope["root_path"] + path
    return version


def _import(draft: Draft, key: str | None, session: Session) -> Version:
    if key is None:
        return add_version(session, draft, "imported")

    def add(job: JobRow) -> None:
        version = add_version(session, draft, "imported")
        job.result, job.version = version.model_dump(mode="json"), version.version

    job = NewJob("import", {}, draft.document.encode(), model=draft.name, unique_key=key)
    return Version.model_validate(run_once(session, job, add).result)


def _read_upload(body: Body, name: str | None, limits: Limits) -> Draft:
    return read_draft(body.data, name, limits)


def read_draft(document: bytes, name: str | None, limits: Limits) -> Draft:
    try:
        if (encoding := json.detect_encoding(document)) != "utf-8":  # PowerShell writes UTF-16
            document = document.decode(encoding).encode()
        check_cost(document, limits)
        # Stricter than the standard parser: it refuses text that could not be sent out again.
        from_json(document)
    except LimitError:
        raise
    except ValueError as error:
        raise MalformedError(f"The document is not valid JSON: {error}.") from None
    model = Model.from_json(document, limits=limits)
    name = name or model.name
    if name is None or not is_name(name):
        raise InvalidError(f"The document has no usable name. Give ?name= with {NAME_RULE}.")
    return Draft.of(model, name)


def attachment(filename: str) -> dict[str, str]:
    plain = quote(filename, safe="")
    return {"Content-Disposition": f"attachment; filename=\"{plain}\"; filename*=UTF-8''{plain}"}
