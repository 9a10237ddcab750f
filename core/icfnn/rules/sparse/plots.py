"""A network's curves as lines to draw, with those of one input together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from icfnn.inputs.encoder import Encoder, NumericInput
from icfnn.numerics.arrays import Floats
from icfnn.rules.book import Curve, Rulebook
from icfnn.rules.rule import Rule
from icfnn.rules.sparse.curves import heights_at
from icfnn.tables.table import ColumnType, Feature


@dataclass(frozen=True)
class Line:
    label: str
    values: list[float]  # for categories, places in the plot's `labels`
    heights: list[float]
    lower: list[float]  # the 90% band, if there is one
    upper: list[float]
    rules: tuple[int, ...] = ()  # that have it, unless it is shared


@dataclass(frozen=True)
class Plot:
    feature: str
    type: ColumnType
    is_logarithmic: bool
    labels: list[str]  # the categories that are drawn
    lines: list[Line]
    note: str = ""  # which categories those are, if they are not all


def plots_of(
    book: Rulebook,
    network: int,
    of_class: str | None,
    features: Sequence[Feature],
    encoder: Encoder,
    most_labels: int,
) -> Iterator[Plot]:
    """There are none unless the network has a band or a curve of some rules to show."""
    groups = book.networks[network - 1].curves_by_input(of_class)
    if not any(each.rules or each.lower for curves in groups.values() for each in curves):
        return
    positions = {feature.name: position for position, feature in enumerate(features)}
    for name, curves in groups.items():
        kind, known = features[positions[name]].type, encoder.numeric.get(positions[name])
        if known is None:
            yield _of_categories(curves, most_labels)
        elif order := features[positions[name]].order:
            yield _of_order(curves, order, most_labels)
        elif drawn := [each for each in curves if each.shape != "line" or each.slope]:
            lines = [_line(each, known, [book.rules[i - 1] for i in each.rules]) for each in drawn]
            yield Plot(name, kind, known.log_origin is not None, [], lines)


def _label(curve: Curve) -> str:
    return curve.where or "every rule"


def _of_categories(curves: Sequence[Curve], most: int) -> Plot:
    """In the order of their effects. Of too many, the lowest and the highest."""
    labels = sorted(curves[0].categories, key=lambda name: sum(c.categories[name] for c in curves))
    note, half = "", most // 2
    if len(labels) > most:
        note = f"The {half} lowest and {half} highest of {len(labels):,}"
        labels = labels[:half] + labels[-half:]
    places = list(map(float, range(len(labels))))
    lines = [
        Line(_label(c), places, [c.categories[name] for name in labels], [], [], c.rules)
        for c in curves
    ]
    return Plot(curves[0].feature, "categorical", False, labels, lines, note)


def _of_order(curves: Sequence[Curve], order: Sequence[str], most: int) -> Plot:
    """In their order. Of too many, some that are evenly spread over it."""
    places = np.unique(np.linspace(0, len(order) - 1, most).round())
    lines = [
        replace(_at(each, places), values=list(map(float, range(len(places))))) for each in curves
    ]
    note = f"{len(places)} of its {len(order):,} labels" * (len(places) < len(order))
    labels = [order[int(i)] for i in places]
    return Plot(curves[0].feature, "categorical", False, labels, lines, note)


def _line(curve: Curve, known: NumericInput, rules: Sequence[Rule]) -> Line:
    """Over the values that training saw, as far as the curve's rules hold there."""
    ends = np.clip([known.low, known.high], known.floor, known.ceiling)
    if rules:
        lows, highs = np.array([_reach(rule, curve) for rule in rules]).T
        ends = ends.clip(lows.min(), highs.max())
    return _at(curve, np.unique(np.append(np.array(curve.points)[:, 0].clip(*ends), ends)))


def _at(curve: Curve, values: Floats) -> Line:
    knots, at_knots = np.array(curve.points).T
    heights = heights_at(curve, values)

    def edge(at_points: Sequence[float]) -> list[float]:
        if not at_points:
            return []
        return list((heights + np.interp(values, knots, at_points - at_knots)).tolist())

    lower, upper = edge(curve.lower), edge(curve.upper)
    return Line(_label(curve), values.tolist(), heights.tolist(), lower, upper, curve.rules)


def _reach(rule: Rule, curve: Curve) -> np.ndarray:
    """The least and the greatest value of the curve's input that meet the rule's IF."""
    for each in rule.conditions:
        if [term.feature for term in each.terms] == [curve.feature]:
            ends = np.array([each.low, each.high], dtype=float)
            ends = np.where(np.isnan(ends), [-np.inf, np.inf], ends)
            return ends if curve.log_origin is None else np.exp(ends) + curve.log_origin
    return np.array([-np.inf, np.inf])
