"""Tables and JSON rows -> the raw matrix, with a warning for all that training never saw.

A raw column holds a number, a date in days since 1970 (NaN if missing), or the position of a
category among the model's labels: one past the last if missing, and UNKNOWN if new.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icfnn.arrays import Floats, Indices
from icfnn.errors import InputError
from icfnn.inputs.encoder import Encoder
from icfnn.tables.table import Column, Feature, Table, fold, quote_some

UNKNOWN = -1
SECONDS_IN_DAY = 86_400


def raw_column(column: Column) -> Floats:
    """Categories are positions among the column's own labels."""
    if column.type == "numeric":
        return column.values
    if column.type == "date":
        return np.where(column.missing, np.nan, column.values.astype(np.int64) / SECONDS_IN_DAY)
    return np.where(column.missing, len(column.labels), column.values).astype(np.float64)


def show_value(feature: Feature, value: float, digits: int = 6) -> str:
    """A raw number as its user would write it.

    >>> show_value(Feature("day", "date"), 365), show_value(Feature("n", "numeric"), 1234567.8, 3)
    ('1971-01-01', '1230000')
    """
    if feature.type == "date" and abs(value) < 3e6:
        return str(np.datetime64(round(value), "D"))
    return f"{float(f'{value:.{digits}g}'):.15g}"


@dataclass(frozen=True, eq=False)
class RawReader:
    features: tuple[Feature, ...]
    encoder: Encoder

    def from_table(self, table: Table) -> tuple[Floats, list[str]]:
        raw = np.empty((table.n_rows, len(self.features)), order="F")
        warnings = list(table.warnings)
        for position, feature in enumerate(self.features):
            column = table.column(feature.name)
            if bool(column.labels) != (feature.type == "categorical") and column.missing.all():
                raw[:, position] = self._missing[position]
            elif feature.type == "categorical" and column.type in ("categorical", "text"):
                raw[:, position] = self._positions(position, column, warnings)
            elif column.type == feature.type:
                raw[:, position] = raw_column(column)
            else:
                raise InputError(
                    f"Column {feature.name!r} is {column.type}, but the model needs it "
                    f"{feature.type}. Read the table with expect=model.features.",
                    column=feature.name,
                )
        return raw, warnings + self.range_warnings(raw)

    def from_plain_records(self, rows: Sequence[Mapping[str, object]]) -> Floats | None:
        """The shortcut for rows that need neither parsing nor a warning; None for any others."""
        cells: list[object] = []
        try:
            for row in rows:
                for name, labels, low, high in self._plain:
                    value = row[name]
                    if labels is not None:
                        cells.append(labels[value if type(value) is str else _label(value)])
                    elif (type(value) is float or type(value) is int) and low <= value <= high:
                        cells.append(value)
                    else:
                        return None
        except (KeyError, TypeError):
            return None
        return np.array(cells, dtype=np.float64).reshape(len(rows), -1) if rows else None

    def range_warnings(self, raw: Floats) -> list[str]:
        warnings = []
        for position, known in self.encoder.numeric.items():
            feature, values = self.features[position], raw[:, position]
            if len(outside := np.flatnonzero((values < known.low) | (values > known.high))):
                value, low, high = (
                    show_value(feature, each)
                    for each in (values[outside[0]], known.low, known.high)
                )
                problem = f"{value} lies outside the training data ({low} to {high})"
                warnings.append(_warning(feature, outside, problem))
            if not known.flag_missing and len(missing := np.flatnonzero(np.isnan(values))):
                fill = show_value(feature, known.fill)
                warnings.append(
                    _warning(feature, missing, f"missing, so the median {fill} is used")
                )
        return warnings

    def _positions(self, position: int, column: Column, warnings: list[str]) -> Indices:
        known = self.encoder.categorical[position].labels
        exact = {label: i for i, label in enumerate(known)}
        folded = {fold(label): i for label, i in exact.items()}
        lookup = [exact.get(label, folded.get(fold(label), UNKNOWN)) for label in column.labels]
        positions: Indices = np.array([*lookup, len(known)], dtype=np.intp)[column.values]
        if len(rows := np.flatnonzero(positions == UNKNOWN)):
            first, *others = dict.fromkeys(column.labels[i] for i in column.values[rows[:1000]])
            problem = f"{first[:80]!r} is not in the training data, so it counts as an average row"
            also = f" (as do {quote_some(others)})" if others else ""
            warnings.append(_warning(self.features[position], rows, problem + also))
        return positions

    @cached_property
    def _missing(self) -> list[float]:
        categorical = self.encoder.categorical
        return [
            len(categorical[i].labels) if i in categorical else np.nan
            for i in range(len(self.features))
        ]

    @cached_property
    def _plain(self) -> list[tuple[str, dict[str, int] | None, float, float]]:
        plain: list[tuple[str, dict[str, int] | None, float, float]] = []
        for position, feature in enumerate(self.features):
            if feature.type == "numeric" and not feature.missing_markers:
                known = self.encoder.numeric[position]
                plain.append((feature.name, None, known.low, known.high))
            else:  # with no labels, a date or a possible marker always takes the long way
                categories = self.encoder.categorical.get(position)
                labels = categories.labels if categories else ()
                plain.append((feature.name, {label: i for i, label in enumerate(labels)}, 0, 0))
        return plain


def _label(value: object) -> str:
    if isinstance(value, int) and abs(value) < 1e15:
        return str(value).lower()
    raise TypeError


def _warning(feature: Feature, rows: Indices, problem: str) -> str:
    more = f" The same goes for {len(rows) - 1:,} more of the rows." if len(rows) > 1 else ""
    return f"In row {rows[0] + 1}, column {feature.name!r}: {problem}.{more}"
