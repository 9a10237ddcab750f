"""A model as one SELECT, written from its rulebook so that the rules can be recognised in it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from icfnn.arrays import LEAST_LOG
from icfnn.errors import InputError
from icfnn.export.sql_dialects import DIALECTS, Dialect, DialectName, comment, name, number
from icfnn.export.sql_inputs import ROW, Inputs, held
from icfnn.inputs.encoder import CategoricalInput
from icfnn.link import LOG_REACH
from icfnn.model import Model
from icfnn.rules import Condition, Curve, Rule, Shared, Term

MOST_COLUMNS = 1600  # in one step: PostgreSQL allows 1,664
TERMS_IN_A_SUM = 200  # SQLite allows expressions 1,000 deep
# PostgreSQL refuses an exponential that underflows. This is where the model's own stops too.
FURTHEST_MISS = -2 * LEAST_LOG


def to_sql(
    model: Model,
    dialect: DialectName = "sqlite",
    table: str | None = None,
    db_schema: str | None = None,
) -> str:
    """It gives the rows of `table` with a column `prediction`. The default is the model's name."""
    if dialect not in DIALECTS:
        raise InputError(f"dialect must be 'sqlite' or 'postgresql', not {dialect!r}.")
    source = name(table) if table is not None else name(model.name or "data")
    writer = _Writer(model, DIALECTS[dialect])
    return "\n".join(
        [
            f"SELECT {ROW}.*, (",
            "  "
            + comment(f"Predicts {model.target}. Each step has one row, for the row of {ROW}."),
            *_indented(writer.lines()),
            ") AS prediction",
            f"FROM {source if db_schema is None else f'{name(db_schema)}.{source}'} AS {ROW}\n",
        ]
    )


