"""Tables and JSON rows -> the raw matrix, with a warning for all that training never saw.

There is a raw column for each feature, and then for each part. It holds a number, a date in days
since 1970 or an ordered category's place (NaN if missing), or the position of a category among the
model's labels: one past the last if missing, and UNKNOWN if new.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from icfnn.errors import InputError
from icfnn.inputs.encoder import Encoder
from icfnn.inputs.parts import AnyPart, CodePart, with_parts
from icfnn.numerics.arrays import Floats, Indices
from icfnn.tables.table import Column, Feature, Table, quote_some
from icfnn.tables.values.datetimes import DAY
from icfnn.tables.values.labels import as_categories, positions_among

UNKNOWN = -1
_UNUSED = "but the model does not use this column"
_UNRELIABLE = "so the prediction is less reliable. Check the value and its unit"
_UNWIDENED = (
    "Any interval or set of labels may be too narrow for this row, until the model is trained again"
)


def raw_column(column: Column) -> Floats:
    """Categories are positions among the column's own labels."""
    if column.type == "numeric":
        return column.values
    if column.type == "date":
        return np.where(column.missing, np.nan, column.values.astype(np.int64) / DAY)
    return np.where(column.missing, len(column.labels), column.values).astype(np.float64)


def show_value(feature: Feature, value: float, digits: int = 6) -> str:
    """A raw number as its user would write it.

    >>> show_value(Feature("day", "date"), 365), show_value(Feature("n", "numeric"), 1234567.8, 3)
    ('1971-01-01', '1230000')
    """
    if feature.order:
        return feature.order[min(max(round(value), 0), len(feature.order) - 1)]
    if feature.type == "date" and abs(value) < 3e6:
        return str(np.datetime64(round(value), "D"))
    return f"{float(f'{value:.{digits}g}'):.15g}"


