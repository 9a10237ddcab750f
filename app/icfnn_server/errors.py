"""The service's errors, and the one place where any other exception becomes one of them."""

import errno
from collections.abc import Mapping
from typing import Literal

from sqlalchemy import exc

from icfnn.errors import InputError, LimitError

DATABASE_AWAY = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError)
# The last two are what SQLite makes of a quota, or of a limit on the size of a file.
SQLITE_NO_ROOM = ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHMSIZE")
# The `code` of an error that has none of its own, by its status. Clients rely on every code.
GENERAL_CODES = {
    400: "malformed_request",
    401: "unauthorized",
    403: "forbidden",
    404: "not_found",
    405: "method_not_allowed",
    409: "conflict",
    413: "too_large",
    415: "unsupported_media_type",
    422: "invalid_request",
    429: "queue_full",
    500: "internal_error",
    502: "price_source_failed",
    503: "unavailable",
    507: "disk_full",
}
Code = Literal[
    "alias_not_found",
    "database_unavailable",
    "idempotency_key_reused",
    "invalid_data",
    "job_cancelled",
    "job_not_found",
    "model_not_found",
    "stock_not_found",
    "suspect_batch",
    "upkeep_not_found",
    "version_in_use",
    "version_not_found",
]


class ServiceError(Exception):
    """A failure whose `detail` is fit to show to the caller. `row` counts data rows from 1."""

    status = 500

    def __init__(
        self,
        detail: str,
        *,
        status: int | None = None,
        row: int | None = None,
        column: str | None = None,
        headers: Mapping[str, str] | None = None,
        code: Code | None = None,
    ) -> None:
        super().__init__(detail)
        self.detail = _storable(detail)
        self.status = status or self.status
        self.code = code or GENERAL_CODES.get(self.status, GENERAL_CODES[self.status // 100 * 100])
        self.row = row
        self.column = column and _storable(column)
        self.headers = dict(headers or {})

    def members(self) -> dict[str, int | str]:
        """What a problem document, or a failed job, records of this error."""
        names = "status", "code", "detail", "row", "column"
        members = {name: getattr(self, name) for name in names}
        return {name: value for name, value in members.items() if value is not None}


class MalformedError(ServiceError):
    status = 400


class UnauthorizedError(ServiceError):
    status = 401

    def __init__(self, detail: str) -> None:
        super().__init__(detail, headers={"WWW-Authenticate": "Bearer"})


class ForbiddenError(ServiceError):
    status = 403


class NotFoundError(ServiceError):
    status = 404


class ConflictError(ServiceError):
    status = 409


class InvalidError(ServiceError):
    status = 422


class BusyError(ServiceError):
    status = 429


class UnavailableError(ServiceError):
    status = 503


def translate(error: Exception) -> ServiceError:
    """What the caller is told. A driver's own words may hold secrets, so they are never used."""
    if isinstance(error, ServiceError):
        return error
    if isinstance(error, InputError):
        if isinstance(error, LimitError):
            return ServiceError(str(error), status=413, row=error.row, column=error.column)
        return InvalidError(str(error), row=error.row, column=error.column, code="invalid_data")
    if _is_disk_full(error):
        return ServiceError(
            "The server's disk is full. Free some space on it, and try again.", status=507
        )
    if isinstance(error, DATABASE_AWAY):
        return UnavailableError(
            "The service cannot reach its database. Try again in a few seconds.",
            headers={"Retry-After": "5"},
            code="database_unavailable",
        )
    if isinstance(error, MemoryError):
        return ServiceError("The server ran out of memory. Try a smaller table, or give it more.")
    return ServiceError(
        f"An unexpected {type(error).__name__} occurred. The server's log has the details."
    )


def _is_disk_full(error: Exception) -> bool:
    cause = getattr(error, "orig", error)
    return (
        getattr(cause, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        or getattr(cause, "sqlite_errorname", None) in SQLITE_NO_ROOM
        or getattr(cause, "sqlstate", None) == "53100"
    )


def _storable(text: str) -> str:
    """Messages quote users' text, which may hold what neither UTF-8 nor PostgreSQL can."""
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\x00")
