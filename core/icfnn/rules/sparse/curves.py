"""The curves of a sparse network, in the user's units."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from icfnn.inputs.encoder import CategoricalInput, Encoder, NumericInput
from icfnn.inputs.random_effects import MOST_LISTED
from icfnn.networks.curves import Curves
from icfnn.networks.rounding import factor_step
from icfnn.numerics.arrays import Floats
from icfnn.numerics.decimals import tidy
from icfnn.rules.book import Curve
from icfnn.rules.conditions import MISSING
from icfnn.rules.sparse.conditions import is_binary
from icfnn.rules.sparse.effects import FACTORS, Addends
from icfnn.rules.wording import either, number, raw_value, shifted
from icfnn.tables.table import Feature

STEP = 1e-5  # in x. Two points that are no further apart are read as one step
MOST_ON_A_LINE = 10  # of more ordered categories, only the ends are printed
EXTREMES = 5  # the categories that are printed at each end of a list that is too long


def curves_of(
    curves: Curves, features: Sequence[Feature], encoder: Encoder, words: Addends
) -> tuple[Curve, ...]:
    """One for each input that adds anything, the widest first."""
    found = []
    for position in dict.fromkeys(encoder.owners[curves.is_used].tolist()):
        feature, each = features[position], encoder.inputs[position]
        columns = encoder.columns[position]
        if isinstance(each, CategoricalInput):
            found.append(_of_categories(feature, each, curves.slopes[columns], words))
        else:
            flag = encoder.flags.get(position)
            missing = 0.0 if flag is None else tidy(curves.slopes[flag])
            curve = _of_numbers(feature, each, curves, columns.start, missing)
            found.append(replace(curve, text="; ".join(_parts(curve, feature, each, words))))
    return tuple(sorted(found, key=lambda curve: -curve.span))


def factor_sign(feature: Feature, each: NumericInput) -> int:
    """−1 for an input of 0 and 1 that is centred on 1, whose factor marks the 0 instead."""
    return -1 if is_binary(feature, each) and each.mean == 1 else 1


def centred_factor(feature: Feature, each: NumericInput) -> str:
    """x × scale × `factor_sign`, as it is written."""
    centre = _centre(each)
    if factor_sign(feature, each) < 0:
        return f"[{feature.name} is 0]"
    if each.log_origin is not None:
        return f"ln({feature.name})" if centre == 1 else f"ln({feature.name}/{number(centre)})"
    if feature.order:
        return f"({feature.name} in steps from {raw_value(feature, centre)})"
    if feature.type == "date":
        return f"({feature.name} in days from {raw_value(feature, centre)})"
    return f"({shifted(feature.name, centre)})" if centre else feature.name


def ends_of(each: NumericInput) -> Floats:
    """The least and the greatest x of the training rows."""
    return each.standardise(np.clip([each.low, each.high], each.floor, each.ceiling))


def heights_at(curve: Curve, values: Floats) -> Floats:
    """What these values of a number add."""
    knots, heights = np.array(curve.points).T
    if curve.log_origin is not None:
        knots, values = np.log(knots - curve.log_origin), np.log(values - curve.log_origin)
    beyond = values - values.clip(knots[0], knots[-1])
    return np.asarray(np.interp(values, knots, heights) + curve.slope * beyond)


def goes_on(curve: Curve, each: NumericInput) -> bool:
    """Whether a value beyond its points can add more, or less, than they do."""
    is_open = each.floor < curve.points[0][0] or each.ceiling > curve.points[-1][0]
    return bool(curve.slope) and is_open


def places_of(feature: Feature, each: NumericInput, values: Sequence[float]) -> list[str]:
    """Ascending values as they are written. Of the two at a step, only the shorter is a number."""
    places = [raw_value(feature, value) for value in values]
    for i in np.flatnonzero(_is_step(each, values)).tolist():
        if _is_closed(values[i], values[i + 1]):
            places[i + 1] = "just above"
        else:
            places[i] = f"just below {places[i + 1]}"
    return places


def _is_step(each: NumericInput, values: Sequence[float]) -> np.ndarray:
    return np.diff(each.scaled(np.array(values))) <= STEP


def _is_closed(before: float, after: float) -> bool:
    """Whether a step is taken after its round number, and not at it."""
    return len(number(before)) <= len(number(after))


def _centre(each: NumericInput) -> float:
    """The value at which x is 0."""
    return each.mean if each.log_origin is None else _values(each, np.zeros(1))[0]


def _values(each: NumericInput, x: Floats) -> list[float]:
    values, size = each.restore(x).tolist(), abs(each.mean) + each.scale
    return [tidy(v, size if each.log_origin is None else 4 * v * (1 + size)) for v in values]


def _of_numbers(
    feature: Feature, each: NumericInput, curves: Curves, column: int, missing: float
) -> Curve:
    spline, band = (
        next((own for own in table if own.column == column), None)
        for table in (curves.splines, curves.bands)
    )
    slope, lead = curves.slopes[column], spline or band
    knots = lead.knots if lead else np.zeros(1)
    heights = curves.heights(column, knots)
    size = float(np.abs(heights - slope * knots).max() + np.abs(heights).max())
    values = _values(each, knots) if lead else [_centre(each)]
    span = float(np.ptp(np.append(heights, curves.heights(column, ends_of(each)))))
    curve = Curve(
        feature.name,
        "",
        max(span, abs(missing)),
        tuple(zip(values, (tidy(height, size) for height in heights.tolist()), strict=True)),
        tidy(slope / each.scale),
        each.log_origin,
        missing=missing,
        shape="points" if spline else "line",
    )
    if band:
        reach = np.interp(knots, band.knots, band.values)
        lower, upper = (tuple(map(tidy, (heights + side * reach).tolist())) for side in (-1, 1))
        curve = replace(curve, lower=lower, upper=upper)
    is_step, is_flat = _is_step(each, values), np.diff([y for _, y in curve.points]) == 0
    if is_step.any() and (is_step | is_flat).all() and not goes_on(curve, each):
        curve = replace(curve, shape="steps")
    return curve


def _parts(curve: Curve, feature: Feature, each: NumericInput, words: Addends) -> Iterator[str]:
    values, heights = zip(*curve.points, strict=True)
    if curve.shape == "steps":
        steps = (
            f"up to {raw_value(feature, values[i])}: {words.effect(heights[i])}"
            if _is_closed(values[i], values[i + 1])
            else f"below {raw_value(feature, values[i + 1])}: {words.effect(heights[i])}"
            for i in np.flatnonzero(np.diff(heights)).tolist()
        )
        yield ", then ".join([*steps, words.effect(heights[-1])])
    elif curve.shape == "points":
        places = places_of(feature, each, values)
        yield ", ".join(f"{x}: {words.effect(y)}" for x, y in zip(places, heights, strict=True))
        if each.log_origin is not None:
            yield "on a log scale"
        if goes_on(curve, each):
            yield f"slope {words.slope(curve.slope, each)} beyond"
    elif curve.slope and feature.order and words is FACTORS:  # whose powers are not short
        step, centre = factor_step(each), raw_value(feature, each.mean)
        unit = "step" if step == 1 else f"{number(step)} steps"
        yield f"{words.effect(curve.slope * step)} for each {unit} above {centre}"
    elif curve.slope and feature.order:
        size = len(feature.order)
        shown = list(range(size)) if size <= MOST_ON_A_LINE else [0, size - 1]
        added = heights_at(curve, np.array(shown, dtype=float)).tolist()
        pairs = zip(shown, added, strict=True)
        yield ", ".join(
            f"{feature.order[i]}: {words.effect(tidy(y, curve.span))}" for i, y in pairs
        )
        if len(shown) < size:
            yield f"{words.effect(curve.slope)} for each step"
    elif curve.slope:
        slope, centre = curve.slope * factor_sign(feature, each), raw_value(feature, _centre(each))
        if words is FACTORS and is_binary(feature, each):
            yield f"{words.effect(slope)} if {int(factor_sign(feature, each) > 0)}"
        else:
            yield words.line(slope, centred_factor(feature, each), centre, each)
    if curve.missing:
        yield f"{words.effect(curve.missing)} if missing"


def _of_categories(
    feature: Feature, each: CategoricalInput, slopes: Floats, words: Addends
) -> Curve:
    *effects, missing, others = map(tidy, (each.codes @ slopes).tolist())
    by_label = dict(zip(each.labels, effects, strict=True))
    shown = [*by_label.items(), *([(MISSING, missing)] if missing != others else [])]
    by_effect: dict[float, list[str]] = {}
    for label, effect in sorted(shown, key=lambda pair: pair[1]):
        by_effect.setdefault(effect, []).append(label)
    parts = [f"{either(labels)}: {words.effect(y)}" for y, labels in by_effect.items() if y]
    if 0 in by_effect:
        parts.append(f"any other: {words.effect(0)}")
    has_lists = any(len(labels) > 2 for y, labels in by_effect.items() if y)
    text = ("; " if has_lists else ", ").join(parts)
    if is_abridged(effects):
        text = _extremes(shown, words)
    return Curve(
        feature.name,
        text,
        max(by_effect) - min(by_effect),
        categories=by_label,
        missing=missing,
        others=others,
        shape="categories",
    )


def is_abridged(effects: Iterable[float]) -> bool:
    """Whether a curve's text gives only the extremes of these categories' effects."""
    return sum(map(bool, effects)) > MOST_LISTED


def _extremes(effects: Sequence[tuple[str, float]], words: Addends) -> str:
    ranked = [
        f"{label}: {words.effect(y)}" for label, y in sorted(effects, key=lambda pair: pair[1])
    ]
    between = f"{len(ranked) - 2 * EXTREMES:,} more between these (the JSON has them all)"
    return ", ".join([*ranked[:EXTREMES], between, *ranked[-EXTREMES:]])
