"""Models enter as documents."""

import json
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field
from pydantic_core import from_json

from icfnn._compat import forward_names
from icfnn.errors import LimitError
from icfnn.limits import Limits
from icfnn.model import Model
from icfnn_server.errors import InvalidError, MalformedError
from icfnn_server.jobs.schemas import IdempotencyKey
from icfnn_server.models.registry import Draft, add_version_once
from icfnn_server.models.schemas import Version
from icfnn_server.service import CurrentService
from icfnn_server.versions.names import NAME_RULE, Name, is_name, version_path
from icfnn_server.web.bodies import Body, read_body
from icfnn_server.web.fields import Fields
from icfnn_server.web.measuring import check_cost

router = APIRouter(prefix="/models", tags=["models"])

DOCUMENT: dict[str, Any] = {"content": {"application/json": {"schema": {"type": "object"}}}}


class ImportOptions(Fields):
    name: Name | None = Field(
        default=None,
        description="The name to store the model under. The default is the name in the document.",
    )


@router.post(
    "/import", status_code=201, openapi_extra={"requestBody": {"required": True, **DOCUMENT}}
)
async def import_version(
    request: Request,
    response: Response,
    options: Annotated[ImportOptions, Query()],
    service: CurrentService,
    idempotency_key: IdempotencyKey = None,
) -> Version:
    """Import a model's JSON document as the next version of its model.

    The document comes from `icfnn train -o`, `Model.to_json` or an export. Send it as the body, or
    as a form's `file`.
    """
    body = await read_body(request)
    name = body.parse(ImportOptions, ImportOptions).name if body.form else None
    draft = await service.offload.run(
        body.size, _read_upload, body, options.name or name, service.settings.limits
    )
    version = await service.write(
        lambda session: add_version_once(session, "import", idempotency_key, draft, "imported"),
        len(draft.document),
    )
    path = version_path(version.name, version.version)
    response.headers["Location"] = request.scope["root_path"] + path
    return version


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


__getattr__ = forward_names(
    __name__,
    **{
        name: f"icfnn_server.exports:{name}"
        for name in ("ExportOptions", "attachment", "export_version")
    },
)
