import io
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, FailFast, Field
from pydantic_core import to_json

from icfnn.limits import Limits
from icfnn.tables import ColumnType, Feature, ReadOptions, Table
from icfnn.tables.cells import RawTable
from icfnn.tables.formats import read_raw
from icfnn.tables.options import Period
from icfnn.tables.values.columns import type_columns
from icfnn_server.database import MAX_INTEGER
from icfnn_server.uploads.records import cells_of
from icfnn_server.web.bodies import Body
from icfnn_server.web.fields import Fields, ValueList, from_json_text
from icfnn_server.web.long_lists import batches

ROWS_AT_ONCE = 100


class ReadFields(Fields):
    """How to read a table. An option that is left out is worked out from the table itself."""

    encoding: str | None = Field(
        default=None, description="The file's text encoding, by its Python name, such as `cp1252`."
    )
    separator: str | None = Field(
        default=None,
        description="What separates the file's columns: one character, `tab` or `whitespace`. With "
        "curl, write `semicolon`, because `-F` drops a `;`.",
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark of the table's numbers."
    )
    date_format: str | None = Field(
        default=None,
        description="The format of the table's dates, as for `strptime`, such as `%d/%m/%Y`. It "
        "may leave out the time of day.",
    )
    sheet: str | int | None = Field(
        default=None, description="The worksheet to read, by its name or its number counted from 1."
    )
    header: int | None = Field(
        default=None,
        ge=0,
        le=MAX_INTEGER,
        description="The row that holds the column names, counted from 1, or 0 if there is none.",
    )
    missing: ValueList | None = Field(
        default=None,
        description="Further values that mean a missing value, such as `-999`. A model remembers "
        "those that it was trained with.",
    )
    types: Annotated[dict[str, ColumnType], BeforeValidator(from_json_text)] | None = Field(
        default=None,
        description='The types of the columns that you name, such as `{"zip": "categorical"}`. A '
        "type is `numeric`, `categorical`, `date` or `text`.",
    )
    period: Period | None = Field(
        default=None,
        description="Which rows to read of a file that mixes yearly, quarterly and monthly rows.",
    )

    @property
    def has_read_options(self) -> bool:
        return not self.model_fields_set.isdisjoint(_READ_FIELDS)

    @property
    def read_options(self) -> ReadOptions:
        return ReadOptions(**{name: getattr(self, name) for name in _READ_FIELDS})


_READ_FIELDS = frozenset(ReadFields.model_fields)


class WithRows(Fields):
    """The JSON twin of a form has `rows` where the form has `file`. Many come as a `LongList`."""

    rows: Annotated[list[dict[str, Any]], FailFast()] = Field(
        min_length=1,
        description="The table, as a list of objects keyed by column name. A null is a missing "
        "value.",
    )


def content_of(body: Body, fields: ReadFields) -> bytes:
    """The table's own bytes, without the fields that came beside it."""
    if not isinstance(fields, WithRows):
        return body.data
    text = io.BytesIO()
    for rows in batches(fields.rows, ROWS_AT_ONCE):
        text.writelines([b"," if text.tell() else b"[", to_json(rows)[1:-1]])
    text.write(b"]")
    return text.getvalue()


def table_in(
    body: Body,
    fields: ReadFields,
    limits: Limits,
    expect: Sequence[Feature] = (),
    options: ReadOptions | None = None,
) -> Table:
    """The table of a body, whichever way it came. `fields` is what the body parsed to."""
    options = options or fields.read_options
    warnings: list[str] = []
    raw = cells_in(body, fields, limits, expect, options, warnings)
    return type_columns(raw, options, expect, warnings)


def cells_in(
    body: Body,
    fields: ReadFields,
    limits: Limits,
    expect: Sequence[Feature],
    options: ReadOptions,
    warnings: list[str],
) -> RawTable:
    """Every column of a body's table, as it was written."""
    if isinstance(fields, WithRows):
        return cells_of(fields.rows, expect, limits, warnings)
    return read_raw(body.data, options, expect, limits, warnings)
