"""What SQLite and PostgreSQL write differently. Users' text enters SQL through here alone."""

from abc import ABC, abstractmethod
from typing import Literal

from icfnn.errors import InputError
from icfnn.export.spellings import SPACES
from icfnn.inputs.parts import Part
from icfnn.tables.values.datetimes import DAY

DialectName = Literal["sqlite", "postgresql"]


def number(value: float) -> str:
    """Never an integer, which would divide as one."""
    return repr(float(value) + 0.0)


def comment(text: str) -> str:
    return "-- " + "".join(each if each.isprintable() else " " for each in text)


def name(text: str) -> str:
    return '"' + _storable(text or "\0").replace('"', '""') + '"'


def _storable(text: str) -> str:
    if "\0" in text:
        raise InputError(f"SQL cannot hold an empty name or a NUL character, as in {text[:80]!r}.")
    return text


class Dialect(ABC):
    least: str
    greatest: str

    def text(self, text: str) -> str:
        return "'" + _storable(text).replace("'", "''") + "'"

    def call(self, function: str, *operands: str | float) -> str:
        """This and `clip` are the `Notation` of a link."""
        return f"{function}({', '.join(e if isinstance(e, str) else number(e) for e in operands)})"

    def clip(self, value: str, low: float | None, high: float | None) -> str:
        for function, bound in ((self.greatest, low), (self.least, high)):
            value = value if bound is None else self.call(function, value, bound)
        return value

    def flushed(self, value: str, least: float) -> str:
        """With 0 in place of a smaller number, if the database cannot bear an underflow."""
        return value

    def wrapped(self, query: list[str]) -> list[str]:
        """The lines of a query for one value, as they stand among the columns."""
        return query

    def listed(self, rows: str, has_all: str) -> str:
        """A table of these rows. Unless `has_all`, it may be cut after the first to save time."""
        return f"(VALUES\n{rows}\n)"

    @abstractmethod
    def trimmed(self, cell: str) -> str:
        """As text without spaces around it, which compares exactly whatever the collation."""

    @abstractmethod
    def first_code(self, text: str) -> str:
        """The code point of its first character."""

    @abstractmethod
    def if_numeral(self, text: str) -> str:
        """The number that all of this text is, or else NULL."""

    @abstractmethod
    def as_number(self, cell: str) -> str:
        """NULL if it is missing."""

    @abstractmethod
    def days(self, cell: str) -> str:
        """Since 1970. A time zone is set aside."""

    @abstractmethod
    def part(self, cell: str, part: Part) -> str:
        """A weekday is a number here, from 0 for Sunday."""


class SQLite(Dialect):
    least, greatest = "min", "max"

    def trimmed(self, cell: str) -> str:
        return f"trim(CAST({cell} AS text), char({','.join(str(ord(each)) for each in SPACES)}))"

    def first_code(self, text: str) -> str:
        return f"unicode({text})"

    def if_numeral(self, text: str) -> str:
        # The comparison converts the text only if it is a number from end to end.
        return f"CASE WHEN CAST({text} AS REAL) = {text} THEN CAST({text} AS REAL) END"

    def as_number(self, cell: str) -> str:
        # Any column may hold text, and CAST would make 0 of a blank or of 'NA'.
        return f"CASE WHEN {cell} GLOB '*[0-9]*' THEN CAST({cell} AS REAL) END"

    def days(self, cell: str) -> str:
        return f"{self._field(cell, 's')} / {number(DAY)}"

    def part(self, cell: str, part: Part) -> str:
        if part == "hour":
            return f"({self._field(cell, 's')} % {DAY} + {DAY}) % {DAY} / 3600.0"
        return self._field(cell, {"weekday": "w", "month": "m", "day_of_year": "j"}[part])

    def _field(self, cell: str, code: str) -> str:
        # SQLite would round a fraction of a second, and apply a time zone.
        text = self.trimmed(cell)
        moment = f"substr({text}, 1, CASE substr({text}, 17, 1) WHEN ':' THEN 19 ELSE 16 END)"
        return f"CAST(strftime('%{code}', {moment}) AS INTEGER)"


class PostgreSQL(Dialect):
    least, greatest = "least", "greatest"

    def text(self, text: str) -> str:
        # An escape string means the same whatever standard_conforming_strings is.
        return ("E" if "\\" in text else "") + super().text(text.replace("\\", "\\\\"))

    def flushed(self, value: str, least: float) -> str:
        return f"CASE WHEN abs({value}) < {number(least)} THEN 0.0 ELSE {value} END"

    def wrapped(self, query: list[str]) -> list[str]:
        # PostgreSQL compiles a query that it expects to cost much, which for ours takes far longer
        # than running it. It expects the first of a billion rows to cost next to nothing.
        return [
            comment("This first part gives no row. It keeps PostgreSQL from compiling the rest."),
            "SELECT NULL FROM (SELECT generate_series(1, 1000000000)) AS s WHERE (SELECT false)",
            "UNION ALL (",
            *query,
            ") LIMIT 1",
        ]

    def listed(self, rows: str, has_all: str) -> str:
        return f"LATERAL (VALUES\n{rows}\nLIMIT CASE WHEN {has_all} THEN NULL ELSE 1 END)"

    def trimmed(self, cell: str) -> str:
        spaces = "".join(rf"\u{ord(each):04x}" for each in SPACES)
        return f"btrim(CAST({cell} AS text) COLLATE \"default\", E'{spaces}')"

    def first_code(self, text: str) -> str:
        return f"ascii({text})"

    def if_numeral(self, text: str) -> str:
        numeral = "'^[+-]?([0-9]+[.]?[0-9]*|[.][0-9]+)(e[+-]?[0-9]{1,3})?$'"
        return f"CASE WHEN {text} ~ {numeral} THEN CAST({text} AS numeric) END"

    def as_number(self, cell: str) -> str:
        # A numeric column can hold numbers that are too small to be cast.
        is_tiny = f"abs(CAST({cell} AS numeric)) < 1e-320"
        return f"CASE WHEN {is_tiny} THEN 0.0 ELSE nullif(CAST({cell} AS float8), 'NaN') END"

    def days(self, cell: str) -> str:
        return f"{self._field('epoch', self._moment(cell))} / {DAY}"

    def part(self, cell: str, part: Part) -> str:
        if part == "hour":
            return f"{self._field('epoch', f'CAST({self._moment(cell)} AS time)')} / 3600"
        field = {"weekday": "dow", "month": "month", "day_of_year": "doy"}[part]
        return self._field(field, self._moment(cell))

    def _moment(self, cell: str) -> str:
        # The cast would round a fraction of a second, and fail on text such as 'NA'.
        ignored = "'^[^0-9]*$|(?<=:[0-9][0-9])[.,][0-9]+'"
        return f"CAST(nullif(regexp_replace({self.trimmed(cell)}, {ignored}, ''), '') AS timestamp)"

    def _field(self, field: str, moment: str) -> str:
        return f"date_part('{field}', {moment})"


DIALECTS: dict[DialectName, Dialect] = {"sqlite": SQLite(), "postgresql": PostgreSQL()}
