"""What a reader must be told to compute with the printed sparse rules, and no more."""

from collections.abc import Iterator, Sequence

import numpy as np

from icfnn.inputs.encoder import NumericInput
from icfnn.networks.predictor import Predictor
from icfnn.rules.book import Curve, Shared
from icfnn.rules.conditions import Condition, without_fade
from icfnn.rules.rule import Rule
from icfnn.rules.sparse.conditions import FAR, is_binary
from icfnn.rules.sparse.curves import heights_at
from icfnn.rules.wording import clipping_note, raw_value
from icfnn.tables.table import Feature


def of_conditions(rules: Sequence[Rule]) -> Iterator[str]:
    conditions = [each for rule in rules for each in rule.conditions]
    fades = " ".join(each.text.removeprefix(without_fade(each)) for each in conditions)
    if "fade" in fades:
        yield (
            "A row meets the IF of exactly one rule. A threshold with a fade is soft on both "
            "sides: near it, the prediction is a weighted mean of the rules' results. A rule's "
            "weight starts at 1, and is multiplied by exp(−½·(d/fade)²) for each of its thresholds "
            "that the row misses by a distance d. If a rule has several lower or several upper "
            "thresholds on one input, only the tightest counts."
            + " With a log fade, d is the difference of the logarithms." * ("log fade" in fades)
            + ' With a fade "in a" for a/b > c, d is the difference of a and c·b.'
            * (" in " in fades)
        )
    if any("·days(" in each.text for each in conditions):
        yield "days(…) is the number of days since 1970-01-01."


def of_curves(networks: Sequence[Shared], has_factors: bool) -> Iterator[str]:
    if has_factors and any("for each" in each.text for each in networks):
        yield (
            'A factor "for each" step compounds. Multiply by it twice for a value two steps above '
            "the one that is named, and divide by it for a value one step below."
        )
    if any(curve.shape == "points" for curve in _curves(networks)):
        has_gaps = any("  ·" in each.text for each in networks)
        runs = "changes at a constant percentage rate" if has_factors else "is a straight line"
        yield (
            f"A curve {runs} from each of its points to the next, and is flat beyond the first and "
            "the last unless a slope is given."
            + " In a table, · means that the curve has no point at that value."
            * has_gaps
        )


def of_inputs(
    rules: Sequence[Rule],
    networks: Sequence[Shared],
    features: Sequence[Feature],
    predictor: Predictor,
) -> Iterator[str]:
    encoder, curves = predictor.encoder, _curves(networks)
    owners = encoder.owners[predictor.is_used]
    used = [(features[i], each) for i, each in encoder.numeric.items() if i in owners]
    conditions = [each for rule in rules for each in rule.conditions]
    terms = [t for rule in rules for t in rule.terms]
    terms += [t for rule in rules for score in rule.scores.values() for t in score.terms]
    sloped = {term.feature for term in terms if term.kind in ("value", "log")}
    clipped = [
        f"{f.name} from {raw_value(f, each.floor)} to {raw_value(f, each.ceiling)}"
        for f, each in used
        if each.ceiling - each.floor < 1e6 * each.scale or each.log_origin is not None
        if not (is_binary(f, each) or f.order)
        if f.name in sloped or _clipping_matters(f.name, each, curves, conditions)
    ]
    if clipped:
        yield clipping_note(clipped)
    if fills := [f"{raw_value(f, e.fill)} for {f.name}" for f, e in used if e.flag_missing]:
        yield f"Where a number is missing, use its median: {'; '.join(fills)}."


def _curves(networks: Sequence[Shared]) -> list[Curve]:
    sets = (own for n in networks for own in (n.curves, n.rule_curves, *n.classes.values()))
    return [curve for curves in sets for curve in curves]


def _clipping_matters(
    name: str, each: NumericInput, curves: Sequence[Curve], conditions: Sequence[Condition]
) -> bool:
    """Whether a curve or a condition would tell a value beyond the limits from one at them."""
    limits = np.array([each.floor, each.ceiling])
    for curve in (curve for curve in curves if curve.feature == name):
        ends = [curve.points[0][1], curve.points[-1][1]]
        if curve.slope or heights_at(curve, limits).tolist() != ends:
            return True
    floor, ceiling = each.standardise(limits) * each.scale + each.mean
    return any(
        len(c.terms) > 1 or not floor + FAR * (c.fade or 0) <= end < ceiling - FAR * (c.fade or 0)
        for c in conditions
        if name in (term.feature for term in c.terms)
        for end in (c.low, c.high)
        if end is not None
    )
