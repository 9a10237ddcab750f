"""The IF part of a sparse rule: its premise itself, in the user's units."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from icfnn.inputs.encoder import CategoricalInput, Encoder, NumericInput
from icfnn.networks import tree
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats
from icfnn.numerics.decimals import tidy
from icfnn.rules.conditions import MISSING, Condition, WeightedInput
from icfnn.rules.wording import added, either, number, raw_value
from icfnn.tables.table import Feature

FAR = 6.0  # fades. A rule that is missed by so many weighs less than a calculator shows
MOST_RATIO_LETTERS = 9


@dataclass(frozen=True)
class _Bound:
    terms: tuple[WeightedInput, ...]
    threshold: float
    fade: float  # 0 for a hard threshold
    subject: str  # the sum and the threshold as they are written
    shown: str
    fade_words: tuple[str, str] = ("fade", "")  # before and after its number
    is_switch: bool = False  # it parts the 0 from the 1 of an input that has no other values


class Premises:
    """Puts the conditions of a sparse network into words."""

    def __init__(
        self, network: SparseNetwork, features: Sequence[Feature], encoder: Encoder
    ) -> None:
        self._network, self._features, self._encoder = network, features, encoder
        self.subjects = tree.subjects(network.projection.T != 0, encoder.owners)
        self._order = np.argsort(-np.count_nonzero(network.sides, axis=0), kind="stable").tolist()
        self._bounds = {
            k: _bound(network, k, features, encoder)
            for k in self._order
            if self.subjects[k] not in encoder.categorical
        }

    def of(self, binding: Floats, *, lower_fades: bool = True) -> tuple[Condition, ...]:
        """For these sides of the conditions, those that the most rules share first.

        Without `lower_fades`, the text leaves a fade to the other side of its fork.
        """
        by_subject: dict[int, dict[int, float]] = {}
        for k in self._order:
            if binding[k]:
                by_subject.setdefault(int(self.subjects[k]), {})[k] = float(binding[k])
        return tuple(self._condition(*each, lower_fades) for each in by_subject.items())

    def _condition(self, subject: int, sides: dict[int, float], lower_fades: bool) -> Condition:
        encoder = self._encoder
        if subject not in encoder.categorical:
            return _range({side: self._bounds[k] for k, side in sides.items()}, lower_fades)
        categories, lines = encoder.categorical[subject], self._network.conditions[list(sides)]
        z = lines[:, :1] + lines[:, 1:][:, encoder.columns[subject]] @ categories.codes.T
        is_met = ((z > 0) == (np.array(list(sides.values())) > 0)[:, None]).all(axis=0)
        return _set(self._features[subject], categories, is_met)


def is_binary(feature: Feature, each: NumericInput) -> bool:
    """Whether it has had only the values 0 and 1, its fill included."""
    return feature.is_binary and {each.low, each.high, each.fill} <= {0, 1}


def _bound(network: SparseNetwork, k: int, features: Sequence[Feature], encoder: Encoder) -> _Bound:
    weights = network.projection[:, k]
    first = int((weights == 1).argmax())
    columns = sorted(np.flatnonzero(weights), key=lambda j: (j != first, -abs(weights[j])))
    inputs = [(features[i], encoder.numeric[i]) for i in encoder.owners[columns].tolist()]
    lead_feature, lead = inputs[0]
    terms, parts = list[WeightedInput](), list[str]()
    offsets = [float(network.thresholds[k]) * lead.scale]
    for column, (feature, each) in zip(columns, inputs, strict=True):
        weight = tidy(weights[column] * lead.scale / each.scale)
        terms.append(WeightedInput(feature.name, weight, each.log_origin))
        offsets.append(weight * each.mean)
        factor = feature.name if each.log_origin is None else f"ln({feature.name})"
        is_days = feature.type == "date" and column != first
        factor = f"place({factor})" if feature.order and columns[1:] else factor
        parts.append(added(weight, f"days({factor})" if is_days else factor) if parts else factor)
    size = max(map(abs, offsets))
    # The threshold may stand a tie above the number that was meant, which is then the shorter.
    choices = (sum(offsets) - tree.TIE * lead.scale, sum(offsets))
    threshold = _shortest_of(tidy(each, size) for each in choices)
    powers = [math.exp(min(each, 700)) for each in choices]
    power = _shortest_of(tidy(each, each * 4 * max(1, size)) for each in powers)
    fade = 0.0 if network.is_hard[k] else tidy(lead.scale / network.steepness[k])
    is_sum_of_places = lead_feature.order and terms[1:]
    shown = number(threshold) if is_sum_of_places else raw_value(lead_feature, threshold)
    bound = _Bound(tuple(terms), threshold, fade, "".join(parts), shown)
    names = "/".join(term.feature for term in terms)
    if [(t.weight, t.log_origin) for t in terms] in ([(1, 0)], [(1, 0), (-1, 0)]):
        bound = replace(bound, subject=names, fade_words=("log fade", ""))
        if terms[1:] and len(number(power)) > MOST_RATIO_LETTERS:
            return replace(bound, shown=f"exp({bound.shown})")
        return replace(bound, threshold=math.log(power or 5e-324), shown=number(power))
    is_positive = all(
        f.type == "numeric" and e.log_origin is None and e.low > 0 and e.floor >= 0
        for f, e in inputs
    )
    if len(terms) == 2 and is_positive and terms[1].weight < 0 and not threshold:
        words = ("fade", f" in {lead_feature.name}")
        return replace(bound, subject=names, shown=number(-terms[1].weight), fade_words=words)
    is_between = FAR * fade <= threshold < 1 - FAR * fade
    return replace(bound, is_switch=not terms[1:] and is_between and is_binary(lead_feature, lead))


def _shortest_of(values: Iterable[float]) -> float:
    return min(values, key=lambda value: len(f"{value:.14e}".partition("e")[0].strip("-0.")))


def _range(by_side: dict[float, _Bound], lower_fades: bool) -> Condition:
    low, high = by_side.get(1), by_side.get(-1)
    ends = [end for end in (low, high) if end is not None]
    terms, subject, (before, after) = ends[0].terms, ends[0].subject, ends[0].fade_words
    fades = [end.fade for end in ends if end.fade and (lower_fades or end is high)]
    if low and high:
        text = f"{low.shown} < {subject} ≤ {high.shown}"
        if len(fades) == 1:
            before = f"{'upper' if high.fade else 'lower'} {before}"
    elif ends[0].is_switch:
        text, fades = f"{subject} is {1 if low else 0}", []
    else:
        text = f"{subject} {'>' if low else '≤'} {ends[0].shown}"
    if fades:
        text += f" ({before} {' and '.join(dict.fromkeys(map(number, fades)))}{after})"
    return Condition(
        terms[0].feature,
        text,
        low=low.threshold if low else None,
        high=high.threshold if high else None,
        terms=terms,
        fade=max(end.fade for end in ends),
        low_fade=low.fade if low else None,
        high_fade=high.fade if high else None,
    )


def _set(feature: Feature, categories: CategoricalInput, is_met: np.ndarray) -> Condition:
    """`is_met` is for each label, then for a missing value, and then for an unknown one."""
    labels = list(zip(categories.labels, is_met.tolist(), strict=False))
    missing, others = is_met[-2:].tolist()
    # A missing value that training never saw is coded as an unknown one, and is not named.
    if (categories.codes[-2] != categories.codes[-1]).any() and MISSING not in categories.labels:
        labels.append((MISSING, missing))
    named, unnamed = ([label for label, met in labels if met == side] for side in (True, False))
    is_negative = others and (0 < len(unnamed) < len(named) or not named)
    text = f"{feature.name} is {'not ' + either(unnamed) if is_negative else either(named)}"
    return Condition(
        feature.name,
        text,
        categories=tuple(named),
        missing=missing,
        others=others,
        excluded=tuple(unnamed) if others else (),
    )
