"""Last epochs for a table too long to hold as `Rows`: it is passed over a piece at a time."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from icfnn import tuning
from icfnn.training.sparse.draft import Draft
from icfnn.training.sparse.epochs import descend
from icfnn.training.sparse.firing import fire
from icfnn.training.sparse.forces import Equations
from icfnn.training.sparse.rows import Rows
from icfnn.training.sparse.solving import Problem


@dataclass(frozen=True, eq=False)
class Tally:
    loss: float
    equations: Equations

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.loss + other.loss, self.equations + other.equations)


def tally(draft: Draft, pieces: Iterable[Rows]) -> Tally:
    def of(rows: Rows) -> Tally:
        firing = fire(draft, rows)
        return Tally(firing.loss, Equations.of(draft, rows, firing.forces()))

    return reduce(add, map(of, pieces))


def refined(draft: Draft, tallies: Callable[[Draft], Sequence[Tally]]) -> Draft:
    """`tallies` passes over the whole table, in parts that may be worked on side by side."""

    def total(draft: Draft) -> Tally:
        return reduce(add, tallies(draft))

    draft = replace(draft, detail=np.inf, damping=Draft.damping)
    latest = total(draft)
    for _ in range(tuning.STREAMING_EPOCHS):
        problem = Problem.of(draft, latest.equations)
        found = descend(draft, problem, total, latest.loss + problem.penalty(problem.values))
        if found is None:
            break
        draft, latest = found
    return draft
