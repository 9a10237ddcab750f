"""The THEN part of a sparse rule: its level, and the effects that are its own."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np

from icfnn.inputs.encoder import Encoder
from icfnn.networks import tree
from icfnn.networks.curves import Curves
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats
from icfnn.numerics.decimals import tidy
from icfnn.rules.book import Curve
from icfnn.rules.conditions import MISSING, without_fade
from icfnn.rules.rule import Score, Term
from icfnn.rules.sparse.conditions import Premises, is_binary
from icfnn.rules.sparse.curves import centred_factor, curves_of, factor_sign
from icfnn.rules.sparse.effects import ADDENDS, FACTORS
from icfnn.rules.wording import letters
from icfnn.tables.table import Feature

MOST_TERMS = 2  # an effect of more is named in a sum, and written out apart from it
MOST_WHERE_LETTERS = 44


class Sums:
    """The effects in one network. A *head* is the place of a class's score, or else 0."""

    def __init__(
        self,
        network: SparseNetwork,
        first: int,
        features: Sequence[Feature],
        encoder: Encoder,
        classes: Sequence[str],
    ) -> None:
        """`first` is the number of its first rule."""
        self._network, self._first = network, first
        self._features, self._encoder = features, encoder
        self.words = FACTORS if network.family.has_factors else ADDENDS
        self.premises = Premises(network, features, encoder)
        self.numeric = {features[i].name: (features[i], e) for i, e in encoder.numeric.items()}
        self.factors = {name: centred_factor(*each) for name, each in self.numeric.items()}
        self._labels = list[str | None](classes if network.other_heads else [None])
        heads = list(zip(self._labels, network.heads, strict=True))
        self.shared = [self._curves(head.curves, label) for label, head in heads]
        self.own = [curve for label, head in heads for curve in self._own(head, label)]
        # Those of a network that is not folded, which come on top of its shared curves.
        self.slopes = [curve for label, head in heads for curve in self._slopes(head, label)]

    def scores(self, rule: int, *, in_whole: bool = False) -> list[Score]:
        """For each head of the rule with this number: by itself, or in the whole network's text."""
        return [self._score(rule, head, in_whole) for head in range(len(self._labels))]

    @cached_property
    def long(self) -> list[Curve]:
        """The own curves that are too long to stand in a sum."""
        return [
            each
            for each in self.own
            if each.shape in ("points", "steps") or len(list(self._terms(each))) > MOST_TERMS
        ]

    @cached_property
    def apart(self) -> list[Curve]:
        """Those that the whole network's text has apart from its sums: the long ones, and the
        effects of categories that would be repeated.
        """
        return [
            each
            for each in self.own
            if _is_among(each, self.long) or (each.shape == "categories" and each.rules[1:])
        ]

    def labelled(self, curve: Curve) -> Curve:
        """One of those apart, whose `where` says briefly how to find it from a sum."""
        where = curve.where if curve.where.startswith("if ") else ""
        return replace(curve, where=", ".join(filter(None, [self._letter(curve), where])))

    def _letter(self, curve: Curve) -> str:
        """It tells an input's curves apart, unless a condition or two says where each holds."""
        own = [c for c in self.apart if (c.feature, c.of_class) == (curve.feature, curve.of_class)]
        if len(own) == 1 or all(each.where.startswith("if ") for each in own):
            return ""
        return letters([each is curve for each in own].index(True)).lower()

    @cached_property
    def abbreviations(self) -> dict[str, str]:
        """Short names for the factors whose centre the whole network's text would repeat."""
        if self.words is FACTORS:
            return {}
        curves = [*(c for each in self.shared for c in each), *self.own, *self.slopes]
        counts = Counter(each.feature for each in curves if each.shape == "line" and each.slope)
        plain = {
            name: name if self.numeric[name][1].log_origin is None else f"ln({name})"
            for name, count in counts.items()
            if count > 2 and factor_sign(*self.numeric[name]) > 0
        }
        return {name: f"Δ{text}" for name, text in plain.items() if text != self.factors[name]}

    def _score(self, rule: int, head: int, in_whole: bool) -> Score:
        named, factors = (self.apart, self.abbreviations) if in_whole else (self.long, {})
        intercept = tidy(self._network.heads[head].consequents[rule - self._first, 0])
        terms, text, names, label = [], self.words.level(intercept), "", self._labels[head]
        for curve in (*self.slopes, *self.own):
            if rule not in curve.rules or curve.of_class != label:
                continue
            if is_named := _is_among(curve, named):
                letter = self._letter(curve) if in_whole else ""
                names += f"{self.words.plus}curve{'_' * bool(letter)}{letter}({curve.feature})"
            for term in self._terms(curve):
                terms.append(term)
                if term.kind == "log":
                    intercept -= term.coefficient * self.numeric[term.feature][1].mean
                if not is_named:
                    text += self._written(term, factors)
        if self.shared[head]:
            names += self.words.plus + ("shared curves" if self.own else "curves")
        return Score(intercept, tuple(terms), text + names)

    def _written(self, term: Term, factors: Mapping[str, str]) -> str:
        name = term.feature
        if term.kind in ("value", "log"):
            sign = factor_sign(*self.numeric[name])
            feature, each = self.numeric[name]
            if self.words is FACTORS and is_binary(feature, each):
                return self.words.marked(sign * term.coefficient, f"{name} is {int(sign > 0)}")
            centred = factors.get(name, self.factors[name])
            return self.words.sloped(sign * term.coefficient, centred, each)
        label = MISSING if term.category is None else term.category
        return self.words.marked(term.coefficient, f"{name} is {label}")

    def _terms(self, curve: Curve) -> Iterator[Term]:
        name = curve.feature
        if curve.shape == "categories":
            effects = curve.categories.items()
            yield from (Term(name, "category", y, category=label) for label, y in effects if y)
        elif curve.shape != "line":
            fields = curve.points, curve.slope, curve.log_origin, curve.lower, curve.upper
            yield Term(name, "curve", 1.0, 0.0, None, *fields)
        elif curve.slope and curve.log_origin is not None:
            yield Term(name, "log", curve.slope, curve.log_origin)
        elif curve.slope:
            yield Term(name, "value", curve.slope, self.numeric[name][1].mean)
        if curve.missing:
            yield Term(name, "missing", curve.missing)

    def _curves(
        self, curves: Curves, label: str | None, rules: tuple[int, ...] = (), where: str = ""
    ) -> tuple[Curve, ...]:
        found = curves_of(curves, self._features, self._encoder, self.words)
        return tuple(replace(each, of_class=label, rules=rules, where=where) for each in found)

    def _own(self, head: SparseNetwork, label: str | None) -> list[Curve]:
        own, is_flag = list[Curve](), self._encoder.is_flag
        for curves in sorted(head.rule_curves, key=lambda each: head.rules_of(each).argmax()):
            rules = tuple((np.flatnonzero(head.rules_of(curves)) + self._first).tolist())
            where = self._where(rules)
            for columns in (~is_flag, is_flag):
                own += self._curves(curves.only(columns), label, rules, where)
        names = [feature.name for feature in self._features]
        return sorted(own, key=lambda curve: names.index(curve.feature))

    def _slopes(self, head: SparseNetwork, label: str | None) -> Iterator[Curve]:
        columns = np.arange(self._encoder.width)
        for rule, slopes in enumerate(head.consequents[:, 1:], self._first):
            for column in sorted(np.flatnonzero(slopes).tolist(), key=lambda j: -abs(slopes[j])):
                yield from self._curves(Curves(slopes * (columns == column)), label, (rule,))

    def _where(self, rules: Sequence[int]) -> str:
        """By a condition or two that the rows of just these rules meet, or else by number."""
        is_own = np.isin(np.arange(self._network.n_rules) + self._first, rules)
        common = [(path, s) for path, s in self._sides.values() if (s[is_own] > 0).all()]
        for chosen in (*combinations(common, 1), *combinations(common, 2)):
            paths, sides = map(np.array, zip(*chosen, strict=True))
            if (sides.min(axis=0) < 0)[~is_own].all():
                path = tree.binding(paths.sum(axis=0)[None], self._network.conditions)[0]
                where = f"if {' and '.join(map(without_fade, self.premises.of(path)))}"
                if len(where) <= MOST_WHERE_LETTERS:
                    return where
        return f"{'rules' if rules[1:] else 'rule'} {', '.join(map(str, rules))}"

    @cached_property
    def _sides(self) -> dict[str, tuple[Floats, Floats]]:
        """For a condition's text: a path that has only it, and then +1 for the rules that have it
        and −1 for those with its opposite.
        """
        sides, found = self._network.sides, dict[str, tuple[Floats, Floats]]()
        forks = np.eye(sides.shape[1])
        for k in np.argsort(-np.count_nonzero(sides, axis=0), kind="stable"):
            for side in (-1, 1):
                text = without_fade(*self.premises.of(side * forks[k]))
                path, known = found.get(text, (side * forks[k], 0))
                found[text] = path, known + side * sides[:, k]
        return found


def _is_among(curve: Curve, curves: Sequence[Curve]) -> bool:
    return any(curve is each for each in curves)
