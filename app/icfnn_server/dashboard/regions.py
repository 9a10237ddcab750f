"""Where each rule fires, as outlines over two of a model's inputs, in the user's units.

An outline is drawn from the rows on which the rule fires, not from its parameters, since a rule's
territory depends on other inputs too, and a dense rule's on its rivals.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Literal

import numpy as np

from icfnn.inputs.encoder import NumericInput
from icfnn.model import Model
from icfnn.numerics.arrays import Floats

# The shares of a rule's rows that its nested ellipses would hold, were the rows Gaussian.
ELLIPSE_SHARES = np.array([0.5, 0.3, 0.12])
MOST_LABELS = 12
USUAL_SHARE = 0.9  # of a rule's rows, held by its usual categories
CANDIDATES = 8  # the most important inputs, among which the first pair to show is sought
FEWEST_VALUES = 8  # with fewer, an input makes a poor axis
_ANGLES = np.linspace(0, 2 * np.pi, 97)
_OVERHANG = 0.15
_LEAST_VARIANCE = 1e-3  # of a standardised input, so that a rule at one value can still be seen

Outline = tuple[list[float], list[float]]


@dataclass(frozen=True)
class Axis:
    """A date is in days since 1970, and a category is its place in `labels`."""

    title: str
    type: Literal["numeric", "date", "categorical", "share"]
    labels: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Region:
    rule: int  # from 1
    outlines: list[Outline]
    centre: tuple[float, float] | None = None


@dataclass(frozen=True)
class RegionChart:
    kind: Literal["ellipses", "blocks", "shares"]
    x: Axis
    y: Axis
    regions: list[Region]


def rules_by_network(model: Model) -> list[range]:
    """Rules compete only within their network, so an ensemble is shown a network at a time."""
    return [range(span.start, span.stop) for span in model.predictor.spans]


def by_importance(model: Model) -> list[int]:
    """The features' positions."""
    shares = [model.report.importance.get(feature.name, 0.0) for feature in model.inputs]
    return sorted(range(len(shares)), key=lambda position: -shares[position])


def telling_pair(model: Model, rules: range) -> tuple[int, int | None]:
    """Of the inputs that matter, the two over which the rules are most apart and most tilted."""
    ranked, encoder = by_importance(model), model.predictor.encoder
    numeric = [position for position in ranked if position in encoder.numeric]
    smooth = [p for p in numeric if len(model.coverage.histograms[p].tops) >= FEWEST_VALUES]
    candidates = (smooth if len(smooth) > 1 else numeric)[:CANDIDATES]
    if len(candidates) < 2:
        return ranked[0], ranked[1] if len(ranked) > 1 else None
    means, covariances = _moments(model, rules, candidates)
    shares = model.coverage.shares[rules]

    def interest(pair: tuple[int, ...]) -> float:
        offsets = means[:, pair] - shares @ means[:, pair] / max(shares.sum(), 1e-100)
        within = np.tensordot(shares, covariances[:, pair][:, :, pair], 1)
        apart = shares @ ((offsets @ np.linalg.pinv(within)) * offsets).sum(axis=1)
        tilt = within[0, 1] ** 2 / max(within[0, 0] * within[1, 1], 1e-200)
        return float((0.05 + apart) * (0.2 + tilt))

    first, second = max(combinations(range(len(candidates)), 2), key=interest)
    return candidates[first], candidates[second]


def chart_regions(model: Model, rules: range, x: int, y: int | None) -> RegionChart:
    """`x` and `y` are features' positions. Over `x` alone, a height is a share of the rows."""
    if y is None or y == x:
        share = Axis("Share of rows", "share")
        return RegionChart("shares", _axis(model, x), share, [*_shares(model, rules, x)])
    axes = _axis(model, x), _axis(model, y)
    if {x, y} <= model.predictor.encoder.numeric.keys():
        return RegionChart("ellipses", *axes, [*_ellipses(model, rules, x, y)])
    return RegionChart("blocks", *axes, [*_blocks(model, rules, x, y)])


def _axis(model: Model, position: int) -> Axis:
    feature, categories = model.inputs[position], model.predictor.encoder.categorical
    if position in categories:
        labels = [*categories[position].labels, "(missing)"]
        names, _ = _category_counts(model, position)
        shown = [labels[name] if name is not None else "(others)" for name in names]
        return Axis(feature.name, "categorical", shown)
    if feature.order:
        return Axis(feature.name, "categorical", list(feature.order))
    title = f"{feature.name} ({feature.unit})" if feature.unit else feature.name
    return Axis(title, "date" if feature.type == "date" else "numeric")


