"""The steps of a model's SQL, written from its rulebook so that the rules can be recognised."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

from icfnn.errors import InputError
from icfnn.export.sql.dialects import Dialect, comment, number
from icfnn.export.sql.expressions import flag, indented, linear, logged, shifted, summed, times
from icfnn.export.sql.imputation import Completion
from icfnn.export.sql.inputs import Inputs
from icfnn.inputs.imputation import N_DRAWS
from icfnn.model import Model
from icfnn.numerics.arrays import LEAST_LOG
from icfnn.rules import Coordinate, Curve, Rule, Score, Shared, Term

MOST_COLUMNS = 1600  # in one step: PostgreSQL allows 1,664
# PostgreSQL refuses an exponential that underflows. This is where the model's own stops too.
FURTHEST_MISS = -2 * LEAST_LOG

# A step's name, its meaning, and its columns.
Step = tuple[str, str, Iterable[str]]


class Writer(ABC):
    """A rule's *miss* is −2·log μ, where μ is its membership."""

    def __init__(self, model: Model, dialect: Dialect, of_class: int | None) -> None:
        self.model, self.dialect, self.of_class = model, dialect, of_class
        self.inputs, self.link = Inputs(model, dialect), model.family.link
        self.book = model.rulebook(premises=True)
        imputations = self.book.imputations
        self.completion = Completion(imputations, self.inputs, dialect) if imputations else None
        self.networks = [
            [rule for rule in self.book.rules if rule.network == shared.number]
            for shared in self.book.networks
        ]

    def columns(self) -> dict[str, str]:
        """Those that the query adds, each in terms of the last step."""
        return {"prediction": self._over_completions(self._clip(self._mean()))}

    def lines(self, column: str) -> Iterator[str]:
        """Of the query for one of the `columns`."""
        before, completion, n_rows = None, self.completion, 1
        for step, meaning, each in self._steps():
            columns, source = list(each), before
            check_columns(len(columns) + 2 * len(self.inputs.known) * (step in ("curves", "gaps")))
            if not columns:
                continue
            if completion and before and step == "completions":
                source, n_rows = completion.joined(before), N_DRAWS
            elif completion and n_rows > 1 and columns[0] != "*" and step != "classes":
                columns.append(completion.weight)
            yield f"{'WITH ' if before is None else '), '}{step} AS ( {comment(meaning)}"
            yield "  SELECT"
            yield from indented(indented([",\n".join(columns)]))
            # Without the OFFSET, a database copies each expression into every place that uses it.
            yield from indented([f"{f'FROM {source} ' if source else ''}LIMIT {n_rows} OFFSET 0"])
            before = step
        yield ")"
        yield f"SELECT {column}"
        yield f"FROM {before}"

    @abstractmethod
    def _miss(self, rule: Rule) -> str: ...

    def _steps(self) -> list[Step]:
        return [
            ("cells", "The row's inputs. NULL is a missing value.", self.inputs.cells()),
            *self._completing_steps(),
            (
                "inputs",
                "Missing numbers are filled in, and extreme ones are clipped.",
                self.inputs.prepared(),
            ),
            ("curves", "What each input adds, in every rule.", self._curves()),
            (
                "rules",
                "How far the row is from each IF, and the result of each THEN.",
                self._rules(),
            ),
            (
                "weights",
                "Each rule's weight: 1 if its IF is met, and less if not.",
                self._weights(),
            ),
        ]

    def _completing_steps(self) -> list[Step]:
        if (completion := self.completion) is None:
            return []
        return [
            (
                "gaps",
                "A gap is a new category, or a missing value that the model has not learned.",
                completion.gaps(),
            ),
            ("counted", "The number of gaps.", completion.count()),
            (
                "completions",
                "Gaps are filled with each row of training values in d, and the results are "
                "averaged.",
                completion.completed(),
            ),
        ]

    def _over_completions(self, value: str) -> str:
        return value if self.completion is None else self._clip(self.completion.mean(value))

    def _curves(self) -> Iterable[str]:
        return ()

    def _rules(self) -> Iterator[str]:
        for shared, rules in zip(self.book.networks, self.networks, strict=True):
            for rule in rules:
                lines = rule.text.splitlines()[: None if rule.exact else 1]
                heading = "".join(f"{comment(line)}\n" for line in lines)
                if len(rules) > 1:
                    yield f"{heading}{self._miss(rule)} AS {self._own('miss', rule.number)}"
                    heading = ""
                first, *others = self._thens(rule, shared)
                yield from (heading + first, *others)

    def _thens(self, rule: Rule, shared: Shared) -> Iterator[str]:
        yield f"{self._output(rule, shared)} AS {self._own('says', rule.number)}"

    def _output(self, rule: Rule, shared: Shared) -> str:
        return self.link.written(self._line(rule, shared.curves, shared.number), self.dialect)

    def _weights(self) -> Iterator[str]:
        if blended := [rules for rules in self.networks if len(rules) > 1]:
            yield "*"
        for rules in blended:
            misses = self._relative([self._own("miss", rule.number) for rule in rules])
            for rule, miss in zip(rules, misses, strict=True):
                within = self.dialect.clip(miss, None, FURTHEST_MISS)
                yield f"exp(-0.5 * {within}) AS {self._own('weight', rule.number)}"

    def _relative(self, misses: list[str]) -> list[str]:
        """So that the least is 0."""
        return misses

    def _mean(self, output: Callable[[int], str] | None = None) -> str:
        """Of the networks. `output` gives that of a rule by its number, if not its THEN."""
        output = output or partial(self._own, "says")
        means = [self._blend(rules, [output(r.number) for r in rules]) for rules in self.networks]
        return means[0] if len(means) == 1 else f"({summed(means)}) / {number(len(means))}"

    def _blend(self, rules: Sequence[Rule], outputs: Sequence[str]) -> str:
        if len(rules) == 1:
            return outputs[0]
        weights = [self._own("weight", rule.number) for rule in rules]
        total = summed(f"{w} * {output}" for w, output in zip(weights, outputs, strict=True))
        return f"({total})\n/ ({' + '.join(weights)})"

    def _line(self, line: Rule | Score | Coordinate, curves: Sequence[Curve] = (), *at: int) -> str:
        """`at` numbers the column that has the sum of these curves."""
        parts = [times(t.coefficient, self._factor(t)) for t in line.terms if t.coefficient]
        return linear(line.intercept, parts) + (f" + {self._own('curves', *at)}" if curves else "")

    def _factor(self, term: Term) -> str:
        value = self.inputs.value(term.feature)
        if term.kind == "missing":
            return flag(self.inputs.is_missing(term.feature))
        if term.kind == "category":
            return flag(f"{value} = {self.dialect.text(term.category or '')}")
        return logged(value, term.origin) if term.kind == "log" else shifted(value, term.origin)

    def _clip(self, value: str) -> str:
        return self.dialect.clip(value, self.link.low, self.link.high)

    def _own(self, word: str, *places: int) -> str:
        return self.inputs.alias("_".join([word, *map(str, places)]), is_own=True)


def check_columns(count: int) -> None:
    if count > MOST_COLUMNS:
        raise InputError(
            f"This model is too large for SQL: it needs over {MOST_COLUMNS:,} columns."
        )
