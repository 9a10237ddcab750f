"""Sparse rules in words."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.decimals import tidy
from icfnn.rules.base import Describer
from icfnn.rules.book import Shared
from icfnn.rules.rule import Rule, Score, Term
from icfnn.rules.sparse.conditions import Premises
from icfnn.rules.sparse.curves import centred_factor, curves_of
from icfnn.rules.wording import Printed, added, either, number, raw_value


class SparseDescriber(Describer[SparseNetwork]):
    output_name = "prediction"

    def _filled(self, network: SparseNetwork, blanks: Sequence[Rule]) -> Iterator[Rule]:
        premises = Premises(network, self.features, self.encoder)
        for own, blank in enumerate(blanks):
            share = float(self.counts[blank.number - 1] / self.counts.sum())  # that meet its IF
            conditions = premises.of(network.binding[own])
            rule = replace(blank, share=share, conditions=conditions, exact=True)
            yield self._with_then(rule, [self._sum(head, own) for head in network.heads])

    def _with_then(self, rule: Rule, sums: Sequence[Score]) -> Rule:
        """`sums` has one for each head."""
        formula = f"{self.target} = {self.predictor.link.written(sums[0].formula, Printed())}"
        return replace(rule, intercept=sums[0].intercept, terms=sums[0].terms, formula=formula)

    def _sum(self, head: SparseNetwork, rule: int) -> Score:
        """The rule's level and its own slopes, with nothing rounded."""
        intercept, slopes = tidy(head.consequents[rule, 0]), head.consequents[rule, 1:]
        terms, text = [], number(intercept)
        for column in sorted(np.flatnonzero(slopes).tolist(), key=lambda j: -abs(slopes[j])):
            term, factor = self._term(column, slopes[column])
            if term.kind == "log":
                intercept -= term.coefficient * self.encoder.numbers.mean.item(column)
            terms.append(term)
            text += added(term.coefficient, factor)
        has_curves = head.curves.slopes.any() or head.curves.splines
        return Score(intercept, tuple(terms), f"{text} + curves" if has_curves else text)

    def _term(self, column: int, slope: float) -> tuple[Term, str]:
        """That of a column of x, and how its factor is written."""
        encoder, position = self.encoder, int(self.encoder.owners[column])
        name = self.features[position].name
        if known := encoder.categorical.get(position):
            row = known.codes[:, column - encoder.columns[position].start].argmax()
            if row < len(known.labels):
                label = known.labels[row]
                return Term(name, "category", tidy(slope), category=label), f"[{name} is {label}]"
        if known or encoder.is_flag[column]:
            return Term(name, "missing", tidy(slope)), f"[{name} is missing]"
        each = encoder.numeric[position]
        slope, factor = tidy(slope / each.scale), centred_factor(self.features[position], each)
        if each.log_origin is None:
            return Term(name, "value", slope, each.mean), factor
        return Term(name, "log", slope, each.log_origin), factor

    def _shared(self, member: int, network: SparseNetwork) -> Shared:
        shared = super()._shared(member, network)
        sets = [curves_of(head.curves, self.features, self.encoder) for head in network.heads]
        if len(sets) == 1:
            return replace(shared, curves=sets[0])
        return replace(shared, classes=dict(zip(self.classes, sets, strict=True)))

    def _notes(self, rules: Sequence[Rule], networks: Sequence[Shared]) -> Iterator[str]:
        if len(networks) > 1:
            yield "A prediction is the mean of the networks' predictions."
        if any(each.terms for rule in rules for each in rule.conditions):
            texts = " ".join(each.text for rule in rules for each in rule.conditions)
            has_logs, has_days = "(log fade" in texts, "·days(" in texts
            yield (
                "Each row meets the IF of exactly one rule, which weighs 1. A rule whose bound it "
                "misses by d still weighs exp(−½·(d/fade)²), and the prediction is the weighted "
                "mean."
                + " With a log fade, d is the difference of the logarithms." * has_logs
                + " days(…) counts from 1970-01-01." * has_days
            )
        sets = (curves for each in networks for curves in (each.curves, *each.classes.values()))
        if any(len(curve.points) > 1 for curves in sets for curve in curves):
            yield "A curve runs straight from each of its points to the next."
        if bounds := self._bounds():
            yield f"What a rule says is held to {bounds}."
        numeric = {i: (self.features[i], each) for i, each in self.encoder.numeric.items()}
        for direction, verb in ((1, "falls"), (-1, "rises")):
            if names := [f.name for f, each in numeric.values() if each.direction == direction]:
                yield f"No {self.output_name} {verb} when {either(names)} goes up."
        owners = self.encoder.owners[self.predictor.is_used]
        used = [pair for position, pair in numeric.items() if position in owners]
        clipped = [
            f"{f.name} to {raw_value(f, each.floor)} … {raw_value(f, each.ceiling)}"
            for f, each in used
            if each.ceiling - each.floor < 1e6 * each.scale or each.log_origin is not None
        ]
        if clipped:
            yield f"Values are first held in: {'; '.join(clipped)}."
        if fills := [f"{f.name} as {raw_value(f, e.fill)}" for f, e in used if e.flag_missing]:
            yield f"A missing number counts as its median: {'; '.join(fills)}."
