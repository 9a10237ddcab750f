"""The inputs that an option may name: a table's columns, and the parts that are taken from them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

import numpy as np

from icfnn.errors import InputError
from icfnn.fitting.dataset import Dataset
from icfnn.inputs.parts import AnyPart, DatePart, Part
from icfnn.inputs.raw import raw_column
from icfnn.numerics.arrays import Floats, Indices
from icfnn.rules.conditions import MISSING
from icfnn.tables.table import fold, quote_some
from icfnn.tables.values.labels import as_categories, positions_among


class Inputs:
    def __init__(self, data: Dataset, added: Sequence[AnyPart] = ()) -> None:
        self._names, self._raw = data.names, dict(zip(data.names, data.raw.T, strict=True))
        dates = (column.name for column in data.columns if column.type == "date")
        parts = (DatePart(date, part) for date in dates for part in get_args(Part))
        self.absent = {p.feature.name: p for p in parts if p.feature.name not in self._raw}
        self.parts: dict[str, AnyPart] = {**self.absent, **{p.feature.name: p for p in added}}
        self.columns = {
            c.name: c for c in (*data.columns, *(p.column for p in self.absent.values()))
        }
        self._folded = {fold(name): name for name in self.columns}
        self._categories: dict[str, tuple[tuple[str, ...], Indices]] = {}

    def find(self, text: str) -> str | None:
        """The name of the input that is written so."""
        return text if text in self.columns else self._folded.get(fold(text))

    def name(self, text: str) -> str:
        if (name := self.find(text)) is None:
            raise InputError(
                f"{text[:80]!r} is not an input. The inputs are {quote_some(self._names, 20)}.",
                column=text[:80],
            )
        return name

    def values(self, name: str) -> Floats:
        """Its raw column."""
        if name not in self._raw:
            self._raw[name] = self.parts[name].of(self._raw[self.parts[name].source])
        values: Floats = self._raw[name]
        return values

    def known(self, name: str) -> Floats:
        values = self.values(name)
        return values[~np.isnan(values)]

    def filled(self, name: str) -> Floats:
        """A missing number counts as the median, as it will in the model."""
        known = self.known(name)
        return np.nan_to_num(self.values(name), nan=float(np.median(known)) if len(known) else 0.0)

    def categories(self, name: str) -> tuple[tuple[str, ...], Indices]:
        """Its labels, and each row's position among them. Numbers are taken as codes."""
        if name not in self._categories:
            column, values = self.columns[name], self.values(name)
            if column.type != "categorical":
                if column.type == "date" or (values % 1 > 0).any():
                    kind = "dates" if column.type == "date" else "fractions"
                    raise InputError(f"{name!r} holds {kind}, and has no categories.", column=name)
                column = as_categories(replace(column, values=values))
                values = raw_column(column)
            self._categories[name] = column.labels, values.astype(np.intp)
        return self._categories[name]

    def category(self, name: str, text: str) -> int:
        """A label's position, which for a missing value is one past the last."""
        labels = self.categories(name)[0]
        position = labels.index(text) if text in labels else positions_among([text], labels)[0]
        if position < 0 and fold(text) != MISSING:
            raise InputError(
                f"{name!r} has no category {text[:80]!r}. It has {quote_some(labels, 20)}.",
                column=name,
            )
        return len(labels) if position < 0 else position
