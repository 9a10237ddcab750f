"""What a user can say about a file, where the file itself is ambiguous."""

import codecs
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from icfnn.errors import InputError
from icfnn.tables.table import ColumnType

Period = Literal["year", "quarter", "month"]

WHITESPACE = " "
_SEPARATOR_NAMES = {
    "comma": ",",
    "semicolon": ";",
    "pipe": "|",
    "tab": "\t",
    "\\t": "\t",
    "space": WHITESPACE,
    "whitespace": WHITESPACE,
}


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file, where the reader guesses wrongly.

    Each option is worked out from the file when it is left as None. Only `decimal`, `date_format`,
    `missing` and `types` apply to a data frame or a list of dicts.

    Parameters
    ----------
    encoding : str
        The text's encoding, such as "cp1252".
    separator : str
        What separates the fields: one character, "tab", or "whitespace" for runs of spaces and
        tabs.
    decimal : {".", ","}
        The decimal mark.
    date_format : str
        A `strptime` format, such as "%d/%m/%Y".
    sheet : str or int
        A worksheet's name, or its number from 1.
    header : int
        The number, from 1, of the row that holds the column names, or 0 if none does.
    missing : list
        More values that mean "missing", such as [-200, "none"]. A single value needs no list.
    types : dict
        The types of columns, by name: "numeric", "categorical", "date" or "text".
    period : {"year", "quarter", "month"}
        Which rows to read, if the file mixes rows for years, quarters and months.

    Raises
    ------
    InputError
        If an option has a value that cannot be used.
    """

    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    date_format: str | None = None
    sheet: str | int | None = None
    header: int | None = None
    missing: Sequence[str | float] | None = None
    types: Mapping[str, ColumnType] | None = None
    period: Period | None = None

    def __post_init__(self) -> None:
        if self.encoding is not None:
            _check_encoding(self.encoding)
        if self.separator is not None:
            object.__setattr__(self, "separator", _separator(self.separator))
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.date_format is not None and "%" not in self.date_format:
            raise InputError(f"date_format must be like '%d/%m/%Y', not {self.date_format!r}.")
        if self.header is not None and not (isinstance(self.header, int) and self.header >= 0):
            raise InputError(f"header must be a row's number, or 0 for none, not {self.header!r}.")
        if self.period not in (None, *get_args(Period)):
            raise InputError(f"period must be 'year', 'quarter' or 'month', not {self.period!r}.")
        if self.missing is not None:
            object.__setattr__(self, "missing", _spelled(self.missing))
        for name, kind in (self.types or {}).items():
            if kind not in get_args(ColumnType):
                raise InputError(
                    f"The type of {name!r} must be one of {', '.join(get_args(ColumnType))}, "
                    f"not {kind!r}.",
                    column=name,
                )

    @property
    def markers(self) -> tuple[str, ...]:
        """The values in `missing`, as text."""
        return tuple(map(str, self.missing or ()))


def _spelled(markers: object) -> tuple[str, ...]:
    if isinstance(markers, str) or not isinstance(markers, Iterable):
        return _spelled([markers])
    # A cell that holds -200.0 is spelled "-200".
    return tuple(m if isinstance(m, str) else str(m).removesuffix(".0") for m in markers)


def _check_encoding(name: str) -> None:
    try:
        # Codecs such as zlib, which are not for text, are refused by `encode`.
        "".encode(name)
        usable = codecs.lookup(name).name not in ("idna", "punycode", "undefined")
    except (LookupError, ValueError):
        usable = False
    if not usable:
        raise InputError(f"There is no encoding {name!r}. Try one like 'utf-8' or 'cp1252'.")


def _separator(given: str) -> str:
    separator = _SEPARATOR_NAMES.get(given.lower(), given)
    if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
        raise InputError(
            f"separator must be one ASCII character, 'tab' or 'whitespace', not {given!r}."
        )
    return separator


DEFAULT_OPTIONS = ReadOptions()
