"""From bytes to cells. A file's format is told by its content, never by its name."""

import re
from collections.abc import Sequence
from typing import Any

from icfnn.errors import InputError
from icfnn.limits import Limits
from icfnn.tables.cells import Grid, RawTable
from icfnn.tables.formats.archive import gunzip, only_member, open_zip
from icfnn.tables.formats.arff import is_arff, read_arff
from icfnn.tables.formats.delimited import read_delimited
from icfnn.tables.formats.encoding import to_utf8
from icfnn.tables.formats.json_text import looks_like_json, parse_json
from icfnn.tables.formats.quoting import without_extra_quotes
from icfnn.tables.formats.records import find_rows, read_records
from icfnn.tables.formats.spreadsheet_xml import (
    declared_encoding,
    is_spreadsheet_xml,
    read_spreadsheet_xml,
)
from icfnn.tables.formats.statistical import is_statistical, read_statistical
from icfnn.tables.formats.workbook import is_workbook, read_workbook
from icfnn.tables.formats.xls import XLS_SIGNATURE
from icfnn.tables.grid.body import cut_table
from icfnn.tables.grid.series import pick_period
from icfnn.tables.names import are_numbered, numbered_name
from icfnn.tables.options import ReadOptions
from icfnn.tables.table import Feature

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_GZIP = b"\x1f\x8b"
_ARROW = re.compile(rb"(?s)ARROW1\0\0|\xff{4}...\0")  # a file, or a stream
_NOT_READ = {
    rb"%PDF-": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "a packed archive",
    rb"SQLite format 3": "a SQLite database",
    rb"FEA1\0": "in the first version of Feather, which Arrow no longer supports",
    rb"\x80[\x02-\x05]": "a Python pickle",
}
_FENCE = re.compile(rb"\s*```\w*")
_MARKUP = re.compile(rb"\s*<(?:!doctype|\?xml|!--|(?:html|head|body|meta|table|div)[\s>])", re.I)


def read_raw(
    data: bytes,
    options: ReadOptions,
    expect: Sequence[Feature],
    limits: Limits,
    warnings: list[str],
) -> RawTable:
    content = open_file(data, options, limits, warnings)
    if are_numbered(expect) and isinstance(content, RawTable) and content.separator:
        # ARFF, for a model that knows its columns by their places.
        cells = enumerate(content.columns.values())
        content = RawTable({numbered_name(j): each for j, each in cells}, ",", has_header=False)
    return pick_period(to_raw(content, options, expect, limits, warnings), options.period, warnings)


def open_file(data: bytes, options: ReadOptions, limits: Limits, warnings: list[str]) -> Any:
    """A `Grid`, a `RawTable` if the format names its columns, or else a JSON document."""
    limits.check("max_upload_bytes", len(data), "The file")
    data = _unpacked(data, limits)
    if data.startswith((*_ZIP, XLS_SIGNATURE)):
        return read_workbook(data, options.sheet, limits, warnings)
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:256]):
        from icfnn.tables.formats.parquet import read_parquet

        return read_parquet(data, limits, warnings)
    if _ARROW.match(data):
        from icfnn.tables.formats.feather import read_feather

        return read_feather(data, limits, warnings)
    if is_statistical(data):
        return read_statistical(data, options.encoding, limits, warnings)
    for signature, kind in _NOT_READ.items():
        if re.match(signature, data):
            raise _not_read(kind)
    if data:
        data = _unfenced(to_utf8(data, options.encoding or declared_encoding(data), warnings))
    if not data or data.isspace():
        raise InputError("The file is empty.")
    if is_spreadsheet_xml(data):
        return read_spreadsheet_xml(data, options.sheet, limits, warnings)
    if _MARKUP.match(data[:4096]):
        raise _not_read("a web page or XML, as a failed download often is")
    if options.separator is None:
        if looks_like_json(data):
            return parse_json(data, limits)
        if options.header is None and is_arff(data):
            return read_arff(data, limits, warnings)
        data = without_extra_quotes(data, limits, warnings)
    return read_delimited(data, options.separator, limits)


def to_raw(
    content: Any,
    options: ReadOptions,
    expect: Sequence[Feature],
    limits: Limits,
    warnings: list[str],
) -> RawTable:
    """The named data rows of what `open_file` gave."""
    if isinstance(content, list | dict):
        content = find_rows(content, limits, warnings)
    if isinstance(content, Grid):
        content = cut_table(content, options.header, expect, warnings)
    if not isinstance(content, RawTable):
        content = read_records(content, expect, limits, warnings, strict=False)
    limits.check("max_rows", len(content), "The table")
    raw: RawTable = content
    return raw


def _unpacked(data: bytes, limits: Limits) -> bytes:
    """The file inside a gzip or zip wrapper. A workbook, though it is a zip, stays as it is."""
    if data.startswith(_GZIP):
        return gunzip(data, limits)
    if not data.startswith(_ZIP):
        return data
    with open_zip(data, limits) as archive:
        return data if is_workbook(archive) else only_member(archive)


def _unfenced(text: bytes) -> bytes:
    """Text that was copied from Markdown, without the lines of backticks round it."""
    if not (fence := _FENCE.match(text)):
        return text
    return text[fence.end() :].rstrip().removesuffix(b"```")


def _not_read(kind: str) -> InputError:
    return InputError(f"The file is {kind}. Send the table as CSV, xlsx, Parquet or JSON.")
