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
    """The form in which headers and categories are compared: no case, no stray spaces."""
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
    """One column. What `values` holds follows from `type`.

    numeric: float64, finite, NaN where missing.
    date: datetime64[s] in the writer's own wall-clock time, NaT where missing.
    categorical and text: int32 positions in `labels`, -1 where missing.
    """

    name: str
    type: ColumnType
    values: NDArray[Any]
    labels: tuple[str, ...] = ()
    decimal: Literal[".", ","] | None = None  # the mark that a file's numbers were read with
    date_format: str | None = None  # the format that a file's dates were read with
    unit: str | None = None  # what stood after each number, such as "kg"
    missing_markers: tuple[str, ...] = ()  # the user's own, such as "-200"
    na_is_label: bool = False  # "NA" was a category, such as North America
    is_declared: bool = False  # the user gave its type
    is_code: bool = False  # its categories were read as numbers
    header: str | None = None  # its name as it was written, if that had to be tidied
    strays: NDArray[Any] | None = None  # by row, the text that could not be read, or ""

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
        return replace(self, values=self.values[rows], strays=strays)


@dataclass(frozen=True)
class Feature:
    """What a model expects of one column, so that a prediction file is read to suit it."""

    name: str
    type: ColumnType
    decimal: Literal[".", ","] | None = None
    date_format: str | None = None
    unit: str | None = None
    missing_markers: tuple[str, ...] = ()
    na_is_label: bool = False
    is_binary: bool = False
    is_code: bool = False

    @classmethod
    def of(cls, column: Column) -> "Feature":
        return cls(**{field.name: getattr(column, field.name) for field in fields(cls)})


class OptionalFeature(Feature):
    """A column that is read if the file has it."""


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length, and all that the reader dropped or guessed."""

    columns: tuple[Column, ...]
    warnings: tuple[str, ...] = ()

    @property
    def n_rows(self) -> int:
        return len(self.columns[0].values) if self.columns else 0

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def column(self, name: str) -> Column:
        """The column of exactly this name, or else the one that differs by case or spaces."""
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
