"""The curves of a sparse network: what each input adds, in all its rules or in some of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from icfnn.inputs.encoder import NumericInput
from icfnn.numerics.arrays import Floats, Indices, rearranged, require, require_array
from icfnn.numerics.decimals import shortest


@dataclass(frozen=True, eq=False)
class Spline:
    """How far a curve lies from its straight line: linear between the knots, flat beyond."""

    column: int  # of x
    knots: Floats  # ascending
    values: Floats


class Hinges(NamedTuple):
    """All the splines together, as `level` + Σ turns·max(x[columns] − knots, 0)."""

    level: float
    columns: Indices
    knots: Floats
    turns: Floats  # the change of slope at each knot: (K,), or (R, K) if the rules differ


NO_HINGES = Hinges(0.0, np.empty(0, dtype=np.intp), np.empty(0), np.empty(0))


@dataclass(frozen=True, eq=False)
class Curves:
    slopes: Floats  # (n,). For the indicator of a category, that category's effect
    splines: tuple[Spline, ...] = ()
    rules: Floats | None = None  # (R,): 1 for the rules that have them. None is all
    # For a numeric column: how far its 90% band reaches to each side of the curve.
    bands: tuple[Spline, ...] = ()

    @property
    def is_used(self) -> np.ndarray:
        """Marks the columns of x that add anything."""
        marks: np.ndarray = self.slopes != 0
        marks[[spline.column for spline in self.splines]] = True
        return marks

    def heights(self, column: int, x: Floats) -> Floats:
        """What these values of one column add."""
        bends = (np.interp(x, s.knots, s.values) for s in self.splines if s.column == column)
        heights: Floats = self.slopes[column] * x + sum(bends)
        return heights

    def only(self, columns: np.ndarray) -> "Curves":
        """Those of the marked columns."""
        splines, bands = (tuple(s for s in each if columns[s.column]) for each in self._tables)
        return Curves(np.where(columns, self.slopes, 0.0), splines, self.rules, bands)

    @cached_property
    def values(self) -> Floats:
        """Of all the splines, end to end."""
        return np.concatenate([np.empty(0), *(spline.values for spline in self.splines)])

    @cached_property
    def hinges(self) -> Hinges:
        columns, knots, inverse_gaps = self._layout
        slopes = np.zeros(len(knots) + 1)
        slopes[1:-1] = (self.values[1:] - self.values[:-1]) * inverse_gaps[1:-1]
        level = float(self.values[inverse_gaps[:-1] == 0].sum())
        return Hinges(level, columns, knots, slopes[1:] - slopes[:-1])

    def hats(self, extended: Floats) -> Floats:
        """(n + 1, N) -> (knots, N): how much each of `values` counts for each row."""
        columns, knots, inverse_gaps = self._layout
        offsets = extended[columns + 1] - knots[:, None]
        falls = np.maximum(offsets * inverse_gaps[1:, None], offsets * -inverse_gaps[:-1, None])
        hats: Floats = np.maximum(1 - falls, 0)
        return hats

    def moved(self, slopes: Floats, values: Floats) -> "Curves":
        """By these changes."""
        values, splines, start = self.values + values, [], 0
        for spline in self.splines:
            stop = start + len(spline.knots)
            splines.append(Spline(spline.column, spline.knots, values[start:stop]))
            start = stop
        return replace(self, slopes=self.slopes + slopes, splines=tuple(splines))

    def scaled(self, factor: float) -> "Curves":
        splines = (replace(spline, values=spline.values * factor) for spline in self.splines)
        bands = (replace(band, values=band.values * abs(factor)) for band in self.bands)
        return Curves(self.slopes * factor, tuple(splines), self.rules, tuple(bands))

    def rearranged(self, sources: Indices) -> "Curves":
        places = {source: place for place, source in enumerate(sources.tolist())}
        splines, bands = (
            tuple(replace(s, column=places[s.column]) for s in each if s.column in places)
            for each in self._tables
        )
        return Curves(rearranged(self.slopes, sources), splines, self.rules, bands)

    def check(self, n_inputs: int, n_numeric: int) -> None:
        require_array("the curves' slopes", self.slopes, (n_inputs,), 1e120)
        for each in self._tables:
            require(len({s.column for s in each}) == len(each), "an input has two splines")
        require(all((band.values >= 0).all() for band in self.bands), "a band is negative")
        for spline in (*self.splines, *self.bands):
            require(0 <= spline.column < n_numeric, "a spline is not of a numeric input")
            require_array("a spline's knots", spline.knots, (max(len(spline.knots), 2),))
            require_array("a spline's values", spline.values, spline.knots.shape, 1e120)
            require(np.diff(spline.knots).min() > 1e-12, "a spline's knots do not ascend")

    @property
    def _tables(self) -> tuple[tuple[Spline, ...], tuple[Spline, ...]]:
        return self.splines, self.bands

    @cached_property
    def _layout(self) -> tuple[Indices, Floats, Floats]:
        """Each knot's column and place, and 1 / the gap before it, which is 0 between splines."""
        lengths = [len(spline.knots) for spline in self.splines]
        columns = np.array([each.column for each in self.splines], dtype=np.intp).repeat(lengths)
        knots = np.concatenate([np.empty(0), *(spline.knots for spline in self.splines)])
        inverse_gaps = np.zeros(len(knots) + 1)
        np.divide(1, knots[1:] - knots[:-1], inverse_gaps[1:-1], where=columns[1:] == columns[:-1])
        return columns, knots, inverse_gaps


def summed(parts: Sequence[Curves], rules: Floats | None = None) -> Curves:
    """As the curves of these rules. Bands add as those of independent estimates do."""
    splines = _merged((spline for each in parts for spline in each.splines), 1)
    bands = _merged((band for each in parts for band in each.bands), 2)
    return Curves(np.sum([each.slopes for each in parts], axis=0), splines, rules, bands)


def _merged(splines: Iterable[Spline], power: int) -> tuple[Spline, ...]:
    """One for each column, whose values to this power are the sum of the others'."""
    by_column: dict[int, list[Spline]] = {}
    for spline in splines:
        by_column.setdefault(spline.column, []).append(spline)
    merged = []
    for column, own in sorted(by_column.items()):
        knots = np.unique(np.concatenate([each.knots for each in own]))
        knots = knots[np.diff(knots, prepend=-np.inf) > 1e-9]
        values = np.sum([np.interp(knots, s.knots, s.values) ** power for s in own], axis=0)
        merged.append(Spline(column, knots, values ** (1 / power)))
    return tuple(merged)


def knot_shares(knots: Floats, values: Floats) -> Floats:
    """Each value gives its weight to the two knots that it lies between. The shares sum to 1."""
    places = np.interp(values, knots, np.arange(len(knots)))
    below = np.minimum(places.astype(np.intp), len(knots) - 2)
    shares = np.bincount(below, below + 1 - places, len(knots))
    return (shares + np.bincount(below + 1, places - below, len(knots))) / len(values)


def round_knots(each: NumericInput, knots: Floats) -> Floats:
    """Move each a little, to where it is a short number in the user's units."""
    values = each.restore(knots)
    gaps = np.diff(values, prepend=np.inf, append=-np.inf)
    tolerances = 0.1 * np.minimum(np.abs(gaps[:-1]), np.abs(gaps[1:]))
    if each.log_origin is not None:
        tolerances = np.minimum(tolerances, 0.1 * (values - each.log_origin))
    return each.scaled(np.array(list(map(shortest, values.tolist(), tolerances.tolist()))))
