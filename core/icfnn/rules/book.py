"""All that it takes to work out a model's predictions by hand."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from icfnn.inputs.encoder import Encoder, NumericInput
from icfnn.inputs.raw import show_value
from icfnn.networks.coverage import Coverage
from icfnn.networks.predictor import Predictor
from icfnn.rules.rule import Rule, describe_rules
from icfnn.rules.shared import Curve, Link, Shared, heights_at, known_range, shared_of
from icfnn.rules.wording import WIDTH, either, listed, number, raw_value, wrapped
from icfnn.tables.table import Feature

_BARS = "▁▂▃▄▅▆▇█"
_SKETCH_WIDTH = 12
_NAME_WIDTH = 24


@dataclass(frozen=True)
class Preparation:
    """Before the rules see a number, a missing one becomes `fill`, and it is held to the bounds."""

    feature: str
    fill: float
    floor: float
    ceiling: float


@dataclass(frozen=True)
class Rulebook:
    rules: list[Rule]
    networks: list[Shared]  # more than one in an ensemble, which gives their mean
    inputs: list[Preparation]
    notes: list[str]  # how to read it all


def rulebook_of(
    target: str,
    features: Sequence[Feature],
    predictor: Predictor,
    coverage: Coverage,
    *,
    premises: bool = False,
    classes: Sequence[str] = (),
) -> Rulebook:
    encoder = predictor.encoder
    rules = describe_rules(
        target, features, predictor, coverage, premises=premises, classes=classes
    )
    networks = [
        shared_of(member, network, features, encoder, classes)
        for member, network in enumerate(predictor.networks, 1)
    ]
    inputs = [
        Preparation(features[i].name, each.fill, each.floor, each.ceiling)
        for i, each in encoder.numeric.items()
    ]
    if predictor.is_sparse:
        exact = _exact_notes(rules, networks, features, predictor)
        return Rulebook(rules, networks, inputs, [*_class_notes(target, classes), *exact])
    notes = [*_dense_notes(rules, features, encoder)]
    if bounds := _bounds_text(networks[0].link):
        notes.append(f"A prediction is held to {bounds}.")
    return Rulebook(rules, networks, inputs, notes)


def book_text(book: Rulebook, features: Sequence[Feature], encoder: Encoder) -> str:
    numeric = {features[i].name: each for i, each in encoder.numeric.items()}
    blocks = []
    for shared in book.networks:
        if len(book.networks) > 1:
            blocks.append(f"Network {shared.number} of {len(book.networks)}")
        blocks += [rule.text for rule in book.rules if rule.network == shared.number]
        if shared.curves:
            blocks.append("\n".join(_curve_lines("Curves", shared.curves, numeric)))
        for label, curves in shared.classes.items():
            if curves:
                blocks.append("\n".join(_curve_lines(f"Curves of {label}", curves, numeric)))
    return "\n\n".join([*blocks, *(textwrap.fill(note, WIDTH) for note in book.notes)])


def rules_text(rules: Sequence[Rule], features: Sequence[Feature], encoder: Encoder) -> str:
    """These rules alone. `str(model)` also has the curves that exact rules share."""
    notes = (textwrap.fill(note, WIDTH) for note in _dense_notes(rules, features, encoder))
    return "\n\n".join([*(rule.text for rule in rules), *notes])


def _curve_lines(
    title: str, curves: Sequence[Curve], numeric: dict[str, NumericInput]
) -> Iterator[str]:
    yield f"{title}: what each input adds, in every rule"
    width = min(max(len(curve.feature) for curve in curves), _NAME_WIDTH)
    for curve in curves:
        sketch = _sketch(curve, numeric[curve.feature]) if curve.points else ""
        start = f"  {curve.feature:{width}}  {sketch:{_SKETCH_WIDTH}} "
        yield wrapped(start, listed(curve.text), width + _SKETCH_WIDTH + 6)


def _sketch(curve: Curve, each: NumericInput) -> str:
    low, high = each.standardise(known_range(each))
    values = each.restore(np.linspace(low, high, _SKETCH_WIDTH))
    heights = heights_at(curve, values.clip(each.floor, each.ceiling))
    levels = (heights - heights.min()) / (np.ptp(heights) or 1.0) * (len(_BARS) - 1)
    return "".join(_BARS[round(level)] for level in levels.tolist())


def _class_notes(target: str, classes: Sequence[str]) -> Iterator[str]:
    if len(classes) == 2:
        yield (
            f"A rule gives {target} = {classes[1]} a probability of 1 / (1 + exp(−log-odds)). "
            "Log-odds of 0 are even, and each 0.7 more doubles the odds."
        )
    elif classes:
        yield "A rule's probability of a class is exp(its score) ÷ the sum of that for all classes."
    if classes:
        yield (
            "The share after a THEN is counted among the training rows that meet its IF. The sum "
            "below it tells those rows apart."
        )


def _exact_notes(
    rules: Sequence[Rule],
    networks: Sequence[Shared],
    features: Sequence[Feature],
    predictor: Predictor,
) -> Iterator[str]:
    texts = " ".join(condition.text for rule in rules for condition in rule.conditions)
    if len(networks) > 1:
        yield "A prediction is the mean of the networks' predictions."
    if any(each.terms for rule in rules for each in rule.conditions):
        yield (
            "Each row meets the IF of exactly one rule, which weighs 1. A rule whose bound it "
            "misses by d still weighs exp(−½·(d/fade)²), and the prediction is the weighted mean."
            + " With a log fade, d is the difference of the logarithms." * ("(log fade" in texts)
            + " days(…) counts from 1970-01-01." * ("·days(" in texts)
        )
    sets = (curves for each in networks for curves in (each.curves, *each.classes.values()))
    if any(len(curve.points) > 1 for curves in sets for curve in curves):
        yield "A curve runs straight from each of its points to the next."
    if bounds := _bounds_text(networks[0].link):
        yield f"What a rule says is held to {bounds}."
    encoder = predictor.encoder
    for direction, words in ((1, "falls"), (-1, "rises")):
        if names := [
            features[i].name for i, e in encoder.numeric.items() if e.direction == direction
        ]:
            subject = "probability" if predictor.family.n_classes else "prediction"
            yield f"No {subject} {words} when {either(names)} goes up."
    used = set(encoder.owners[predictor.is_used].tolist())
    numeric = [(features[i], each) for i, each in encoder.numeric.items() if i in used]
    held = [
        f"{feature.name} to {raw_value(feature, each.floor)} … {raw_value(feature, each.ceiling)}"
        for feature, each in numeric
        if each.ceiling - each.floor < 1e6 * each.scale or each.log_origin is not None
    ]
    if held:
        yield f"Values are first held in: {'; '.join(held)}."
    if fills := [f"{f.name} as {raw_value(f, e.fill)}" for f, e in numeric if e.flag_missing]:
        yield f"A missing number counts as its median: {'; '.join(fills)}."


def _bounds_text(link: Link) -> str:
    ends = (("at least", link.low), ("at most", link.high))
    return " and ".join(f"{words} {number(end)}" for words, end in ends if end is not None)


def _dense_notes(
    rules: Sequence[Rule], features: Sequence[Feature], encoder: Encoder
) -> Iterator[str]:
    if len(rules) > 1 and not rules[0].exact:
        measured = [(rule.share, rule.hit_rate) for rule in rules if rule.hit_rate is not None]
        trust = "How often they find the leading rule was not measured for this model."
        if total := sum(share for share, _ in measured):
            found = sum(share * rate for share, rate in measured) / total
            trust = f"They find the leading rule on about {found:.0%} of the rows."
        yield (
            "A prediction blends the rules by how strongly each fires. The IF parts are "
            f"approximate: a range holds the middle 80% of the rows where the rule leads. {trust}"
        )
    held = [
        f"{features[i].name} to {show_value(features[i], each.floor, 4)} … "
        f"{show_value(features[i], each.ceiling, 4)}"
        for i, each in encoder.numeric.items()
        if each.floor > each.low or each.ceiling < each.high
    ]
    if held:
        yield f"Extreme values are first held in: {'; '.join(held)}."
