"""What a table holds, for a look before training."""

from typing import Any

import numpy as np

from icfnn.tables.table import Column, Table

_MOST_LABELS = 10


def describe(table: Table) -> dict[str, Any]:
    """Summarise each column of a table, for a look before training.

    Parameters
    ----------
    table : Table
        The table to summarise.

    Returns
    -------
    dict
        `rows`, `columns` and `warnings`, ready for JSON. Each column has `name`, `type` and the
        count of `missing` cells. If it has values, a numeric column adds `mean`, `min` and `max`,
        a date adds `first` and `last`, and any other adds `distinct` and its commonest `labels`.
    """
    return {
        "rows": table.n_rows,
        "columns": [_describe_column(column) for column in table.columns],
        "warnings": list(table.warnings),
    }


def _describe_column(column: Column) -> dict[str, Any]:
    present = column.values[~column.missing]
    facts = {"name": column.name, "type": column.type, "missing": len(column.values) - len(present)}
    if not len(present):
        return facts
    if column.type == "numeric":
        with np.errstate(over="ignore", invalid="ignore"):
            mean = present.mean()
        if not np.isfinite(mean):
            mean = (present / len(present)).sum()
        return facts | {
            "mean": float(mean),
            "min": float(present.min()),
            "max": float(present.max()),
        }
    if column.type == "date":
        first, last = np.datetime_as_string(np.array([present.min(), present.max()]))
        return facts | {
            "first": first.removesuffix("T00:00:00"),
            "last": last.removesuffix("T00:00:00"),
        }
    counts = np.bincount(present)
    distinct = int(np.count_nonzero(counts))
    commonest = np.argsort(-counts, kind="stable")[: min(distinct, _MOST_LABELS)]
    return facts | {"distinct": distinct, "labels": [column.labels[i][:80] for i in commonest]}
