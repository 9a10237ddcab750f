"""Sparse rules in words."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from icfnn.networks.sparse import SparseNetwork
from icfnn.rules.base import Describer
from icfnn.rules.book import Shared
from icfnn.rules.rule import Rule, Score
from icfnn.rules.sparse import notes
from icfnn.rules.sparse.branches import branches_of
from icfnn.rules.sparse.listing import listing
from icfnn.rules.sparse.outline import outline
from icfnn.rules.sparse.sums import Sums
from icfnn.rules.wording import WIDTH, Printed, either, listed, wrapped


class SparseDescriber(Describer[SparseNetwork]):
    output_name = "prediction"

    @cached_property
    def _sums(self) -> list[Sums]:
        """For each network."""
        sums, first = [], 1
        for network in self.networks:
            sums.append(Sums(network, first, self.features, self.encoder, self.classes))
            first += network.n_rules
        return sums

    def _filled(self, network: SparseNetwork, blanks: Sequence[Rule]) -> Iterator[Rule]:
        sums = self._sums[blanks[0].network - 1]
        for own, blank in enumerate(blanks):
            share = float(self.counts[blank.number - 1] / self.counts.sum())  # that meet its IF
            conditions = sums.premises.of(network.binding[own])
            rule = replace(blank, share=share, conditions=conditions, exact=True)
            yield self._with_then(rule, sums.scores(rule.number))

    def _with_then(self, rule: Rule, sums: Sequence[Score]) -> Rule:
        """`sums` has one for each head."""
        formula = sums[0].formula
        if not self.predictor.family.has_factors:
            formula = self.predictor.link.written(formula, Printed())
        formula = f"{self.target} = {self._exposed(formula)}"
        return replace(rule, intercept=sums[0].intercept, terms=sums[0].terms, formula=formula)

    def _exposed(self, rate: str) -> str:
        if self.exposure is None:
            return rate
        return (
            f"{self.exposure} × {f'({rate})' if self.predictor.link.name == 'identity' else rate}"
        )

    def _closing(self, rule: Rule, network: SparseNetwork) -> Iterator[str]:
        yield from super()._closing(rule, network)
        for curve in self._sums[rule.network - 1].long:
            if rule.number in curve.rules:
                owner = "" if curve.of_class is None else f" of {curve.of_class}"
                yield wrapped(f"       curve({curve.feature}){owner} is", listed(curve.text), 9)

    def _shared(self, member: int, network: SparseNetwork, rules: Sequence[Rule]) -> Shared:
        shared, sums = super()._shared(member, network, rules), self._sums[member - 1]
        text = "\n\n".join(self._blocks(network, rules, sums))
        shared = replace(shared, rule_curves=tuple(sums.own), text=text)
        if len(sums.shared) == 1:
            return replace(shared, curves=sums.shared[0])
        return replace(shared, classes=dict(zip(self.classes, sums.shared, strict=True)))

    def _blocks(self, network: SparseNetwork, rules: Sequence[Rule], sums: Sums) -> Iterator[str]:
        """The whole network's text, which says each thing once."""
        apart, factors = list(map(sums.labelled, sums.apart)), sums.abbreviations

        def leaf(number: int, width: int) -> Iterator[str]:
            rule = rules[number - rules[0].number]
            rule = self._with_then(rule, sums.scores(number, in_whole=True))
            first, *others = listed(", ".join(self._heading(rule)))
            yield wrapped(first, others, 2, width)
            yield from self._then(rule, "THEN", width)

        if branches := branches_of(network, rules, self.features, self.encoder):
            yield from outline(branches, leaf)
        else:
            yield "\n".join(leaf(rules[0].number, WIDTH))
        adds = "adds to each class's score" if network.other_heads else sums.words.verb
        sections = {
            f"Own curves: what curve(input) {adds}, in the rules that have it": apart,
            f"{'Shared curves' if sums.own else 'Curves'}: what each input {adds}, in every rule": [
                curve for curves in sums.shared for curve in curves
            ],
        }
        for title, curves in sections.items():
            if curves:
                yield listing(title, curves, sums.numeric, factors, sums.words)
        if factors:
            meanings = (
                f"{short} = {sums.factors[name][1:-1]}"
                if sums.factors[name].startswith("(")
                else f"{short} = {sums.factors[name]}"
                for name, short in factors.items()
            )
            title = "Δ is the difference from a typical value:"
            yield wrapped(title, listed("; ".join(meanings) + "."), 2)

    def _notes(self, rules: Sequence[Rule], networks: Sequence[Shared]) -> Iterator[str]:
        if len(networks) > 1:
            yield "A prediction is the mean of the networks' predictions."
        yield from notes.of_conditions(rules)
        if rules[0].recurrence is not None:
            yield (
                "A trial fit is a model that was trained on only a part of the rows. A rule that "
                "few trial fits found is just one of several ways to describe the data."
            )
        yield from notes.of_curves(networks, self.predictor.family.has_factors)
        yield from self._bounds("A rule's rate" if self.exposure else "A rule's result")
        numeric = [(self.features[i].name, each) for i, each in self.encoder.numeric.items()]
        for direction, verb in ((1, "falls"), (-1, "rises")):
            if names := [name for name, each in numeric if each.direction == direction]:
                yield f"The {self.output_name} never {verb} when {either(names)} goes up."
        yield from notes.of_inputs(rules, networks, self.features, self.predictor)
