"""A stored version leaves as a document, ONNX, SQL or a report."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse
from pydantic import Field

from icfnn.export import to_onnx, to_sql
from icfnn.export.sql.dialects import DialectName
from icfnn.limits import MIB
from icfnn.model.schema import FORMAT
from icfnn_server.dashboard.report import POLICY, to_html
from icfnn_server.errors import InvalidError
from icfnn_server.models.referring import Referred
from icfnn_server.models.routes import get_version, stored_document
from icfnn_server.models.schemas import ModelName, VersionNumber
from icfnn_server.models.transfer import DOCUMENT
from icfnn_server.service import CurrentService
from icfnn_server.versions.finding import load_model
from icfnn_server.web.accepting import attachment
from icfnn_server.web.fields import Fields
from icfnn_server.web.queries import NO_STRAY_QUERY

router = APIRouter(prefix="/models", tags=["models"])

_LONG_DOCUMENT = 16 * MIB  # a much longer one would be too costly to import
_ONNX, _SQL = "application/octet-stream", "application/sql"
EXPORTED: dict[int | str, dict[str, Any]] = {
    200: {"content": {**DOCUMENT["content"], _ONNX: {}, _SQL: {}, "text/html": {}}}
}


class ExportOptions(Fields):
    format: Literal["json", "onnx", "sql", "html"] = Field(
        default="json",
        description="What to download: the `json` document, an `onnx` model, an `sql` query, or an "
        "`html` report.",
    )
    dialect: DialectName | None = Field(
        default=None, description="For SQL, the database that will run it. The default is `sqlite`."
    )
    table: str | None = Field(
        default=None,
        description="For SQL, the table that the query reads. The default is the model's name.",
    )
    db_schema: str | None = Field(
        default=None, description="For SQL, the schema of the table that the query reads."
    )
    of_class: str | None = Field(
        default=None,
        description="For a classifier's SQL, the class that the column `probability` refers to.",
    )


ExportQuery = Annotated[ExportOptions, Query()]


@router.get("/{name}/versions/{version}/export", responses=EXPORTED)
def export_version(
    name: ModelName, version: VersionNumber, options: ExportQuery, service: CurrentService
) -> Response:
    """Download a version as a JSON document, ONNX, SQL or an HTML report.

    The JSON document holds the whole model, for the library, the command line or another server.
    ONNX and SQL predict without icfnn.
    """
    document = stored_document(service, name, version)
    headers = attachment(f"{name}-{version}.{options.format}")
    if options.format == "sql":
        source = options.table, options.db_schema
        text = to_sql(load_model(document), options.dialect or "sqlite", *source, options.of_class)
        return Response(text, media_type=f"{_SQL}; charset=utf-8", headers=headers)
    if {options.dialect, options.table, options.db_schema, options.of_class} != {None}:
        raise InvalidError(
            "`of_class`, `dialect`, `table` and `db_schema` are for format=sql, not for "
            f"{options.format}. Leave them out, or ask for SQL."
        )
    if options.format == "onnx":
        return Response(to_onnx(load_model(document)), media_type=_ONNX, headers=headers)
    if options.format == "html":
        stored, model = get_version(name, version, service), service.models.get(f"{name}:{version}")
        page = to_html(model.model, name, stored, number=version, made=stored.created_at)
        return HTMLResponse(page, headers=headers | {"Content-Security-Policy": POLICY})
    if len(document) > _LONG_DOCUMENT and not document.startswith(f'{{"format":{FORMAT},'):
        document = load_model(document).to_json()  # older formats list what this one packs
    return Response(document, media_type="application/json", headers=headers)


@router.get(
    "/{name}/export",
    description=export_version.__doc__,
    responses=EXPORTED,
    dependencies=NO_STRAY_QUERY,
)
def export_version_by_reference(
    referred: Referred, options: ExportQuery, service: CurrentService
) -> Response:
    return export_version(*referred, options, service)
