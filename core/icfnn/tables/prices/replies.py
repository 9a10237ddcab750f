"""The series of prices inside a JSON reply, however deep it lies."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from icfnn.errors import InputError
from icfnn.tables.names import words_in
from icfnn.tables.prices.roles import CLOSES, meaning_of
from icfnn.tables.values.datetimes import is_date

_MOST_BRANCHES = 200  # an object with more members is data, and no wrapper
_COMPLAINTS = frozenset({"error", "message", "msg", "note", "information", "detail", "description"})


class _Series(NamedTuple):
    key: str
    length: int
    document: Any  # in a form that `find_rows` takes

    @property
    def merit(self) -> tuple[int, bool]:
        return self.length, meaning_of(self.key).role in CLOSES


def find_series(document: Any, warnings: list[str]) -> Any:
    """The longest series with dates. Dividends, splits and trading hours are shorter."""
    found = list(_series_in("", document))
    if not found:
        said = (
            value
            for key, value in _members(document)
            if isinstance(value, str) and not _COMPLAINTS.isdisjoint(words_in(key))
        )
        complaint = " ".join(said)[:300]
        if not complaint and _is_dated_row(document):
            return [document]  # JSON Lines, of one line
        raise InputError(
            "The JSON holds no dated prices." + (f" It says: {complaint!r}" if complaint else "")
        )
    best = max(series.merit for series in found)
    first, *others = (series for series in found if series.merit == best)
    if others:
        warnings.append(
            f"The JSON holds several series. The first was read, under {first.key[:80]!r}."
        )
    return first.document


def find_zone(document: Any) -> tzinfo | None:
    """The exchange's time zone, if the reply states it. A name knows summer time; an offset not."""
    offset = None
    for key, value in _members(document):
        spelled = "".join(words_in(key))
        if "timezone" in spelled and isinstance(value, str) and "/" in value:
            with suppress(KeyError, ValueError, OSError):
                return ZoneInfo(value)
        if spelled in ("gmtoffset", "utcoffset") and isinstance(value, int) and abs(value) < 86_400:
            offset = offset or timezone(timedelta(seconds=value))
    return offset


def _series_in(key: str, node: Any) -> Iterator[_Series]:
    if isinstance(node, dict) and node:
        if all(map(_is_moment, node)):
            yield _Series(key, len(node), [_dated_row(*member) for member in node.items()])
        elif columns := _parallel_columns(node):
            yield _Series(key, len(next(iter(columns.values()))), columns)
        elif len(node) <= _MOST_BRANCHES:
            for name, member in node.items():
                for series in _series_in(name, member):
                    yield _with_names(series, node) if series.document is member else series
    elif isinstance(node, list) and node:
        if any(map(_is_dated_row, node[:2])):
            yield _Series(key, len(node), node)
        else:
            for member in node[:_MOST_BRANCHES]:
                yield from _series_in(key, member)


def _is_moment(value: Any) -> bool:
    text = str(value) if isinstance(value, str | int | float) else ""
    return is_date(text) or (text.removesuffix(".0").isdecimal() and len(text) >= 9)


def _is_dated_row(row: Any) -> bool:
    cells = list(row.values()) if isinstance(row, dict) else row
    if not isinstance(cells, list) or any(isinstance(cell, list) and cell for cell in cells):
        return False
    return any(map(_is_moment, cells))


def _dated_row(moment: str, value: Any) -> dict[str, Any]:
    return {"date": moment} | (value if isinstance(value, dict) else {"close": value})


def _with_names(series: _Series, parent: dict[str, Any]) -> _Series:
    """Rows that are lists may have their column names beside them."""
    rows = series.document
    for names in parent.values():
        fits = isinstance(names, list) and isinstance(rows[0], list) and len(names) == len(rows[0])
        if fits and all(isinstance(name, str) for name in names):
            return series._replace(document=[names, *rows])
    return series


def _parallel_columns(node: dict[str, Any]) -> dict[str, Any] | None:
    """A list of dates, and each list as long at or below it; or columns keyed alike by row."""
    members = list(node.values())
    if all(isinstance(m, dict) and m and m.keys() == members[0].keys() for m in members):
        rows = list(members[0])
        if len(members) > 1 and all(str(row).isdecimal() or _is_moment(row) for row in rows):
            index = {"date": rows} if _is_moment(rows[0]) else {}
            node = index | {name: [column[row] for row in rows] for name, column in node.items()}
    for name, dates in node.items():
        if not (_is_column(dates) and _is_moment(dates[0])):
            continue
        if name == "index" and _is_column(node.get("columns")) and "data" in node:
            with suppress(TypeError, ValueError):  # a data frame, split into its parts
                columns = map(list, zip(*node["data"], strict=True))
                return {"date": dates} | dict(zip(map(str, node["columns"]), columns, strict=True))
        if meaning_of(name).role in ("date", "time"):
            lists = ((key, value) for key, value in _members(node) if _is_column(value))
            return {key: value for key, value in lists if len(value) == len(dates)}
    return None


def _is_column(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and not isinstance(value[0], dict | list)


def _members(node: Any) -> Iterator[tuple[str, Any]]:
    """Each key and value, at any depth. Of a list, the first item stands for all."""
    if isinstance(node, list) and node:
        yield from _members(node[0])
    elif isinstance(node, dict) and len(node) <= _MOST_BRANCHES:
        for key, value in node.items():
            yield key, value
            yield from _members(value)
