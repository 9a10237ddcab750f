"""Dense rules in words."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from icfnn.inputs.encoder import Encoder
from icfnn.inputs.raw import show_value
from icfnn.networks.dense import DenseNetwork
from icfnn.rules.base import Describer
from icfnn.rules.book import Shared
from icfnn.rules.dense.conditions import conditions_of, correlations_of
from icfnn.rules.dense.formula import formula_of
from icfnn.rules.rule import Coordinate, Premise, Rule
from icfnn.rules.wording import clipping_note, summands, wrapped
from icfnn.tables.table import Feature

# A premise's text is rounded as that of a rule whose error is this.
_COORDINATE_ERROR = 0.05


class DenseDescriber(Describer[DenseNetwork]):
    def _filled(self, network: DenseNetwork, blanks: Sequence[Rule]) -> Iterator[Rule]:
        features, encoder, coverage = self.features, self.encoder, self.coverage
        for own, (rule, line) in enumerate(zip(blanks, network.consequents, strict=True)):
            index = rule.number - 1
            conditions = conditions_of(index, features, encoder, coverage)
            intercept, terms, total = formula_of(line, features, encoder, rule.rmse)
            tried, found = (0, 0) if coverage.hits is None else coverage.hits[index].tolist()
            yield replace(
                rule,
                conditions=conditions,
                correlations=correlations_of(index, features, encoder, coverage, conditions),
                intercept=intercept,
                terms=terms,
                formula=f"{self.target} = {total}",
                hit_rate=found / tried if tried else None,
                premise=self._premise(network, own) if self.with_premises else None,
            )

    def _premise(self, network: DenseNetwork, rule: int) -> Premise:
        lines = (line for line in network.premises[rule] if line.any())
        sums = (formula_of(line, self.features, self.encoder, _COORDINATE_ERROR) for line in lines)
        return Premise(float(network.shapes[rule]), tuple(Coordinate(*each) for each in sums))

    def _closing(self, rule: Rule, network: DenseNetwork) -> Iterator[str]:
        yield from (f"       (here {each.text})" for each in rule.correlations)
        if network.n_rules > 1:
            rate = rule.hit_rate
            rows = "of the rows where the rule is the strongest"
            found = "" if rate is None else f": this IF picks out {rate:.0%} {rows}"
            yield f"       (approximate{found})"
        if rule.premise and rule.premise.coordinates:
            yield f"       Its membership is exp(−½·Σ |z|^{2 * rule.premise.shape:.4g}), over"
            for z in rule.premise.coordinates:
                yield wrapped("       z =", summands(z.text), 12)
        yield from super()._closing(rule, network)

    def _notes(self, rules: Sequence[Rule], networks: Sequence[Shared]) -> Iterator[str]:
        yield from notes_of(rules, self.features, self.encoder)
        yield from self._bounds("A prediction")


def notes_of(rules: Sequence[Rule], features: Sequence[Feature], encoder: Encoder) -> Iterator[str]:
    if len(rules) > 1 and not rules[0].exact:
        measured = [(rule.share, rule.hit_rate) for rule in rules if rule.hit_rate is not None]
        trust = "How often they pick out the strongest rule was not measured for this model."
        if total := sum(share for share, _ in measured):
            found = sum(share * rate for share, rate in measured) / total
            trust = f"They pick out the strongest rule on about {found:.0%} of the rows."
        yield (
            "A prediction blends the rules by how strongly each fires. The IF parts are "
            "approximate: a range covers the middle 80% of the rows where the rule is the "
            f"strongest. {trust}"
        )
    clipped = [
        f"{features[i].name} from {show_value(features[i], each.floor, 4)} to "
        f"{show_value(features[i], each.ceiling, 4)}"
        for i, each in encoder.numeric.items()
        if each.floor > each.low or each.ceiling < each.high
    ]
    if clipped:
        yield clipping_note(clipped)
