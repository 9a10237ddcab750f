"""What the rules of a network share, in the user's units: its curves and its link."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from icfnn.families.links import LinkName
from icfnn.inputs.encoder import CategoricalInput, Encoder, NumericInput
from icfnn.networks.base import Network
from icfnn.networks.curves import Spline
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats
from icfnn.numerics.decimals import tidy
from icfnn.rules.conditions import MISSING
from icfnn.rules.formula import centre_of, centred_factor
from icfnn.rules.wording import raw_value, signed
from icfnn.tables.table import Feature


@dataclass(frozen=True)
class Curve:
    """What one feature adds to the sum of every rule.

    For a number or a date, it is straight between its `points`, and goes on at `slope` beyond the
    first and the last. Both hold over ln(value − `log_origin`), if that is not None.
    """

    feature: str
    text: str
    span: float  # from its least to its greatest over the known values
    points: tuple[tuple[float, float], ...] = ()  # a value, and what it adds
    slope: float = 0.0
    log_origin: float | None = None
    categories: dict[str, float] = field(default_factory=dict)
    missing: float = 0.0  # a missing number adds this to what its `fill` adds
    others: float = 0.0  # for a category that is not listed


@dataclass(frozen=True)
class Link:
    """The output is η, or exp(η) for "log", held to [low, high]. None is no bound.

    For "logistic", η is the log-odds of the second of two classes. For "softmax" each class has an
    η, and a probability in proportion to its exponential.
    """

    name: LinkName = "identity"
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Shared:
    number: int  # of the network, from 1
    link: Link
    curves: tuple[Curve, ...]  # the widest first
    # With three classes or more, each has curves of its own, and `curves` is empty.
    classes: dict[str, tuple[Curve, ...]] = field(default_factory=dict)


def shared_of(
    number: int,
    network: Network,
    features: Sequence[Feature],
    encoder: Encoder,
    classes: Sequence[str] = (),
) -> Shared:
    link = Link(network.link.name, network.link.low, network.link.high)
    if len(network.heads) > 1:
        sets = (shared_of(number, head, features, encoder).curves for head in network.heads)
        return Shared(number, link, (), dict(zip(classes, sets, strict=True)))
    if not isinstance(network, SparseNetwork):
        return Shared(number, link, ())
    slopes, splines = (
        network.curves.slopes,
        {spline.column: spline for spline in network.curves.splines},
    )
    curves = []
    for position, columns in encoder.columns.items():
        feature, each, own = features[position], encoder.inputs[position], slopes[columns]
        missing = tidy(slopes[encoder.flags[position]]) if position in encoder.flags else 0.0
        if not (own.any() or missing or columns.start in splines):
            continue
        if isinstance(each, CategoricalInput):
            curves.append(_of_categories(feature, each, own))
        else:
            curves.append(_of_numbers(feature, each, own[0], splines.get(columns.start), missing))
    return Shared(number, link, tuple(sorted(curves, key=lambda curve: -curve.span)))


def heights_at(curve: Curve, values: Floats) -> Floats:
    """What the curve of a number adds at each of these values."""
    knots, heights = np.array(curve.points).T
    if curve.log_origin is not None:
        knots, values = np.log(knots - curve.log_origin), np.log(values - curve.log_origin)
    beyond = values - values.clip(knots[0], knots[-1])
    found: Floats = np.interp(values, knots, heights) + curve.slope * beyond
    return found


def known_range(each: NumericInput) -> Floats:
    return np.clip([each.low, each.high], each.floor, each.ceiling)


def _of_numbers(
    feature: Feature, each: NumericInput, slope: float, spline: Spline | None, missing: float
) -> Curve:
    ends = each.standardise(known_range(each))
    in_units = tidy(slope / each.scale)
    if spline is None:
        points, heights = [(centre_of(each), 0.0)], slope * ends
        parts = [f"{signed(in_units)}·{centred_factor(feature, each)}"] if slope else []
    else:
        heights, values = spline.values + slope * spline.knots, each.restore(spline.knots)
        dust = float(np.abs(spline.values).max() + np.abs(heights).max())
        sizes = np.full(len(values), abs(each.mean) + each.scale)
        if each.log_origin is not None:
            sizes = 4 * values * (1 + sizes)
        points = [
            (tidy(value, size), tidy(height, dust))
            for value, size, height in zip(values, sizes, heights, strict=True)
        ]
        heights = np.append(heights, np.interp(ends, spline.knots, spline.values) + slope * ends)
        parts = [", ".join(f"{raw_value(feature, x)}: {signed(y)}" for x, y in points)]
        if each.log_origin is not None:
            parts.append("on a log scale")
        if slope and (each.floor < points[0][0] or each.ceiling > points[-1][0]):
            parts.append(f"slope {signed(in_units)} beyond")
    if missing:
        parts.append(f"{signed(missing)} if missing")
    span = max(float(np.ptp(heights)), abs(missing))
    return Curve(
        feature.name, "; ".join(parts), span, tuple(points), in_units, each.log_origin, {}, missing
    )


def _of_categories(feature: Feature, each: CategoricalInput, slopes: Floats) -> Curve:
    *effects, missing, others = map(tidy, (each.codes @ slopes).tolist())
    by_label = dict(zip(each.labels, effects, strict=True))
    shown = [*by_label.items(), *([(MISSING, missing)] if missing != others else [])]
    parts = [f"{label}: {signed(y)}" for label, y in sorted(shown, key=lambda p: p[1]) if y]
    if len(parts) < len(shown):
        parts.append("any other: 0")
    span = float(np.ptp([y for _, y in shown]))
    return Curve(
        feature.name, ", ".join(parts), span, categories=by_label, missing=missing, others=others
    )
