"""The SQL of dense rules, from their exact premises."""

from collections.abc import Sequence
from typing import cast

from icfnn.export.sql.expressions import summed
from icfnn.export.sql.writer import Writer
from icfnn.networks.dense import SQUARE_BOUNDS
from icfnn.rules import Premise, Rule


class DenseWriter(Writer):
    def _miss(self, rule: Rule) -> str:
        premise, (least, most) = cast(Premise, rule.premise), (b**0.5 for b in SQUARE_BOUNDS)
        sizes = (
            self.dialect.clip(f"abs({self._line(z)})", least, most) for z in premise.coordinates
        )
        return summed(self.dialect.call("power", size, 2 * premise.shape) for size in sizes)

    def _relative(self, misses: list[str]) -> list[str]:
        """No dense rule is ever met in full, so the nearest is given a weight of 1."""
        return [f"{miss} - {self.dialect.call(self.dialect.least, *misses)}" for miss in misses]

    def _blend(self, rules: Sequence[Rule], outputs: Sequence[str]) -> str:
        blend = super()._blend(rules, outputs)
        return self._clip(blend) if len(rules) > 1 and len(self.networks) > 1 else blend
