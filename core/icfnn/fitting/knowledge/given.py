"""What is known of a table, as the sparse trainer takes it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from icfnn.fitting.codes import looks_like_codes
from icfnn.fitting.dataset import Dataset
from icfnn.fitting.knowledge.conditions import Among, Step, Term, Threshold
from icfnn.fitting.knowledge.statements import Statements
from icfnn.inputs.encoder import Encoder, NumericInput
from icfnn.inputs.parts import AnyPart, CodePart
from icfnn.inputs.plain import indicators, with_logarithm
from icfnn.inputs.scaling import SAMPLE_ROWS
from icfnn.networks.curves import Curves, Spline
from icfnn.options import TrainingOptions
from icfnn.tables.table import fold
from icfnn.training.sparse.knowledge import Fork, Knowledge


@dataclass(frozen=True, eq=False)
class Given:
    stated: Statements
    rule_curves: int
    positions: dict[str, int]  # of the inputs, by name
    whole: frozenset[str]
    unsummable: frozenset[str]
    trends: frozenset[str]
    has_factors: bool  # the user's effects are written so too

    @classmethod
    def of(cls, data: Dataset, parts: Sequence[AnyPart], options: TrainingOptions) -> "Given":
        """`data` is prepared, so that its last columns are the `parts`."""
        stated = Statements.of(data, options, parts)
        numbers = {c.name: stated.inputs.values(c.name) for c in data.columns if not c.labels}
        whole = frozenset(name for name, values in numbers.items() if not (values % 1 > 0).any())
        unsummable = {name for name in whole if looks_like_codes(numbers[name][:SAMPLE_ROWS])}
        unsummable.update(
            column.name for column in data.columns if column.type == "date" or column.order
        )
        unsummable.update(part.feature.name for part in parts if part.feature.name in numbers)
        positions = {name: position for position, name in enumerate(data.names)}
        trends = frozenset(name for name in numbers if fold(name) == fold(options.time or ""))
        return cls(
            stated,
            options.rule_curves,
            positions,
            whole,
            frozenset(unsummable),
            trends,
            data.family.has_factors,
        )

    def encoder(self, plain: Encoder) -> Encoder:
        """One in whose terms the options can be stated exactly."""
        stated, inputs = self.stated, self.stated.inputs
        numeric = {name: plain.numeric[self.positions[name]] for name in stated.quantities}
        for name, is_logged in stated.logarithms().items():
            numeric[name] = with_logarithm(numeric[name], inputs.known(name), is_logged)
        for name, (values, _) in stated.points.items():
            numeric[name] = _widened(numeric[name], values[0], values[-1])
        for name, shape in stated.shapes.items():
            if shape == "line":
                numeric[name] = _widened(numeric[name], numeric[name].low, numeric[name].high)
        for test in stated.thresholds:
            numeric |= self._unclipped(test, numeric)
        changed = list(plain.inputs)
        for name, each in numeric.items():
            changed[self.positions[name]] = each
        for name, named in stated.categories.items():
            changed[self.positions[name]] = indicators(*inputs.categories(name), named)
        return Encoder(tuple(changed))

    def knowledge(self, encoder: Encoder) -> Knowledge:
        """`encoder` is one that `encoder` gave, with or without its effects."""
        stated = self.stated
        column = {name: encoder.columns[i].start for name, i in self.positions.items()}
        together = None
        if stated.lists is not None:
            marks = [[stated.list_has(each, n) for n in self.positions] for each in stated.lists]
            together = np.array(marks, dtype=bool).reshape(-1, len(column))[:, encoder.owners]
        paths = (tuple(self._fork(step, encoder) for step in p) for p in stated.paths.values())
        spans = (encoder.columns[self.positions[n]] for n in (*stated.points, *stated.effects))
        given_columns = tuple(sorted(j for span in spans for j in range(span.start, span.stop)))
        coded = (name for name, part in stated.inputs.parts.items() if isinstance(part, CodePart))
        return Knowledge(
            rule_curves=self.rule_curves,
            paths=tuple(paths),
            together=together,
            shapes={column[name]: shape for name, shape in stated.shapes.items()},
            given=self._curves(encoder) if given_columns else None,
            given_columns=given_columns,
            unsummable=tuple(sorted(column[name] for name in self.unsummable)),
            trends=tuple(column[name] for name in self.trends),
            whole=tuple(sorted(column[name] for name in self.whole)),
            ordered=tuple(j for name, j in column.items() if stated.inputs.columns[name].order),
            references=tuple(encoder.columns[self.positions[name]].stop - 1 for name in coded),
        )

    def _unclipped(
        self, test: Threshold, numeric: dict[str, NumericInput]
    ) -> dict[str, NumericInput]:
        """Those of its inputs whose clipping would move rows to the other side, with more room."""
        filled = {name: self.stated.inputs.filled(name) for name in test.names}
        totals = test.totals(filled.__getitem__)
        clipped = test.totals(lambda n: filled[n].clip(numeric[n].floor, numeric[n].ceiling))
        moved = np.flatnonzero((totals > test.value) != (clipped > test.value))
        if not len(moved):
            return {}
        if len(filled) == 1:  # the nearest of them is enough to hold the others on their side
            moved = moved[[np.abs(totals[moved] - test.value).argmin()]]
        return {n: _widened(numeric[n], v[moved].min(), v[moved].max()) for n, v in filled.items()}

    def _fork(self, step: Step, encoder: Encoder) -> Fork:
        test, line = step.test, np.zeros(encoder.width + 1)
        if isinstance(test, Among):
            position = self.positions[test.name]
            named = encoder.categorical[position].codes[sorted(test.positions)]
            line[0], line[1:][encoder.columns[position]] = -1.0, 2.0 * named.any(axis=0)
            return Fork(line, 0.0, step.side)
        inputs = [encoder.numeric[self.positions[name]] for name in test.names]
        lead, terms, value = inputs[0], test.terms, test.value
        if test.is_ratio:
            is_logged = lead.log_origin is not None
            terms = (terms[0], Term(test.names[1], -1.0 if is_logged else -value))
            value = math.log(value) if is_logged else 0.0
        elif lead.log_origin is not None and not terms[0].is_logged:
            value = math.log(value)
        for term, each in zip(terms, inputs, strict=True):
            column = encoder.columns[self.positions[term.name]].start
            line[1 + column] = term.weight * each.scale / lead.scale
            value -= term.weight * each.mean
        line[0] = -value / lead.scale
        return Fork(line, test.fade / lead.scale, step.side)

    def _curves(self, encoder: Encoder) -> Curves:
        slopes, splines = np.zeros(encoder.width), []
        added = np.log if self.has_factors else np.array
        for name, effects in self.stated.effects.items():
            position = self.positions[name]
            codes = encoder.categorical[position].codes[list(effects)]
            slopes[encoder.columns[position]] = added(list(effects.values())) @ codes
        for name, (values, heights) in self.stated.points.items():
            position = self.positions[name]
            knots = encoder.numeric[position].scaled(values)
            splines.append(Spline(encoder.columns[position].start, knots, added(heights)))
        return Curves(slopes, tuple(sorted(splines, key=lambda spline: spline.column)))


def _widened(each: NumericInput, low: float, high: float) -> NumericInput:
    return replace(each, floor=min(each.floor, float(low)), ceiling=max(each.ceiling, float(high)))
