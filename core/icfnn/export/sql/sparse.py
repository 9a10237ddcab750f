"""The SQL of sparse rules, from their conditions and their curves."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from icfnn.export.sql.dialects import comment, number
from icfnn.export.sql.expressions import case, flag, logged, plus, shifted, summed, times
from icfnn.export.sql.writer import Writer
from icfnn.rules import Condition, Curve, Rule, Shared


class SparseWriter(Writer):
    def _heading(self, rule: Rule) -> list[str]:
        return rule.text.splitlines()

    def _miss(self, rule: Rule) -> str:
        return summed(part for each in rule.conditions for part in self._misses(each))

    def _output(self, rule: Rule, shared: Shared) -> str:
        total = self._line(rule)
        if shared.curves:
            total += f" + {self._own('curves', shared.number)}"
        return self._clip(self.link.written(total, self.dialect))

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
        value, is_missing = self.inputs.value(curve.feature), self.inputs.is_missing
        if not curve.points:
            cases = [(is_missing(curve.feature), number(curve.missing))]
            cases += [
                (f"{value} = {self.dialect.text(label)}", number(y))
                for label, y in curve.categories.items()
            ]
            return case(cases, number(curve.others))

        def line(start: tuple[float, float], slope: float) -> str:
            run = shifted(value, start[0])
            if curve.log_origin is not None:
                run = shifted(f"ln({value})", math.log(start[0]))
            return f"{number(start[1])}{times(slope, run)}"

        place = (lambda x: x) if curve.log_origin is None else math.log
        cases = [
            (f"{value} < {number(b[0])}", line(a, (b[1] - a[1]) / (place(b[0]) - place(a[0]))))
            for a, b in pairwise(curve.points)
        ]
        if cases:
            first = curve.points[0]
            cases.insert(0, (f"{value} < {number(first[0])}", line(first, curve.slope)))
        text = case(cases, line(curve.points[-1], curve.slope))
        return (
            text + times(curve.missing, flag(is_missing(curve.feature))) if curve.missing else text
        )

    def _misses(self, condition: Condition) -> Iterator[str]:
        if not condition.terms:
            yield f"CASE WHEN {self._is_in(condition)} THEN 0.0 ELSE 1e6 END"
            return
        first, *others = (
            (each.weight, logged(self.inputs.value(each.feature), each.log_origin))
            for each in condition.terms
        )
        total = first[1] + "".join(times(*each) for each in others)
        for function, bound, fade in (
            (self.dialect.least, condition.low, condition.low_fade),
            (self.dialect.greatest, condition.high, condition.high_fade),
        ):
            if bound is not None and fade is not None:
                yield f"power({function}({total}{plus(-bound)}, 0.0) / {number(fade)}, 2)"

    def _is_in(self, condition: Condition) -> str:
        value, known = self.inputs.value(condition.feature), self.inputs.labels[condition.feature]
        named = condition.excluded if condition.others else condition.categories
        labels = ", ".join(self.dialect.text(each) for each in named if each in known)
        test = f"{value} {'NOT IN' if condition.others else 'IN'} ({labels})"
        if not labels:
            test = f"{value} IS NOT NULL" if condition.others else "1 = 0"
        return f"{test} OR {value} IS NULL" if condition.missing else test
