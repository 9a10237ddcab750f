"""A typed table: what every reader produces, and what every model consumes."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from icfnn.errors import InputError

ColumnType = Literal["numeric", "categorical", "date", "text"]


def fold(text: str) -> str:
    """Remove case and stray spaces, as is done when names and categories are matched.

    Parameters
    ----------
    text : str
        A column's name or a category.

    Returns
    -------
    str
        The text in Unicode's NFKC form, case-folded, with single spaces between its words.
    """
    return " ".join(unicodedata.normalize("NFKC", text).split()).casefold()


def unaccented(text: str) -> str:
    """Lower case, without accents.

    >>> unaccented("Último Zamknięcie")
    'ultimo zamkniecie'
    """
    if text.isascii():
        return text.lower()
    parts = unicodedata.normalize("NFKD", text.casefold())
    return unicodedata.normalize("NFC", "".join(c for c in parts if not unicodedata.combining(c)))


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a `Table`.

    Attributes
    ----------
    name : str
        Its name.
    type : {"numeric", "categorical", "date", "text"}
        Its type, which decides what `values` holds.
    values : ndarray of shape (n_rows,)
        Numbers are finite float64, or NaN where missing. Dates are datetime64[s] in the writer's
        own wall-clock time, or NaT. Categories and text are int32 positions in `labels`, or -1.
    labels : tuple of str
        The distinct categories or texts.
    decimal, date_format : str or None
        The decimal mark that its numbers were read with, or the format of its dates.
    unit : str or None
        What stood after each number, such as "kg".
    missing_markers : tuple of str
        The user's own values for "missing", such as "-200".
    na_is_label : bool
        Whether "NA" was a category, such as North America.
    is_declared : bool
        Whether its type was given, and not inferred.
    is_code : bool
        Whether its categories were read as numbers.
    header : str or None
        Its name as it was written, if that had to be tidied.
    strays : ndarray of shape (n_rows,) or None
        The text of each cell that could not be read as a number, and "" for the others.
    written : Column or None
        Its cells as labels, if it has few values and lost some spelling, such as 0410 or NA.
    order : tuple of str
        Its categories from the lowest to the highest, if they have an order.
    """

    name: str
    type: ColumnType
    values: NDArray[Any]
    labels: tuple[str, ...] = ()
    decimal: Literal[".", ","] | None = None
    date_format: str | None = None
    unit: str | None = None
    missing_markers: tuple[str, ...] = ()
    na_is_label: bool = False
    is_declared: bool = False
    is_code: bool = False
    header: str | None = None
    strays: NDArray[Any] | None = None
    written: "Column | None" = None
    order: tuple[str, ...] = ()

    @property
    def is_binary(self) -> bool:
        """Whether it holds 0 and 1 alone, so that false and true can stand for them."""
        values = self.values
        return self.type == "numeric" and bool(
            (values == 1).any() and ((values == 0) | (values == 1) | self.missing).all()
        )

    @property
    def missing(self) -> NDArray[np.bool_]:
        mask: NDArray[np.bool_] = (
            np.isnan(self.values) if self.type in ("numeric", "date") else self.values < 0
        )
        return mask

    def take(self, rows: NDArray[Any] | slice) -> "Column":
        strays = None if self.strays is None else self.strays[rows]
        written = self.written and self.written.take(rows)
        return replace(self, values=self.values[rows], strays=strays, written=written)


@dataclass(frozen=True)
class Feature:
    """What a model expects of one column, so that rows to predict are read as its own were.

    Attributes
    ----------
    name, type : str
        The column's name and type.
    decimal, date_format, unit, missing_markers, na_is_label, is_code
        How its text was read for training, as in `Column`.
    is_binary : bool
        Whether it held 0 and 1 alone, so that false and true can stand for them.
    order : tuple of str
        Its categories from the lowest to the highest, if the model takes them in order.
    """

    name: str
    type: ColumnType
    decimal: Literal[".", ","] | None = None
    date_format: str | None = None
    unit: str | None = None
    missing_markers: tuple[str, ...] = ()
    na_is_label: bool = False
    is_binary: bool = False
    is_code: bool = False
    order: tuple[str, ...] = ()

    @classmethod
    def of(cls, column: Column) -> "Feature":
        return cls(**{field.name: getattr(column, field.name) for field in fields(cls)})


class OptionalFeature(Feature):
    """A column that is read if the file has it."""


class InferredFeature(Feature):
    """A column that the model does not know, whose type is found from its cells."""


@dataclass(frozen=True, eq=False)
class Table:
    """Typed columns of equal length, as `read_table` gives them.

    Attributes
    ----------
    columns : tuple of Column
        The columns, in order.
    warnings : tuple of str
        Sentences about all that the reader dropped or guessed.
    """

    columns: tuple[Column, ...]
    warnings: tuple[str, ...] = ()

    @property
    def n_rows(self) -> int:
        """The number of rows."""
        return len(self.columns[0].values) if self.columns else 0

    @property
    def names(self) -> list[str]:
        """The names of the columns, in order."""
        return [column.name for column in self.columns]

    def column(self, name: str) -> Column:
        """Find a column by its name.

        Parameters
        ----------
        name : str
            The exact name, or else one that differs from a single column's by case or spaces.

        Returns
        -------
        Column
            That column.

        Raises
        ------
        InputError
            If there is no such column.
        """
        return self.columns[position_of(name, self.names)]

    def take(self, rows: NDArray[Any] | slice) -> "Table":
        return replace(self, columns=tuple(column.take(rows) for column in self.columns))


def position_of(name: str, names: list[str]) -> int:
    if name in names:
        return names.index(name)
    alike = [position for position, other in enumerate(names) if fold(other) == fold(name)]
    if len(alike) != 1:
        raise InputError(
            f"There is no column {name!r}. The columns are {quote_some(names, 20)}.", column=name
        )
    return alike[0]


def quote_some(texts: Iterable[str], most: int = 5) -> str:
    """A list that is short enough for a message.

    >>> quote_some("abcd", most=2)
    "'a', 'b' and 2 more"
    """
    texts = list(texts)
    shown = ", ".join(repr(text[:80]) for text in texts[:most])
    return shown if len(texts) <= most else f"{shown} and {len(texts) - most} more"


def counted(count: int, noun: str) -> str:
    """A count and its noun, for a message.

    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
