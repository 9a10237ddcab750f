"""The library's errors. Each message names its cause and is fit to show to a user."""


class InputError(ValueError):
    """Data or options that cannot be used.

    Parameters
    ----------
    message : str
        The cause, in words that are fit to show to a user.
    row, column : int and str, optional
        The data row at fault, counted from 1, and the name of the column. Both are kept as
        attributes, and are None where they are not known.
    """

    def __init__(self, message: str, *, row: int | None = None, column: str | None = None) -> None:
        super().__init__(message)
        self.row = row
        self.column = column


class LimitError(InputError):
    """Input that is past one of the `Limits`. The message names the limit to raise."""


class WrongTypeError(InputError, TypeError):
    """Something that is no table, where one was due."""


class ModelWarning(UserWarning):
    """A warning from `TSKRegressor` or `TSKClassifier`, such as about the data."""
