"""Rows that are objects keyed by column, and the JSON documents that hold them."""

from collections.abc import Mapping, Sequence
from itertools import chain, zip_longest
from typing import Any

from icfnn.errors import InputError
from icfnn.limits import Limits
from icfnn.tables.cells import TOP_ROWS, Cells, Grid, RawTable, check_shape
from icfnn.tables.names import changed_headers, distinct_names, match_names, without_absent_options
from icfnn.tables.table import Feature, fold, quote_some
from icfnn.tables.values.datetimes import is_date

_ABSENT = object()
_CELL_BYTES = 32


def read_records(
    rows: Sequence[Any],
    expect: Sequence[Feature],
    limits: Limits,
    warnings: list[str],
    *,
    strict: bool,
) -> RawTable:
    """With `strict`, or for an expected column, what JSON allows no number to be is an error."""
    values = _values_by_key(rows, limits)
    names = distinct_names(header := [str(key) for key in values], warnings)
    wanted = set(match_names(without_absent_options(expect, names), names, []))
    columns, nested = {}, []
    for name, column in zip(names, values.values(), strict=True):
        kinds = set(map(type, column))
        if name in wanted or (strict and not expect):
            _check_values(name, column, kinds, required=name in wanted)
        if kinds & {list, tuple}:
            nested.append(name)
        elif object in kinds:
            columns[name] = Cells.of_values([None if v is _ABSENT else v for v in column])
        else:
            columns[name] = Cells.of_values(column)
    if nested:
        warnings.append(f"Left out {quote_some(nested)}: a cell cannot hold a list.")
    return RawTable(columns, headers=changed_headers(names, header))


def _values_by_key(rows: Sequence[Any], limits: Limits) -> dict[Any, list[Any]]:
    limits.check("max_rows", len(rows), "The table")
    if not all(issubclass(kind, Mapping) for kind in set(map(type, rows))):
        number = next(n for n, row in enumerate(rows, 1) if not isinstance(row, Mapping))
        raise InputError(f"Row {number:,} is not an object keyed by column.", row=number)
    if any(dict in map(type, row.values()) for row in rows):
        rows = [_flatten(row, limits) for row in rows]
    keys = dict.fromkeys(chain.from_iterable(rows))
    check_shape(len(rows), len(keys), limits, cell_bytes=_CELL_BYTES)

    columns: dict[Any, list[Any]] = {}
    first_spelling: dict[str, Any] = {}
    for key in keys:
        column = [row.get(key, _ABSENT) for row in rows]
        first = first_spelling.setdefault(fold(str(key)), key)
        # "Age" in some rows and "age" in the others are one column.
        if first != key and not any(first in row and key in row for row in rows):
            pairs = zip(columns[first], column, strict=True)
            columns[first] = [new if old is _ABSENT else old for old, new in pairs]
        else:
            columns[key] = column
    return columns


def _flatten(row: Mapping[Any, Any], limits: Limits, depth: int = 1) -> dict[Any, Any]:
    limits.check("max_json_depth", depth, "A row")
    flat: dict[Any, Any] = {}
    for key, value in row.items():
        if isinstance(value, dict):
            inner = _flatten(value, limits, depth + 1)
            flat |= {f"{str(key)[:200]}.{name}": member for name, member in inner.items()}
        else:
            flat[key] = value
    return flat


def _check_values(name: str, values: list[Any], kinds: set[type], *, required: bool) -> None:
    mixes_booleans = not required and bool in kinds and bool(kinds & {int, float})
    for number, value in enumerate(values, 1):
        if isinstance(value, float) and value - value != 0:
            fault = f"has {value}, which is not a finite number, in column {name!r}"
        elif required and value is _ABSENT:
            fault = f"has no {name!r}"
        elif required and isinstance(value, list | tuple):
            fault = f"has a list in column {name!r}"
        elif mixes_booleans and isinstance(value, bool):
            fault = f"has {str(value).lower()} among the numbers of column {name!r}"
        else:
            continue
        raise InputError(
            f"Row {number:,} {fault}. Send null for a missing value.", row=number, column=name
        )


def find_rows(document: Any, limits: Limits, warnings: list[str]) -> Sequence[Any] | Grid:
    """The table in a JSON document: a list of objects, or a grid for a list of lists."""
    if isinstance(document, list):
        return _grid(document, limits) if _all_are(document, list) else document
    members = list(document.values())
    if _all_are(members, list) and not any(map(_is_table, members)):
        return _rows_of_columns(document, limits)
    if _all_are(members, dict):
        if all(map(is_date, document)):
            return [{"date": key} | row for key, row in document.items()]
        if all(member.keys() == members[0].keys() for member in members) and len(members) > 1:
            return _keyed_rows(document, limits)
    tables = {key: member for key, member in document.items() if _is_table(member)}
    if not tables:
        return [document]
    names = document.get("columns") or document.get("column_names")
    key = "data" if "data" in tables else max(tables, key=lambda key: len(tables[key]))
    if others := [other for other in tables if other != key]:
        warnings.append(
            f"The JSON holds several tables. The rows under {key[:80]!r} were read, and not "
            f"{quote_some(others)}. To read another, send it alone."
        )
    if isinstance(names, list) and _all_are(tables[key], list):
        return _grid([names, *tables[key]], limits)
    return find_rows(tables[key], limits, warnings)


def _all_are(members: Any, kind: type) -> bool:
    return bool(members) and all(isinstance(member, kind) for member in members)


def _is_table(value: Any) -> bool:
    if isinstance(value, dict):
        members = list(value.values())
        return _all_are(members, dict) or _all_are(members, list) or any(map(_is_table, members))
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict | list)


def _keyed_rows(document: dict[str, Any], limits: Limits) -> Sequence[Any] | Grid:
    """An object of objects. pandas writes columns that are keyed by row number."""
    keys = list(next(iter(document.values())))
    if keys and all(key.isdecimal() for key in keys):
        columns = {name: [column[key] for key in keys] for name, column in document.items()}
        return _rows_of_columns(columns, limits)
    return list(document.values())


def _rows_of_columns(columns: dict[str, list[Any]], limits: Limits) -> Sequence[Any]:
    lengths = {len(column) for column in columns.values()}
    if len(lengths) > 1:
        raise InputError("The JSON holds columns of different lengths.")
    check_shape(lengths.pop(), len(columns), limits, cell_bytes=2 * _CELL_BYTES)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _grid(rows: list[list[Any]], limits: Limits) -> Grid:
    check_shape(len(rows) - 1, max(map(len, rows)), limits, cell_bytes=_CELL_BYTES)
    return Grid([Cells.of_values(values) for values in zip_longest(*rows)], top=rows[:TOP_ROWS])
