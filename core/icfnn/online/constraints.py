"""What an update must leave as it is: the form of the rules, and what the user said of them."""

from dataclasses import dataclass
from typing import Self, cast

import numpy as np

from icfnn.inputs.encoder import Encoder
from icfnn.model import Model
from icfnn.networks.sparse import SparseNetwork
from icfnn.tables.table import fold


@dataclass(frozen=True, eq=False)
class Constraints:
    """The arrays mark the columns of x that learn. The defaults leave everything free."""

    rule_curves: int = 0  # the most splines of a rule's own, or 0 unless the networks are folded
    keeps_structure: bool = False  # no rule comes or goes, and none gains or loses a slope
    keeps_conditions: bool = False
    is_fixed: np.ndarray | np.bool_ = np.False_  # their effects do not change
    is_straight: np.ndarray | np.bool_ = np.False_
    # A rule's new slope on one of these would print a copy of a whole curve.
    is_curved: np.ndarray | np.bool_ = np.False_
    # Dates and the `time`. A new rule for "from now on" would take all later rows from the others.
    is_clock: np.ndarray | np.bool_ = np.False_

    @classmethod
    def of(cls, model: Model) -> Self:
        options, encoder, tracked = model.options, model.predictor.encoder, model.coverage.tracked
        columns = slice(None) if tracked is None else tracked > 0
        is_clock = np.isin(encoder.owners, [clock.positions[0] for clock in model.clocks])[columns]
        if not model.predictor.is_sparse:
            return cls(is_clock=is_clock)
        heads = cast(tuple[SparseNetwork, ...], model.predictor.by_head.networks)
        is_folded = options.rule_curves > 0 and not any(h.consequents[:, 1:].any() for h in heads)
        is_curved = np.any([curved_columns(head, encoder).any(axis=0) for head in heads], axis=0)
        names = [each.name for each in model.inputs]
        by_fold = {fold(name): name for name in names}  # as training reads the option
        given = {
            text if text in names else by_fold.get(fold(text)): shape
            for text, shape in (options.shapes or {}).items()
        }
        shapes = [given.get(names[owner], "smooth") for owner in encoder.owners]
        return cls(
            rule_curves=options.rule_curves * is_folded,
            keeps_structure=bool(options.conditions or given) or options.interactions is not None,
            keeps_conditions=bool(options.conditions),
            is_fixed=np.array([each not in ("line", "smooth") for each in shapes])[columns],
            is_straight=np.array([each == "line" for each in shapes])[columns],
            is_curved=is_curved[columns] & is_folded,
            is_clock=is_clock,
        )


def curved_columns(network: SparseNetwork, encoder: Encoder) -> np.ndarray:
    """(R, n): marks the splines, and the categories' effects, that a rule shares with others."""
    marks = np.zeros((network.n_rules, encoder.width), dtype=bool)
    is_table = np.bincount(encoder.effects)[encoder.effects] > 1
    for curves in (network.curves, *network.rule_curves):
        if (rules := network.rules_of(curves) > 0).sum() > 1 or curves.rules is None:
            is_curved = is_table & np.isin(encoder.effects, encoder.effects[curves.is_used])
            is_curved[curves.hinges.columns] = True
            marks[rules] |= is_curved
    return marks
