"""A table that gives one series several times over: by year, by quarter and by month."""

from collections import Counter
from typing import get_args

import numpy as np

from icfnn.errors import InputError
from icfnn.tables.cells import Cells, RawTable
from icfnn.tables.options import Period
from icfnn.tables.table import counted
from icfnn.tables.values.periods import period_of


def pick_period(
    raw: RawTable, period: Period | None, warnings: list[str], *, must_pick: bool = False
) -> RawTable:
    """The rows of `period`. Without one, a mixture gets a warning.

    Then every row stays, or with `must_pick` those of the shortest period.
    """
    kinds = {name: _periods_in(cells) for name, cells in raw.columns.items()}
    # A column of years may stand beside that of the periods.
    name = max(kinds, key=lambda name: (len(kinds[name]), kinds[name] != {"year"}), default="")
    if period is None and len(kinds.get(name, ())) < 2:
        return raw
    if not kinds.get(name):
        raise InputError("`period` is set, but no column holds years, quarters or months.")
    spellings, codes = raw.columns[name].distinct()
    periods = [period_of(text) for text in spellings]
    counts = Counter(periods[code] for code in codes.tolist())
    found = [each for each in get_args(Period) if counts[each]]
    holds = ", ".join(f"{each}s ({counted(counts[each], 'row')})" for each in found)
    choices = " or ".join(", ".join(map(repr, found)).rsplit(", ", 1))
    if period is None:
        warnings.append(
            f"Column {name!r} mixes {holds}, so the same time may count more than once. To read "
            f"one kind alone, set `period` to {choices}."
        )
        if not must_pick:
            return raw
        period = found[-1]
    if period not in found:
        raise InputError(
            f"Column {name!r} holds {holds}, but no {period}s. Set `period` to {choices}.",
            column=name,
        )
    rows = np.array([each == period for each in periods])[codes]
    if n_others := len(rows) - counts[period]:
        warnings.append(f"Skipped {counted(n_others, 'row')} whose {name!r} is not a {period}.")
    return raw.take(rows)


def _periods_in(cells: Cells) -> set[Period | None]:
    """The kinds in a column of periods, and none for any other column."""
    if not len(cells) or period_of(cells.at(0)) is None:
        return set()
    kinds = Counter(map(period_of, cells.sample().spelled()))
    return set() if 10 * kinds[None] > kinds.total() else set(kinds) - {None}
