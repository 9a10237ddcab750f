"""The IF part of a sparse rule: its premise itself, in the user's units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from icfnn.inputs.encoder import CategoricalInput, Encoder
from icfnn.networks import tree
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats
from icfnn.numerics.decimals import tidy
from icfnn.rules.conditions import MISSING, Condition, WeightedInput
from icfnn.rules.wording import added, either, number, raw_value
from icfnn.tables.table import Feature


@dataclass(frozen=True)
class _Bound:
    terms: tuple[WeightedInput, ...]
    threshold: float
    fade: float
    subject: str  # the sum and the threshold as they are written
    shown: str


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

    def of(self, binding: Floats) -> tuple[Condition, ...]:
        """For these sides of the conditions, those that the most rules share first."""
        by_subject: dict[int, dict[int, float]] = {}
        for k in self._order:
            if binding[k]:
                by_subject.setdefault(int(self.subjects[k]), {})[k] = float(binding[k])
        return tuple(self._condition(*each) for each in by_subject.items())

    def _condition(self, subject: int, sides: dict[int, float]) -> Condition:
        encoder = self._encoder
        if subject not in encoder.categorical:
            return _range({side: self._bounds[k] for k, side in sides.items()})
        categories, lines = encoder.categorical[subject], self._network.conditions[list(sides)]
        z = lines[:, :1] + lines[:, 1:][:, encoder.columns[subject]] @ categories.codes.T
        is_met = ((z > 0) == (np.array(list(sides.values())) > 0)[:, None]).all(axis=0)
        return _set(self._features[subject], categories, is_met)


def _bound(network: SparseNetwork, k: int, features: Sequence[Feature], encoder: Encoder) -> _Bound:
    weights = network.projection[:, k]
    first = int((weights == 1).argmax())
    columns = sorted(np.flatnonzero(weights), key=lambda j: (j != first, -abs(weights[j])))
    lead, lead_feature = encoder.numeric[encoder.owners[first]], features[encoder.owners[first]]
    terms, parts = list[WeightedInput](), list[str]()
    offsets = [float(network.thresholds[k]) * lead.scale]
    for column in columns:
        feature, each = features[encoder.owners[column]], encoder.numeric[encoder.owners[column]]
        weight = tidy(weights[column] * lead.scale / each.scale)
        terms.append(WeightedInput(feature.name, weight, each.log_origin))
        offsets.append(weight * each.mean)
        factor = feature.name if each.log_origin is None else f"ln({feature.name})"
        is_days = feature.type == "date" and column != first
        parts.append(added(weight, f"days({factor})" if is_days else factor) if parts else factor)
    threshold = tidy(sum(offsets), size=max(map(abs, offsets)))
    fade = tidy(lead.scale / network.steepness[k])
    if len(terms) == 1 and lead.log_origin is not None:
        value = math.exp(min(threshold, 700))
        shown = number(tidy(value, size=value * 4 * max(1, *map(abs, offsets))))
        return _Bound(tuple(terms), threshold, fade, lead_feature.name, shown)
    return _Bound(tuple(terms), threshold, fade, "".join(parts), raw_value(lead_feature, threshold))


def _range(by_side: dict[float, _Bound]) -> Condition:
    low, high = by_side.get(1), by_side.get(-1)
    ends = [end for end in (low, high) if end is not None]
    terms, subject = ends[0].terms, ends[0].subject
    if low and high:
        text = f"{low.shown} < {subject} ≤ {high.shown}"
    else:
        text = f"{subject} {'>' if low else '≤'} {ends[0].shown}"
    kind = "log fade" if len(terms) == 1 and terms[0].log_origin is not None else "fade"
    fades = " and ".join(dict.fromkeys(number(end.fade) for end in ends))
    return Condition(
        terms[0].feature,
        f"{text} ({kind} {fades})",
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
