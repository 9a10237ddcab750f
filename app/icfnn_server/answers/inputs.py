"""A row's inputs, from a request to the log and back to a table that the model reads alike."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from pydantic_core import from_json, to_json

from icfnn.limits import NO_LIMITS
from icfnn.model import Model
from icfnn.monitoring.retraining import wanted_features
from icfnn.tables import Column, Feature, ReadOptions, Table, fold, table_from_records
from icfnn.tables.cells import RawTable, blocks
from icfnn.tables.values.columns import ColumnReader
from icfnn.tables.writing import plain_values

Record = dict[str, Any]

_OTHERS: WeakKeyDictionary[Model, list[str]] = WeakKeyDictionary()


def other_columns(model: Model) -> list[str]:
    """Those that predicting does not need, but scoring or retraining does. They are optional."""
    if model.series:  # its features stand in for the columns that they were made from
        return [each.name for each in model.features if each not in model.columns]
    if model not in _OTHERS:
        own, options = {fold(each.name) for each in model.columns}, model.options
        wanted = (*wanted_features(model), options.weight, options.group)
        _OTHERS[model] = [name for name in wanted if name and fold(name) not in own]
    return _OTHERS[model]


def plain_inputs(model: Model, rows: Sequence[Mapping[str, Any]]) -> list[str] | None:
    """As JSON, for rows that the model takes just as they are. None for any others."""
    if other_columns(model) or model.exposure_feature:
        return None
    if model.reader.from_plain_records(rows) is None:
        return None
    return [to_json({f.name: row[f.name] for f in model.features}).decode() for row in rows]


def table_inputs(model: Model, table: Table, raw: RawTable, options: ReadOptions) -> Iterator[str]:
    """As JSON, and as they were read: with no decimal comma, date format or code for missing."""
    reader, names = ColumnReader(raw, options, []), {fold(name): name for name in raw.columns}
    columns = {each.name: each for each in table.columns}
    for name in other_columns(model):
        if fold(name) in names:
            columns[name] = reader.read(names[fold(name)], None)
    return (to_json(each).decode() for each in records_of(columns, table.n_rows))


def records_of(columns: Mapping[str, Column], n_rows: int) -> Iterator[Record]:
    for block in blocks(n_rows):
        values = [plain_values(each.take(block)) for each in columns.values()]
        yield from (dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True))


def parsed(texts: Iterable[str]) -> list[Record]:
    """Logged JSON objects."""
    records: list[Record] = from_json(f"[{','.join(texts)}]")
    return records


def with_outcomes(inputs: Iterable[str], outcomes: Iterable[str]) -> list[Record]:
    """A weight or an exposure that came with the outcome is the truer one."""
    return [row | later for row, later in zip(parsed(inputs), parsed(outcomes), strict=True)]


def logged_table(model: Model, records: Sequence[Record], *, with_target: bool = False) -> Table:
    """The model's columns and its weight. Every record must have all its features."""
    features = model.features
    if model.series:
        time, series = model.series.columns.time, model.series.columns.series
        features += (Feature(time.name, time.type),)
        features += (Feature(series.name, "categorical", na_is_label=True),) if series else ()
    expect = [each for each in features if each.type != "date"]
    expect += [model.target_feature] * with_target
    multipliers = [name for name in (model.options.weight, _exposure(model)) if name]
    expect += [Feature(name, "numeric") for name in multipliers]
    if multipliers:
        records = [row | {n: _number(row.get(n)) for n in multipliers} for row in records]
    columns = table_from_records(records, expect=expect, limits=NO_LIMITS).columns if expect else ()
    # The reader would doubt a year such as 9999, which a caller's `date_format` lets in.
    dates = (
        Column(each.name, "date", np.array([row[each.name] for row in records], "datetime64[s]"))
        for each in features
        if each.type == "date"
    )
    return Table((*columns, *dates))


def _exposure(model: Model) -> str | None:
    return model.exposure_feature.name if model.exposure_feature else None


def _number(value: object) -> object:
    return value if isinstance(value, int | float) else None
