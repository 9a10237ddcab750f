"""The steps that make a row with gaps into its completions, as `Imputer` does."""

import math
from collections.abc import Iterator, Sequence

from icfnn.export.sql.dialects import Dialect, number
from icfnn.export.sql.expressions import flag, indented, summed
from icfnn.export.sql.inputs import Inputs
from icfnn.inputs.imputation import N_DRAWS
from icfnn.numerics.arrays import LEAST_LOG
from icfnn.rules import Imputation


class Completion:
    """The table `d` has a row for each draw: its number, the values, and the log weights."""

    def __init__(self, imputations: Sequence[Imputation], inputs: Inputs, dialect: Dialect) -> None:
        self._imputations, self._inputs, self._dialect = imputations, inputs, dialect
        self._weighted = [each for each in imputations if set(each.weights) != {1}]
        self._n_gaps = inputs.alias("gaps", is_own=True)
        self.weight = inputs.alias("share", is_own=True)

    def gaps(self) -> Iterator[str]:
        yield "*"
        for each in self._imputations:
            value = self._inputs.value(each.feature)
            tests = [f"{value} IS NULL"] * each.if_missing
            if each.categories:
                tests.append(f"{value} NOT IN ({', '.join(map(self._literal, each.categories))})")
            yield f"{flag(' OR '.join(tests))} AS {self._gap(each.feature)}"

    def count(self) -> Iterator[str]:
        total = summed(self._gap(each.feature) for each in self._imputations)
        yield from ("*", f"{total} AS {self._n_gaps}")

    def completed(self) -> Iterator[str]:
        places = {each.feature: place for place, each in enumerate(self._imputations, 2)}
        for feature in self._inputs.known:
            value = self._inputs.value(feature)
            cell = f"c.{value}"
            if place := places.get(feature):
                cell = f"CASE c.{self._gap(feature)} WHEN 0 THEN {cell} ELSE d.column{place} END"
            yield f"{cell} AS {value}"
        logs = summed(
            f"CASE c.{self._gap(each.feature)} WHEN 0 THEN 0.0 ELSE d.column{place} END"
            for place, each in enumerate(self._weighted, 2 + len(places))
        )
        logs = self._dialect.clip(f"CAST({logs} AS double precision)", LEAST_LOG, None)
        yield f"exp({logs}) AS {self.weight}"

    def joined(self, step: str) -> str:
        """The rows of that step beside the draws. One without gaps has only the first."""
        columns = [
            list(map(str, range(1, N_DRAWS + 1))),
            *(list(map(self._literal, each.values)) for each in self._imputations),
            *([number(math.log(w)) for w in each.weights] for each in self._weighted),
        ]
        rows = ",\n".join(f"({', '.join(row)})" for row in zip(*columns, strict=True))
        has_gaps = f"c.{self._n_gaps} > 0"
        table = self._dialect.listed("\n".join(indented([rows])), has_gaps)
        return f"{step} AS c CROSS JOIN {table} AS d WHERE d.column1 = 1 OR {has_gaps}"

    def mean(self, value: str) -> str:
        return f"sum({self.weight} * ({value})) / sum({self.weight})"

    def _gap(self, feature: str) -> str:
        return self._inputs.alias(feature, " is a gap")

    def _literal(self, value: float | str) -> str:
        return self._dialect.text(value) if isinstance(value, str) else number(value)
