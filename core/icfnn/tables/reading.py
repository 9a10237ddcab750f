"""Bytes, JSON rows or a data frame in; a typed table out."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from icfnn.errors import InputError
from icfnn.limits import DEFAULT_LIMITS, Limits
from icfnn.tables.options import DEFAULT_OPTIONS, ReadOptions
from icfnn.tables.table import Column, Feature, Table, position_of


def read_table(
    data: bytes,
    options: ReadOptions = DEFAULT_OPTIONS,
    *,
    expect: Sequence[Feature] = (),
    limits: Limits = DEFAULT_LIMITS,
) -> Table:
    rows = list(csv.DictReader(io.StringIO(data.decode("utf-8-sig", "replace"))))
    return table_from_records(rows, options, expect=expect, limits=limits)


def table_from_records(
    rows: Sequence[Mapping[str, object]],
    options: ReadOptions = DEFAULT_OPTIONS,
    *,
    expect: Sequence[Feature] = (),
    limits: Limits = DEFAULT_LIMITS,
) -> Table:
    if not rows:
        raise InputError("There are no rows.")
    names = [str(name) for name in rows[0]]
    wanted = [(f.name, f.type) for f in expect] or [(name, None) for name in names]
    keys = [names[position_of(name, names)] for name, _ in wanted]
    return Table(
        tuple(
            _column(name, kind, [row.get(key) for row in rows])
            for key, (name, kind) in zip(keys, wanted, strict=True)
        )
    )


def table_from_frame(frame: Any, *, expect: Sequence[Feature] = ()) -> Table:
    return read_table(frame.to_csv(index=False).encode(), expect=expect)


def _column(name: str, kind: str | None, cells: list[Any]) -> Column:
    cells = [None if cell in ("", "NA", "?") else cell for cell in cells]
    if kind in (None, "numeric"):
        try:
            return Column(name, "numeric", np.array(cells, dtype=np.float64))
        except (ValueError, TypeError) as error:
            if kind:
                raise InputError(f"{name!r} must hold numbers.", column=name) from error
    labels = sorted({str(cell) for cell in cells if cell is not None})
    codes = {label: code for code, label in enumerate(labels)}
    values = np.array([-1 if c is None else codes[str(c)] for c in cells], dtype=np.int32)
    return Column(name, "categorical", values, tuple(labels))
