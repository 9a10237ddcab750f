"""ARFF, the format of Weka and OpenML: declared attributes, and then delimited text."""

import re

import numpy as np

from icfnn.errors import InputError
from icfnn.limits import Limits
from icfnn.tables.cells import RawTable
from icfnn.tables.formats.delimited import read_delimited
from icfnn.tables.formats.quoting import replace_by_lines
from icfnn.tables.names import distinct_names
from icfnn.tables.options import WHITESPACE
from icfnn.tables.table import counted

_START = re.compile(rb"(?i)(?:\s*+%[^\r\n]*+)*+\s*+@relation\s")
_DATA = re.compile(rb"(?i)[\r\n][ \t]*+@data\b[^\r\n]*")
_QUOTED = rb"""'(?:[^'\\\r\n]|\\.)*+'|"(?:[^"\\\r\n]|\\.)*+\""""
_ATTRIBUTE = re.compile(rb"(?i)[\r\n][ \t]*+@attribute\s+(%s|[^\s{]+)\s*(\{?)" % _QUOTED)
_QUOTED_OR_COMMENT = re.compile(
    rb"(?<![^\s,])(?:(%s)[ \t]*(?=,)|(%s)|%%[^\r\n]*)" % (_QUOTED, _QUOTED)
)


def is_arff(data: bytes) -> bool:
    return bool(_START.match(data))


def read_arff(data: bytes, limits: Limits, warnings: list[str]) -> RawTable:
    if not (marker := _DATA.search(data)):
        raise InputError("The ARFF file has no line that says @data.")
    attributes = []
    for attribute in _ATTRIBUTE.finditer(data, 0, marker.start()):
        attributes.append(attribute)
        limits.check("max_columns", len(attributes), "The table")
    body = replace_by_lines(_QUOTED_OR_COMMENT, _as_csv, data[marker.end() :]).strip()
    if body.startswith(b"{"):
        raise InputError("The ARFF file is sparse. Save it with every value written, or as CSV.")
    if not body:
        raise InputError("The file has a header but no rows.")
    grid = read_delimited(body, "," if b"," in body[: 1 << 16] else WHITESPACE, limits)
    rows, n_values = np.zeros(len(grid), np.bool_), np.zeros(len(grid), np.int32)
    for position, cells in enumerate(grid.columns, 1):
        rows |= cells.filled
        n_values[cells.filled] = position
    if len(uneven := np.flatnonzero(n_values[rows] != len(attributes))):
        raise InputError(
            f"The ARFF file declares {counted(len(attributes), 'attribute')}, but row "
            f"{uneven[0] + 1:,} of its data has {counted(n_values[rows][uneven[0]], 'value')}.",
            row=int(uneven[0]) + 1,
        )
    names = distinct_names([_unquoted(each[1]).decode() for each in attributes], warnings)
    columns = {name: grid.columns.pop(0).take(rows) for name in names}
    nominal = {name for name, each in zip(names, attributes, strict=True) if each[2]}
    return RawTable(columns, ",", categorical=nominal)


def _unquoted(text: bytes) -> bytes:
    return re.sub(rb"\\(.)", rb"\1", text[1:-1]) if text[0] in b"'\"" else text


def _as_csv(match: re.Match[bytes]) -> bytes:
    quoted = match[1] or match[2]
    return b'"%s"' % (_unquoted(quoted) or b"?").replace(b'"', b'""') if quoted else b""
