"""The further steps of a classifier's SQL, from its rules' sums to a label and a probability."""

from abc import abstractmethod
from collections.abc import Iterator

from icfnn.export.sql.dialects import comment, number
from icfnn.export.sql.sparse import SparseWriter
from icfnn.export.sql.writer import Step, check_columns
from icfnn.families.links import MAX_LOG_ODDS
from icfnn.rules import Rule, Shared
from icfnn.tables.names import free_name


class _ClassWriter(SparseWriter):
    """A class's *place* counts from 1."""

    def columns(self) -> dict[str, str]:
        classes, probabilities = self.model.classes, self._by_class("class")
        most = self.dialect.call(self.dialect.greatest, *probabilities)
        labels = list(map(self.dialect.text, classes))
        if (threshold := self.book.threshold) is None:
            pairs = zip(probabilities, labels, strict=True)
            cases = most + "".join(f"\n  WHEN {each} THEN {label}" for each, label in pairs)
        else:
            is_second = f"{probabilities[1]} >= {number(threshold)}"
            cases = f"WHEN {is_second} THEN {labels[1]} ELSE {labels[0]}"
        column = free_name("probability", {each.name.lower() for each in self.model.features})
        chosen = 1 if self.of_class is None and len(classes) == 2 else self.of_class
        probability = most if chosen is None else probabilities[chosen]
        return {"prediction": f"CASE {cases} END", column: probability}

    def _steps(self) -> list[Step]:
        columns = (
            f"{comment(label)}\n{self._over_completions(self._probability(place))} "
            f"AS {self._own('class', place)}"
            for place, label in enumerate(self.model.classes, 1)
        )
        return [*super()._steps(), ("classes", "The probability of each class.", columns)]

    def _by_class(self, word: str, *places: int) -> list[str]:
        return [self._own(word, *places, 1 + each) for each in range(len(self.model.classes))]

    @abstractmethod
    def _probability(self, place: int) -> str: ...


class LogisticWriter(_ClassWriter):
    def _output(self, rule: Rule, shared: Shared) -> str:
        log_odds = self.dialect.clip(super()._output(rule, shared), -MAX_LOG_ODDS, MAX_LOG_ODDS)
        return f"1.0 / (1.0 + exp(-{log_odds}))"

    def _probability(self, place: int) -> str:
        return self._mean() if place == 2 else f"1.0 - ({self._mean()})"


class SoftmaxWriter(_ClassWriter):
    def _thens(self, rule: Rule, shared: Shared) -> Iterator[str]:
        for place, (label, score) in enumerate(rule.scores.items(), 1):
            total = self._line(score, shared.classes[label], shared.number, place)
            yield f"{total} AS {self._own('score', rule.number, place)}"

    def _steps(self) -> list[Step]:
        # The steps hand all their columns on.
        check_columns(len(self.book.rules) * (2 * len(self.model.classes) + 4))
        tops, odds, totals = ["*"], ["*"], ["*"]
        for rule in (each.number for each in self.book.rules):
            scores, top = self._by_class("score", rule), self._own("top", rule)
            tops.append(f"{self.dialect.call(self.dialect.greatest, *scores)} AS {top}")
            aliases = self._by_class("odds", rule)
            for score, alias in zip(scores, aliases, strict=True):
                gap = self.dialect.clip(f"{score} - {top}", -MAX_LOG_ODDS, None)
                odds.append(f"exp({gap}) AS {alias}")
            totals.append(f"{' + '.join(aliases)} AS {self._own('total', rule)}")
        *before, last = super()._steps()
        return [
            *before,
            ("tops", "The highest score in each rule.", tops),
            ("odds", "exp(each class's score - the highest score).", odds),
            ("totals", "The sum of those odds in each rule.", totals),
            last,
        ]

    def _probability(self, place: int) -> str:
        return self._mean(lambda r: f"{self._own('odds', r, place)} / {self._own('total', r)}")
