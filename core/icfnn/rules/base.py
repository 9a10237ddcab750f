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
from icfnn.rules.wording import WIDTH, listed, number, percent, recurrence, summands, wrapped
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
        recurrences: Sequence[int] = (),
        trial_fits: int | None = None,
        threshold: float | None = None,
        exposure: str | None = None,
    ) -> None:
        self.exposure = exposure
        self.recurrences, self.trial_fits, self.threshold = recurrences, trial_fits, threshold
        self.target, self.features, self.classes = target, features, classes
        self.predictor, self.encoder, self.with_premises = predictor, predictor.encoder, premises
        self.networks = cast(Sequence[Kind], predictor.networks)
        self.coverage = coverage.completed(predictor)
        self.counts, self.totals = cast(Floats, self.coverage.leading).T

    def rulebook(self) -> Rulebook:
        rules = self.rules()
        networks = [
            self._shared(member, network, [rule for rule in rules if rule.network == member])
            for member, network in enumerate(self.networks, 1)
        ]
        inputs = [
            Preparation(self.features[i].name, each.fill, each.floor, each.ceiling)
            for i, each in self.encoder.numeric.items()
        ]
        notes = [*self._of_exposure(), *self._notes(rules, networks)]
        return Rulebook(rules, networks, inputs, notes, self.threshold)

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

    def _shared(self, member: int, network: Kind, rules: Sequence[Rule]) -> Shared:
        link = Link(network.link.name, network.link.low, network.link.high)
        return Shared(member, link, (), text="\n\n".join(rule.text for rule in rules))

    def _blank(self, member: int, index: int) -> Rule:
        """It has only the figures of its rows."""
        share, rmse = float(self.coverage.shares[index]), float(self.coverage.errors[index])
        count = self.counts[index]
        typical = float(self.totals[index] / count) if count > 1e-3 else None
        blank = Rule(index + 1, share, rmse, (), (), 0.0, (), "", "")
        if len(self.recurrences) == self.predictor.n_rules:
            blank = replace(blank, recurrence=self.recurrences[index], trial_fits=self.trial_fits)
        return replace(blank, network=member, typical=typical)

    def _lines(self, rule: Rule, network: Kind) -> Iterator[str]:
        yield ", ".join(self._heading(rule))
        otherwise = "any row" if network.n_rules == 1 else "no other rule fits better"
        for place, text in enumerate([each.text for each in rule.conditions] or [otherwise]):
            yield wrapped("   AND" if place else "  IF  ", listed(text), 9)
        yield from self._closing(rule, network)

    def _heading(self, rule: Rule) -> Iterator[str]:
        share = percent(min(rule.share * len(self.networks), 1))
        yield f"Rule {rule.number}: covers {share} of the {'exposure' if self.exposure else 'rows'}"
        yield from self._figures(rule)
        if rule.recurrence is not None:
            yield recurrence(rule)

    def _figures(self, rule: Rule) -> Iterable[str]:
        if rule.typical is not None:
            # A target such as a year needs more digits than its error does.
            digits = 4 + sum(abs(rule.typical) > rule.rmse * 10**power for power in range(3, 9))
            yield f"typically {number(float(f'{rule.typical:.{digits}g}'))}"
        if not self.predictor.family.is_balanced:  # a rare event's error is mostly chance
            yield f"RMSE {number(float(f'{rule.rmse:.4g}'))}"

    def _closing(self, rule: Rule, network: Kind) -> Iterator[str]:
        """The lines after the conditions."""
        yield from self._then(rule, "  THEN", WIDTH)

    def _then(self, rule: Rule, start: str, width: int) -> Iterator[str]:
        yield wrapped(start, summands(rule.formula), len(start) + 3, width)

    def _of_exposure(self) -> Iterator[str]:
        if self.exposure:
            yield (
                "The figures are rates, for an exposure of 1. A prediction is its row's rate times "
                f"its value of {self.exposure}."
            )

    def _bounds(self, subject: str) -> Iterator[str]:
        ends = {"below": self.predictor.link.low, "above": self.predictor.link.high}
        bounds = {side: number(end) for side, end in ends.items() if end is not None}
        if parts := [f"{side} {end} counts as {end}" for side, end in bounds.items()]:
            yield f"{subject} {', and one '.join(parts)}."
