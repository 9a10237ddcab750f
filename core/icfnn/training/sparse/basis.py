"""The columns that curves are made of.

Each column of x is one, centred. A numeric input also has cosines over its knots, less their linear
part. They are nearly uncorrelated, so that each can be judged by itself, and a smooth curve needs
only the first few.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icfnn import tuning
from icfnn.inputs.encoder import Encoder, NumericInput
from icfnn.inputs.random_effects import MOST_LISTED, coded_inputs
from icfnn.networks.curves import Curves, Spline, knot_shares, round_knots
from icfnn.numerics.arrays import Floats, Indices, with_ones
from icfnn.numerics.linear import fit_linear
from icfnn.training.sparse.knowledge import NO_KNOWLEDGE, Knowledge


@dataclass(frozen=True, eq=False)
class Cosines:
    column: int  # of x
    knots: Floats
    values: Floats  # (cosines, knots)


@dataclass(frozen=True, eq=False)
class Basis:
    encoder: Encoder
    means: Floats  # of x
    is_continuous: np.ndarray  # (n,): numbers of over two values, on which a bound can be soft
    cosines: tuple[Cosines, ...]
    # For each column: the factor by which clustering inflates its coefficient's variance.
    design_effects: Floats
    knowledge: Knowledge

    @classmethod
    def of(cls, encoder: Encoder, x: Floats, knowledge: Knowledge = NO_KNOWLEDGE) -> "Basis":
        """`x` are the rows that rules will be grown on, in random order."""
        n_numeric = len(encoder.numeric)
        room = tuning.MAX_BASIS_CELLS // (len(x) * n_numeric + 1)
        share = max(tuning.KNOTS_FOR_A_ROW * len(x) // (n_numeric + 1), tuning.KNOTS_IF_WIDE)
        most = max(min(tuning.MAX_KNOTS, len(x) // tuning.ROWS_FOR_A_KNOT, share, room), 3)
        is_continuous, cosines = np.zeros(encoder.width, dtype=bool), []
        for column, each in enumerate(encoder.numeric.values()):
            values = x[: tuning.KNOT_SAMPLE_ROWS, column]
            shape = "line" if column in knowledge.given_columns else knowledge.shapes.get(column)
            even = tuning.EVEN_KNOT_SHARE_IF_SMOOTH if shape == "smooth" else tuning.EVEN_KNOT_SHARE
            knots = _knots(each, values, most, even)
            is_continuous[column] = len(knots) > 2
            if is_continuous[column] and shape != "line":
                count = tuning.SMOOTH_COSINES if shape == "smooth" else None
                cosines.append(Cosines(column, knots, _cosines(knots, values)[:count]))
        size = encoder.width + sum(len(each.values) for each in cosines)
        return cls(encoder, x.mean(axis=0), is_continuous, tuple(cosines), np.ones(size), knowledge)

    def with_cosines(self, cosines: tuple[Cosines, ...]) -> "Basis":
        columns = np.concatenate([np.full(len(each.values), each.column) for each in cosines])
        of_x = self.design_effects[: len(self.means)]
        return replace(self, cosines=cosines, design_effects=np.append(of_x, of_x[columns]))

    def clustered(self, x: Floats, y: Floats, clusters: Indices) -> "Basis":
        """For rows that share part of their error with their cluster (Moulton's design effect).

        A column that varies only between clusters has then been seen once in each.
        """
        line, counts = fit_linear(x, y), np.bincount(clusters)
        errors = y - line[0] - x @ line[1:]
        n_pairs, squares = float(counts @ (counts - 1)), float(errors @ errors)
        if not n_pairs or not squares:
            return self
        products = np.square(np.bincount(clusters, errors)).sum() - squares
        correlation = float(np.clip(products / n_pairs / (squares / len(y)), 0, 1))
        columns = self.expand(with_ones(x.astype(np.float32)))
        between = np.array([np.square(np.bincount(clusters, each)).sum() for each in columns])
        ratios = between / (np.einsum("jn,jn->j", columns, columns) + 1e-30)
        return replace(self, design_effects=np.maximum(1 + correlation * (ratios - 1), 1))

    @cached_property
    def spans(self) -> list[slice]:
        """Where each input's cosines stand among the columns."""
        ends = np.cumsum([len(self.means), *(len(each.values) for each in self.cosines)]).tolist()
        return list(map(slice, ends, ends[1:]))

    @property
    def size(self) -> int:
        return len(self.design_effects)

    @cached_property
    def categories(self) -> list[slice]:
        """The indicators of each categorical input that has them."""
        spans = (self.encoder.columns[position] for position in self.encoder.categorical)
        return [span for span in spans if span.stop - span.start > 1]

    @cached_property
    def groups(self) -> Indices:
        """For each column, the number of its set. A set is shrunk as one."""
        is_first = np.ones(self.size, dtype=bool)
        for span in (*self.categories, *self.spans):
            is_first[span.start + 1 : span.stop] = False
        return np.cumsum(is_first)

    def group_keys(self, heads: Indices, branches: Indices, columns: Indices) -> Indices:
        """For coefficients in order: a number that changes where another's set starts."""
        changes = np.diff([heads, branches, self.groups[columns]], prepend=-1).any(axis=0)
        return np.cumsum(changes)

    @cached_property
    def orders(self) -> Indices:
        """Each cosine's number, from 1, and 0 for a column of x."""
        numbers = (np.arange(len(each.values)) + 1 for each in self.cosines)
        return np.concatenate([np.zeros(len(self.means), dtype=np.intp), *numbers])

    @cached_property
    def columns(self) -> Indices:
        """The column of x that each is made from."""
        repeated = (np.full(len(each.values), each.column) for each in self.cosines)
        return np.concatenate([np.arange(len(self.means)), *repeated])

    def by_input(self, marks: np.ndarray) -> np.ndarray:
        """(…, size) -> (…, n): marks each column of x that is marked, or has a cosine that is."""
        found = marks[..., : len(self.means)].copy()
        if self.cosines:
            spans = np.logical_or.reduceat(marks, [span.start for span in self.spans], axis=-1)
            found[..., [each.column for each in self.cosines]] |= spans
        return found

    @cached_property
    def first_cosines(self) -> tuple[Indices, np.ndarray]:
        """For each input that has any: its own column, and then theirs. Marks those that exist."""
        columns = np.zeros((len(self.cosines), 1 + tuning.FIRST_COSINES), dtype=np.intp)
        exists = np.zeros(columns.shape, dtype=bool)
        for row, each in enumerate(self.cosines):
            own = np.flatnonzero(self.columns == each.column)[: columns.shape[1]]
            columns[row, : len(own)], exists[row, : len(own)] = own, self.is_open[own]
        return columns, exists

    @cached_property
    def is_open(self) -> np.ndarray:
        """Marks the columns that a curve may have."""
        steps = [column for column, shape in self.knowledge.shapes.items() if shape == "steps"]
        steps = [column for column in steps if self.is_continuous[column]]
        return ~np.isin(np.arange(self.size), [*self.knowledge.given_columns, *steps])

    @cached_property
    def is_splittable(self) -> np.ndarray:
        """Marks the columns of x that a condition may be on.

        It would spoil a shape, and nobody could read a list of hundreds of categories.
        """
        shaped = [*self.knowledge.shapes, *self.knowledge.given_columns]
        is_shaped = np.isin(np.arange(len(self.means)), shaped) | (self.encoder.directions != 0)
        is_crowded = np.isin(self.encoder.owners, coded_inputs(self.encoder, MOST_LISTED))
        return np.asarray(~(self.encoder.is_flag | is_shaped | is_crowded))

    @cached_property
    def is_summable(self) -> np.ndarray:
        """Marks those that a condition may add to others."""
        is_barred = np.isin(np.arange(len(self.means)), self.knowledge.unsummable)
        marks: np.ndarray = self.is_continuous & self.is_splittable & ~is_barred
        return marks

    def summands(self, column: int) -> np.ndarray:
        """Marks those that may be added to this one. Nobody can read a number plus a logarithm."""
        is_logged = np.zeros(len(self.means), dtype=bool)
        numeric = self.encoder.numeric.values()
        is_logged[: len(numeric)] = [each.log_origin is not None for each in numeric]
        return np.asarray(self.is_summable & (is_logged == is_logged[column]))

    def partners(self, used: np.ndarray) -> np.ndarray:
        """(…, n) -> (…, n): marks the columns of x that may act together with all those marked."""
        if (together := self.knowledge.together) is None:
            return np.ones(used.shape, dtype=bool)
        return np.asarray(~(used @ ~together.T) @ together)

    def expand(self, extended: Floats) -> Floats:
        """(n + 1, N) -> (size, N)."""
        columns = np.empty((self.size, extended.shape[1]), dtype=extended.dtype)
        means = self.means[:, None].astype(extended.dtype)
        np.subtract(extended[1:], means, out=columns[: len(means)])
        for each, span in zip(self.cosines, self.spans, strict=True):
            knots, values = each.knots.astype(extended.dtype), each.values.astype(extended.dtype)
            ramps = np.clip(extended[each.column + 1], knots[:-1, None], knots[1:, None])
            ramps -= knots[:-1, None]
            slopes = np.diff(values) / np.diff(each.knots).astype(extended.dtype)
            np.matmul(slopes, ramps, out=columns[span])
            columns[span] += values[:, :1]
        return columns

    def knots_of(self, column: int) -> Floats:
        """Of a number. One that has no cosines has its two ends."""
        for cosines in self.cosines:
            if cosines.column == column:
                return cosines.knots
        each = self.encoder.number_at(column)
        low, high = each.standardise(np.array([each.low, each.high]))
        return np.array([low, max(high, low + 1e-3)])

    def at_knots(self, column: int, knots: Floats) -> Floats:
        """(size, knots): the columns that are made from this one of x, at its knots."""
        values = np.outer(np.arange(self.size) == column, knots)
        for each, span in zip(self.cosines, self.spans, strict=True):
            if each.column == column:
                values[span] = each.values
        return values

    def curves(self, coefficients: Floats, *, is_shared: bool) -> tuple[float, Curves]:
        """An intercept, and curves that are 0 at x = 0.

        Shared categories are 0 on average, or at their reference if they have one.
        """
        slopes = coefficients[: len(self.means)].copy()
        for span in self.categories if is_shared else ():
            has_reference = span.stop - 1 in self.knowledge.references
            slopes[span] -= slopes[span][-1] if has_reference else slopes[span] @ self.means[span]
        intercept, splines = -float(slopes @ self.means), []
        for each, span in zip(self.cosines, self.spans, strict=True):
            if coefficients[span].any():
                values = coefficients[span] @ each.values
                middle = float(np.interp(0, each.knots, values))
                splines.append(Spline(each.column, each.knots, values - middle))
                intercept += middle
        return intercept, Curves(slopes, tuple(splines))


def _knots(each: NumericInput, values: Floats, most: int, even: float) -> Floats:
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) > most:
        capped = np.minimum(counts, len(values) / most)  # one common value needs only one knot
        ranks = np.cumsum(capped) - capped / 2
        places = (1 - even) * ranks / np.ptp(ranks) + even * distinct / np.ptp(distinct)
        wanted = np.linspace(places[0], places[-1], most)
        distinct = distinct[np.unique(np.searchsorted(places, wanted).clip(max=len(places) - 1))]
        gap = min(tuning.KNOT_GAP, tuning.KNOT_GAP_ROWS / len(values))
        distinct = _apart(distinct, gap * float(np.ptp(np.quantile(values, [0.05, 0.95]))))
    distinct = distinct[np.diff(distinct, prepend=-np.inf) > 1e-4]
    return round_knots(each, distinct) if len(distinct) > 2 else distinct


def _apart(knots: Floats, gap: float) -> Floats:
    """Both ends, and those between that leave this gap."""
    kept = [knots[0]]
    for knot in knots[1:-1]:
        if min(knot - kept[-1], knots[-1] - knot) >= gap:
            kept.append(knot)
    return np.array([*kept, knots[-1]])


def _cosines(knots: Floats, values: Floats) -> Floats:
    n_knots, orders = len(knots), np.arange(1, len(knots) - 1)
    # On even knots the slope is a sum of the odd cosines, so it can stand in only for one of those.
    # Among many knots, the finest has too tight a prior to be missed.
    if n_knots % 2 and n_knots <= tuning.FEW_LEVELS:
        orders[-1] += np.allclose(np.diff(knots), np.diff(knots)[::-1], rtol=0.01)
    cosines = np.cos(np.pi * np.outer(orders, np.linspace(0, 1, n_knots)))
    shares = knot_shares(knots, values)
    centred = knots - shares @ knots
    cosines -= (cosines @ shares)[:, None]
    cosines -= np.outer(cosines @ (shares * centred), centred / (shares @ centred**2))
    return cosines
