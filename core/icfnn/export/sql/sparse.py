"""The SQL of sparse rules, from their conditions and their curves."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import cast

from icfnn.export.sql.dialects import comment, number
from icfnn.export.sql.expressions import case, flag, logged, plus, shifted, summed, times
from icfnn.export.sql.writer import Writer
from icfnn.inputs.encoder import NumericInput
from icfnn.networks.tree import TIE
from icfnn.rules import Condition, Curve, Rule, Shared, Term


class SparseWriter(Writer):
    def _miss(self, rule: Rule) -> str:
        return summed(part for each in rule.conditions for part in self._misses(each))

    def _output(self, rule: Rule, shared: Shared) -> str:
        return self._clip(super()._output(rule, shared))

    def _curves(self) -> Iterator[str]:
        columns = []
        for shared in self.book.networks:
            for place, curves in enumerate([shared.curves, *shared.classes.values()]):
                at = (shared.number, place) if place else (shared.number,)
                if terms := [f"{comment(each.feature)}\n{self._curve(each)}" for each in curves]:
                    columns.append(f"{summed(terms)} AS {self._own('curves', *at)}")
        if columns:
            yield from ("*", *columns)

    def _curve(self, curve: Curve) -> str:
        value = self.inputs.value(curve.feature)
        if not curve.points:
            cases = [(self.inputs.is_missing(curve.feature), number(curve.missing))]
            cases += [
                (f"{value} = {self.dialect.text(label)}", number(y))
                for label, y in curve.categories.items()
            ]
            return case(cases, number(curve.others))
        text = self._height(curve, curve.points[:1] if curve.shape == "line" else curve.points)
        if curve.missing:
            text += times(curve.missing, flag(self.inputs.is_missing(curve.feature)))
        return text

    def _factor(self, term: Term) -> str:
        return self._height(term, term.points) if term.kind == "curve" else super()._factor(term)

    def _height(self, curve: Curve | Term, points: Sequence[tuple[float, float]]) -> str:
        value = self.inputs.value(curve.feature)

        def line(start: tuple[float, float], slope: float) -> str:
            run = shifted(value, start[0])
            if curve.log_origin is not None:
                run = shifted(f"ln({value})", math.log(start[0]))
            return f"{number(start[1])}{times(slope, run)}"

        place = (lambda x: x) if curve.log_origin is None else math.log
        cases = [
            (f"{value} < {number(b[0])}", line(a, (b[1] - a[1]) / (place(b[0]) - place(a[0]))))
            for a, b in pairwise(points)
        ]
        if cases:
            cases.insert(0, (f"{value} < {number(points[0][0])}", line(points[0], curve.slope)))
        return case(cases, line(points[-1], curve.slope))

    def _misses(self, condition: Condition) -> Iterator[str]:
        if not condition.terms:
            yield _unless(self._is_in(condition))
            return
        first, *others = (
            (each.weight, logged(self.inputs.value(each.feature), each.log_origin))
            for each in condition.terms
        )
        total = first[1] + "".join(times(*each) for each in others)
        # As in the network, a sum that passes a hard bound by a rounding error is on that bound.
        tie = TIE * cast(NumericInput, self.inputs.known[condition.feature]).scale
        for function, sign, bound, fade in (
            (self.dialect.least, ">", condition.low, condition.low_fade),
            (self.dialect.greatest, "<=", condition.high, condition.high_fade),
        ):
            if bound is not None and fade:
                yield f"power({function}({total}{plus(-bound)}, 0.0) / {number(fade)}, 2)"
            elif bound is not None:
                yield _unless(f"{total}{plus(-bound)} {sign} {tie:.0e}")

    def _is_in(self, condition: Condition) -> str:
        value, known = self.inputs.value(condition.feature), self.inputs.labels[condition.feature]
        named = condition.excluded if condition.others else condition.categories
        labels = ", ".join(self.dialect.text(each) for each in named if each in known)
        test = f"{value} {'NOT IN' if condition.others else 'IN'} ({labels})"
        if not labels:
            test = f"{value} IS NOT NULL" if condition.others else "1 = 0"
        return f"{test} OR {value} IS NULL" if condition.missing else test


def _unless(test: str) -> str:
    """The miss of a condition that is met wholly or not at all."""
    return f"CASE WHEN {test} THEN 0.0 ELSE 1e6 END"
