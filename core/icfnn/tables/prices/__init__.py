"""Price histories as brokers and portals export them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from icfnn.limits import DEFAULT_LIMITS, Limits
from icfnn.tables.options import DEFAULT_OPTIONS, ReadOptions
from icfnn.tables.reading import read_table, table_from_records
from icfnn.tables.table import Table


@dataclass(frozen=True, eq=False)
class PriceFile:
    dates: NDArray[np.datetime64]
    close: NDArray[np.float64]
    high: NDArray[np.float64] | None = None
    low: NDArray[np.float64] | None = None
    frequency: str = "daily"
    warnings: tuple[str, ...] = ()


def read_prices(
    data: bytes, options: ReadOptions = DEFAULT_OPTIONS, *, limits: Limits = DEFAULT_LIMITS
) -> PriceFile:
    return _prices(read_table(data, options, limits=limits))


def prices_from_records(rows: Sequence[Mapping[str, object]]) -> PriceFile:
    return _prices(table_from_records(rows))


def _prices(table: Table) -> PriceFile:
    column = table.column("date")
    dates = np.array(column.labels, dtype="datetime64[D]")[column.values]
    order = np.argsort(dates)
    return PriceFile(dates[order], table.column("close").values[order])
