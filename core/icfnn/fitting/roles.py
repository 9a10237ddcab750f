"""The columns that say how a table's rows belong together, and how much each counts."""

from dataclasses import dataclass

import numpy as np

from icfnn.errors import InputError
from icfnn.numerics.arrays import LARGEST, Indices
from icfnn.tables.table import Column, Table
from icfnn.tables.values.columns import is_not
from icfnn.tables.values.numerals import is_number


@dataclass(frozen=True, eq=False)
class Roles:
    group: Column | None = None
    time: Column | None = None
    weight: Column | None = None

    @classmethod
    def of(
        cls, table: Table, target: Column, group: str | None, time: str | None, weight: str | None
    ) -> "Roles":
        roles = cls(
            _column(table, target, "group", group),
            _column(table, target, "time", time),
            _column(table, target, "weight", weight),
        )
        if (order := roles.time) and order.type not in ("date", "numeric"):
            raise InputError(
                f"The time column {order.name!r} must hold dates or numbers, but it is "
                f"{order.type}. Set `date_format`, or its type in `types`.",
                column=order.name,
            )
        if roles.weight:
            check_weights(roles.weight, needed=~target.missing)
        return roles

    @property
    def mean_weight(self) -> float:
        """Of the rows that have any."""
        return float(self.weight.values[self.weight.values > 0].mean()) if self.weight else 1.0

    def take(self, rows: Indices) -> "Roles":
        return Roles(*(column and column.take(rows) for column in vars(self).values()))


def check_weights(column: Column, needed: np.ndarray) -> None:
    name, values = column.name, column.values
    if column.type != "numeric":
        word = next((label for label in column.labels if not is_number(label)), None)
        cause = f": {is_not('number', word)}" if word else ""
        raise InputError(
            f"The weight column {name!r} must hold numbers, but it is {column.type}{cause}.",
            column=name,
        )
    for is_bad, fault in (
        (column.missing, "the weight is missing"),
        (values < 0, "the weight {:g} is negative"),
        (values > LARGEST, "the weight {:g} is too large"),
    ):
        if len(rows := np.flatnonzero(is_bad & needed)):
            row, problem = int(rows[0]) + 1, fault.format(values[rows[0]])
            if column.strays is not None and (cell := column.strays[rows[0]]):
                problem = f"the weight {is_not('number', cell)}"
            raise InputError(f"In row {row:,}, column {name!r}: {problem}.", row=row, column=name)
    if not (values[needed] > 1 / LARGEST).any():
        raise InputError(f"Every weight in {name!r} is zero.", column=name)


def _column(table: Table, target: Column, option: str, name: str | None) -> Column | None:
    if name is None:
        return None
    try:
        column = table.column(name)
    except InputError as error:
        raise InputError(f"Cannot use `{option}`. {error}", column=name) from None
    if column is target:
        raise InputError(f"The target {target.name!r} cannot be the {option} too.", column=name)
    if column.missing.all():
        raise InputError(f"The {option} column {column.name!r} has no values.", column=name)
    return column
