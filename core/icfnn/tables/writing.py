"""CSV that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from numpy.typing import NDArray

from icfnn.limits import DEFAULT_LIMITS, Limits
from icfnn.tables.options import ReadOptions
from icfnn.tables.table import Feature


def write_csv(columns: Mapping[str, Iterable[Any]]) -> str:
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    for row in [list(columns), *zip(*columns.values(), strict=True)]:
        writer.writerow(
            "'" + cell if isinstance(cell, str) and cell[:1] in tuple("=+@") else cell
            for cell in row
        )
    return out.getvalue()


def predictions_csv(
    data: bytes,
    options: ReadOptions,
    added: Mapping[str, NDArray[Any]],
    *,
    expect: Sequence[Feature] = (),
    limits: Limits = DEFAULT_LIMITS,
) -> str:
    names, *rows = filter(None, csv.reader(io.StringIO(data.decode("utf-8-sig", "replace"))))
    return write_csv({**dict(zip(names, zip(*rows, strict=False), strict=False)), **added})
