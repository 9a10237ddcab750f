"""The service's errors, and the one place where any other exception becomes one of them."""

import errno
from collections.abc import Mapping

from sqlalchemy import exc

from icfnn.errors import InputError, LimitError

DATABASE_AWAY = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError)
# The last two are what SQLite makes of a quota, or of a limit on the size of a file.
SQLITE_NO_ROOM = ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHMSIZE")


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
    ) -> None:
        super().__init__(detail)
        self.detail = _storable(detail)
        self.status = status or self.status
        self.row = row
        self.column = column and _storable(column)
        self.headers = dict(headers or {})

    def members(self) -> dict[str, int | str]:
        """What a problem document, or a failed job, records of this error."""
        members = {name: getattr(self, name) for name in ("status", "detail", "row", "column")}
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
        status = 413 if isinstance(error, LimitError) else 422
        return ServiceError(str(error), status=status, row=error.row, column=error.column)
    if _is_disk_full(error):
        return ServiceError("The server's disk is full.", status=507)
    if isinstance(error, DATABASE_AWAY):
        return UnavailableError("The database is not available.", headers={"Retry-After": "5"})
    if isinstance(error, MemoryError):
        return ServiceError("The server ran out of memory.")
    return ServiceError(f"An unexpected {type(error).__name__} occurred. The log has the details.")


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
