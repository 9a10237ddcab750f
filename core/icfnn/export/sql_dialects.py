"""What SQLite and PostgreSQL write differently. Users' text enters SQL through here alone."""

from abc import ABC, abstractmethod
from typing import Literal

from icfnn.errors import InputError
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
        return f"CAST(strftime('%{code}', substr(trim({cell}), 1, 19)) AS INTEGER)"


class PostgreSQL(Dialect):
    least, greatest = "least", "greatest"

    def text(self, text: str) -> str:
        # An escape string means the same whatever standard_conforming_strings is.
        return (
            "E" + super().text(text.replace("\\", "\\\\")) if "\\" in text else super().text(text)
        )

    def as_number(self, cell: str) -> str:
        return f"nullif(CAST({cell} AS float8), 'NaN')"

    def days(self, cell: str) -> str:
        return f"{self._field('epoch', self._moment(cell))} / {DAY}"

    def part(self, cell: str, part: Part) -> str:
        if part == "hour":
            return f"{self._field('epoch', f'CAST({self._moment(cell)} AS time)')} / 3600"
        field = {"weekday": "dow", "month": "month", "day_of_year": "doy"}[part]
        return self._field(field, self._moment(cell))

    def _moment(self, cell: str) -> str:
        return f"date_trunc('second', CAST(nullif(CAST({cell} AS text), '') AS timestamp))"

    def _field(self, field: str, moment: str) -> str:
        return f"date_part('{field}', {moment})"


DIALECTS: dict[DialectName, Dialect] = {"sqlite": SQLite(), "postgresql": PostgreSQL()}