@dataclass(frozen=True, eq=False)
class RawReader:
    features: tuple[Feature, ...]
    encoder: Encoder
    parts: tuple[AnyPart, ...] = ()
    # For true warnings, by a feature's position: whether a missing value is a gap, if it has draws.
    drawn: Mapping[int, bool] = field(default_factory=dict)
    unused: frozenset[int] = frozenset()
    time: int | None = None  # the position of the feature whose later values are to be expected

    def from_table(self, table: Table, *, leeway: float = 0.0) -> tuple[Floats, list[str]]:
        """A value is warned of once it lies beyond its known range by `leeway` times that range."""
        raw: Floats = np.empty((table.n_rows, len(self.features)), order="F")
        warnings, unlisted = list(table.warnings), {}
        for position, feature in enumerate(self.features):
            column = table.column(feature.name)
            if bool(column.labels) != (feature.type == "categorical") and column.missing.all():
                raw[:, position] = self._missing[position]
            elif feature.order and column.type != "date":
                raw[:, position] = self._places(position, as_categories(column), warnings)
                unlisted[position] = np.isnan(raw[:, position]) & ~column.missing
            elif feature.type == "categorical" and column.type != "date":
                raw[:, position] = self._positions(position, as_categories(column), warnings)
            elif column.type == feature.type:
                raw[:, position] = raw_column(column)
            else:
                raise InputError(
                    f"Column {feature.name!r} is {column.type}, but the model needs it "
                    f"{feature.type}. Read the table with expect=model.features.",
                    column=feature.name,
                )
        fills = {position: fill for position, _, fill in self._coded.values()}
        raw = with_parts(raw, [feature.name for feature in self.features], self.parts, fills)
        warnings += self.range_warnings(raw, leeway)
        return raw, [*warnings, *self._missing_warnings(raw, unlisted)]

    def from_plain_records(self, rows: Sequence[Mapping[str, object]]) -> Floats | None:
        """The shortcut for rows that need neither parsing nor a warning; None for any others."""
        cells: list[object] = []
        try:
            for row in rows:
                for name, labels, low, high in self._plain:
                    value = row[name]
                    if labels is not None:
                        cells.append(labels[value if type(value) is str else _label(value)])
                    elif (type(value) is float or type(value) is int) and (
                        low <= value <= high or value in self._coded[name][1]
                    ):
                        cells.append(value)
                    else:
                        return None
                if self.parts:
                    self._add_codes(cells)
        except (KeyError, TypeError):
            return None
        return np.array(cells, dtype=np.float64).reshape(len(rows), -1) if rows else None

    def is_plain(self, numbers: Floats, leeway: float) -> bool:
        """Whether a matrix with a column for each feature is a raw one, and needs no warning."""
        numeric = self.encoder.numbers
        is_whole = numbers.shape[1] == len(numeric.positions) == len(self.encoder.inputs)
        if not is_whole or self._has_order:
            return False
        middles, halves = self._ranges
        is_near = abs(numbers - middles) <= (1 + 2 * leeway) * halves
        return bool(np.count_nonzero(is_near) == numbers.size)

    def range_warnings(self, raw: Floats, leeway: float = 0.0) -> list[str]:
        warnings = []
        for position, feature in enumerate(self.features):
            if (known := self.encoder.numeric.get(position)) is None:
                continue
            if len(outside := np.flatnonzero(self.is_outside(raw, position, leeway))):
                numbers = raw[outside[0], position], known.low, known.high
                value, low, high = (show_value(feature, each) for each in numbers)
                outcome = _UNUSED if position in self.unused else _UNRELIABLE
                problem = f"{value} lies outside the training data ({low} to {high}), {outcome}"
                warnings.append(_warning(feature, outside, problem))
        return warnings

    def is_outside(self, raw: Floats, position: int, leeway: float = 0.0) -> np.ndarray:
        """Marks a numeric input's values beyond its known range. Time may always move on."""
        known, values = self.encoder.numeric[position], raw[:, position]
        room = leeway * (known.high - known.low)
        is_above = (values > known.high + room) & (position != self.time)
        return np.asarray((values < known.low - room) | is_above)

    def _missing_warnings(self, raw: Floats, unlisted: Mapping[int, np.ndarray]) -> Iterator[str]:
        """Of the inputs for which training has not learned what a missing value means.

        The rows whose labels are `unlisted` in an input's order have had their warning.
        """
        for position in self._unlearned:
            values, blank = raw[:, position], self._missing[position]
            is_blank = (np.isnan(values) | (values == blank)) ^ unlisted.get(position, False)
            if len(rows := np.flatnonzero(is_blank)):
                yield _warning(self.features[position], rows, f"missing, {self._outcome(position)}")

    def _outcome(self, position: int) -> str:
        """What becomes of a value that the model knows nothing of."""
        if position in self.unused:
            return _UNUSED
        if position in self.drawn:
            known = self.encoder.categorical.get(position)
            values = (
                f"the categories {quote_some(known.labels)}" if known else "its training values"
            )
            return f"so the prediction is the mean over {values}, and is less certain"
        if position in self.encoder.numeric:
            median = show_value(self.features[position], self.encoder.numeric[position].fill)
            return f"so the median {median} is used. {_UNWIDENED}"
        return f"so the prediction is a guess, perhaps that of a common category. {_UNWIDENED}"

    def _positions(self, position: int, column: Column, warnings: list[str]) -> Indices:
        known = self.encoder.categorical[position].labels
        lookup = positions_among(column.labels, known)
        positions: Indices = np.array([*lookup, len(known)], dtype=np.intp)[column.values]
        if len(rows := np.flatnonzero(positions == UNKNOWN)):
            first, *others = dict.fromkeys(column.labels[i] for i in column.values[rows[:1000]])
            also = f" (nor {'are' if others[1:] else 'is'} {quote_some(others)})" if others else ""
            problem = f"{first[:80]!r} is not in the training data{also}, {self._outcome(position)}"
            warnings.append(_warning(self.features[position], rows, problem))
        return positions

    def _places(self, position: int, column: Column, warnings: list[str]) -> Floats:
        feature = self.features[position]
        places = np.array([*positions_among(column.labels, feature.order), np.nan])[column.values]
        if len(rows := np.flatnonzero(places == UNKNOWN)):
            first = column.labels[column.values[rows[0]]]
            is_gap = position in self._unlearned
            outcome = self._outcome(position) if is_gap else "so it counts as missing"
            problem = f"{first[:80]!r} is not one of the column's ordered categories, {outcome}"
            warnings.append(_warning(feature, rows, problem))
        return np.where(places == UNKNOWN, np.nan, places)

    def _add_codes(self, cells: list[object]) -> None:
        """`with_parts`, for the row that `cells` end with. It has no date, so it has no other."""
        start = len(cells) - len(self.features)
        for position, places, fill in self._coded.values():
            cells.append(place := places.get(cells[start + position], len(places)))
            if place < len(places):
                cells[start + position] = fill

    @cached_property
    def _coded(self) -> dict[str, tuple[int, dict[object, int], float]]:
        """For each feature that has special codes: its position, their places, and its fill."""
        names, coded = [feature.name for feature in self.features], {}
        for part in (each for each in self.parts if isinstance(each, CodePart)):
            position = names.index(part.source)
            places: dict[object, int] = {code: i for i, code in enumerate(part.codes)}
            coded[part.source] = position, places, self.encoder.numeric[position].fill
        return coded

    @cached_property
    def _has_order(self) -> bool:
        return any(feature.order for feature in self.features)

    @cached_property
    def _ranges(self) -> tuple[Floats, Floats]:
        low, high = self.encoder.numbers.low[:, 0], self.encoder.numbers.high[:, 0]
        return (low + high) / 2, (high - low) / 2

    @cached_property
    def _unlearned(self) -> list[int]:
        def is_unlearned(position: int) -> bool:
            if (known := self.encoder.categorical.get(position)) is None:
                return not self.encoder.numeric[position].flag_missing
            is_like_new = position not in self.unused and not known.codes[len(known.labels)].any()
            return self.drawn.get(position, is_like_new)

        return list(filter(is_unlearned, range(len(self.features))))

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
            elif feature.order:
                known = self.encoder.numeric[position]
                places = enumerate(feature.order)
                seen = {label: i for i, label in places if known.low <= i <= known.high}
                plain.append((feature.name, seen, 0, 0))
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
