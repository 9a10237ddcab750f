"""What is known of a table before any row is seen, in terms of the columns of x."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from icfnn.networks.curves import Curves
from icfnn.numerics.arrays import Floats

Shape = Literal["line", "steps", "smooth"]


class Fork(NamedTuple):
    """One side of a condition that the user gave.

    Of a threshold, `line` is [−threshold, weights], and the weight of its leading input is 1. Of a
    set of categories, it is −1 and then 2 for the indicator of each that is named.
    """

    line: Floats  # (n + 1,)
    fade: float  # in the units of line·[1, x]. It is 0 for a hard threshold, and for a set
    side: int  # +1 where line·[1, x] > 0, and −1 elsewhere


@dataclass(frozen=True, eq=False)
class Knowledge:
    """The defaults are those of a matrix of which nothing is known."""

    rule_curves: int = 0
    # Each is a way down the tree. Its forks are in the model, each within those before it.
    paths: tuple[tuple[Fork, ...], ...] = ()
    # (lists, n): marks the columns of each list that may act together. None allows any.
    together: np.ndarray | None = None
    shapes: Mapping[int, Shape] = field(default_factory=dict)  # by numeric column
    # Effects that training leaves as they are, in the units of a rule's sum, and their columns.
    given: Curves | None = None
    given_columns: tuple[int, ...] = ()
    # Numeric columns that are never added to others: dates, their parts, and codes.
    unsummable: tuple[int, ...] = ()
    trends: tuple[int, ...] = ()  # the column of the `time`, if that is an input
    whole: tuple[int, ...] = ()  # the numeric columns that hold only whole numbers
    ordered: tuple[int, ...] = ()  # those that hold ordered categories, whose thresholds are labels
    references: tuple[int, ...] = ()  # indicators, against which their inputs' others are read

    @property
    def n_rules(self) -> int:
        """That the given conditions make."""
        return 1 + len({key for path in self.paths for key in fork_keys(path)})


def fork_keys(path: tuple[Fork, ...]) -> list[tuple[object, ...]]:
    """Paths that start alike share those forks, which have the same keys."""
    steps = [((fork.line + 0.0).tobytes(), fork.fade, fork.side) for fork in path]
    return [(*steps[:place], step[:2]) for place, step in enumerate(steps)]


NO_KNOWLEDGE = Knowledge()
