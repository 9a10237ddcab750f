"""The columns that say how a table's rows belong together, and how much each counts."""

from dataclasses import dataclass, replace

import numpy as np

from icfnn.errors import InputError
from icfnn.inputs.exposure import check_multipliers, has_exposure
from icfnn.numerics.arrays import LARGEST, Floats, Indices
from icfnn.tables.table import Column, Table


@dataclass(frozen=True, eq=False)
class Roles:
    group: Column | None = None
    time: Column | None = None
    weight: Column | None = None
    exposure: Column | None = None

    @classmethod
    def of(
        cls,
        table: Table,
        target: Column,
        group: str | None,
        time: str | None,
        weight: str | None,
        exposure: str | None = None,
    ) -> "Roles":
        roles = cls(
            _column(table, target, "group", group),
            _column(table, target, "time", time),
            _column(table, target, "weight", weight),
            _column(table, target, "exposure", exposure),
        )
        if (order := roles.time) and order.type not in ("date", "numeric"):
            raise InputError(
                f"The time column {order.name!r} must hold dates or numbers, but it is "
                f"{order.type}. Set `date_format`, or its type in `types`.",
                column=order.name,
            )
        if roles.weight and roles.weight is roles.exposure:
            raise InputError(
                f"{roles.weight.name!r} cannot be both the exposure and the weight. An exposure "
                "already makes a row count for more, so leave `weight` out.",
                column=roles.weight.name,
            )
        roles.check(needed=~target.missing)
        return roles

    def check(self, needed: np.ndarray) -> None:
        """The weights and the exposures of the marked rows."""
        for noun, column in (("weight", self.weight), ("exposure", self.exposure)):
            if column:
                check_multipliers(column, noun, needed)
                if not (column.values[needed] > 1 / LARGEST).any():
                    raise InputError(
                        f"Every {noun} in {column.name!r} is zero.", column=column.name
                    )
        if (whole := self.whole_weight) and not (whole.values[needed] > 0).any():
            raise InputError("No row has both a weight and an exposure.", column=whole.name)

    @property
    def whole_weight(self) -> Column | None:
        """The weight times the exposure. No exposure gives no weight."""
        if self.exposure is None:
            return self.weight
        exposures = np.where(has_exposure(self.exposure), self.exposure.values, 0.0)
        weights = self.weight.values * exposures if self.weight else exposures
        return replace(self.weight or self.exposure, values=weights)

    def rates(self, totals: Floats) -> tuple[Floats, Floats | None]:
        """The targets for one unit of exposure, and their weights. These are learned and scored."""
        weights = whole.values if (whole := self.whole_weight) else None
        if self.exposure is None:
            return totals, weights
        rates = np.zeros(len(totals))
        np.divide(totals, self.exposure.values, out=rates, where=has_exposure(self.exposure))
        return rates, weights

    @property
    def mean_weight(self) -> float:
        """Of the rows that have any."""
        weight = self.whole_weight
        return float(weight.values[weight.values > 0].mean()) if weight else 1.0

    def take(self, rows: Indices) -> "Roles":
        return Roles(*(column and column.take(rows) for column in vars(self).values()))


def named_column(table: Table, option: str, name: str) -> Column:
    """An error says which option named it."""
    try:
        return table.column(name)
    except InputError as error:
        raise InputError(f"Cannot use `{option}`. {error}", column=name) from None


def _column(table: Table, target: Column, option: str, name: str | None) -> Column | None:
    if name is None:
        return None
    column = named_column(table, option, name)
    if column is target:
        raise InputError(f"The target {target.name!r} cannot be the {option} too.", column=name)
    if column.missing.all():
        raise InputError(f"The {option} column {column.name!r} has no values.", column=name)
    return column
