"""What describing a model asks of each kind of network. `sparse` and `dense` have the answers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Generic, TypeVar, cast

from icfnn.networks.base import Network
from icfnn.networks.coverage import Coverage
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats
from icfnn.rules.book import Link, Preparation, Rulebook, Shared
from icfnn.rules.rule import Rule
from icfnn.rules.wording import listed, number, percent, summands, wrapped
from icfnn.tables.table import Feature

Kind = TypeVar("Kind", bound=Network)


class Describer(ABC, Generic[Kind]):
    def __init__(
        self,
        target: str,
        features: Sequence[Feature],
        predictor: Predictor,
        coverage: Coverage,
        premises: bool,
        classes: Sequence[str],
    ) -> None:
        self.target, self.features, self.classes = target, features, classes
        self.predictor, self.encoder, self.with_premises = predictor, predictor.encoder, premises
        self.networks = cast(Sequence[Kind], predictor.networks)
        self.coverage = coverage.completed(predictor)
        self.counts, self.totals = cast(Floats, self.coverage.leading).T

    def rulebook(self) -> Rulebook:
        rules = self.rules()
        networks = [self._shared(*each) for each in enumerate(self.networks, 1)]
        inputs = [
            Preparation(self.features[i].name, each.fill, each.floor, each.ceiling)
            for i, each in self.encoder.numeric.items()
        ]
        return Rulebook(rules, networks, inputs, list(self._notes(rules, networks)))

    def rules(self) -> list[Rule]:
        rules: list[Rule] = []
        for member, network in enumerate(self.networks, 1):
            blanks = [self._blank(member, len(rules) + own) for own in range(network.n_rules)]
            for rule in self._filled(network, blanks):
                rules.append(replace(rule, text="\n".join(self._lines(rule, network))))
        return rules

    @abstractmethod
    def _filled(self, network: Kind, blanks: Sequence[Rule]) -> Iterator[Rule]:
        """The network's rules, each with its IF and its THEN."""

    @abstractmethod
    def _notes(self, rules: Sequence[Rule], networks: Sequence[Shared]) -> Iterator[str]: ...

    def _shared(self, member: int, network: Kind) -> Shared:
        return Shared(member, Link(network.link.name, network.link.low, network.link.high), ())

    def _blank(self, member: int, index: int) -> Rule:
        """It has only the figures of its rows."""
        share, rmse = float(self.coverage.shares[index]), float(self.coverage.errors[index])
        count = self.counts[index]
        typical = float(self.totals[index] / count) if count > 1e-3 else None
        blank = Rule(index + 1, share, rmse, (), (), 0.0, (), "", "")
        return replace(blank, network=member, typical=typical)

    def _lines(self, rule: Rule, network: Kind) -> Iterator[str]:
        share = percent(min(rule.share * len(self.networks), 1))
        yield ", ".join([f"Rule {rule.number}: covers {share} of the rows", *self._figures(rule)])
        otherwise = "any row" if network.n_rules == 1 else "no other rule fits better"
        for place, text in enumerate([each.text for each in rule.conditions] or [otherwise]):
            yield wrapped("   AND" if place else "  IF  ", listed(text), 9)
        yield from self._closing(rule, network)

    def _figures(self, rule: Rule) -> Iterable[str]:
        if rule.typical is not None:
            # A target such as a year needs more digits than its error does.
            digits = 4 + sum(abs(rule.typical) > rule.rmse * 10**power for power in range(3, 9))
            yield f"typically {number(float(f'{rule.typical:.{digits}g}'))}"
        yield f"RMSE {number(float(f'{rule.rmse:.4g}'))}"

    def _closing(self, rule: Rule, network: Kind) -> Iterator[str]:
        """The lines after the conditions."""
        yield wrapped("  THEN", summands(rule.formula), 9)

    def _bounds(self) -> str:
        ends = (("at least", self.predictor.link.low), ("at most", self.predictor.link.high))
        return " and ".join(f"{words} {number(end)}" for words, end in ends if end is not None)
