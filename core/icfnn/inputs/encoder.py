"""Raw matrix -> the network's inputs x."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from icfnn.numerics.arrays import LARGEST, Floats, Indices, require, require_array


@dataclass(frozen=True)
class NumericInput:
    """A number, or a date in days since 1970.

    x = (v − mean) / scale, where v is the value clipped to [floor, ceiling], or else
    log(that − log_origin).
    """

    low: float  # the range of the training rows
    high: float
    floor: float
    ceiling: float
    fill: float  # stands in for a missing value
    log_origin: float | None
    mean: float
    scale: float
    flag_missing: bool  # adds a column of x that is 1 where the value is missing
    direction: int = 0  # 1 if no prediction may fall as the value rises, and -1 if none may rise

    def standardise(self, values: Floats) -> Floats:
        return self.scaled(np.clip(values, self.floor, self.ceiling))

    def scaled(self, values: Floats) -> Floats:
        """As `standardise`, for values that are not clipped first."""
        if self.log_origin is not None:
            values = np.log(values - self.log_origin)
        return (values - self.mean) / self.scale

    def restore(self, x: Floats) -> Floats:
        """From x back to the user's units."""
        values = x * self.scale + self.mean
        return values if self.log_origin is None else np.exp(values) + self.log_origin

    def check(self) -> None:
        require(self.floor <= self.fill <= self.ceiling, "an input's fill is out of its bounds")
        require(self.direction in (-1, 0, 1), "an input's direction is not -1, 0 or 1")
        require(self.low <= self.high and self.scale > 0, "an input's range or scale is empty")
        require(
            self.log_origin is None or self.log_origin < self.floor,
            "an input's log_origin is not below its floor",
        )
        numbers = np.array([self.low, self.high, self.floor, self.ceiling, self.mean, self.scale])
        require_array("an input's range", numbers, (6,), LARGEST * 1e15)
        with np.errstate(over="ignore"):
            require_array("a scaled input", self.standardise(numbers[2:4]), (2,))


@dataclass(frozen=True, eq=False)
class CategoricalInput:
    """`codes` has a row of x for each label, then one for missing, then one for unknown."""

    labels: tuple[str, ...]
    codes: Floats

    def check(self) -> None:
        require(self.labels and self.codes.shape[1], "a categorical input is empty")
        require_array("codes", self.codes, (len(self.labels) + 2, self.codes.shape[1]))


class _Numbers(NamedTuple):
    """The numeric inputs side by side, as (m, 1) columns."""

    positions: Indices
    low: Floats
    high: Floats
    floor: Floats
    ceiling: Floats
    fill: Floats
    mean: Floats
    scale: Floats


@dataclass(frozen=True, eq=False)
class Encoder:
    """x holds the numeric inputs, then their missing flags, then each categorical's codes."""

    inputs: tuple[NumericInput | CategoricalInput, ...]  # one for each feature

    def transform(self, raw: Floats) -> Floats:
        """(N, features) -> (N, n), laid out a column at a time."""
        numbers = self.numbers
        x = np.empty((self.width, len(raw)))
        values = x[: len(numbers.positions)]
        values[:] = raw.T[numbers.positions] if self.categorical else raw.T
        missing = np.isnan(values)
        np.copyto(values, numbers.fill, where=missing)
        np.maximum(values, numbers.floor, out=values)
        np.minimum(values, numbers.ceiling, out=values)
        logged, origins = self._logarithms
        if len(logged):
            values[logged] = np.log(values[logged] - origins)
        values -= numbers.mean
        values /= numbers.scale
        for position, flag in self.flags.items():
            x[flag] = missing[self.columns[position].start]
        for position, categories in self.categorical.items():
            x[self.columns[position]] = categories.codes[raw[:, position].astype(np.intp)].T
        return x.T

    def transform_row(self, raw: list[float]) -> list[float]:
        """`transform` for one row, which plain Python does several times as fast."""
        x = []
        for position, each in self.numeric.items():
            value = raw[position]
            if not each.floor <= value <= each.ceiling:
                clipped = max(each.floor, min(value, each.ceiling))
                value = each.fill if math.isnan(value) else clipped
            if each.log_origin is not None:
                value = math.log(value - each.log_origin)
            x.append((value - each.mean) / each.scale)
        for position in self.flags:
            x.append(float(math.isnan(raw[position])))
        for position, categories in self.categorical.items():
            x += categories.codes[int(raw[position])].tolist()
        return x

    @cached_property
    def numeric(self) -> dict[int, NumericInput]:
        return {i: each for i, each in enumerate(self.inputs) if isinstance(each, NumericInput)}

    def number_at(self, column: int) -> NumericInput:
        """The one that this column of x holds."""
        return self.numeric[int(self.owners[column])]

    @cached_property
    def categorical(self) -> dict[int, CategoricalInput]:
        return {i: each for i, each in enumerate(self.inputs) if isinstance(each, CategoricalInput)}

    @cached_property
    def flags(self) -> dict[int, int]:
        """A feature's position -> the column of x that flags it as missing."""
        flagged = [position for position, each in self.numeric.items() if each.flag_missing]
        return {position: len(self.numeric) + i for i, position in enumerate(flagged)}

    @cached_property
    def columns(self) -> dict[int, slice]:
        """A feature's position -> its columns of x."""
        columns = {position: slice(i, i + 1) for i, position in enumerate(self.numeric)}
        start = len(self.numeric) + len(self.flags)
        for position, categories in self.categorical.items():
            columns[position] = slice(start, start + categories.codes.shape[1])
            start = columns[position].stop
        return columns

    @cached_property
    def width(self) -> int:
        codes = sum(each.codes.shape[1] for each in self.categorical.values())
        return len(self.numeric) + len(self.flags) + codes

    @cached_property
    def owners(self) -> Indices:
        """For each column of x, its feature's position."""
        owners = np.empty(self.width, dtype=np.intp)
        for position, columns in self.columns.items():
            owners[columns] = position
        owners[list(self.flags.values())] = list(self.flags)
        return owners

    @cached_property
    def effects(self) -> Indices:
        """For each column of x, the first of those that are read as one effect.

        They are the indicators of one input. A number stands alone, and so does its missing flag.
        """
        firsts = np.arange(self.width)
        for position in self.categorical:
            firsts[self.columns[position]] = self.columns[position].start
        return firsts

    @cached_property
    def directions(self) -> Floats:
        """For each column of x, the `direction` of a monotone input, or else 0."""
        directions = np.zeros(self.width)
        directions[: len(self.numeric)] = [each.direction for each in self.numeric.values()]
        return directions

    @cached_property
    def is_flag(self) -> np.ndarray:
        return np.isin(np.arange(self.width), list(self.flags.values()))

    @cached_property
    def is_effect(self) -> np.ndarray:
        """Marks the columns of x that are not indicators, but give each category a number."""
        marks = np.zeros(self.width, dtype=bool)
        for position, each in self.categorical.items():
            marks[self.columns[position]] = ~np.isin(each.codes, (0, 1)).all(axis=0)
        return marks

    @cached_property
    def numbers(self) -> _Numbers:
        columns = (
            np.array([getattr(each, name) for each in self.numeric.values()], float)[:, None]
            for name in _Numbers._fields[1:]
        )
        return _Numbers(np.array(list(self.numeric), dtype=np.intp), *columns)

    @cached_property
    def _logarithms(self) -> tuple[Indices, Floats]:
        origins = np.array([each.log_origin for each in self.numeric.values()], dtype=float)
        logged = np.flatnonzero(~np.isnan(origins))
        return logged, origins[logged, None]
