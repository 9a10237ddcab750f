"""The steps of a model's SQL, written from its rulebook so that the rules can be recognised."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise

from icfnn.errors import InputError
from icfnn.export.sql_dialects import Dialect, comment, number
from icfnn.export.sql_inputs import Inputs, held
from icfnn.families.links import MAX_LOG, MAX_LOG_ODDS
from icfnn.inputs.encoder import CategoricalInput
from icfnn.model import Model
from icfnn.networks.dense import SQUARE_BOUNDS
from icfnn.numerics.arrays import LEAST_LOG
from icfnn.rules import Condition, Curve, Rule, Shared, Term

MOST_COLUMNS = 1600  # in one step: PostgreSQL allows 1,664
TERMS_IN_A_SUM = 200  # SQLite allows expressions 1,000 deep
# PostgreSQL refuses an exponential that underflows. This is where the model's own stops too.
FURTHEST_MISS = -2 * LEAST_LOG

# A step's name, its meaning, and its columns.
Step = tuple[str, str, Iterable[str]]


class Writer:
    def __init__(self, model: Model, dialect: Dialect) -> None:
        self.dialect, self.inputs = dialect, Inputs(model, dialect)
        self.book, self.link = model.rulebook(premises=True), model.predictor.link
        self.is_sparse = model.predictor.is_sparse

    def columns(self) -> dict[str, str]:
        """Those that the query adds, each in terms of the last step."""
        means = [self._mean(shared) for shared in self.book.networks]
        return {"prediction": held(self.dialect, averaged(means), self.link.low, self.link.high)}

    def _steps(self) -> list[Step]:
        return [
            ("cells", "NULL is a missing value.", self.inputs.cells()),
            ("inputs", "Gaps are filled, and far values are held in.", self.inputs.prepared()),
            ("curves", "What each input adds, in every rule.", self._curves()),
            ("rules", "How far the row is from each IF, and what each THEN says.", self._rules()),
            ("weights", "A rule whose IF is met weighs 1.", self._weights()),
        ]

    def lines(self, column: str) -> Iterator[str]:
        """Of the query for one of the `columns`."""
        before = None
        for step, meaning, each in self._steps():
            columns = list(each)
            check_columns(len(columns) + 2 * len(self.inputs.known) * (step == "curves"))
            if not columns:
                continue
            yield f"{'WITH ' if before is None else '), '}{step} AS ( {comment(meaning)}"
            yield "  SELECT"
            listed = [*(f"{each}," for each in columns[:-1]), columns[-1]]
            yield from indented(indented(listed))
            # Without the OFFSET, a database copies each expression into every place that uses it.
            yield f"  {f'FROM {before} ' if before else ''}LIMIT 1 OFFSET 0"
            before = step
        yield ")"
        yield f"SELECT {column}"
        yield f"FROM {before}"

    def _own(self, word: str, *places: int) -> str:
        return self.inputs.aliases.of("_".join([word, *map(str, places)]), is_own=True)

    def _rules_of(self, network: int) -> list[Rule]:
        return [rule for rule in self.book.rules if rule.network == network]

    def _curves(self) -> Iterator[str]:
        sets = {alias: curves for alias, curves in self._curve_sets() if curves}
        if sets:
            yield "*"
        for alias, curves in sets.items():
            total = summed(f"{comment(each.feature)}\n{self._curve(each)}" for each in curves)
            yield f"{total} AS {alias}"

    def _curve_sets(self) -> Iterator[tuple[str, Sequence[Curve]]]:
        return ((self._own("curves", each.number), each.curves) for each in self.book.networks)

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
                run = _shifted(f"ln({value})", math.log(start[0]))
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
                first, *others = self._thens(rule, shared)
                yield from (heading + first, *others)

    def _thens(self, rule: Rule, shared: Shared) -> Iterator[str]:
        yield f"{self._output(rule, shared)} AS {self._own('says', rule.number)}"

    def _miss(self, rule: Rule) -> str:
        if rule.premise is None:
            return summed(part for each in rule.conditions for part in self._misses(each))
        power = number(2 * rule.premise.shape)
        lines = (self._line(each.intercept, each.terms) for each in rule.premise.coordinates)
        least, most = (bound**0.5 for bound in SQUARE_BOUNDS)
        sizes = (held(self.dialect, f"abs({line})", least, most) for line in lines)
        return summed(f"power({size}, {power})" for size in sizes)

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
            total = f"exp({held(self.dialect, total, -MAX_LOG, MAX_LOG)})"
        if self.link.name == "logistic":
            total = f"1.0 / (1.0 + exp(-{held(self.dialect, total, -MAX_LOG_ODDS, MAX_LOG_ODDS)}))"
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

    def _mean(self, shared: Shared, says: Callable[[int], str] | None = None) -> str:
        """Of what the rules say, by their weights."""
        places = [rule.number for rule in self._rules_of(shared.number)]
        outputs = [says(place) if says else self._own("says", place) for place in places]
        if len(places) == 1:
            return outputs[0]
        weights = [self._own("weight", place) for place in places]
        total = summed(f"{w} * {output}" for w, output in zip(weights, outputs, strict=True))
        mean = f"({total})\n/ ({' + '.join(weights)})"
        is_held = not self.is_sparse and len(self.book.networks) > 1
        return held(self.dialect, mean, self.link.low, self.link.high) if is_held else mean


def check_columns(count: int) -> None:
    if count > MOST_COLUMNS:
        raise InputError(
            f"This model is too large for SQL: it needs over {MOST_COLUMNS:,} columns."
        )


def averaged(means: Sequence[str]) -> str:
    return means[0] if len(means) == 1 else f"({summed(means)}) / {number(len(means))}"


def indented(texts: Iterable[str]) -> Iterator[str]:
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


def summed(terms: Iterable[str]) -> str:
    terms = list(terms) or ["0.0"]
    if len(terms) > TERMS_IN_A_SUM:
        starts = range(0, len(terms), TERMS_IN_A_SUM)
        terms = [f"({summed(terms[start : start + TERMS_IN_A_SUM])})" for start in starts]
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
