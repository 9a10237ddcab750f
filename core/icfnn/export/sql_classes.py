"""The further steps of a classifier's SQL, from its rules' sums to a label and a probability."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import partial

from icfnn.export.sql_dialects import Dialect, comment
from icfnn.export.sql_inputs import held
from icfnn.export.sql_steps import Step, Writer, averaged, check_columns
from icfnn.families.links import MAX_LOG_ODDS
from icfnn.model import Model
from icfnn.rules import Curve, Rule, Shared
from icfnn.tables.names import free_name


class _ClassWriter(Writer, ABC):
    def __init__(self, model: Model, dialect: Dialect, of_class: int | None) -> None:
        super().__init__(model, dialect)
        self.classes = model.classes
        self.column = free_name("probability", {each.name.lower() for each in model.features})
        self.places = range(1, len(model.classes) + 1)
        self.of_class = 1 if of_class is None and len(model.classes) == 2 else of_class

    def columns(self) -> dict[str, str]:
        chances = [self._own("class", place) for place in self.places]
        most = f"{self.dialect.greatest}({', '.join(chances)})"
        labels = zip(chances, map(self.dialect.text, self.classes), strict=True)
        cases = "".join(f"\n  WHEN {chance} THEN {label}" for chance, label in labels)
        probability = most if self.of_class is None else chances[self.of_class]
        return {"prediction": f"CASE {most}{cases} END", self.column: probability}

    def _steps(self) -> list[Step]:
        chances = (
            f"{comment(label)}\n{self._chance(place)} AS {self._own('class', place)}"
            for place, label in zip(self.places, self.classes, strict=True)
        )
        return [*super()._steps(), *self._links(), ("classes", "Their probabilities.", chances)]

    def _links(self) -> list[Step]:
        return []

    @abstractmethod
    def _chance(self, place: int) -> str: ...


class TwoClassWriter(_ClassWriter):
    def _chance(self, place: int) -> str:
        second = averaged([self._mean(shared) for shared in self.book.networks])
        return second if place == 2 else f"1.0 - ({second})"


class SoftmaxWriter(_ClassWriter):
    def _curve_sets(self) -> Iterator[tuple[str, Sequence[Curve]]]:
        for shared in self.book.networks:
            for place, curves in enumerate(shared.classes.values(), 1):
                yield self._own("curves", shared.number, place), curves

    def _thens(self, rule: Rule, shared: Shared) -> Iterator[str]:
        for place, (label, score) in enumerate(rule.scores.items(), 1):
            total = self._line(score.intercept, score.terms)
            if shared.classes[label]:
                total += f" + {self._own('curves', shared.number, place)}"
            yield f"{total} AS {self._own('score', rule.number, place)}"

    def _links(self) -> list[Step]:
        rules = [rule.number for rule in self.book.rules]
        check_columns(len(rules) * (2 * len(self.places) + 4))  # the steps hand all theirs on

        def of_all(word: str, rule: int) -> list[str]:
            return [self._own(word, rule, place) for place in self.places]

        def top_of(rule: int) -> str:
            return f"{self.dialect.greatest}({', '.join(of_all('score', rule))})"

        tops = (f"{top_of(rule)} AS {self._own('top', rule)}" for rule in rules)
        odds = (
            f"exp({held(self.dialect, f'{score} - {top}', -MAX_LOG_ODDS, None)}) AS {name}"
            for rule, top in ((rule, self._own("top", rule)) for rule in rules)
            for score, name in zip(of_all("score", rule), of_all("odds", rule), strict=True)
        )
        totals = (
            f"{' + '.join(of_all('odds', rule))} AS {self._own('total', rule)}" for rule in rules
        )
        return [
            ("tops", "The highest score in each rule.", ["*", *tops]),
            ("odds", "Of each class against that one.", ["*", *odds]),
            ("totals", "Their sum in each rule.", ["*", *totals]),
        ]

    def _chance(self, place: int) -> str:
        says = partial(self._says, place=place)
        return averaged([self._mean(shared, says) for shared in self.book.networks])

    def _says(self, rule: int, place: int) -> str:
        return f"{self._own('odds', rule, place)} / {self._own('total', rule)}"
