"""How the prediction moves with each input, while the others stay as the rows have them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from icfnn.explaining.background import DECIMALS, Background, is_whole
from icfnn.explaining.layers import Layer
from icfnn.inputs.encoder import NumericInput
from icfnn.networks import tree
from icfnn.networks.coverage import Coverage, Histogram
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats, Indices, blocks, spread
from icfnn.tables.table import ColumnType, Feature

POINTS = 41
ROWS_FOR_A_RULE, ROWS = 24, 200
VALUES_AT_ONCE = 64
# A rule's own curve is drawn over the values that hold all of its rows but this share at each end.
TAIL = 0.02
# Rules differ where one's curve, levels aside, departs from the common one by this share of the
# latter's span, and by this share of the predictions' standard deviation.
DIFFERENCE, LEAST_DIFFERENCE = 0.3, 0.2
# More curves could not be told apart, and that of a smaller share would be mostly chance.
MOST_RULES, LEAST_SHARE = 4, 0.03


@dataclass(frozen=True)
class RuleEffect:
    rule: int
    predictions: tuple[float | None, ...]  # for the rows that it leads; None where it has none


@dataclass(frozen=True)
class Effect:
    """The mean prediction if every row had each of `values`. A date is in days since 1970."""

    feature: str
    type: ColumnType
    values: tuple[float, ...] | tuple[str, ...]
    predictions: tuple[float, ...]
    shares: tuple[float, ...]  # of the training rows that lie nearest to each value
    size: float  # the root mean square by which it moves a row's prediction; 0 if it is not used
    missing: float | None = None  # the prediction without a value, if training had such rows
    rules: tuple[RuleEffect, ...] = ()  # if rules differ, those that differ most
    is_logarithmic: bool = False  # the values are evenly spread on a log scale
    is_ordered: bool = False  # they are categories that have an order


def effects_of(
    inputs: Sequence[Feature],
    predictor: Predictor,
    coverage: Coverage,
    background: Background,
    predictions: Floats,
    codes: Mapping[int, int],
) -> list[Effect]:
    """The largest first. The background's `predictions` choose among its rows.

    `codes` are as in `Explainer`.
    """
    rows = _Rows(predictor, background, predictions, codes)
    found = (rows.effect(i, each, coverage.histograms[i]) for i, each in enumerate(inputs))
    return sorted(found, key=lambda effect: -effect.size)


class _Rows:
    """Some background rows for each rule."""

    def __init__(
        self,
        predictor: Predictor,
        background: Background,
        predictions: Floats,
        codes: Mapping[int, int],
    ) -> None:
        encoder, first = predictor.encoder, predictor.networks[0]
        leaders = first.forward(encoder.transform(background.raw))[0].argmax(axis=0)
        shares = np.bincount(leaders, background.weights, first.n_rules)
        # Evenly through the predictions, since so few rows by chance would miss their mean.
        ranked = np.argsort((predictions / spread(predictions)).round(DECIMALS), kind="stable")
        picks = [
            _evenly(ranked[leaders[ranked] == rule], max(ROWS_FOR_A_RULE, round(ROWS * share)))
            for rule, share in enumerate(shares.tolist())
        ]
        raw, leaders = background.raw[np.concatenate(picks)], leaders[np.concatenate(picks)]
        # (R, N): each rule's weights on its own rows, which add up to its share.
        self.members = 1.0 * (leaders == np.arange(first.n_rules)[:, None])
        self.members *= (shares / np.maximum(self.members.sum(axis=1), 1))[:, None]
        self.predictor, self.raw, self.x = predictor, raw, encoder.transform(raw)
        layers = (Layer(each, np.zeros(encoder.width, np.intp)) for each in predictor.networks)
        self.units = [layer.offsets[:, None] + layer.parts(self.x)[:, :, 0] for layer in layers]
        self.deviation = predictor.predict(raw).std()
        # What setting one input does to another: a quantity is no code, and a code no quantity.
        self.implied: dict[int, dict[int, float]] = {}
        for number, code in codes.items():
            self.implied[number] = {code: len(encoder.categorical[code].labels) - 1}
            self.implied[code] = {number: encoder.numeric[number].fill}

    def effect(self, position: int, feature: Feature, histogram: Histogram) -> Effect:
        known = self.predictor.encoder.inputs[position]
        values: tuple[float, ...] | tuple[str, ...]
        if isinstance(known, NumericInput):
            places = np.arange(float(len(feature.order)))
            grid = places if feature.order else self._grid(position, known, histogram)
            counts, values = _counts_near(grid, histogram), feature.order or tuple(grid.tolist())
            grid, is_ordered, is_logarithmic = np.append(grid, np.nan), True, known.log_origin == 0
        else:
            grid, is_ordered, is_logarithmic = np.arange(len(known.labels) + 1.0), False, False
            counts, values = histogram.counts[:, :-1], known.labels
        table = self._predictions(position, grid, self.implied.get(position, {}))
        if position in self.implied and not isinstance(known, NumericInput):
            table[-2:] = self._predictions(position, grid[-2:], {})  # with no code, any quantity
        common = table @ self.members.sum(axis=0)
        shares = counts.sum(axis=0) / max(histogram.counts.sum(), 1e-300)
        offsets = table[:-1] - shares @ table[:-1] / max(shares.sum(), 1e-300)
        size = float(np.sqrt(shares @ np.square(offsets) @ self.members.sum(axis=0)))
        is_used = self.predictor.is_used[self.predictor.encoder.owners == position].any()
        is_compared = is_used and len(self.predictor.networks) == 1 and len(self.members) > 1
        return Effect(
            feature.name,
            feature.type,
            values,
            tuple(common[:-1].tolist()),
            tuple(shares.tolist()),
            size * bool(is_used),
            float(common[-1]) if histogram.counts[:, -1].sum() > 0.5 else None,
            self._by_rule(table[:-1], common[:-1], counts, is_ordered) if is_compared else (),
            is_logarithmic,
            bool(feature.order),
        )

    def _predictions(self, position: int, grid: Floats, implied: Mapping[int, float]) -> Floats:
        """(values, N)."""
        encoder, table = self.predictor.encoder, np.zeros((len(grid), len(self.raw)))
        players = np.where(np.isin(encoder.owners, [position, *implied]), 0, -1)
        moved = np.tile(self.raw[0], (len(grid), 1))
        moved[:, position], moved[:, list(implied)] = grid, list(implied.values())
        x = encoder.transform(moved)
        for network, units in zip(self.predictor.networks, self.units, strict=True):
            layer = Layer(network, players)
            without, parts = units - layer.parts(self.x)[:, :, 0], layer.parts(x)
            for block in blocks(len(grid), VALUES_AT_ONCE):
                table[block] += layer.predict(without[:, None] + parts[:, block])
        return table / len(self.units)

    def _grid(self, position: int, known: NumericInput, histogram: Histogram) -> Floats:
        """Evenly over the known range, and at each corner and on both sides of each bound."""
        if (histogram.bottoms == histogram.tops).all():
            return histogram.bottoms
        column = self.predictor.encoder.columns[position].start
        low, high = known.standardise(np.array([known.low, known.high]))
        corners = np.fromiter(self._corners(column), float)
        places = np.append(
            np.linspace(low, high, POINTS), corners[(low < corners) & (corners < high)]
        )
        values = known.restore(places).clip(known.low, known.high)
        if is_whole(histogram):  # both sides of a hard threshold would round to one number
            values = np.append(values.round(), np.ceil(values[POINTS:]))
        return np.unique(values)

    def _corners(self, column: int) -> Iterator[float]:
        network = self.predictor.networks[0]
        if not network.is_sparse:
            return
        for hinges in (head.hinges for head in network.heads):
            yield from hinges.knots[hinges.columns == column]
        for offset, *weights in network.conditions.tolist():
            if weights[column] and np.count_nonzero(weights) == 1:
                reach = max(3 / abs(weights[column]), tree.TIE)
                yield from (-offset / weights[column] + side * reach for side in (-1, 1))

    def _by_rule(
        self, table: Floats, common: Floats, counts: Floats, is_ordered: bool
    ) -> tuple[RuleEffect, ...]:
        # Where effects multiply, a curve that is only larger is the same curve.
        is_relative = self.predictor.link.is_multiplicative
        found: list[tuple[float, float, RuleEffect]] = []
        for rule in np.flatnonzero(self.members.any(axis=1) & counts.any(axis=1)).tolist():
            share, shares = self.members[rule].sum(), counts[rule] / counts[rule].sum()
            own, has_rows = table @ self.members[rule] / share, shares > TAIL / 2
            if is_ordered:
                has_rows = (np.cumsum(shares) > TAIL) & (np.cumsum(shares[::-1])[::-1] > TAIL)
            if share < LEAST_SHARE or not has_rows.any():
                continue
            scale = shares @ own / (shares @ common) if is_relative else 1.0
            gap = float(np.ptp((own - scale * common)[has_rows]))
            shown = (y if has else None for y, has in zip(own.tolist(), has_rows, strict=True))
            found.append((gap, gap * share**0.5, RuleEffect(rule + 1, tuple(shown))))
        largest = sorted(found, key=lambda each: -each[1])[:MOST_RULES]
        least = max(DIFFERENCE * np.ptp(common), LEAST_DIFFERENCE * self.deviation)
        if not any(gap > least for gap, _, _ in largest):
            return ()
        return tuple(sorted((effect for *_, effect in largest), key=lambda each: each.rule))


def _evenly(rows: Indices, most: int) -> Indices:
    """The middle one of each of so many equal stretches."""
    count = min(most, len(rows))
    return rows[(2 * np.arange(count) + 1) * len(rows) // (2 * count or 1)]


def _counts_near(grid: Floats, histogram: Histogram) -> Floats:
    """(R, values): a bin's rows are spread evenly over it, and each goes to the nearest value."""
    middles = (grid[1:] + grid[:-1])[:, None] / 2
    widths = histogram.tops - histogram.bottoms
    below = np.where(
        widths > 0,
        ((middles - histogram.bottoms) / np.where(widths > 0, widths, 1)).clip(0, 1),
        middles >= histogram.bottoms,
    )
    counts: Floats = histogram.counts[:, :-1] @ np.diff(below, axis=0, prepend=0, append=1).T
    return counts
