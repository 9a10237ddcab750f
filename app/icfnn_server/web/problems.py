"""Every failure leaves as an RFC 9457 problem document."""

from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import Scope

from icfnn.errors import InputError
from icfnn_server.errors import DATABASE_AWAY, MalformedError, ServiceError, translate
from icfnn_server.periodic import log_failure
from icfnn_server.web.fields import invalid_fields

MEDIA_TYPE = "application/problem+json"
EXPECTED = (
    ServiceError,
    InputError,
    HTTPException,
    RequestValidationError,
    ClientDisconnect,
    *DATABASE_AWAY,
)
# Generated clients have a class of each name. FastAPI lengthens a name once two classes share it.
_FORMER_SCHEMA_NAMES = {"Scores": "icfnn_server__protocols__mlflow__Scores"}


class Problem(BaseModel):
    """An error, in the "problem details" format of RFC 9457."""

    type: str = "about:blank"
    title: str
    status: int
    code: str = Field(
        default="", description="The kind of error, for programs. A code never changes."
    )
    detail: str = Field(
        description="The cause and what to do about it, for people. Its wording may change."
    )
    row: int | None = Field(default=None, description="The row at fault, counted from 1.")
    column: str | None = Field(default=None, description="The column at fault.")


class ProblemApi(FastAPI):
    """An application that answers, and documents, its failures as problems."""

    def __init__(self, *, needs_key: bool, **options: Any) -> None:
        self._needs_key = needs_key
        failure = {
            "description": "An error, with its cause in `detail`.",
            "content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}},
        }
        super().__init__(responses={"4XX": failure, "5XX": failure}, **options)
        for kind in EXPECTED:
            self.add_exception_handler(kind, answer_failure)

    def openapi(self) -> dict[str, Any]:
        document = super().openapi()
        schemas = document["components"]["schemas"]
        schemas["Problem"] = Problem.model_json_schema()
        for former, name in _FORMER_SCHEMA_NAMES.items():
            if name in schemas:
                schemas[former] = schemas[name]
        if self._needs_key:
            document["components"]["securitySchemes"] = {
                "key": {"type": "http", "scheme": "bearer"}
            }
            document["security"] = [{"key": []}]
        return document


def problem_response(error: ServiceError, scope: Scope) -> Response:
    problem = {"type": "about:blank", "title": HTTPStatus(error.status).phrase, **error.members()}
    if scope["path"].startswith(f"{scope['root_path']}/v2"):
        problem["error"] = error.detail  # where clients of the Open Inference Protocol look
    return JSONResponse(problem, error.status, error.headers, MEDIA_TYPE)


async def answer_failure(request: Request, error: Exception) -> Response:
    if isinstance(error, DATABASE_AWAY):
        log_failure("Answering a request", error)
    return problem_response(_translate(request, error), request.scope)


def _translate(request: Request, error: Exception) -> ServiceError:
    if isinstance(error, RequestValidationError):
        return invalid_fields({**fault, "loc": fault["loc"][1:]} for fault in error.errors())
    if isinstance(error, ClientDisconnect):
        return MalformedError("The connection closed before the whole body had arrived.")
    if isinstance(error, HTTPException):
        path = request.scope["path"]
        detail = {
            404: f"There is nothing at {path}. The routes are listed at /docs.",
            405: f"{path} does not take {request.method}. The routes are listed at /docs.",
        }.get(error.status_code, error.detail)
        return ServiceError(detail, status=error.status_code, headers=error.headers)
    return translate(error)