def _category_counts(model: Model, position: int) -> tuple[list[int | None], Floats]:
    """The commonest categories, then None for any others, and their rows by rule (R, shown)."""
    counts = model.coverage.histograms[position].counts
    totals = counts.sum(axis=0)
    order = np.argsort(-totals, kind="stable")[: max(np.count_nonzero(totals), 1)]
    if len(order) <= MOST_LABELS:
        return order.tolist(), counts[:, order]
    common, rare = np.split(order, [MOST_LABELS - 1])
    return [*common.tolist(), None], np.column_stack([counts[:, common], counts[:, rare].sum(1)])


def _moments(model: Model, rules: range, positions: Sequence[int]) -> tuple[Floats, Floats]:
    """Of these k numeric inputs, standardised: (R, k) and (R, k, k)."""
    columns = [model.predictor.encoder.columns[position].start for position in positions]
    moments = [model.coverage.mean_and_covariance(rule) for rule in rules]
    means = np.array([mean[columns] for mean, _ in moments])
    covariances = np.array([covariance[np.ix_(columns, columns)] for _, covariance in moments])
    return means, covariances + _LEAST_VARIANCE * np.eye(len(columns))


def _ellipses(model: Model, rules: range, x: int, y: int) -> Iterator[Region]:
    inputs = [model.predictor.encoder.numeric[position] for position in (x, y)]
    circle = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])
    radii = np.sqrt(-2 * np.log(1 - ELLIPSE_SHARES))

    def restored(points: Floats) -> Outline:
        return _restore(inputs[0], points[0]), _restore(inputs[1], points[1])

    for rule, mean, covariance in zip(rules, *_moments(model, rules, (x, y)), strict=True):
        variances, directions = np.linalg.eigh(covariance)
        ring = directions * np.sqrt(np.maximum(variances, 0)) @ circle
        (across,), (up,) = restored(mean[:, None])
        outlines = [restored(mean[:, None] + radius * ring) for radius in radii]
        yield Region(rule + 1, outlines, (across, up))


def _restore(known: NumericInput, x: Floats) -> list[float]:
    """In the user's units, and cut off just past where the data end."""
    low, high = known.standardise(np.array([known.low, known.high]))
    values: list[float] = known.restore(np.clip(x, low - _OVERHANG, high + _OVERHANG)).tolist()
    return values


def _blocks(model: Model, rules: range, x: int, y: int) -> Iterator[Region]:
    """A category has no direction to tilt in, so the two inputs are taken one at a time."""
    for rule in rules:
        columns = _spans(model, rule, x, _lane(rules, rule))
        x_has_lanes = x in model.predictor.encoder.categorical
        rows = _spans(model, rule, y, (-0.4, 0.4) if x_has_lanes else _lane(rules, rule))
        yield Region(rule + 1, [_rectangle(*column, *row) for column in columns for row in rows])


def _spans(
    model: Model, rule: int, position: int, lane: tuple[float, float]
) -> list[tuple[float, float]]:
    """A number's middle 80%, or the `lane` in each of the usual categories."""
    if position in model.predictor.encoder.categorical:
        counts = _category_counts(model, position)[1][rule]
        order = np.argsort(-counts, kind="stable")
        usual = order[: np.searchsorted(np.cumsum(counts[order]), USUAL_SHARE * counts.sum()) + 1]
        return [(place + lane[0], place + lane[1]) for place in usual.tolist()]
    histogram = model.coverage.histograms[position]
    running = np.cumsum(histogram.counts[rule, :-1])
    first, last = np.searchsorted(running, [0.1 * running[-1], 0.9 * running[-1]])
    return [(float(histogram.bottoms[first]), float(histogram.tops[last]))]


def _shares(model: Model, rules: range, position: int) -> Iterator[Region]:
    """Each rule's share of the rows in each bin, or of each category."""
    histogram = model.coverage.histograms[position]
    is_category = position in model.predictor.encoder.categorical
    counts = (_category_counts(model, position)[1] if is_category else histogram.counts[:, :-1])[
        rules
    ]
    filled = counts.sum(axis=0) > 0
    for rule, heights in zip(rules, counts[:, filled] / counts[:, filled].sum(axis=0), strict=True):
        if is_category:
            left, right = _lane(rules, rule)
            bars = zip(np.flatnonzero(filled).tolist(), heights.tolist(), strict=True)
            yield Region(rule + 1, [_rectangle(at + left, at + right, 0, top) for at, top in bars])
        else:
            middles = ((histogram.bottoms + histogram.tops)[filled] / 2).tolist()
            across = [*middles[:1], *middles, *middles[-1:]]
            yield Region(rule + 1, [(across, [0, *heights.tolist(), 0][: len(across)])])


def _lane(rules: range, rule: int) -> tuple[float, float]:
    """The rule's own strip of a category, so that no rule hides another."""
    width = 0.8 / len(rules)
    middle = width * (rules.index(rule) + 0.5) - 0.4
    return middle - 0.42 * width, middle + 0.42 * width


def _rectangle(left: float, right: float, bottom: float, top: float) -> Outline:
    return [left, right, right, left, left], [bottom, bottom, top, top, bottom]
