"""The curves that the rules of a sparse network share, in the user's units."""

from collections.abc import Mapping, Sequence

import numpy as np

from icfnn.inputs.encoder import CategoricalInput, Encoder, NumericInput
from icfnn.networks.curves import Curves, Spline
from icfnn.numerics.arrays import Floats
from icfnn.numerics.decimals import tidy
from icfnn.rules.book import Curve
from icfnn.rules.conditions import MISSING
from icfnn.rules.wording import listed, number, raw_value, shifted, signed, wrapped
from icfnn.tables.table import Feature

_BARS = "▁▂▃▄▅▆▇█"
_SKETCH_WIDTH = 12
_NAME_WIDTH = 24


def curves_of(shared: Curves, features: Sequence[Feature], encoder: Encoder) -> tuple[Curve, ...]:
    slopes, splines = shared.slopes, {spline.column: spline for spline in shared.splines}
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
    return tuple(sorted(curves, key=lambda curve: -curve.span))


def curves_text(title: str, curves: Sequence[Curve], numeric: Mapping[str, NumericInput]) -> str:
    lines = [f"{title}: what each input adds, in every rule"]
    width = min(max(len(curve.feature) for curve in curves), _NAME_WIDTH)
    for curve in curves:
        sketch = _sketch(curve, numeric[curve.feature]) if curve.points else ""
        start = f"  {curve.feature:{width}}  {sketch:{_SKETCH_WIDTH}} "
        lines.append(wrapped(start, listed(curve.text), width + _SKETCH_WIDTH + 6))
    return "\n".join(lines)


def centred_factor(feature: Feature, each: NumericInput) -> str:
    """x × scale, as it is written."""
    centre = _centre(each)
    if each.log_origin is not None:
        return f"ln({feature.name})" if centre == 1 else f"ln({feature.name}/{number(centre)})"
    if feature.type == "date":
        return f"({feature.name} in days from {raw_value(feature, centre)})"
    return f"({shifted(feature.name, centre)})" if centre else feature.name


def _centre(each: NumericInput) -> float:
    """The value at which x is 0."""
    if each.log_origin is None:
        return each.mean
    value = float(each.restore(np.zeros(())))
    return tidy(value, size=4 * value * (1 + abs(each.mean)))


def _ends(each: NumericInput) -> Floats:
    """The least and the greatest x of the training rows."""
    return each.standardise(np.clip([each.low, each.high], each.floor, each.ceiling))


def _sketch(curve: Curve, each: NumericInput) -> str:
    low, high = _ends(each)
    values = each.restore(np.linspace(low, high, _SKETCH_WIDTH)).clip(each.floor, each.ceiling)
    knots, heights = np.array(curve.points).T
    if curve.log_origin is not None:
        knots, values = np.log(knots - curve.log_origin), np.log(values - curve.log_origin)
    beyond = values - values.clip(knots[0], knots[-1])
    heights = np.interp(values, knots, heights) + curve.slope * beyond
    levels = (heights - heights.min()) / (np.ptp(heights) or 1.0) * (len(_BARS) - 1)
    return "".join(_BARS[round(level)] for level in levels.tolist())


def _of_numbers(
    feature: Feature, each: NumericInput, slope: float, spline: Spline | None, missing: float
) -> Curve:
    ends, in_units = _ends(each), tidy(slope / each.scale)
    if spline is None:
        points, heights = [(_centre(each), 0.0)], slope * ends
        parts = [f"{signed(in_units)}·{centred_factor(feature, each)}"] if slope else []
    else:
        heights, values = spline.values + slope * spline.knots, each.restore(spline.knots)
        magnitude = float(np.abs(spline.values).max() + np.abs(heights).max())
        sizes = np.full(len(values), abs(each.mean) + each.scale)
        if each.log_origin is not None:
            sizes = 4 * values * (1 + sizes)
        points = [
            (tidy(value, size), tidy(height, magnitude))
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