class _Writer:
    def __init__(self, model: Model, dialect: Dialect) -> None:
        self.dialect, self.inputs = dialect, Inputs(model, dialect)
        self.book, self.link = model.rulebook(premises=True), model.predictor.link
        self.is_sparse = model.predictor.is_sparse

    def lines(self) -> Iterator[str]:
        book, before = self.book, None
        steps = [
            ("cells", "NULL is a missing value.", self.inputs.cells()),
            ("inputs", "Gaps are filled, and far values are held in.", self.inputs.prepared()),
            ("curves", "What each input adds, in every rule.", self._curves()),
            ("rules", "How far the row is from each IF, and what each THEN says.", self._rules()),
            ("weights", "A rule whose IF is met weighs 1.", self._weights()),
        ]
        for step, meaning, columns in ((step, text, list(each)) for step, text, each in steps):
            if len(columns) + 2 * len(self.inputs.known) * (step == "curves") > MOST_COLUMNS:
                raise InputError(
                    f"This model is too large for SQL: it needs over {MOST_COLUMNS:,} columns."
                )
            if not columns:
                continue
            yield f"{'WITH ' if before is None else '), '}{step} AS ( {comment(meaning)}"
            yield "  SELECT"
            listed = [*(f"{each}," for each in columns[:-1]), columns[-1]]
            yield from _indented(_indented(listed))
            # Without the OFFSET, a database copies each expression into every place that uses it.
            yield f"  {f'FROM {before} ' if before else ''}LIMIT 1 OFFSET 0"
            before = step
        yield ")"
        means = [self._mean(shared) for shared in book.networks]
        mean = means[0] if len(means) == 1 else f"({_sum(means)}) / {number(len(means))}"
        yield f"SELECT {held(self.dialect, mean, self.link.low, self.link.high)}"
        yield f"FROM {before}"

    def _own(self, word: str, place: int) -> str:
        return self.inputs.aliases.of(f"{word}_{place}", is_own=True)

    def _rules_of(self, network: int) -> list[Rule]:
        return [rule for rule in self.book.rules if rule.network == network]

    def _curves(self) -> Iterator[str]:
        networks = [each for each in self.book.networks if each.curves]
        if networks:
            yield "*"
        for shared in networks:
            curves = _sum(f"{comment(each.feature)}\n{self._curve(each)}" for each in shared.curves)
            yield f"{curves} AS {self._own('curves', shared.number)}"

    def _curve(self, curve: Curve) -> str:
        value, gap = self.inputs.value(curve.feature), self.inputs.is_missing
        if not curve.points:
            cases = [(gap(curve.feature), number(curve.missing))]
            cases += [
                (f"{value} = {self.dialect.text(label)}", number(y))
                for label, y in curve.categories.items()
            ]
            return _case(cases, number(curve.others))

        def line(start: tuple[float, float], slope: float) -> str:
            run = _shifted(value, start[0])
            if curve.log_origin is not None:
                run = f"ln({value} / {number(start[0])})"
            return f"{number(start[1])}{_times(slope, run)}"

        place = (lambda x: x) if curve.log_origin is None else math.log
        cases = [
            (f"{value} < {number(b[0])}", line(a, (b[1] - a[1]) / (place(b[0]) - place(a[0]))))
            for a, b in pairwise(curve.points)
        ]
        if cases:
            first = curve.points[0]
            cases.insert(0, (f"{value} < {number(first[0])}", line(first, curve.slope)))
        text = _case(cases, line(curve.points[-1], curve.slope))
        return text + (_times(curve.missing, _flag(gap(curve.feature))) if curve.missing else "")

    def _rules(self) -> Iterator[str]:
        for shared in self.book.networks:
            rules = self._rules_of(shared.number)
            for rule in rules:
                lines = rule.text.splitlines()
                heading = "".join(
                    f"{comment(line)}\n" for line in lines[: None if rule.exact else 1]
                )
                if len(rules) > 1:
                    yield f"{heading}{self._miss(rule)} AS {self._own('miss', rule.number)}"
                    heading = ""
                yield f"{heading}{self._output(rule, shared)} AS {self._own('says', rule.number)}"

    def _miss(self, rule: Rule) -> str:
        if rule.premise is None:
            return _sum(part for each in rule.conditions for part in self._misses(each))
        power = number(2 * rule.premise.shape)
        lines = (self._line(each.intercept, each.terms) for each in rule.premise.coordinates)
        return _sum(f"power(abs({line}), {power})" for line in lines)

    def _misses(self, condition: Condition) -> Iterator[str]:
        if not condition.terms:
            yield f"CASE WHEN {self._is_in(condition)} THEN 0.0 ELSE 1e6 END"
            return
        first, *others = (
            (each.weight, _logged(self.inputs.value(each.feature), each.log_origin))
            for each in condition.terms
        )
        total = first[1] + "".join(_times(*each) for each in others)
        for function, bound, fade in (
            (self.dialect.least, condition.low, condition.low_fade),
            (self.dialect.greatest, condition.high, condition.high_fade),
        ):
            if bound is not None and fade is not None:
                yield f"power({function}({total}{_plus(-bound)}, 0.0) / {number(fade)}, 2)"

    def _is_in(self, condition: Condition) -> str:
        value, known = self.inputs.value(condition.feature), self.inputs.known[condition.feature]
        assert isinstance(known, CategoricalInput)
        named = condition.excluded if condition.others else condition.categories
        labels = ", ".join(self.dialect.text(each) for each in named if each in known.labels)
        test = f"{value} {'NOT IN' if condition.others else 'IN'} ({labels})"
        if not labels:
            test = f"{value} IS NOT NULL" if condition.others else "1 = 0"
        return f"{test} OR {value} IS NULL" if condition.missing else test

    def _output(self, rule: Rule, shared: Shared) -> str:
        total = self._line(rule.intercept, rule.terms)
        if shared.curves:
            total += f" + {self._own('curves', shared.number)}"
        if self.link.name == "log":
            total = f"exp({held(self.dialect, total, -LOG_REACH, LOG_REACH)})"
        return held(self.dialect, total, self.link.low, self.link.high) if rule.exact else total

    def _line(self, intercept: float, terms: Sequence[Term]) -> str:
        parts = [_times(term.coefficient, self._factor(term)) for term in terms if term.coefficient]
        first, *others = (
            "".join(parts[start : start + TERMS_IN_A_SUM])
            for start in range(0, len(parts) + 1, TERMS_IN_A_SUM)
        )
        return number(intercept) + first + "".join(f" + (0.0{each})" for each in others)

    def _factor(self, term: Term) -> str:
        value = self.inputs.value(term.feature)
        if term.kind == "missing":
            return _flag(self.inputs.is_missing(term.feature))
        if term.kind == "category":
            return _flag(f"{value} = {self.dialect.text(term.category or '')}")
        return _logged(value, term.origin) if term.kind == "log" else _shifted(value, term.origin)

    def _weights(self) -> Iterator[str]:
        networks = [self._rules_of(shared.number) for shared in self.book.networks]
        if any(len(rules) > 1 for rules in networks):
            yield "*"
        for rules in (rules for rules in networks if len(rules) > 1):
            misses = [self._own("miss", rule.number) for rule in rules]
            # No dense rule is ever met in full, so the nearest is given a weight of 1.
            nearest = "" if self.is_sparse else f" - {self.dialect.least}({', '.join(misses)})"
            for rule, miss in zip(rules, misses, strict=True):
                within = held(self.dialect, miss + nearest, None, FURTHEST_MISS)
                yield f"exp(-0.5 * {within}) AS {self._own('weight', rule.number)}"

    def _mean(self, shared: Shared) -> str:
        places = [rule.number for rule in self._rules_of(shared.number)]
        if len(places) == 1:
            return self._own("says", places[0])
        weights = [self._own("weight", place) for place in places]
        total = _sum(f"{w} * {self._own('says', p)}" for w, p in zip(weights, places, strict=True))
        mean = f"({total})\n/ ({' + '.join(weights)})"
        is_held = not self.is_sparse and len(self.book.networks) > 1
        return held(self.dialect, mean, self.link.low, self.link.high) if is_held else mean


