"""The library's errors. Each message names its cause and is fit to show to a user."""


class InputError(ValueError):
    """Data or options that cannot be used. `row` counts data rows from 1."""

    def __init__(self, message: str, *, row: int | None = None, column: str | None = None) -> None:
        super().__init__(message)
        self.row = row
        self.column = column


class LimitError(InputError):
    """Input that is past one of the `Limits`."""


class WrongTypeError(InputError, TypeError):
    """Something that is no table, where one was due."""


class ModelWarning(UserWarning):
    """What the API lists under `warnings`, as the estimator passes it on."""