def _indented(texts: Iterable[str]) -> Iterator[str]:
    """A line break inside quotes is part of a name or a label, and is left as it is."""
    for text in texts:
        quote, lines = "", []
        for line in text.split("\n"):
            lines.append(line if quote else f"  {line}")
            quote = _open_quote(line, quote)
        yield "\n".join(lines)


def _open_quote(line: str, quote: str) -> str:
    for at, mark in enumerate(line):
        if not quote and line.startswith("--", at):
            break
        if mark == quote or (not quote and mark in "'\""):
            quote = "" if quote else mark
    return quote


def _sum(terms: Iterable[str]) -> str:
    terms = list(terms) or ["0.0"]
    if len(terms) > TERMS_IN_A_SUM:
        starts = range(0, len(terms), TERMS_IN_A_SUM)
        terms = [f"({_sum(terms[start : start + TERMS_IN_A_SUM])})" for start in starts]
    return "\n+ ".join(terms)


def _case(cases: Sequence[tuple[str, str]], otherwise: str) -> str:
    lines = "".join(f"\n  WHEN {test} THEN {value}" for test, value in cases)
    return f"CASE{lines}\n  ELSE {otherwise} END" if cases else f"({otherwise})"


def _flag(test: str) -> str:
    return f"(CASE WHEN {test} THEN 1.0 ELSE 0.0 END)"


def _plus(value: float) -> str:
    return f" {'-' if value < 0 else '+'} {number(abs(value))}" if value else ""


def _times(factor: float, value: str) -> str:
    return f"{_plus(factor)} * {value}" if factor else ""


def _shifted(value: str, origin: float) -> str:
    return f"({value}{_plus(-origin)})" if origin else value


def _logged(value: str, origin: float | None) -> str:
    return value if origin is None else f"ln({value}{_plus(-origin)})"
